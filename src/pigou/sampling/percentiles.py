"""Percentiles of sampled times, with their 95% margins.

The limits of a percentile are two of the sampled times. Their ranks are the exact binomial ones,
found through the beta distribution as in Clopper and Pearson (1934). Where draws differ in size,
that distribution has the same moments as their weighted sums, with one unseen draw of the largest
size, as in Fay and Feuer (1997). If no rank will do, the margin is infinite.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pigou.base.arrays import Floats, Indices, Mask
from pigou.sampling.means import TAIL


class Estimate(NamedTuple):
    """By column: a value, and the limits between which the truth lies with 95% confidence."""

    value: Floats
    low: Floats
    high: Floats
    draws_needed: int  # for all limits to be known; 0 if they are

    @classmethod
    def exact(cls, value: Floats) -> "Estimate":
        return cls(value=value, low=value, high=value, draws_needed=0)

    @property
    def margin(self) -> Floats:
        """The distance to the farther limit."""
        with np.errstate(invalid="ignore"):
            margin = np.fmax(self.high - self.value, self.value - self.low)
        return np.where(self.low == self.high, 0.0, np.where(np.isinf(self.high), np.inf, margin))

    def widened(self, error: Floats) -> "Estimate":
        """With an error from another source added to both limits."""
        return self._replace(low=self.low - error, high=self.high + error)


class _Mass(NamedTuple):
    """By column: the sum of the shares of some draws, and the sum of their squares."""

    total: Floats
    squares: Floats

    def with_draw(self, share: Floats) -> "_Mass":
        return _Mass(total=self.total + share, squares=self.squares + share**2)


class Percentiles:
    """The percentiles of each column of some weighted times. A closed road's time is infinite."""

    def __init__(
        self, times: Floats, weight: Floats, draws: int, draw_weight: Floats | None = None
    ) -> None:
        """`weight` is by row, or by row and column. `draws` is 0 if the rows are not a sample.

        A row may hold several equal draws, or a part of one. If draws differ in size, as days do
        in their trips, `draw_weight` is by row and column: the whole weight of one of its draws.
        """
        order = np.argsort(times, axis=0, kind="stable")
        self.times = np.take_along_axis(times, order, axis=0)
        self.draws = draws
        weight = weight[order] if weight.ndim == 1 else np.take_along_axis(weight, order, axis=0)
        total = weight.sum(axis=0)
        self.cumulative_share = weight.cumsum(axis=0) / total
        self._largest_share = np.full(times.shape[1], 1 / max(draws, 1))
        self._cumulative_squares = None  # of the draws' shares, if those differ
        if draw_weight is not None:
            draw_share = np.take_along_axis(draw_weight, order, axis=0) / total
            self._largest_share = draw_share.max(axis=0)
            self._cumulative_squares = (weight / total * draw_share).cumsum(axis=0)

    def at(self, share: float) -> Floats:
        """By column: the least time that is not exceeded in this share of all cases."""
        falls_short = self.cumulative_share < np.clip(share, 1e-9, 1) - 1e-12
        return _in_rows(self.times, falls_short.sum(axis=0))

    def estimate(self, share: float) -> Estimate:
        """A percentile with its limits. Those that the draws are too few for are 0 and infinity."""
        if self.draws == 0:
            return Estimate.exact(self.at(share))

        def is_surely_above(row: Indices) -> Mask:
            up_to, beyond = self._split_before(row + 1)
            return _chance_of_less(up_to, beyond.with_draw(self._largest_share), share) <= TAIL

        def may_be_above(row: Indices) -> Mask:
            before, from_here = self._split_before(row)
            chance = _chance_of_less(before.with_draw(self._largest_share), from_here, share)
            return ~(chance >= 1 - TAIL)

        high_row = self._first_row(is_surely_above)
        low_row = self._first_row(may_be_above) - 1
        has_high = high_row < len(self.times)
        has_low = low_row >= 0
        return Estimate(
            value=self.at(share),
            low=np.where(has_low, _in_rows(self.times, low_row), 0.0),
            high=np.where(has_high, _in_rows(self.times, high_row), np.inf),
            draws_needed=0 if (has_high & has_low).all() else self._draws_needed(share),
        )

    def ratio_to_percentile(self, share: float, base_share: float) -> Estimate:
        """One percentile over another. It is NaN where the time is infinite in every row."""
        return self._ratio(self.estimate(share), self.estimate(base_share))

    def ratio_to_times(self, share: float, times: Floats) -> Estimate:
        """A percentile over exact times by column. It is NaN where every row's is infinite."""
        return self._ratio(self.estimate(share), Estimate.exact(times))

    def _ratio(self, numerator: Estimate, denominator: Estimate) -> Estimate:
        ratio = _divide_times(numerator.value, denominator.value)
        return Estimate(
            value=np.where(np.isinf(self.times[0]), np.nan, ratio),
            low=_divide_times(numerator.low, denominator.high),
            high=_divide_times(numerator.high, denominator.low),
            draws_needed=max(numerator.draws_needed, denominator.draws_needed),
        )

    def _split_before(self, row: Indices) -> tuple[_Mass, _Mass]:
        """The draws before one row of each column, and the rest."""
        share = np.where(row > 0, _in_rows(self.cumulative_share, row - 1), 0.0)
        if self._cumulative_squares is None:
            squares = share / self.draws
            other_squares = (1 - share) / self.draws
        else:
            squares = np.where(row > 0, _in_rows(self._cumulative_squares, row - 1), 0.0)
            other_squares = self._cumulative_squares[-1] - squares
        return _Mass(total=share, squares=squares), _Mass(total=1 - share, squares=other_squares)

    def _first_row(self, passes: Callable[[Indices], Mask]) -> Indices:
        """By column and by bisection: the first row that passes a test, or the number of rows."""
        rows, columns = self.times.shape
        low = np.zeros(columns, np.int64)
        high = np.full(columns, rows)
        while (low < high).any():
            middle = (low + high) // 2
            has_passed = passes(middle) | (middle == high)
            low = np.where(has_passed, low, middle + 1)
            high = np.where(has_passed, middle, high)
        return low

    def _draws_needed(self, share: float) -> int:
        """So many that all would hardly fall on one side. It is rough if they differ in size."""
        equal_draws = np.log(TAIL) / np.log(max(share, 1 - share))
        largest_over_mean = self._largest_share.max() * self.draws
        # The square leaves room for the still larger draws that a larger sample will have.
        return max(int(np.ceil(equal_draws * largest_over_mean**2)), self.draws + 1)


def _in_rows(values: Floats, row: Indices) -> Floats:
    """The value in one row of each column. A row out of range stands for the nearest."""
    return np.asarray(values[row.clip(0, len(values) - 1), np.arange(len(row))])


def _chance_of_less(part: _Mass, rest: _Mass, share: float) -> Floats:
    """How likely it is that the times of `part` make up less than a share of all cases.

    Each of the two sums is taken for a gamma variable, whose shape is its number of equal draws.
    """
    with np.errstate(all="ignore"):
        part_scale = part.squares / part.total
        rest_scale = rest.squares / rest.total
        bound = share * rest_scale / (share * rest_scale + (1 - share) * part_scale)
        chance = special.betainc(part.total / part_scale, rest.total / rest_scale, bound)
    return np.where(part.total < 1e-12, 1.0, np.where(rest.total < 1e-12, 0.0, chance))


def _divide_times(time: Floats, base: Floats) -> Floats:
    """Infinite where the time is, and otherwise 1 for equal times, even for two zeros."""
    with np.errstate(all="ignore"):
        ratio = np.where(time == base, 1.0, time / base)
    return np.where(np.isinf(time), np.inf, ratio)
