"""Means over days, and their 95% margins.

Bad days may be drawn too seldom for the sample's own spread to show them. So some are also solved
as `probes`, and so is the usual day at a few levels of demand. Together they predict any day, and
the true mean of that prediction is known. The margin is at least the amount by which the sample
misses that mean, plus Student's margin of what the prediction leaves.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg

from pigou.base.arrays import Floats, Variables
from pigou.daily.networks import DailyNetworks
from pigou.daily.probes import Probes, choose_probes
from pigou.sampling.days import DayDistribution, Days, demand_at
from pigou.sampling.means import deviation, margin_of_mean

BY_DAY = ("day", "link")

# Both are standard normal draws: those whose demand is probed, and a grid to take means over.
_PROBED_DRAWS = np.array([-2.0, 1.5, 2.5, 3.5])
_ALL_DRAWS = np.linspace(-8, 16, 961)
_HIGH = 1  # which of the probed draws the worst rare day gets
_STEEPEST = 8  # the highest power of demand by which a rare state's effect is taken to grow


class _Prediction(NamedTuple):
    by_day: Floats
    true_mean: float  # over all days that can occur


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """Some days, and the probes that their margins need.

    The probes have no weight. They are a usual day, then those of rare states, and then, if demand
    is drawn, the usual day at other levels of it, and the worst rare day at a high one.
    """

    days: Days
    with_probes: Days  # the days, and then any probes
    rare: Probes

    @classmethod
    def of(cls, networks: DailyNetworks, distribution: DayDistribution, days: Days) -> "Sample":
        rare = choose_probes(networks, distribution, days.draws)
        levels = demand_at(_PROBED_DRAWS, days.demand_sigma) if days.demand_sigma else np.zeros(0)
        if len(rare.chance) + len(levels) == 0:
            return cls(days=days, with_probes=days, rare=rare)
        states = np.vstack([rare.usual, rare.states, np.tile(rare.usual, (len(levels), 1))])
        if len(rare.chance) > 0 and len(levels) > 0:
            states = np.vstack([states, rare.states[0]])
            levels = np.append(levels, levels[_HIGH])
        with_probes = days._replace(
            states=np.vstack([days.states, states]),
            weight=np.append(days.weight, np.zeros(len(states))),
            demand=np.concatenate([days.demand_factor, np.ones(1 + len(rare.chance)), levels]),
        )
        return cls(days=days, with_probes=with_probes, rare=rare)

    def without_probes(self, values: Floats) -> Floats:
        """From values by day and probe, to those by day."""
        return values[: len(self.days.weight)]

    def deviation(self, values: Floats) -> float:
        """The standard deviation over days, of values by day and probe."""
        return deviation(self.without_probes(values), self.days.weight, self.days.draws)

    def margin(self, values: Floats) -> float:
        """The margin of the mean of values by day and probe. It is 0 if no day is left out."""
        days = self.days
        by_day = self.without_probes(values)
        plain_margin = margin_of_mean(by_day, days.weight, days.draws)
        if len(values) == len(by_day):
            return plain_margin
        predicted = self._predict(values[len(by_day) :])
        missed = abs(predicted.true_mean - days.weight @ predicted.by_day)
        rest = margin_of_mean(by_day - predicted.by_day, days.weight, days.draws, skewed=True)
        return max(plain_margin, float(missed + rest))

    def _predict(self, by_probe: Floats) -> _Prediction:
        """A day's value is that of the usual day at its demand, plus the effects of rare states."""
        rare = self.rare
        ends = np.cumsum([1, len(rare.chance), len(_PROBED_DRAWS)])
        (usual,), by_rare, by_level, worst_if_busy = np.split(by_probe, ends)
        # A probe's effect is what those with fewer outcomes leave of it.
        effect = linalg.solve_triangular(rare.found_in(rare.states), by_rare - usual, lower=True)

        sigma = self.days.demand_sigma
        power = 0.0  # of demand, by which the effects grow
        if len(worst_if_busy) > 0 and effect[0] != 0:
            growth = max((worst_if_busy[0] - by_level[_HIGH]) / effect[0], 1.0)
            power = np.log(growth) / np.log(demand_at(_PROBED_DRAWS, sigma)[_HIGH])
        effect_growth = self._over_demand(lambda demand: demand ** min(power, _STEEPEST))
        usual_day = self._over_demand(_curve_through(usual, by_level, sigma))
        effects_by_day = rare.found_in(self.days.states) @ effect
        return _Prediction(
            by_day=usual_day.by_day + effects_by_day * effect_growth.by_day,
            true_mean=float(usual_day.true_mean + rare.chance @ effect * effect_growth.true_mean),
        )

    def _over_demand(self, function: Callable[[Floats], Floats]) -> _Prediction:
        all_values = function(demand_at(_ALL_DRAWS, self.days.demand_sigma))
        return _Prediction(
            by_day=function(self.days.demand_factor),
            true_mean=float(np.average(all_values, weights=np.exp(-(_ALL_DRAWS**2) / 2))),
        )

    def other_weights(self, count: int) -> Floats:
        """By repetition, and by day and probe: weights that another sample might have had.

        They are the Bayesian bootstrap of Rubin (1981). A probe makes up for the draws it lacks.
        """
        days = self.days
        lacking = (self.rare.chance - days.weight @ self.rare.found_in(days.states)).clip(0)
        share = self.with_probes.weight.copy()
        first_rare = len(days.weight) + 1
        share[first_rare : first_rare + len(lacking)] = lacking
        rng = np.random.default_rng(zlib.crc32(share.tobytes()))  # each sample has its own seed
        weights = rng.gamma(days.draws * share, size=(count, len(share)))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def estimates(self, *, tolled: Floats, untolled: Floats, revenue: Floats) -> Variables:
        """From total times and revenue by day and probe. The saving is judged on paired days."""
        series = {
            "total_time": tolled,
            "total_time_untolled": untolled,
            "saving": untolled - tolled,
            "revenue": revenue,
        }
        variables: Variables = {
            "total_time_sd": self.deviation(tolled),
            "total_time_untolled_sd": self.deviation(untolled),
        }
        for name, values in series.items():
            variables[name] = self.with_probes.weight @ values
            variables[f"{name}_margin"] = self.margin(values)
        return variables


def _curve_through(usual: float, by_level: Floats, sigma: float) -> Callable[[Floats], Floats]:
    """The usual day's value by demand. It is a power of that, between levels and beyond them."""
    if len(by_level) == 0 or usual <= 0 or (by_level <= 0).any():
        return lambda demand: np.full(len(demand), usual)
    levels, order = np.unique(np.append(1.0, demand_at(_PROBED_DRAWS, sigma)), return_index=True)
    values = np.append(usual, by_level)[order]
    line = interpolate.make_interp_spline(np.log(levels), np.log(values), k=1)
    return lambda demand: np.exp(line(np.log(demand)))


def day_variables(days: Days, *, tolled: Floats, untolled: Floats) -> Variables:
    """From the total times by day."""
    return {
        "day": np.arange(len(days.weight)),
        "day_state": (BY_DAY, days.states),
        "day_probability": ("day", days.weight),
        "day_total_time": ("day", tolled),
        "day_total_time_untolled": ("day", untolled),
        "sampled_days": days.draws,
    }
