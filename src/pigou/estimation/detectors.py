"""From readings to the distribution, probability and factors of each link's states.

As in Boyles (2009, section 2.2), each family is fitted to each detector's readings of each state,
and ranked by chi-squared. A state takes the family with the least sum of ranks. Its parameters are
regressed on road attributes, which predicts them for links without a detector.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pigou.base.arrays import BY_STATE, Floats, Mask, Variables
from pigou.errors import InputError, count, some, warn
from pigou.estimation import families
from pigou.estimation.factors import factors
from pigou.estimation.families import BINS, FAMILIES, PARAMETERS, SCALED, SIGNED
from pigou.estimation.readings import Readings
from pigou.estimation.regression import Regression, regress
from pigou.network import delay
from pigou.network.network import NetworkData
from pigou.runtime import fan, progress

RESPONSES = (
    "parameter_1",
    "parameter_2",
    "parameter_3",
    "probability",
    "capacity_factor",
    "time_factor",
)
_QUANTILES = (np.arange(400) + 0.5) / 400


@dataclass
class Detectors:
    network: NetworkData
    readings: Readings
    names: list[str]  # of the families to try
    upper: float
    terms: Floats  # by link and term
    wanted: Mask  # by link
    log: bool
    free: Floats  # by link: its reading at free flow
    found: dict[tuple[int, int], Regression] = field(default_factory=dict)  # by state and response

    def __post_init__(self) -> None:
        readings = self.readings
        self.links, row = np.unique(readings.link, return_inverse=True)
        self.shape = len(self.links), len(readings.states)
        cell = row * self.shape[1] + readings.state
        self.sizes = np.bincount(cell, minlength=np.prod(self.shape)).reshape(self.shape)
        ordered = readings.value[np.lexsort((readings.value, cell))]
        self.samples = np.split(ordered, self.sizes.cumsum()[:-1])

    def _by_link(self, values: Floats) -> Floats:
        out = np.full((len(self.wanted), *values.shape[1:]), np.nan)
        out[self.links] = values
        return out

    def _carried(self, state: int, response: int, measured: Floats, **rules: Any) -> Floats:
        self.found[state, response] = regression = regress(self.terms, measured, **rules)
        return np.where(self.wanted, regression.values, np.nan)

    def _sizes(self, known: Mask) -> Floats:
        """By link: its free reading over that of the `known` ones, as readings carry as factors."""
        usable = np.isfinite(self.free) & (self.free > 0)
        if not (known & usable).any():
            return np.ones(len(known))
        return np.where(usable, self.free / self.free[known & usable].mean(), 1.0)

    def distributions(self) -> Variables:
        """Fit, rank and regress. Leaves each state's distributions, by link, in `self.frozen`."""
        fits = []
        for fit in fan.each(families.fit_sample, self.samples, self.names, self.upper):
            fits.append(fit)
            progress.report(len(fits) / len(self.samples), f"{count(len(fits), 'sample')} fitted")
        values, misfit = (
            np.reshape(part, (*self.shape, *part[0].shape)) for part in zip(*fits, strict=True)
        )
        rank = families.ranks(misfit)
        best = np.nansum(rank, axis=0).argmin(axis=1)
        fitted = np.asarray(np.isfinite(misfit).any(axis=(0, 2)))
        if not fitted.all():
            warn(
                f"no family was fitted to the state {some(list(self.readings.states[~fitted]))}: "
                f"no link has {families.LEAST_READINGS} readings of it that differ."
            )
        parameters = np.full((len(self.wanted), self.shape[1], PARAMETERS), np.nan)
        words, self.frozen = np.full(parameters.shape[1:], "", object), []
        for state, choice in enumerate(best):
            family = FAMILIES[self.names[choice]]
            known = np.isfinite(self._by_link(values[:, state, choice, 0]))
            size = self._sizes(known)
            for place, word in enumerate(family.parameters * bool(fitted[state])):
                rules = {} if word in SIGNED else {"low": 0.0, "log": self.log}
                measured = self._by_link(values[:, state, choice, place])
                unit = size if word in SCALED else 1.0
                parameters[:, state, place] = unit * self._carried(
                    state, place, measured / unit, **rules
                )
                words[state, place] = word
            stretch = np.ones((len(size), 1))
            if "scale" not in family.parameters and np.ptp(size[self.wanted]) > 1e-9:
                mean = family.frozen(parameters[:, state], self.upper).mean()
                carried = regress(self.terms, np.where(known, mean / size, np.nan), 0.0).values
                stretch[:, 0] = size * carried / mean
            self.frozen.append(family.frozen(parameters[:, state, None], self.upper, stretch))
        by_family = ("detector", "state", "family")
        return {
            "detector": self.network.links.id[self.links],
            "family": np.array(self.names, object),
            "readings": (("detector", "state"), self.sizes),
            "chi_squared": (by_family, misfit),
            "rank": (by_family, rank),
            "family_parameters": ((*by_family, "parameter"), values),
            "rank_sum": (by_family[1:], np.nansum(rank, axis=0)),
            "best_family": ("state", np.where(fitted, np.array(self.names, object)[best], "")),
            "parameter": np.arange(1, PARAMETERS + 1),
            "parameter_name": (("state", "parameter"), words),
            "parameters": ((*BY_STATE, "parameter"), parameters),
        }

    def histograms(self) -> Variables:
        edges = np.linspace(
            self.readings.value.min() * 0.999, np.quantile(self.readings.value, 0.999), BINS + 1
        )
        counts = np.reshape(
            [np.histogram(sample, edges)[0] for sample in self.samples], (*self.shape, -1)
        )
        with np.errstate(all="ignore"):
            fitted = [np.diff(law.cdf(edges))[self.links] for law in self.frozen]
        dims = ("detector", "state", "bin")
        return {
            "bin_centre": ("bin", (edges[1:] + edges[:-1]) / 2),
            "histogram": (dims, counts / np.maximum(self.sizes, 1)[..., None]),
            "histogram_fitted": (dims, np.stack(fitted, axis=1)),
        }

    def states(self, free_speed: Floats) -> list[Floats]:
        """By link and state: the probability, and the factors on capacity and on time."""
        links = self.network.links
        mean = np.reshape(
            [sample.mean() if len(sample) else np.nan for sample in self.samples], self.shape
        )
        mean = self._by_link(mean)
        with np.errstate(all="ignore"):
            slowness = (
                free_speed[:, None] / mean
                if self.readings.is_speed
                else mean / links.free_time[:, None]
            )
        if (
            odd := np.isfinite(mean[:, 0]) & ~((slowness[:, 0] > 0.7) & (slowness[:, 0] < 20))
        ).any():
            if self.readings.is_speed and odd.sum() > len(self.links) / 2:
                raise InputError(
                    f"link {links.id[odd][0]} has a free speed of {free_speed[odd][0]:.4g}, but "
                    f"its readings have the mean {mean[odd, 0][0]:.4g}. Give `free_speed` in "
                    "their unit."
                )
            warn(
                f"the readings of link {some(list(links.id[odd]))} are far from free flow. "
                "Check the units."
            )
            slowness[odd] = (mean[odd] / mean[odd, :1]) ** (-1 if self.readings.is_speed else 1)
        power = np.where((links.function == delay.BPR) & (links.alpha > 0), links.beta, 0.0)
        measured = [
            self._by_link(self.sizes / self.sizes.sum(axis=1, keepdims=True)),
            *factors(slowness, power),
        ]
        out = [np.where(self.wanted[:, None], ones, np.nan) for ones in np.ones((3, *mean.shape))]
        for state in range(1, self.shape[1]):
            for place, high in enumerate((1.0, 1.0, np.inf)):
                rules = {"low": 0.0, "high": high, "log": self.log and place > 0}
                values = self._carried(
                    state, PARAMETERS + place, measured[place][:, state], **rules
                )
                out[place][:, state] = np.where(self.wanted, np.nan_to_num(values, nan=1.0), np.nan)
        constant = (links.alpha == 0) & (links.free_time > 0) & (out[1] < 1).any(axis=1)
        if constant.any():
            warn(
                f"link {some(list(links.id[constant]))} never congests, so the loss of capacity "
                "that is carried to it has no effect. Leave it out of `predict`."
            )
        others = out[0][:, 1:].sum(axis=1)
        out[0][:, 1:] /= np.maximum(others, 1)[:, None]
        out[0][:, 0] = np.maximum(1 - others, 0)
        return out

    def regressions(self, attributes: list[str]) -> Variables:
        shape = self.shape[1], len(RESPONSES)
        coefficients, explained = (
            np.full((*shape, self.terms.shape[1]), np.nan),
            np.full(shape, np.nan),
        )
        invalid = np.zeros(len(self.wanted), bool)
        for place, regression in self.found.items():
            coefficients[place], explained[place] = regression.coefficients, regression.r_squared
            invalid |= regression.invalid & self.wanted
        if invalid.any():
            warn(
                f"on link {some(list(self.network.links.id[invalid]))}, a regression predicts an "
                "impossible value. The nearest measured one is used; `log_link` may help."
            )
        return {
            "response": np.array(RESPONSES, object),
            "term": np.array(["constant", *attributes], object),
            "coefficient": (("state", "response", "term"), coefficients),
            "r_squared": (("state", "response"), explained),
            "out_of_range": ("link", invalid),
        }

    def moments(self, probability: Floats) -> tuple[Variables, Floats]:
        """Of each state and of their mixture; and the mixture's fourth moment, by link."""
        with np.errstate(all="ignore"):
            columns = [
                (*np.reshape(law.stats("mv"), (2, -1)), (law.ppf(_QUANTILES) ** 4).mean(axis=1))
                for law in self.frozen
            ]
            mean, variance, fourth = np.transpose(columns, (1, 2, 0))
            mixed, square, fourth = (
                np.where(probability == 0, 0, probability * moment).sum(axis=1)
                for moment in (mean, variance + mean**2, fourth)
            )
            spread = square - mixed**2
        return {
            "state_mean": (BY_STATE, mean),
            "state_variance": (BY_STATE, variance),
            "mixed_mean": ("link", mixed),
            "mixed_variance": ("link", spread),
        }, fourth
