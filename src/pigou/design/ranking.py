"""The harm of closing or narrowing each link, at equilibrium (Scott et al. 2006).

Each case starts from the policies of the whole network. A closed link keeps its place in the graph
at a prohibitive cost. If trips still use it, they are cut off, and the graph is built anew.
"""

import io
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Integers
from pigou.recourse import equilibrium, reach
from pigou.recourse.blocks import Blocks
from pigou.recourse.graph.slots import link_states
from pigou.recourse.problem import Problem, Solution, Start, measure, time_error
from pigou.recourse.setup import Setup
from pigou.runtime import checkpoint, fan, progress
from pigou.runtime.stopping import Run

FINEST_GAP = 1e-12
_PROHIBITIVE = 1e4  # times the longest trip
_CELLS_PER_TASK = 1_000_000
_MOST_ITERATIONS = 400


class Harms(NamedTuple):
    """By link; NaN for one that is not solved."""

    harm: Floats
    error: Floats
    cut_off: Floats
    gap: Floats  # that was reached
    asked: Floats  # the gap that was last asked for

    def order(self) -> Integers:
        """The solved links, the worst first."""
        solved = np.flatnonzero(~np.isnan(self.harm))
        return solved[np.lexsort((-self.harm[solved], -self.cut_off[solved].round(9)))]

    def overlapping(self, top: int) -> tuple[Integers, int]:
        """The links that errors could move within or into the top; and the ranks that are sure."""
        order = self.order()
        harm, error, cut_off = (values[order] for values in self[:3])
        near = np.abs(harm[:top, None] - harm) < error[:top, None] + error
        near &= np.abs(cut_off[:top, None] - cut_off) < 1e-9
        np.fill_diagonal(near, False)
        unsure = np.flatnonzero(near.any(axis=1))
        return order[np.union1d(unsure, np.flatnonzero(near.any(axis=0)))], min(
            [*unsure, len(near)]
        )


@dataclass(frozen=True, eq=False)
class Failures:
    setup: Setup
    factor: float  # on a link's capacity
    start: Start
    flow: Floats  # by class and slot, of the whole network
    gap: float

    @classmethod
    def of(cls, setup: Setup, factor: float, base: Solution) -> "Failures":
        start = base.start()
        assert start
        return cls(setup, factor, start, base.flow, base.gap)

    @cached_property
    def problem(self) -> Problem:
        return self.setup.problem()

    @cached_property
    def trip_times(self) -> list[Floats]:
        """By class; then the time of a pair's trip, and its share that is not made."""
        roads, flow = len(self.setup.states), self.flow.sum(axis=0)
        time, _, area = measure(self.problem.delays, flow)
        time[roads:] = area[roads:] / np.maximum(flow[roads:], 1e-300)  # the worth that is forgone
        at_home = np.pad(np.ones(len(time) - roads - 1), (roads, 1))
        return Blocks(self.problem, self.start).accumulate(np.array([time, at_home]))

    @cached_property
    def whole(self) -> tuple[float, float]:
        return _total(self.setup, self.problem, Solution(self.flow, self.gap, []))

    def __call__(self, case: tuple[Integers, float]) -> Floats:
        """By link: its harm, the error, the trips cut off, and the gap."""
        return np.array([self._harm(link, case[1]) for link in case[0]])

    def _harm(self, link: int, gap: float) -> tuple[float, float, float, float]:
        setup, problem, (before, noise) = self.setup, self.problem, self.whole
        slots = np.flatnonzero(setup.states.link == link)
        if self.factor == 1 or (self.factor < 1 and not self.flow[:, slots].any()):
            return 0.0, 0.0, 0.0, self.gap  # the equilibrium stands
        run = Run(gap, max_iterations=_MOST_ITERATIONS, quiet=True)
        if self.factor:
            capacity = setup.network.states.capacity.copy()
            capacity[link] *= self.factor
            states = replace(setup.network.states, capacity=capacity)
            delays = problem.delays.copy()
            delays[slots] = link_states(replace(setup.network, states=states)).delays[slots]
            problem = problem._replace(delays=delays)
        else:
            longest = max(times[0].max(initial=1.0) for times in self.trip_times)
            cost = _PROHIBITIVE * (longest + np.abs(setup.own_costs).max())
            problem = problem.plus(cost * (setup.states.link == link)[None])
        if not self.factor and setup.elastic:  # or trips that are cut off would just stay at home
            return self._without(link, run)
        solution = equilibrium.solve(problem, run, start=self.start)
        if not self.factor and solution.flow[:, slots].any():
            return self._without(link, replace(run, history=[]))
        total, error = _total(setup, problem, solution)
        return total - before, error + noise, 0.0, solution.gap

    def _without(self, link: int, run: Run) -> tuple[float, float, float, float]:
        network = self.setup.network
        links = network.links.closing(np.arange(len(network.links)) == link)
        setup = replace(self.setup, network=replace(network, links=links))
        arrives = reach.reached(setup)
        parts = list(zip(setup.classes, self.trip_times, arrives, strict=True))
        before = sum(float(one.pairs.trips[mask] @ times[0, mask]) for one, times, mask in parts)
        cut_off = sum(
            float(one.pairs.trips[~mask] @ (1 - times[1, ~mask])) for one, times, mask in parts
        )
        if not any(mask.any() for mask in arrives):
            return 0.0, 0.0, cut_off, 0.0
        setup = setup.keeping(arrives)
        solution = equilibrium.solve(problem := setup.problem(), run)
        total, error = _total(setup, problem, solution)
        return total - before, error + self.whole[1], cut_off, solution.gap


def _total(setup: Setup, problem: Problem, solution: Solution) -> tuple[float, float]:
    """Total time with the worth of the trips that stay at home, and its error."""
    flow = solution.flow.sum(axis=0)
    delay = flow @ measure(problem.delays, flow)[1]
    error = time_error(solution.gap, problem.paid(solution.flow), delay)
    ledger = setup.ledger.of_time_alone()
    return ledger.totals(problem.delays, solution.flow).cost, error / ledger.pce.min()


def rank(failures: Failures, links: Integers, top: int, run: Run) -> Harms:
    """All links at the gap of `run`, and then those near the top at ever smaller gaps."""
    table = np.full((5, len(failures.setup.network.links)), np.nan)
    if packed := checkpoint.recall("harms"):
        table = np.load(io.BytesIO(packed))

    def pack() -> bytes:
        np.save(file := io.BytesIO(), table)
        return file.getvalue()

    harms, gap = Harms(*table), run.gap
    size = max(_CELLS_PER_TASK // sum(one.share.size for one in failures.start.policies), 1)
    while True:
        due = links[~(harms.asked[links] <= gap)]
        cases = [(due[first : first + size], gap) for first in range(0, len(due), size)]
        answers = fan.each(Failures.__call__, cases, failures)
        for done, ((some, _), answer) in enumerate(zip(cases, answers, strict=True), 1):
            better = ~(harms.gap[some] < answer[:, 3])
            table[:4, some[better]], table[4, some] = answer[better].T, gap
            checkpoint.offer("harms", pack)
            progress.report(
                done / len(cases), f"{min(done * size, len(due)):,} of {len(due):,} links"
            )
            if run.spent():
                return harms
        links, gap = harms.overlapping(top)[0], 0.01 * gap
        if not len(links) or gap < 0.5 * FINEST_GAP:
            return harms
