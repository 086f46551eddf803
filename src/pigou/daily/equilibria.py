"""The equilibria of many days, in blocks that stay on their workers and start warm."""

from typing import NamedTuple, Protocol

import numpy as np

from pigou.base.arrays import Floats, Indices, Integers, Mask
from pigou.daily.networks import DailyNetworks, explain_closures
from pigou.errors import count
from pigou.kernels import delay
from pigou.recourse.equilibrium import gap_of
from pigou.recourse.optimum import with_charges
from pigou.recourse.problem import Problem, Solution, Start, slot_measures
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.solving import no_negative_loop
from pigou.recourse.trip_means import trip_means
from pigou.runtime import progress
from pigou.runtime.fan import Resident
from pigou.sampling.days import Days

_BLOCKS = 16  # at least, where there are enough days
_SHORTEST_BLOCK = 4  # days
_LONGEST_BLOCK = 128
_MOST_KEPT_CELLS = 100_000_000  # of the policies of all days
NO_PAIRS = np.zeros((0, 2), np.int64)


class ByDay(NamedTuple):
    """Each is by day. Tolls and costs are in the unit of tolls. All are for the usual demand."""

    class_flow: Floats  # by class and link
    load: Floats  # by link, as are the next two; in car equivalents
    toll: Floats  # beside the network's own
    gradient: Floats  # of the cost by the toll
    pair_time: Floats  # by informed class and pair that was asked for
    pair_trips: Floats  # the same: the trips that are made
    total_time: Floats
    cost: Floats
    at_home: Floats
    gap: Floats

    @classmethod
    def zeros(cls, *, days: int, classes: int, links: int, pairs: int = 0) -> "ByDay":
        return cls(
            class_flow=np.zeros((days, classes, links)),
            load=np.zeros((days, links)),
            toll=np.zeros((days, links)),
            gradient=np.zeros((days, links)),
            pair_time=np.zeros((days, classes, pairs)),
            pair_trips=np.zeros((days, classes, pairs)),
            total_time=np.zeros(days),
            cost=np.zeros(days),
            at_home=np.zeros(days),
            gap=np.zeros(days),
        )

    @classmethod
    def concatenate(cls, parts: list["ByDay"]) -> "ByDay":
        by_field = zip(*parts, strict=True)
        return cls._make(np.concatenate(arrays) for arrays in by_field)

    @property
    def flow(self) -> Floats:
        return np.asarray(self.class_flow.sum(axis=1))


class Equilibria(Protocol):
    def solve(self, toll: Floats | None = None, social: float = 0.0) -> ByDay:
        """`toll` is by link, and perhaps by day. `social` 1 charges each day's marginal tolls."""


class Request(NamedTuple):
    """How to solve each day, and what to measure."""

    social: float  # the weight of the marginal tolls: 0 or 1
    gap: float
    with_gradient: bool = False
    habit: Floats | None = None  # by link: the car equivalents of drivers who do not know the day
    measure_only: bool = False  # whether to measure the last flows, and not to solve
    pair_ends: Integers = NO_PAIRS  # the origins and destinations whose times to measure


class _LastSolution(NamedTuple):
    start: Start | None
    flow: Floats  # by class and slot


class _SolvedDay(NamedTuple):
    setup: Setup
    response: TollResponse
    costs: Problem
    solution: Solution
    marginal_toll: Floats | None  # by open link, in units of time; None if it is not charged


class _Block:
    """Some days that are solved one after another."""

    def __init__(
        self, networks: DailyNetworks, keep_solutions: bool, days: tuple[Indices, Floats]
    ) -> None:
        self.networks = networks.with_own_cache()
        self.keep_solutions = keep_solutions
        self.states, self.demand = days
        self.last_solutions: dict[int, _LastSolution] = {}  # by day

    @property
    def nbytes(self) -> int:
        starts = (last.start for last in self.last_solutions.values())
        return sum(start.policies[0].share.nbytes for start in starts if start)

    def solve(self, request: Request, toll: Floats) -> ByDay:
        days, links = self.states.shape
        classes = self.networks.setup.classes
        pairs = len(request.pair_ends)
        results = ByDay.zeros(days=days, classes=len(classes), links=links, pairs=pairs)
        results.toll[:] = toll
        pairs_by_class = []
        if pairs > 0:
            origin, destination = request.pair_ends.T
            pairs_by_class = [user_class.pairs.find(origin, destination) for user_class in classes]

        # A task on a cluster may run again, so the solutions that it began with stay as they are.
        self.last_solutions = dict(self.last_solutions)
        day_before = None
        for day, states in enumerate(self.states):
            setup, problem = self.networks.on_day(states, self.demand[day])
            link = setup.states.link
            toll_in_time = results.toll[day, link] / setup.worth
            last = self.last_solutions.get(day)
            if last is None:
                last = _first_guess(setup, problem, day_before)
            solved = _solve_day(setup, problem, request, toll_in_time, last)
            if self.keep_solutions:
                self.last_solutions[day] = _LastSolution(
                    solved.response.start, solved.solution.flow
                )
            if request.with_gradient:
                gradient = solved.response.gradient(solved.solution, toll_in_time)
                results.gradient[day, link] = gradient
            _record_pairs(results, day, solved, pairs_by_class)
            _record_flows(results, day, solved)
            day_before = solved
        return results


def _first_guess(setup: Setup, problem: Problem, day_before: _SolvedDay | None) -> _LastSolution:
    """No flow, and the policies of the day before if that had the same graphs."""
    start = None
    if day_before is not None and day_before.setup.graph_hash == setup.graph_hash:
        start = day_before.response.start
    return _LastSolution(start, flow=np.zeros((1, problem.slots)))


