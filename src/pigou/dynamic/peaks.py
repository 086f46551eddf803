"""The search for the peaks of tolls: at the nominal demand, and at the worst one in a box."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pigou.base.arrays import Floats
from pigou.dynamic.demands import HIGHEST, NOMINAL, Cases
from pigou.runtime.current import current
from pigou.search.anneal import anneal
from pigou.search.history import Evaluate, Search
from pigou.search.scans import by_scans

# Of the moves' spread over that of the last stage, so that they do not shrink too fast.
_GROWTH = 1.5
_ROOT_OF_3 = 3**0.5  # a uniform draw of up to this much, either way, has a variance of 1


@dataclass(frozen=True, eq=False, kw_only=True)
class PeakSearch:
    """Finds peaks from `low` to `high`. Demands are named by their rows in `cases.demands`."""

    search: Search
    cases: Cases
    low: float
    high: float
    method: str
    seed: int

    def nominal_peaks(self, guess: list[float]) -> Floats:
        """The peaks of least cost at the nominal demand."""
        start = np.clip(guess, self.low, self.high)
        # Half of the search's limits are left for the robust peaks.
        until = 0.5 if self.cases.demands.has_box else 1.0
        peaks = self._minimize_worst_cost(start, [NOMINAL], until)
        return self._lowest_of_best([peaks, self._lower_bounds(len(peaks))], [NOMINAL])

    def robust_peaks(self, nominal_peaks: Floats) -> tuple[Floats, int]:
        """The peaks of least cost at the worst demand, and the number of cutting planes.

        Each round finds the best peaks for the demands that were the worst so far. If another
        demand is worse under those peaks, it joins them.
        """
        cases = self.cases
        rows_in_box = cases.demands.rows_in_box
        candidates = [nominal_peaks, self._lower_bounds(len(nominal_peaks))]
        if not cases.demands.has_box:
            return self._lowest_of_best(candidates, rows_in_box), 0
        worst_rows = [HIGHEST]
        peaks = nominal_peaks
        while True:
            peaks = self._minimize_worst_cost(peaks, worst_rows, until=1.0)
            candidates.append(peaks)
            costs = cases.costs([peaks], rows_in_box)[0]
            known_worst_cost = cases.costs([peaks], worst_rows).max()
            none_is_worse = costs.max() <= known_worst_cost * (1 + 3 * cases.gap)
            if none_is_worse or self.search.share_spent >= 1:
                return self._lowest_of_best(candidates, rows_in_box), len(worst_rows)
            worst_rows.append(rows_in_box[costs.argmax()])

    def _lower_bounds(self, tolls: int) -> Floats:
        return np.zeros(tolls) + self.low

    def _minimize_worst_cost(self, start: Floats, rows: list[int], until: float) -> Floats:
        """Search over some demands, until that part of the search's limits is used up."""

        def worst_costs(candidates: list[Floats]) -> Floats:
            return self.cases.costs(candidates, rows).max(axis=1)

        search = self.search
        kind = str(rows)  # keeps apart the search's answers for different demands
        search.restart(until)
        search.reason = "no better candidate was found"
        with search.until_spent():
            if self.method == "scan":
                by_scans(search, worst_costs, start, self.low, self.high, kind, self.cases.gap)
            else:
                self._anneal(worst_costs, start, kind)
        return search.best

    def _lowest_of_best(self, candidates: list[Floats], rows: list[int]) -> Floats:
        """Of the peaks that are best to within the noise of their equilibria, the lowest."""
        worst_cost = self.cases.costs(candidates, rows).max(axis=1)
        noise = min(10 * self.cases.gap, 1e-3)
        is_near_best = worst_cost <= worst_cost.min() * (1 + noise)
        return min(itertools.compress(candidates, is_near_best), key=np.sum)

    def _anneal(self, evaluate: Evaluate, start: Floats, kind: str) -> None:
        """The adaptive annealing of Friesz and Yao (2010): moves spread as the last stage did."""
        tolls = len(start)
        # The Cholesky factor of the covariance of a move.
        spread = np.eye(tolls) * (self.high - self.low) / 4

        def move(peaks: Floats, rng: np.random.Generator) -> Floats:
            change = spread @ rng.uniform(-_ROOT_OF_3, _ROOT_OF_3, tolls)
            return np.clip(peaks + change, self.low, self.high)

        def adapt(visited: Iterable[Floats]) -> None:
            points = np.array(list(visited))
            centred = points - points.mean(axis=0)
            of_stage = _GROWTH**2 * centred.T @ centred / len(points)
            of_earlier_stages = 0.25 * spread @ spread.T
            covariance = of_stage + of_earlier_stages
            spread[:] = np.linalg.cholesky(covariance + 1e-12 * np.eye(tolls))

        anneal(
            self.search,
            evaluate,
            start,
            move,
            stage=10 * tolls,
            seed=self.seed,
            workers=current().size,
            adapt=adapt,
            kind=kind,
        )
