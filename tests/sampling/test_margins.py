"""Margins of means and percentiles, against SciPy's exact ones and by seeded simulation."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pigou.sampling.means import margin_of_mean
from pigou.sampling.percentiles import Percentiles

SAMPLES = 2000  # so that a coverage of 95% is measured to within 1.5 points


def equally_weighted(times):
    return Percentiles(times, weight=np.ones(len(times)), draws=len(times))


@pytest.mark.parametrize("share", [0.05, 0.5, 0.8, 0.95, 0.99])
@pytest.mark.parametrize("draws", [2, 6, 16, 17, 71, 72, 256, 1000])
def test_limits_have_the_exact_binomial_ranks(draws, share):
    times = np.arange(1.0, draws + 1)
    exact = stats.quantile_test(times, p=share).confidence_interval(0.95)
    found = equally_weighted(times[:, None]).estimate(share)
    assert found.low.item() == np.nan_to_num(exact.low, nan=0)
    assert found.high.item() == np.nan_to_num(exact.high, nan=np.inf)
    assert (found.draws_needed > draws) == np.isnan(exact).any()


def test_equal_draws_may_share_a_row():
    repeats = np.array([150, 40, 7, 3])
    times = np.arange(4.0)[:, None]
    merged = Percentiles(times, weight=repeats / 200, draws=200)
    apart = equally_weighted(times.repeat(repeats, axis=0))
    for share in (0.5, 0.8, 0.95):
        assert merged.estimate(share) == apart.estimate(share)


@pytest.mark.parametrize("draws", [17, 30, 72, 200])
@pytest.mark.parametrize("sigma", [0.1, 1])
def test_the_margin_of_a_ratio_covers_the_truth(draws, sigma):
    times = 1 + np.random.default_rng(0).lognormal(0, sigma, (draws, SAMPLES))
    found = equally_weighted(times).ratio_to_percentile(0.8, base_share=0.5)
    truth = (1 + stats.lognorm.ppf(0.8, sigma)) / 2
    assert np.isfinite(found.margin).all()
    assert np.mean(abs(found.value - truth) <= found.margin) > 0.95


@pytest.mark.parametrize("share", [0.5, 0.8, 0.95])
@pytest.mark.parametrize(("draws", "sigma"), [(20, 0.1), (100, 0.1), (100, 0.5), (400, 0.5)])
@pytest.mark.parametrize("sign", [1, -1])
def test_limits_cover_the_truth_where_draws_differ_in_size(sign, draws, sigma, share):
    """Weighing a normal variable z by exp(sigma z) moves it by sigma."""
    normal = np.random.default_rng(0).standard_normal((draws, SAMPLES))
    size = np.exp(sign * sigma * normal)
    found = Percentiles(np.exp(normal), weight=size, draws=draws, draw_weight=size).estimate(share)
    truth = np.exp(stats.norm.ppf(share) + sign * sigma)
    assert np.mean((found.low <= truth) & (truth <= found.high)) > 0.94
    if draws == 400:
        assert np.median(found.high / found.low) < 4


def test_the_margin_of_a_mean_is_students():
    values = np.array([1.0, 4.0, 9.0])
    repeats = np.array([3, 2, 1])
    exact = stats.ttest_1samp(values.repeat(repeats), 0).confidence_interval(0.95)
    assert margin_of_mean(values, repeats / 6, draws=6) == approx((exact.high - exact.low) / 2)
    assert margin_of_mean(values, repeats / 6, draws=0) == 0
    assert margin_of_mean(values[:1], np.ones(1), draws=1) == np.inf


@pytest.mark.parametrize("draws", [5, 20, 100])
def test_the_margin_of_a_skewed_mean_covers_the_truth(draws):
    samples = np.random.default_rng(0).gamma(2, 0.5, (SAMPLES, draws))
    weight = np.full(draws, 1 / draws)
    margins = [margin_of_mean(sample, weight, draws, skewed=True) for sample in samples]
    assert np.mean(abs(samples.mean(axis=1) - 1) <= margins) > 0.925
