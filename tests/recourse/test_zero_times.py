"""Links of zero time: no flow that no trip needs, and no new state while no time passes."""

import itertools
import random
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import awkward, conic
from support.small import Link, Small, random_small

import pigou

EVEN = [(0.5, 1.0, 1.0), (0.5, 1.0, 3.0)]  # a road takes its time, or three times that


def road(tail, head, time, states=((1.0, 1.0, 1.0),)):
    return Link(tail, head, time, states=list(states), alpha=0.0, length=1.0)


def both_ways(one, other, time=0.0, **more):
    return [road(one, other, time, **more), road(other, one, time, **more)]


def to_2(*links):
    return Small(list(links), {(1, 2): 100.0}).network()


def town(seed, zones=8, side=4):
    """A grid. Each zone hangs on a connector of zero time, and may be passed through."""
    draw, links = random.Random(seed), []
    for row, column in itertools.product(range(side), repeat=2):
        for r, c in ((row + 1, column), (row, column + 1), (row - 1, column), (row, column - 1)):
            if 0 <= r < side and 0 <= c < side:
                ends = 100 + row * side + column, 100 + r * side + c
                links.append(Link(*ends, draw.randint(2, 9), draw.choice([200, 400, 800])))
    for zone in range(1, zones + 1):
        links += both_ways(zone, 100 + draw.randrange(side * side))
    pairs = itertools.permutations(range(1, zones + 1), 2)
    return Small(links, {pair: draw.randint(10, 120) for pair in pairs})


@pytest.mark.parametrize("seed", [2, 11, 17, 33])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("assign", {"gap": 1e-8}),
        ("price", {}),
        ("price_daily", {"days": 3}),
        ("price_by_value", {"value_of_time": 1}),
        ("add_capacity", {"budget": 500, "max_evaluations": 3}),
        ("assign_reliable", {"gap": 1e-2}),
    ],
)
def test_a_zones_only_connector_carries_its_trips_and_no_more(seed, model, options):
    small = town(seed)
    network = small.network().with_states([0.9, 0.1], [1, 0.8]) if seed > 11 else small.network()
    result = getattr(pigou, model)(network, **options)
    for zone in range(1, 9):
        leaving = sum(trips for (origin, _), trips in small.trips.items() if origin == zone)
        assert result.flow[result.from_node == zone].sum() == approx(leaving)


@pytest.mark.parametrize("gap", [1e-3, 1e-10])
def test_chicago_sketch_as_published(networks, gap):
    result = pigou.assign(pigou.read_network(networks / "ChicagoSketch"), gap=gap)
    flow = result.flow.sum("state")
    assert flow[result.from_node <= 387].sum() == approx(float(result.total_trips))
    assert flow.max() < 23_000 and result.total_distance == approx(14.1e6, rel=5e-3)


@pytest.mark.parametrize("seed", range(12))
def test_tolls_that_cancel_the_time_of_a_loop_leave_no_flow_on_it(seed):
    small = town(seed)
    for link in small.links[-16:]:
        link.free_time = 1.0
    tolls = dict.fromkeys(range(len(small.links) - 15, len(small.links) + 1), -1.0)
    result = pigou.assign(small.network(), tolls=tolls, gap=1e-8)
    assert result.flow[result.from_node < 100].sum() == approx(sum(small.trips.values()))


BY_LUCK = {"states": [(0.5, 1.0, 0.0), (0.5, 1.0, 1.0)], "time": 1000.0}
NO_REDRAW = {
    "a zone": ([*both_ways(1, 10), road(10, 2, 10, EVEN)], 20),
    "a self-loop": ([road(1, 1, 0), road(1, 2, 10, EVEN)], 20),
    "a ring": ([road(1, 3, 0), road(3, 4, 0), road(4, 1, 0), road(1, 2, 10, EVEN)], 20),
    "links that are free by luck": ([*both_ways(1, 3, **BY_LUCK), road(1, 2, 10, EVEN)], 20),
    # The least of 10 or 30, and 20 or 60: the driver may look at both and come back.
    "two roads": ([*both_ways(1, 3), road(1, 2, 10, EVEN), road(3, 2, 20, EVEN)], 17.5),
    # Without a way back, the driver leaves a slow first road for the mean of the second.
    "one way": ([road(1, 3, 0), road(1, 2, 10, EVEN), road(3, 2, 12, EVEN)], 17),
}


