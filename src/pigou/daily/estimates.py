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
from pigou.recourse.problem import slot_measures
from pigou.sampling.days import DayDistribution, Days, Outcome

BY_DAY = ("day", "link")

_RARE = 20  # a state is rare if the sample is expected to draw it fewer times
_MOST_PROBES = 32  # days that are solved for rare states
_CLOSED_TIME = 1e9  # stands for the time of a closed link, in ranking rare states


def deviation(days: Days, values: Floats) -> float:
    """The standard deviation over days. That of a sample is corrected for its size."""
    mean = days.weight @ values
    variance = days.weight @ (values - mean) ** 2
    if days.is_sample:
        variance *= days.draws / (days.draws - 1)
    return float(np.sqrt(variance))


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """Some days, and the probes that their margins need.

    The probes have no weight. They are a usual day, and then one day for each rare state.
    """

    days: Days
    with_probes: Days  # the days, and then any probes
    rare_chance: Floats  # by rare state
    has_rare_state: Floats  # by day and rare state: 1 or 0

    @classmethod
    def of(cls, networks: DailyNetworks, distribution: DayDistribution, days: Days) -> "Sample":
        usual, rare = distribution.rarer_than(_RARE / days.draws if days.is_sample else 0.0)
        probes, chance = _probes(networks, usual, _worst_outcomes(networks, usual, rare))
        has_rare_state = np.zeros((len(probes), len(days.weight)))
        for row, probe in zip(has_rare_state, probes, strict=True):
            differs = probe != usual
            row[:] = (days.states[:, differs] == probe[differs]).all(axis=1)
        with_probes = days
        if len(probes) > 0:
            added_days = 1 + len(probes)
            with_probes = Days(
                states=np.vstack([days.states, usual, probes]),
                weight=np.append(days.weight, np.zeros(added_days)),
                draws=days.draws,
                demand=np.append(days.demand_factor, np.ones(added_days)),
            )
        return cls(
            days=days, with_probes=with_probes, rare_chance=chance, has_rare_state=has_rare_state.T
        )

    def without_probes(self, values: Floats) -> Floats:
        """From values by day and probe, to those by day."""
        return values[: len(self.days.weight)]

    def margin(self, values: Floats) -> float:
        """The margin of the mean of values by day and probe. It is 0 if no day is left out."""
        days = self.days
        if not days.is_sample:
            return 0.0
        by_day = self.without_probes(values)
        by_probe = values[len(by_day) :]
        effect = by_probe[1:] - by_probe[:1]  # both are empty if there are no probes
        sampled_share = days.weight @ self.has_rare_state
        missed = abs(float((self.rare_chance - sampled_share) @ effect))
        remainder = by_day - self.has_rare_state @ effect

        factor = float(special.stdtrit(days.draws - 1, 0.975) / np.sqrt(days.draws))
        plain_margin = factor * deviation(days, by_day)
        return float(max(plain_margin, missed + factor * deviation(days, remainder)))

    def estimates(self, *, tolled: Floats, untolled: Floats, revenue: Floats) -> Variables:
        """From total times and revenue by day and probe. The saving is judged on paired days."""
        series = {
            "total_time": tolled,
            "total_time_untolled": untolled,
            "saving": untolled - tolled,
            "revenue": revenue,
        }
        variables: Variables = {
            "total_time_sd": deviation(self.with_probes, tolled),
            "total_time_untolled_sd": deviation(self.with_probes, untolled),
        }
        for name, values in series.items():
            variables[name] = self.with_probes.weight @ values
            variables[f"{name}_margin"] = self.margin(values)
        return variables


def _worst_outcomes(networks: DailyNetworks, usual: Integers, rare: list[Outcome]) -> list[Outcome]:
    """If there are too many to probe, those that add most to the variance of total time."""
    if len(rare) <= _MOST_PROBES:
        return rare
    chance = np.array([outcome.chance for outcome in rare])
    variance = chance * _effects(networks, usual, rare) ** 2
    return [rare[place] for place in np.argsort(-variance)[:_MOST_PROBES]]


def _effects(networks: DailyNetworks, usual: Integers, rare: list[Outcome]) -> Floats:
    """By outcome: what it adds to total time, if the flows of the usual day stay as they are."""
    usual_day = Days(states=usual[None], weight=np.ones(1), draws=0)
    load = DailyEquilibria(networks, usual_day, gap=1e-4).solve().load[0]
    slots = networks.setup.states
    slot_time, _, _ = slot_measures(networks.delays, load[slots.link])
    time = slots.spread(slot_time, _CLOSED_TIME)  # by link and state
    effects = []
    for links, states, _ in rare:
        added_time = time[links, states] - time[links, usual[links]]
        effects.append(added_time @ load[links])
    return np.array(effects)


def _probes(
    networks: DailyNetworks, usual: Integers, rare: list[Outcome]
) -> tuple[Integers, Floats]:
    """For each outcome that strands no trips: the states of its day, and its chance."""
    probes = np.tile(usual, (len(rare), 1))
    for probe, outcome in zip(probes, rare, strict=True):
        probe[outcome.links] = outcome.states
    chance = np.array([outcome.chance for outcome in rare])
    strands = np.array([_strands_trips(networks, probe) for probe in probes], bool)
    if strands.any():
        is_at_fault = (probes[strands] != usual).any(axis=0)
        links = networks.setup.network.links.id[is_at_fault]
        warn(f"the margins leave out days on which link {some(list(links))} strands trips.")
    return probes[~strands], chance[~strands]


def _strands_trips(networks: DailyNetworks, states: Integers) -> bool:
    is_open = networks.slots_on(states) >= 0
    if (is_open == networks.ever_open).all():
        return False
    arrives_by_class = reach.can_arrive(networks.of_open_links(is_open).setup)
    return not all(arrives.all() for arrives in arrives_by_class)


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
