"""Trips between zones, from long or square tables."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou import limits
from pigou.arrays import Floats, Integers, Mask
from pigou.errors import InputError, count
from pigou.network.frozen import Frozen
from pigou.network.parts import Nodes
from pigou.tables.labels import Labels, joined, labels, locate, unknown
from pigou.tables.table import Table, column_key

ORIGIN = ("origin", "o_zone_id", "orig_taz", "origin_id", "from_zone", "orig", "from", "o")
DESTINATION = (
    "destination",
    "d_zone_id",
    "dest_taz",
    "destination_id",
    "to_zone",
    "dest",
    "to",
    "d",
)
TRIPS = ("trips", "volume", "total", "demand", "flow", "value")


@dataclass(frozen=True, eq=False)
class Trips:
    """Trips between labelled zones, as a file gives them, before they meet a network."""

    source: str
    zones: Labels
    origin: NDArray[Any]  # positions among the zones
    destination: NDArray[Any]
    trips: Floats
    factors: dict[str, float] = field(default_factory=dict)  # cost factors that the file states

    @classmethod
    def of(cls, table: Table) -> "Trips":
        """From a row for each pair, or from a row for each origin and a column for each end."""
        if not (table.find(ORIGIN) and table.find(DESTINATION)):
            return cls._of_square(table)
        ends = table.find(ORIGIN), table.find(DESTINATION)
        others = [name for name in table.columns if name not in ends]
        trips = table.numbers(others if len(others) == 1 else TRIPS, 0.0 if others else None)
        if len(others) > 1:
            table.need(TRIPS)
        if nan := table.find(others if len(others) == 1 else TRIPS):
            table.refuse(_is_nan(table, nan), f"{nan} is NaN. Write 0 for no trips.")
        codes, zones = pd.factorize(joined(table.ids(ORIGIN), table.ids(DESTINATION)))
        return cls(table.source, zones, codes[: len(table)], codes[len(table) :], trips)

    @classmethod
    def _of_square(cls, table: Table) -> "Trips":
        names = list(table.columns)
        ends = labels(table.header[1:])
        starts = labels(table.columns[names[0]]) if names else ends
        if len(names) < 2 or not (locate(pd.unique(ends), starts) >= 0).any():
            raise InputError(
                f"{table.source}: this is no table of trips. Give the columns origin, destination "
                "and trips, or a square table with zone ids in its first column and its header."
            )
        for name in names[1:]:
            table.refuse(
                _is_nan(table, name), f"the cell for zone {name} is NaN. Write 0 for none."
            )
        matrix = np.column_stack([table.numbers(name, 0.0) for name in names[1:]])
        starts = table.ids(names[0], unique=True)
        rows, columns = (
            ~np.isin([column_key(i) for i in ids], ["total", "sum"]) for ids in (starts, ends)
        )
        return cls.of_matrix(
            table.source, matrix[rows][:, columns], labels(starts[rows]), labels(ends[columns])
        )

    @classmethod
    def of_matrix(cls, source: str, matrix: NDArray[Any], rows: Labels, columns: Labels) -> "Trips":
        if matrix.shape != (len(rows), len(columns)):
            raise InputError(
                f"{source}: the matrix has shape {matrix.shape}, but there are {len(rows)} zones. "
                "Give one zone id for each row."
            )
        wrong = np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))
        if len(wrong):
            row, column = wrong[0]
            raise InputError(
                f"{source}: the trips from {rows[row]} to {columns[column]} are "
                f"{matrix[row, column]}. Give a number that is 0 or more."
            )
        codes, zones = pd.factorize(joined(rows, columns))
        row, column = np.nonzero(matrix)
        trips = matrix[row, column].astype(np.float64)
        return cls(source, zones, codes[row], codes[len(rows) + column], trips)


def _is_nan(table: Table, name: str) -> Mask:
    """An empty cell means no trips, but NaN is the trace of a failed calculation."""
    column = table.columns[name]
    if column.dtype != object:
        return np.isnan(column.astype(float))
    return np.asarray(pd.Index(column, dtype=object).isin(["NaN", "nan", "NAN", "#N/A"]))


@dataclass(frozen=True, eq=False)
class Demand(Frozen):
    """The pairs that have trips, sorted by destination and then by origin."""

    zones: Integers  # sorted positions among the nodes, with or without trips
    origin: Integers  # positions among the nodes
    destination: Integers
    trips: Floats

    @classmethod
    def none(cls) -> "Demand":
        empty = np.zeros(0, np.int64)
        return cls(empty, empty, empty, np.zeros(0))

    @classmethod
    def of(cls, table: Trips, nodes: Nodes) -> "Demand":
        """Place trips on nodes. Rows of the same pair add up."""
        limits.check(len(table.zones), limits.ZONES, f"zones in {table.source}", "Merge zones.")
        node, size = nodes.centroids(table.zones), len(nodes)
        some = table.trips > 0
        origin, destination = node[table.origin[some]], node[table.destination[some]]
        lost = (origin < 0) | (destination < 0)
        if lost.any():
            used = np.union1d(table.origin[some], table.destination[some])
            missing = table.zones[used[node[used] < 0]]
            known = nodes.id if nodes.zone is None else labels(nodes.zone[nodes.zone != ""])
            raise InputError(
                f"{table.source}: {count(table.trips[some][lost].sum(), 'trip')} cannot be placed: "
                f"{unknown('zone', missing, known)}"
            )
        pairs, pair = np.unique(destination * size + origin, return_inverse=True)
        trips = np.bincount(pair, table.trips[some], len(pairs)).astype(np.float64)
        return cls(np.unique(node[node >= 0]), pairs % size, pairs // size, trips)

    def scaled(self, factor: float) -> "Demand":
        return replace(self, trips=self.trips * factor).only(self.trips * factor > 0)

    def only(self, pairs: Mask) -> "Demand":
        return Demand(self.zones, self.origin[pairs], self.destination[pairs], self.trips[pairs])

    @property
    def intrazonal(self) -> Mask:
        return np.asarray(self.origin == self.destination)
