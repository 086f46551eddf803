"""The grid of time for one trip: long enough to hold it, and fine enough for its deadline."""

import numpy as np

from pigou.base import limits
from pigou.errors import InputError
from pigou.kernels.timed import Trace
from pigou.reliability.disutility import FINE, Disutility, grid_step, warn_of_blur
from pigou.reliability.timed import surest_steps, table_length, tie_broken
from pigou.reliability.trip import Grid, Trip

MOST_WORK = 20_000_000  # steps times link-states, of a finer grid
LONGEST_TABLE = 2_000_000
_FINEST = 1e-5  # of the mean


def solved(
    trip: Trip, disutility: Disutility, step: float, mean: float, horizon: float | None
) -> tuple[Grid, Trace]:
    if horizon:
        return _hard(trip, disutility, step, mean, horizon)
    return _open(trip, disutility, step, mean)


def refined(
    trip: Trip,
    disutility: Disutility,
    step: float,
    mean: float,
    horizon: float | None,
    deadline: float | None,
) -> tuple[Grid, Trace]:
    """Shorten the step while it blurs the chance of being on time, or misses a tight horizon."""
    while True:
        finer = grid_step(step / 10, trip.time)
        work = (horizon or 3 * max(mean, disutility.target or 0)) / finer * len(trip.time)
        last = not _FINEST * mean < finer < step or work > MOST_WORK
        try:
            grid, trace = solved(trip, disutility, step, mean, horizon)
        except InputError:
            if last or not horizon or horizon < mean:
                raise
        else:
            blur = _blur(trip, disutility, grid, trace, deadline)
            if last or blur <= FINE:
                warn_of_blur(step, blur)
                return grid, trace
        step = finer


def _blur(
    trip: Trip, disutility: Disutility, grid: Grid, trace: Trace, deadline: float | None
) -> float:
    if disutility.kind == "late" and deadline == disutility.target:
        return trip.step_error(grid)
    if deadline is None or not trip.legs(grid.step)[1].any():
        return 0.0
    near = np.abs(np.arange(len(trace.arrival)) - deadline / grid.step) < 2
    return float(trace.arrival[near].sum() / 2)


def _hard(
    trip: Trip, disutility: Disutility, step: float, mean: float, horizon: float
) -> tuple[Grid, Trace]:
    steps = np.ceil(horizon / step - 1e-9)
    limits.check(steps, limits.LABELS // 10, "steps before the horizon", "Use a longer step.")
    if steps > 1:
        grid = Grid(
            step, int(steps), tie_broken(disutility.table(step, int(steps)), mean / step), True
        )
        labels = trip.labels(grid)
        if labels.at(0, trip.start)[0] < np.inf:
            return grid, labels.load(trip.start, np.ones(1))
    graph, demand, _ = trip.traffic
    sure = surest_steps(graph, trip.legs(step), demand.target[0])[trip.start[0]]
    cure = f"A horizon of {step * (sure + 1):g} suffices" if sure < np.inf else "None suffices"
    raise InputError(
        f"horizon: no policy is sure to arrive before {horizon:g}. {cure}; without a horizon, "
        "the trip may take as long as it must."
    )


def _open(trip: Trip, disutility: Disutility, step: float, mean: float) -> tuple[Grid, Trace]:
    """Double the steps until next to no trip outlasts them."""
    steps, nodes = (
        int(max(2.5 * mean, 1.5 * (disutility.target or 0)) / step) + 8,
        trip.choices.size,
    )
    limits.check(steps, limits.LABELS // 20, "steps", "Use a longer step.")
    for more in range(8)[::-1]:
        table = disutility.table(step, table_length(steps, trip.steps(step), LONGEST_TABLE))
        grid = Grid(step, steps, tie_broken(table, mean / step), False)
        trace = trip.labels(grid).load(trip.start, np.ones(1))
        left, steps = trace.leftover.sum(), 2 * steps
        if left < 1e-10 or (left < 1e-3 and (not more or steps * nodes > limits.LABELS // 10)):
            return grid, trace
    raise InputError(
        f"disutility: under it, the trip may not have ended by the time {step * grid.steps:g}. "
        "Give a horizon, or a disutility that rises in the end."
    )
