"""The turns that a network's own files list: by movements, by links or by nodes."""

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Integers
from pigou.errors import count, some, warn
from pigou.formats.networks import uses
from pigou.formats.networks.layers import Layers
from pigou.network.network import NetworkData
from pigou.network.turns import FROM_LINK, TO_LINK, Turns, every_turn, match_turns
from pigou.tables.account import Account
from pigou.tables.labels import Labels, locate
from pigou.tables.table import Table


def read_turns(
    table: Table, layers: Layers, network: NetworkData, left_out: Labels, account: Account
) -> Turns | None:
    """The penalties and bans of a table of movements. `left_out` holds the ids of dropped links.

    In GMNS penalties are seconds, and a link with listed movements has no others. In TAPLite only
    bans are listed, by a high penalty.
    """
    if not (table.find(FROM_LINK) and table.find(TO_LINK)):
        warn(f"{table.source}: it has no ib_link_id and ob_link_id, so it is unused.")
        return None
    table = uses.expand_uses(_between_roads(table, left_out), layers)
    row, from_link, to_link = _locate_turns(table, network)

    seconds = table.numbers("penalty", 0.0, infinite=True)
    for_cars = uses.access(table, layers).for_cars
    if layers.ban_penalty is not None:
        seconds = _only_bans(seconds, layers.ban_penalty, table.source)
    minutes = np.where(for_cars, seconds / 60, np.inf)[row]

    if layers.ban_penalty is None:
        if table.find("type"):
            # Ban every turn from these links. A listed turn keeps its own, lesser penalty below.
            listed_links = np.unique(from_link[for_cars[row]])
            banned_from, banned_to = every_turn(network.links, listed_links)
            from_link = np.append(from_link, banned_from)
            to_link = np.append(to_link, banned_to)
            minutes = np.append(minutes, np.full(len(banned_from), np.inf))
        else:
            warn(
                f"{table.source}: without the column `type`, these movements are taken as "
                "penalties, and ban no others."
            )
    table.used.update(name for name in table.columns if "lane" in name)
    account.note_unused_columns(table, "the movements")

    least = pd.Series(minutes).groupby([from_link, to_link]).min()  # each lane may have a row
    turns = Turns(
        from_link=least.index.get_level_values(0).to_numpy(np.int64),
        to_link=least.index.get_level_values(1).to_numpy(np.int64),
        penalty=least.to_numpy(),
    )
    return turns.overriding(None)  # this drops the turns that take no time


def with_listed_turns(network: NetworkData, layers: Layers, account: Account) -> NetworkData:
    """The network with the turns of a format that lists them by their links or by their nodes.

    Such a list may name roads that are left out, so a turn that no car can make is only noted.
    """
    if layers.node_turns is not None:
        table = layers.node_turns
        row, from_link, to_link = _match_nodes(table, network)
    elif layers.turns is not None:
        table = layers.turns
        row, from_link, to_link = match_turns(table, network.links)
    else:
        return network
    impossible = len(table) - len(np.unique(row))
    if impossible:
        account.note("Left out", f"{count(impossible, 'turn')} whose roads are not in the network")
    penalty = table.numbers("penalty", np.inf, infinite=True)
    if np.isfinite(penalty).any():
        account.note("Units", "penalties of turns in minutes, by default")
    if not len(row):
        return network
    ids = network.links.id
    turns = pd.DataFrame({"from_link": ids[from_link], "to_link": ids[to_link]})
    turns["penalty"] = penalty[row]
    strictest = turns.groupby(["from_link", "to_link"], as_index=False).max()
    return network.with_turns(Table.of(strictest, table.source))


def _match_nodes(table: Table, network: NetworkData) -> tuple[Integers, Integers, Integers]:
    """The row and the two links of each turn. Parallel links give a row several turns."""
    names = ("from_node", "via_node", "to_node")
    turns = pd.DataFrame({name: locate(network.nodes.id, table.ids(name)) for name in names})
    turns["row"] = np.arange(len(table))
    links = network.links
    position = np.arange(len(links))
    links_in = {"from_node": links.tail, "via_node": links.head, "from_link": position}
    links_out = {"via_node": links.tail, "to_node": links.head, "to_link": position}
    turns = turns.merge(pd.DataFrame(links_in)).merge(pd.DataFrame(links_out))
    return turns["row"].to_numpy(), turns["from_link"].to_numpy(), turns["to_link"].to_numpy()


def _between_roads(table: Table, left_out: Labels) -> Table:
    """The movements that name two links, neither of which was left out of the network."""
    table = table.take(~table.empty(FROM_LINK) & ~table.empty(TO_LINK))
    from_is_left_out = locate(left_out, table.ids(FROM_LINK)) >= 0
    to_is_left_out = locate(left_out, table.ids(TO_LINK)) >= 0
    return table.take(~from_is_left_out & ~to_is_left_out)


def _locate_turns(table: Table, network: NetworkData) -> tuple[Integers, Integers, Integers]:
    """The row and the two links of each turn. Rows that give no turn get a warning."""
    node = locate(network.nodes.id, table.text("node_id"))
    row, from_link, to_link = match_turns(table, network.links, node)
    gives_no_turn = np.bincount(row, minlength=len(table)) == 0
    if gives_no_turn.any():
        lines = f"{table.unit} {some(list(table.lines[gives_no_turn]))}"
        warn(
            f"{table.source}: {lines}: a movement's links are unknown or do not meet, so no driver "
            "makes it."
        )
    return row, from_link, to_link


def _only_bans(penalty: Floats, ban_penalty: float, source: str) -> Floats:
    """An infinite penalty from `ban_penalty` on, and none below it."""
    is_ignored = (penalty > 0) & (penalty < ban_penalty)
    if is_ignored.any():
        warn(
            f"{source}: {count(is_ignored.sum(), 'movement')} with a penalty below "
            f"{ban_penalty:g} have no effect, as in TAPLite. Give them as `turns`."
        )
    return np.where(penalty >= ban_penalty, np.inf, 0.0)
