"""Days on which some drivers know the states, and the others keep one habit for all days.

With u the habit and x the flow of the informed on a day, the equilibrium minimizes the mean over
days of the integrals of time up to `u + x`. That is convex. Each round solves the days beside the
habit, and then the habit beside the days. The informed undo much of any change of habit, so the
rounds are accelerated as in Beck and Teboulle (2009), with restarts.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Integers, Mask
from pigou.daily.equilibria import NO_PAIRS, ByDay, DailyEquilibria, Request
from pigou.daily.networks import DailyNetworks, scale_by_demand
from pigou.kernels import delay
from pigou.recourse.equilibrium import gap_of
from pigou.recourse.optimum import with_charges
from pigou.recourse.problem import Problem, slot_measures
from pigou.recourse.response import TollResponse
from pigou.recourse.solving import no_negative_loop
from pigou.runtime import progress
from pigou.runtime.stopping import Run
from pigou.sampling.days import Days

_ROUNDS = 500
_ROUGH_GAP = 1e-5  # of a habit that only serves a margin


class _NoInformed(NamedTuple):
    """Stands in for the equilibria of the informed, where all drivers keep their habit."""

    no_flow: ByDay

    def solve_request(self, request: Request, toll: Floats | None) -> ByDay:
        return self.no_flow


class MixedEquilibria:
    """The setup, the response, the links and the flow are those of the drivers with a habit."""

    def __init__(self, networks: DailyNetworks, knows_day: Mask, days: Days, gap: float) -> None:
        """`knows_day` is by class."""
        self.knows_day = knows_day
        self.days = days
        self.gap = gap
        self.informed: DailyEquilibria | _NoInformed
        if knows_day.any():
            informed_networks = networks.select_classes(knows_day)
            self.informed = DailyEquilibria(informed_networks, days, gap, keep_solutions=True)
        else:
            day_count, links = days.states.shape
            self.informed = _NoInformed(ByDay.zeros(days=day_count, classes=0, links=links))

        habit_networks = networks.select_classes(~knows_day)
        self.setup, problem = habit_networks.of_open_links(networks.always_open)
        self.response = TollResponse(problem, self.setup.ledger.by_value(), gap)
        self.link = self.setup.states.link
        self.flow = np.zeros((len(self.setup.classes), problem.slots))
        slot = networks.setup.states.slot[self.link, days.states[:, self.link]]
        # The delay functions of the roads are by day and link. The other slots have one each.
        self.road_delays = scale_by_demand(networks.delays[slot], days.demand_factor[:, None])
        self.other_delays = problem.delays[len(self.link) :]

    def solve(
        self, toll: Floats | None = None, social: float = 0.0, pair_ends: Integers = NO_PAIRS
    ) -> ByDay:
        toll_by_day = np.broadcast_to(0.0 if toll is None else toll, self.days.states.shape)
        mean_toll = self.days.weight @ toll_by_day
        run = Run(self.gap, max_iterations=_ROUNDS)
        habit = self._habit()
        predicted_habit = habit
        gap = 1e-2
        rounds_since_restart = 0
        while True:
            inner_gap = 0.03 * max(gap, self.gap)
            previous_habit = habit
            with progress.watched_by(None):
                request = Request(social=social, gap=inner_gap, habit=predicted_habit)
                informed_load = self.informed.solve_request(request, toll).load
                costs = self._habit_costs(informed_load, mean_toll, social)
                with no_negative_loop(self.setup, costs):
                    solution = self.response.solve(costs, inner_gap)
                self.flow = solution.flow
                habit = self._habit()
                # The informed answered the predicted habit. Measure their gap beside the real one.
                request = Request(
                    social=social, gap=0, habit=habit, measure_only=True, pair_ends=pair_ends
                )
                informed = self.informed.solve_request(request, toll)
            habit_gap = solution.gap
            if social != 0:  # the marginal tolls have moved with the habit
                habit_gap = gap_of(self._habit_costs(informed_load, mean_toll, social), solution)
            gap = max(informed.gap.max(), habit_gap)
            is_last = gap <= self.gap or run.must_stop()
            run.record(gap)
            if is_last:
                return self._add_habit(informed, habit_gap)

            move = habit - previous_habit
            overshot = (predicted_habit - habit) @ move > 0
            rounds_since_restart = 0 if overshot else rounds_since_restart + 1
            momentum = max(rounds_since_restart - 1, 0) / (rounds_since_restart + 2)
            predicted_habit = np.maximum(habit + momentum * move, 0)

    def with_other_habit(
        self, weight: Floats, solved: ByDay, toll: Floats, pair_ends: Integers
    ) -> tuple["MixedEquilibria", ByDay]:
        """The `solved` days under a habit for other weights of them. The informed do not move."""
        other = copy.copy(self)
        other.days = self.days._replace(weight=weight)
        other.response = replace(self.response)
        informed_load = (solved.load - self._habit()).clip(0)
        mean_toll = weight @ np.broadcast_to(toll, self.days.states.shape)
        costs = other._habit_costs(informed_load, mean_toll, social=0.0)
        with no_negative_loop(self.setup, costs):
            other.flow = other.response.solve(costs, max(self.gap, _ROUGH_GAP)).flow
        request = Request(
            social=0.0, gap=0, habit=other._habit(), measure_only=True, pair_ends=pair_ends
        )
        with progress.watched_by(None):
            informed = self.informed.solve_request(request, toll)
        return other, other._add_habit(informed, habit_gap=0.0)

    def _habit(self) -> Floats:
        """By link: the car equivalents of the drivers who do not know the day."""
        return np.asarray(self.setup.states.spread(self.flow.sum(axis=0))[:, 0])

    def _delays_beside(self, informed_load: Floats) -> Floats:
        """The delay functions by day and link, with the informed as their background."""
        delays = self.road_delays.copy()
        delays[..., delay.BACKGROUND] += informed_load[:, self.link]
        # More of a habit's trips fall on busy days.
        weight = self.days.weight * self.days.demand_factor
        delays[..., delay.WEIGHT] = weight[:, None] / weight.sum()
        return delays

    def _habit_costs(self, informed_load: Floats, toll: Floats, social: float) -> Problem:
        """The problem of the drivers with a habit, in which each link is a mixture of its days."""
        days, links = self.road_delays.shape[:2]
        mixtures = np.zeros((links, delay.COLUMNS))
        mixtures[:, delay.KIND] = delay.MIXTURE
        mixtures[:, delay.SCALE] = 1.0
        mixtures[:, delay.A] = self.setup.slots + days * np.arange(links)
        mixtures[:, delay.B] = days
        by_link_and_day = self._delays_beside(informed_load).swapaxes(0, 1)
        parts = by_link_and_day.reshape(-1, delay.COLUMNS)
        delays = np.vstack([mixtures, self.other_delays, parts])
        problem = Problem(delays, self.response.problem.classes)

        ledger = self.response.ledger
        if social == 0:
            return problem.with_added_costs(ledger.toll_weight * toll[self.link] / self.setup.worth)
        flow = self.flow.sum(axis=0)
        joint_load = informed_load[:, self.link] + flow[:links]
        _, harm, _ = slot_measures(self.road_delays.reshape(-1, delay.COLUMNS), joint_load.ravel())
        mean_harm = self.days.weight @ harm.reshape(days, links)
        return with_charges(problem.with_added_costs(-ledger.standing), flow, mean_harm[None])

    def _add_habit(self, informed: ByDay, habit_gap: float) -> ByDay:
        """The results of all drivers, from those of the informed."""
        ledger = self.response.ledger
        totals = [
            ledger.totals(np.vstack([road_delays, self.other_delays]), self.flow)
            for road_delays in self._delays_beside(informed.load)
        ]
        time, cost, at_home = np.transpose(totals)
        days, links = informed.load.shape
        class_flow = np.empty((days, len(self.knows_day), links))
        class_flow[:, self.knows_day] = informed.class_flow
        class_flow[:, ~self.knows_day] = self.setup.states.spread(self.flow / ledger.pce)[..., 0]
        return informed._replace(
            class_flow=class_flow,
            load=informed.load + self._habit(),
            total_time=informed.total_time + time,
            cost=informed.cost + self.setup.worth * cost,
            at_home=informed.at_home + at_home,
            gap=np.maximum(informed.gap, habit_gap),
        )
