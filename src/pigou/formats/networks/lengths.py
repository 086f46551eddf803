"""Lengths of links, checked against the coordinates or measured from them."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.errors import count, some, warn
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.network import units
from pigou.network.units import KILOMETRES
from pigou.tables.account import Account
from pigou.tables.table import Table

_LONGEST_USUAL_KILOMETRES = 50.0


class Ground(NamedTuple):
    """What the coordinates say of each link's length."""

    length: Floats
    in_metres: bool  # or else in the coordinates' own unit
    is_shape: np.ndarray  # by link: whether it follows a shape, and not a straight line


def _fitting(length: Floats, ground: Ground) -> tuple[list[str], bool]:
    """The units in which lengths agree with the coordinates, and whether many links say so."""
    both = (length > 0) & (ground.length > 0)
    if not both.any():
        return [], False
    low, ratio, high = np.percentile(length[both] / ground.length[both], [25, 50, 75])
    is_sure = bool(both.sum() >= 5 and high < 1.5 * low)
    # Without a system, large coordinates are feet or metres.
    metres = [1.0] if ground.in_metres else [1.0, 0.3048]
    fits = [
        unit
        for unit, size in KILOMETRES.items()
        if any(0.9 <= 1000 * size * ratio / one <= 1.35 for one in metres)
    ]
    return fits * bool(high < 2 * low), is_sure


def checked_unit(
    length: Floats,
    stated: UnitChoice | None,
    ground: Ground,
    layers: Layers,
    source: str,
    account: Account,
) -> UnitChoice:
    if np.isnan(length).all():
        return stated or UnitChoice("kilometre" if layers.is_gis else "mile", "default")
    unit, (fits, is_sure) = stated or UnitChoice("mile", "default"), _fitting(length, ground)
    median = float(np.nanmedian(length))
    absurd = not 0.001 < median * KILOMETRES[unit.unit] <= _LONGEST_USUAL_KILOMETRES and median > 0
    if not ground.in_metres:
        same_system = [one for one in fits if units.SPEED_WITH[one] == units.SPEED_WITH[unit.unit]]
        fits = (same_system if stated else fits) * (is_sure and absurd)
    if unit.unit in fits:
        return unit if stated else UnitChoice(unit.unit, "default, and the coordinates agree")
    if len(fits) == 1 and (is_sure or absurd):
        far = not 0.01 < KILOMETRES[fits[0]] / KILOMETRES[unit.unit] < 100
        said = f"lengths are read in {unit.plural} by {unit.by}"
        if not stated and layers.is_gis:
            return UnitChoice(fits[0], "the coordinates")
        if far and unit.by != "the option":
            text = f"lengths cannot be in {unit.plural}, as {unit.by} has it. By the coordinates"
            warn(
                f"{source}: {text} the unit is the {fits[0]}, so it is used. Set length_unit "
                f"(--length-unit {fits[0]}) to confirm."
            )
            return UnitChoice(fits[0], "the coordinates")
        warn(
            f"{source}: {said}, but the coordinates show the {fits[0]}. Set length_unit and "
            "speed_unit."
        )
    elif unit.by == "osm2gmns" and np.nanmax(length) < 20:
        text = "osm2gmns writes metres, but these lengths are read in miles. Set length_unit."
        warn(f"{source}: {text}")
        return UnitChoice("mile", "the coordinates")
    elif absurd and median > 1:
        typical = count(median, unit.unit, unit.plural)
        warn(
            f"{source}: the median link is {typical} long, so lengths look like "
            "feet or metres. If so, set length_unit (--length-unit foot), or for metres and km/h, "
            "--length-unit metre --speed-unit km/h."
        )
    return unit


def fill_from_ground(
    length: Floats, lacking: np.ndarray, unit: str, ground: Ground, table: Table, account: Account
) -> Floats:
    lacking = lacking & np.isfinite(ground.length)
    both = (length > 0) & (ground.length > 0)
    if not lacking.any() or not (ground.in_metres or both.any()):
        return length
    scale = 0.001 / KILOMETRES[unit]
    if both.any():
        ratio = float(np.median(length[both] / ground.length[both]))
        scale = scale if ground.in_metres and 0.5 < ratio / scale < 2 else ratio
    text = f"the length of {count(lacking.sum(), 'link')} is measured from the coordinates"
    if (straight := lacking & ~ground.is_shape).any():
        lines = some(list(table.lines[straight]))
        warn(f"{table.source}: {text}, in a straight line for {table.unit} {lines}.")
    else:
        account.note("Defaults", text)
    return np.where(lacking, scale * ground.length, length)
