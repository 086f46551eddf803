"""Each model gives the same answer whether the network is in minutes or in hours.

A case is a function of `minute`: one minute in the network's unit, so 1 or 1/60.
"""

import numpy as np
import pandas as pd
import pytest

import pigou
from pigou.models.catalog import MODELS

LINKS = [  # tail, head, capacity, miles, minutes
    (1, 2, 900, 3, 4),
    (2, 4, 600, 4, 6),
    (1, 3, 700, 5, 7),
    (3, 4, 800, 4, 5),
    (2, 3, 500, 1, 2),
]
TRIPS = {"origin": [1, 2], "destination": [4, 4], "trips": [1100, 200]}
MINUTE = {"minutes": 1.0, "hours": 1 / 60}

# These tell how the solver got there, which rounding may change.
WORKINGS = {"gap", "largest_gap", "iterations", "evaluations", "equilibria", "solve_seconds"}
WORKINGS |= {"harm_error", "absolute_gap", "reloading_error", "start_gap"}
DIMS_OF_WORKINGS = {"iteration", "evaluation"}
# These carry no unit, as it depends on the family. `state_mean` and `state_variance` stand in.
PARAMETERS = {"family_parameters", "parameters", "coefficient"}


def read_roads(folder, unit):
    """Two ways and a cut between them, with a turn penalty, and two delay functions."""
    minute = MINUTE[unit]
    rows = [
        f"{tail} {head} {capacity} {miles} {minutes * minute!r} 0.15 4 0 0 1 ;"
        for tail, head, capacity, miles, minutes in LINKS
    ]
    file = folder / f"{unit}_net.tntp"
    file.write_text("\n".join(["<END OF METADATA>", *rows]))
    roads = pigou.read_network(file, time_unit=unit, length_unit="mile")
    roads = roads.with_demand(TRIPS)
    roads = roads.with_links([3], function="akcelik")
    return roads.with_turns({"from_link": [1], "to_link": [5], "penalty": [0.5 * minute]})


def with_incidents(roads):
    return roads.with_states([0.8, 0.2], capacity=[1, 0.6], time=[1, 2], links=[2])


def values_of_time(minute):
    return {"distribution": "uniform", "low": 0.1 / minute, "high": 0.5 / minute}


def readings(**column):
    return pd.DataFrame({"link": 1, "state": ["normal"] * 20 + ["rain"] * 12, **column})


SPREAD = np.random.default_rng(0).uniform(0.95, 1.05, 32)
SLOWNESS = np.repeat([1.2, 1.6], [20, 12]) * SPREAD


def assign(roads, minute):
    tolls = {"link": [1], "toll": [0.5]}
    return pigou.assign(
        with_incidents(roads), tolls=tolls, value_of_time=0.3 / minute, skims=True, gap=1e-12
    )


def assign_elastic(roads, minute):
    elastic = {"choke_cost": 60 * minute}
    return pigou.assign(with_incidents(roads), objective="system", elastic=elastic, gap=1e-12)


def assign_with_the_preset(roads, minute):
    with pytest.warns(pigou.InputWarning, match="without `lanes`"):
        roads = roads.with_states(preset="hcm", weather={"heavy_rain": 0.1})
    return pigou.assign(roads, gap=1e-12)


def assign_daily(roads, minute):
    return pigou.assign_daily(with_incidents(roads), pairs=[[1, 4]], gap=1e-12)


def rank_links(roads, minute):
    return pigou.rank_links(with_incidents(roads), capacity=0.5, gap=1e-12)


def price(roads, minute):
    return pigou.price(with_incidents(roads), gap=1e-12)


def price_flat(roads, minute):
    limits = {"tollable": [2], "max_toll": 5 * minute, "coin": 0.5 * minute}
    return pigou.price(with_incidents(roads), scheme="flat", gap=1e-12, **limits)


def price_by_annealing(roads, minute):
    search = {"method": "anneal", "max_evaluations": 12, "tollable": [2]}
    return pigou.price(with_incidents(roads), scheme="flat", gap=1e-12, **search)


def price_an_express_lane(roads, minute):
    lane = {"links": [2], "per": "length", "min_speed": 35}
    return pigou.price(roads, facilities=[lane], value_of_time=0.3 / minute, gap=1e-12)


def price_daily(roads, minute):
    return pigou.price_daily(with_incidents(roads), value_of_time=0.3 / minute, gap=1e-12)


def price_daily_uninformed(roads, minute):
    values = {"value_of_time": 0.3 / minute, "value_of_reliability": 0.01 / minute**2}
    return pigou.price_daily(with_incidents(roads), informed=False, gap=1e-12, **values)


def price_by_value(roads, minute):
    return pigou.price_by_value(roads, value_of_time=values_of_time(minute), starts=1, gap=1e-10)


