"""Sets of signs without congestion, evaluated on a network that is contracted to the signs.

The method is that of Boyles (2009, section 5.2.2). `kernels.contraction` has its equations, and
`contraction` builds its inputs.
"""

from dataclasses import dataclass

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.design.signs.evaluator import SignEvaluator
from pigou.kernels.contraction import FAR, Distances, savings
from pigou.kernels.layout import Graph, Scratch, new_scratch
from pigou.runtime import progress


@dataclass(frozen=True, eq=False)
class Contracted:
    """Its sites are the nodes that may get a sign, and then those whose signs stand."""

    graph: Graph  # of the options that each site shows
    time: Floats  # by option
    distances: Distances
    standing: Indices  # the sites whose signs stand
    time_without_signs: float  # in total, without even those
    inside: Mask  # by option: whether it is a free link in a junction, which shows nothing new
    junction: Indices  # by site: a label that the sites of one junction share
    fallback: SignEvaluator | None  # for sets with two signs in one junction, if there can be any

    def __call__(self, rows: Indices) -> Floats:
        """The total time under each row of sites."""
        progress.check_stop()
        signs = np.hstack([np.tile(self.standing, (len(rows), 1)), rows])
        saved = np.empty(len(rows))
        scratch = self.scratch(np.where(self.inside, FAR, self.time))
        savings(self.graph, self.distances, signs, scratch, saved)
        totals = self.time_without_signs - saved
        if self.fallback is not None:
            shares_junction = self._shares_junction(signs)
            totals[shares_junction] = self.fallback(rows[shares_junction])
        return totals

    @property
    def batch(self) -> int:
        """How many sets make a task."""
        destinations, origins = self.distances.trips.shape
        return max(50_000_000 // (destinations * (origins + 200)), 16)

    def scratch(self, option_cost: Floats) -> Scratch:
        """Work space for the kernels, which need a label for each place and not for each site."""
        places = self.distances.to_end.shape[1]
        scratch = new_scratch(self.graph._replace(first=np.zeros(places + 1)), 1)
        scratch.cost[: len(option_cost)] = option_cost
        return scratch

    def _shares_junction(self, signs: Indices) -> Mask:
        """By row: whether two of its signs are in one junction."""
        junctions = np.sort(np.where(signs < 0, -1, self.junction[signs]), axis=1)
        is_repeat = (np.diff(junctions) == 0) & (junctions[:, 1:] >= 0)
        return np.asarray(is_repeat.any(axis=1))
