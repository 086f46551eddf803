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
from pigou.tables.labels import Labels, concatenate_ids, labels, locate
from pigou.tables.table import Table, column_key

# The names that a column may have, the usual one first.
ORIGIN = (
    "origin",
    "o_zone_id",
    "orig_taz",
    "origin_id",
    "from_zone",
    "orig",
    "from",
    "o",
    "o_zone",
    "from_zone_id",
    "from_taz",
    "otaz",
    "o_taz",
    "i",
    "row",
)
DESTINATION = (
    "destination",
    "d_zone_id",
    "dest_taz",
    "destination_id",
    "to_zone",
    "dest",
    "to",
    "d",
    "d_zone",
    "to_zone_id",
    "to_taz",
    "dtaz",
    "d_taz",
    "j",
    "column",
    "col",
)
TRIPS = ("trips", "volume", "total", "demand", "flow", "value")
COLUMNS = (*ORIGIN, *DESTINATION, *TRIPS)
_SKIM = re.compile(r"(^|_)(time|dist|distance|cost|skim|minutes|length|speed|toll|impedance)(_|$)")
_REMARK = re.compile(r"name|note|comment|geometry|(^|_)id$|^column_1")
# Columns that describe one trip of a list, and so hold no number of trips.
_OF_ONE_TRIP = re.compile(
    r"(.*_)?id|(trip|tour|person|agent|vehicle|veh|hh|record|object|f)_?id|trip_?(no|nr)|index|"
    r"column_1|unnamed.*|(dep|depart|departure|start|arr|arrival)_(time|hour|min)|depart|departure"
)
_TOTAL = re.compile(r"((grand|row|column)_)?(totals?|sum):?")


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
        period_column = table.find(periods.PERIOD)
        key_columns = (table.find(ORIGIN), table.find(DESTINATION), period_column)
        value_columns = [name for name in table.columns if name not in key_columns]
        table = _without_total_rows(table)
        if not column and _lists_single_trips(value_columns):
            warn(
                f"{table.source}: {some(value_columns)} can be no number of trips, so each row "
                "counts as one trip. Add a column `trips` to say how many."
            )
            table = table.with_columns(trips=np.ones(len(table)))
            value_columns = ["trips"]
        name = _trips_column(table, value_columns, column=column, period=period)
        trips = table.numbers(name, 0.0)
        table.refuse(_is_nan(table, name), f"{name} is NaN. Write 0 for no trips.")
        codes, zones = pd.factorize(concatenate_ids(table.ids(ORIGIN), table.ids(DESTINATION)))
        origin = codes[: len(table)]
        destination = codes[len(table) :]
        if not column:
            warn_of_skim(table.source, name)
            _warn_of_row_numbers(table.source, name, trips)
            unused = [other for other in value_columns if other != name]
            pair = origin * len(zones) + destination
            _warn_of_unused_columns(table, name, unused, pair, period)
        return cls(
            source=table.source,
            zones=zones,
            origin=origin,
            destination=destination,
            trips=trips,
            period=table.text(period_column) if period_column else None,
            title=name,
        )

    def of_period(self, period: str | None) -> "Trips":
        """The rows of one period, and those that name none."""
        if self.period is None:
            return self
        rows = periods.rows_in_period(period, self.period, self.source)
        if len(rows) and not rows.any():
            hint = suggest(period, pd.unique(self.period))
            raise InputError(f"{self.source}: no trips are for the period {period}. {hint}")
        return Trips(
            source=self.source,
            zones=self.zones,
            origin=self.origin[rows],
            destination=self.destination[rows],
            trips=self.trips[rows],
            factors=self.factors,
        )

    @property
    def zones_with_trips(self) -> Labels:
        """The zones that have trips."""
        has_trips = self.trips > 0
        return self.zones[np.union1d(self.origin[has_trips], self.destination[has_trips])]

    @classmethod
    def _of_square(cls, table: Table) -> "Trips":
        """From a table with the origins in its first column and the destinations in its header."""
        if not _is_square(table):
            raise InputError(
                f"{table.source}: this is no table of trips. Give the columns origin, destination "
                "and trips, or a square table with zone ids in its first column and its header."
            )
        origin_column, *trip_columns = table.columns
        for name in trip_columns:
            table.refuse(
                _is_nan(table, name), f"the cell for zone {name} is NaN. Write 0 for none."
            )
        matrix = np.column_stack([table.numbers(name, 0.0) for name in trip_columns])
        origins = table.ids(origin_column, unique=True)
        destinations = labels(table.header[1:])
        zone_rows = ~_is_total(origins)
        zone_columns = ~_is_total(destinations)
        if _ends_in_totals(matrix, rows=origins, columns=destinations):
            zone_rows[-1] = False
            zone_columns[-1] = False
        # Without a label such as 'total', the ids may turn out to be numbers.
        return cls.of_matrix(
            table.source,
            matrix[zone_rows][:, zone_columns],
            rows=labels(origins[zone_rows]),
            columns=labels(destinations[zone_columns]),
        )

    @classmethod
    def of_matrix(cls, source: str, matrix: NDArray[Any], rows: Labels, columns: Labels) -> "Trips":
        """From a matrix, with the zone of each of its rows and columns."""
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
        codes, zones = pd.factorize(concatenate_ids(rows, columns))
        row, column = np.nonzero(matrix)
        return cls(
            source=source,
            zones=zones,
            origin=codes[row],
            destination=codes[len(rows) + column],
            trips=matrix[row, column].astype(np.float64),
        )


