"""Which destinations the next pass visits.

A quarter of the destinations usually hold nine tenths of the excess cost, and keep it from pass to
pass. So a pass visits only those, and any that have waited long.
"""

import numpy as np

from pigou.base.arrays import Floats, Indices

_SHARE_TO_VISIT = 0.95  # of the known excess, which the destinations of one pass must hold
_SHARE_AFTER_VISIT = 0.5  # of the excess that a visit meets, which is taken to remain after it
_LONGEST_WAIT = 12  # passes
_LEAST_CELLS = 15_000  # options times destinations of a pass; fewer save no time


class Agenda:
    """Remembers each commodity's excess cost, and how long ago a pass visited it."""

    def __init__(self, commodities: int, options: int) -> None:
        self.excess = np.zeros(commodities)  # by commodity, as last seen
        self.passes_waited = np.full(commodities, _LONGEST_WAIT)
        self.rows = np.arange(commodities)  # the commodities of the last pass
        self.fewest_rows = _LEAST_CELLS // (options + 1) + 1

    def by_falling_excess(self) -> Indices:
        return np.argsort(-self.excess, kind="stable")

    def cumulative_share(self, rows: Indices) -> Floats:
        """About what share of all excess lies with the first one, two, ... of `rows`.

        The known excess may be out of date, so the estimate also grows with the number of rows.
        """
        known = np.cumsum(self.excess[rows].clip(0) + 1e-300)
        total = known[-1:]  # a slice, as there may be no rows
        return np.minimum(0.1 + 0.7 * known / total + np.linspace(0, 0.6, len(rows)), 1.0)

    def begin_pass(self, visit_all: bool) -> Indices:
        """Choose the commodities that the next pass visits."""
        if visit_all:
            self.passes_waited += _LONGEST_WAIT
        if len(self.excess) <= self.fewest_rows:
            return self.rows
        ranked = self.by_falling_excess()
        known = np.cumsum(self.excess[ranked].clip(0))
        needed = int(np.searchsorted(known, _SHARE_TO_VISIT * known[-1])) + 1
        due = self.passes_waited >= _LONGEST_WAIT
        due[ranked[: max(needed, self.fewest_rows)]] = True
        self.passes_waited = np.where(due, 0, self.passes_waited + 1)
        self.rows = np.flatnonzero(due)
        return self.rows

    def end_pass(self) -> float:
        """Lower the excess of the commodities just visited. Returns the total before that."""
        total = float(self.excess.sum())
        self.excess[self.rows] *= _SHARE_AFTER_VISIT
        return total
