"""Lengths, speeds and times of links, and the units that they are in.

A unit comes from an option, a column's name, config.csv or the dialect, in that order. Lengths
are then checked against the coordinates, which overrule a file that is off by a factor of hundreds.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Mask
from pigou.errors import InputError, warn, within
from pigou.formats.networks.defaults import Defaults
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.formats.networks.lengths import Ground, checked_unit, fill_from_ground
from pigou.formats.networks.source import Source
from pigou.network import units
from pigou.network.parts import FREE_TIME
from pigou.network.units import KILOMETRES, KILOMETRES_AN_HOUR
from pigou.tables.account import Account
from pigou.tables.table import Table

_LENGTH = ("length", "distance", "len", "dist", "link_length")
_SPEED = (
    "free_speed",
    "speed",
    "free_flow_speed",
    "freeflow_speed",
    "ff_speed",
    "ffspeed",
    "ffs",
    "speed_limit",
    "speedlimit",
    "maxspeed",
    "posted_speed",
    "spd",
)
_TIME = ("vdf_fftt1", "vdf_fftt", *FREE_TIME)
# These may be congested or in hours, so they count only on a link without a speed.
_ANY_TIME = ("freeflow_time", "ff_time", "fftime", "fftt", "fft", "travel_time", "time", "t0")


class Measures(NamedTuple):
    table: Table  # with `length` and `free_time`, in minutes
    length_unit: str
    speed_unit: str


class _Column(NamedTuple):
    """The column that gives a quantity."""

    name: str | None  # None if the table has no such column
    unit: str | None  # the unit in its name, as in `length_km`

    @classmethod
    def find(cls, table: Table, names: tuple[str, ...], known_units: dict[str, float]) -> "_Column":
        name, unit = units.find_column(table, names, known_units)
        return cls(name=name, unit=unit)


_NO_COLUMN = _Column(name=None, unit=None)


def with_lengths_and_times(
    table: Table,
    layers: Layers,
    ground: Ground,
    source: Source,
    defaults: Defaults,
    account: Account,
) -> Measures:
    """Give each link a length and a free-flow time. A given time wins over length and speed."""
    length_column = _Column.find(table, _LENGTH, KILOMETRES)
    speed_column = _Column.find(table, _SPEED, KILOMETRES_AN_HOUR)
    length = table.numbers(length_column.name or "length", np.nan)
    declared = _declared_length_unit(
        source, layers, length_column=length_column, speed_column=speed_column
    )
    given_unit = checked_unit(length, declared, ground, layers, table.source)
    speed_unit = _declared_speed_unit(source, layers, speed_column, length_unit=given_unit)

    time, time_name = _read_times(table, speed_column, source.time_unit, account)
    lacks_time = np.isnan(time)
    speed = np.full(len(table), np.nan)
    if lacks_time.any():  # or else no link needs a speed, and its column stays unread
        speed = _read_speeds(table, speed_column)
    if speed_unit is None:
        speed_unit = _default_speed_unit(given_unit, layers)
        if (speed[lacks_time] > 0).any():
            _warn_of_default_speed_unit(
                table.source, speed_column, length, length_unit=given_unit, speed_unit=speed_unit
            )
    account.note("Units", f"length in {given_unit.plural}, by {given_unit.basis}")
    account.note("Units", f"speed in {speed_unit.name}, by {speed_unit.basis}")

    length, length_unit = _prefer_vdf_length(table, length, given_unit.name, account)
    speed = _prefer_vdf_speed(table, speed, speed_unit.name)
    lacks_length = np.isnan(length) & (lacks_time | ground.has_shape)
    length = fill_from_ground(length, lacks_length, length_unit, ground, table, account)
    _refuse_unknown_times(
        table, lacks_time & np.isnan(length), time_name=time_name, length_name=length_column.name
    )

    speed_unit_in_km_h = KILOMETRES_AN_HOUR[speed_unit.name]
    lacks_speed = lacks_time & (length > 0) & ~(speed > 0)
    speed = defaults.fill("speed", speed, lacks_speed, scale=1 / speed_unit_in_km_h)
    kilometres = length * KILOMETRES[length_unit]
    # A link that still has no speed has a time or no length, so any speed will do for it.
    km_h = np.where(speed > 0, speed, 1.0) * speed_unit_in_km_h
    hours = kilometres / km_h
    return Measures(
        table=table.with_columns(length=length, free_time=np.where(lacks_time, 60 * hours, time)),
        length_unit=length_unit,
        speed_unit=speed_unit.name,
    )


def have_length_or_time(table: Table) -> Mask:
    """The rows whose own cells give their length or their time."""
    length_column = _Column.find(table, _LENGTH, KILOMETRES)
    time_column = _Column.find(table, _TIME, units.MINUTES)
    names = [length_column.name, time_column.name, "vdf_length_mi"]
    if not _Column.find(table, _SPEED, KILOMETRES_AN_HOUR).name:
        names.append(_Column.find(table, _ANY_TIME, units.MINUTES).name)
    if not length_column.name and not time_column.name:
        names.append("geometry")
    return np.any([~table.empty(name) for name in names if name], axis=0)


def rough_sizes(table: Table) -> list[str]:
    """The length of each row to three digits, or "" if there is none."""
    name = _Column.find(table, _LENGTH, KILOMETRES).name
    lengths = table.numbers(name or "length", np.nan, signed=True, infinite=True)
    return ["" if np.isnan(length) else f"{length:.3g}" for length in lengths]


def _declared_unit(
    option: str | None, column: _Column, unit_of_files: UnitChoice | None, known: dict[str, float]
) -> UnitChoice | None:
    """The unit by the option, by the column's name or by the files, in that order."""
    if option:
        return UnitChoice(units.usual_spelling(option, known), basis="the option")
    if column.unit:
        return UnitChoice(column.unit, basis=f"the name {column.name}")
    return unit_of_files


