"""A distribution as a piecewise linear quantile function. Atoms are its flat pieces."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats


class Quantiles(NamedTuple):
    share: Floats  # by knot, from 0 to 1
    value: Floats
    area: Floats  # the integral of the value up to the knot

    @classmethod
    def of(cls, share: Floats, value: Floats) -> "Quantiles":
        share, value = (
            np.maximum.accumulate(np.append(share[:-1], 1.0).clip(0, 1)),
            np.array(value, float),
        )
        return cls(
            share, value, np.append(0, np.cumsum(np.diff(share) * (value[1:] + value[:-1]) / 2))
        )

    @property
    def mean(self) -> float:
        return float(self.area[-1])

    def at(self, share: Floats | float) -> Floats:
        return np.asarray(np.interp(share, self.share, self.value))

    def below(self, value: Floats) -> Floats:
        """The share with at most some value."""
        knot = np.searchsorted(self.value, value, "right").clip(1, len(self.value) - 1)
        low, high = self.value[knot - 1], self.value[knot]
        with np.errstate(divide="ignore", invalid="ignore"):
            part = np.where(
                value >= high, 1.0, np.where(value < low, 0.0, (value - low) / (high - low))
            )
        return np.asarray(self.share[knot - 1] + part * np.diff(self.share)[knot - 1])

    def tie(self, share: float) -> tuple[float, float]:
        """The shares between which the value is that at `share`."""
        same = self.share[np.isclose(self.value, self.at(share), 1e-12, 0)]
        return float(same.min(initial=share)), float(same.max(initial=share))

    def integral(self, share: Floats) -> Floats:
        """The sum of the values of the lowest `share` of all."""
        knot = (np.searchsorted(self.share, share, "right") - 1).clip(0, len(self.share) - 1)
        return np.asarray(
            self.area[knot] + (share - self.share[knot]) * (self.value[knot] + self.at(share)) / 2
        )