def route(roads, minute):
    late = {"kind": "late", "target": 11.25 * minute}
    trip = {"origin": 1, "destination": 4, "disutility": late, "step": 0.5 * minute}
    return pigou.route(with_incidents(roads), **trip)


def assign_reliable(roads, minute):
    late = {"kind": "late", "target": 12 * minute, "ramp": 20 * minute}
    return pigou.assign_reliable(with_incidents(roads), disutility=late, step=minute, gap=1e-2)


def fit_states_to_times(roads, minute):
    times = readings(travel_time_seconds=240 * SLOWNESS)
    return pigou.fit_states(roads, observations=times, families=["normal"])


def fit_states_to_speeds(roads, minute):
    speeds = readings(speed=45 / SLOWNESS)
    return pigou.fit_states(roads, observations=speeds, families=["normal"])


def fit_states_to_signals(roads, minute):
    return pigou.fit_states(roads, signals={"link": [1], "red": 40, "green": 60, "flow": 500})


def place_signs(roads, minute):
    return pigou.place_signs(with_incidents(roads), count=1, scope="congested", gap=1e-12)


def add_capacity(roads, minute):
    design = {"budget": 200, "increment": 100, "candidates": [1, 2]}
    return pigou.add_capacity(with_incidents(roads), gap=1e-12, **design)


def assign_dynamic(roads, minute):
    toll = {"link": 2, "times": [20 * minute, 30 * minute, 40 * minute], "peak": 2 * minute}
    times = {"window": [0, 60 * minute], "target": 40 * minute, "step": 2 * minute}
    return pigou.assign_dynamic(roads.with_demand(scale=0.1), tolls=[toll], **times)


def assign_dynamic_at_the_default_step(roads, minute):
    times = {"window": [0, 60 * minute], "target": 40 * minute}
    return pigou.assign_dynamic(roads.with_demand(scale=0.02), **times)


def price_dynamic(roads, minute):
    """Four candidates are only a scan of the default bounds, so those show in the peak."""
    toll = {"link": 1, "times": [0, 5 * minute, 10 * minute]}
    times = {"window": [0, 5 * minute], "target": 10 * minute, "step": 5 * minute}
    roads = roads.with_links([3], free_time=20 * minute).with_demand(scale=0.2)
    result = pigou.price_dynamic(roads, tolls=[toll], max_evaluations=4, **times)
    assert result.peak.item() > 0
    return result


CASES = {
    "assign": [assign, assign_elastic, assign_with_the_preset],
    "assign_daily": [assign_daily],
    "rank_links": [rank_links],
    "price": [price, price_flat, price_by_annealing, price_an_express_lane],
    "price_daily": [price_daily, price_daily_uninformed],
    "price_by_value": [price_by_value],
    "route": [route],
    "assign_reliable": [assign_reliable],
    "fit_states": [fit_states_to_times, fit_states_to_speeds, fit_states_to_signals],
    "place_signs": [place_signs],
    "add_capacity": [add_capacity],
    "assign_dynamic": [assign_dynamic, assign_dynamic_at_the_default_step],
    "price_dynamic": [price_dynamic],
}


def power_of_time(units):
    """1 for `vehicle minutes`, 2 for `minutes^2`, -1 for `money / minutes`, 0 for `trips`."""
    if "minutes" not in units:
        return 0
    power = 2 if "minutes^2" in units else 1
    return -power if "/ minutes" in units else power


def answers(result):
    return [
        name
        for name, variable in result.variables.items()
        if name not in WORKINGS | PARAMETERS and DIMS_OF_WORKINGS.isdisjoint(variable.dims)
    ]


def agree(in_minutes, in_hours):
    units = in_minutes.attrs["units"]
    if in_hours.attrs["units"] != units.replace("minutes", "hours"):
        return False
    if in_minutes.dtype.kind != "f":
        return in_minutes.values.tolist() == in_hours.values.tolist()
    converted = in_hours.values * 60.0 ** power_of_time(units)
    largest = np.abs(in_minutes.values[np.isfinite(in_minutes.values)]).max(initial=0)
    return np.allclose(converted, in_minutes, rtol=0, atol=1e-4 * largest + 1e-8, equal_nan=True)


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return {unit: read_roads(tmp_path_factory.mktemp(unit), unit) for unit in MINUTE}


def test_every_model_has_a_case():
    assert set(CASES) == set(MODELS)


@pytest.mark.parametrize(
    ("model", "case"),
    [pytest.param(model, case, id=case.__name__) for model in CASES for case in CASES[model]],
)
def test_hours_give_the_answer_of_minutes(roads, model, case):
    in_minutes = case(roads["minutes"], MINUTE["minutes"])
    in_hours = case(roads["hours"], MINUTE["hours"])
    assert in_minutes.attrs["model"] == model
    assert answers(in_hours) == answers(in_minutes)
    differing = [name for name in answers(in_hours) if not agree(in_minutes[name], in_hours[name])]
    assert not differing
