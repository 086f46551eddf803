"""A year of days, against closed forms and a plain solve of each day."""

import numpy as np
import pytest
from pytest import approx
from support.small import Link, Small, parallel_links, random_small

import pigou


def test_each_day_is_a_plain_equilibrium():
    network = random_small(3, nodes=5, closures=False, zero_times=False).network()
    with pytest.warns(pigou.InputWarning, match="12 days are too few"):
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


@pytest.mark.parametrize("share", [1, 0.5])
def test_a_pair_takes_the_mean_of_routes_that_tie_under_a_toll(share):
    """Both cost 20 when 50 of the 100 pay 5 for a road of 15. So a trip takes 17.5."""
    links = [Link(1, 2, 10, 100, alpha=1, beta=1), Link(1, 2, 20, alpha=0)]
    network = Small(links, {(1, 2): 100}).network()
    options = {"tolls": {"link": [1], "toll": [5]}, "gap": 1e-9}
    with pytest.warns(pigou.InputWarning, match="all days are alike"):
        days = pigou.assign_daily(network, pairs=[1, 2], informed_share=share, **options)
    if share == 1:
        assert days.pair_percentile_time.values == approx(17.5)
    assert 15 - 1e-6 <= days.pair_percentile_time.min() <= days.pair_percentile_time.max() <= 20
    skims = pigou.assign(network, skims=True, **options).sel(origin=1, destination=2)
    assert [skims.skim_time, skims.skim_toll, skims.skim_cost] == approx([17.5, 2.5, 20])


def test_a_link_that_is_mostly_closed_is_not_reliable():
    links = [Link(1, 2, 10, states=[(0.3, 1, 1), (0.7, 0, 1)], alpha=0), Link(1, 2, 20, alpha=0)]
    result = pigou.assign_daily(Small(links, {(1, 2): 100}).network())
    assert result.lottr.values.tolist() == [np.inf, 1]
    assert result.reliable_share == approx(14 / 17)


def test_a_pair_counts_each_day_with_its_trips():
    roads = parallel_links(10, (10, 1))
    result = pigou.assign_daily(roads, days="all", demand_variation=0.4, pairs=[[1, 2]])
    demand = np.sort(result.day_demand.values)
    median = demand[np.searchsorted(demand.cumsum() / demand.sum(), 0.5)]
    assert result.pair_percentile_time.sel(percentile=50).item() == approx(10 + 10 * median)
    assert result.link_percentile_time.sel(percentile=50).item() == approx(10 + 10 * demand[12])


@pytest.mark.parametrize(("share", "median"), [(1, 10), (0, 30)])
def test_a_pair_counts_only_the_trips_that_are_made(share, median):
    """Six days in ten take 30 minutes. Who knows the day then makes a third as many trips."""
    roads = parallel_links(100, (10, 0)).with_states([0.4, 0.6], time=[1, 3])
    options = {"informed_share": share, "elastic": {"choke_cost": 40}}
    result = pigou.assign_daily(roads, pairs=[[1, 2]], **options)
    assert result.pair_percentile_time.sel(percentile=50).item() == approx(median)


@pytest.mark.parametrize("share", [1, 0.5])
def test_the_trips_that_are_made_are_those_on_the_road(share):
    options = {"informed_share": share, "elastic": {"choke_cost": 40}, "demand_variation": 0.5}
    result = pigou.assign_daily(parallel_links(30, (10, 1)), days="all", **options)
    assert result.total_trips == approx(result.flow.item())
