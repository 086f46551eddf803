"""Turn penalties and bans, and the graph that heeds them.

Only a node with such a turn is expanded. Each link into it ends at an *approach* of its own, and
each link out of it starts at an *exit*. *Turn links* of constant time join those, and the node
itself keeps only the trips that start or end there. Turn links stand after the user's links, and
never reach a result.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Integers, ranges
from pigou.errors import some, warn
from pigou.network.frozen import Frozen
from pigou.network.parts import Links, Nodes
from pigou.tables.labels import HIDDEN, as_text, locate
from pigou.tables.table import Table

FROM_LINK = ("from_link", "from_link_id", "ib_link_id", "in_link")
TO_LINK = ("to_link", "to_link_id", "ob_link_id", "out_link")
COLUMNS = (*FROM_LINK, *TO_LINK, "penalty")
BACK = ":ba"  # after the id of a two-way link, for its way back


@dataclass(frozen=True, eq=False)
class Turns(Frozen):
    """The turns that take time. A banned one takes for ever."""

    from_link: Integers  # positions among the links
    to_link: Integers
    penalty: Floats

    @classmethod
    def of(cls, table: Table, links: Links) -> "Turns":
        table.allow(COLUMNS)
        for names in (FROM_LINK, TO_LINK):
            table.positions(names, links.id, "link")
        row, into, out = meeting(table, links)
        table.refuse(
            np.bincount(row, minlength=len(table)) == 0,
            "from_link does not end where to_link starts. Check their order and directions.",
        )
        penalty = table.numbers(table.need("penalty"), np.inf, infinite=True)[row]
        turns = pd.DataFrame({"into": into, "out": out, "penalty": penalty}).drop_duplicates()
        again = row[turns.index[turns.duplicated(["into", "out"])]]
        table.refuse(
            np.isin(np.arange(len(table)), again), "this turn has another penalty above. Keep one."
        )
        return cls(into, out, penalty)

    def over(self, earlier: "Turns | None") -> "Turns | None":
        """These turns, and the earlier ones that they do not name."""
        turns = pd.concat([pd.DataFrame(vars(part)) for part in (self, earlier) if part])
        turns = turns[["from_link", "to_link", "penalty"]].drop_duplicates(["from_link", "to_link"])
        turns = turns[turns["penalty"] > 0].sort_values(["from_link", "to_link"])
        return Turns(*(turns[name].to_numpy(copy=True) for name in turns)) if len(turns) else None


def meeting(table: Table, links: Links, node: Integers | None = None) -> tuple[Integers, ...]:
    """The rows whose links meet, and those links. A two-way link's id may mean its way back."""
    ends = [as_text(table.ids(names)) for names in (FROM_LINK, TO_LINK)]
    into, out = ([locate(links.id, ids + way) for way in ("", BACK)] for ids in ends)
    pairs = np.array([(first, second) for first in into for second in out])
    at = links.head[pairs[:, 0]]
    meets = (pairs >= 0).all(axis=1) & (at == links.tail[pairs[:, 1]])
    if node is not None:
        meets &= (at == node) | (node < 0)
    meets[1:] &= ~meets[0]
    way, row = np.nonzero(meets)
    return row, pairs[way, 0, row], pairs[way, 1, row]


def every_turn(links: Links, into: Integers) -> tuple[Integers, Integers]:
    """Each of some links, with each link that leaves its head."""
    order = np.argsort(links.tail, kind="stable")
    first = np.searchsorted(links.tail[order], np.arange(links.head.max() + 2))
    row, out = ranges(first, links.head[into])
    return into[row], order[out]


@dataclass(frozen=True, eq=False)
class Expansion:
    """Where links run, among places: nodes, then those of `Nodes.leaving`, approaches and exits."""

    tail: Integers  # by link, turn links included
    head: Integers
    approaching: Integers  # by approach: its link
    from_link: Integers  # by allowed turn. These are the first turn links.
    to_link: Integers


def expanded(nodes: Nodes, links: Links, turns: Turns) -> tuple[Nodes, Links, Expansion]:
    split = nodes.through & np.isin(np.arange(len(nodes)), links.head[turns.from_link])
    into, out = np.flatnonzero(split[links.head]), np.flatnonzero(split[links.tail])
    first, second = every_turn(links, into)
    listed = pd.Index(turns.from_link * len(links) + turns.to_link)
    penalty = np.append(turns.penalty, 0.0)[listed.get_indexer(first * len(links) + second)]
    first, second, penalty = (column[penalty < np.inf] for column in (first, second, penalty))
    _warn_of_free_u_turns(nodes, links, out)

    nodes = replace(nodes, through=nodes.through & ~split)
    leaving, places = nodes.leaving, len(nodes) + (~nodes.through).sum()
    tail, head = leaving[links.tail], links.head.copy()
    head[into] = places + np.arange(len(into))
    tail[out] = places + len(into) + np.arange(len(out))
    at = np.concatenate([links.head[first], links.tail[out], links.head[into]])
    expansion = Expansion(
        np.concatenate([tail, head[first], leaving[links.tail[out]], head[into]]),
        np.concatenate([head, tail[second], tail[out], links.head[into]]),
        into,
        first,
        second,
    )
    time = np.append(penalty, np.zeros(len(out) + len(into)))
    ids = HIDDEN - np.arange(len(at))
    return nodes, links.with_turn_links(ids, at, time), expansion


def _warn_of_free_u_turns(nodes: Nodes, links: Links, out: Integers) -> None:
    free, size = links.free_time == 0, len(nodes)
    out = out[free[out] & nodes.through[links.head[out]]]
    back = np.isin(links.head[out] * size + links.tail[out], (links.tail * size + links.head)[free])
    if back.any():
        warn(
            f"at node {some(list(nodes.id[np.unique(links.tail[out[back]])]))}, drivers can dodge "
            "a turn's penalty or ban by a U-turn on links of zero time. Ban that U-turn, or close "
            "the zones to through traffic (--no-through-zones)."
        )
