"""The 15 families of Boyles (2009, section 2.2): their fits, and how well they fit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pigou.base.arrays import Floats
from pigou.errors import InputError, suggest

MOST_PARAMETERS = 3
LEAST_READINGS = 10


class Family(NamedTuple):
    """A family of SciPy, and the parameters that are fitted.

    If `location` is not among them it is 0, as a free one can make the likelihood unbounded.
    """

    scipy_name: str
    parameters: tuple[str, ...]

    def distribution(self, values: ArrayLike, upper: float, stretch: Floats | float = 1.0) -> Any:
        """SciPy's frozen distribution. The last axis of `values` is by parameter.

        The beta family ends at `upper`. A family without a fitted scale is scaled by `stretch`.
        """
        by_parameter = np.moveaxis(np.asarray(values), -1, 0)
        shapes = dict(zip(self.parameters, by_parameter, strict=False))
        location = shapes.pop("location", 0.0)
        if "scale" in shapes:
            scale = shapes.pop("scale")
        elif self.scipy_name == "beta":
            scale = stretch * upper
        else:
            scale = stretch
        return getattr(stats, self.scipy_name)(*shapes.values(), loc=location, scale=scale)


_SHAPE_SCALE = ("shape", "scale")
_LOCATION_SCALE = ("location", "scale")
FAMILIES = {
    "normal": Family("norm", _LOCATION_SCALE),
    "lognormal": Family("lognorm", _SHAPE_SCALE),
    "beta": Family("beta", ("a", "b")),
    "chi_squared": Family("chi2", ("degrees",)),
    "erlang": Family("gamma", _SHAPE_SCALE),
    "exponential": Family("expon", ("scale",)),
    "fatigue_life": Family("fatiguelife", _SHAPE_SCALE),
    "frechet": Family("invweibull", _SHAPE_SCALE),
    "gamma": Family("gamma", _SHAPE_SCALE),
    "generalized_extreme_value": Family("genextreme", ("signed_shape", *_LOCATION_SCALE)),
    "gumbel": Family("gumbel_r", _LOCATION_SCALE),
    "logistic": Family("logistic", _LOCATION_SCALE),
    "log_logistic": Family("fisk", _SHAPE_SCALE),
    "rayleigh": Family("rayleigh", ("scale",)),
    "weibull": Family("weibull_min", _SHAPE_SCALE),
}
SCALED = ("location", "scale")  # these have the unit of the readings
SIGNED = ("location", "signed_shape")  # all other parameters are above 0


def family_names(families: list[str] | None) -> list[str]:
    """The distinct families that the user names, in the usual spelling. By default, all."""
    names = [name.lower().replace("-", "_").replace(" ", "_") for name in families or FAMILIES]
    for name in names:
        if name not in FAMILIES:
            raise InputError(f"families: '{name}' is unknown. {suggest(name, FAMILIES)}")
    return list(dict.fromkeys(names))


def fit_sample(names: list[str], upper: float, sample: Floats) -> tuple[Floats, Floats]:
    """By family: its parameters, and chi-squared over bins that all share. NaN where it fails."""
    parameters = np.full((len(names), MOST_PARAMETERS), np.nan)
    chi_squared = np.full(len(names), np.nan)
    # SciPy warns of readings that differ only by rounding.
    if len(sample) < LEAST_READINGS or np.ptp(sample) <= 1e-12 * sample.max():
        return parameters, chi_squared
    edges = _inner_bin_edges(sample)
    observed = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    for row, name in enumerate(names):
        try:
            with np.errstate(all="ignore"):
                estimate = _estimate(name, sample, upper)
                share_below = FAMILIES[name].distribution(estimate, upper).cdf(edges)
        except (ValueError, RuntimeError, ArithmeticError):
            continue
        expected = np.maximum(len(sample) * np.diff([0, *share_below, 1]), 1e-100)
        parameters[row, : len(estimate)] = estimate
        chi_squared[row] = ((observed - expected) ** 2 / expected).sum()
    return parameters, chi_squared


def _inner_bin_edges(sample: Floats) -> Floats:
    """The edges between bins that hold about equally many readings."""
    bins = int(np.clip(2 * len(sample) ** 0.4, 2, len(sample) / 5))
    quantiles = np.quantile(sample, np.arange(1, bins) / bins)
    # Edges lie halfway between distinct readings, as detectors round them.
    distinct = np.unique(sample)
    above = np.searchsorted(distinct, quantiles)
    above = np.unique(np.clip(above, 1, len(distinct) - 1))
    return (distinct[above - 1] + distinct[above]) / 2


def _estimate(name: str, sample: Floats, upper: float) -> list[float]:
    """A family's parameters by maximum likelihood.

    SciPy's `fit` returns the shapes, the location and the scale. It holds `floc` and `fscale`
    fixed, and takes its other arguments as first guesses.
    """
    family = FAMILIES[name]
    fit = getattr(stats, family.scipy_name).fit
    if name == "beta":
        # The fit needs readings that are strictly below 1.
        a, b, _, _ = fit(np.minimum(sample / upper, 1 - 1e-6), floc=0, fscale=1)
        return [a, b]
    if name == "chi_squared":
        degrees, _, _ = fit(sample, sample.mean(), floc=0, fscale=1)
        return [degrees]
    if name == "erlang":
        return _estimate_erlang(sample, upper)
    if name == "generalized_extreme_value":
        return _estimate_extreme_value(sample)
    if family.parameters == _LOCATION_SCALE:
        return list(fit(sample))
    logs = np.log(sample)
    # For these families, the shape follows roughly from the spread of the logarithms.
    shape_guesses = {
        "fatigue_life": logs.std(),
        "frechet": 1.28 / logs.std(),
        "log_logistic": 1.81 / logs.std(),
    }
    if name in shape_guesses:
        *shapes, _, scale = fit(sample, shape_guesses[name], floc=0, scale=np.exp(logs.mean()))
    else:
        *shapes, _, scale = fit(sample, floc=0)
    return [*shapes, scale]


def _estimate_erlang(sample: Floats, upper: float) -> list[float]:
    """The likelier of the two whole shapes around that of the best gamma distribution."""
    gamma_shape, _, _ = stats.gamma.fit(sample, floc=0)
    whole_shapes = (max(np.floor(gamma_shape), 1), np.floor(gamma_shape) + 1)
    candidates = [[shape, sample.mean() / shape] for shape in whole_shapes]

    def log_likelihood(parameters: list[float]) -> float:
        return FAMILIES["erlang"].distribution(parameters, upper).logpdf(sample).sum()

    return max(candidates, key=log_likelihood)


def _estimate_extreme_value(sample: Floats) -> list[float]:
    """The likelier of two fits, which start from a negative and from a positive shape."""
    # These are about the location and the scale of a Gumbel distribution with the same moments.
    location = sample.mean() - 0.45 * sample.std()
    scale = 0.8 * sample.std()
    candidates = [
        stats.genextreme.fit(sample, shape, loc=location, scale=scale) for shape in (-0.01, 0.2)
    ]

    def log_likelihood(parameters: tuple[float, ...]) -> float:
        return stats.genextreme.logpdf(sample, *parameters).sum()

    return list(max(candidates, key=log_likelihood))


def ranks(chi_squared: Floats) -> Floats:
    """The families' ranks along the last axis, or NaN if no fit succeeded.

    Ties share their mean rank, and failed fits come last.
    """
    rank = stats.rankdata(np.nan_to_num(chi_squared, nan=np.inf), axis=-1)
    all_failed = np.isnan(chi_squared).all(axis=-1, keepdims=True)
    return np.where(all_failed, np.nan, rank)