def _declared_length_unit(
    source: Source, layers: Layers, length_column: _Column, speed_column: _Column
) -> UnitChoice | None:
    with within("length_unit"):
        unit = _declared_unit(source.length_unit, length_column, layers.length_unit, KILOMETRES)
    if unit is None and speed_column.unit == "km/h" and not layers.is_gis:
        return UnitChoice("kilometre", basis=f"the name {speed_column.name}")
    return unit


def _declared_speed_unit(
    source: Source, layers: Layers, speed_column: _Column, length_unit: UnitChoice
) -> UnitChoice | None:
    unit_of_files = layers.speed_unit
    is_by_dialect = unit_of_files is not None and unit_of_files.basis != "config"
    if is_by_dialect and length_unit.basis == "the coordinates":
        unit_of_files = None  # the dialect was wrong about lengths, so it is not trusted on speeds
    with within("speed_unit"):
        return _declared_unit(source.speed_unit, speed_column, unit_of_files, KILOMETRES_AN_HOUR)


def _default_speed_unit(length_unit: UnitChoice, layers: Layers) -> UnitChoice:
    """The unit that goes with that of the lengths.

    Outside a GIS, an option or a config that sets only the unit of length leaves speeds in mph.
    """
    if length_unit.basis in ("the option", "config") and not layers.is_gis:
        return UnitChoice("mph", basis="default")
    return UnitChoice(units.SPEED_WITH[length_unit.name], basis="default")


def _warn_of_default_speed_unit(
    source: str,
    speed_column: _Column,
    length: Floats,
    length_unit: UnitChoice,
    speed_unit: UnitChoice,
) -> None:
    """Warn if the default does not go with the lengths, or if there are none to go by."""
    if speed_unit.name != units.SPEED_WITH[length_unit.name]:
        warn(
            f"{source}: lengths are in {length_unit.plural}, but speeds are read as mph. Set "
            "`speed_unit`."
        )
    if np.isnan(length).all():
        warn(
            f"{source}: nothing states the unit of {speed_column.name}, so it is "
            f"{speed_unit.name}. Set `speed_unit`."
        )


