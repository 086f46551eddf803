"""Lengths, speeds and times of links, and the units that they are in.

A unit comes from an option, a column's name, config.csv or the dialect, in that order. Lengths
are then held against the coordinates, which overrule a file that is off by a factor of hundreds.
"""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.errors import InputError, warn, within
from pigou.formats.networks.defaults import Defaults
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.formats.networks.lengths import Ground, checked_unit, fill_from_ground
from pigou.network import units
from pigou.network.parts import FREE_TIME
from pigou.network.units import KILOMETRES, KILOMETRES_AN_HOUR
from pigou.tables.account import Account
from pigou.tables.table import Table

_LENGTH = ("length", "distance", "len", "dist", "link_length")
_SPEED: tuple[str, ...] = (
    "free_speed",
    "speed",
    "free_flow_speed",
    "freeflow_speed",
    "ff_speed",
    "ffspeed",
    "ffs",
)
_SPEED += ("speed_limit", "speedlimit", "maxspeed", "posted_speed", "spd")
_TIME = ("vdf_fftt1", "vdf_fftt", *FREE_TIME)
# These may be congested or in hours, so they count only without a speed.
_ANY_TIME = ("freeflow_time", "ff_time", "fftime", "fftt", "fft", "travel_time", "time", "t0")


class Measures(NamedTuple):
    table: Table  # with `length` and `free_time`, in minutes
    length_unit: str
    speed_unit: str


def with_lengths_and_times(
    table: Table,
    layers: Layers,
    ground: Ground,
    asked: tuple[str | None, str | None, str | None],
    defaults: Defaults,
    account: Account,
) -> Measures:
    """`asked` holds the options for the units of length, speed and time."""
    name, named = units.column(table, _LENGTH, KILOMETRES)
    length = table.numbers(name or "length", np.nan)
    with within("length_unit"):
        stated = _stated(asked[0], named, name, layers.length, KILOMETRES)
    speed_name, named = units.column(table, _SPEED, KILOMETRES_AN_HOUR)
    if not stated and named == "km/h" and not layers.is_gis:
        stated = UnitChoice("kilometre", f"the name {speed_name}")
    unit = checked_unit(length, stated, ground, layers, table.source, account)

    with within("speed_unit"):
        by_dialect = layers.speed and layers.speed.by != "config" and layers.length != unit
        of_file = None if by_dialect and unit.by == "the coordinates" else layers.speed
        speed_unit = _stated(asked[1], named, speed_name, of_file, KILOMETRES_AN_HOUR)
    time = _given_time(table, asked[2], bool(speed_name), account)
    needed = np.isnan(time)
    speed = table.numbers(speed_name or "free_speed", np.nan) if needed.any() else time
    if not speed_unit:
        usual = "mph" if unit.by in ("the option", "config") and not layers.is_gis else None
        speed_unit = UnitChoice(usual or units.SPEED_WITH[unit.unit], "default")
        if speed_unit.unit != units.SPEED_WITH[unit.unit] and (speed[needed] > 0).any():
            text = f"lengths are in {unit.plural}, but speeds are read as mph. Set `speed_unit`."
            warn(f"{table.source}: {text}")
        if np.isnan(length).all() and (speed[needed] > 0).any():
            text = f"nothing states the unit of {speed_name}, so it is {speed_unit.unit}."
            warn(f"{table.source}: {text} Set `speed_unit`.")
    account.note("Units", f"length in {unit.plural}, by {unit.by}")
    account.note("Units", f"speed in {speed_unit.unit}, by {speed_unit.by}")

    length_unit = unit.unit
    if not table.empty("vdf_length_mi").all():
        length_unit, miles = "mile", table.numbers("vdf_length_mi", np.nan)
        length = np.where(
            np.isnan(miles), length * KILOMETRES[unit.unit] / KILOMETRES["mile"], miles
        )
        account.note("Units", "vdf_length_mi wins where it is given, so lengths are in miles")
    per_hour = KILOMETRES_AN_HOUR[speed_unit.unit]
    mph = table.numbers("vdf_free_speed_mph", np.nan)
    speed = np.where(mph > 0, mph * KILOMETRES["mile"] / per_hour, speed)

    lacking = np.isnan(length) & (needed | ground.is_shape)
    length = fill_from_ground(length, lacking, length_unit, ground, table, account)
    if not name:
        table.refuse(
            needed & np.isnan(length),
            "there is no column 'length'. Add it, or a time; or for a shape to give it, set `crs`.",
        )
    table.refuse(
        needed & np.isnan(length), "length is empty. Give a length, or a time in VDF_fftt1."
    )
    speed = defaults.fill("speed", speed, needed & (length > 0) & ~(speed > 0), 1 / per_hour)
    hours = length * KILOMETRES[length_unit] / (np.where(speed > 0, speed, 1.0) * per_hour)
    table = table.having(length=length, free_time=np.where(needed, 60 * hours, time))
    return Measures(table, length_unit, speed_unit.unit)


def _stated(
    option: str | None,
    named: str | None,
    name: str | None,
    by_file: UnitChoice | None,
    known: dict[str, float],
) -> UnitChoice | None:
    if option:
        return UnitChoice(units.unit(option, known), "the option")
    return UnitChoice(named, f"the name {name}") if named else by_file


def _given_time(table: Table, option: str | None, has_speed: bool, account: Account) -> Floats:
    name, named = units.column(table, _TIME + _ANY_TIME * (not has_speed), units.MINUTES)
    if not name and option == "hours":
        raise InputError("time_unit: GMNS times always come out in minutes. Remove it.")
    unit = option or named or "minutes"
    time = table.numbers(name or "free_time", np.nan, infinite=True) * units.MINUTES[unit]
    if not np.isnan(time).all():
        account.note("Units", f"time in {unit}, from {name}, which wins over length and speed")
    return time
