"""Who may use a link: any car, only some motor vehicles, or none."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.errors import warn
from pigou.formats.networks.defaults import are_paths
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
# What a table of definitions may say of a use.
_CAR = "car"
_OTHER = "other motor vehicle"
_NONE = "no motor vehicle"
_CAR_WORDS = {"car", "auto", "automobile", "motorcar", "sov"}
_OTHER_VEHICLES = {
    "truck",
    "lorry",
    "lorries",
    "hgv",
    "freight",
    "bus",
    "buses",
    "taxi",
    "hov",
    "van",
}
_NO_ROAD_WORDS = _NO_ROAD | {"walking", "cyclist", "train"}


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
    if _are_letters(cell, layers):
        return ",".join(cell)
    listed = uses_in(cell.lower())
    members = _with_members(listed, layers.use_groups) - listed
    return ",".join([cell, *sorted(members)])


def _are_letters(cell: str, layers: Layers) -> bool:
    """Whether a cell runs several uses of one letter together, as 'cpb' does."""
    word = cell.lower()
    if len(word) < 2 or word in layers.use_groups or word in layers.use_meanings:
        return False
    are_defined = len(set(word)) == len(word) and set(word) <= layers.use_meanings.keys()
    if are_defined and word not in _CARS | _NO_ROAD:
        return True
    # These letters are known without a key, but 'pt' is public transport.
    return word != "pt" and bool(re.fullmatch("[bcptwMT]+", cell))


def read_meanings(definitions: Table) -> dict[str, str]:
    """What a table such as use_definition says of each use: `_CAR`, `_OTHER`, `_NONE` or ""."""
    is_weightless = np.isin(definitions.text("pce"), ["0", "0.0"])
    rows = zip(
        definitions.text(("use", "mode")),
        definitions.text(("description", "name", "mode_name")),
        is_weightless,
        strict=True,
    )
    meanings = {}
    for use, description, weighs_nothing in rows:
        words = set(re.findall("[a-z]{2,}", description))
        words |= {word.removesuffix("s") for word in words}
        if not use:
            continue
        if len(use) > 1:  # a word keeps its usual meaning
            is_car = description in _CARS - {""} and use not in _NO_ROAD
            meanings[use] = _CAR if is_car else ""
        elif words & _CAR_WORDS:
            meanings[use] = _CAR
        elif weighs_nothing or words & _NO_ROAD_WORDS:
            meanings[use] = _NONE
        else:
            meanings[use] = _OTHER if words & _OTHER_VEHICLES else ""
    return meanings


def settle_letter_p(table: Table, layers: Layers) -> None:
    """DTALite's p is a passenger car. Beside another word for cars, it is a pedestrian."""
    if layers.use_meanings.get("p") or "p" in layers.use_groups:
        return
    use_sets = [uses_in(cell) for cell in set(table.text(USES))]
    other_words = _CARS - {"", "all", "p", "passenger"}
    has_other_word = any(uses & other_words for uses in use_sets)
    if has_other_word and any("p" in uses and not uses & other_words for uses in use_sets):
        layers.use_meanings["p"] = _NONE
        warn(
            f"{table.source}: the use p is read as pedestrian, since cars have another name here. "
            "Describe it in use_definition.csv, as a pedestrian or as a car."
        )


def are_roads(table: Table, layers: Layers) -> Mask:
    """The rows that admit some motor vehicle. Their class decides only if they list no uses."""
    is_track = np.zeros(len(table), bool)
    if layers.dialect.track_types:
        is_track = np.isin(table.text("link_type"), layers.dialect.track_types)
    is_no_road = (are_paths(table) | is_track) & table.empty(USES)
    return access(table, layers).for_motor_vehicles & ~is_no_road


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
    defined = {
        meaning: {use for use, its_meaning in layers.use_meanings.items() if its_meaning == meaning}
        for meaning in (_CAR, _OTHER, _NONE)
    }
    usual_car_uses = _CARS - defined[_OTHER] - defined[_NONE]
    car_uses = usual_car_uses | defined[_CAR] | {layers.mode_letters.get("c", "")}
    # The name of a group admits nobody by itself, as its members are listed beside it.
    non_motor_uses = (_NO_ROAD - defined[_OTHER]) | defined[_NONE]
    non_motor_uses |= {*layers.use_groups, *layers.dialect.trackbound_uses}
    codes, cells = pd.factorize(table.text(USES))
    use_sets = [uses_in(cell) for cell in cells]
    for_cars = np.array([bool(uses & car_uses) for uses in use_sets], bool)[codes]
    for_others = np.array([bool(uses - non_motor_uses) for uses in use_sets], bool)[codes]
    return Access(for_cars=for_cars, for_motor_vehicles=for_cars | for_others)
