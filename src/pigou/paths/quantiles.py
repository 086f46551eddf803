"""A distribution as a piecewise linear quantile function. Atoms are its flat pieces."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats


class Quantiles(NamedTuple):
    share: Floats  # by knot, from 0 to 1
    value: Floats
    area: Floats  # the integral of the value up to the knot

    @classmethod
    def of(cls, *, share: Floats, value: Floats) -> "Quantiles":
        """From its knots. Whatever their rounding, the shares then never fall and end at 1."""
        share = np.append(share[:-1], 1.0).clip(0, 1)
        share = np.maximum.accumulate(share)
        value = np.array(value, float)
        trapezoids = np.diff(share) * (value[1:] + value[:-1]) / 2
        return cls(share=share, value=value, area=np.append(0, np.cumsum(trapezoids)))

    @property
    def mean(self) -> float:
        return float(self.area[-1])

    def value_at(self, share: Floats | float) -> Floats:
        return np.asarray(np.interp(share, self.share, self.value))

    def share_up_to(self, value: Floats) -> Floats:
        """The share with at most some value."""
        upper_knot = np.searchsorted(self.value, value, "right").clip(1, len(self.value) - 1)
        lower_knot = upper_knot - 1
        low = self.value[lower_knot]
        high = self.value[upper_knot]
        with np.errstate(divide="ignore", invalid="ignore"):  # a flat piece has no slope to follow
            part = (value - low) / (high - low)
        part = np.where(value < low, 0.0, part)
        part = np.where(value >= high, 1.0, part)
        return np.asarray(self.share[lower_knot] + part * np.diff(self.share)[lower_knot])

    def tied_shares(self, share: float) -> tuple[float, float]:
        """The shares between which the value is that at `share`."""
        is_tied = np.isclose(self.value, self.value_at(share), rtol=1e-12, atol=0)
        tied = self.share[is_tied]
        return float(tied.min(initial=share)), float(tied.max(initial=share))

    def integral(self, share: Floats) -> Floats:
        """The sum of the values of the lowest `share` of all."""
        knot = (np.searchsorted(self.share, share, "right") - 1).clip(0, len(self.share) - 1)
        width = share - self.share[knot]
        trapezoid = width * (self.value[knot] + self.value_at(share)) / 2
        return np.asarray(self.area[knot] + trapezoid)
