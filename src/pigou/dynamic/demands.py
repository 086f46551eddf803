"""The demands of a box that are tried, and their equilibria under any peaks."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats
from pigou.dynamic import departures
from pigou.dynamic.by_pair import values_by_pair
from pigou.dynamic.departures import Departures, DepartureSolution
from pigou.dynamic.problem import DepartureProblem
from pigou.errors import InputError, count
from pigou.runtime import fan, progress
from pigou.runtime.stopping import Run

_CORNERS = 16  # of a box are all tried; of one with more, the two extreme ones and a few others
_OTHER_CORNERS = 4
_FEW_PAIRS, _DIAGONAL = 20, (19, 3)  # points on the diagonal, for few pairs and for more
_MOST_ITERATIONS = 3000  # of one candidate's equilibrium


@dataclass
class Cases:
    """Equilibria by peaks and demand. All start as `assign_dynamic` does, and so find the same."""

    problem: DepartureProblem
    plan: Departures
    trips: Floats  # by case and pair; the nominal one first
    gap: float
    known: dict[tuple[bytes, int], tuple[float, float]] = field(default_factory=dict)

    def costs(self, candidates: list[Floats], cases: list[int]) -> Floats:
        keys = [(candidate.tobytes(), case) for candidate in candidates for case in cases]
        missing = [key for key in dict.fromkeys(keys) if key not in self.known]
        items = ((np.frombuffer(key[0]), self.trips[key[1]]) for key in missing)
        for done, answer in enumerate(fan.each(_cost, items, (self.problem, self.plan, self.gap))):
            self.known[missing[done]] = answer
            progress.report(done / len(missing), f"demand {done + 1} of {len(missing)}")
        return np.array([self.known[key][0] for key in keys]).reshape(len(candidates), -1)


def _cost(
    shared: tuple[DepartureProblem, Departures, float], item: tuple[Floats, Floats]
) -> tuple[float, float]:
    problem, plan, gap = shared
    outcome: DepartureSolution = departures.solve(
        problem.under(*item), Run(gap, None, _MOST_ITERATIONS, True), plan
    )
    return outcome.total_cost, outcome.gap


def demands_of(
    problem: DepartureProblem,
    box: "TableLike | list[float] | float | None",
    samples: int,
    seed: int,
) -> tuple[Floats, int, str]:
    """The nominal trips, set points from the highest on, and draws; how many are set; in words."""
    pairs = problem.pairs
    if box is None:
        return pairs.trips[None], 0, "there is no demand box"
    if isinstance(box, list | tuple | float | int):
        if (
            isinstance(box, float | int)
            or len(box) != 2
            or not all(isinstance(end, int | float) for end in box)
        ):
            raise InputError("give two factors on the trips, such as [0.9, 1.1], or a table.")
        low, high = np.outer(box, pairs.trips)
    else:
        ends = pairs.origin, pairs.destination
        low, high = values_by_pair(problem.setup.network, box, ("low", "high"), *ends, pairs.trips)
    if (wrong := ~((low >= 0) & (low <= high) & np.isfinite(high))).any():
        raise InputError(
            f"a pair's trips run from {low[wrong][0]:g} to {high[wrong][0]:g}. "
            "Give a low end of 0 or more, and a high end that is not below it."
        )
    rng, varies = np.random.default_rng(seed), np.flatnonzero(low < high)
    if len(varies) <= np.log2(_CORNERS):
        corners, how = np.array(list(itertools.product((1, 0), repeat=len(varies)))), "all"
    else:
        others = rng.random((_OTHER_CORNERS, len(varies))) < 0.9
        corners, how = (
            np.vstack([np.ones(len(varies)), np.zeros(len(varies)), others]),
            "the two extreme and other",
        )
    inner = _DIAGONAL[len(low) > _FEW_PAIRS] * bool(len(varies))
    how = f"{how} corners ({len(corners)}), {count(inner, 'point')} between the extreme ones"
    diagonal = np.linspace(0, 1, inner + 2)[1:-1, None] * np.ones(len(varies))
    corners = np.vstack([corners, diagonal])
    shares = np.zeros((len(corners) + samples, len(low)))
    shares[:, varies] = np.vstack([corners, rng.random((samples, len(varies)))])
    trips = np.maximum(np.vstack([pairs.trips, low + shares * (high - low)]), 1e-9 * pairs.trips)
    return (
        trips,
        len(corners),
        f"the worst of {how} and {count(samples, 'draw')}",
    )
