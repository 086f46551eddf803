"""Each model's variables with their dimensions and units, a line each."""

import contextlib
import warnings

from support.places import DATA
from support.samples import DRAWBRIDGE, MERGE, MORNING, STUDIES, TURNPIKE

import pigou

UNIFORM = {"distribution": "uniform", "low": 0.1, "high": 0.7}
SLOW = TURNPIKE | {"states": [{"probability": [0.9, 0.1], "time": [1, 3]}]}
ELASTIC = {"elastic": {"choke_cost": 200}}
SIGNALS = {"link": ["1-2"], "red": [30], "green": [30], "flow": [500]}

# With `STUDIES`, these bring out every variable.
CASES = {name: study for name, study in STUDIES.items() if name != "price_dynamic"} | {
    "assign in money": SLOW
    | {
        "assign": {
            "value_of_time": 0.2,
            "skims": True,
            "select_links": ["1-2"],
            "keep_policy": True,
        }
    },
    "assign elastic": SLOW | {"assign": ELASTIC},
    "assign stranded": DRAWBRIDGE
    | {
        "assign": {
            "stranded": "drop",
            "classes": [{"demand": {"o": [1, 4], "d": [4, 1], "trips": 1}}],
        }
    },
    "price flat": SLOW | {"price": {"scheme": "flat", "value_of_time": 0.2, "max_evaluations": 4}},
    "price_daily elastic": SLOW | {"price_daily": ELASTIC | {"value_of_time": 0.2, "days": 4}},
    "price_daily flat": SLOW
    | {"price_daily": {"responsive": False, "days": 4, "max_evaluations": 3}},
    "price_daily uninformed": SLOW
    | {"price_daily": {"informed": False, "value_of_time": UNIFORM, "gap": 1e-3}},
    "assign counts": {"network": {"path": "city"}, "assign": {"counts": "city_counts.csv"}},
    "price facilities": SLOW | {"price": {"facilities": [{"links": ["1-4"]}]}},
    "fit_states probes": {
        "network": {"path": "city"},
        "fit_states": {"observations": "city_probes.csv"},
    },
    "fit_states signals": TURNPIKE | {"fit_states": {"signals": SIGNALS}},
    "price_dynamic": MERGE
    | {
        "price_dynamic": MORNING
        | {"step": 1, "demand_box": [0.9, 1.1], "samples": 2, "gap": 1e-2, "max_evaluations": 4}
    },
}


def variables(case):
    with contextlib.chdir(DATA), warnings.catch_warnings():
        warnings.simplefilter("ignore", pigou.InputWarning)
        result = pigou.run_study(CASES[case], threads=1)
    for name, variable in result.variables.items():
        yield f"{case}: {name}({', '.join(variable.dims)}) in {variable.attrs['units']}"
