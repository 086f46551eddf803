"""Units of length and speed, under the names that files give them."""

from pigou.errors import InputError, suggest

KILOMETRES = {"mile": 1.609344, "kilometre": 1.0, "metre": 0.001, "foot": 0.0003048}
KILOMETRES_AN_HOUR = {"mph": 1.609344, "km/h": 1.0, "m/s": 3.6, "ft/s": 1.09728}

_SPELLINGS = {
    "mile": "mi miles",
    "kilometre": "km kms kilometer kilometers kilometres",
    "metre": "m meter meters metres",
    "foot": "ft feet foots",
    "mph": "mi/h mi/hr miles_per_hour mile_per_hour mile/hour",
    "km/h": "kph kmh kmph km/hr kilometers_per_hour kilometres_per_hour kilometer_per_hour",
    "m/s": "mps meters_per_second metres_per_second",
    "ft/s": "fps feet_per_second",
}


def unit(name: str, known: dict[str, float]) -> str:
    """The usual spelling of a unit."""
    word = "_".join(name.lower().split())
    for usual in known:
        if word == usual or word in _SPELLINGS[usual].split():
            return usual
    raise InputError(f"the unit '{name}' is unknown. {suggest(name, known)}")