def _trips_column(
    table: Table, value_columns: list[str], column: str | None, period: str | None
) -> str:
    """The column of trips: the one that the user names, the period's, the only or the usual one."""
    if column:
        if column_key(column) not in value_columns:
            raise InputError(
                f"{table.source}: there is no column '{column}'. {suggest(column, value_columns)}"
            )
        name: str | None = column_key(column)
    else:
        name = name_for_period(value_columns, period)
    if name:
        return name
    if len(value_columns) == 1:
        return table.require(value_columns)
    if not table.find(TRIPS):
        raise InputError(
            f"{table.source}: there is no column 'trips'. Add it, or set `matrix` or `period` "
            f"to one of {some(value_columns, most=12)}."
        )
    return table.require(TRIPS)


def _is_square(table: Table) -> bool:
    """Whether a zone of the first column is also in the header."""
    if len(table.columns) < 2:
        return False
    origins = labels(next(iter(table.columns.values())))
    destinations = labels(table.header[1:])
    return bool((locate(pd.unique(destinations), origins) >= 0).any())


def _is_total(ids: Labels) -> Mask:
    return np.array([bool(_TOTAL.fullmatch(column_key(zone))) for zone in ids], bool)


def _ends_in_totals(matrix: Floats, rows: Labels, columns: Labels) -> bool:
    """Whether the last row and column hold sums, under one label in any language.

    That label must be the only one that is no number, or else be the 'All' that pandas writes.
    """
    label = rows[-1]
    if min(matrix.shape) < 2 or not isinstance(label, str) or label != columns[-1]:
        return False
    if labels(rows[:-1]).dtype == object and label != "All":
        return False
    sums_rows = np.allclose(matrix[-1], matrix[:-1].sum(axis=0), rtol=1e-3)
    return sums_rows and np.allclose(matrix[:, -1], matrix[:, :-1].sum(axis=1), rtol=1e-3)


def _without_total_rows(table: Table) -> Table:
    """Drop the rows of a long table that name no destination, and a total as their origin."""
    has_no_destination = table.empty(DESTINATION)
    if not has_no_destination.any():
        return table
    last_words = [origin.rpartition(" ")[-1] for origin in table.text(ORIGIN)]
    return table.take(~(has_no_destination & _is_total(np.array(last_words, object))))


def _lists_single_trips(value_columns: list[str]) -> bool:
    """Whether all columns beside the zones only tell one trip from another."""
    return bool(value_columns) and all(map(_OF_ONE_TRIP.fullmatch, value_columns))


def name_for_period(names: list[str], period: str | None) -> str | None:
    """The one column, matrix or file that is named for a period."""
    if not period:
        return None
    matches = [
        name for name in names if periods.without_period(column_key(name), period) is not None
    ]
    return matches[0] if len(matches) == 1 else None


def warn_of_skim(source: object, name: str) -> None:
    """Warn if the name of a matrix of trips suggests times, distances or costs."""
    if _SKIM.search(column_key(name)):
        warn(f"{source}: {name} is read as trips, but it is named like a skim. Check `demand`.")


def _warn_of_row_numbers(source: str, name: str, trips: Floats) -> None:
    """Warn if a column that nothing calls trips rises by 1 from row to row, as ids do."""
    if name not in TRIPS and len(trips) > 3 and (np.diff(trips) == 1).all():
        warn(
            f"{source}: {name} is read as trips, but it seems to number the rows. If each row is "
            "one trip, call that column trip_id. If not, set `matrix` to it."
        )


