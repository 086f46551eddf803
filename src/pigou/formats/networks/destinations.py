"""Roads that only trips which start or end on them may use.

A link cannot know where its drivers come from. So where such roads offer a way through, each
becomes two links: one for arriving, which leads back to no public road, and one for leaving, which
no public road leads into. Bans on turns keep the two apart.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from pigou.base.arrays import Integers, Mask
from pigou.errors import count
from pigou.network.parts import HEAD, LINK, TAIL
from pigou.tables.account import Account
from pigou.tables.labels import Labels, as_text, concatenate_ids
from pigou.tables.table import Table

DESTINATION = "destination"  # in the column `access`
LEAVING = ":out"  # after the id of a link, for its copy


class Doubled(NamedTuple):
    links: Table  # with the copies at the end
    row: Integers  # by link: the row that it comes from
    turns: Table | None


def with_copies_for_leaving(links: Table, turns: Table | None, account: Account) -> Doubled:
    """Keep through traffic off the roads for destinations. The given turns hold for copies too."""
    rows = np.arange(len(links))
    is_restricted = links.text("access") == DESTINATION
    if not is_restricted.any():
        return Doubled(links, rows, turns)
    node, _ = pd.factorize(concatenate_ids(links.ids(TAIL), links.ids(HEAD)))
    tail, head = np.split(node, 2)
    is_doubled = _offer_a_way_through(is_restricted, tail=tail, head=head)
    if not is_doubled.any():
        return Doubled(links, rows, turns)

    row = np.append(rows, np.flatnonzero(is_doubled))
    is_copy = np.arange(len(row)) >= len(links)
    link_column = links.require(LINK)
    original_ids = as_text(links.ids(link_column))
    ids = np.append(original_ids, original_ids[is_doubled] + LEAVING)
    role = np.select([is_copy, is_doubled[row]], ["leaving", "arriving"], "").astype(object)
    doubled = links.take(row).with_columns(**{link_column: ids, "access": role})

    listing = pd.DataFrame({"link": ids, "tail": tail[row], "head": head[row], "role": role})
    frames = [_bans_between_roles(listing)]
    if turns is not None:
        frames.append(_with_copies(turns, doubled_ids=original_ids[is_doubled]))
    all_turns = pd.concat(frames, ignore_index=True).drop_duplicates(["from_link", "to_link"])
    note = (
        f"{count(is_doubled.sum(), 'link')} closed to through traffic; trips leave by a copy "
        f"whose id ends in {LEAVING}"
    )
    account.note("Reserved", note)
    return Doubled(doubled, row, Table.of(all_turns, links.source))


def _offer_a_way_through(is_restricted: Mask, tail: Integers, head: Integers) -> Mask:
    """The links of the areas that meet the main public network at two nodes or more.

    An area holds restricted links, and the public ones that can be reached only by those.
    """
    if is_restricted.all():
        return np.zeros(len(tail), bool)
    public_part = _part_of_nodes(~is_restricted, tail=tail, head=head)
    main_part = np.bincount(public_part[tail[~is_restricted]]).argmax()
    is_main_node = public_part == main_part
    is_inside = is_restricted | ~is_main_node[tail]
    area = _part_of_nodes(is_inside, tail=tail, head=head)
    gates = np.bincount(area, weights=is_main_node)
    return np.asarray(is_inside & (gates[area[tail]] > 1))


def _part_of_nodes(links: Mask, tail: Integers, head: Integers) -> Integers:
    """By node: the number of its connected part, in the graph of some links."""
    size = max(tail.max(), head.max()) + 1
    graph = csr_array((np.ones(links.sum()), (tail[links], head[links])), shape=(size, size))
    _, part = csgraph.connected_components(graph, connection="weak")
    return np.asarray(part)


def _bans_between_roles(links: pd.DataFrame) -> pd.DataFrame:
    """A driver who is arriving goes on arriving, and only one who is leaving goes on leaving."""
    turns = links.merge(links, left_on="head", right_on="tail", suffixes=("_in", "_out"))
    stops_arriving = (turns["role_in"] == "arriving") & (turns["role_out"] != "arriving")
    starts_leaving = (turns["role_in"] != "leaving") & (turns["role_out"] == "leaving")
    banned = turns[stops_arriving | starts_leaving]
    return pd.DataFrame(
        {"from_link": banned["link_in"], "to_link": banned["link_out"], "penalty": np.inf}
    )


def _with_copies(turns: Table, doubled_ids: Labels) -> pd.DataFrame:
    """The turns, and the same turns from and to the copies of their links."""
    frame = pd.DataFrame({name: as_text(turns.ids(name)) for name in ("from_link", "to_link")})
    frame["penalty"] = turns.numbers("penalty", infinite=True)
    for end in ("from_link", "to_link"):
        copies = frame[frame[end].isin(doubled_ids)].copy()
        copies[end] += LEAVING
        frame = pd.concat([frame, copies], ignore_index=True)
    return frame
