"""Turns, against value iteration over (node, way in) and against networks expanded by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.small import Link, Small, random_small

import pigou

pytestmark = pytest.mark.filterwarnings("ignore::pigou.InputWarning")


def random_turns(small, seed):
    """Penalties anywhere, and bans that leave the ring open."""
    rng, ring = np.random.default_rng(seed), len(small.nodes)
    turns = {}
    for (i, into), (j, out) in itertools.product(enumerate(small.links, 1), repeat=2):
        if into.head == out.tail and rng.random() < 0.4:
            turns[i, j] = np.inf if j > ring and rng.random() < 0.5 else rng.uniform(0.2, 4)
    return turns


def with_turns(small, turns):
    rows = [(*pair, penalty) for pair, penalty in turns.items()]
    return small.network().with_turns(
        pd.DataFrame(rows, columns=["from_link", "to_link", "penalty"])
    )


def least_mean(small, turns, origin, destination, informed):
    places = [(origin, 0), *((link.head, i) for i, link in enumerate(small.links, 1))]
    rest = dict.fromkeys((into for _, into in places), 0.0)
    for _ in range(300):
        for node, into in places:
            if node == destination:
                continue
            ways = [
                [
                    (p, turns.get((into, j), 0) + link.free_time * t + rest[j] if c else np.inf)
                    for p, c, t in link.states
                ]
                for j, link in enumerate(small.links, 1)
                if link.tail == node
            ]
            if informed:
                views = (zip(*view, strict=True) for view in itertools.product(*ways))
                rest[into] = sum(np.prod(chances) * min(costs) for chances, costs in views)
            else:
                rest[into] = min(sum(p * cost for p, cost in way) for way in ways)
    return rest[0]


def by_hand(small, turns):
    """Each link between nodes of its own. The original links keep their ids."""
    links = [replace(link, tail=100 + i, head=200 + i) for i, link in enumerate(small.links, 1)]
    for i, into in enumerate(small.links, 1):
        links += [Link(into.tail, 100 + i, 0, alpha=0), Link(200 + i, into.head, 0, alpha=0)]
        links += [
            Link(200 + i, 100 + j, turns.get((i, j), 0), np.inf, alpha=0)
            for j, out in enumerate(small.links, 1)
            if into.head == out.tail and turns.get((i, j), 0) < np.inf
        ]
    return Small(links, small.trips, frozenset(small.nodes)).network()


@pytest.mark.parametrize("informed", ["all", "none"])
@pytest.mark.parametrize("seed", range(6))
def test_a_driver_sees_what_the_node_shows(seed, informed):
    small = random_small(seed, nodes=5, extra=5, congested=False, zero_times=False)
    turns = random_turns(small, seed)
    network = with_turns(small, turns)
    means = {pair: least_mean(small, turns, *pair, informed == "all") for pair in small.trips}
    result = pigou.assign(network, informed=informed, gap=1e-10)
    assert result.total_time == approx(sum(small.trips[pair] * means[pair] for pair in means))
    assert result.link.values.tolist() == list(range(1, len(small.links) + 1))
    (origin, end), mean = max(means.items(), key=lambda item: item[1])
    trip = {"origin": origin, "destination": end, "informed": informed}
    exact = pigou.route(network, times=result, **trip)
    assert exact["mean"] == approx(mean)
    assert exact.fixed_mean == approx(least_mean(small, turns, origin, end, False))
    assert exact.fixed_leg_time.sum() == approx(exact.fixed_mean.item())
    wary = pigou.route(network, disutility="power", **trip)
    plain = pigou.route(by_hand(small, turns), disutility="power", **trip)
    assert wary.fixed_expected_disutility == approx(plain.fixed_expected_disutility.item(), 1e-4)
    assert wary.expected_disutility <= plain.expected_disutility * (1 + 1e-4)


VALUES = {"distribution": "uniform", "low": 0.2, "high": 1.0}
CALLS = {
    "assign": {"informed": "none", "objective": "system", "gap": 1e-9},
    "price": {"informed": "none", "scheme": "least_revenue"},
    "price_daily": {"days": 6},
    "price_by_value": {"value_of_time": VALUES, "starts": 1},
    "assign_reliable": {"informed": "none", "disutility": "power", "step": 0.1, "gap": 1e-4},
    "add_capacity": {"informed": "none", "budget": 2, "increment": 1},
}


@pytest.mark.parametrize("model", CALLS)
@pytest.mark.parametrize("seed", [1, 4])
def test_each_model_heeds_turns(seed, model):
    small = random_small(seed, nodes=4, extra=3, closures=False, zero_times=False)
    turns = random_turns(small, seed)
    networks = with_turns(small, turns), by_hand(small, turns), small.network()
    result, plain, free = (getattr(pigou, model)(network, **CALLS[model]) for network in networks)
    assert result.total_time == approx(plain.total_time.item(), 2e-3)
    assert result.total_time != approx(free.total_time.item(), 2e-3)
    assert result.sizes["link"] == len(small.links)


JUNCTION = [Link(1, 2, 1, 1e4), Link(2, 3, 1, 1e4), Link(2, 4, 2, 1e4), Link(4, 3, 2, 1e4)]


@pytest.mark.parametrize(("penalty", "time", "path"), [(2, 4, "1 2"), (np.inf, 5, "1 3 4")])
def test_departures(penalty, time, path):
    network = with_turns(Small(JUNCTION, {(1, 3): 1}), {(1, 2): penalty})
    result = pigou.assign_dynamic(network, window=[0, 20], target=15)
    assert result.total_time == approx(time, 0.02)
    assert result.path_links.values[0].replace(",", "") == path


def test_signs_and_directions():
    """Only a driver who has come by link 2 may turn into link 4."""
    slow = [(0.5, 1, 1), (0.5, 1, 9)]
    links = [Link(1, 2, 1), Link(1, 2, 1.5), Link(2, 3, 2, states=slow), Link(2, 3, 6)]
    small = Small([replace(link, alpha=0) for link in links], {(1, 3): 1})
    network = with_turns(small, {(1, 4): np.inf})
    for method in (None, "local", "enumerate"):
        assert pigou.place_signs(network, budget=1, method=method).total_time == approx(5.5)
    trip = pigou.route(network, origin=1, destination=3)
    assert set(trip.direction_after.values[trip.direction_node == 2]) == {"2"}


def test_memory_forbids_the_u_turn_that_dodges_a_ban():
    links = [*JUNCTION, Link(2, 5, 0.1, 1e4), Link(5, 2, 0.1, 1e4)]
    network = with_turns(Small(links, {(1, 3): 1}), {(1, 2): np.inf})
    assert pigou.assign(network).total_time == approx(2.2)
    assert pigou.assign(network, memory=1).total_time == approx(5)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(1, 4, 1)], "row 0: from_link does not end where to_link starts"),
        ([(1, 9, 1)], "has no link 9"),
        ([(1, 2, 1), (1, 2, 2)], "row 1: this turn has another penalty"),
        ([(1, 2, -1)], "cannot be negative"),
    ],
)
def test_bad_turns(rows, words):
    table = pd.DataFrame(rows, columns=["from_link", "to_link", "penalty"])
    with pytest.raises(pigou.InputError, match=words):
        Small(JUNCTION, {(1, 3): 1}).network().with_turns(table)
