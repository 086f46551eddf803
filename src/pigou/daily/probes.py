"""Which rare days to solve beside a sample, so that its margins allow for them.

A probe is the usual day with one outcome that differs, or with two or three that do harm together:
the first drives traffic onto the links of the next. The worst are those that add most to the
variance of total time, if nobody could change route.
"""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices, Integers
from pigou.daily.equilibria import DailyEquilibria
from pigou.daily.networks import DailyNetworks
from pigou.errors import some, warn
from pigou.recourse import reach
from pigou.recourse.problem import slot_measures
from pigou.sampling.days import DayDistribution, Days, Outcome

_RARE = 20  # a probe is rare if the sample is expected to draw it fewer times
_MOST_SINGLES = 32
_CLOSED_TIME = 1e9  # stands for the time of a closed link, in ranking probes

Combination = tuple[int, ...]  # of outcomes, as their positions in rising order


class _Growth(NamedTuple):
    """One step from combinations to those with one more outcome."""

    solved: int  # how many of the worst to solve, to see where their traffic goes
    kept: int  # how many of the larger ones to keep


_GROWTH = (_Growth(solved=12, kept=16), _Growth(solved=4, kept=4))


class Probes(NamedTuple):
    """A probe comes after all that have only some of its outcomes."""

    usual: Integers  # the states of the likeliest day
    states: Integers  # by probe and link
    chance: Floats  # by probe: that a day has its outcomes, and perhaps others too
    links: list[Integers]  # by probe: those of its outcomes

    def found_in(self, states: Indices) -> Floats:
        """From states by day and link, to 1 or 0 by day and probe: whether it has the outcomes."""
        found = np.zeros((len(states), len(self.chance)))
        for probe, links in enumerate(self.links):
            found[:, probe] = (states[:, links] == self.states[probe, links]).all(axis=1)
        return found


def choose_probes(networks: DailyNetworks, distribution: DayDistribution, draws: int) -> Probes:
    """For a sample of so many days. There are none if all days are listed, and `draws` is 0."""
    usual, outcomes = distribution.unusual_outcomes()
    chooser = _Chooser(networks, usual, outcomes)
    combinations = chooser.worst_rare(_RARE / draws) if draws > 0 and outcomes else []
    chosen = [[outcomes[place] for place in combination] for combination in combinations]
    return Probes(
        usual=usual,
        states=chooser.states_of(combinations),
        chance=np.array([distribution.chance_of_all(together) for together in chosen]),
        links=[np.concatenate([outcome.links for outcome in together]) for together in chosen],
    )


class _Chooser:
    def __init__(self, networks: DailyNetworks, usual: Integers, outcomes: list[Outcome]) -> None:
        self.networks = networks
        self.usual = usual
        self.outcomes = outcomes
        self.chance = np.array([outcome.chance for outcome in outcomes])
        self.cause = np.array([outcome.cause for outcome in outcomes])

    def worst_rare(self, limit: float) -> list[Combination]:
        """The worst whose chance is below a limit, of those that strand no trips."""
        singles: list[Combination] = [(place,) for place in range(len(self.outcomes))]
        candidates = self._rarer_than(limit, singles)
        if len(candidates) > _MOST_SINGLES or np.ptp(self.cause) > 0:
            (usual_effect,) = self._effects_after([()])
            order = np.argsort(-self.chance * usual_effect**2, kind="stable")
            worst = [singles[place] for place in order]
            candidates = self._rarer_than(limit, worst)[:_MOST_SINGLES]
            for growth in _GROWTH:
                parents = [each for each in worst[: growth.solved] if not self._strands_trips(each)]
                worst = self._worst_extensions(parents, usual_effect)
                candidates += self._rarer_than(limit, worst[: growth.kept])

        stranding = [each for each in candidates if self._strands_trips(each)]
        if stranding:
            is_at_fault = (self.states_of(stranding) != self.usual).any(axis=0)
            links = self.networks.setup.network.links.id[is_at_fault]
            warn(f"the margins leave out days on which link {some(list(links))} strands trips.")
        return [each for each in candidates if each not in stranding]

    def states_of(self, combinations: list[Combination]) -> Integers:
        """By combination and link."""
        states = np.tile(self.usual, (len(combinations), 1))
        for row, combination in zip(states, combinations, strict=True):
            for place in combination:
                row[self.outcomes[place].links] = self.outcomes[place].states
        return states

    def _rarer_than(self, limit: float, combinations: list[Combination]) -> list[Combination]:
        return [each for each in combinations if self.chance[list(each)].prod() < limit]

    def _worst_extensions(
        self, parents: list[Combination], usual_effect: Floats
    ) -> list[Combination]:
        """The parents with one more outcome that then does more harm than usual, worst first."""
        variance: dict[Combination, float] = {}
        for parent, effect in zip(parents, self._effects_after(parents), strict=True):
            added_effect = effect - usual_effect
            is_other_cause = ~np.isin(self.cause, self.cause[list(parent)])
            does_more_harm = added_effect > 0.01 * np.abs(usual_effect)
            by_outcome = self.chance[list(parent)].prod() * self.chance * added_effect**2
            for place in np.flatnonzero(is_other_cause & does_more_harm).tolist():
                larger = tuple(sorted((*parent, place)))
                variance[larger] = max(variance.get(larger, 0.0), by_outcome[place])
        return sorted(variance, key=lambda combination: -variance[combination])

    def _effects_after(self, combinations: list[Combination]) -> list[Floats]:
        """For the day of each, by outcome: what that adds to total time at the day's flows."""
        if not combinations:
            return []
        days = Days(states=self.states_of(combinations), weight=np.ones(len(combinations)), draws=0)
        loads = DailyEquilibria(self.networks, days, gap=1e-4).solve().load
        slots = self.networks.setup.states
        # These three have an entry for each link of each outcome.
        link = np.concatenate([outcome.links for outcome in self.outcomes])
        state = np.concatenate([outcome.states for outcome in self.outcomes])
        place = np.repeat(np.arange(len(self.chance)), [len(each.links) for each in self.outcomes])
        effects = []
        for load in loads:
            slot_time, _, _ = slot_measures(self.networks.delays, load[slots.link])
            time = slots.spread(slot_time, _CLOSED_TIME)  # by link and state
            added_time = time[link, state] - time[link, self.usual[link]]
            effects.append(np.bincount(place, added_time * load[link]).astype(float))
        return effects

    def _strands_trips(self, combination: Combination) -> bool:
        networks = self.networks
        (states,) = self.states_of([combination])
        is_open = networks.slots_on(states) >= 0
        if (is_open == networks.ever_open).all():
            return False
        arrives_by_class = reach.can_arrive(networks.of_open_links(is_open).setup)
        return not all(arrives.all() for arrives in arrives_by_class)
