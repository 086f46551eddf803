"""What OpenStreetMap's tags mean for a car, in tables that follow the pages of its wiki.

The pages are Key:highway, Key:access, Key:barrier, Key:oneway, Key:lanes and Key:maxspeed.
"""

import math
import re
from collections.abc import Mapping
from enum import IntEnum

from pigou.network.units import KILOMETRES

Tags = Mapping[str, str]

# Key:highway. The roads for cars, from the greatest to the least.
ROADS = (
    "motorway",
    "motorway_link",
    "trunk",
    "trunk_link",
    "primary",
    "primary_link",
    "secondary",
    "secondary_link",
    "tertiary",
    "tertiary_link",
    "unclassified",
    "road",
    "residential",
    "living_street",
    "service",
)
# The ways that are known to be none. In a table that was filtered already, any other class stays.
NO_ROADS = (
    *("footway", "pedestrian", "steps", "path", "cycleway", "bridleway", "track", "via_ferrata"),
    *("corridor", "elevator", "escalator", "platform", "crossing", "bus_stop"),
    *("busway", "bus_guideway", "raceway", "escape", "emergency_bay", "rest_area", "services"),
    *("proposed", "planned", "construction", "disused", "abandoned", "razed", "no"),
)
DRIVEWAYS = ("parking_aisle", "driveway", "drive-through", "emergency_access")  # Key:service
CAR_CARRIERS = ("ferry", "shuttle_train")  # Key:route


class Access(IntEnum):
    CLOSED = 0
    DESTINATION = 1  # only for trips that start or end there
    OPEN = 2


# Key:access. The keys run from the most specific to the most general, and the first that is
# tagged decides. Of several values, parted by semicolons, the most generous counts.
VEHICLES = ("motorcar", "motor_vehicle", "vehicle")
ACCESS_KEYS = (*VEHICLES, "access")
ACCESS_VALUES = {
    "yes": Access.OPEN,
    "permissive": Access.OPEN,
    "designated": Access.OPEN,
    "discouraged": Access.OPEN,
    "destination": Access.DESTINATION,
    "customers": Access.DESTINATION,
    "no": Access.CLOSED,
    "private": Access.CLOSED,
    "permit": Access.CLOSED,
    "residents": Access.CLOSED,
    "delivery": Access.CLOSED,
    "agricultural": Access.CLOSED,
    "forestry": Access.CLOSED,
    "emergency": Access.CLOSED,
    "military": Access.CLOSED,
    "psv": Access.CLOSED,
    "bus": Access.CLOSED,
    "taxi": Access.CLOSED,
}

# Key:barrier. Access tags on any barrier say who may pass it. Without any, these stop cars, and
# others, such as gates and toll booths, do not.
BARRIERS = (
    "block",
    "bollard",
    "bus_trap",
    "chain",
    "cycle_barrier",
    "debris",
    "full-height_turnstile",
    "horse_stile",
    "jersey_barrier",
    "kissing_gate",
    "log",
    "motorcycle_barrier",
    "planter",
    "stile",
    "sump_buster",
    "turnstile",
)

# Key:oneway. The directions are the values of pigou's column `direction`.
FORWARD = 1
BACKWARD = -1
BOTH = 0
ONE_WAY_KEYS = (*(f"oneway:{vehicle}" for vehicle in VEHICLES), "oneway")
ONE_WAY_VALUES = {
    "yes": FORWARD,
    "true": FORWARD,
    "1": FORWARD,
    "-1": BACKWARD,
    "reverse": BACKWARD,
}
IMPLIES_ONE_WAY = (("highway", "motorway"), ("junction", "roundabout"), ("junction", "circular"))

# Key:lanes counts both directions, and the lanes that are reserved for these vehicles.
BUSES = ("bus", "psv")

