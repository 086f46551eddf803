"""What a trip of each class comes to in NL-UER, and whether the step was short enough to tell."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.errors import warn
from pigou.recourse.setup import Setup
from pigou.reliability.disutility import Disutility
from pigou.reliability.equilibrium import GridSolution
from pigou.reliability.policies import TimedPolicies

_FEWEST_STEPS = 3  # of a mean trip


class ClassMeans(NamedTuple):
    """By class: means over its trips. A class without trips has NaN."""

    expected_disutility: Floats
    absolute_gap: Floats  # what the best policies would save
    time: Floats
    variance: Floats
    step_error: Floats
    arrival: Floats  # by class and step, up to the last step at which trips arrive


def class_means(setup: Setup, disutilities: list[Disutility], solved: GridSolution) -> ClassMeans:
    solution = solved.solution
    step = solved.step
    trips = np.array(
        [user_class.pce * user_class.pairs.trips.sum() for user_class in setup.classes]
    )
    trips = np.where(trips == 0, np.nan, trips)
    arrival = np.array([total.arrival for total in solution.totals]) / trips[:, None]
    steps = arrival.shape[1]
    last_arrival = np.flatnonzero(np.nansum(arrival, axis=0) > 1e-12)[-1]
    # The totals' own disutility includes the fixed costs and the slope that breaks ties.
    expected_disutility = [
        chance @ disutility.table(step, steps)
        for chance, disutility in zip(arrival, disutilities, strict=True)
    ]
    excess = np.maximum([total.disutility - total.least for total in solution.totals], 0)
    return ClassMeans(
        expected_disutility=np.array(expected_disutility),
        absolute_gap=excess / trips,
        time=arrival @ (step * np.arange(steps)),
        variance=step**2 * solution.sum_by_class(TimedPolicies.variance) / trips,
        step_error=solution.sum_by_class(TimedPolicies.step_error) / trips,
        arrival=arrival[:, : last_arrival + 1],
    )


def step_is_sound(means: ClassMeans, *, step: float, mean_time: float) -> bool:
    """Whether the step is short enough for trips of `mean_time`. If not, it also warns.

    A step near the length of a trip does no harm only where it divides the links' times.
    """
    longest_safe = mean_time / _FEWEST_STEPS
    has_large_error = np.abs(means.step_error) > 0.5 * np.abs(means.expected_disutility)
    if step <= longest_safe or not has_large_error.any():
        return True
    warn(
        f"steps of {step:g} are too long for trips of {mean_time:.3g} on average, so the result is "
        f"not converged. Give a `step` below {longest_safe:.2g}. If that is too much work, a few "
        "trips are very long: run pigou check for links far past their capacity."
    )
    return False