def _warn_of_unused_columns(
    table: Table, name: str, unused: list[str], pair: Integers, period: str | None
) -> None:
    """Warn of columns that tell the rows of one pair apart, or that may hold more trips.

    `name` is the column of trips. If it is named for the period, other columns are to be expected.
    """
    named_for_period = period and periods.without_period(name, period) is not None
    for other in unused:
        if table.empty(other).all() or _REMARK.search(other):
            continue
        if _differs_within_a_pair(table, other, pair):
            warn(
                f"{table.source}: rows that differ in {other} are added up. If they are periods, "
                "call that column period. If they are classes, give each its own `demand`."
            )
        elif not named_for_period:
            warn(f"{table.source}: the trips are in {name}, and {other} is unused. Set `matrix`.")


def _differs_within_a_pair(table: Table, name: str, pair: Integers) -> bool:
    """Whether a column has two values among the rows of one pair and period."""
    rows = pd.DataFrame({"pair": pair, "cell": table.text(name)})
    if table.find(periods.PERIOD):
        rows["period"] = table.text(periods.PERIOD)
    distinct = rows.drop_duplicates()
    return bool(distinct.drop(columns="cell").duplicated().any())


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
        """No trips, between the zones that the nodes are known to have."""
        empty = np.zeros(0, np.int64)
        zones = empty if nodes is None or nodes.known_zones is None else nodes.known_zones
        return cls(zones=zones, origin=empty, destination=empty, trips=np.zeros(0))

    @classmethod
    def of(cls, table: Trips, nodes: Nodes) -> "Demand":
        """Place trips on nodes. Rows of the same pair add up."""
        limits.check(len(table.zones), limits.ZONES, f"zones in {table.source}", "Merge zones.")
        node = _zone_nodes(table, nodes)
        has_trips = table.trips > 0
        trips = table.trips[has_trips]
        origin = node[table.origin[has_trips]]
        destination = node[table.destination[has_trips]]
        lost = (origin < 0) | (destination < 0)
        if lost.any():
            used_zones = np.union1d(table.origin[has_trips], table.destination[has_trips])
            unknown_zones = table.zones[used_zones[node[used_zones] < 0]]
            raise InputError(
                f"{table.source}: {count(trips[lost].sum(), 'trip')} cannot be placed: "
                f"{nodes.unknown_zones_message(unknown_zones)}"
            )
        # One number for each pair, which sorts by destination and then by origin.
        keys, pair = np.unique(destination * len(nodes) + origin, return_inverse=True)
        return cls(
            zones=np.union1d(node[node >= 0], cls.none(nodes).zones),
            origin=keys % len(nodes),
            destination=keys // len(nodes),
            trips=np.bincount(pair, weights=trips, minlength=len(keys)).astype(np.float64),
        )

    def scaled(self, factor: float) -> "Demand":
        """With all trips times a factor. Pairs that are left without trips are dropped."""
        trips = self.trips * factor
        return replace(self, trips=trips).only(trips > 0)

    def only(self, pairs: Mask) -> "Demand":
        """With only some of the pairs, but all zones."""
        return Demand(
            zones=self.zones,
            origin=self.origin[pairs],
            destination=self.destination[pairs],
            trips=self.trips[pairs],
        )

    def find(self, origin: Integers, destination: Integers) -> tuple[Mask, Integers]:
        """Which of the given pairs have trips, and the positions of those among these pairs."""
        sorted_keys = self.destination * 2**32 + self.origin
        wanted_keys = destination * 2**32 + origin
        has_trips = np.isin(wanted_keys, sorted_keys)
        return has_trips, np.searchsorted(sorted_keys, wanted_keys[has_trips])

    @property
    def intrazonal(self) -> Mask:
        return np.asarray(self.origin == self.destination)


def ids_mean_nodes(named: Labels, zones: Labels, nodes: Labels) -> bool:
    """Whether the ids in `named` are meant as nodes: all are nodes, and under half are zones."""
    if (locate(nodes, named) < 0).any():
        return False
    zone_count = (locate(zones, named) >= 0).sum()
    return bool(2 * zone_count < len(named))


def _zone_nodes(table: Trips, nodes: Nodes) -> Integers:
    """The node of each zone of a table, or -1."""
    if nodes.zone is None:
        return nodes.centroids(table.zones)
    named = table.zones_with_trips
    zone_ids = nodes.zone[nodes.zone != ""]
    if ids_mean_nodes(named, zones=zone_ids, nodes=nodes.id):
        warn(f"{table.source}: most of its zones match no zone_id, so all are read as node ids.")
        return locate(nodes.id, table.zones)
    only_nodes = named[(locate(zone_ids, named) < 0) & (locate(nodes.id, named) >= 0)]
    if len(only_nodes) and (nodes.centroids(only_nodes) >= 0).all():
        warn(
            f"{table.source}: no node has the zone_id {some(list(only_nodes))}, so those trips use "
            "the node of that id. If all trips name nodes, set `zones` to 'node_id'."
        )
    return nodes.centroids(table.zones)
