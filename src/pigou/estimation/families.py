"""The 15 families of Boyles (2009, section 2.2): their fits, and how well they fit."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pigou.base.arrays import Floats

PARAMETERS = 3  # at most
BINS = 24  # of the histograms that a result keeps
LEAST_READINGS = 10


class Family(NamedTuple):
    """Without a `location`, that is 0: a free one can make the likelihood unbounded."""

    scipy: str
    parameters: tuple[str, ...]

    def frozen(self, values: ArrayLike, upper: float, stretch: Floats | float = 1.0) -> Any:
        """`values` are by parameter, along their last axis. A family without a scale stretches."""
        named = dict(zip(self.parameters, np.moveaxis(np.asarray(values), -1, 0), strict=False))
        location = named.pop("location", 0.0)
        scale = named.pop("scale", stretch * (upper if self.scipy == "beta" else 1.0))
        return getattr(stats, self.scipy)(*named.values(), loc=location, scale=scale)


_SHAPED = ("shape", "scale")
_PLACED = ("location", "scale")
FAMILIES = {
    "normal": Family("norm", _PLACED),
    "lognormal": Family("lognorm", _SHAPED),
    "beta": Family("beta", ("a", "b")),
    "chi_squared": Family("chi2", ("degrees",)),
    "erlang": Family("gamma", _SHAPED),
    "exponential": Family("expon", ("scale",)),
    "fatigue_life": Family("fatiguelife", _SHAPED),
    "frechet": Family("invweibull", _SHAPED),
    "gamma": Family("gamma", _SHAPED),
    "generalized_extreme_value": Family("genextreme", ("signed_shape", *_PLACED)),
    "gumbel": Family("gumbel_r", _PLACED),
    "logistic": Family("logistic", _PLACED),
    "log_logistic": Family("fisk", _SHAPED),
    "rayleigh": Family("rayleigh", ("scale",)),
    "weibull": Family("weibull_min", _SHAPED),
}
SCALED = ("location", "scale")  # these have the unit of the readings
SIGNED = ("location", "signed_shape")  # all other parameters are above 0


def _estimate(name: str, sample: Floats, upper: float) -> list[float]:
    """By maximum likelihood, from a first guess by moments."""
    family, mean, spread = FAMILIES[name], sample.mean(), sample.std()
    fit, logs = getattr(stats, family.scipy).fit, np.log(sample)
    if name == "beta":
        return list(fit(np.minimum(sample / upper, 1 - 1e-6), floc=0, fscale=1)[:2])
    if name == "chi_squared":
        return [fit(sample, mean, floc=0, fscale=1)[0]]
    if name == "erlang":
        shape = fit(sample, floc=0)[0]
        wholes = [[whole, mean / whole] for whole in (max(np.floor(shape), 1), np.floor(shape) + 1)]
        return max(wholes, key=lambda value: family.frozen(value, upper).logpdf(sample).sum())
    if name == "generalized_extreme_value":
        fits = [
            fit(sample, shape, loc=mean - 0.45 * spread, scale=0.8 * spread)
            for shape in (-0.01, 0.2)
        ]
        return list(max(fits, key=lambda value: stats.genextreme.logpdf(sample, *value).sum()))
    if family.parameters == _PLACED:
        return list(fit(sample))
    guess = {
        "fatigue_life": logs.std(),
        "frechet": 1.28 / logs.std(),
        "log_logistic": 1.81 / logs.std(),
    }
    if name in guess:
        fitted = fit(sample, guess[name], floc=0, scale=np.exp(logs.mean()))
    else:
        fitted = fit(sample, floc=0)
    return [*fitted[:-2], fitted[-1]]


def fit_sample(names: list[str], upper: float, sample: Floats) -> tuple[Floats, Floats]:
    """By family: its parameters, and chi-squared over bins that all share. NaN where it fails."""
    values, misfit = np.full((len(names), PARAMETERS), np.nan), np.full(len(names), np.nan)
    if len(sample) < LEAST_READINGS or np.ptp(sample) == 0:
        return values, misfit
    bins = int(np.clip(2 * len(sample) ** 0.4, 2, len(sample) / 5))
    # Edges lie between distinct readings, as detectors round them.
    distinct = np.unique(sample)
    above = np.searchsorted(distinct, np.quantile(sample, np.arange(1, bins) / bins))
    above = np.unique(np.clip(above, 1, len(distinct) - 1))
    edges = (distinct[above - 1] + distinct[above]) / 2
    seen = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    for row, name in enumerate(names):
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                estimate = _estimate(name, sample, upper)
                below = FAMILIES[name].frozen(estimate, upper).cdf(edges)
        except (ValueError, RuntimeError, ArithmeticError):
            continue
        expected = np.maximum(len(sample) * np.diff([0, *below, 1]), 1e-100)
        values[row, : len(estimate)], misfit[row] = (
            estimate,
            ((seen - expected) ** 2 / expected).sum(),
        )
    return values, misfit


def ranks(misfit: Floats) -> Floats:
    """Along the last axis. Ties share their mean rank, and failed fits come last."""
    ranked = stats.rankdata(np.nan_to_num(misfit, nan=np.inf), axis=-1)
    return np.where(np.isnan(misfit).all(axis=-1, keepdims=True), np.nan, ranked)
