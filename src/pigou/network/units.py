"""Units of length, speed and time, under the names that files give them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pigou.errors import InputError, suggest
from pigou.tables.table import Table

KILOMETRES = {"mile": 1.609344, "kilometre": 1.0, "metre": 0.001, "foot": 0.0003048}
KILOMETRES_AN_HOUR = {"mph": 1.609344, "km/h": 1.0, "m/s": 3.6, "ft/s": 1.09728}
MINUTES = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}
PLURALS = {"mile": "miles", "kilometre": "kilometres", "metre": "metres", "foot": "feet"}
SPEED_WITH = {"mile": "mph", "foot": "mph", "kilometre": "km/h", "metre": "km/h"}

_SPEEDS = {
    ("mile", "hours"): "mph",
    ("kilometre", "hours"): "km/h",
    ("metre", "seconds"): "m/s",
    ("foot", "seconds"): "ft/s",
}
_SPELLINGS = {
    "mile": "mi miles",
    "kilometre": "km kms kilometer kilometers kilometres",
    "metre": "m meter meters metres",
    "foot": "ft feet foots us_ft ftus us_survey_foot us_survey_feet",
    "mph": "mi/h mi/hr miles_per_hour mile_per_hour mile/hour",
    "km/h": "km_h kph kmh kmph km/hr kilometers_per_hour kilometres_per_hour kilometer_per_hour",
    "m/s": "mps meters_per_second metres_per_second",
    "ft/s": "fps feet_per_second",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
}


def usual_spelling(name: str, known: dict[str, float]) -> str:
    """The usual spelling of a unit."""
    word = re.sub(r"[\s_-]+", "_", name.lower().replace(".", "").strip())
    usual = spellings_of(known).get(word) or _speed_in_two_words(word)
    if usual not in known:
        raise InputError(f"the unit '{name}' is unknown. {suggest(name, known)}")
    return usual


def _speed_in_two_words(word: str) -> str:
    """The usual spelling of a length by a time, such as 'km/hour' or 'feet_a_second', or ''."""
    parts = re.split(r"_?/_?|_(?:per|an?)_", word)
    if len(parts) != 2:
        return ""
    length = spellings_of(KILOMETRES).get(parts[0], "")
    time = spellings_of(MINUTES).get(parts[1], "")
    return _SPEEDS.get((length, time), "")


def spellings_of(known: dict[str, float]) -> dict[str, str]:
    """A mapping from every spelling of the known units to the usual one."""
    spellings = {}
    for usual in known:
        for word in (usual, *_SPELLINGS[usual].split()):
            spellings[word] = usual
    return spellings


def find_column(
    table: Table, stems: Sequence[str], known: dict[str, float]
) -> tuple[str | None, str | None]:
    """Find a column such as `length` or `length_km`, and return it with the unit in its name.

    The first that has values is taken, or else the first of all. What is not found is None.
    """
    candidates = _columns_with_units(table, stems, known)
    if not candidates:
        return None, None
    filled = [(name, in_unit) for name, in_unit in candidates if not table.empty(name).all()]
    name, in_unit = filled[0] if filled else candidates[0]
    return table.find(name), in_unit


def _columns_with_units(
    table: Table, stems: Sequence[str], known: dict[str, float]
) -> list[tuple[str, str | None]]:
    """The columns that are named by a stem, alone or with a unit, in the order of the stems."""
    spellings = spellings_of(known)
    without_brackets = {name: re.sub(r"[_()\[\]]+", "_", name).strip("_") for name in table.columns}
    columns: list[tuple[str, str | None]] = []
    for stem in stems:
        if stem in table.columns:
            columns.append((stem, None))
        for name, words in without_brackets.items():
            suffix = words.removeprefix(f"{stem}_").removeprefix("in_")
            if words.startswith(f"{stem}_") and suffix in spellings:
                columns.append((name, spellings[suffix]))
    return columns


def time_factor(attributes: Mapping[str, Any], time_unit: str) -> float:
    """The factor that turns a result's times, which have these attributes, into a unit."""
    return MINUTES[attributes.get("units", time_unit)] / MINUTES[time_unit]
