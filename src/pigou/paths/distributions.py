"""Distributions of what time, or reliability, is worth."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, model_validator
from scipy import special

from pigou.base.arrays import Floats
from pigou.base.options import Amount, Amounts, Positive, Spec, doc
from pigou.paths.quantiles import Quantiles

_KEYS = {
    "discrete": ("values", "shares"),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "lognormal": ("mean", "sd"),
    "histogram": ("edges", "shares"),
}
_KNOTS = 1025  # of a curved quantile function


class Distribution(Spec):
    """Money for each unit of time, or of variance. A plain number is the same for all."""

    short_forms = ("float",)

    distribution: Annotated[
        Literal["discrete", "uniform", "triangular", "lognormal", "histogram"], doc("The family.")
    ]
    values: Annotated[Amounts | None, doc("Discrete: the values.")] = None
    edges: Annotated[Amounts | None, doc("Histogram: the rising edges of its bins.")] = None
    shares: Annotated[Amounts | None, doc("Discrete, histogram: the share of each.")] = None
    low: Annotated[Amount | None, doc("Uniform, triangular: the least value.")] = None
    mode: Annotated[Amount | None, doc("Triangular: the commonest value.")] = None
    high: Annotated[Positive | None, doc("Uniform, triangular: the greatest value.")] = None
    mean: Annotated[Positive | None, doc("Lognormal: the mean of the values.")] = None
    sd: Annotated[Positive | None, doc("Lognormal: their standard deviation.")] = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        if not isinstance(value, int | float) or isinstance(value, bool):
            return value
        if not 0 <= value < np.inf:
            raise ValueError("should be a positive number")
        return {"distribution": "discrete", "values": [value], "shares": [1.0]}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        needed = _KEYS[self.distribution]
        given = {name for name, value in self if value is not None}
        if given != {"distribution", *needed}:
            raise ValueError(
                f"a {self.distribution} distribution takes exactly {', '.join(needed)}."
            )
        if self.edges:
            if (np.diff(self.edges) <= 0).any():
                raise ValueError("edges must rise. Sort them.")
        else:
            ends = [end for end in (self.low, self.mode, self.high) if end is not None]
            if ends != sorted(ends):
                raise ValueError(f"{', '.join(needed)} must rise. Sort them.")
        if self.shares is not None:
            parts = len(self.edges) - 1 if self.edges else len(self.values or ())
            if len(self.shares) != parts:
                raise ValueError("give one share for each value or bin.")
            if abs(sum(self.shares) - 1) > 1e-5:
                raise ValueError(f"the shares sum to {sum(self.shares):.6g}. Make them sum to 1.")
        return self

    @property
    def single_value(self) -> float | None:
        """The value, if all have the same."""
        value = self.quantiles().value
        return float(value[0]) if value[0] == value[-1] else None

    def quantiles(self) -> Quantiles:
        if self.values and self.shares:
            order = np.argsort(self.values)
            values = np.array(self.values)[order]
            return _of_bins(np.array(self.shares)[order], low=values, high=values)
        if self.edges and self.shares:
            edges = np.array(self.edges)
            return _of_bins(np.array(self.shares), low=edges[:-1], high=edges[1:])
        if self.mean is not None and self.sd is not None:
            return _lognormal(mean=self.mean, sd=self.sd)
        assert self.low is not None and self.high is not None
        if self.mode is None or self.low == self.high:
            return Quantiles.of(share=np.array([0.0, 1.0]), value=np.array([self.low, self.high]))
        return _triangular(low=self.low, mode=self.mode, high=self.high)


def _of_bins(shares: Floats, *, low: Floats, high: Floats) -> Quantiles:
    """Each share is spread evenly over its bin. A discrete value is a bin of no width."""
    is_filled = shares > 0
    cuts = np.append(0, np.cumsum(shares[is_filled]) / shares.sum())
    # A bin has a knot at each end, so every inner cut occurs twice.
    share = np.repeat(cuts, 2)[1:-1]
    value = np.column_stack([low, high])[is_filled].ravel()
    return Quantiles.of(share=share, value=value)


def _lognormal(*, mean: float, sd: float) -> Quantiles:
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    normal = np.linspace(-5.5, 7, _KNOTS)
    share = np.append(0, special.ndtr(normal[1:]))
    unscaled = Quantiles.of(share=share, value=np.exp(sigma * normal))
    # The knots are scaled by their own mean, so that the result has exactly the one asked for.
    return Quantiles.of(share=unscaled.share, value=unscaled.value * mean / unscaled.mean)


def _triangular(*, low: float, mode: float, high: float) -> Quantiles:
    below_mode = (mode - low) / (high - low)
    along = np.linspace(0, 1, _KNOTS // 2)  # each side of the triangle
    rising_share = below_mode * along**2
    falling_share = 1 - (1 - below_mode) * (1 - along) ** 2
    rising_value = low + (mode - low) * along
    falling_value = mode + (high - mode) * along
    return Quantiles.of(
        share=np.append(rising_share, falling_share), value=np.append(rising_value, falling_value)
    )


def _worth_something(value: Distribution) -> Distribution:
    if value.values is not None and min(value.values) <= 0:
        raise ValueError("should be positive")
    return value


ValueOfTime = Annotated[Distribution, AfterValidator(_worth_something)]
