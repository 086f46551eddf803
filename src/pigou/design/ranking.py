"""The harm of closing or narrowing each link, at equilibrium (Scott et al. 2006).

Each case starts from the policies of the whole network. A closed link keeps its place in the graph
at a prohibitive cost. If trips still use it, they are cut off, and the graph is built anew.
"""

import io
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Integers, Mask
from pigou.design.harms import FINEST_GAP, Harm, Harms
from pigou.network.series import roads_in_series
from pigou.recourse import equilibrium, reach
from pigou.recourse.blocks import Blocks
from pigou.recourse.graph.junctions import free_links, free_loops
from pigou.recourse.graph.slots import link_states
from pigou.recourse.problem import Problem, Solution, Start, slot_measures, time_error
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve
from pigou.runtime import checkpoint, fan, progress
from pigou.runtime.stopping import Run

_PROHIBITIVE = 1e4  # times the longest trip
_CELLS_PER_TASK = 1_000_000
_MOST_ITERATIONS = 400
_MOST_BASE_ITERATIONS = 150


class Ranking(NamedTuple):
    problem: Problem  # of the whole network
    base: Solution
    harms: Harms
    road: Integers  # by link: the first link of those in series with it


class _Total(NamedTuple):
    time: float  # with the worth of the trips that stay at home
    error: float


class _TripMeans(NamedTuple):
    """By pair of one class, in the whole network."""

    time: Floats  # a trip that is not made counts at its worth
    share_at_home: Floats


class _Task(NamedTuple):
    links: Integers
    gap: float


@dataclass(frozen=True, eq=False)
class Failures:
    """Solves the network with one link after another closed, or with its capacity changed."""

    setup: Setup
    factor: float  # on a link's capacity; 0 closes it
    start: Start  # the policies of the whole network
    flow: Floats  # by class and slot, of the whole network
    gap: float  # of that equilibrium

    @classmethod
    def of(cls, setup: Setup, factor: float, base: Solution) -> "Failures":
        start = base.start()
        assert start
        return cls(setup=setup, factor=factor, start=start, flow=base.flow, gap=base.gap)

    @cached_property
    def problem(self) -> Problem:
        return self.setup.problem()

    @cached_property
    def trip_means(self) -> list[_TripMeans]:
        """By class."""
        roads = len(self.setup.states)
        flow = self.flow.sum(axis=0)
        time, _, area = slot_measures(self.problem.delays, flow)
        time[roads:] = area[roads:] / np.maximum(flow[roads:], 1e-300)  # the worth that is forgone
        at_home = np.zeros(len(time))
        at_home[roads:-1] = 1.0
        sums = Blocks(self.problem, self.start).accumulate(np.array([time, at_home]))
        return [_TripMeans(time=by_pair[0], share_at_home=by_pair[1]) for by_pair in sums]

    @cached_property
    def base_total(self) -> _Total:
        base = Solution(flow=self.flow, gap=self.gap, history=[])
        return _total(self.setup, self.problem, base)

    @cached_property
    def joins_junction(self) -> Mask:
        """By link: whether it is one of the links of zero time that join uncertain nodes."""
        network = self.setup.network
        looping = free_loops(network, free_links(network, self.setup.states))
        return looping & network.states.uncertain.any()

    def __call__(self, task: _Task) -> list[Harm]:
        return [self._harm(link, task.gap) for link in task.links]

    def _harm(self, link: int, gap: float) -> Harm:
        slots = np.flatnonzero(self.setup.states.link == link)
        run = Run(gap, max_iterations=_MOST_ITERATIONS, quiet=True)
        closes = self.factor == 0
        if closes and self.joins_junction[link]:
            # It lets drivers see the links at its other end, even if nobody drives it.
            return self._harm_of_removal(link, run)
        if self.factor == 1 or (self.factor < 1 and not self.flow[:, slots].any()):
            return Harm(harm=0.0, error=0.0, cut_off=0.0, gap=self.gap)  # the equilibrium stands
        if closes and self.setup.elastic:
            # At a prohibitive cost, the trips that are cut off would just stay at home.
            return self._harm_of_removal(link, run)
        problem = self._priced_out(link) if closes else self._with_other_capacity(link, slots)
        solution = equilibrium.solve(problem, run, start=self.start)
        if closes and solution.flow[:, slots].any():
            return self._harm_of_removal(link, replace(run, history=[]))
        total = _total(self.setup, problem, solution)
        return Harm(
            harm=total.time - self.base_total.time,
            error=total.error + self.base_total.error,
            cut_off=0.0,
            gap=solution.gap,
        )

    def _with_other_capacity(self, link: int, slots: Integers) -> Problem:
        network = self.setup.network
        capacity = network.states.capacity.copy()
        capacity[link] *= self.factor
        changed = replace(network, states=replace(network.states, capacity=capacity))
        delays = self.problem.delays.copy()
        delays[slots] = link_states(changed).delays[slots]
        return self.problem._replace(delays=delays)

    def _priced_out(self, link: int) -> Problem:
        """The problem in which a link costs so much that only trips with no other way use it."""
        longest_trip = max(means.time.max(initial=1.0) for means in self.trip_means)
        cost = _PROHIBITIVE * (longest_trip + np.abs(self.setup.own_costs).max())
        cost_by_slot = np.where(self.setup.states.link == link, cost, 0.0)
        return self.problem.with_added_costs(cost_by_slot[None])

    def _harm_of_removal(self, link: int, run: Run) -> Harm:
        """Solve the graph without a link, for the trips that can still arrive."""
        network = self.setup.network
        links = network.links.with_closed(np.arange(len(network.links)) == link)
        setup = replace(self.setup, network=replace(network, links=links))
        reached = reach.can_arrive(setup)
        time_before = 0.0  # of the trips that still arrive
        cut_off = 0.0
        for user_class, means, arrives in zip(setup.classes, self.trip_means, reached, strict=True):
            trips = user_class.pairs.trips
            time_before += float(trips[arrives] @ means.time[arrives])
            cut_off += float(trips[~arrives] @ (1 - means.share_at_home[~arrives]))
        only_access = _is_only_access(setup, reached)
        if not any(arrives.any() for arrives in reached):
            return Harm(harm=0.0, error=0.0, gap=0.0, cut_off=cut_off, only_access=only_access)

        setup = setup.with_pairs(reached)
        problem = setup.problem()
        solution = equilibrium.solve(problem, run)
        total = _total(setup, problem, solution)
        return Harm(
            harm=total.time - time_before,
            error=total.error + self.base_total.error,
            cut_off=cut_off,
            only_access=only_access,
            gap=solution.gap,
        )


