"""Who may use a link: any car, only some motor vehicles, or none."""

import re

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.formats.networks.layers import Layers
from pigou.network.parts import USES, uses_in
from pigou.tables.table import Table

SPELLINGS = (USES, "allowed_use", "allowed_us", "allowed_modes", "vdf_allowed_uses1", "modes")
_CARS = {"", "all", "auto", "autos", "car", "cars", "sov", "a", "c", "da", "drive_alone"}
_CARS |= {"motor_vehicle", "motorcar", "drive", "passenger", "p", "vehicle"}
_NO_ROAD = {"walk", "w", "ped", "pedestrian", "foot", "bike", "b", "bicycle", "cycle", "scooter"}
_NO_ROAD |= {"transit", "t", "rail", "railway", "tram", "ferry", "aeroway", "none", "closed"}


def expand_uses(table: Table, layers: Layers) -> Table:
    """With a column `allowed_uses` that has words for letters, and the members of each group."""
    name = next((name for name in SPELLINGS if not table.empty(name).all()), None)
    if name is None:
        return table
    codes, cells = pd.factorize(table.columns[name], use_na_sentinel=False)
    lists = np.array([_spelt(str(cell), layers) for cell in cells], object)[codes]
    return table.having(**{USES: np.where(table.empty(name), "", lists)})


def _spelt(cell: str, layers: Layers) -> str:
    if layers.letters and set(cell) <= {*layers.letters, ",", " "}:
        return ",".join(layers.letters[letter] for letter in cell if letter in layers.letters)
    if re.fullmatch("[bctwMT]{2,}", cell):  # AequilibraE's letters, without their key
        return ",".join(cell)
    uses = listed = uses_in(cell.lower())
    while more := set().union(*(layers.uses.get(use, ()) for use in uses)) - uses:
        uses = uses | more
    return ",".join([cell, *sorted(uses - listed)])


def admitting(table: Table, layers: Layers) -> tuple[Mask, Mask]:
    """By row: whether it is open to every car, and whether to some motor vehicle."""
    cars = _CARS | {layers.letters.get("c", "")}
    codes, cells = pd.factorize(table.text(USES))
    lists = [uses_in(cell) for cell in cells]
    for_cars = np.array([bool(uses & cars) for uses in lists], bool)[codes]
    motor = np.array([bool(uses - _NO_ROAD - set(layers.uses)) for uses in lists], bool)[codes]
    return for_cars, for_cars | motor
