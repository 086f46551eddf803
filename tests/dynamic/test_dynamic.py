import warnings

import numpy as np
import pytest
from pytest import approx
from support.places import DATA
from support.small import random_small, trips_table

import pigou
from pigou.dynamic.loading import Loader
from pigou.dynamic.options import Penalty
from pigou.dynamic.problem import DepartureProblem, Schedule

HOUR = {"window": [0, 60], "target": 30, "gap": 1e-7}
R1 = {"window": [0, 60], "target": 30, "step": 0.5, "tolls": [{"link": 1, "times": [14, 24, 34]}]}


def arcs(trips, *links):
    """A link is its ends, its free time A, and its delay B for each vehicle."""
    tail, head, free, slope = zip(*links, strict=True)
    table = {"tail": tail, "head": head, "free_time": free, "capacity": 60 / np.array(slope)}
    return pigou.Network.from_tables(table, trips_table(trips))


def parallel(trips, *links):
    return arcs({(1, 2): trips}, *((1, 2, *link) for link in links))


def loaded(network, span, step, departures=None):
    """The arrival time of each free-flow path and step, and the loader."""
    schedule = Schedule(target=0, penalty=Penalty())
    problem = DepartureProblem.of(network, schedule, window=[0, span], step=step, stranded="error")
    loader = Loader(problem.dynamic_network, problem.first_plan().paths)
    steps = problem.dynamic_network.grid.steps
    even = np.outer(problem.dynamic_network.trips, np.full(steps, 1 / steps))
    cost = loader.cost(even if departures is None else departures(even))
    return cost + step * np.arange(1, steps + 1), loader


@pytest.mark.parametrize("step", [0.5, 0.1])
def test_l1_one_arc(step):
    first_four = np.arange(round(6 / step)) < round(4 / step)
    arrival, loader = loaded(parallel(30, (2, 0.1)), 6, step, lambda even: even * first_four)
    each = round(1 / step)
    assert arrival[0, each - 1 :: each] == approx([7 / 2, 5, 37 / 6, 22 / 3, 8, 60 / 7], abs=1e-6)
    assert loader.volume[0, : loader.ticks].sum() * step == approx(170 / 3, abs=step**2)


@pytest.mark.parametrize("step", [0.5, 0.1, 0.01])
def test_l2_a_merge(step):
    network = arcs({(1, 4): 10, (2, 4): 5}, (1, 3, 1, 0.1), (2, 3, 2, 0.2), (3, 4, 3, 0.1))
    half = round(0.5 / step)
    assert loaded(network, 1, step)[0][:, half - 1 :: half] == approx(
        np.array([[5.5, 7.25], [7.25, 8.5]])
    )


@pytest.mark.parametrize("seed", range(10))
def test_first_in_first_out_and_no_vehicle_lost(seed):
    network = random_small(seed, closures=False).network().with_states([1]).with_links(capacity=200)
    rng, sent = np.random.default_rng(seed), []

    def pulses(even):
        sent.append(rng.exponential(20, even.shape) * (rng.random(even.shape) < 0.2))
        return sent[0]

    arrival, loader = loaded(network, 30, rng.choice([0.3, 3]), pulses)
    assert (np.diff(arrival) >= -1e-9).all()
    timed = loader.entries.lead < len(loader.entries.onward)
    assert loader.entered[loader.ticks - 1, loader.entries.lead[timed]] == approx(
        sent[0].sum(axis=1)[timed]
    )
    assert loader.volume[:, loader.ticks - 1].sum() < 1e-9
    assert (np.diff(loader.entered[: loader.ticks, :-1], axis=0) >= -1e-9).all()


@pytest.mark.parametrize(
    ("network", "options", "each", "total"),
    [
        (parallel(100, (4, 0.003)), {"penalty": "quadratic"}, 4.3, 430),
        (parallel(100, (4, 0.02)), {}, 6, 600),
        (parallel(200, (4, 0.02), (5, 0.01)), {}, 6, 1200),
        (
            parallel(100, (4, 0.01)),
            {"tolls": [{"link": 1, "times": [15, 30, 45], "peak": 3.75}]},
            7.5,
            523.75,
        ),
        (parallel(100, (2, 0.1)), {}, 8.64388, 864.388),
    ],
    ids=["E1", "E2", "E3", "E4", "E5"],
)
def test_closed_forms(network, options, each, total):
    result = pigou.assign_dynamic(network, step=0.1, **HOUR, **options)
    assert (result.pair_cost.item(), result.total_cost.item()) == approx((each, total), 3e-6)
    assert result.departures.sum() == approx(network.demand.trips.sum())


