"""The margins of sampled days cover what all days give. At 95%, 4 of 20 miss once in 60 times."""

import numpy as np
import pytest
from scipy import stats
from support.small import Link, Small

import pigou

SEEDS = range(20)
MOST_MISSES = 3
ONE_ROAD = Small([Link(1, 2, 10, 1000, alpha=1)], {(1, 2): 1000}).network()


def risky_roads(count, chance, trips):
    """Side by side, so that a failure costs little unless the others fail too."""
    states = [(1 - chance, 1, 1), (chance, 0.3, 1)]
    links = [Link(1, 2, 10 + road, 1000, states, length=5 + road) for road in range(count)]
    return Small(links, {(1, 2): trips}).network()


def misses(results, name, truth):
    """The most over any links or pairs."""
    missed = [abs(each[name] - truth) > each[f"{name}_margin"] + 1e-4 * truth for each in results]
    return np.sum(missed, axis=0).max()


@pytest.mark.parametrize(("variation", "days"), [(0.1, 20), (0.6, 5), (0.3, 80)])
def test_varying_demand(variation, days):
    sigma = np.sqrt(np.log1p(variation**2))
    demand = stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))
    results = [
        pigou.assign_daily(ONE_ROAD, demand_variation=variation, days=days, seed=seed)
        for seed in SEEDS
    ]
    total_time = 10_000 * (1 + demand.moment(5))
    lottr = (1 + demand.ppf(0.8) ** 4) / (1 + demand.median() ** 4)
    assert misses(results, "total_time", total_time) <= MOST_MISSES
    assert misses(results, "lottr", lottr) <= MOST_MISSES
    assert misses(results, "planning_time_index", 1 + demand.ppf(0.95) ** 4) <= MOST_MISSES
    assert np.median([result.total_time_margin for result in results]) < total_time


@pytest.mark.parametrize(
    ("roads", "options"),
    [
        (risky_roads(2, 0.1, 1800), {}),
        (risky_roads(3, 0.2, 2500), {}),
        (risky_roads(2, 0.05, 1800), {"correlation": {"matrix": 0.5}}),
    ],
    ids=["two", "three", "correlated"],
)
def test_states_that_do_harm_only_together(roads, options):
    truth = pigou.price_daily(roads, days="all", **options)
    results = [pigou.price_daily(roads, days=20, seed=seed, **options) for seed in SEEDS]
    for name in ("total_time", "total_time_untolled", "saving", "revenue"):
        assert misses(results, name, truth[name].item()) <= MOST_MISSES
    assert np.median([result.total_time_margin for result in results]) < 0.3 * truth.total_time


@pytest.mark.parametrize("share", [1, 0])
def test_percentiles_and_the_reliable_share(share):
    roads = risky_roads(2, 0.15, 1500)
    options = {"informed_share": share, "pairs": [[1, 2]]}
    truth = pigou.assign_daily(roads, days="all", **options)
    results = [pigou.assign_daily(roads, days=80, seed=seed, **options) for seed in SEEDS]
    ratios = ["lottr", "planning_time_index", "pair_lottr", "pair_planning_time_index"]
    for name in ("total_time", "reliable_share", *ratios):
        assert misses(results, name, truth[name].values) <= MOST_MISSES, name


def test_the_reliable_share_allows_for_sampled_flows():
    """Which road is reliable is plain, but how many days each is driven is not."""
    links = [Link(1, 2, 10, states=[(0.65, 1, 1), (0.35, 1, 3)], alpha=0), Link(1, 2, 20, alpha=0)]
    roads = Small(links, {(1, 2): 100}).network()
    results = [pigou.assign_daily(roads, days=400, seed=seed) for seed in SEEDS[:10]]
    assert misses(results, "reliable_share", 7 / 13.5) <= 2
    assert all(0 < result.reliable_share_margin < 0.1 for result in results)


@pytest.mark.parametrize(
    ("days", "unbounded"), [(16, "LOTTR and the planning"), (17, "the planning"), (71, "the plan")]
)
def test_too_few_days_give_infinite_margins_and_one_warning(days, unbounded):
    with pytest.warns(pigou.InputWarning, match=f"bound {unbounded}.*at least 72 days") as said:
        result = pigou.assign_daily(risky_roads(2, 0.1, 1800), days=days, pairs=[[1, 2]])
    assert len(said) == 1
    assert np.isinf(result.planning_time_index_margin).all()
    assert np.isinf(result.lottr_margin).all() == (days < 17)


def test_enough_days_give_finite_margins():
    result = pigou.assign_daily(risky_roads(2, 0.1, 1800), days=72, pairs=[[1, 2]])
    assert np.isfinite(result.planning_time_index_margin).all()
    assert np.isfinite(result.pair_planning_time_index_margin).all()
