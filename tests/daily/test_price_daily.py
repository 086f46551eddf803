"""Small cases with known answers, and Sioux Falls with its twelve freeway links at risk."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import stats
from support.small import Link, Small

import pigou

RISK = [(0.8, 1, 1), (0.2, 0.25, 1)]
SAFE = Link(1, 2, 15, 150, alpha=1, beta=1)
D1 = Small([Link(1, 2, 10, 100, RISK, 1, 1), SAFE], {(1, 2): 100}).network()
D2 = Small(
    [
        Link(1, 2, 4, 50, [(0.8, 1, 1), (0.2, 0.5, 1)]),
        Link(1, 3, 10, 80, alpha=0.5, beta=1),
        Link(2, 3, 1, 60, alpha=0.5, beta=2),
        Link(2, 4, 9, 70, alpha=0.5, beta=1),
        Link(3, 4, 5, 50, [(0.7, 1, 1), (0.3, 0.4, 1)]),
    ],
    {(1, 4): 100},
).network()
D3 = Small(
    [Link(1, 3, 5, 100, RISK, 1, 1), Link(3, 2, 5, 100, RISK, 1, 1), SAFE], {(1, 2): 100}
).network()
TIME = {"value_of_time": 0.18, "gap": 1e-10}
VALUES = TIME | {"value_of_reliability": 0.01}


def test_d1_uninformed():
    result = pigou.price_daily(D1, informed=False, **VALUES)
    assert [result.flow_untolled[0], result.flow[0]] == approx([50, 40.504759])
    assert result.toll.values == approx([1.639040, 1.070914], abs=1e-6)
    assert [result.total_time_untolled, result.total_time] == approx([1900, 1913.946255])
    assert [result.total_time_untolled_sd, result.total_time_sd] == approx([300, 196.8763])
    assert [result.objective_untolled, result.objective] == approx([360, 354.079637])
    assert result.day_total_time @ result.day_probability == approx(1913.946255)


def test_d1_informed():
    result = pigou.price_daily(D1, **TIME)
    assert result.day_toll.values == approx(np.array([[1.125, 0.675], [1.8, 1.35]]))
    assert [result.total_time_untolled, result.total_time, result.total_time_sd] == approx(
        [1840, 1812.5, 187.5]
    )
    flat = pigou.price_daily(D1, responsive=False, method="h1", **TIME)
    assert [*flat.toll.values, flat.objective] == approx([1.26, 0.81, 326.25])


@pytest.mark.parametrize(("toll", "attrs"), [(2, {"units": "minutes"}), (0.36, {})])
def test_given_tolls_in_time_become_money(toll, attrs):
    tolls = xr.DataArray([toll, 0.0], {"link": [1, 2]}, attrs=attrs)
    result = pigou.price_daily(D1, tolls=tolls, **TIME)
    # 12 + 0.1 x = 25 - 0.1 x on a good day, and 12 + 0.4 x on a bad one.
    assert result.revenue == approx(0.36 * (0.8 * 65 + 0.2 * 26))


def test_the_margin_of_a_sample_is_students():
    result = pigou.price_daily(D1, days=20, seed=1, **TIME)
    counts = np.round(20 * result.day_probability.values).astype(int)
    totals = np.repeat(result.day_total_time_untolled.values, counts)
    assert np.unique(totals) == approx([1750, 2200])
    interval = stats.ttest_1samp(totals, 0).confidence_interval(0.95)
    assert result.total_time_untolled_sd == approx(totals.std(ddof=1))
    assert result.total_time_untolled_margin == approx((interval.high - interval.low) / 2)


def test_d2():
    values = {"value_of_time": 0.25, "gap": 1e-9}
    blind = pigou.price_daily(D2, informed=False, value_of_reliability=0.02, **values)
    assert [blind.objective_untolled, blind.objective] == approx([624.695404, 624.233953])
    assert blind.toll.values == approx([11.250571, 0.654906, 0, 0.933525, 11.276121], abs=1e-5)
    result = pigou.price_daily(D2, **values)
    assert [result.total_time_untolled, result.total_time, result.revenue] == approx(
        [2176.910469, 1900.017583, 376.4695]
    )
    assert pigou.price_daily(D2, responsive=False, method="h1", **values).total_time == approx(
        1957.705829
    )
    assert pigou.price_daily(D2, responsive=False, **values).total_time == approx(
        1902.126828, abs=2e-3
    )


@pytest.mark.parametrize(
    ("tie", "expected"),
    [
        ({"together": [[1, 2]]}, [50, 43.137201, 347.955090, 0.413221]),
        ({"correlation": {"matrix": 1.0}}, [50, 43.137201, 347.955090, 0.413221]),
        ({}, [53.318649, 45.229886, 345.219511, 0.435948]),
    ],
)
def test_d3_correlation(tie, expected):
    result = pigou.price_daily(
        D3, informed=False, value_of_system_reliability=1e-4, **VALUES, **tie
    )
    found = [result.flow_untolled[0], result.flow[0], result.objective, result.toll.sum()]
    assert found == approx(expected, rel=1e-5)


def test_d4_users_who_differ_in_both_values():
    def link(mean, variance):
        spread = variance**0.5 / (mean + 10)
        return Link(1, 2, mean + 10, states=[(0.5, 1, 1 - spread), (0.5, 1, 1 + spread)], alpha=0)

    network = Small([link(0, 1), link(0, 2), link(1, 0), link(2, 0)], {(1, 2): 1}).network()
    uniform = {"distribution": "uniform", "low": 0, "high": 4}
    result = pigou.price_daily(
        network,
        informed=False,
        value_of_time=uniform,
        value_of_reliability=uniform,
        tolls={1: 2, 3: 2},
    )
    assert result.flow.values == approx([1 / 8, 3 / 8, 1 / 8, 3 / 8], abs=0.01)
    means = (result.class_flow * result.value_of_time).sum("user_class") / result.flow
    assert means.values == approx([10 / 3, 22 / 9, 8 / 3, 8 / 9], abs=0.06)


def test_tolls_for_users_who_differ_minimize_their_cost():
    values = {"distribution": "discrete", "values": [0.1, 0.4], "shares": [0.5, 0.5]}
    result = pigou.price_daily(D1, informed=False, **VALUES | {"value_of_time": values})
    low, high = np.meshgrid(*[np.linspace(0, 50, 2001)] * 2)
    x = low + high
    cost = (0.1 * low + 0.4 * high) * (10 + 0.16 * x) + 0.01 * x * 0.0144 * x**2
    cost += (0.1 * (50 - low) + 0.4 * (50 - high)) * (15 + 0.1 * (100 - x))
    assert result.objective == approx(cost.min(), rel=1e-6)


def test_d5_elastic():
    result = pigou.price_daily(
        D1.with_demand(scale=3), informed=False, elastic={"choke_cost": 6 / 0.18}, **VALUES
    )
    assert result.flow_untolled.values == approx([53.562428, 58.651354])
    assert [*result.flow.values, *result.toll.values] == approx(
        [35.260179, 46.335650, 1.373558, 0.834042], abs=1e-5
    )
    assert [result.surplus_untolled, result.surplus] == approx([125.919328, 153.656556])


def test_a_closure_lasts_all_day():
    links = [Link(1, 2, 1, states=[(0.75, 1, 1), (0.25, 0, 1)], alpha=0), Link(1, 2, 5, alpha=0)]
    network = Small(links, {(1, 2): 1}).network()
    assert [pigou.price_daily(network, informed=knows).total_time for knows in (True, False)] == [
        2,
        5,
    ]
    with pytest.raises(pigou.InputError, match="on a day that closes link 1"):
        pigou.price_daily(Small(links[:1], {(1, 2): 1}).network())


def test_a_copula_is_sampled_as_it_is_enumerated():
    tie = {"correlation": {"links": [1, 2], "matrix": [[1, 0.6], [0.6, 1]]}}
    every, some = (pigou.price_daily(D3, days=days, **tie) for days in ("all", 4000))
    both = [
        float(r.day_probability[(r.day_state[:, :2] == 1).all("link")].sum()) for r in (every, some)
    ]
    assert both[0] == approx(0.0992, abs=2e-4)
    assert both[1] == approx(both[0], abs=0.015)
    assert abs(some.total_time - every.total_time) < 2 * some.total_time_margin


@pytest.fixture(scope="module")
def freeways(sioux_falls):
    network = sioux_falls.with_states([0.9, 0.1], [1, 1 / 3], where={"capacity": {"min": 20_000}})
    links = network.links
    roads = {}
    for link in np.flatnonzero(links.capacity > 20_000):
        roads.setdefault(frozenset((links.tail[link], links.head[link])), []).append(link + 1)
    return network, {
        "value_of_time": 1 / 6,
        "together": list(roads.values()),
    }


def hours(result):
    names = ("total_time_untolled", "total_time_untolled_sd", "total_time", "total_time_sd")
    return [float(result[name]) / 60 for name in names]


def test_sioux_falls(freeways):
    network, options = freeways[0], freeways[1] | {"gap": 1e-9}
    odds = options | {"informed": False, "value_of_reliability": 0.074}
    blind = pigou.price_daily(network, **odds)
    assert hours(blind) == approx([128_369.66, 1_924.16, 124_790.75, 1_767.63], abs=0.02)
    assert [blind.revenue, blind.objective] == approx([2_873_713, 1_275_864.6], abs=1)
    apart = pigou.price_daily(network, **odds | {"together": None})
    assert hours(apart) == approx([128_369.66, 1_360.59, 124_790.75, 1_249.92], abs=0.02)
    best = pigou.price_daily(network, **options)
    assert hours(best) == approx([125_765.65, 2_264.11, 121_219.62, 2_388.79], abs=0.02)
    h1 = pigou.price_daily(network, responsive=False, method="h1", **options)
    assert hours(h1)[2:] == approx([121_446.37, 2_697.73], abs=0.02)
    assert h1.toll.sel(link=[2, 56, 29]).values == approx([0.1304, 0.7605, 9.2153], abs=1e-4)
    subsidy = {"link": network.links.id, "toll": -0.8 / 6 * network.links.free_time}
    assert hours(pigou.price_daily(network, tolls=subsidy, **options))[2] == approx(
        121_219.62, abs=0.02
    )


def test_schemes_share_their_days_and_fitted_tolls_meet_fresh_ones(freeways):
    network, options = freeways[0], freeways[1] | {"days": 30}
    best = pigou.price_daily(network, **options)
    h1 = pigou.price_daily(network, responsive=False, method="h1", **options)
    assert h1.total_time_untolled == best.total_time_untolled
    assert not np.allclose(h1.toll, best.toll, rtol=1e-3)
    assert 0 < h1.saving_margin < h1.total_time_margin


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value_of_time": 0}, "value_of_time is 0, but should be positive"),
        ({"correlation": {"links": [1, 2, 3], "matrix": -0.9}}, "negative eigenvalue"),
        ({"correlation": {"links": [1, 2], "matrix": [[1, 0.2], [0.3, 1]]}}, "symmetric"),
        ({"days": "all"}, "past the limit of 65,536"),
        ({"tolls": {1: -20, 3: -20}, "days": 2}, "a loop a negative cost"),
    ],
)
def test_bad_input(incidents, options, message):
    with pytest.raises(pigou.InputError, match=message):
        pigou.price_daily(incidents, **options)
