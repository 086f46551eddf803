import numpy as np
import pytest
from pytest import approx
from support.places import DATA
from support.small import Link, Small, random_small

import pigou
from pigou.recourse.graph.slots import link_states
from pigou.recourse.times import fixed_times
from pigou.reliability.timed import Labels, hard_timing
from pigou.reliability.trip import Trip

TRIPLE = {"probability": [0.9, 0.1], "time": [1, 3]}
DEVIANCE = {"kind": "deviance", "target": 70}
COMMUTE = {"origin": "E", "destination": "T", "step": 5, "horizon": 120}


@pytest.fixture(scope="module")
def seattle():
    return pigou.read_network(DATA / "seattle").with_states(file=DATA / "seattle" / "states.csv")


@pytest.fixture(scope="module")
def loop():
    gamble = [(0.5, 1, 1), (0.5, 1, 21)]
    links = [Link(1, 2, 1), Link(2, 3, 1), Link(3, 1, 1), Link(2, 4, 1, states=gamble)]
    return Small(links, {(1, 4): 1}).network()


@pytest.mark.parametrize(("last", "value"), [(22, 12), (25, 8.5), (28, 6.75), (200, 5)])
def test_a_later_horizon_allows_more_laps(loop, last, value):
    result = pigou.route(loop, origin=1, destination=4, step=1, horizon=last + 1)
    assert result.expected_disutility == approx(value)


def test_a_short_horizon_names_one_that_suffices(loop):
    with pytest.raises(pigou.InputError, match="A horizon of 23 suffices"):
        pigou.route(loop, origin=1, destination=4, step=1, horizon=22)


@pytest.mark.parametrize("grid", [{}, {"step": 1}, {"disutility": lambda t: float(t)}])
def test_laps_are_geometric(loop, grid):
    result = pigou.route(loop, origin=1, destination=4, **grid)
    assert (result["mean"], result["variance"]) == (approx(5), approx(18, 1e-6))
    assert result.flow.values == approx(np.array([[2, 0], [1, 0], [1, 0], [1, 0]]))
    assert result.arrival.sel(arrival_time=[2, 5, 8]).values == approx([0.5, 0.25, 0.125])
    assert (result.fixed_mean, result.fixed_variance) == (approx(12), approx(100))
    assert pigou.route(loop, origin=1, destination=4, informed="none", **grid)["mean"] == approx(12)


def test_seattle(seattle):
    result = pigou.route(seattle, disutility=DEVIANCE, **COMMUTE)
    assert result.expected_disutility == approx(6.8253, abs=1e-4)
    arrival = result.arrival.sel(arrival_time=[70, 75, 80]).values
    assert arrival == approx([0.7782, 0.2084, 0.0116], abs=1e-4)
    assert pigou.route(seattle, **COMMUTE)["mean"] == approx(62.0032, abs=1e-4)
    blind = pigou.route(seattle, disutility=DEVIANCE, informed="none", **COMMUTE)
    assert blind.expected_disutility == approx(17.9486, abs=1e-4)
    assert result.fixed_expected_disutility > blind.expected_disutility


