import itertools

import dask
import numpy as np
import pytest
from pytest import approx
from support.small import Link, Small, random_small

import pigou
from pigou.design.signs import subsets
from pigou.design.signs.contracted import Contracted
from pigou.runtime import checkpoint

TRIPLE = {"probability": [0.9, 0.1], "time": [1, 3]}
METHODS = ("exact", "enumerate", "greedy", "local", "anneal")


def instance(end, *links):
    """A link is its ends and its equally likely times."""
    made = [Link(a, b, 1, alpha=0, states=[(1 / len(ts), 1, t) for t in ts]) for a, b, *ts in links]
    return Small(made, {(1, end): 1}).network()


def signs(result):
    return set(result.node[result.sign].values.tolist())


def test_figure_5_1():
    network = instance(5, (1, 2, 2), (1, 5, 7, 8), (2, 3, 2, 6), (2, 4, 2, 6), (3, 5, 2), (4, 5, 2))
    result = pigou.place_signs(network, count=1)
    assert (signs(result), result.total_time, result.total_time_before) == (
        {2},
        approx(7),
        approx(7.5),
    )
    assert pigou.place_signs(network, count=1, candidates=[1]).total_time == approx(7.5)


@pytest.mark.parametrize("scope", ["uncongested", "congested"])
def test_complementary_signs_fool_greedy(scope):
    twice = [(2, 3, 2, 10), (3, 5, 2, 10), (4, 5, 8, 12)] * 2
    network = instance(5, (1, 2, 1), (1, 4, 1), *twice)
    best, greedy = (
        pigou.place_signs(network, count=2, scope=scope, method=m) for m in (None, "greedy")
    )
    assert (signs(best), best.total_time, best.proven) == ({2, 3}, approx(9), True)
    assert (greedy.total_time, greedy.proven) == (approx(10), False)


def test_a_loop_waits_for_the_good_state():
    result = pigou.place_signs(instance(3, (1, 3, 1, 101), (1, 2, 1), (2, 1, 1)), count=1)
    assert (result.total_time_before, result.total_time, result.benefit) == approx((51, 3, 1))


@pytest.mark.parametrize(
    ("name", "trip", "ends", "best"),
    [
        ("SiouxFalls", (1, 15), (27.6, 24.584099), {(3, 12): 25.8972, (3, 11, 12): 25.422702}),
        (
            "Anaheim",
            (21, 13),
            (30.437365, 29.007874),
            {(404, 405): 29.826915, (305, 404, 405): 29.636964},
        ),
        (
            "Barcelona",
            (98, 2),
            (23.03996, 21.228243),
            {(249, 1009): 22.174574, (249, 306, 1009): 21.993251},
        ),
        (
            "SiouxFalls",
            None,
            (3811200, 3578218.03),
            {(10, 16): 3758919.80, (10, 15, 16): 3739716.51},
        ),
        (
            "Anaheim",
            None,
            (1497755.32, 1464201.52),
            {(269, 398): 1494684.94, (269, 398, 406): 1493688.00},
        ),
        (
            "Barcelona",
            None,
            (1474416.09, 1385843.27),
            {(250, 823): 1469368.53, (250, 823, 840): 1467972.46},
        ),
    ],
)
def test_proven_optima(networks, name, trip, ends, best):
    network = pigou.read_network(networks / name).with_states(**TRIPLE)
    scope = {"scope": "trip", "origin": trip[0], "destination": trip[1]} if trip else {}
    for nodes, total in best.items():
        result = pigou.place_signs(network, count=len(nodes), **scope)
        assert (signs(result), result.proven) == (set(nodes), True)
        totals = result.total_time_before, result.total_time_informed, result.total_time
        assert totals == approx((*ends, total), 3e-8)


@pytest.mark.parametrize(("nodes", "total"), [({10, 15}, 8.8685e6), ({10, 11, 15}, 8.8326e6)])
def test_sioux_falls_with_congestion(sioux_falls, nodes, total):
    result = pigou.place_signs(
        sioux_falls.with_states(**TRIPLE), count=len(nodes), scope="congested"
    )
    assert signs(result) == nodes
    totals = result.total_time_before, result.total_time_informed, result.total_time
    assert totals == approx((8.9761e6, 8.6190e6, total), 3e-5)


