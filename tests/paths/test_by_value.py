import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support.places import DATA
from support.small import parallel_links, random_small, trips_table

import pigou

UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}
THREE = {"distribution": "discrete", "values": [0.1, 0.2, 0.5], "shares": [0.4, 0.4, 0.2]}


def solve(network, value_of_time=UNIFORM, gap=1e-10, **options):
    return pigou.price_by_value(network, value_of_time=value_of_time, gap=gap, **options)


@pytest.mark.parametrize(("method", "gap"), [("thresholds", 1e-10), ("fw", 1e-5)])
def test_v1(method, gap):
    result = solve(parallel_links(100, (10, 0.1), (20, 0)), method=method, gap=gap)
    assert result.objective == approx(807.549910, rel=1e-9 + gap)
    assert [result.flow[0], result.toll[0]] == approx([42.264973, 10 / 3], rel=gap**0.5)


def test_v1_under_a_fixed_toll_and_who_gains():
    result = solve(parallel_links(100, (10, 0.1), (20, 0)), tolls={1: 2.5})
    assert [result.flow[0], result.worth[0], result.objective] == approx([50, 37.5, 812.5])
    assert result.gain.values == approx(
        np.maximum(5 * result["quantile"].values - 2.5, 0), abs=1e-6
    )


def test_v2_escapes_the_saddle():
    result = solve(parallel_links(100, (10, 0.1), (10, 0.1)), starts=1)
    assert result.objective == approx(735.923526)
    assert sorted(result.toll.values) == approx([1.846042, 3.153958], abs=1e-5)


def test_v3_finds_the_better_minimum():
    result = solve(parallel_links(100, (10, 0.1), (11, 0.1)), starts=10)
    assert result.objective == approx(753.700369)
    assert sorted(set(result.start_objective.values.round(4))) == [753.7004, 766.751]


def test_v4_loading():
    result = solve(
        parallel_links(100, (30, 0), (20, 0), (15, 0), (19, 0)), tolls={2: 2, 3: 5, 4: 4}
    )
    assert [*result.flow.values, *result.worth.values] == approx([20, 40, 40, 0, 2, 16, 32, 0])


@pytest.mark.parametrize(
    ("high", "tolls", "expected"),
    [
        (1, {}, [488.979, 24777.89, 12388.95, 0]),
        (1, {"4-5": 2, "5-6": 2}, [356.599, 23639.70, 11118.20, 1403.30]),
        (0.3, {"4-5": 2, "5-6": 2}, [123.782, 29285.76, 4145.30, 495.13]),
        (1, None, [348.085, 23644.88, 10652.03, 8814.29]),
    ],
)
def test_v5(high, tolls, expected):
    result = solve(pigou.read_network(DATA / "turnpike"), UNIFORM | {"high": high}, tolls=tolls)
    found = [
        result.flow.sel(link="4-5"),
        result.total_time,
        result.objective_untolled if tolls == {} else result.objective,
        result.revenue,
    ]
    assert found == approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("values", "distribution"),
    [
        (
            {"distribution": "lognormal", "mean": 0.4, "sd": 0.3},
            stats.lognorm(np.log(1.5625) ** 0.5, scale=0.32),
        ),
        (
            {"distribution": "triangular", "low": 0.1, "mode": 0.3, "high": 0.9},
            stats.triang(0.25, 0.1, 0.8),
        ),
        (
            {"distribution": "histogram", "edges": [0, 0.2, 0.4, 1], "shares": [0.5, 0, 0.5]},
            stats.rv_histogram(([0.5, 0, 0.5], [0, 0.2, 0.4, 1]), density=False),
        ),
    ],
)
def test_distributions(values, distribution):
    result = solve(parallel_links(1, (10, 0), (20, 0)), values, tolls={1: 5})
    assert result.flow[0] == approx(distribution.sf(0.5), abs=1e-5)
    assert result.worth[0] == approx(distribution.expect(lb=0.5), abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_fixed_tolls_equal_assignment_by_class(seed):
    network = (
        random_small(seed, nodes=9, extra=20).network().with_states([1.0]).with_demand(scale=3)
    )
    tolls = {
        "link": network.links.id,
        "toll": np.random.default_rng(seed).uniform(0, 1, len(network.links)),
    }
    classes = [
        {"share": s, "value_of_time": v}
        for s, v in zip(THREE["shares"], THREE["values"], strict=True)
    ]
    other = pigou.assign(network, classes=classes, tolls=tolls, gap=1e-11)
    result = solve(network, THREE, tolls=tolls)
    assert [result.total_time, result.revenue] == approx(
        [float(other.total_time), float(other.revenue)], rel=1e-5
    )


def test_discrete_values_in_any_order():
    values = {"distribution": "discrete", "values": [0.9, 0.1, 0.6], "shares": [0.2, 0.5, 0.3]}
    result = solve(parallel_links(1, (10, 0), (20, 0)), values, tolls={1: 5})
    assert result.flow.values == approx([0.5, 0.5])
    assert result.worth.values == approx([0.2 * 0.9 + 0.3 * 0.6, 0.5 * 0.1])


def test_pairs_with_their_own_values_and_preset_tolls():
    links = {
        "tail": [1, 1, 3],
        "head": [2, 2, 1],
        "free_time": [10, 20, 1],
        "function": "power",
        "alpha": [0.1, 0, 0],
    }
    network = pigou.Network.from_tables(links, trips_table({(1, 2): 30, (3, 2): 10}))
    pairs = [{"origins": [3], "value_of_time": 5}]
    assert solve(network, 0.1, pairs=pairs, tolls={1: 4}).flow.values == approx([10, 30, 10])
    mixed = solve(network, 0.1, tolls={2: -0.4}, tollable=[1])
    # The marginal toll on link 1 would send 10 trips the long way. All do better on link 1.
    assert [*mixed.flow.values[:2], *mixed.toll.values] == approx([40, 0, 0, -0.4, 0])


def test_sioux_falls(sioux_falls):
    flat = {"link": sioux_falls.links.id, "toll": 1.0 * (sioux_falls.links.capacity < 6000)}
    one = solve(sioux_falls, 0.22, starts=1, gap=1e-9)
    assert [one.total_time, one.objective, one.objective_untolled] == approx(
        [7_194_256.05, 1_582_736.33, 1_645_649.58]
    )
    for tolls, expected in (
        (flat, [7_536_141.64, 1_618_822.96]),
        (one, [7_258_397.67, 1_566_023.63]),
    ):
        result = solve(sioux_falls, THREE, tolls=tolls, gap=1e-9)
        assert [result.total_time, result.objective] == approx(expected, rel=1e-5)
    best = solve(sioux_falls, THREE, gap=1e-9)
    assert best.objective == approx(1_559_090.19, rel=2e-3)
    assert solve(sioux_falls, THREE, tolls=best, gap=1e-9).flow.values == approx(
        best.flow.values, abs=1
    )
    uniform = {"distribution": "uniform", "low": 0.04, "high": 0.4}
    assert solve(sioux_falls, uniform, tolls=flat, gap=1e-8).objective == approx(
        1_617_441, rel=1e-4
    )
    assert solve(sioux_falls, uniform, gap=1e-8).objective == approx(1_562_911.04, rel=2e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value_of_time": -1}, "should be a positive number"),
        ({"value_of_time": THREE | {"values": [0, 1, 2]}}, "should be positive"),
        ({"value_of_time": UNIFORM | {"low": 2}}, "must rise"),
        ({"tolls": {"1-2": -1, "2-1": -1}}, "a loop a negative cost"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(pigou.InputError, match=message):
        solve(pigou.read_network(DATA / "turnpike"), **options)
