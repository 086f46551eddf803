"""Lengths of links, checked against the coordinates or measured from them."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Mask
from pigou.errors import count, some, warn
from pigou.formats.networks.geometry import EndPoints, Shapes
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.network.units import KILOMETRES, SPEED_WITH
from pigou.tables.account import Account
from pigou.tables.table import Table

# The range in which the length of a network's median link is believed.
_SHORTEST_USUAL_KILOMETRES = 0.001
_LONGEST_USUAL_KILOMETRES = 50.0
_METRES_IN_A_FOOT = 0.3048


class Ground(NamedTuple):
    """What the coordinates say of each link's length."""

    length: Floats  # NaN without coordinates
    in_metres: bool  # or else in the coordinates' own unit
    has_shape: Mask  # whether the length follows a shape, and not a straight line

    @classmethod
    def of(cls, shapes: Shapes, link_ends: EndPoints, crs: str | None) -> "Ground":
        length, in_metres = shapes.with_straight_lines(link_ends).lengths(crs)
        return cls(length=length, in_metres=in_metres, has_shape=shapes.size > 0)


class _Fit(NamedTuple):
    """The units in which the given lengths agree with the coordinates."""

    units: list[str]
    is_sure: bool  # whether enough links agree closely


def checked_unit(
    length: Floats, declared: UnitChoice | None, ground: Ground, layers: Layers, source: str
) -> UnitChoice:
    """The unit of the lengths: the declared one or else miles, unless the coordinates overrule it.

    A unit that looks wrong gets a warning, whether it is overruled or not.
    """
    if np.isnan(length).all():
        return declared or UnitChoice("kilometre" if layers.is_gis else "mile", basis="default")
    unit = declared or UnitChoice("mile", basis="default")
    fits, is_sure = _fit_units(length, ground)
    median = float(np.nanmedian(length))
    kilometres = median * KILOMETRES[unit.name]
    is_usual = _SHORTEST_USUAL_KILOMETRES < kilometres <= _LONGEST_USUAL_KILOMETRES
    is_absurd = median > 0 and not is_usual
    if not ground.in_metres:
        # Coordinates in an unknown unit are weak evidence. They count only against absurd lengths,
        # and never turn a declared metric unit into an imperial one, or the other way round.
        if not (is_sure and is_absurd):
            fits = []
        elif declared:
            fits = [name for name in fits if SPEED_WITH[name] == SPEED_WITH[unit.name]]

    if unit.name in fits:
        return declared or UnitChoice(unit.name, basis="default, and the coordinates agree")
    if len(fits) == 1 and (is_sure or is_absurd):
        if not declared and layers.is_gis:
            return UnitChoice(fits[0], basis="the coordinates")
        return _settle_conflict(unit, fitting_unit=fits[0], source=source)
    is_by_dialect = unit is layers.length_unit and unit.basis != "config"
    if is_by_dialect and layers.dialect.may_be_in_miles and np.nanmax(length) < 20:
        warn(
            f"{source}: {unit.basis} writes metres, but these lengths are read in miles. Set "
            "length_unit."
        )
        return UnitChoice("mile", basis="the coordinates")
    if is_absurd and median > 1:
        warn(
            f"{source}: the median link is {count(median, unit.name, unit.plural)} long, so "
            "lengths look like feet or metres. If so, set length_unit (--length-unit foot), or for "
            "metres and km/h, --length-unit metre --speed-unit km/h."
        )
    return unit


def _settle_conflict(unit: UnitChoice, fitting_unit: str, source: str) -> UnitChoice:
    """Choose between a unit and another that the coordinates show, with a warning.

    The coordinates win if the two differ by a factor of 100 or more, but never over the option.
    """
    ratio = KILOMETRES[fitting_unit] / KILOMETRES[unit.name]
    is_near = 0.01 < ratio < 100
    if is_near or unit.basis == "the option":
        warn(
            f"{source}: lengths are read in {unit.plural} by {unit.basis}, but the coordinates "
            f"show the {fitting_unit}. Set length_unit and speed_unit."
        )
        return unit
    warn(
        f"{source}: lengths cannot be in {unit.plural}, as {unit.basis} has it. By the coordinates "
        f"the unit is the {fitting_unit}, so it is used. Set length_unit "
        f"(--length-unit {fitting_unit}) to confirm."
    )
    return UnitChoice(fitting_unit, basis="the coordinates")


def _ratios_to_ground(length: Floats, ground: Ground) -> Floats:
    """The given length over that on the ground, for each link that has both."""
    has_both = (length > 0) & (ground.length > 0)
    return length[has_both] / ground.length[has_both]


def _fit_units(length: Floats, ground: Ground) -> _Fit:
    ratios = _ratios_to_ground(length, ground)
    if not len(ratios):
        return _Fit(units=[], is_sure=False)
    low, median, high = np.percentile(ratios, [25, 50, 75])
    is_consistent = high < 2 * low
    if not is_consistent:
        return _Fit(units=[], is_sure=False)
    # Without a system, large coordinates are feet or metres.
    ground_units = [1.0] if ground.in_metres else [1.0, _METRES_IN_A_FOOT]
    fits = []
    for name, kilometres in KILOMETRES.items():
        detours = [1000 * kilometres * median / metres for metres in ground_units]
        # A road may be somewhat longer than its line on the map, but hardly shorter.
        if any(0.9 <= detour <= 1.35 for detour in detours):
            fits.append(name)
    return _Fit(units=fits, is_sure=bool(len(ratios) >= 5 and high < 1.5 * low))


def fill_from_ground(
    length: Floats, lacking: Mask, unit: str, ground: Ground, table: Table, account: Account
) -> Floats:
    """The lengths in `unit`, with the lacking ones measured where the coordinates allow."""
    is_measured = lacking & np.isfinite(ground.length)
    if not is_measured.any():
        return length
    scale = _ground_scale(length, unit, ground)
    if scale is None:
        return length
    note = f"the length of {count(is_measured.sum(), 'link')} is measured from the coordinates"
    is_straight = is_measured & ~ground.has_shape
    if is_straight.any():
        lines = some(list(table.lines[is_straight]))
        warn(f"{table.source}: {note}, in a straight line for {table.unit} {lines}.")
    else:
        account.note("Defaults", note)
    return np.where(is_measured, scale * ground.length, length)


def _ground_scale(length: Floats, unit: str, ground: Ground) -> float | None:
    """The factor from a length on the ground to one in `unit`, or None if nothing shows it.

    Metres are converted exactly, unless the given lengths differ from that by a factor of 2 or
    more. Otherwise the factor is the median among the links that have a length.
    """
    from_metres = 0.001 / KILOMETRES[unit]
    ratios = _ratios_to_ground(length, ground)
    if not len(ratios):
        return from_metres if ground.in_metres else None
    median = float(np.median(ratios))
    if ground.in_metres and 0.5 < median / from_metres < 2:
        return from_metres
    return median