def _read_speeds(table: Table, speed_column: _Column) -> Floats:
    return table.numbers(speed_column.name or "free_speed", np.nan, infinite=True)


def _read_times(
    table: Table, speed_column: _Column, time_unit: str | None, account: Account
) -> tuple[Floats, str | None]:
    """The free-flow times in minutes, NaN where the table gives none; and their column."""
    column = _Column.find(table, _TIME, units.MINUTES)
    time = _read_minutes(table, column, time_unit)
    if not np.isnan(time).all():
        unit = time_unit or column.unit or "minutes"
        account.note(
            "Units", f"time in {unit}, from {column.name}, which wins over length and speed"
        )

    lacks_both = np.isnan(time)
    if lacks_both.any():
        has_vdf_speed = table.numbers("vdf_free_speed_mph", np.nan) > 0
        lacks_both &= ~(_read_speeds(table, speed_column) > 0) & ~has_vdf_speed
    other = _Column.find(table, _ANY_TIME, units.MINUTES) if lacks_both.any() else _NO_COLUMN
    if other.name and speed_column.name:
        # Beside a column of speeds, this one may hold anything, such as dates or 0 for none.
        cells = pd.Series(table.text(other.name)).str.replace(",", ".")
        lacks_both &= pd.to_numeric(cells, errors="coerce").to_numpy() > 0
    if other.name and lacks_both.any():
        time[lacks_both] = _read_minutes(table.take(lacks_both), other, time_unit)
        unit = time_unit or other.unit or "minutes"
        account.note("Units", f"time in {unit}, from {other.name}, where a link has no speed")

    name = column.name or other.name
    if not name and time_unit == "hours":
        raise InputError("time_unit: GMNS times always come out in minutes. Remove it.")
    return time, name


def _read_minutes(table: Table, column: _Column, time_unit: str | None) -> Floats:
    unit = time_unit or column.unit or "minutes"
    return table.numbers(column.name or "free_time", np.nan, infinite=True) * units.MINUTES[unit]


def _prefer_vdf_length(
    table: Table, length: Floats, unit: str, account: Account
) -> tuple[Floats, str]:
    """The lengths and their unit. If TAPLite's `vdf_length_mi` gives any, all are in miles."""
    if table.empty("vdf_length_mi").all():
        return length, unit
    vdf_miles = table.numbers("vdf_length_mi", np.nan)
    miles = length * KILOMETRES[unit] / KILOMETRES["mile"]
    account.note("Units", "vdf_length_mi wins where it is given, so lengths are in miles")
    return np.where(np.isnan(vdf_miles), miles, vdf_miles), "mile"


def _prefer_vdf_speed(table: Table, speed: Floats, unit: str) -> Floats:
    """The speeds in `unit`, from TAPLite's `vdf_free_speed_mph` where that is given."""
    mph = table.numbers("vdf_free_speed_mph", np.nan)
    return np.where(mph > 0, mph * KILOMETRES["mile"] / KILOMETRES_AN_HOUR[unit], speed)


def _refuse_unknown_times(
    table: Table, is_unknown: Mask, time_name: str | None, length_name: str | None
) -> None:
    """Raise for a row that has neither a time nor a length, in the words of its own columns."""
    if time_name and length_name:
        message = f"{time_name} and {length_name} are both empty. Give one of them."
    elif time_name:
        message = f"{time_name} is empty. Give a time, or 0 for a link that takes none."
    elif length_name:
        message = f"{length_name} is empty. Give a length, or a time in a column free_time."
    else:
        message = (
            "there is no column 'length'. Add it, or a time; or for a shape to give it, set `crs`."
        )
    table.refuse(is_unknown, message)
