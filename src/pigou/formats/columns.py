"""Setting a column of the links, so that no other column for the same quantity overrules it."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Mask
from pigou.network import units
from pigou.tables.table import Table

_USUAL_NAMES = {
    "speed": "free_speed",
    "cap": "capacity",
    "distance": "length",
    "time": "free_time",
    "free_flow_time": "free_time",
    "fftt": "free_time",
    "number_of_lanes": "lanes",
}
_TIMES = r"vdf_fftt1?|free_(flow_)?time"
# By quantity: the pattern of its rivals, which are the columns that could be read in its place.
_RIVALS = {
    "free_time": _TIMES,
    "free_speed": f"free_speed|vdf_free_speed_mph|{_TIMES}",
    "length": "length|vdf_length_mi",
    "capacity": "capacity|cap|vdf_cap1?|link_capacity|total_capacity",
    "lanes": "lanes",
    "toll": "toll|vdf_toll1?",
    "alpha": "vdf_alpha1?",
    "beta": "vdf_beta1?",
}
_UNITS = {
    "length": units.KILOMETRES,
    "free_speed": units.KILOMETRES_AN_HOUR,
    "free_time": units.MINUTES,
}


def name_with_unit(own_key: str, file_key: str) -> str:
    """pigou's name for a column, with any unit that ends the file's name for it.

    A length that the file calls `dist_km` or `dist(km)` becomes `length_km`.
    """
    name = _USUAL_NAMES.get(own_key, own_key)
    last_word = re.split(r"[_(\[]", file_key.strip(")]"))[-1]
    unit_spellings = units.spellings_of(_UNITS.get(name, {}))
    return f"{name}_{last_word}" if last_word in unit_spellings else name


def override_column(table: Table, name: str, cells: NDArray[Any], rows: Mask) -> Table:
    """The table with `cells` in some rows of a column, and those rows of its rivals emptied."""
    name = _USUAL_NAMES.get(name, name)
    changes = {}
    for rival in _rivals(table, name):
        changes[rival] = np.where(rows, "", _as_text(table.columns[rival]))
    if name == "lanes":
        # A capacity for the whole link would keep a link without lanes open.
        has_no_lanes = rows & np.isin(cells.astype(str), ["0", "0.0"])
        if has_no_lanes.any():
            for capacity in _columns_of(table, "capacity"):
                changes[capacity] = np.where(has_no_lanes, "0", _as_text(table.columns[capacity]))
    if rows.all():
        changes[name] = cells
    else:
        changes[name] = np.where(rows, cells.astype(str), _earlier_cells(table, name))
    if changes[name].dtype.kind == "U":  # a table holds text as objects
        changes[name] = changes[name].astype(object)
    return table.with_columns(**changes)


def _rivals(table: Table, name: str) -> list[str]:
    """The columns that could be read in place of one. A column for one direction has none."""
    quantity = _quantity_of(name)
    if quantity is None:
        return []
    rivals = [] if name.endswith(("_ab", "_ba")) else _columns_of(table, quantity)
    if quantity == "free_speed" and not table.find(("length", "distance", "vdf_length_mi")):
        # Without a length, a speed cannot take the place of a time.
        rivals = [rival for rival in rivals if "speed" in rival]
    return rivals


def _quantity_of(name: str) -> str | None:
    """The key of `_RIVALS` that a name begins with, such as `length` for `length_km`."""
    for quantity in _RIVALS:
        if name == quantity or name.startswith(f"{quantity}_"):
            return quantity
    return None


def _columns_of(table: Table, quantity: str) -> list[str]:
    """The columns that give a quantity, for both directions or for one."""
    pattern = f"({_RIVALS[quantity]})(_ab|_ba)?"
    return [name for name in table.columns if re.fullmatch(pattern, name)]


def _earlier_cells(table: Table, name: str) -> NDArray[np.object_] | str:
    """What the rows that are not overridden hold."""
    if name in table.columns:
        return _as_text(table.columns[name])
    return "1" if name == "lanes" else ""


def _as_text(column: NDArray[Any]) -> NDArray[np.object_]:
    return column.astype(str).astype(object)
