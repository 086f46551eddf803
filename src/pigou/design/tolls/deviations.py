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
        return cls(
            cost=np.concatenate([part.cost for part in parts]),
            tolls=sparse.vstack([part.tolls for part in parts], format="csr"),
            regrets=sparse.vstack([part.regrets for part in parts], format="csr"),
            gain=np.concatenate([part.gain for part in parts]),
        )

    def take(self, rows: Indices) -> "Rows":
        return Rows._make(column[rows] for column in self)


class _Step(NamedTuple):
    """One step of a policy from each node, or the difference between those of two policies."""

    to_node: sparse.csr_array  # by node and next node: the chance
    by_slot: sparse.csr_array  # by node and slot


class Deviations:
    """Finds the deviations of one class. A commodity is its trips to one destination."""

    def __init__(
        self, traffic: Traffic, *, share: Floats, live: Floats, delays: Floats, weight: float
    ) -> None:
        """`share` is that of the policies to enforce, and `weight` what a toll costs the class."""
        self.traffic = traffic
        self.share = share
        self.live = live
        self.weight = weight
        self.commodities = len(share)
        self.nodes = len(traffic.graph.first) - 1
        self.batch = Batch(traffic, np.arange(len(traffic.demand.target)))
        self.batch.begin(live, delays, 0.0)
        self.visits = np.zeros((self.commodities, self.nodes))
        for commodity in range(self.commodities):
            self.visits[commodity] = self._visits(commodity)

    def least_cost(self, toll: Floats) -> float:
        """The cost of all trips by the best policies, which `cheaper` then uses."""
        tolled = self.live.copy()
        tolled[: len(toll), COST] += self.weight * toll
        return self.batch.optimize(tolled)

    def cheaper(
        self, commodity: int, *, toll: Floats, regret: Floats, offset: int, most: int
    ) -> Rows | None:
        """The deviations that gain most beyond the regret allowed; None if none gains.

        Each takes the choice of the best policy at one node. `regret` is that of all classes, and
        this one's part of it begins at `offset`.
        """
        visits = self.visits[commodity]
        best_share = self.batch.policies.share[commodity]
        # Where nobody passes, any choice may stand for the policy.
        is_visited = visits > 0
        own_share = np.where(is_visited[self.traffic.graph.tail], self.share[commodity], best_share)
        step = self._step(commodity, own_share)
        change = self._step(commodity, best_share - own_share)
        chain = self._factorize(step)

        untolled_cost = self.live[:, COST] + self.traffic.fixed
        toll_by_slot = np.append(toll, np.zeros(len(untolled_cost) - len(toll)))
        cost = untolled_cost + self.weight * toll_by_slot
        first_regret = offset + commodity * self.nodes
        allowed = regret[first_regret : first_regret + self.nodes]
        label = chain.solve(step.by_slot @ cost - allowed)
        saving = -(change.by_slot @ cost + change.to_node @ label + allowed)
        gain = saving * visits
        deviating = np.flatnonzero(saving > _NOISE * np.abs(label))  # nodes
        deviating = deviating[np.argsort(-gain[deviating])[:most]]
        progress.check_stop()
        if not len(deviating):
            return None

        # By deviation: how it changes the later visits to each node, and the flow on each slot.
        more_visits = chain.solve(change.to_node[deviating].toarray().T, "T").T
        more_visits[np.abs(more_visits) < _NOISE] = 0
        more_flow = change.by_slot[deviating] + sparse.csr_array(more_visits) @ step.by_slot

        # A deviation may save the regret at its own node, less the regrets of its further visits.
        more_visits[:, ~is_visited] = 0
        more_visits[np.arange(len(deviating)), deviating] -= 1
        row, node = np.nonzero(more_visits)
        regrets = sparse.csr_array(
            (-more_visits[row, node], (row, first_regret + node)), (len(deviating), len(regret))
        )
        return Rows(
            cost=more_flow @ untolled_cost,
            tolls=self.weight * more_flow[:, : len(toll)],
            regrets=regrets,
            gain=gain[deviating],
        )

    def _visits(self, commodity: int) -> Floats:
        """By node: how often the trips pass it, under the policy to enforce."""
        demand = self.traffic.demand
        pairs = slice(demand.first[commodity], demand.first[commodity + 1])
        departures = np.bincount(demand.origin[pairs], demand.trips[pairs], self.nodes)
        chain = self._factorize(self._step(commodity, self.share[commodity]))
        return chain.solve(departures, "T").clip(0)

    def _step(self, commodity: int, share: Floats) -> _Step:
        graph = self.traffic.graph
        options = np.flatnonzero(share)
        chance = share[options]
        tail = graph.tail[options]
        head = graph.head[options]
        # The graph has a row of slots for each commodity, or one row that serves them all.
        slot = graph.slot[commodity % len(graph.slot), options]
        return _Step(
            to_node=sparse.csr_array((chance, (tail, head)), (self.nodes, self.nodes)),
            by_slot=sparse.csr_array((chance, (tail, slot)), (self.nodes, len(self.live))),
        )

    def _factorize(self, step: _Step) -> sparse.linalg.SuperLU:
        """The factors of a policy's Markov chain. They give labels, and transposed, visits."""
        return splu((sparse.eye_array(self.nodes) - step.to_node).tocsc())