def _is_only_access(setup: Setup, reached: list[Mask]) -> bool:
    """Whether the pairs that cannot arrive are exactly those from one zone, or to one."""
    is_cut_off = ~np.concatenate(reached)
    if not is_cut_off.any():
        return False
    origins = np.concatenate([user_class.pairs.origin for user_class in setup.classes])
    destinations = np.concatenate([user_class.pairs.destination for user_class in setup.classes])
    first = np.argmax(is_cut_off)
    return any(np.array_equal(ends == ends[first], is_cut_off) for ends in (origins, destinations))


def _total(setup: Setup, problem: Problem, solution: Solution) -> _Total:
    flow = solution.flow.sum(axis=0)
    external_delay = flow @ slot_measures(problem.delays, flow)[1]
    error = time_error(solution.gap, problem.total_cost(solution.flow), external_delay)
    ledger = setup.ledger.of_time_alone()
    time = ledger.totals(problem.delays, solution.flow).cost
    return _Total(time=time, error=error / ledger.pce.min())


def rank_failures(setup: Setup, links: Integers, run: Run, *, factor: float, top: int) -> Ranking:
    """The harm of a `factor` on the capacity of each of the `links`, one at a time.

    All are solved to the gap of `run`. Those whose place among the `top` ranks is unsure are then
    solved to ever smaller gaps.
    """
    # All harms are measured from this equilibrium, so it is solved far more closely.
    base_gap = min(run.gap, max(1e-6 * run.gap, FINEST_GAP))
    base_run = Run(base_gap, max_iterations=_MOST_BASE_ITERATIONS)
    problem = setup.problem()
    base = main_solve(setup, problem, base_run)

    failures = Failures.of(setup, factor, base)
    harms = _recall_harms(len(setup.network.links))
    road = roads_in_series(setup.network, setup.zones)
    twin = _twins(failures, road, links)
    gap = run.gap
    while _solve_links(failures, harms, twin, links, gap, run):
        unsure = [harms.unsure_links(order, top) for order in (harms.order(), harms.detours(road))]
        links = np.concatenate(unsure)
        gap = 0.01 * gap
        if not len(links) or gap < 0.5 * FINEST_GAP:
            break
    return Ranking(problem, base, harms, road)


def _twins(failures: Failures, road: Integers, links: Integers) -> Integers:
    """By link: the first of the chosen `links` whose failure does the same; -1 for the others.

    Closing any link of a road closes the road. That holds unless drivers gain by turning back
    halfway, to see a state again, to dodge a banned turn or to collect a negative toll.
    """
    network = failures.setup.network
    has_reason_to_turn_back = (
        network.states.uncertain.any()
        or network.turns is not None
        or (failures.setup.own_costs < 0).any()
    )
    twin = np.full(len(road), -1)
    if failures.factor > 0 or has_reason_to_turn_back:
        twin[links] = links
    else:
        _, first, group = np.unique(road[links], return_index=True, return_inverse=True)
        twin[links] = links[first][group]
    return twin


def _solve_links(
    failures: Failures, harms: Harms, twin: Integers, links: Integers, gap: float, run: Run
) -> bool:
    """Record the harms of some links at a gap. Returns False if the `run` has to end."""
    links = np.unique(twin[links])
    is_done = (harms.target_gap[links] <= gap) | (harms.gap[links] <= gap)
    due = links[~is_done]
    policy_cells = sum(policies.share.size for policies in failures.start.policies)
    batch = max(_CELLS_PER_TASK // policy_cells, 1)
    tasks = [_Task(due[first : first + batch], gap) for first in range(0, len(due), batch)]
    answers = fan.each(Failures.__call__, tasks, failures)
    for tasks_done, (task, task_harms) in enumerate(zip(tasks, answers, strict=True), 1):
        for link, harm in zip(task.links, task_harms, strict=True):
            harms.record(np.flatnonzero(twin == link), harm, target_gap=gap)
        checkpoint.offer("link harms", partial(_pack_harms, harms))
        links_done = min(tasks_done * batch, len(due))
        progress.report(tasks_done / len(tasks), f"{links_done:,} of {len(due):,} links")
        if run.must_stop():
            return False
    return True


def _pack_harms(harms: Harms) -> bytes:
    file = io.BytesIO()
    np.save(file, np.array(harms))
    return file.getvalue()


def _recall_harms(link_count: int) -> Harms:
    """Those in the checkpoint of a run that was killed, or else none."""
    if packed := checkpoint.recall("link harms"):
        return Harms._make(np.load(io.BytesIO(packed)))
    return Harms._make(np.full((len(Harms._fields), link_count), np.nan))
