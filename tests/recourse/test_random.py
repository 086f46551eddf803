"""`assign` on random small networks, against programs with every message written out."""

import numpy as np
import pytest
from pytest import approx
from support import conic
from support.conic import Group
from support.small import Link, Small, random_small, trips_table

import pigou

METHODS = {"exchange": 1e-9, "bfw": 1e-5, "cfw": 1e-4, "fw": 1e-3, "msa": 1e-3}


def assert_conserved(small, result):
    flow = result.flow.sum("state").values
    for node in small.nodes:
        net = sum(
            x * ((a.tail == node) - (a.head == node))
            for a, x in zip(small.links, flow, strict=True)
        )
        trips = sum(d * ((o == node) - (e == node)) for (o, e), d in small.trips.items())
        assert net == approx(trips, abs=1e-9)
    assert (result.flow >= 0).all()


@pytest.mark.parametrize("seed", range(40))
def test_best_policies_equal_enumeration(seed):
    small, memory = random_small(seed, congested=False), seed % 3
    result = pigou.assign(small.network(), memory=memory, gap=1e-12)
    least = conic.least_cost(small, Group(small.trips), result.time.values, memory)
    assert result.total_time == approx(least, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_objective_equals_a_conic_program(seed):
    small, system, memory = random_small(seed), seed % 2, seed % 3
    objective = "system" if system else "user"
    result = pigou.assign(small.network(), objective=objective, memory=memory, gap=1e-10)
    assert result.objective == approx(conic.objective(small, None, system, memory), rel=2e-6)
    assert_conserved(small, result)


@pytest.mark.parametrize("seed", range(40))
def test_marginal_tolls_enforce_the_optimum(seed):
    network = random_small(seed).network()
    optimum = pigou.assign(network, objective="system", gap=1e-12)
    tolled = pigou.assign(network, tolls=optimum, gap=1e-12)
    assert tolled.total_time == approx(float(optimum.total_time), rel=1e-8)
    assert tolled.revenue == approx(float(optimum.revenue), rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_a_run_that_stops_short_reports_its_true_gap(seed, method):
    small = random_small(seed + 100, nodes=8, extra=14)
    with pytest.warns(pigou.ConvergenceWarning):
        result = pigou.assign(small.network(), method=method, max_iterations=1, gap=0)
    least = conic.least_cost(small, Group(small.trips), result.time.values)
    assert not result.converged
    assert result.gap == approx(float(result.total_time) / least - 1, abs=1e-9)
    assert_conserved(small, result)


@pytest.mark.parametrize(("method", "gap"), METHODS.items())
@pytest.mark.parametrize("seed", range(3))
def test_classes_equal_a_conic_program(seed, method, gap):
    small = random_small(seed + 200)
    network, lorries = small.network(), {(1, 4): 0.4, (5, 2): 0.3}
    toll = np.random.default_rng(seed).uniform(0, 1, len(small.links))
    length = np.array([link.length for link in small.links])
    wide = np.ones(network.states.probability.shape)
    cars = {pair: 0.7 * trips for pair, trips in small.trips.items()}
    others = {pair: 0.3 * trips for pair, trips in small.trips.items()}
    groups = [
        Group(cars, fixed=wide * toll[:, None] / 2),
        Group(others, informed={2, 3}, fixed=wide * toll[:, None] / 0.5),
        Group(lorries, banned=(7, 8), pce=2.5, fixed=wide * (toll / 4 + 0.3 * length)[:, None]),
    ]
    classes = [
        {"share": 0.7, "value_of_time": 2},
        {"share": 0.3, "value_of_time": 0.5, "informed": [2, 3]},
        {
            "demand": trips_table(lorries),
            "value_of_time": 4,
            "pce": 2.5,
            "banned": [8, 9],
            "distance_factor": 0.3,
        },
    ]
    tolls = {"link": np.arange(len(toll)) + 1, "toll": toll}
    result = pigou.assign(
        network, classes=classes, tolls=tolls, select_links=[1, 3], method=method, gap=gap
    )
    assert result.objective == approx(conic.objective(small, groups), rel=2e-6 + 3 * gap)
    assert result.class_flow.sum("user_class").values == approx(result.flow.values)
    assert not result.class_flow.isel(user_class=2).sel(link=[8, 9]).any()
    by_pair = result.selected_flow.sum(["origin", "destination"])
    assert by_pair.values == approx(result.flow.sel(link=[1, 3]).sum("state").values, abs=1e-9)


@pytest.mark.parametrize(("method", "gap"), METHODS.items())
@pytest.mark.parametrize("seed", range(3))
def test_elastic_demand_equals_a_conic_program(seed, method, gap):
    small = random_small(seed + 300)
    result = pigou.assign(small.network(), elastic={"choke_cost": 25}, method=method, gap=gap)
    expected = conic.objective(small, choke_cost=25)
    assert result.objective == approx(expected, abs=1e-5 + 200 * gap)
    assert 0 < result.trips.sum() < sum(small.trips.values())


@pytest.mark.parametrize(("method", "gap"), METHODS.items())
@pytest.mark.parametrize("message", [[0, 1, 2, 3], [0, 1, 2, 2], [0, 0, 1, 1]])
def test_joint_states_and_messages_equal_a_conic_program(message, method, gap):
    rows, chances = [(0, 0), (0, 1), (1, 0), (1, 1)], [0.55, 0.05, 0.15, 0.25]
    links = [
        Link(1, 2, 2, 2, [(0.6, 1, 1), (0.4, 0.0, 1)]),
        Link(1, 3, 3, 2, [(0.7, 1, 1), (0.3, 0.5, 3)]),
        Link(1, 3, 5, 1, [(0.5, 1, 1), (0.5, 1, 2)]),
        Link(2, 3, 1, 2),
        Link(2, 1, 0.5, 2),
    ]
    small = Small(links, {(1, 3): 3.0, (2, 3): 2.0})
    network = small.network().with_joint([1, 2], rows, probability=chances, message=message)
    joints = {1: ([0, 1], list(zip(rows, chances, message, strict=True)))}
    result = pigou.assign(network, method=method, gap=gap)
    assert result.objective == approx(conic.objective(small, joints=joints), rel=2e-6 + 3 * gap)


@pytest.mark.parametrize("seed", range(4))
def test_skims_equal_enumeration_for_all_pairs(seed):
    small = random_small(seed + 400)
    result = pigou.assign(small.network(), skims=True, gap=1e-10)
    for origin in result.origin.values:
        for end in set(result.destination.values) - {origin}:
            least = conic.least_cost(small, Group({(origin, end): 1.0}), result.time.values)
            pair = result.sel(origin=origin, destination=end)
            assert [pair.skim_time, pair.skim_cost] == approx([least, least], abs=1e-8)
