"""The distribution of the readings in each state, on every link.

As in Boyles (2009, section 2.2), each family is fitted to each detector's readings of each state,
and ranked by chi-squared. A state takes the family with the least sum of ranks. Its parameters are
regressed on road attributes, which predicts them for links without a detector.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pigou.base.arrays import BY_STATE, Floats, Mask, Variables
from pigou.errors import count, some, warn
from pigou.estimation import families
from pigou.estimation.families import FAMILIES, MOST_PARAMETERS, SCALED, SIGNED, Family
from pigou.estimation.regression import Regressions, regress
from pigou.estimation.samples import Samples
from pigou.runtime import fan, progress

_BINS = 24  # of the histograms that a result keeps
_QUANTILES = (np.arange(400) + 0.5) / 400  # at which the fourth moment is averaged


class Distributions(NamedTuple):
    by_state: list[Any]  # frozen distributions of SciPy, whose parameters have a row for each link
    variables: Variables


class Moments(NamedTuple):
    """Of each state's readings, and of the mixture of a link's states."""

    state_mean: Floats  # by link and state
    state_variance: Floats
    mixed_mean: Floats  # by link
    mixed_variance: Floats
    mixed_fourth: Floats  # the mean of the fourth power

    def variables(self) -> Variables:
        return {
            "state_mean": (BY_STATE, self.state_mean),
            "state_variance": (BY_STATE, self.state_variance),
            "mixed_mean": ("link", self.mixed_mean),
            "mixed_variance": ("link", self.mixed_variance),
        }


@dataclass(frozen=True, eq=False)
class DistributionFitter:
    samples: Samples
    regressions: Regressions
    family_names: list[str]  # of those to try
    upper: float  # where the beta family ends
    free_reading: Floats  # by link: its speed or time at free flow

    def fit(self) -> Distributions:
        """Fit all families, choose the best for each state, and carry it to the wanted links."""
        family_parameters, chi_squared = self._fit_samples()
        rank = families.ranks(chi_squared)
        rank_sum = np.nansum(rank, axis=0)
        best = rank_sum.argmin(axis=1)
        has_fit = np.asarray(np.isfinite(chi_squared).any(axis=(0, 2)))  # by state
        if not has_fit.all():
            warn(
                "no family was fitted to the state "
                f"{some(list(self.samples.state_names[~has_fit]))}: "
                f"no link has {families.LEAST_READINGS} readings of it that differ."
            )

        parameters = np.full((self.samples.link_count, len(best), MOST_PARAMETERS), np.nan)
        parameter_names = np.full((len(best), MOST_PARAMETERS), "", object)
        by_state = []
        for state, choice in enumerate(best):
            family = FAMILIES[self.family_names[choice]]
            measured = self.samples.by_link(family_parameters[:, state, choice])
            if has_fit[state]:
                parameters[:, state] = self._carry_parameters(state, family, measured)
                parameter_names[state, : len(family.parameters)] = family.parameters
            stretch = self._stretch(family, parameters[:, state], _is_measured(measured))
            by_state.append(
                family.distribution(parameters[:, state, None], self.upper, stretch[:, None])
            )

        names = np.array(self.family_names, object)
        by_family = ("detector", "state", "family")
        variables = {
            "family": names,
            "readings": (("detector", "state"), self.samples.sizes),
            "chi_squared": (by_family, chi_squared),
            "rank": (by_family, rank),
            "family_parameters": ((*by_family, "parameter"), family_parameters),
            "rank_sum": (("state", "family"), rank_sum),
            "best_family": ("state", np.where(has_fit, names[best], "")),
            "parameter": np.arange(1, MOST_PARAMETERS + 1),
            "parameter_name": (("state", "parameter"), parameter_names),
            "parameters": ((*BY_STATE, "parameter"), parameters),
        }
        return Distributions(by_state=by_state, variables=variables)

    def _fit_samples(self) -> tuple[Floats, Floats]:
        """By detector, state and family: the parameters, and chi-squared."""
        samples = self.samples.values
        parameters = []
        chi_squared = []
        fits = fan.each(families.fit_sample, samples, self.family_names, self.upper)
        for done, (sample_parameters, sample_chi_squared) in enumerate(fits, start=1):
            parameters.append(sample_parameters)
            chi_squared.append(sample_chi_squared)
            progress.report(done / len(samples), f"{count(done, 'sample')} fitted")
        shape = (*self.samples.sizes.shape, len(self.family_names))
        return np.reshape(parameters, (*shape, MOST_PARAMETERS)), np.reshape(chi_squared, shape)

    def _carry_parameters(self, state: int, family: Family, measured: Floats) -> Floats:
        """By link and parameter: the measured value, or else its prediction."""
        link_scale = self._link_scale(_is_measured(measured))
        parameters = np.full(measured.shape, np.nan)
        for position, name in enumerate(family.parameters):
            scale = link_scale if name in SCALED else 1.0
            response = f"parameter_{position + 1}"
            unscaled = measured[:, position] / scale
            if name in SIGNED:
                carried = self.regressions.carry(state, response, unscaled)
            else:
                carried = self.regressions.carry(
                    state, response, unscaled, low=0.0, log=self.regressions.log_link
                )
            parameters[:, position] = scale * carried
        return parameters

    def _link_scale(self, is_measured: Mask) -> Floats:
        """By link: its reading at free flow, over the mean of that on the measured links.

        Readings carry over in proportion to this, so a link that is twice as long as the measured
        one gets twice its times.
        """
        usable = np.isfinite(self.free_reading) & (self.free_reading > 0)
        reference = self.free_reading[is_measured & usable]
        if not len(reference):
            return np.ones(len(is_measured))
        return np.where(usable, self.free_reading / reference.mean(), 1.0)

    def _stretch(self, family: Family, parameters: Floats, is_measured: Mask) -> Floats:
        """By link: the factor on a family that has no scale to carry the link's own in.

        It gives each link the mean that a regression of the measured means predicts.
        """
        link_scale = self._link_scale(is_measured)
        scales_differ = np.ptp(link_scale[self.regressions.wanted]) > 1e-9
        if "scale" in family.parameters or not scales_differ:
            return np.ones(len(link_scale))
        mean = family.distribution(parameters, self.upper).mean()
        unscaled_mean = np.where(is_measured, mean / link_scale, np.nan)
        carried = regress(self.regressions.terms, unscaled_mean, low=0.0).values
        return link_scale * carried / mean


def _is_measured(parameters: Floats) -> Mask:
    """By link: whether it has fitted parameters of its own."""
    return np.isfinite(parameters[:, 0])


def histograms(samples: Samples, readings: Floats, distributions: Distributions) -> Variables:
    """By detector, state and bin: the share of the readings, and that of the fitted family."""
    # The highest thousandth is left out, so that outliers do not widen the bins.
    edges = np.linspace(readings.min() * 0.999, np.quantile(readings, 0.999), _BINS + 1)
    counts = [np.histogram(sample, edges)[0] for sample in samples.values]
    observed = np.reshape(counts, (*samples.sizes.shape, _BINS))
    with np.errstate(all="ignore"):
        fitted = [
            np.diff(distribution.cdf(edges))[samples.links]
            for distribution in distributions.by_state
        ]
    dims = ("detector", "state", "bin")
    return {
        "bin_centre": ("bin", (edges[1:] + edges[:-1]) / 2),
        "histogram": (dims, observed / np.maximum(samples.sizes, 1)[..., None]),
        "histogram_fitted": (dims, np.stack(fitted, axis=1)),
    }


def moments(distributions: Distributions, probability: Floats) -> Moments:
    """The moments of the fitted distributions. `probability` is by link and state."""
    mean = np.empty(probability.shape)
    variance = np.empty(probability.shape)
    fourth = np.empty(probability.shape)
    with np.errstate(all="ignore"):
        for state, distribution in enumerate(distributions.by_state):
            state_mean, state_variance = distribution.stats("mv")
            mean[:, state] = state_mean.ravel()
            variance[:, state] = state_variance.ravel()
            fourth[:, state] = (distribution.ppf(_QUANTILES) ** 4).mean(axis=1)
        mixed_mean = _expectation(mean, probability)
        mixed_square = _expectation(variance + mean**2, probability)
        return Moments(
            state_mean=mean,
            state_variance=variance,
            mixed_mean=mixed_mean,
            mixed_variance=mixed_square - mixed_mean**2,
            mixed_fourth=_expectation(fourth, probability),
        )


def _expectation(by_state: Floats, probability: Floats) -> Floats:
    """By link. A state that never occurs adds nothing, even if its value is NaN."""
    return np.where(probability == 0, 0, probability * by_state).sum(axis=1)
