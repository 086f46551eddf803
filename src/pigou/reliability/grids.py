"""The grid of time for one trip: long enough to hold it, and fine enough for its deadline."""

import numpy as np

from pigou.base import limits
from pigou.errors import InputError
from pigou.kernels.timed import Trace
from pigou.reliability.disutility import FINE, Disutility, grid_step, warn_of_blur
from pigou.reliability.timed import surest_steps, table_length, with_tie_break
from pigou.reliability.trip import Grid, Trip

LONGEST_TABLE = 2_000_000

# Work is counted in steps times link-states.
_USUAL_WORK = 5_000_000  # up to the mean
_MOST_WORK = 20_000_000  # of a finer grid
_FEWEST_STEPS, _MOST_STEPS = 200, 1000  # up to the mean, on the first grid
_FINEST = 1e-5  # the shortest step, over the mean
_MOST_GRIDS = 8  # each twice as long as the last, for a trip without a horizon


def first_step(trip: Trip, mean: float, horizon: float | None) -> float:
    """The step of the first grid. The fewer the link-states, the more steps it can afford."""
    steps = np.clip(_USUAL_WORK / len(trip.time), _FEWEST_STEPS, _MOST_STEPS)
    wanted = mean / steps
    if horizon is not None:  # a distant horizon must not take too many steps
        wanted = max(wanted, horizon * min(0.1 / steps, len(trip.time) / _MOST_WORK))
    if wanted == 0:  # the trip takes no time
        wanted = 1.0 / steps
    return grid_step(wanted, trip.time)


def solve(
    trip: Trip, disutility: Disutility, *, step: float, mean: float, horizon: float | None
) -> tuple[Grid, Trace]:
    """A grid of this step, and the best policy on it. `mean` is the least expected time."""
    if horizon is None:
        return _solve_without_horizon(trip, disutility, step=step, mean=mean)
    return _solve_with_horizon(trip, disutility, step=step, mean=mean, horizon=horizon)


def solve_and_refine(
    trip: Trip,
    disutility: Disutility,
    *,
    step: float,
    mean: float,
    horizon: float | None,
    deadline: float | None,
) -> tuple[Grid, Trace]:
    """Shorten the step while it blurs the chance of being on time, or misses a tight horizon."""
    duration = 3 * max(mean, disutility.target or 0) if horizon is None else horizon
    while True:
        finer = grid_step(step / 10, trip.time)
        work = duration / finer * len(trip.time)
        can_refine = _FINEST * mean < finer < step and work <= _MOST_WORK
        try:
            grid, trace = solve(trip, disutility, step=step, mean=mean, horizon=horizon)
        except InputError:
            # A horizon that is not below the mean may have been missed only by rounding to steps.
            if not can_refine or horizon is None or horizon < mean:
                raise
        else:
            blur = _blur(trip, disutility, grid, trace, deadline)
            if not can_refine or blur <= FINE:
                warn_of_blur(step, error=blur)
                return grid, trace
        step = finer


def _blur(
    trip: Trip, disutility: Disutility, grid: Grid, trace: Trace, deadline: float | None
) -> float:
    """How far the grid may have moved the chance of arriving by the deadline."""
    if disutility.kind == "late" and deadline == disutility.target:
        return trip.step_error(grid)
    if deadline is None or not trip.legs(grid.step).fraction.any():
        return 0.0
    near_deadline = np.abs(np.arange(len(trace.arrival)) - deadline / grid.step) < 2
    return float(trace.arrival[near_deadline].sum() / 2)


def _solve_with_horizon(
    trip: Trip, disutility: Disutility, *, step: float, mean: float, horizon: float
) -> tuple[Grid, Trace]:
    steps = np.ceil(horizon / step - 1e-9)
    limits.check(steps, limits.LABELS // 10, "steps before the horizon", "Use a longer step.")
    if steps > 1:
        table = with_tie_break(disutility.table(step, int(steps)), usual_steps=mean / step)
        grid = Grid(step=step, steps=int(steps), disutility=table, hard=True)
        labels = trip.labels(grid)
        if labels.at(0, trip.start)[0] < np.inf:
            return grid, labels.load(trip.start, trips=np.ones(1))
    graph, demand, _ = trip.traffic
    needed = surest_steps(graph, trip.legs(step), demand.target[0])[trip.start[0]]
    cure = f"A horizon of {step * (needed + 1):g} suffices" if needed < np.inf else "None suffices"
    raise InputError(
        f"horizon: no policy is sure to arrive before {horizon:g}. {cure}; without a horizon, "
        "the trip may take as long as it must."
    )


def _solve_without_horizon(
    trip: Trip, disutility: Disutility, *, step: float, mean: float
) -> tuple[Grid, Trace]:
    """Double the steps until next to no trip outlasts them."""
    steps = int(max(2.5 * mean, 1.5 * (disutility.target or 0)) / step) + 8
    limits.check(steps, limits.LABELS // 20, "steps", "Use a longer step.")
    for attempt in range(1, _MOST_GRIDS + 1):
        length = table_length(steps, trip.slot_steps(step), most=LONGEST_TABLE)
        table = with_tie_break(disutility.table(step, length), usual_steps=mean / step)
        grid = Grid(step=step, steps=steps, disutility=table, hard=False)
        trace = trip.labels(grid).load(trip.start, trips=np.ones(1))
        overdue = trace.leftover.sum()
        steps *= 2
        # Where a longer grid would cost too much, more trips may outlast this one.
        is_at_limit = attempt == _MOST_GRIDS or steps * trip.choices.size > limits.LABELS // 10
        tolerance = 1e-3 if is_at_limit else 1e-10
        if overdue < tolerance:
            return grid, trace
    raise InputError(
        f"disutility: under it, the trip may not have ended by the time {step * grid.steps:g}. "
        "Give a horizon, or a disutility that rises in the end."
    )
