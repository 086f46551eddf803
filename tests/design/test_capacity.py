import itertools

import dask
import numpy as np
import pytest
from pytest import approx
from support.small import Link, Small, random_small, trips_table

import pigou
from pigou.design.capacity.candidates import CapacityCandidates, Sensitivity
from pigou.design.capacity.designs import LinearDesigns
from pigou.recourse.classes import single_class
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup


@pytest.fixture(scope="module")
def tripled(sioux_falls):
    return sioux_falls.with_states([0.9, 0.1], time=[1, 3])


def widened(network, added):
    return network.with_links(
        file={"link": network.links.id, "capacity": network.links.capacity + added}
    )


def test_sioux_falls(tripled):
    result = pigou.add_capacity(tripled, budget=25_000, increment=500)
    assert result.total_time <= 7_040_557.5
    assert result.total_time_before == approx(8_619_087, 1e-5)
    assert 6.625e6 <= result.lower_bound < 6.64e6
    assert (result.added.sum(), (result.added % 500).max()) == (25_000, 0)
    again = pigou.assign(widened(tripled, result.added.values), gap=1e-10)
    assert again.total_time == approx(result.total_time.item(), 1e-6)
    assert pigou.add_capacity(tripled, budget=25_000, method="greedy").total_time == approx(
        7.211e6, 1e-3
    )


def test_the_gradient_counts_the_drivers_response(tripled):
    setup = Setup(tripled, (single_class(tripled),))
    works = CapacityCandidates(setup, np.array([47, 28]), np.ones(2), 0.01, 1)
    designs, nothing = (
        LinearDesigns(works, TollResponse(setup.problem(), setup.ledger, 1e-13)),
        np.zeros(2),
    )
    assert 100 * works.gains(nothing, designs.sensitivity(nothing)) == approx(
        [153.97, 112.33], 0.05
    )


@pytest.mark.parametrize("seed", range(5))
def test_against_every_design(seed):
    network, costs = random_small(seed).network(), {1: 1, 2: 2, 3: 1, 4: 1.5}
    totals = []
    for counts in itertools.product(range(5), repeat=4):
        if np.dot(counts, list(costs.values())) <= 4:
            added = np.append(0.5 * np.array(counts), np.zeros(len(network.links) - 4))
            totals.append(pigou.assign(widened(network, added), gap=1e-10).total_time.item())
    for method in ("gradient", "anneal"):
        result = pigou.add_capacity(
            network, budget=2, increment=0.5, costs=costs, candidates=list(costs), method=method
        )
        assert result.lower_bound <= min(totals) * (1 + 1e-9)
        assert result.total_time == approx(min(totals), 1e-3)
        assert result.spent == approx(result.added.values[:4] @ list(costs.values()))
        assert result.spent <= 2


def test_a_budget_of_exactly_one_increment():
    network = Small([Link(1, 2, 10, 1, alpha=1, beta=1)], {(1, 2): 3}).network()
    result = pigou.add_capacity(network, budget=0.3, increment=0.1, costs=3)  # 0.1 * 3 > 0.3
    assert [result.added.item(), result.spent] == approx([0.1, 0.3])
    assert [result.total_time_before, result.total_time] == approx([120, 30 * (1 + 3 / 1.1)])


def test_a_wider_akcelik_link():
    links = {"tail": [1], "head": [2], "free_time": 10, "capacity": 100, "function": "akcelik"}
    network = pigou.Network.from_tables(links, trips_table({(1, 2): 150}))
    works = CapacityCandidates(
        Setup(network, (single_class(network),)), np.array([0]), np.ones(1), 50, 1
    )
    time = works.weighted_times(
        np.ones(1), Sensitivity(flow=np.array([150.0, 0]), weight=np.ones(2))
    )
    assert time == approx([10 + 15 * (8 * 0.1 / 150) ** 0.5])  # exactly at capacity


def test_annealing_does_not_depend_on_the_workers(tripled):
    found = []
    for workers in (1, 2):
        with dask.config.set(num_workers=workers):
            found.append(
                pigou.add_capacity(
                    tripled, budget=3000, method="anneal", max_evaluations=40, seed=3
                )
            )
    assert found[0].search_best.values.tolist() == found[1].search_best.values.tolist()


def test_risk_averse_drivers():
    network, minds = random_small(1).network(), {"disutility": "power", "gap": 1e-3, "step": 0.2}
    result = pigou.add_capacity(
        network, budget=2, increment=1, method="anneal", max_evaluations=5, **minds
    )
    again = pigou.assign_reliable(widened(network, result.added.values), **minds)
    assert result.lower_bound < result.total_time == approx(again.total_time.item())
    assert result.total_time < result.total_time_before


def test_bad_input(tripled):
    with pytest.raises(pigou.InputError, match="buys nothing"):
        pigou.add_capacity(tripled, budget=100)
    with pytest.raises(pigou.InputError, match="candidates: the network has no link 77"):
        pigou.add_capacity(tripled, budget=1000, candidates=[77])


@pytest.mark.parametrize(("capacity", "added"), [(500, [500, 0]), (1000, [0, 500])])
def test_candidates_are_matched_by_their_own_capacity(capacity, added):
    links = {"tail": [1, 2], "head": [2, 3], "free_time": [1, 100], "capacity": [500, 1000]}
    roads = pigou.Network.from_tables(links, {"o": [1], "d": [3], "trips": [900]})
    result = pigou.add_capacity(roads, budget=500, candidates={"capacity": capacity})
    assert result.added.values.tolist() == added
