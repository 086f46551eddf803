"""Making one column the one that counts, over any others that could say the same."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Mask
from pigou.network import units
from pigou.tables.table import Table

_USUAL = {"speed": "free_speed", "cap": "capacity", "distance": "length", "time": "free_time"}
_USUAL |= {"free_flow_time": "free_time", "fftt": "free_time", "number_of_lanes": "lanes"}
_TIMES = r"vdf_fftt1?|free_(flow_)?time"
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


def name_with_unit(own: str, theirs: str) -> str:
    """pigou's name for a column, with any unit that ends the file's name for it."""
    own, suffix = _USUAL.get(own, own), re.split(r"[_(\[]", theirs.strip(")]"))[-1]
    return f"{own}_{suffix}" if units.spelt(_UNITS.get(own, {})).get(suffix) else own


def override_column(table: Table, name: str, cells: NDArray[Any], rows: Mask) -> Table:
    """With `cells` in some rows of a column, and nothing in those rows of its rivals."""
    name = _USUAL.get(name, name)
    stem = next((stem for stem in _RIVALS if name == stem or name.startswith(f"{stem}_")), "")
    sided = name.endswith(("_ab", "_ba"))
    pattern = f"({_RIVALS[stem]})(_ab|_ba)?" if stem and not sided else ""
    rivals = [other for other in table.columns if re.fullmatch(pattern, other)]
    if stem == "free_speed" and not table.find(("length", "distance", "vdf_length_mi")):
        rivals = [other for other in rivals if "speed" in other]
    changed = {other: np.where(rows, "", _cells(table, other)) for other in rivals}
    if name == "lanes" and (shut := rows & np.isin(cells.astype(str), ["0", "0.0"])).any():
        totals = (
            other
            for other in table.columns
            if re.fullmatch(f"({_RIVALS['capacity']})(_ab|_ba)?", other)
        )
        changed |= {other: np.where(shut, "0", _cells(table, other)) for other in totals}
    before = _cells(table, name) if name in table.columns else "1" * (name == "lanes")
    changed[name] = cells if rows.all() else np.where(rows, cells.astype(str), before)
    return table.having(
        **{key: c if c.dtype.kind != "U" else c.astype(object) for key, c in changed.items()}
    )


def _cells(table: Table, name: str) -> NDArray[np.object_]:
    return table.columns[name].astype(str).astype(object)
