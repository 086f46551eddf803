"""Detector readings by link and state, less those that are missing or impossible."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Integers, Mask
from pigou.errors import InputError, count, some, suggest, warn
from pigou.network import units
from pigou.network.network import NetworkData
from pigou.tables import timestamps
from pigou.tables.labels import Labels, as_text, labels
from pigou.tables.reader import as_table
from pigou.tables.table import Table

_LINK = ("link", "link_id", "tmc_code", "tmc")
STATE = ("state", "condition")
_SPEED = ("speed",)
_TIME = ("travel_time", "time")
STAMP = ("timestamp", "measurement_tstamp", "datetime", "date_time", "time", "date")
COLUMNS = (*_LINK, *STATE, *_SPEED, *_TIME, *STAMP)

_FASTEST = 250.0  # in mph or km/h. Detectors write 255 for no reading.
_TRIAL_ROWS = 50  # that are looked at to tell the form of the stamps


@dataclass(frozen=True, eq=False)
class Readings:
    is_speed: bool
    states: NDArray[np.object_]  # their names, the normal one first
    link: Integers  # by reading
    state: Integers
    value: Floats
    left_out: dict[str, int]  # by reason


class _Measure(NamedTuple):
    column: str
    unit: str | None  # if the column's name has one
    is_speed: bool


class _Stamps(NamedTuple):
    seconds: Floats  # NaN where a stamp cannot be read
    zone: NDArray[np.object_]
    has_dates: bool


def read_readings(
    observations: TableLike,
    network: NetworkData,
    *,
    normal: int | str | None,
    upper: float | None,
    hours: list[float] | None,
) -> Readings:
    """The usable readings of a table, in the network's units. This warns of the others."""
    table = as_table(observations, "the table of observations", COLUMNS)
    measure = _find_measure(table)
    table.require(_LINK)
    value = lenient_numbers(table, measure.column)
    impossible = value <= 0
    if measure.is_speed and not upper:
        impossible |= value > _FASTEST
    value *= _to_network(network, measure.unit, f"{table.source}: {measure.column}")
    impossible |= value > (upper or 1e300)
    state = table.text(table.require(STATE))
    stamps = _read_stamps(table, measure.column)
    if hours and stamps is None:
        raise InputError(f"{table.source}: `hours` needs a column 'timestamp'. Add it.")

    missing = np.isnan(value) | (state == "") | table.empty(_LINK)
    outside = np.zeros(len(table), bool)
    repeated = np.zeros(len(table), bool)
    if stamps is not None:
        repeated = _repeated_rows(table, stamps, value, valid=~(missing | impossible))
        if hours:
            missing |= np.isnan(stamps.seconds)
            outside = outside_hours(timestamps.time_of_day(stamps.seconds), hours)
    faults = {
        "missing": missing,
        "impossible": impossible,
        "outside_hours": outside,
        "repeated": repeated,
    }
    usable, left_out = _usable_rows(table, faults, measure.column)

    value = value[usable]
    quickness = value if measure.is_speed else -value
    codes, names = _number_states(labels(state[usable]), quickness, normal, table.source)
    return Readings(
        is_speed=measure.is_speed,
        states=names,
        link=table.take(usable).positions(_LINK, network.links.id, "link"),
        state=codes,
        value=value,
        left_out=left_out,
    )


def outside_hours(hour_of_day: Floats, hours: list[float]) -> Mask:
    """Which times are not from the first hour up to the second. The span may cross midnight."""
    start, end = hours
    span = (end - start) % 24
    if span == 0:
        span = 24
    return (hour_of_day - start) % 24 >= span


def _find_measure(table: Table) -> _Measure:
    """The column of speeds, or else that of times."""
    column, unit = units.find_column(table, _SPEED, units.KILOMETRES_AN_HOUR)
    if column:
        return _Measure(column=column, unit=unit, is_speed=True)
    column, unit = units.find_column(table, _TIME, units.MINUTES)
    if not column:
        column = table.require((*_TIME, "speed"))
    return _Measure(column=column, unit=unit, is_speed=False)


def _repeated_rows(table: Table, stamps: _Stamps, value: Floats, valid: Mask) -> Mask:
    """The valid rows that have the link, the stamp and the value of an earlier valid row."""
    repeated = np.zeros(len(table), bool)
    has_stamp = ~np.isnan(stamps.seconds)
    has_clock_times = (stamps.seconds[has_stamp] % 86_400).any()
    # With only a date, or only a time of day, different readings may well share a stamp.
    if not (stamps.has_dates and has_clock_times):
        return repeated
    rows = pd.DataFrame(
        {"link": table.text(_LINK), "seconds": stamps.seconds, "zone": stamps.zone, "value": value}
    )
    comparable = valid & has_stamp
    repeated[comparable] = rows[comparable].duplicated().to_numpy(bool)
    return repeated


