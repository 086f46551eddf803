"""Days on which some drivers know the states, and the others keep one habit for all days.

With u the habit and x the flow of the informed on a day, the equilibrium minimizes the mean over
days of the integrals of time up to `u + x`. That is convex. Each round solves the days beside the
habit, and then the habit beside the days. The informed undo much of any change of habit, so the
rounds are accelerated as in Beck and Teboulle (2009), with restarts.
"""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Integers, Mask
from pigou.daily.equilibria import NO_PAIRS, ByDay, DailyEquilibria, Terms
from pigou.daily.networks import DailyNetworks, crowded
from pigou.kernels import delay
from pigou.recourse.equilibrium import gap_of
from pigou.recourse.optimum import charging
from pigou.recourse.problem import Problem, measure
from pigou.recourse.response import TollResponse
from pigou.recourse.solving import no_negative_loop
from pigou.runtime import progress
from pigou.runtime.stopping import Run
from pigou.sampling.days import Days

_ROUNDS = 500


class _Nobody(NamedTuple):
    """In place of the informed, where all keep their habit."""

    nothing: ByDay

    def on(self, terms: Terms, toll: Floats | None) -> ByDay:
        return self.nothing


class MixedEquilibria:
    def __init__(self, networks: DailyNetworks, knows: Mask, days: Days, gap: float) -> None:
        """`knows` is by class."""
        self.knows, self.days, self.gap = knows, days, gap
        self.informed = (
            DailyEquilibria(networks.of_classes(knows), days, gap, keep=True)
            if knows.any()
            else _Nobody(ByDay.zeros(len(days.weight), 0, days.states.shape[1]))
        )
        self.setup, problem = networks.of_classes(~knows).plain(networks.always_open)
        self.response = TollResponse(problem, self.setup.ledger.by_value(), gap)
        self.link, self.others = self.setup.states.link, problem.delays[len(self.setup.states) :]
        slot = networks.setup.states.slot[self.link, days.states[:, self.link]]
        self.delays = crowded(networks.delays[slot], days.scale[:, None])  # by day and link
        self.flow = np.zeros((len(self.setup.classes), problem.slots))

    def _habit(self) -> Floats:
        return np.asarray(self.setup.states.spread(self.flow.sum(axis=0))[:, 0])

    def _beside(self, load: Floats) -> Floats:
        """The delays by day and link, beside the informed."""
        delays = self.delays.copy()
        delays[..., delay.BACKGROUND] += load[:, self.link]
        weight = self.days.weight * self.days.scale  # more of a habit's trips fall on busy days
        delays[..., delay.WEIGHT] = weight[:, None] / weight.sum()
        return delays

    def _costs(self, load: Floats, toll: Floats, social: float) -> Problem:
        """Each link is a mixture of its days."""
        days, links = self.delays.shape[:2]
        mixed = np.zeros((links, delay.COLUMNS))
        mixed[:, delay.KIND], mixed[:, delay.SCALE], mixed[:, delay.B] = delay.MIXTURE, 1.0, days
        mixed[:, delay.A] = self.setup.slots + days * np.arange(links)
        parts = self._beside(load).swapaxes(0, 1).reshape(-1, delay.COLUMNS)
        problem = Problem(np.vstack([mixed, self.others, parts]), self.response.problem.classes)
        ledger, flow = self.response.ledger, self.flow.sum(axis=0)
        if not social:
            return problem.plus(ledger.toll_weight * toll[self.link] / self.setup.worth)
        joint = load[:, self.link] + flow[:links]
        harm = measure(self.delays.reshape(-1, delay.COLUMNS), joint.ravel())[1]
        mean = self.days.weight @ harm.reshape(days, links)
        return charging(problem.plus(-ledger.standing), flow, mean[None])

    def solve(
        self, toll: Floats | None = None, social: float = 0.0, ends: Integers = NO_PAIRS
    ) -> ByDay:
        by_day = np.broadcast_to(0.0 if toll is None else toll, self.days.states.shape)
        mean_toll, run = self.days.weight @ by_day, Run(self.gap, max_iterations=_ROUNDS)
        habit = ahead = self._habit()
        gap, streak = 1e-2, 0
        while True:
            inner = 0.03 * max(gap, self.gap)
            with progress.watched_by(None):
                load = self.informed.on(Terms(social, inner, habit=ahead), toll).load
                costs = self._costs(load, mean_toll, social)
                with no_negative_loop(self.setup, costs):
                    solution = self.response.solved(costs, inner)
                self.flow = solution.flow
                habit, before = self._habit(), habit
                audit = Terms(social, 0, habit=habit, audit=True, ends=ends)
                informed = self.informed.on(audit, toll)
            own = gap_of(self._costs(load, mean_toll, social), solution) if social else solution.gap
            gap = max(informed.gap.max(), own)
            last = gap <= self.gap or run.spent()
            run.record(gap)
            if last:
                return self._joined(informed, own)
            streak = 0 if (ahead - habit) @ (habit - before) > 0 else streak + 1
            ahead = np.maximum(habit + max(streak - 1, 0) / (streak + 2) * (habit - before), 0)

    def _joined(self, informed: ByDay, gap: float) -> ByDay:
        ledger, (days, links) = self.response.ledger, informed.load.shape
        time, cost, at_home = np.transpose(
            [
                ledger.totals(np.vstack([delays, self.others]), self.flow)
                for delays in self._beside(informed.load)
            ]
        )
        flow = np.empty((days, len(self.knows), links))
        flow[:, self.knows] = informed.class_flow
        flow[:, ~self.knows] = self.setup.states.spread(self.flow / ledger.pce)[..., 0]
        return informed._replace(
            class_flow=flow,
            load=informed.load + self._habit(),
            total_time=informed.total_time + time,
            cost=informed.cost + self.setup.worth * cost,
            at_home=informed.at_home + at_home,
            gap=np.maximum(informed.gap, gap),
        )