def _solve_day(
    setup: Setup, problem: Problem, request: Request, toll: Floats, last: _LastSolution
) -> _SolvedDay:
    """`toll` is by open link, in units of time."""
    link = setup.states.link
    ledger = setup.ledger.by_value()
    habit = None if request.habit is None else setup.pad_to_slots(request.habit[link])
    response = TollResponse(_with_background(problem, habit), ledger, request.gap, last.start)
    is_social = request.social != 0

    marginal_toll = None
    if is_social and habit is not None:
        # The informed also delay those who keep their habit, so the harm is that of both flows.
        last_flow = last.flow.sum(axis=0)
        _, external, _ = slot_measures(problem.delays, last_flow + habit)
        harm = external[None, : len(link)]
        costs = with_charges(response.problem.with_added_costs(-ledger.standing), last_flow, harm)
        marginal_toll = ((harm - ledger.standing) / ledger.toll_weight).mean(axis=0)
    else:
        costs = response.problem_under(toll, request.social)

    if request.measure_only:
        solution = Solution(last.flow, gap=0.0, history=[], start=lambda: last.start)
        solution.gap = gap_of(costs, solution)
    else:
        with no_negative_loop(setup, costs), explain_closures(setup):
            solution = response.solve(costs)
    if is_social and habit is None:
        marginal_toll = response.marginal_tolls(solution)
    return _SolvedDay(setup, response, costs, solution, marginal_toll)


def _with_background(problem: Problem, flow: Floats | None) -> Problem:
    if flow is None:
        return problem
    delays = problem.delays.copy()
    delays[:, delay.BACKGROUND] += flow
    return problem._replace(delays=delays)


def _record_pairs(
    results: ByDay, day: int, solved: _SolvedDay, pairs_by_class: list[tuple[Mask, Integers]]
) -> None:
    """Write the mean time of a trip, and the trips that are made, by class and pair."""
    start = solved.response.start
    if start is None:
        return
    for number, (has_trips, pair) in enumerate(pairs_by_class):
        if has_trips.any():
            time, _, _ = slot_measures(solved.costs.delays, solved.solution.flow.sum(axis=0))
            road_time = time[None, : len(solved.setup.states)]
            traffic = solved.costs.classes[number]
            means = trip_means(traffic, start.policies[number], pair, road_time)
            results.pair_time[day, number, has_trips] = means[0]
            trips = trips_made(solved.setup, solved.solution.flow, number)
            results.pair_trips[day, number, has_trips] = trips[pair]


def trips_made(setup: Setup, flow: Floats, number: int) -> Floats:
    """By pair of one class: the trips that do not stay at home, at a flow by class and slot."""
    user_class = setup.classes[number]
    if not setup.elastic:
        return user_class.pairs.trips
    at_home = flow[number, setup.home_slots[number]] / user_class.pce
    return np.asarray((user_class.pairs.trips - at_home).clip(0))


def _record_flows(results: ByDay, day: int, solved: _SolvedDay) -> None:
    """Write a day's flows, totals and any marginal tolls into the results."""
    link = solved.setup.states.link
    worth = solved.setup.worth
    ledger = solved.response.ledger
    if solved.marginal_toll is not None:
        results.toll[day, link] = worth * solved.marginal_toll
    road_flow = solved.solution.flow[:, : len(link)]
    results.class_flow[day][:, link] = road_flow / ledger.pce
    results.load[day, link] = road_flow.sum(axis=0)
    totals = ledger.totals(solved.costs.delays, solved.solution.flow)
    results.total_time[day] = totals.time
    results.cost[day] = worth * totals.cost
    results.at_home[day] = totals.at_home
    results.gap[day] = solved.solution.gap


def can_keep_solutions(networks: DailyNetworks, days: Days) -> bool:
    """Whether there is room for the policies of all days."""
    cells_a_day = len(networks.always_open) * len(networks.setup.zones)
    return cells_a_day * len(days.weight) <= _MOST_KEPT_CELLS


class DailyEquilibria:
    """The equilibria of drivers who know the day."""

    def __init__(
        self, networks: DailyNetworks, days: Days, gap: float, *, keep_solutions: bool = False
    ) -> None:
        """With `keep_solutions`, a day starts from its own last solution, not its neighbour's."""
        self.days = days
        self.gap = gap
        size = len(days.weight)
        blocks = max(min(size // _SHORTEST_BLOCK, _BLOCKS), size // _LONGEST_BLOCK, 1)
        self.rows_by_block = np.array_split(np.arange(size), blocks)
        parts = [(days.states[rows], days.demand_factor[rows]) for rows in self.rows_by_block]
        self.blocks = Resident(_Block, parts, networks, keep_solutions, portable=True)

    def solve(
        self, toll: Floats | None = None, social: float = 0.0, pair_ends: Integers = NO_PAIRS
    ) -> ByDay:
        return self.solve_request(Request(social=social, gap=self.gap, pair_ends=pair_ends), toll)

    def solve_request(self, request: Request, toll: Floats | None) -> ByDay:
        def report(blocks_done: int) -> None:
            progress.report(blocks_done / len(self.blocks), count(len(self.days.weight), "day"))

        if toll is None:
            toll = np.zeros(1)
        is_by_day = toll.ndim > 1
        tolls = [toll[rows] if is_by_day else toll for rows in self.rows_by_block]
        parts = self.blocks.call(_Block.solve, request, by_state=tolls, watch=report)
        return ByDay.concatenate(parts)
