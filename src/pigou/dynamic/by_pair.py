"""Values by pair of zones: the same for all, or from a table."""

import numpy as np
import pandas as pd

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats
from pigou.errors import InputError
from pigou.network.demand import DESTINATION, ORIGIN
from pigou.network.network import NetworkData
from pigou.paths.graph import ByOrigin
from pigou.tables.reader import as_table


def values_by_pair(
    network: NetworkData,
    source: "TableLike | float",
    columns: tuple[str, ...],
    pairs: ByOrigin,
    default: Floats | None = None,
) -> Floats:
    """The values by column and pair. Without a `default` by pair, a table must have every pair."""
    if isinstance(source, int | float):
        return np.full((len(columns), len(pairs.origin)), float(source))
    table = as_table(source, "the table of pairs", (*ORIGIN, *DESTINATION, *columns))
    nodes = network.nodes
    row_origin = nodes.zone_nodes(table.ids(ORIGIN))
    row_destination = nodes.zone_nodes(table.ids(DESTINATION))
    row_keys = pd.Index(row_origin * len(nodes) + row_destination)
    table.refuse(row_keys.duplicated(), "this pair occurs twice. Keep one row for each.")

    row = row_keys.get_indexer(pairs.origin * len(nodes) + pairs.destination)
    has_no_row = row < 0
    if default is None and has_no_row.any():
        ends = np.array([pairs.origin[has_no_row][0], pairs.destination[has_no_row][0]])
        origin, destination = nodes.zone_ids(ends)
        raise InputError(
            f"{table.source}: the pair {origin} -> {destination} has trips but no row. Add one."
        )
    # A pair without a row has the row -1, and so reads the NaN at the end of each column.
    padded = [np.append(table.numbers(name, signed=True), np.nan) for name in columns]
    values = np.array([column[row] for column in padded])
    return values if default is None else np.where(has_no_row, default, values)