def _usable_rows(table: Table, faults: dict[str, Mask], column: str) -> tuple[Mask, dict[str, int]]:
    """The rows without a fault, and how many have each. A row counts under its first fault."""
    usable = np.ones(len(table), bool)
    left_out = {}
    complaints = []
    for reason, has_fault in faults.items():
        dropped = has_fault & usable
        left_out[reason] = int(dropped.sum())
        # The user asked to leave out other hours, so those need no warning.
        if left_out[reason] and reason != "outside_hours":
            lines = some(table.lines[dropped][:3].tolist(), total=left_out[reason], most=3)
            complaints.append(f"{left_out[reason]:,} {reason} ({table.unit} {lines})")
        usable &= ~has_fault
    if not usable.any():
        if complaints:
            cause = ", ".join(complaints)
        elif len(table):
            cause = "none lies within `hours`"
        else:
            cause = "it has no rows"
        raise InputError(
            f"{table.source}: no reading is usable: {cause}. Give rows with a link, a state "
            f"and a {column} above 0."
        )
    if complaints:
        warn(
            f"{table.source}: of {count(len(table), 'reading')}, these are left out: "
            f"{'; '.join(complaints)}."
        )
    return usable, left_out


def _to_network(network: NetworkData, unit: str | None, what: str) -> float:
    """The factor from a column's unit to the network's."""
    if not unit:
        return 1.0
    if unit in units.MINUTES:
        return units.MINUTES[unit] * network.minute
    if not network.speed_unit:
        warn(f"{what} is in {unit}, and the network's speeds are taken to be too. Set length_unit.")
        return 1.0
    return units.KILOMETRES_AN_HOUR[unit] / units.KILOMETRES_AN_HOUR[network.speed_unit]


def lenient_numbers(table: Table, name: str) -> Floats:
    """A column of numbers, with NaN for cells such as 'error' or '#DIV/0!'."""
    column = table.columns[name]
    if column.dtype == object:
        has_digit = pd.Index(column, dtype=object).str.contains(r"^[^#]*\d")
        column = np.where(has_digit, column, "")
    return replace(table, columns={name: column}).numbers(name, np.nan, signed=True, infinite=True)


def _read_stamps(table: Table, measure_column: str) -> _Stamps | None:
    """The timestamps, if there are any. A column 'time' is a stamp only if it is no travel time."""
    column = table.find([name for name in STAMP if name != measure_column])
    if not column:
        return None
    cells = table.columns[column]
    if column == "time" and table.find(("date", "day")):
        with_dates = table.text(("date", "day")) + " " + table.text("time")
        first_seconds, _ = timestamps.parse(with_dates[:_TRIAL_ROWS])
        if np.isfinite(first_seconds).any():
            cells = with_dates
    seconds, zone = timestamps.parse(cells)
    starts_with_hour = any(re.match(r"\d\d?:", str(cell)) for cell in cells[:_TRIAL_ROWS])
    return _Stamps(seconds=seconds, zone=zone, has_dates=not starts_with_hour)


def _number_states(
    state: Labels, quickness: Floats, normal: int | str | None, source: str
) -> tuple[Integers, NDArray[np.object_]]:
    """The number of each reading's state, and the states' names. The normal state is number 0.

    Unless a state is named as normal, it is the most frequent one, and in a tie the quickest.
    """
    distinct, codes, sizes = np.unique(state, return_inverse=True, return_counts=True)
    limits.check(len(distinct), 50, f"states in {source}", "Merge similar states.")
    names = as_text(distinct).tolist()
    normal_name = "normal" if normal is None else str(normal).lower()
    if normal_name in names:
        normal_code = names.index(normal_name)
    elif normal is None:
        total_quickness = np.bincount(codes, weights=quickness)
        normal_code = np.lexsort((total_quickness, sizes))[-1]
    else:
        raise InputError(f"normal: no reading has the state '{normal}'. {suggest(normal, names)}")
    other_codes = [code for code in range(len(names)) if code != normal_code]
    order = np.array([normal_code, *other_codes])
    number_of_code = np.argsort(order)
    return number_of_code[codes], as_text(distinct)[order]
