"""Which destinations the next pass visits.

A quarter of the destinations usually hold nine tenths of the excess cost, and keep it from pass to
pass. So a pass visits only those, and any that have waited long.
"""

import numpy as np

from pigou.base.arrays import Floats, Indices

_HELD = 0.95  # of the known excess, by the destinations of one pass
_LEFT = 0.5  # of the excess that a visit meets, after it
_LONGEST_WAIT = 12  # passes
_LEAST_CELLS = 15_000  # options times destinations of a pass; fewer save no time


class Agenda:
    def __init__(self, commodities: int, options: int) -> None:
        self.excess = np.zeros(commodities)  # by commodity, as last seen
        self.waited = np.full(commodities, _LONGEST_WAIT)
        self.rows = np.arange(commodities)  # of the last pass
        self.least = _LEAST_CELLS // (options + 1) + 1

    def ranked(self) -> Indices:
        return np.argsort(-self.excess, kind="stable")

    def covered(self, rows: Indices) -> Floats:
        """About how much of all excess lies with the first one, two, ... of `rows`."""
        known = np.cumsum(self.excess[rows].clip(0) + 1e-300)
        return np.minimum(0.1 + 0.7 * known / known[-1:] + np.linspace(0, 0.6, len(rows)), 1.0)

    def choose(self, everyone: bool) -> Indices:
        self.waited[:] += everyone * _LONGEST_WAIT
        if len(self.excess) > self.least:
            ranked = self.ranked()
            known = np.cumsum(self.excess[ranked].clip(0))
            due = self.waited >= _LONGEST_WAIT
            due[ranked[: max(int(np.searchsorted(known, _HELD * known[-1])) + 1, self.least)]] = (
                True
            )
            self.waited = np.where(due, 0, self.waited + 1)
            self.rows = np.flatnonzero(due)
        return self.rows

    def passed(self) -> float:
        """Returns the excess of all destinations, as far as it is known."""
        total = float(self.excess.sum())
        self.excess[self.rows] *= _LEFT
        return total
