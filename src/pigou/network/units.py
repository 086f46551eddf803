"""Units of length, speed and time, under the names that files give them."""

import re
from collections.abc import Sequence

from pigou.errors import InputError, suggest
from pigou.tables.table import Table

KILOMETRES = {"mile": 1.609344, "kilometre": 1.0, "metre": 0.001, "foot": 0.0003048}
KILOMETRES_AN_HOUR = {"mph": 1.609344, "km/h": 1.0, "m/s": 3.6, "ft/s": 1.09728}
MINUTES = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}
PLURALS = {"mile": "miles", "kilometre": "kilometres", "metre": "metres", "foot": "feet"}
SPEED_WITH = {"mile": "mph", "foot": "mph", "kilometre": "km/h", "metre": "km/h"}

_SPELLINGS = {
    "mile": "mi miles",
    "kilometre": "km kms kilometer kilometers kilometres",
    "metre": "m meter meters metres",
    "foot": "ft feet foots",
    "mph": "mi/h mi/hr miles_per_hour mile_per_hour mile/hour",
    "km/h": "km_h kph kmh kmph km/hr kilometers_per_hour kilometres_per_hour kilometer_per_hour",
    "m/s": "mps meters_per_second metres_per_second",
    "ft/s": "fps feet_per_second",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
}


def unit(name: str, known: dict[str, float]) -> str:
    """The usual spelling of a unit."""
    word = "_".join(name.lower().split())
    for usual in known:
        if word == usual or word in _SPELLINGS[usual].split():
            return usual
    raise InputError(f"the unit '{name}' is unknown. {suggest(name, known)}")


def spelt(known: dict[str, float]) -> dict[str, str]:
    """The usual spelling of some units, by every other."""
    return {word: usual for usual in known for word in (usual, *_SPELLINGS[usual].split())}


def column(
    table: Table, stems: Sequence[str], known: dict[str, float]
) -> tuple[str | None, str | None]:
    """The first filled column of some names, and any unit in its name, as in `length_km`."""
    spellings = spelt(known)
    plain = {name: re.sub(r"[_()\[\]]+", "_", name).strip("_") for name in table.columns}
    found: list[tuple[str, str | None]] = []
    for stem in stems:
        found += [(stem, None)] * (stem in plain)
        for name, words in plain.items():
            suffix = words.removeprefix(f"{stem}_").removeprefix("in_")
            if words.startswith(f"{stem}_") and suffix in spellings:
                found.append((name, spellings[suffix]))
    filled = [item for item in found if not table.empty(item[0]).all()] or found
    return (table.find(filled[0][0]), filled[0][1]) if filled else (None, None)
