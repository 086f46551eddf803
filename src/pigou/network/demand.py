"""Trips between zones, from long or square tables."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.arrays import Floats, Integers, Mask
from pigou.base.fingerprint import IF_SET, UNHASHED
from pigou.errors import InputError, count, some, suggest, warn
from pigou.network.frozen import Frozen
from pigou.network.parts import Nodes
from pigou.tables import periods
from pigou.tables.labels import Labels, joined, labels, locate
from pigou.tables.table import Table, column_key

ORIGIN: tuple[str, ...] = (
    "origin",
    "o_zone_id",
    "orig_taz",
    "origin_id",
    "from_zone",
    "orig",
    "from",
    "o",
)
ORIGIN += ("o_zone", "from_zone_id", "from_taz", "otaz", "o_taz", "i", "row")
DESTINATION: tuple[str, ...] = (
    "destination",
    "d_zone_id",
    "dest_taz",
    "destination_id",
    "to_zone",
    "dest",
    "to",
    "d",
)
DESTINATION += ("d_zone", "to_zone_id", "to_taz", "dtaz", "d_taz", "j", "column", "col")
TRIPS = ("trips", "volume", "total", "demand", "flow", "value")
COLUMNS = (*ORIGIN, *DESTINATION, *TRIPS)
_SKIM = re.compile(r"(^|_)(time|dist|distance|cost|skim|minutes|length|speed|toll|impedance)(_|$)")


@dataclass(frozen=True, eq=False)
class Trips:
    """Trips between labelled zones, as a file gives them, before they meet a network."""

    source: str = field(metadata=UNHASHED)
    zones: Labels
    origin: NDArray[Any]  # positions among the zones
    destination: NDArray[Any]
    trips: Floats
    factors: dict[str, float] = field(default_factory=dict)  # cost factors that the file states
    period: NDArray[np.object_] | None = field(default=None, metadata=IF_SET)  # by row
    title: str = field(default="", metadata=UNHASHED)  # of its column or matrix

    @classmethod
    def of(cls, table: Table, column: str | None = None, period: str | None = None) -> "Trips":
        """From a row for each pair, or from a row for each origin and a column for each end."""
        if not (table.find(ORIGIN) and table.find(DESTINATION)):
            if column:
                raise InputError(f"{table.source}: it holds one matrix. Remove `matrix`.")
            return cls._of_square(table)
        keys = [table.find(names) for names in (ORIGIN, DESTINATION, periods.PERIOD)]
        others = [name for name in table.columns if name not in keys]
        if column and column_key(column) not in others:
            raise InputError(
                f"{table.source}: there is no column '{column}'. {suggest(column, others)}"
            )
        name = column_key(column) if column else of_period(others, period)
        if not name and len(others) != 1 and not table.find(TRIPS):
            raise InputError(
                f"{table.source}: there is no column 'trips'. Add it, or set `matrix` or `period` "
                f"to one of {some(others, most=12)}."
            )
        name = name or table.need(others if len(others) == 1 else TRIPS)
        trips = table.numbers(name, 0.0)
        table.refuse(_is_nan(table, name), f"{name} is NaN. Write 0 for no trips.")
        codes, zones = pd.factorize(joined(table.ids(ORIGIN), table.ids(DESTINATION)))
        origin, destination = codes[: len(table)], codes[len(table) :]
        if not column:
            warn_of_skim(table.source, name)
            unused = [other for other in others if other != name]
            _warn_of_others(table, name, unused, origin * len(zones) + destination, period)
        by_row = table.text(keys[2]) if keys[2] else None
        return cls(
            table.source,
            zones,
            origin,
            destination,
            trips,
            {},
            by_row,
            name,
        )

    def of_period(self, period: str | None) -> "Trips":
        if self.period is None:
            return self
        rows = periods.rows_of(period, self.period, self.source)
        if len(rows) and not rows.any():
            known = suggest(period, pd.unique(self.period))
            raise InputError(f"{self.source}: no trips are for the period {period}. {known}")
        ends = self.origin[rows], self.destination[rows]
        return Trips(self.source, self.zones, *ends, self.trips[rows], self.factors)

    @property
    def named(self) -> Labels:
        """The zones that have trips."""
        some_trips = self.trips > 0
        return self.zones[np.union1d(self.origin[some_trips], self.destination[some_trips])]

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


def of_period(names: list[str], period: str | None) -> str | None:
    """The one column, matrix or file that is named for a period."""
    fitting = [
        n for n in names if period and periods.without_period(column_key(n), period) is not None
    ]
    return fitting[0] if len(fitting) == 1 else None


def warn_of_skim(source: object, name: str) -> None:
    if _SKIM.search(column_key(name)):
        warn(f"{source}: {name} is read as trips, but it is named like a skim. Check `demand`.")


def _warn_of_others(
    table: Table, name: str, others: list[str], pair: Integers, period: str | None
) -> None:
    """Of columns that tell the rows of one pair apart, or that may hold more trips."""
    stem = periods.without_period(name, period) if period else None
    for other in others:
        if table.empty(other).all() or re.search(
            r"name|note|comment|geometry|(^|_)id$|^column_1", other
        ):
            continue
        rows = pd.DataFrame({"pair": pair, "cell": table.text(other)})
        if table.find(periods.PERIOD):
            rows["period"] = table.text(periods.PERIOD)
        if rows.drop_duplicates().drop(columns="cell").duplicated().any():
            warn(
                f"{table.source}: rows that differ in {other} are added up. If they are periods, "
                "call that column period. If they are classes, give each its own `demand`."
            )
        elif stem is None:
            warn(f"{table.source}: the trips are in {name}, and {other} is unused. Set `matrix`.")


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
    def none(cls, nodes: Nodes | None = None) -> "Demand":
        empty = np.zeros(0, np.int64)
        zones = empty if nodes is None or nodes.known_zones is None else nodes.known_zones
        return cls(zones, empty, empty, np.zeros(0))

    @classmethod
    def of(cls, table: Trips, nodes: Nodes) -> "Demand":
        """Place trips on nodes. Rows of the same pair add up."""
        limits.check(len(table.zones), limits.ZONES, f"zones in {table.source}", "Merge zones.")
        node, size = _placed(table, nodes), len(nodes)
        made = table.trips > 0
        origin, destination = node[table.origin[made]], node[table.destination[made]]
        lost = (origin < 0) | (destination < 0)
        if lost.any():
            used = np.union1d(table.origin[made], table.destination[made])
            missing = table.zones[used[node[used] < 0]]
            raise InputError(
                f"{table.source}: {count(table.trips[made][lost].sum(), 'trip')} cannot be placed: "
                f"{nodes.lacking(missing)}"
            )
        pairs, pair = np.unique(destination * size + origin, return_inverse=True)
        trips = np.bincount(pair, table.trips[made], len(pairs)).astype(np.float64)
        zones = np.union1d(node[node >= 0], cls.none(nodes).zones)
        return cls(zones, pairs % size, pairs // size, trips)

    def scaled(self, factor: float) -> "Demand":
        return replace(self, trips=self.trips * factor).only(self.trips * factor > 0)

    def only(self, pairs: Mask) -> "Demand":
        return Demand(self.zones, self.origin[pairs], self.destination[pairs], self.trips[pairs])

    def find(self, origin: Integers, destination: Integers) -> tuple[Mask, Integers]:
        """Which of some pairs have trips, and the places of those."""
        listed, keys = self.destination * 2**32 + self.origin, destination * 2**32 + origin
        has = np.isin(keys, listed)
        return has, np.searchsorted(listed, keys[has])

    @property
    def intrazonal(self) -> Mask:
        return np.asarray(self.origin == self.destination)


def names_nodes(named: Labels, zones: Labels, nodes: Labels) -> bool:
    """Whether trips name nodes: all that they name are nodes, and most are no zones."""
    return bool(
        (locate(nodes, named) >= 0).all() and 2 * (locate(zones, named) >= 0).sum() < len(named)
    )


def _placed(table: Trips, nodes: Nodes) -> Integers:
    """The node of each zone of a table, or -1."""
    if nodes.zone is None:
        return nodes.centroids(table.zones)
    named, known = table.named, nodes.zone[nodes.zone != ""]
    strays = named[(locate(known, named) < 0) & (locate(nodes.id, named) >= 0)]
    if names_nodes(named, known, nodes.id):
        warn(f"{table.source}: most of its zones match no zone_id, so all are read as node ids.")
        return locate(nodes.id, table.zones)
    if len(strays) and (nodes.centroids(strays) >= 0).all():
        warn(
            f"{table.source}: no node has the zone_id {some(list(strays))}, so those trips use the "
            "node of that id. If all trips name nodes, set `zones` to 'node_id'."
        )
    return nodes.centroids(table.zones)