def test_seattles_labels(seattle):
    states, place = link_states(seattle), list(seattle.nodes.id).index
    trip = Trip(
        seattle,
        states,
        fixed_times(seattle, states),
        origin=place("E"),
        destination=place("T"),
        informed=np.ones(14, bool),
        least_link_steps=1.0,
    )
    graph, demand, _ = trip.traffic
    table = (5.0 * np.arange(24) - 70) ** 2
    labels = Labels.of(graph, hard_timing(graph, trip.legs(5), demand.target[0], table))
    printed = {("8", 90): 1230.45, ("7", 85): 1122.09, ("2", 30): 97.2685, ("4", 35): 15.8237}
    for (node, time), value in (printed | {("E", 15): np.inf}).items():
        assert labels.at(time // 5, trip.choices.start[place(node)]) == approx(value, 1e-5)


@pytest.mark.parametrize(
    ("name", "ends", "step", "horizon", "kind", "figures"),
    [
        ("SiouxFalls", (1, 15), 1, 120, "linear", (24.5841, 9.5511, 0.8202)),
        ("SiouxFalls", (3, 5), 1, 120, "linear", (7.2, 7.2, 0.81)),
        ("SiouxFalls", (2, 11), 1, 120, "linear", (18.7752, 8.9554, 0.6561)),
        ("SiouxFalls", (7, 4), 1, 120, "linear", (12.8120, 8.2530, 0.6561)),
        ("SiouxFalls", (12, 21), 1, 120, "linear", (11.8144, 11.2440, 0.7290)),
        ("SiouxFalls", (1, 15), 1, 120, "deviance", (25.8841, 7.5376, 0.8250)),
        ("SiouxFalls", (2, 11), 1, 120, "deviance", (18.7860, 8.9432, 0.6561)),
        ("Anaheim", (16, 1), 0.25, 170, "linear", (16.729, 4.889, 0.590)),
        ("Anaheim", (16, 1), 0.25, 170, "deviance", (17.478, 3.006, 0.622)),
        ("Anaheim", (16, 1), 0.25, None, "deviance", (17.478, 3.006, 0.622)),
        ("Barcelona", (104, 83), 0.5, 60, "linear", (2.981, 0.808, 0.743)),
        ("ChicagoRegional", (238, 466), 0.5, 60, "linear", (16.337, 2.731, 0.642)),
        ("ChicagoRegional", (238, 466), 0.5, 60, "deviance", (16.900, 1.371, 0.712)),
    ],
)
def test_tables_of_chapter_4(networks, name, ends, step, horizon, kind, figures):
    network = pigou.read_network(networks / name).with_states(**TRIPLE)
    informed = network.nodes.id[network.nodes.through]
    grid = {"step": step, "horizon": horizon, "disutility": kind, "informed": informed}
    result = pigou.route(network, origin=ends[0], destination=ends[1], **grid)
    assert [result[key] for key in ("mean", "variance", "on_time")] == approx(figures, abs=1e-3)


def test_a_late_traveller_does_not_wander(sioux_falls):
    network, grid = sioux_falls.with_states(**TRIPLE), {"step": 1, "horizon": 120}
    result = pigou.route(network, origin=1, destination=15, disutility="late", **grid)
    assert (result.expected_disutility, result["mean"]) == approx((0.2921, 24.6346), abs=1e-4)
    assert pigou.route(network, origin=3, destination=5, disutility="late", **grid)[
        "mean"
    ] == approx(7.2)


@pytest.mark.parametrize(
    ("disutility", "function"),
    [
        ({"kind": "late_deviance", "target": 4}, lambda t: max(t - 4, 0) ** 2),
        ({"kind": "late", "target": 8, "ramp": 4}, lambda t: min(max((t - 8) / 4, 0), 1)),
        ({"kind": "power"}, lambda t: t * t),
        ({"kind": "box_cox", "exponent": 0}, np.log),
        ({"kind": "box_cox", "exponent": 1.5}, lambda t: (t**1.5 - 1) / 1.5),
        (
            {"kind": "quadratic", "aversion": 2, "earliest": 2, "latest": 12},
            lambda t: (t - 2) ** 2 / 100,
        ),
        (  # past `latest`, the tangent goes on
            {"kind": "quadratic", "aversion": 2, "earliest": 2, "latest": 4},
            lambda t: (t - 2) ** 2 / 4 if t <= 4 else t - 3,
        ),
        ({"kind": "prospect", "target": 5}, lambda t: abs(t - 5) ** 0.88 * (2.25 if t > 5 else -1)),
    ],
)
def test_each_disutility_weighs_a_gamble(disutility, function):
    links = [Link(1, 2, 2, states=[(0.5, 1, 1), (0.5, 1, 5)]), Link(1, 2, 6)]
    network = Small(links, {(1, 2): 1}).network()
    result = pigou.route(network, origin=1, destination=2, disutility=disutility, informed="none")
    least = min((function(2) + function(10)) / 2, function(6))
    assert (result.expected_disutility, result.fixed_expected_disutility) == approx((least, least))


def drive(result, network, origin, destination, rng):
    """The time of one trip that follows the directions."""
    rows = result[[name for name in result if name.startswith("direction_")]].to_dataframe()
    book = {
        key: part.to_numpy()
        for key, part in rows.fillna(0).groupby(["direction_node", "direction_time"])[
            ["direction_link", "direction_state"]
        ]
    }
    timed, step, place = (
        rows.direction_time.notna().all(),
        float(result.step),
        list(network.links.id).index,
    )
    chance, times = network.states.probability.cumsum(axis=1), result.time.values
    while True:
        node, time = origin, 0.0
        while node != destination:
            state = (rng.random((len(chance), 1)) > chance).sum(axis=1)
            link = next(
                place(k)
                for k, s in book[node, round(time * timed, 9)]
                if s in (-1, state[place(k)])
            )
            taken = times[link, state[link]]
            time += step * np.floor(max(taken / step, 1) + rng.random()) if timed else taken
            node = network.nodes.id[network.links.head[link]]
        yield time


@pytest.mark.parametrize(
    "options", [{}, {"disutility": DEVIANCE, "step": 5, "informed": ["2", "4", "6"]}]
)
def test_driving_the_directions_gives_the_distribution(seattle, options):
    result = pigou.route(seattle, origin="E", destination="T", **options)
    trips = drive(result, seattle, "E", "T", np.random.default_rng(0))
    times = np.array([next(trips) for _ in range(4000)])
    below = (times[:, None] <= result.arrival_time.values + 1e-9).mean(axis=0)
    assert np.abs(below - result.arrival.cumsum().values).max() < 1.63 / 4000**0.5
    assert times.var() == approx(float(result["variance"]), 0.15)


def test_a_message_that_hides_part_of_the_truth():
    bridge = Link(1, 2, 10, states=[(0.5, 1, 1), (0.5, 0, 1)])
    road = Link(1, 2, 5, states=[(0.9, 1, 1), (0.1, 1, 4)])
    network = Small([bridge, road], {(1, 2): 1}).network()
    words = ["clear", "crash", "closed", "closed"]
    network = network.with_joint([1, 2], [[0, 0], [0, 1], [1, 0], [1, 1]], message=words)
    for grid in ({}, {"step": 1}):
        result = pigou.route(network, origin=1, destination=2, **grid)
        assert result["mean"] == approx(0.45 * 5 + 0.05 * 10 + 0.5 * 6.5)
        said = dict(zip(result.direction_message.values, result.direction_link.values, strict=True))
        assert said == {"clear": 2, "crash": 1, "closed": 2}


@pytest.mark.parametrize("seed", range(12))
def test_the_fixed_route_is_the_best_of_all(seed):
    small = random_small(seed, zero_times=False)
    target = 12

    def least(node, passed, times):
        if node == 4:
            return sum(p * (t - target) ** 2 for p, t in times)
        options = [
            least(
                link.head,
                {*passed, link.head},
                [(p * q, t + link.free_time * f) for p, t in times for q, _, f in link.states],
            )
            for link in small.links
            if link.tail == node and link.head not in passed and all(c for _, c, _ in link.states)
        ]
        return min(options, default=np.inf)

    minds = {"kind": "deviance", "target": target}
    result = pigou.route(small.network(), origin=1, destination=4, disutility=minds, step=0.02)
    assert result.fixed_proven
    assert result.fixed_expected_disutility == approx(least(1, {1}, [(1, 0)]), abs=1e-3)
    assert result.expected_disutility <= result.fixed_expected_disutility + 1e-6


def test_times_of_an_equilibrium(incidents, sioux_falls):
    solved = pigou.assign(incidents, skims=True)
    result = pigou.route(incidents, origin=1, destination=20, times=solved)
    assert result["mean"] == approx(float(solved.skim_time.sel(origin=1, destination=20)))
    assert (
        pigou.route(sioux_falls, origin=1, destination=20, times=solved)["mean"] == result["mean"]
    )
    with pytest.raises(pigou.InputError, match="other link states"):
        pigou.route(sioux_falls.with_states(**TRIPLE), origin=1, destination=20, times=solved)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"origin": 4, "destination": 1}, "no path"),
        ({"destination": 9}, "destination: the network has no node 9"),
        ({"disutility": {"kind": "linear", "target": 3}}, "takes no 'target'"),
        ({"disutility": lambda t: -t}, "Give a horizon"),
        ({"step": 1e-9}, "longer step"),
    ],
)
def test_bad_input(loop, options, words):
    with pytest.raises(pigou.InputError, match=words):
        pigou.route(loop, **{"origin": 1, "destination": 4} | options)