def test_e3_departs_as_the_closed_form_does():
    result = pigou.assign_dynamic(parallel(200, (4, 0.02), (5, 0.01)), step=0.5, **HOUR)
    rates = result.path_departures.sel(departure_time=[22, 22.5, 23, 23.5, 24, 24.5]).values / 0.5
    assert rates == approx(np.array([[0, 50, 50, 50, 50, 0], [0, 0, 0, 100, 100, 0]]), abs=0.01)


def test_the_error_falls_with_the_step():
    tolls = [{"link": 1, "times": [15, 30, 45], "peak": 3.75}]
    for step in (1, 0.2, 0.05):
        result = pigou.assign_dynamic(parallel(100, (4, 0.01)), step=step, tolls=tolls, **HOUR)
        assert (result.total_cost, result.revenue) == approx(
            (525 - 12.5 * step, 225 + 12.5 * step), 1e-5
        )


def test_connectors_long_steps_and_targets_by_pair():
    network = arcs({(1, 3): 100, (4, 3): 100}, (1, 2, 0, 1e-3), (2, 3, 4, 0.02), (4, 2, 0, 1))
    targets = {"origin": [1, 4], "destination": [3, 3], "target": [20, 50]}
    result = pigou.assign_dynamic(network, **HOUR | {"target": targets}, step=0.5)
    assert result.pair_cost.values == approx([6, 6], 1e-5)
    assert (result.departures * result.departure_time).sum("departure_time").values == approx(
        [1325, 4325], 1e-4
    )
    assert pigou.assign_dynamic(parallel(10, (0.3, 0.01)), step=2, **HOUR).flow.item() == approx(10)


@pytest.mark.parametrize("seed", range(8))
def test_the_gap_is_over_all_paths_and_times(seed):
    small, rng = random_small(seed, closures=False), np.random.default_rng(seed)
    network = small.network().with_states([1]).with_links(capacity=12)
    tolls = [
        {"link": link, "times": [5, 14, 20], "peak": rng.uniform(0, 8)} for link in (1, 3, 7, 8)
    ] * (seed % 4 > 0)
    penalty = [{"early": 0.5, "late": 2}, {"quadratic": 0.5}, {"early": 1.5, "late": 1}][seed % 3]
    options = {"window": [0, 24], "target": 20, "step": 0.5, "tolls": tolls, "penalty": penalty}
    with pytest.warns(pigou.ConvergenceWarning):
        result = pigou.assign_dynamic(network, **options, gap=0, max_iterations=6)
    clock, start = result.clock.values, result.departure_time.values

    def costs(links):
        time, paid = start, 0
        for link in links:
            paid += sum(
                np.interp(time, one["times"], [0, one["peak"], 0])
                for one in tolls
                if one["link"] == link
            )
            time = time + np.interp(time, clock, result.entry_time.sel(link=link).values)
        late = time - 20
        linear = np.maximum(penalty.get("late", 0) * late, -penalty.get("early", 0) * late)
        return time - start + paid + linear + penalty.get("quadratic", 0) * late**2

    def paths(node, end, passed):
        for link, one in enumerate(small.links, 1):
            if one.tail == node and one.head not in passed:
                onward = [[]] if one.head == end else paths(one.head, end, {*passed, one.head})
                yield from ([link, *rest] for rest in onward)

    ends = zip(result.pair_origin.values, result.pair_destination.values, strict=True)
    least = [min(costs(path).min() for path in paths(a, b, {a})) for a, b in ends]
    used = zip(result.path_links.values, result.path_departures.values, strict=True)
    paid = sum(costs(map(int, links.split())) @ departures for links, departures in used)
    assert result.pair_cost.values == approx(least)
    assert result.gap == approx(paid / (result.departures.sum("departure_time").values @ least) - 1)


def test_the_papers_example_and_its_projection():
    merge, options = pigou.read_network(DATA / "merge"), HOUR | {"penalty": "quadratic"}
    assert pigou.assign_dynamic(merge, step=0.1, **options).total_cost == approx(1234.97, abs=0.01)
    with pytest.warns(pigou.ConvergenceWarning):
        early = pigou.assign_dynamic(
            merge, step=1, method="projection", max_iterations=103, **options
        )
    assert early.total_cost == approx(1381, 0.02)


