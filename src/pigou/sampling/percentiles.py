"""Percentiles of sampled times, with their margins."""

import numpy as np

from pigou.base.arrays import Floats

_Z = 1.96


class Percentiles:
    """Of each column of some weighted times. Closed is infinite."""

    def __init__(self, times: Floats, weight: Floats, draws: int) -> None:
        order = np.argsort(times, axis=0, kind="stable")
        self.times, self.draws = np.take_along_axis(times, order, 0), draws
        weight = weight[order] if weight.ndim == 1 else np.take_along_axis(weight, order, 0)
        self.below = weight.cumsum(axis=0) / weight.sum(axis=0)

    def at(self, share: float) -> Floats:
        rows = (
            (self.below < np.clip(share, 1e-9, 1) - 1e-12).sum(axis=0).clip(max=len(self.times) - 1)
        )
        return np.asarray(self.times[rows, np.arange(len(rows))])

    def ratio(self, share: float, base: Floats | float) -> tuple[Floats, Floats]:
        """A percentile over another, or over given times; and its 95% margin, by ranks."""

        def near(share: float | Floats) -> list[Floats]:
            if not isinstance(share, float):
                return [share] * 3
            reach = _Z * np.sqrt(share * (1 - share) / self.draws) if self.draws else 0.0
            return [self.at(share + side * reach) for side in (0, -1, 1)]

        (top, low, high), (bottom, least, most) = near(share), near(base)
        with np.errstate(all="ignore"):
            ratio, lower, upper = (
                np.where(np.isinf(a), np.inf, np.where(a == b, 1.0, a / b))
                for a, b in ((top, bottom), (low, most), (high, least))
            )
            margin = np.fmax(upper - ratio, ratio - lower)
        never_open = np.isinf(self.times[0])
        return np.where(never_open, np.nan, ratio), np.where(upper == lower, 0.0, margin)