# Key:maxspeed. A plain number is in km/h.
SPEED_UNITS = {"km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": KILOMETRES["mile"], "knots": 1.852}
WALKING_PACE = 7.0
# Where there is no `maxspeed`, these keys may name an implicit limit.
IMPLICIT_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
# The implicit limits in km/h, such as RO:urban. None stands for no limit, or no general one.
_ZONES = ("urban", "rural", "trunk", "motorway", "living_street")
_LIMITS_BY_COUNTRY = {
    "AR": (40, 110, None, None, None),
    "AT": (50, 100, 100, 130, WALKING_PACE),
    "BE": (None, None, 120, 120, 20),
    "BE-BRU": (30, 70, None, None, None),
    "BE-VLG": (50, 70, None, None, None),
    "BE-WAL": (50, 90, None, None, None),
    "BG": (50, 90, 120, 140, 20),
    "BY": (60, 90, None, 110, 20),
    "CA-BC": (50, 80, None, None, None),
    "CA-MB": (50, 90, None, None, None),
    "CA-ON": (50, 80, None, None, None),
    "CA-QC": (50, None, None, 100, None),
    "CH": (50, 80, 100, 120, 20),
    "CZ": (50, 90, 110, 130, 20),
    "DE": (50, 100, None, None, WALKING_PACE),
    "DK": (50, 80, None, 130, None),
    "EE": (50, 90, None, None, None),
    "ES": (50, 90, 90, 120, 20),
    "FI": (50, 80, 100, 120, None),
    "FR": (50, 80, None, 130, 20),
    "GR": (50, 90, 110, 130, None),
    "HU": (50, 90, 110, 130, 20),
    "IT": (50, 90, 110, 130, None),
    "LT": (50, 90, None, None, None),
    "NL": (50, 80, 100, 130, 15),
    "NO": (50, 80, None, None, None),
    "PH": (30, 80, None, None, None),
    "PL": (50, 90, None, 140, 20),
    "PT": (50, 90, 100, 120, None),
    "RO": (50, 90, 100, 130, None),
    "RS": (50, 80, 100, 130, 10),
    "RU": (60, 90, None, 110, 20),
    "SE": (50, 70, None, None, None),
    "SI": (50, 90, 110, 130, None),
    "SK": (50, 90, 90, 130, 20),
    "TR": (50, 90, 110, 130, 20),
    "UA": (50, 90, 110, 130, 20),
    "UZ": (70, 100, None, 110, 30),
}
_OTHER_LIMITS = {
    "AT:bicycle_road": 30,
    "BE:cyclestreet": 30,
    "CZ:pedestrian_zone": 20,
    "CZ:urban_motorway": 80,
    "CZ:urban_trunk": 80,
    "DE:bicycle_road": 30,
    "JP:express": 100,
    "JP:nsl": 60,
    "PH:express": 100,
}
_BRITISH_MPH = {"nsl_restricted": 30, "nsl_single": 60, "nsl_dual": 70, "motorway": 70}
_BRITAIN = ("GB", "UK")

_SPEED = re.compile(rf"(\d+(?:\.\d+)?)\s*({'|'.join(SPEED_UNITS)})?")
_SPEED_ZONE = re.compile(r"([A-Z]{2})(?:-\w+)?:(?:zone:?)?(\d+)")  # such as DE:zone30
_OTHER_SIDE = {"forward": "backward", "backward": "forward"}


def first_tag(tags: Tags, keys: tuple[str, ...]) -> str:
    """The value of the first key that is tagged, or ""."""
    return next((tags[key] for key in keys if key in tags), "")


def tagged_access(tags: Tags, side: str | None = None) -> Access | None:
    """What the tags allow a car, perhaps only 'forward' or 'backward'. None if they do not say."""
    for general_key in ACCESS_KEYS:
        keys = (f"{general_key}:{side}", general_key) if side else (general_key,)
        values = [value.strip() for value in first_tag(tags, keys).split(";")]
        known = [ACCESS_VALUES[value] for value in values if value in ACCESS_VALUES]
        if known:
            return max(known)
    return None


def road_access(tags: Tags, side: str) -> Access:
    """What a road allows a car that drives 'forward' or 'backward', one-way rules included."""
    wrong_way = BACKWARD if side == "forward" else FORWARD
    if _tagged_direction(tags) == wrong_way:
        return Access.CLOSED
    access = tagged_access(tags, side)
    return Access.OPEN if access is None else access


def barrier_access(tags: Tags) -> Access:
    """What a node allows a car."""
    if tags.get("barrier", "no") == "no":
        return Access.OPEN
    access = tagged_access(tags)
    if access is not None:
        return access
    is_shut = tags["barrier"] in BARRIERS or tags.get("locked") == "yes"
    return Access.CLOSED if is_shut else Access.OPEN


