"""Percentiles of sampled times, with their margins."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats

_Z = 1.96  # standard deviations, for a margin of 95%


class Ratio(NamedTuple):
    value: Floats  # NaN where the time is infinite on every day
    margin: Floats


class _Interval(NamedTuple):
    estimate: Floats
    low: Floats
    high: Floats


class Percentiles:
    """The percentiles of each column of some weighted times. A closed road's time is infinite."""

    def __init__(self, times: Floats, weight: Floats, draws: int) -> None:
        """`weight` is by row, or by row and column. `draws` is 0 if the rows are not a sample."""
        order = np.argsort(times, axis=0, kind="stable")
        self.times = np.take_along_axis(times, order, axis=0)
        self.draws = draws
        weight = weight[order] if weight.ndim == 1 else np.take_along_axis(weight, order, axis=0)
        self.cumulative_share = weight.cumsum(axis=0) / weight.sum(axis=0)

    def at(self, share: float) -> Floats:
        """By column: the least time that is not exceeded in this share of all cases."""
        falls_short = self.cumulative_share < np.clip(share, 1e-9, 1) - 1e-12
        rows = falls_short.sum(axis=0).clip(max=len(self.times) - 1)
        return np.asarray(self.times[rows, np.arange(len(rows))])

    def ratio_to_percentile(self, share: float, base_share: float) -> Ratio:
        """One percentile over another, with its 95% margin."""
        return self._ratio(self._interval(share), self._interval(base_share))

    def ratio_to_times(self, share: float, times: Floats) -> Ratio:
        """A percentile over exact times by column, with its 95% margin."""
        return self._ratio(self._interval(share), _Interval(estimate=times, low=times, high=times))

    def _interval(self, share: float) -> _Interval:
        """A percentile and its 95% interval, which follows from the binomial error of its rank."""
        error = _Z * np.sqrt(share * (1 - share) / self.draws) if self.draws > 0 else 0.0
        return _Interval(
            estimate=self.at(share), low=self.at(share - error), high=self.at(share + error)
        )

    def _ratio(self, numerator: _Interval, denominator: _Interval) -> Ratio:
        with np.errstate(all="ignore"):
            ratio = _divide_times(numerator.estimate, denominator.estimate)
            lower = _divide_times(numerator.low, denominator.high)
            upper = _divide_times(numerator.high, denominator.low)
            margin = np.fmax(upper - ratio, ratio - lower)
        never_open = np.isinf(self.times[0])
        return Ratio(
            value=np.where(never_open, np.nan, ratio), margin=np.where(upper == lower, 0.0, margin)
        )


def _divide_times(time: Floats, base: Floats) -> Floats:
    """Infinite where the time is, and otherwise 1 for equal times, even for two zeros."""
    ratio = np.where(time == base, 1.0, time / base)
    return np.where(np.isinf(time), np.inf, ratio)