def test_a_stalled_run_says_so():
    with pytest.warns(pigou.ConvergenceWarning):
        result = pigou.assign_dynamic(
            parallel(100, (2, 0.1)), step=0.5, method="projection", projection_step=20, **HOUR
        )
    assert result.stalled


def test_r1_a_toll_that_helps():
    result = pigou.price_dynamic(
        parallel(150, (2, 0.1), (5, 0.1)),
        peak_bounds=[0, 10],
        demand_box=[0.8, 1.2],
        samples=5,
        **R1,
    )
    assert result.design_peak.values.ravel() == approx([0, 4.82, 5.64], abs=0.05)
    assert result.design_nominal_cost.values == approx([1366.2, 1291.8, 1310.1], 1e-3)
    assert result.design_worst_cost.values == approx([1807.7, 1723.8, 1704.9], 1e-3)
    assert result.worst_trips.item() == approx(180)
    assert (result.sample_cost.max("sample") <= result.design_worst_cost).all()


def test_annealing_finds_the_nominal_peak_with_more_equilibria():
    network = parallel(150, (2, 0.1), (5, 0.1))
    options = R1 | {"peak_bounds": [0, 10], "max_evaluations": 120}
    scan, anneal = (
        pigou.price_dynamic(network, method=one, **options) for one in ("scan", "anneal")
    )
    assert scan.total_cost == approx(anneal.total_cost.item(), 1e-3)
    assert 5 * scan.equilibria <= anneal.equilibria


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": 500}, "misses the target"),
        ({"window": [60, 0]}, "later end"),
        ({"demand_box": [1.2, 0.8]}, "from 180 to 120"),
        ({"peak_bounds": [5, 1]}, "low end first"),
        ({"tolls": [{"link": 1, "times": [20, 10, 30]}]}, "out of order"),
        ({"tolls": [{"link": 7, "times": [10, 20, 30]}]}, "no open link 7"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(pigou.InputError, match=words):
        pigou.price_dynamic(parallel(150, (0.2, 0.1)), **R1 | options)


def test_a_closed_link_stays_closed_beside_a_random_one():
    network = parallel(150, (2, 0.1), (5, 0.1)).with_states([1], [0], links=[1])
    with pytest.warns(pigou.InputWarning, match="no random states"):
        result = pigou.assign_dynamic(network.with_states([0.9, 0.1], [1, 0.5], links=[2]), **HOUR)
    assert result.flow.values == approx([0, 150])


def test_the_worst_demand_lies_in_the_box():
    result = pigou.price_dynamic(
        parallel(150, (2, 0.1), (5, 0.1)), demand_box=[0.5, 0.8], samples=2, **R1
    )
    assert result.worst_trips.item() == approx(120)


def test_a_link_far_shorter_than_a_tick_costs_its_own_time():
    """E2 of the note, with 20 links of 0.001 minutes after it."""
    links = {"tail": range(1, 22), "head": range(2, 23), "free_time": [4] + [0.001] * 20}
    links["capacity"] = [3000] + [1e6] * 20
    roads = pigou.Network.from_tables(links, {"origin": [1], "destination": [22], "trips": [100]})
    result = pigou.assign_dynamic(roads, window=[0, 60], target=30.02, step=0.5)
    assert result.total_cost == approx(602, 1e-3)
    assert result.time.values[1:] == approx(0.001, 0.1)


def test_the_chosen_peak_costs_the_same_when_it_is_charged():
    links = {"tail": 1, "head": 2, "free_time": [2, 5], "capacity": 600}
    roads = pigou.Network.from_tables(links, {"origin": [1], "destination": [2], "trips": [140]})
    morning = {"window": [0, 60], "target": 30, "step": 1, "penalty": "quadratic"}
    toll = {"link": 1, "times": [14, 24, 34]}
    with warnings.catch_warnings(action="ignore", category=pigou.InputWarning):
        found = pigou.price_dynamic(roads, tolls=[toll], peak_bounds=[0, 10], **morning)
    again = pigou.assign_dynamic(roads, tolls=[toll | {"peak": found.peak.item()}], **morning)
    assert again.total_cost == approx(float(found.nominal_cost))