def _tagged_direction(tags: Tags) -> int:
    value = first_tag(tags, ONE_WAY_KEYS)
    if value:
        return ONE_WAY_VALUES.get(value, BOTH)
    is_implied = any(tags.get(key) == implying for key, implying in IMPLIES_ONE_WAY)
    return FORWARD if is_implied else BOTH


def direction(tags: Tags) -> int | None:
    """Which way cars may drive, or None if they may not."""
    runs_forward = road_access(tags, "forward") != Access.CLOSED
    runs_backward = road_access(tags, "backward") != Access.CLOSED
    if runs_forward and runs_backward:
        return BOTH
    if runs_forward:
        return FORWARD
    return BACKWARD if runs_backward else None


def car_lanes(tags: Tags, side: str) -> float:
    """The lanes for cars that drive 'forward' or 'backward'. NaN if the tags do not say."""
    other_side = _OTHER_SIDE[side]
    is_one_way = _tagged_direction(tags) != BOTH
    # A lane for both ways, such as one for turning left, belongs to neither.
    total = _count(tags, "lanes") - _count(tags, "lanes:both_ways", default=0)
    own = _count(tags, f"lanes:{side}")
    others = _count(tags, f"lanes:{other_side}")
    own_buses = _bus_lanes(tags, f":{side}")
    other_buses = _bus_lanes(tags, f":{other_side}")
    unplaced_buses = max(_bus_lanes(tags, "") - own_buses - other_buses, 0)

    if own > 0 or total - others > 0:
        lanes = (own if own > 0 else total - others) - own_buses
        if is_one_way:  # any lane against its direction is one of those for buses
            lanes -= max(unplaced_buses - _count(tags, f"lanes:{other_side}", default=0), 0)
        else:
            lanes -= unplaced_buses // 2
    elif math.isnan(total):
        return math.nan
    elif is_one_way:
        lanes = total - own_buses - other_buses - unplaced_buses
    elif total % 2 == 0:
        lanes = (total - unplaced_buses) // 2 - own_buses
    else:  # the odd lane is likely that of the buses
        lanes = (total - own_buses - other_buses - unplaced_buses) // 2
    return max(lanes, 1.0)


def _bus_lanes(tags: Tags, suffix: str) -> float:
    """The reserved lanes, by a count such as lanes:bus or a list such as bus:lanes=|designated."""
    counts = [_count(tags, f"lanes:{bus}{suffix}", default=0) for bus in BUSES]
    counts += [tags.get(f"{bus}:lanes{suffix}", "").count("designated") for bus in BUSES]
    return max(counts)


def _count(tags: Tags, key: str, default: float = math.nan) -> float:
    """The first of a tag's values as a number."""
    text = tags.get(key, "").split(";")[0].strip()
    return float(text) if re.fullmatch(r"\d+(\.\d+)?", text) else default


def speed_limit(tags: Tags, side: str) -> float:
    """The limit in km/h for cars that drive 'forward' or 'backward'. NaN if none is known."""
    value = first_tag(tags, (f"maxspeed:{side}", "maxspeed"))
    if value:
        return parse_speed(value)
    for key in IMPLICIT_KEYS:
        limit = _implicit_limit(tags.get(key, ""))
        if limit:
            return limit
    return math.nan


def parse_speed(value: str) -> float:
    """The first of the values of `maxspeed` in km/h. NaN for such values as 'none' or 'signals'."""
    value = value.split(";")[0].strip()
    number = _SPEED.fullmatch(value)
    if number:
        return float(number[1]) * SPEED_UNITS[number[2] or "km/h"]
    if value == "walk":
        return WALKING_PACE
    return _implicit_limit(value) or math.nan


def _implicit_limit(value: str) -> float | None:
    country, _, zone = value.partition(":")
    country = country.upper()
    value = f"{country}:{zone}"
    numbered = _SPEED_ZONE.fullmatch(value)
    if numbered:
        is_in_mph = numbered[1] in (*_BRITAIN, "US")
        return int(numbered[2]) * SPEED_UNITS["mph" if is_in_mph else "km/h"]
    if country in _BRITAIN and zone in _BRITISH_MPH:
        return _BRITISH_MPH[zone] * SPEED_UNITS["mph"]
    if country in _LIMITS_BY_COUNTRY and zone in _ZONES:
        return _LIMITS_BY_COUNTRY[country][_ZONES.index(zone)]
    return _OTHER_LIMITS.get(value)
