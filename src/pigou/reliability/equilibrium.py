"""Solving NL-UER for a setup: its grid of time, and its start from the linear equilibrium."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pigou.base import limits
from pigou.errors import InputError
from pigou.recourse import equilibrium
from pigou.recourse.cost_to_go import Remaining
from pigou.recourse.problem import Solution, measure
from pigou.recourse.setup import Setup
from pigou.reliability import averaging, smith
from pigou.reliability.disutility import FINE, Disutility, grid_step, warn_of_blur
from pigou.reliability.policies import RiskClass, TimedPolicies
from pigou.reliability.problem import ReliableProblem, ReliableSolution
from pigou.reliability.timed import in_steps, table_length, tie_broken
from pigou.runtime.stopping import Run, Step

_STEPS_A_TRIP = 30  # of the mean trip, by default
_FINEST_STEPS, _CHEAP_CELLS = 400, 200_000  # where the disutility has a kink, and steps cost little
_FINE_CELLS = 5_000_000
_ROOM = 2.0  # the first horizon, over a destination's longest expected trip
_MOST_LEFTOVER = 1e-4  # of all trips
_USUAL_CELLS, _LONGEST_TABLE = 100_000_000, 200_000
_SMITH_PAIRS = 100


class GridSolution(NamedTuple):
    solution: ReliableSolution
    step: float
    overdue: float  # the share of trips that outlast the grid
    history: list[Step]

    @property
    def static(self) -> Solution:
        """Its flows over all steps."""
        u_turns = partial(self.solution.by_class, TimedPolicies.u_turns)
        return Solution(self.solution.flow, self.solution.gap, self.history, u_turns=u_turns)


def solve_reliable(
    setup: Setup,
    disutilities: list[Disutility],
    step: float | None,
    run: Run,
    method: str = "average",
) -> GridSolution:
    for attitude in disutilities:
        if attitude.lacks:
            raise InputError(
                f"disutility: '{attitude.kind}' needs '{attitude.lacks}' here, as trips differ. "
                "Add it."
            )
    if method == "smith":
        pairs = sum(len(user_class.pairs.trips) for user_class in setup.classes)
        limits.check(
            pairs, _SMITH_PAIRS, "pairs for the method 'smith'", "Use the method 'average'."
        )
    static = setup.problem()
    linear = equilibrium.solve(static, Run(max(min(0.1 * run.gap, 1e-6), 1e-12), quiet=True))
    start, flow = linear.start(), linear.flow.sum(axis=0)
    assert start
    time = measure(static.delays, flow)[0]
    trips = sum(traffic.demand.trips.sum() for traffic in static.classes)
    mean = float(flow @ time) / trips

    longest = []  # by class and destination: the time of its longest trip, or near its target
    for traffic, disutility in zip(static.classes, disutilities, strict=True):
        demand, ends = traffic.demand, np.arange(len(traffic.demand.target))
        rest = Remaining(traffic, ends).at(time) if len(ends) else np.zeros((0, 1))
        if traffic.fixed.any() and len(ends):  # a driver may go a long way round a toll
            rest = np.maximum(
                rest, Remaining(traffic.with_fixed_costs(1e3 * traffic.fixed), ends).at(time)
            )
        trip_time = rest[np.repeat(ends, np.diff(demand.first)), demand.origin]
        most = np.maximum.reduceat(trip_time, demand.first[:-1]) if len(ends) else np.zeros(0)
        longest.append(np.maximum(most, 0.75 * (disutility.target or 0)))
    size = sum(
        most.sum() * len(traffic.graph.head)
        for traffic, most in zip(static.classes, longest, strict=True)
    )
    wanted = mean / _STEPS_A_TRIP
    if kinks := [one.target or mean for one in disutilities if not one.is_smooth]:
        wanted = min(wanted, max(min(mean, *kinks) / _FINEST_STEPS, _ROOM * size / _CHEAP_CELLS))
    may_refine, step = (
        step is None,
        step or grid_step(max(wanted, _ROOM * size / _USUAL_CELLS) or 1.0),
    )
    what = f"options times steps of {step:g} times destinations"
    limits.check(_ROOM * size / step, limits.TIMED_CELLS, what, "Use a longer step.")

    room = _ROOM / step
    while True:
        steps = room * max(most.max(initial=0) for most in longest)
        length = table_length(steps, 2 * in_steps(time, step), _LONGEST_TABLE)
        classes = []
        for traffic, disutility, most in zip(static.classes, disutilities, longest, strict=True):
            table = tie_broken(disutility.table(step, length), mean / step)
            classes.append(RiskClass(traffic, table, (room * most).astype(np.int64) + 4, step))
        problem = ReliableProblem(static.delays, step, classes)
        run.history.clear()
        if method == "smith":
            solution = smith.solve(problem, run, linear.flow)
        else:
            solution = averaging.solve(
                problem, run, linear.flow, [policy.share for policy in start.policies]
            )
        left, room = sum(audit.leftover for audit in solution.audits) / trips, 2 * room
        if (
            left <= _MOST_LEFTOVER
            or run.spent()
            or room * step > 100
            or room * size > limits.TIMED_CELLS
        ):
            break
    solved = GridSolution(solution, step, left, run.history)
    late = [one.kind == "late" for one in disutilities]
    if not (may_refine and any(late)):
        return solved
    return _refined(solved, setup, disutilities, run, method, _ROOM * size / step)


def _refined(
    solved: GridSolution,
    setup: Setup,
    disutilities: list[Disutility],
    run: Run,
    method: str,
    cells: float,
) -> GridSolution:
    """On finer grids, while the step blurs the chance of being late and the work allows."""
    late = np.array([one.kind == "late" for one in disutilities])
    trips = np.array([one.pce * one.pairs.trips.sum() + 1e-300 for one in setup.classes])
    while (
        error := (solved.solution.by_class(TimedPolicies.step_error) / trips)[late].max()
    ) > FINE:
        cells *= 5
        if cells > _FINE_CELLS or cells * len(solved.history) > 100 * _FINE_CELLS or run.spent():
            break
        again = replace(
            run,
            history=[],
            max_iterations=min(run.max_iterations or 10**9, int(200 * _FINE_CELLS / cells)),
        )
        finer = solve_reliable(setup, disutilities, grid_step(solved.step / 4), again, method)
        if finer.solution.gap > run.gap:
            break
        solved = finer
    warn_of_blur(solved.step, error)
    return solved