@pytest.mark.parametrize(("links", "mean"), NO_REDRAW.values(), ids=NO_REDRAW)
def test_no_new_state_is_drawn_while_no_time_passes(links, mean):
    network = to_2(*links)
    for options in ({}, {"memory": 1}, {"method": "fw"}, {"objective": "system"}):
        result = pigou.assign(network, **options)
        assert [result.total_time, result.u_turns] == approx([100 * mean, 0])
    assert pigou.route(network, origin=1, destination=2)["mean"] == approx(mean)
    timed = pigou.route(network, origin=1, destination=2, horizon=100)
    assert timed["mean"] == approx(mean)
    assert pigou.assign_reliable(network, step=1).total_time == approx(100 * mean)
    assert pigou.place_signs(network, count=2).total_time == approx(100 * mean)


def test_a_loop_that_costs_distance_but_no_time_draws_no_new_state():
    network = to_2(*NO_REDRAW["a zone"][0])
    assert pigou.assign(network, classes=[{"distance_factor": 0.1}]).total_time == approx(2000)


def test_stored_times_decide_which_links_are_free():
    links = [*both_ways(1, 3, 0.1), road(1, 2, 10, EVEN)]
    times = pigou.assign(to_2(*links))
    plain = to_2(*links[:2], road(1, 2, 10))
    assert pigou.route(plain, origin=1, destination=2, times=times)["mean"] == approx(10.2)


@pytest.mark.parametrize("seed", range(8))
def test_signs_in_junctions_equal_enumeration(seed):
    small = random_small(seed, closures=False, congested=False, zero_times=False)
    small.links += both_ways(1, 4) + both_ways(2, 5) + both_ways(5, 9)
    result = pigou.place_signs(small.network(), count=2)
    totals = [
        conic.least_cost(small, conic.Group(small.trips, set(signs)), result.time.values)
        for signs in itertools.combinations(range(1, 7), 2)
    ]
    assert result.total_time == approx(min(totals)) and result.proven


def side_street():
    """Half of the trips turn at its end. Half of those turn again at its start, and so on."""
    return to_2(*both_ways(1, 3, 0.1), road(1, 2, 10, EVEN))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("assign", {}),
        ("assign", {"method": "msa"}),
        ("assign", {"classes": [{"pce": 2.5}]}),
        ("assign", {"informed": [1]}),
        ("price", {}),
        ("place_signs", {"count": 1}),
        ("route", {"origin": 1, "destination": 2}),
        ("route", {"origin": 1, "destination": 2, "disutility": "power"}),
        ("assign_reliable", {"step": 0.1}),
    ],
)
def test_a_result_that_rests_on_u_turns_counts_them_and_says_so(model, options):
    with pytest.warns(pigou.InputWarning, match="U-turns.*memory"):
        result = getattr(pigou, model)(side_street(), **options)
    assert result.u_turns == approx(1.5, rel=1e-3)
    assert result.flow.sel(link=1).sum() / result.flow.sel(link=3).sum() == approx(1, rel=1e-3)


@pytest.mark.filterwarnings("error")
def test_memory_forbids_u_turns_and_a_few_draw_no_warning(incidents):
    result = pigou.assign(side_street(), memory=1)
    assert [result.total_time, result.u_turns] == approx([2000, 0])
    assert 0 < pigou.assign(incidents).u_turns < 0.02


@pytest.mark.parametrize("sweep", [[], ["--set", "sweep.network.demand_scale=[1, 1.1]"]])
def test_the_summary_and_the_report_warn_of_u_turns(networks, command, sweep):
    command("assign", networks / "SiouxFalls", "--incidents", "0.1:0.2", "--out", "a.zarr", *sweep)
    command("report", "a.zarr")
    for text in (command("show", "a.zarr").out, Path("a.html").read_text(encoding="utf-8")):
        assert "rests on U-turns" in text and "--memory 1" in text


@pytest.mark.parametrize("seed", [*range(120), 341, 2829, 4294, 9235, 13684, 16377, 17263])
def test_awkward_networks(seed):
    awkward.check(seed)


def test_a_vast_junction_draws_a_warning(monkeypatch):
    monkeypatch.setattr("pigou.base.limits.JUNCTION_ARCS", 1)
    with pytest.warns(pigou.InputWarning, match="zero time join too many nodes"):
        result = pigou.assign(to_2(*NO_REDRAW["two roads"][0]), memory=1)
    assert np.isfinite(result.total_time)
