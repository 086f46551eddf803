"""A year of days, against closed forms and a plain solve of each day."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support.small import Link, Small, parallel_links, random_small

import pigou


def test_each_day_is_a_plain_equilibrium():
    network = random_small(3, nodes=5, closures=False, zero_times=False).network()
    result = pigou.assign_daily(network, days=12, demand_variation=0.2, gap=1e-10)
    flows, times, states = [], [], network.states
    for day in (result.isel(day=number) for number in range(12)):
        at = np.arange(len(network.links)), day.day_state.values
        table = {"link": network.links.id, "probability": 1, "capacity": states.capacity[at]}
        today = network.with_states(file=table | {"time": states.time[at]})
        plain = pigou.assign(today.with_demand(scale=day.day_demand.item()), gap=1e-10)
        assert day.day_total_time == approx(plain.total_time.item(), 1e-5)
        flows.append(plain.flow[:, 0]), times.append(plain.time[:, 0])
    assert result.flow.values == approx(np.mean(flows, axis=0), abs=1e-4)
    median, high, worst = np.quantile(times, [0.5, 0.8, 0.95], axis=0, method="inverted_cdf")
    assert result.lottr.values == approx(high / median, 1e-4)
    assert result.planning_time_index.values == approx(worst / network.links.free_time, 1e-4)


RISKY = Small(
    [
        Link(1, 2, 10, states=[(0.7, 1, 1), (0.3, 1, 3)], alpha=0, length=6),
        Link(1, 2, 20, alpha=0, length=2),
    ],
    {(1, 2): 100},
).network()


@pytest.mark.parametrize(
    ("share", "mean", "slowest", "reliable"),
    [(1, 13, 20, 6 / 48), (0.5, 14.5, 30, 3 / 54), (0, 16, 30, 0)],
)
def test_habits_and_pairs(share, mean, slowest, reliable):
    result = pigou.assign_daily(RISKY, informed_share=share, pairs=[[1, 2]])
    assert result.total_time == approx(100 * mean) and result.total_time_margin == 0
    assert result.lottr.values == approx([3, 1])
    assert result.reliable_share == approx(reliable)
    assert result.pair_percentile_time.sel(percentile=[50, 95]).values[0] == approx([10, slowest])
    assert result.pair_planning_time_index.item() == approx(slowest / 10)


def test_a_habit_weighs_the_days_by_their_trips():
    """With times 10 + x and 20, and a demand of mean 1 and square 1.09, x = 10 / 1.09."""
    roads = parallel_links(30, (10, 1), (20, 0))
    result = pigou.assign_daily(roads, informed_share=0, demand_variation=0.3, days="all")
    assert result.flow[0] == approx(10 / 1.09, 3e-3)


def test_margins_cover_the_truth():
    roads, sigma = parallel_links(10, (10, 1)), np.sqrt(np.log1p(0.3**2))
    index = 1 + stats.lognorm.ppf(0.95, sigma, scale=np.exp(-(sigma**2) / 2))
    results = [
        pigou.assign_daily(roads, demand_variation=0.3, days=100, seed=seed) for seed in range(12)
    ]
    assert sum(abs(r.total_time - 209) <= r.total_time_margin for r in results) >= 10
    assert (
        sum(abs(r.planning_time_index - index) <= r.planning_time_index_margin for r in results)
        >= 10
    )
    assert all(r.total_time_margin < 25 for r in results)


def test_tolls_of_price_daily_give_its_total():
    roads = parallel_links(30, (10, 1), (20, 0.5)).with_states([0.6, 0.4], time=[1, 2], links=[1])
    priced = pigou.price_daily(roads)
    again = pigou.assign_daily(roads, tolls=priced, pairs=[[1, 2]])
    assert (again.total_time, again.revenue) == approx(
        (priced.total_time.item(), priced.revenue.item()), 1e-5
    )


def test_a_pair_without_trips_is_named():
    with pytest.raises(pigou.InputError, match="no trips go from 2 to 1"):
        pigou.assign_daily(RISKY, pairs=[[2, 1]])
