"""Means over days, and their 95% margins.

A rare state may be drawn too seldom for the sample's own spread to show it. So the worst of those
are also solved alone, on an otherwise usual day. With e the effect of one, p its chance and q its
share of the sample, the margin is at least `|sum (p - q) e|` plus that of what those effects leave.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pigou.base.arrays import Floats, Integers, Variables
from pigou.daily.equilibria import DailyEquilibria
from pigou.daily.networks import DailyNetworks
from pigou.errors import some, warn
from pigou.recourse import reach
from pigou.recourse.problem import measure
from pigou.sampling.days import DayDistribution, Days, Outcome

BY_DAY = ("day", "link")

_RARE, _MOST_PROBES = 20, 32  # expected draws; and days


def deviation(days: Days, values: Floats) -> float:
    """The standard deviation over days. That of a sample is corrected for its size."""
    variance = days.weight @ (values - days.weight @ values) ** 2
    return float(np.sqrt(variance * (days.draws / (days.draws - 1) if days.draws else 1)))


@dataclass(frozen=True, eq=False)
class Sample:
    days: Days
    probed: Days  # those, and with no weight a usual day and one for each rare state
    chance: Floats  # by rare state
    drawn: Floats  # by day and rare state

    @classmethod
    def of(cls, networks: DailyNetworks, distribution: DayDistribution, days: Days) -> "Sample":
        usual, rare = distribution.rarer_than(_RARE / days.draws if days.draws else 0.0)
        chance = np.array([outcome.chance for outcome in rare])
        if len(rare) > _MOST_PROBES:
            worst = np.argsort(-chance * _effects(networks, usual, rare) ** 2)[:_MOST_PROBES]
            rare, chance = [rare[place] for place in worst], chance[worst]
        states = np.tile(usual, (len(rare), 1))
        for day, outcome in zip(states, rare, strict=True):
            day[outcome.links] = outcome.states
        if (strands := np.array([_strands(networks, day) for day in states], bool)).any():
            links = networks.setup.network.links.id[(states[strands] != usual).any(axis=0)]
            warn(f"the margins leave out days on which link {some(list(links))} strands trips.")
            states, chance = states[~strands], chance[~strands]
        if not len(chance):
            return cls(days, days, chance, np.zeros((len(days.weight), 0)))
        drawn = [(days.states[:, day != usual] == day[day != usual]).all(axis=1) for day in states]
        weight = np.append(days.weight, np.zeros(1 + len(states)))
        scale = np.append(days.scale, np.ones(1 + len(states)))
        probed = Days(np.vstack([days.states, usual, states]), weight, days.draws, scale)
        return cls(days, probed, chance, np.array(drawn, float).T)

    def margin(self, values: Floats) -> float:
        """Of the mean of values by probed day; 0 if no day is left out."""
        days, count = self.days, len(self.days.weight)
        if not days.draws:
            return 0.0
        factor = float(special.stdtrit(days.draws - 1, 0.975) / np.sqrt(days.draws))
        effect = values[count + 1 :] - values[count : count + 1]
        missed = abs(float((self.chance - days.weight @ self.drawn) @ effect))
        rest = deviation(days, values[:count] - self.drawn @ effect)
        return float(max(factor * deviation(days, values[:count]), missed + factor * rest))

    def estimates(self, tolled: Floats, untolled: Floats, revenue: Floats) -> Variables:
        """From values by probed day. The saving is judged on paired days."""
        series = {
            "total_time": tolled,
            "total_time_untolled": untolled,
            "saving": untolled - tolled,
            "revenue": revenue,
        }
        variables: Variables = {
            "total_time_sd": deviation(self.probed, tolled),
            "total_time_untolled_sd": deviation(self.probed, untolled),
        }
        for name, values in series.items():
            variables |= {name: self.probed.weight @ values, f"{name}_margin": self.margin(values)}
        return variables


def _strands(networks: DailyNetworks, states: Integers) -> bool:
    is_open = networks.setup.states.slot[np.arange(len(states)), states] >= 0
    if (is_open == (networks.setup.states.slot >= 0).any(axis=1)).all():
        return False
    return not all(mask.all() for mask in reach.reached(networks.plain(is_open)[0]))


def _effects(networks: DailyNetworks, usual: Integers, rare: list[Outcome]) -> Floats:
    """By outcome: what it adds to total time, if the flows of the usual day stay as they are."""
    load = DailyEquilibria(networks, Days(usual[None], np.ones(1), 0), 1e-4).solve().load[0]
    slots = networks.setup.states
    time = slots.spread(measure(networks.delays, load[slots.link])[0], 1e9)
    return np.array(
        [
            (time[links, states] - time[links, usual[links]]) @ load[links]
            for links, states, _ in rare
        ]
    )


def day_variables(days: Days, tolled: Floats, untolled: Floats) -> Variables:
    """From the total times by day."""
    return {
        "day": np.arange(len(days.weight)),
        "day_state": (BY_DAY, days.states),
        "day_probability": ("day", days.weight),
        "day_total_time": ("day", tolled[: len(days.weight)]),
        "day_total_time_untolled": ("day", untolled[: len(days.weight)]),
        "sampled_days": days.draws,
    }
