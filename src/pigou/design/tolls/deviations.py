"""Ways in which one class could leave its policies, as linear functions of the tolls.

A deviation changes the choice at one node, and then follows the policy again. The policy is best if
no deviation is cheaper. A node's *regret* is what its choice loses against the best one, given the
best labels; the visits times the regrets add up to the gap.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import COST
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Traffic
from pigou.runtime import progress

_NOISE = 1e-10


class Rows(NamedTuple):
    """For each deviation, `cost + tolls @ toll + regrets @ regret` may not be negative."""

    cost: Floats
    tolls: sparse.csr_array
    regrets: sparse.csr_array  # by class, destination and node
    gain: Floats  # if all who pass took it, when it was found

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        cost, tolls, regrets, gain = zip(*parts, strict=True)
        stacked = (sparse.vstack(part, format="csr") for part in (tolls, regrets))
        return cls(np.concatenate(cost), next(stacked), next(stacked), np.concatenate(gain))

    def take(self, rows: Indices) -> "Rows":
        return Rows(*(part[rows] for part in self))


class Deviations:
    def __init__(
        self, traffic: Traffic, share: Floats, live: Floats, delays: Floats, weight: float
    ) -> None:
        """`share` is that of the policies to enforce, and `weight` what a toll costs the class."""
        self.traffic, self.share, self.live, self.weight = traffic, share, live, weight
        self.batch = Batch(traffic, np.arange(len(traffic.demand.target)))
        self.batch.begin(live, delays, 0.0)
        self.nodes, demand = len(traffic.graph.first) - 1, traffic.demand
        self.visits = np.zeros((len(share), self.nodes))
        for commodity, pairs in enumerate(map(slice, demand.first[:-1], demand.first[1:])):
            trips = np.bincount(demand.origin[pairs], demand.trips[pairs], self.nodes)
            moves, _ = self._steps(commodity, share[commodity])
            self.visits[commodity] = self._factors(moves).solve(trips, "T").clip(0)

    def least(self, toll: Floats) -> float:
        """The cost of all trips by the best policies, which `cheaper` then uses."""
        tolled = self.live.copy()
        tolled[: len(toll), COST] += self.weight * toll
        return self.batch.optimize(tolled)

    def cheaper(
        self, commodity: int, toll: Floats, regret: Floats, offset: int, most: int
    ) -> Rows | None:
        """Those that gain most beyond the `regret` allowed, in which the class is at `offset`."""
        visits, best = self.visits[commodity], self.batch.policies.share[commodity]
        # Where nobody passes, any choice may stand for the policy.
        own = np.where((visits > 0)[self.traffic.graph.tail], self.share[commodity], best)
        moves, slots = self._steps(commodity, own)
        turns, swaps = self._steps(commodity, best - own)
        cost, factors = self.live[:, COST] + self.traffic.fixed, self._factors(moves)
        paid = cost + self.weight * np.append(toll, np.zeros(len(cost) - len(toll)))
        first = offset + commodity * self.nodes
        allowed = regret[first : first + self.nodes]
        label = factors.solve(slots @ paid - allowed)
        saving = -(swaps @ paid + turns @ label + allowed)
        chosen = np.flatnonzero(saving > _NOISE * np.abs(label))
        chosen = chosen[np.argsort(-(saving * visits)[chosen])[:most]]
        progress.check_stop()
        if not len(chosen):
            return None
        more = factors.solve(turns[chosen].toarray().T, "T").T  # visits, by deviation and node
        more[np.abs(more) < _NOISE] = 0
        flow = swaps[chosen] + sparse.csr_array(more) @ slots
        more *= visits > 0
        more[np.arange(len(chosen)), chosen] -= 1
        row, node = np.nonzero(more)
        regrets = sparse.csr_array(
            (-more[row, node], (row, first + node)), (len(more), len(regret))
        )
        return Rows(
            flow @ cost, self.weight * flow[:, : len(toll)], regrets, (saving * visits)[chosen]
        )

    def _steps(self, commodity: int, share: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        """By node: the chance of each next node, and of each slot."""
        graph, taken = self.traffic.graph, np.flatnonzero(share)
        slot = graph.slot[commodity % len(graph.slot), taken]
        chance, tail = share[taken], graph.tail[taken]
        return (
            sparse.csr_array((chance, (tail, graph.head[taken])), (self.nodes, self.nodes)),
            sparse.csr_array((chance, (tail, slot)), (self.nodes, len(self.live))),
        )

    def _factors(self, moves: sparse.csr_array) -> sparse.linalg.SuperLU:
        return splu((sparse.eye_array(self.nodes) - moves).tocsc())
