"""Solving NL-UER for a setup: its grid of time, and its start from the linear equilibrium."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats
from pigou.errors import InputError
from pigou.recourse import equilibrium
from pigou.recourse.cost_to_go import CostToGo
from pigou.recourse.problem import Problem, Solution, Traffic, slot_measures
from pigou.recourse.setup import Setup
from pigou.reliability import averaging, smith
from pigou.reliability.disutility import FINE, Disutility, grid_step, warn_of_blur
from pigou.reliability.policies import RiskClass, TimedPolicies
from pigou.reliability.problem import ReliableProblem, ReliableSolution
from pigou.reliability.timed import in_steps, table_length, with_tie_break
from pigou.runtime.stopping import Run, Step

_STEPS_A_TRIP = 30  # of the mean trip, by default
_FINEST_STEPS = 400  # of a trip, where the disutility has a kink and steps cost little

# A cell is one option at one step, for one destination.
_CHEAP_CELLS = 200_000  # up to which steps cost little
_FINE_CELLS = 5_000_000  # the most of a grid that is refined
_USUAL_CELLS = 100_000_000  # that the default step aims to stay within

_ROOM = 2.0  # the first horizon, over a destination's longest expected trip
_MOST_ROOM = 100  # any horizon, over that trip
_MOST_OVERDUE = 1e-4  # of all trips, before the horizon is doubled
_LONGEST_TABLE = 200_000
_SMITH_PAIRS = 100


class GridSolution(NamedTuple):
    solution: ReliableSolution
    step: float
    overdue: float  # the share of trips that outlast the grid
    history: list[Step]

    @property
    def static(self) -> Solution:
        """The solution with its flows over all steps, in the form of the linear solver."""
        return Solution(
            flow=self.solution.flow,
            gap=self.solution.gap,
            history=self.history,
            u_turns=partial(self.solution.sum_by_class, TimedPolicies.u_turns),
        )


class _Linear(NamedTuple):
    """The equilibrium of drivers who do not mind risk. It sizes the grid, and starts the method."""

    problem: Problem
    flow: Floats  # by class and slot
    shares: list[Floats]  # by class, commodity and option
    time: Floats  # by slot
    trips: float
    mean_time: float  # of a trip
    longest: list[Floats]  # by class and destination: the time that its grid has to cover

    @property
    def option_time(self) -> float:
        """Options times `longest`, summed. Over a step, it gives the cells of the shortest grid."""
        return sum(
            longest.sum() * len(traffic.graph.head)
            for traffic, longest in zip(self.problem.classes, self.longest, strict=True)
        )


def solve_reliable(
    setup: Setup,
    disutilities: list[Disutility],
    step: float | None,
    run: Run,
    method: str = "average",
) -> GridSolution:
    """The equilibrium of classes with these disutilities. Without a `step`, it chooses one."""
    _check(setup, disutilities, method)
    linear = _linear_equilibrium(setup, disutilities, run)
    may_refine = step is None
    if step is None:
        step = _default_step(linear, disutilities)
    cells = _ROOM * linear.option_time / step
    limits.check(
        cells,
        limits.TIMED_CELLS,
        f"options times steps of {step:g} times destinations",
        "Use a longer step.",
    )
    solved = _solve_within_horizon(linear, disutilities, step, run, method)
    if may_refine and any(disutility.kind == "late" for disutility in disutilities):
        return _refine(solved, setup, disutilities, run, method, cells)
    return solved


def _check(setup: Setup, disutilities: list[Disutility], method: str) -> None:
    for disutility in disutilities:
        if disutility.missing_key:
            raise InputError(
                f"disutility: '{disutility.kind}' needs '{disutility.missing_key}' here, "
                "as trips differ. Add it."
            )
    if method == "smith":
        pairs = sum(len(user_class.pairs.trips) for user_class in setup.classes)
        limits.check(
            pairs, _SMITH_PAIRS, "pairs for the method 'smith'", "Use the method 'average'."
        )


def _linear_equilibrium(setup: Setup, disutilities: list[Disutility], run: Run) -> _Linear:
    problem = setup.problem()
    gap = max(min(0.1 * run.gap, 1e-6), 1e-12)
    solution = equilibrium.solve(problem, Run(gap=gap, quiet=True))
    start = solution.start()
    assert start is not None
    flow = solution.flow.sum(axis=0)
    time, _, _ = slot_measures(problem.delays, flow)
    trips = sum(traffic.demand.trips.sum() for traffic in problem.classes)
    # A driver with a target may take until then, however short the trip is.
    longest = [
        np.maximum(_longest_trips(traffic, time), 0.75 * (disutility.target or 0))
        for traffic, disutility in zip(problem.classes, disutilities, strict=True)
    ]
    return _Linear(
        problem=problem,
        flow=solution.flow,
        shares=[policies.share for policies in start.policies],
        time=time,
        trips=trips,
        mean_time=float(flow @ time) / trips,
        longest=longest,
    )


def _longest_trips(traffic: Traffic, time: Floats) -> Floats:
    """By destination: the longest expected time of its trips, at times by slot."""
    demand = traffic.demand
    commodities = np.arange(len(demand.target))
    if len(commodities) == 0:
        return np.zeros(0)
    time_to_go = CostToGo(traffic, commodities).solve(time)
    if traffic.fixed.any():  # a driver may go a long way round a toll
        avoiding = traffic.with_fixed_costs(1e3 * traffic.fixed)
        time_to_go = np.maximum(time_to_go, CostToGo(avoiding, commodities).solve(time))
    commodity_of_pair = np.repeat(commodities, np.diff(demand.first))
    trip_time = time_to_go[commodity_of_pair, demand.origin]
    return np.maximum.reduceat(trip_time, demand.first[:-1])


def _default_step(linear: _Linear, disutilities: list[Disutility]) -> float:
    """A step that suits the mean trip: shorter for a kink, and longer for a large problem."""
    mean = linear.mean_time
    wanted = mean / _STEPS_A_TRIP
    kinks = [disutility.target or mean for disutility in disutilities if not disutility.is_smooth]
    if kinks:
        finest = min(mean, *kinks) / _FINEST_STEPS
        shortest_cheap = _ROOM * linear.option_time / _CHEAP_CELLS
        wanted = min(wanted, max(finest, shortest_cheap))
    wanted = max(wanted, _ROOM * linear.option_time / _USUAL_CELLS)
    if wanted == 0:  # no trip takes any time
        wanted = 1.0
    return grid_step(wanted)


def _solve_within_horizon(
    linear: _Linear, disutilities: list[Disutility], step: float, run: Run, method: str
) -> GridSolution:
    """Solve, and double the horizon until next to no trip outlasts it or a limit is met."""
    steps_per_time = _ROOM / step
    while True:
        problem = _timed_problem(linear, disutilities, step=step, steps_per_time=steps_per_time)
        run.history.clear()
        if method == "smith":
            solution = smith.solve(problem, run, linear.flow)
        else:
            solution = averaging.solve(problem, run, linear.flow, linear.shares)
        overdue = sum(total.leftover for total in solution.totals) / linear.trips
        steps_per_time *= 2
        too_long = steps_per_time * step > _MOST_ROOM
        too_large = steps_per_time * linear.option_time > limits.TIMED_CELLS
        if overdue <= _MOST_OVERDUE or run.must_stop() or too_long or too_large:
            return GridSolution(solution, step=step, overdue=overdue, history=run.history)


def _timed_problem(
    linear: _Linear, disutilities: list[Disutility], step: float, steps_per_time: float
) -> ReliableProblem:
    """The problem on a grid with `steps_per_time` steps for each unit of `linear.longest`."""
    most_steps = steps_per_time * max(longest.max(initial=0) for longest in linear.longest)
    length = table_length(most_steps, 2 * in_steps(linear.time, step), most=_LONGEST_TABLE)
    classes = []
    for number, disutility in enumerate(disutilities):
        table = disutility.table(step, length)
        classes.append(
            RiskClass(
                traffic=linear.problem.classes[number],
                disutility=with_tie_break(table, usual_steps=linear.mean_time / step),
                steps=(steps_per_time * linear.longest[number]).astype(np.int64) + 4,
                step=step,
            )
        )
    return ReliableProblem(linear.problem.delays, step, classes)


def _refine(
    solved: GridSolution,
    setup: Setup,
    disutilities: list[Disutility],
    run: Run,
    method: str,
    cells: float,
) -> GridSolution:
    """Solve on finer grids, while the step blurs the chance of being late and the work allows."""
    minds_lateness = np.array([disutility.kind == "late" for disutility in disutilities])
    trips = np.array(
        [user_class.pce * user_class.pairs.trips.sum() + 1e-300 for user_class in setup.classes]
    )

    def blur_of(candidate: GridSolution) -> float:
        error_by_class = candidate.solution.sum_by_class(TimedPolicies.step_error) / trips
        return error_by_class[minds_lateness].max()

    blur = blur_of(solved)
    while blur > FINE:
        cells *= 5
        work = cells * len(solved.history)
        if cells > _FINE_CELLS or work > 100 * _FINE_CELLS or run.must_stop():
            break
        iterations = int(200 * _FINE_CELLS / cells)
        if run.max_iterations is not None:
            iterations = min(iterations, run.max_iterations)
        finer_run = replace(run, history=[], max_iterations=iterations)
        finer = solve_reliable(setup, disutilities, grid_step(solved.step / 4), finer_run, method)
        if finer.solution.gap > run.gap:
            break
        solved = finer
        blur = blur_of(solved)
    warn_of_blur(solved.step, error=blur)
    return solved
