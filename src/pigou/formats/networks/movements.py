"""GMNS's table of movements, as turns."""

import numpy as np
import pandas as pd

from pigou.errors import count, some, warn
from pigou.formats.networks import uses
from pigou.formats.networks.layers import Layers
from pigou.network.network import NetworkData
from pigou.network.turns import FROM_LINK, TO_LINK, Turns, every_turn, meeting
from pigou.tables.account import Account
from pigou.tables.labels import Labels, locate
from pigou.tables.table import Table


def read_turns(
    table: Table, layers: Layers, network: NetworkData, left_out: Labels, account: Account
) -> Turns | None:
    """In GMNS penalties are seconds, and a link with listed movements has no others.

    In TAPLite only bans are listed, by a high penalty.
    """
    links, source = network.links, table.source
    if not (table.find(FROM_LINK) and table.find(TO_LINK)):
        warn(f"{source}: it has no ib_link_id and ob_link_id, so it is unused.")
        return None
    table = table.take(~table.empty(FROM_LINK) & ~table.empty(TO_LINK))
    gone = [locate(left_out, table.ids(names)) >= 0 for names in (FROM_LINK, TO_LINK)]
    table = uses.expand_uses(table.take(~(gone[0] | gone[1])), layers)
    node = locate(network.nodes.id, table.text("node_id"))
    row, into, out = meeting(table, links, node)
    if (apart := np.bincount(row, minlength=len(table)) == 0).any():
        lines = f"{table.unit} {some(list(table.lines[apart]))}"
        warn(
            f"{source}: {lines}: a movement's links are unknown or do not meet, so no driver "
            "makes it."
        )
    penalty, for_cars = (
        table.numbers("penalty", 0.0, infinite=True),
        uses.admitting(table, layers)[0],
    )
    if layers.ban_from:
        if (small := (penalty > 0) & (penalty < layers.ban_from)).any():
            warn(
                f"{source}: {count(small.sum(), 'movement')} with a penalty below "
                f"{layers.ban_from:g} have no effect, as in TAPLite. Give them as `turns`."
            )
        penalty = np.where(penalty >= layers.ban_from, np.inf, 0.0)
    penalty = np.where(for_cars, penalty / 60, np.inf)[row]
    if not layers.ban_from and table.find("type"):
        first, second = every_turn(links, np.unique(into[for_cars[row]]))
        into, out = np.append(into, first), np.append(out, second)
        penalty = np.append(penalty, np.full(len(first), np.inf))
    elif not layers.ban_from:
        text = (
            "without the column `type`, these movements are taken as penalties, and ban no others."
        )
        warn(f"{source}: {text}")
    least = pd.Series(penalty).groupby([into, out]).min()  # a turn may have a row for each lane
    ends = (least.index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    table.used.update(name for name in table.columns if "lane" in name)
    account.note_unused_columns(table, "the movements")
    return Turns(next(ends), next(ends), least.to_numpy()).over(None)