def harsh(seed, congested=False):
    small, rng = random_small(seed, 8, 14, congested=congested), np.random.default_rng(seed)
    for link in small.links:
        link.states = [(p, c, t**3) for p, c, t in link.states]
    return small.network(), dict(enumerate(rng.choice([1, 1.5, 2.5], 8).tolist(), 1))


def truth(network, costs, budget, standing):
    """By `assign` on every set that the budget buys."""
    free = [node for node in costs if node not in standing]
    sets = (one for size in range(4) for one in itertools.combinations(free, size))
    within = (one for one in sets if sum(costs[node] for node in one) <= budget)
    return min(
        pigou.assign(network, informed=[*one, *standing], gap=1e-11).total_time.item()
        for one in within
    )


@pytest.mark.parametrize("seed", range(16))
def test_exact_equals_enumeration(seed):
    (network, costs), standing = harsh(seed), [3] * (seed % 2)
    least = truth(network, costs, 3.5, standing)
    for method in METHODS:
        result = pigou.place_signs(
            network, budget=3.5, costs=costs, standing=standing, method=method
        )
        assert result.spent <= 3.5
        assert result.lower_bound <= least * (1 + 1e-9) <= result.total_time * (1 + 2e-9)
        assert result.proven or method not in METHODS[:2]


@pytest.mark.parametrize("seed", range(4))
def test_with_congestion_and_closures(seed):
    network, costs = harsh(seed, congested=True)
    result = pigou.place_signs(network, budget=3, costs=costs, scope="congested")
    assert result.total_time == approx(truth(network, costs, 3, []), 1e-5)


def test_a_sign_can_do_harm():
    """Braess's shortcut may be closed, so only a sign lets drivers take it."""
    links = {"tail": [1, 1, 2, 3, 2], "head": [2, 3, 4, 4, 3], "function": "power", "beta": 1}
    links |= {"free_time": [0, 1, 1, 0, 0], "alpha": [1, 0, 0, 1, 0]}
    network = pigou.Network.from_tables(links, {"origin": [1], "destination": [4], "trips": [1]})
    result = pigou.place_signs(
        network.with_states([0.5, 0.5], [1, 0], links=[5]), count=1, scope="congested"
    )
    assert not result.sign.any()
    assert result.saving_alone.sel(node=2) < -0.01


def test_a_limit_leaves_a_bound_and_a_killed_search_resumes(networks, tmp_path, monkeypatch):
    network = pigou.read_network(networks / "Anaheim").with_states(**TRIPLE)
    short = pigou.place_signs(network, count=4, max_evaluations=5000)
    assert not short.proven
    assert short.total_time_informed <= short.lower_bound < 1_492_699.24 <= short.total_time + 0.01

    monkeypatch.setattr(checkpoint, "SECONDS", 0.0)
    monkeypatch.setattr(Contracted, "batch", 800)
    calls, values = itertools.count(), subsets._evaluate_batch

    def dying(*arguments):
        if next(calls) == 15:
            raise KeyboardInterrupt
        return values(*arguments)

    monkeypatch.setattr(subsets, "_evaluate_batch", dying)
    with (
        dask.config.set(num_workers=1),
        checkpoint.saving_to(tmp_path),
        pytest.raises(KeyboardInterrupt),
    ):
        pigou.place_signs(network, count=3)
    with checkpoint.saving_to(tmp_path):
        resumed = pigou.place_signs(network, count=3)
    assert (signs(resumed), resumed.proven) == ({269, 398, 406}, True)
    assert resumed.evaluations < pigou.place_signs(network, count=3).evaluations


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": 0.5}, "buys nothing"),
        ({"count": 1, "candidates": [99]}, "no node 99"),
        ({"count": 12, "scope": "congested", "method": "enumerate"}, "9,740,686 sets.*'greedy'"),
        ({"count": 1, "scope": "trip"}, "origin"),
        ({}, "either `count`"),
    ],
)
def test_bad_input(sioux_falls, options, words):
    with pytest.raises(pigou.InputError, match=words):
        pigou.place_signs(sioux_falls.with_states(**TRIPLE), **options)
    with pytest.raises(pigou.InputError, match="no link is uncertain"):
        pigou.place_signs(sioux_falls, count=1)
