"""Values by pair of zones: the same for all, or from a table."""

import numpy as np
import pandas as pd

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Indices
from pigou.errors import InputError
from pigou.network.demand import DESTINATION, ORIGIN
from pigou.network.network import NetworkData
from pigou.tables.reader import as_table


def values_by_pair(
    network: NetworkData,
    stated: "TableLike | float",
    columns: tuple[str, ...],
    origin: Indices,
    destination: Indices,
    default: Floats | None = None,
) -> Floats:
    """By column and pair. Without a default, a table must have every pair."""
    if isinstance(stated, int | float):
        return np.full((len(columns), len(origin)), float(stated))
    table, nodes = (
        as_table(stated, "the table of pairs", (*ORIGIN, *DESTINATION, *columns)),
        network.nodes,
    )
    keys = nodes.of_zones(table.ids(ORIGIN)) * len(nodes) + nodes.of_zones(table.ids(DESTINATION))
    table.refuse(pd.Index(keys).duplicated(), "this pair occurs twice. Keep one row for each.")
    row = pd.Index(keys).get_indexer(origin * len(nodes) + destination)
    if default is None and (row < 0).any():
        ends = nodes.zone_ids(np.array([origin[row < 0][0], destination[row < 0][0]]))
        raise InputError(
            f"{table.source}: the pair {ends[0]} -> {ends[1]} has trips but no row. Add one."
        )
    values = np.array(
        [np.append(table.numbers(name, signed=True), np.nan)[row] for name in columns]
    )
    return values if default is None else np.where(row < 0, default, values)