def gamble(sure, chance, factor):
    """A link of 10 that is slower now and then, beside a sure one."""
    links = [Link(1, 2, 10, states=[(1 - chance, 1, 1), (chance, 1, factor)]), Link(1, 2, sure)]
    return Small(links, {(1, 2): 1}).network()


@pytest.mark.parametrize(
    ("network", "options", "least"),
    [
        (gamble(18, 0.01, 20), {"step": 1}, 11.9),
        (gamble(12, 1e-4, 200), {"disutility": "power"}, 144),
        (gamble(12, 0.1, 1.8), {"disutility": np.exp}, np.exp(12)),
        (gamble(12, 0.1, 1.8), {"horizon": 14}, 12),
    ],
)
def test_a_rare_long_delay_counts_in_full(network, options, least):
    result = pigou.route(network, origin=1, destination=2, informed="none", **options)
    assert (result.expected_disutility, result.fixed_expected_disutility) == approx((least, least))


def test_a_sure_trip_is_on_time(networks):
    anaheim, ends = pigou.read_network(networks / "Anaheim"), {"origin": 1, "destination": 20}
    exact = pigou.route(anaheim, **ends)
    assert (exact.on_time, exact.fixed_on_time) == (1, 1)
    late = {"kind": "late", "target": exact["mean"].item() + 0.15}
    assert pigou.route(anaheim, disutility=late, **ends).on_time > 0.99
    connected = Small([Link(1, 2, 0), Link(2, 3, 10), Link(3, 4, 0)], {(1, 4): 1}).network()
    for horizon in (None, 11):
        result = pigou.route(connected, origin=1, destination=4, disutility="late", horizon=horizon)
        assert (result["mean"], result.on_time, result.fixed_on_time) == approx((10, 1, 1))
