"""A small result of each model."""

import contextlib
import hashlib

from support.places import DATA

import pigou

BRIDGES = {"where": {"facility_type": "bridge"}, "probability": [0.8, 0.2], "capacity": [1, 0.5]}
CITY = {"network": {"path": "city"}, "states": [BRIDGES]}
TRIPLED = CITY | {"states": [{"probability": [0.9, 0.1], "time": [1, 3]}]}
TURNPIKE = {"network": {"path": "turnpike"}}
DRAWBRIDGE = {
    "network": {"path": "drawbridge"},
    "states": [{"links": ["3-2"], "probability": [0.5, 0.5], "capacity": [1, 0]}],
}
MORNING = {
    "window": [0, 60],
    "target": 30,
    "step": 0.5,
    "tolls": [{"link": 3, "times": [15, 28, 40], "peak": 3}],
}
MERGE = {"network": {"path": "merge", "demand_scale": 6}}
LATE = {"name": "on time", "share": 0.5, "disutility": {"kind": "late", "target": 14.5, "ramp": 1}}

STUDIES = {
    "assign": CITY | {"assign": {"informed_share": 0.3}},
    "price": CITY | {"price": {}},
    "price_daily": CITY | {"price_daily": {"days": 12}},
    "price_by_value": TURNPIKE
    | {"price_by_value": {"value_of_time": {"distribution": "uniform", "low": 0.1, "high": 0.7}}},
    "route": TRIPLED | {"route": {"origin": 1, "destination": 290, "disutility": "late_deviance"}},
    "assign_reliable": DRAWBRIDGE
    | {"assign_reliable": {"step": 0.5, "classes": [{"name": "linear", "share": 0.5}, LATE]}},
    "fit_states": {
        "network": {"path": "city"},
        "fit_states": {"observations": "city_readings.csv", "predict": {"lanes": 2}},
    },
    "place_signs": TRIPLED | {"place_signs": {"count": 2}},
    "add_capacity": CITY | {"add_capacity": {"budget": 2000, "max_evaluations": 12}},
    "assign_dynamic": MERGE | {"assign_dynamic": MORNING},
    "price_dynamic": MERGE
    | {
        "price_dynamic": MORNING
        | {"demand_box": [0.9, 1.1], "samples": 6, "gap": 1e-3, "max_evaluations": 24}
    },
    "assign_daily": CITY
    | {"assign_daily": {"days": 12, "demand_variation": 0.1, "pairs": [[1, 4]]}},
    "rank_links": CITY | {"rank_links": {"links": {"facility_type": "bridge"}}},
    "sweep": TURNPIKE
    | {
        "assign": {},
        "sweep": {"network.demand_scale": [0.8, 1, 1.2], "assign.objective": ["user", "system"]},
    },
}


def store(name, folder, **changes):
    """Paths in the study are relative, so that the store names no folder of this computer."""
    out = folder.resolve() / f"{name}.zarr"
    with contextlib.chdir(DATA):
        pigou.run_study(STUDIES[name], out, set=changes, threads=1)
    return out


def digest(variable):
    return hashlib.sha256(repr(variable.values.tolist()).encode()).hexdigest()[:12]
