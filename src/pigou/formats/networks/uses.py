"""Who may use a link: any car, only some motor vehicles, or none."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.formats.networks.layers import Layers
from pigou.network.parts import USES, uses_in
from pigou.tables.table import Table

_USE_COLUMNS = (USES, "allowed_use", "allowed_us", "allowed_modes", "vdf_allowed_uses1", "modes")
# Uses that admit every car. A link that lists no use has the use "".
_CARS = {
    "",
    "all",
    "auto",
    "autos",
    "car",
    "cars",
    "sov",
    "a",
    "c",
    "da",
    "drive_alone",
    "motor_vehicle",
    "motorcar",
    "drive",
    "passenger",
    "p",
    "vehicle",
}
# Uses that admit no motor vehicle on a road.
_NO_ROAD = {
    "walk",
    "w",
    "ped",
    "pedestrian",
    "foot",
    "bike",
    "b",
    "bicycle",
    "cycle",
    "scooter",
    "transit",
    "t",
    "rail",
    "railway",
    "tram",
    "ferry",
    "aeroway",
    "none",
    "closed",
}


class Access(NamedTuple):
    """Whom each row is open to."""

    for_cars: Mask  # every car
    for_motor_vehicles: Mask  # some motor vehicle, if only a bus


def expand_uses(table: Table, layers: Layers) -> Table:
    """With a column `allowed_uses` that has words for letters, and the members of each group."""
    name = next((name for name in _USE_COLUMNS if not table.empty(name).all()), None)
    if name is None:
        return table
    codes, cells = pd.factorize(table.columns[name], use_na_sentinel=False)
    expanded = np.array([_expand_cell(str(cell), layers) for cell in cells], object)[codes]
    return table.with_columns(**{USES: np.where(table.empty(name), "", expanded)})


def _expand_cell(cell: str, layers: Layers) -> str:
    letters = layers.mode_letters
    if letters and set(cell) <= {*letters, ",", " "}:
        return ",".join(letters[letter] for letter in cell if letter in letters)
    if re.fullmatch("[bctwMT]{2,}", cell):  # AequilibraE's letters, without their key
        return ",".join(cell)
    listed = uses_in(cell.lower())
    members = _with_members(listed, layers.use_groups) - listed
    return ",".join([cell, *sorted(members)])


def _with_members(uses: set[str], groups: dict[str, set[str]]) -> set[str]:
    """Some uses, and the members of those that are groups. A member may be a group again."""
    all_uses = set(uses)
    pending = list(uses)
    while pending:
        new_members = groups.get(pending.pop(), set()) - all_uses
        all_uses |= new_members
        pending.extend(new_members)
    return all_uses


def access(table: Table, layers: Layers) -> Access:
    """Whom the rows are open to, by a column `allowed_uses` that `expand_uses` has made."""
    car_uses = _CARS | {layers.mode_letters.get("c", "")}
    # The name of a group admits nobody by itself, as its members are listed beside it.
    non_motor_uses = _NO_ROAD | {*layers.use_groups, *layers.dialect.trackbound_uses}
    codes, cells = pd.factorize(table.text(USES))
    use_sets = [uses_in(cell) for cell in cells]
    for_cars = np.array([bool(uses & car_uses) for uses in use_sets], bool)[codes]
    for_others = np.array([bool(uses - non_motor_uses) for uses in use_sets], bool)[codes]
    return Access(for_cars=for_cars, for_motor_vehicles=for_cars | for_others)
