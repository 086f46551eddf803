"""Distributions of what time, or reliability, is worth."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, model_validator
from scipy import special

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
        if {name for name, value in self if value is not None} != {"distribution", *needed}:
            raise ValueError(
                f"a {self.distribution} distribution takes exactly {', '.join(needed)}."
            )
        ends = self.edges or [end for end in (self.low, self.mode, self.high) if end is not None]
        if ends and ((np.diff(ends) < 0).any() or (self.edges and (np.diff(ends) == 0).any())):
            raise ValueError(f"{', '.join(needed[: 1 if self.edges else 3])} must rise. Sort them.")
        if self.shares is not None:
            if len(self.shares) != (len(self.edges) - 1 if self.edges else len(self.values or ())):
                raise ValueError("give one share for each value or bin.")
            if abs(sum(self.shares) - 1) > 1e-5:
                raise ValueError(f"the shares sum to {sum(self.shares):.6g}. Make them sum to 1.")
        return self

    @property
    def single(self) -> float | None:
        """The value, if all have the same."""
        value = self.quantiles().value
        return float(value[0]) if value[0] == value[-1] else None

    def quantiles(self) -> Quantiles:
        stated: Any = self
        if self.shares is not None:
            order = np.argsort(self.values) if self.values else np.arange(len(self.shares))
            shares = np.array(self.shares)[order]
            cuts = np.append(0, np.cumsum(shares[shares > 0]) / shares.sum())
            ends = np.array(
                [self.values, self.values] if self.values else [stated.edges[:-1], stated.edges[1:]]
            )
            return Quantiles.of(np.repeat(cuts, 2)[1:-1], ends.T[order][shares > 0].ravel())
        if self.distribution == "lognormal":
            sigma, z = (
                np.sqrt(np.log1p((stated.sd / stated.mean) ** 2)),
                np.linspace(-5.5, 7, _KNOTS),
            )
            rough = Quantiles.of(np.append(0, special.ndtr(z[1:])), np.exp(sigma * z))
            return Quantiles.of(rough.share, rough.value * stated.mean / rough.mean)
        low, mode, high = stated.low, stated.mode, stated.high
        if mode is None or low == high:
            return Quantiles.of(np.array([0.0, 1.0]), np.array([low, high]))
        rising, half = (mode - low) / (high - low), np.linspace(0, 1, _KNOTS // 2)
        share = np.append(rising * half**2, 1 - (1 - rising) * (1 - half) ** 2)
        return Quantiles.of(
            share, np.append(low + (mode - low) * half, mode + (high - mode) * half)
        )


def _worth_something(value: Distribution) -> Distribution:
    if value.values is not None and min(value.values) <= 0:
        raise ValueError("should be positive")
    return value


ValueOfTime = Annotated[Distribution, AfterValidator(_worth_something)]
