"""The demands of a box that are tried, and their equilibria under any peaks."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats
from pigou.dynamic import departures
from pigou.dynamic.by_pair import values_by_pair
from pigou.dynamic.departures import Departures
from pigou.dynamic.problem import DepartureProblem
from pigou.errors import InputError, count
from pigou.runtime import fan, progress
from pigou.runtime.stopping import Run

NOMINAL, HIGHEST = 0, 1  # the first two rows of `Demands.trips`

_CORNERS = 16  # of a box are all tried; of one with more, the two extreme ones and a few others
_OTHER_CORNERS = 4
_FEW_PAIRS = 20
_DIAGONAL_FOR_FEW_PAIRS = 19  # points between the two extreme corners
_DIAGONAL_FOR_MANY_PAIRS = 3
_MOST_ITERATIONS = 3000  # of one candidate's equilibrium


class Demands(NamedTuple):
    """The nominal demand, then the box's fixed points from its highest corner on, then draws."""

    trips: Floats  # by demand and pair
    fixed_points: int  # how many corners and points of the diagonal there are
    description: str

    @property
    def has_box(self) -> bool:
        return self.fixed_points > 0

    @property
    def rows(self) -> list[int]:
        return list(range(len(self.trips)))

    @property
    def rows_in_box(self) -> list[int]:
        """The demands that can be the worst. The nominal one can only if it lies in the box."""
        if not self.has_box:
            return self.rows
        nominal = self.trips[NOMINAL]
        lowest = self.trips[HIGHEST:].min(axis=0)
        is_inside = (lowest <= nominal) & (nominal <= self.trips[HIGHEST])
        return self.rows if is_inside.all() else self.rows[HIGHEST:]


class CaseResult(NamedTuple):
    total_cost: float
    gap: float


@dataclass(kw_only=True)
class Cases:
    """The equilibria of peaks and demands, each solved once.

    All start from the plan that `assign_dynamic` starts from, and so find the same equilibrium.
    """

    problem: DepartureProblem
    plan: Departures
    demands: Demands
    gap: float
    # By the bytes of the peaks, and the row of the demand.
    results: dict[tuple[bytes, int], CaseResult] = field(default_factory=dict)

    def costs(self, candidates: list[Floats], rows: list[int]) -> Floats:
        """The total cost, by candidate set of peaks and by row of the demands."""
        keys = [(peaks.tobytes(), row) for peaks in candidates for row in rows]
        missing = [key for key in dict.fromkeys(keys) if key not in self.results]
        cases = ((np.frombuffer(peaks), self.demands.trips[row]) for peaks, row in missing)
        shared = self.problem, self.plan, self.gap
        for done, result in enumerate(fan.each(_solve_case, cases, shared)):
            self.results[missing[done]] = result
            progress.report(done / len(missing), f"demand {done + 1} of {len(missing)}")
        costs = np.array([self.results[key].total_cost for key in keys])
        return costs.reshape(len(candidates), -1)

    def largest_gap(self, candidates: list[Floats]) -> float:
        """The largest gap of some peaks over all demands, which must have been solved."""
        keys = [(peaks.tobytes(), row) for peaks in candidates for row in self.demands.rows]
        return max(self.results[key].gap for key in keys)


def _solve_case(
    shared: tuple[DepartureProblem, Departures, float], case: tuple[Floats, Floats]
) -> CaseResult:
    problem, plan, gap = shared
    peaks, trips = case
    run = Run(gap, max_iterations=_MOST_ITERATIONS, quiet=True)
    solution = departures.solve(problem.network_under(peaks=peaks, trips=trips), run, plan)
    return CaseResult(total_cost=solution.total_cost, gap=solution.gap)


def demands_of(
    problem: DepartureProblem,
    box: "TableLike | list[float] | float | None",
    *,
    samples: int,
    seed: int,
) -> Demands:
    """The demands to try: corners of the box, points on its diagonal, and `samples` draws."""
    nominal = problem.pairs.trips
    if box is None:
        return Demands(nominal[None], fixed_points=0, description="there is no demand box")
    low, high = _ends_of_box(problem, box)
    varying = np.flatnonzero(low < high)
    rng = np.random.default_rng(seed)

    # A point gives each varying pair a number from 0, at its low end, to 1 at its high end.
    corners, which_corners = _corners(len(varying), rng)
    diagonal = _diagonal(varying_pairs=len(varying), pairs=len(nominal))
    draws = rng.random((samples, len(varying)))
    points = np.vstack([corners, diagonal, draws])

    position = np.zeros((len(points), len(nominal)))
    position[:, varying] = points
    trips = np.vstack([nominal, low + position * (high - low)])
    description = (
        f"the worst of {which_corners} corners ({len(corners)}), "
        f"{count(len(diagonal), 'point')} between the extreme ones and {count(samples, 'draw')}"
    )
    return Demands(
        trips=np.maximum(trips, 1e-9 * nominal),  # so that every pair has departures
        fixed_points=len(corners) + len(diagonal),
        description=description,
    )


def _ends_of_box(
    problem: DepartureProblem, box: "TableLike | list[float] | float"
) -> tuple[Floats, Floats]:
    """By pair: the fewest and the most trips."""
    pairs = problem.pairs
    if isinstance(box, list | tuple | float | int):
        if not _is_two_numbers(box):
            raise InputError("give two factors on the trips, such as [0.9, 1.1], or a table.")
        low, high = np.outer(box, pairs.trips)
    else:
        network = problem.setup.network
        low, high = values_by_pair(network, box, ("low", "high"), pairs, default=pairs.trips)
    is_wrong = ~((low >= 0) & (low <= high) & np.isfinite(high))
    if is_wrong.any():
        raise InputError(
            f"a pair's trips run from {low[is_wrong][0]:g} to {high[is_wrong][0]:g}. "
            "Give a low end of 0 or more, and a high end that is not below it."
        )
    return low, high


def _is_two_numbers(value: object) -> bool:
    if not isinstance(value, list | tuple) or len(value) != 2:
        return False
    return all(isinstance(item, int | float) for item in value)


def _corners(varying_pairs: int, rng: np.random.Generator) -> tuple[Floats, str]:
    """The corners to try, the highest first, and the words that say which they are."""
    if varying_pairs <= np.log2(_CORNERS):
        return np.array(list(itertools.product((1, 0), repeat=varying_pairs))), "all"
    highest = np.ones(varying_pairs)
    lowest = np.zeros(varying_pairs)
    mostly_high = rng.random((_OTHER_CORNERS, varying_pairs)) < 0.9
    return np.vstack([highest, lowest, mostly_high]), "the two extreme and other"


def _diagonal(*, varying_pairs: int, pairs: int) -> Floats:
    """Evenly spaced points between the lowest corner and the highest, without those two."""
    if varying_pairs == 0:
        points = 0
    elif pairs > _FEW_PAIRS:
        points = _DIAGONAL_FOR_MANY_PAIRS
    else:
        points = _DIAGONAL_FOR_FEW_PAIRS
    positions = np.linspace(0, 1, points + 2)[1:-1]
    return np.outer(positions, np.ones(varying_pairs))
