"""`assign` where the answer can be written down, and its refusals."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize
from support.small import Link, Small, parallel_links, random_small, trips_table

import pigou


def one_link(trips, **columns):
    table = {"tail": [1], "head": [2], "free_time": 10.0, "capacity": 100.0, **columns}
    return pigou.Network.from_tables(table, trips_table({(1, 2): trips}))


def conical(x):
    beta, spare = 7 / 6, 4 * (1 - x / 100)
    return 10 * (2 + np.hypot(spare, beta) - spare - beta)


def akcelik(x):
    u = x / 100
    return 10 + 15 * (u - 1 + np.sqrt((u - 1) ** 2 + 8 * 0.1 * u / 100))


@pytest.mark.parametrize("trips", [30, 170])
@pytest.mark.parametrize("background", [0, 25])
@pytest.mark.parametrize(
    ("name", "time"),
    [("bpr", lambda x: 10 + 1.5 * (x / 100) ** 4), ("conical", conical), ("akcelik", akcelik)],
)
def test_delay_functions(name, time, background, trips):
    result = pigou.assign(one_link(trips, function=name, background=background))
    x = trips + background
    assert result.time.item() == approx(time(x), rel=1e-12)
    assert result.objective == approx(integrate.quad(time, background, x)[0], rel=1e-8)
    slope = (time(x + 1e-4) - time(x - 1e-4)) / 2e-4
    assert result.marginal_toll.item() == approx(trips * slope, rel=1e-5)


@pytest.mark.parametrize("method", ["exchange", "bfw"])
def test_different_functions_balance(method):
    table = {"tail": 1, "head": 2, "free_time": 10.0, "capacity": 100.0}
    table = pd.DataFrame(table | {"function": ["conical", "akcelik"]})
    network = pigou.Network.from_tables(table, trips_table({(1, 2): 180}))
    split = optimize.brentq(lambda x: conical(x) - akcelik(180 - x), 0, 180)
    assert pigou.assign(network, method=method, gap=1e-12).flow[0, 0] == approx(split, abs=1e-6)


def test_akcelik_in_hours():
    network = replace(one_link(170, function="akcelik", free_time=10 / 60), time_unit="hours")
    assert pigou.assign(network).time.item() == approx(akcelik(170) / 60)


def test_two_equal_states_behave_like_one():
    network = one_link(150, background=20)
    halves = pigou.assign(network.with_states([0.5, 0.5]))
    assert halves.total_time == approx(float(pigou.assign(network).total_time), rel=1e-12)


def test_exponential_demand():
    result = pigou.assign(parallel_links(100, (10, 0.1)), elastic={"sensitivity": 0.05}, gap=1e-12)
    made = optimize.brentq(lambda x: x - 100 * np.exp(-0.05 * (10 + 0.1 * x)), 0, 100)
    assert result.total_trips == approx(made, rel=1e-8)
    worth = integrate.quad(lambda x: -np.log(x / 100) / 0.05, 0, made)[0]
    assert result.objective == approx(10 * made + 0.05 * made**2 - worth)


def test_informed_share():
    links = [Link(1, 2, 1, states=[(0.5, 1, 1), (0.5, 1, 9)], alpha=0), Link(1, 2, 4, alpha=0)]
    result = pigou.assign(Small(links, {(1, 2): 10}).network(), informed_share=0.3)
    assert result.total_time == approx(3 * 2.5 + 7 * 4)


def test_a_loop_waits_for_a_closed_link_to_open():
    links = [Link(1, 3, 1, states=[(1e-6, 1, 1), (1 - 1e-6, 0, 1)], alpha=0)]
    links += [Link(1, 2, 1, alpha=0), Link(2, 1, 1, alpha=0)]
    network = Small(links, {(1, 3): 1}).network()
    assert pigou.assign(network).total_time == approx(2e6 - 1, rel=1e-9)
    with pytest.raises(pigou.InputError, match="a closure can strand them: 1 -> 3"):
        pigou.assign(network, memory=1)


def test_stranded_trips_are_named_or_recorded():
    network = Small([Link(1, 2, 1), Link(3, 2, 1)], {(1, 2): 1, (1, 3): 7.5, (2, 2): 4}).network()
    with pytest.raises(pigou.InputError, match=r"7.5 trips of 1 pair .* 1 -> 3"):
        pigou.assign(network)
    result = pigou.assign(network, stranded="drop", skims=True)
    assert (result.dropped_trips, result.total_trips, result.intrazonal_trips) == (7.5, 1, 4)
    assert result.dropped.sel(origin=1, destination=3) == 7.5
    assert result.skim_time.sel(origin=1, destination=3) == np.inf
    assert result.skim_time.sel(origin=3, destination=2) == 1


def test_skims_of_distance_and_toll():
    network = parallel_links(1, (1, 0), (4, 0), length=[3.0, 7.0])
    network = network.with_states([0.75, 0.25], time=[1, 9], links=[1])
    result = pigou.assign(network, tolls={1: 2.0}, value_of_time=4, skims=True)
    pair = result.sel(origin=1, destination=2)
    assert [pair.skim_time, pair.skim_distance, pair.skim_toll] == approx([1.75, 4.0, 1.5])
    assert pair.skim_cost == approx(1.75 + 1.5 / 4)
    assert result.toll.units == "money"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memroy": 1}, "unknown key 'memroy'. Did you mean 'memory'"),
        ({"gap": -1}, "gap is -1"),
        ({"gap": float("nan")}, "gap is nan"),
        ({"informed": [77]}, "no node 77. The nearest is 6"),
        ({"tolls": {99: 1.0}}, "no link 99"),
        ({"tolls": dict.fromkeys(range(1, 7), -99.0)}, "a loop a negative cost"),
        ({"classes": [{"share": 0.5}, {"share": 0.4}]}, "sum to 0.9"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pigou.InputError, match=message):
        pigou.assign(random_small(0).network(), **options)


def test_a_vast_memory_is_refused(networks):
    with pytest.raises(pigou.InputError, match="past the limit"):
        pigou.assign(
            pigou.read_network(networks / "Barcelona").with_states([0.9, 0.1], time=[1, 2]),
            memory=30,
        )


def test_every_variable_is_described():
    result = pigou.assign(random_small(0).network(), skims=True, informed_share=0.5)
    assert all({"units", "long_name"} <= set(one.attrs) for one in result.variables.values())
    assert {"options", "inputs_hash", "pigou_version", "pigou_format"} <= set(result.attrs)
    assert result.history_gap[-1] == result.gap


def test_a_network_cannot_be_changed():
    network = random_small(0).network()
    for copy in (network, pickle.loads(pickle.dumps(network))):
        with pytest.raises(ValueError, match="read-only"):
            copy.links.capacity[0] = 1
    before = network.states.probability.copy()
    network.with_states([0.5, 0.5], [1, 0.1])
    assert (network.states.probability == before).all()
