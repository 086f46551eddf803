"""The least expected cost from every node, at fixed costs."""

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels import delay
from pigou.kernels.layout import COST, INDEX, Commodities
from pigou.recourse.batch import Batch
from pigou.recourse.problem import LIVE_COLUMNS, Traffic


class CostToGo:
    """TD-OSP to some of a class's destinations. Each solve starts from the one before."""

    def __init__(self, traffic: Traffic, chosen: Indices) -> None:
        nodes = len(traffic.graph.first) - 1
        destinations = len(chosen)
        # Kernels answer by pair, so every node becomes the origin of a pair without trips.
        from_every_node = Commodities(
            target=traffic.demand.target[chosen],
            first=nodes * np.arange(destinations + 1),
            origin=np.tile(np.arange(nodes, dtype=INDEX), destinations),
            trips=np.zeros(nodes * destinations),
        )
        self.batch = Batch(traffic._replace(demand=from_every_node), np.arange(destinations))
        self.has_policies = False

    def solve(self, cost: Floats) -> Floats:
        """Take the best policies at costs by slot, and sum those costs by destination and node.

        The sum is infinite where arrival is not sure.
        """
        live = np.zeros((len(cost), LIVE_COLUMNS))
        live[:, COST] = cost
        if not self.has_policies:
            unused_delays = np.zeros((1, delay.COLUMNS))  # as no flow is added
            self.batch.begin(live, unused_delays, weight=0.0)
            self.has_policies = True
        self.batch.optimize(live)
        return self.sums(cost)

    def sums(self, measure: Floats) -> Floats:
        """By destination and node: the sum of a measure by slot, under the last policies."""
        return self.batch.accumulate(measure[None]).reshape(len(self.batch), -1)

    def load(self, trips: Floats) -> Floats:
        """By slot: the flow of trips by destination and node, under the last policies."""
        self.batch.demand = self.batch.demand._replace(trips=np.ravel(trips))
        return self.batch.load()
