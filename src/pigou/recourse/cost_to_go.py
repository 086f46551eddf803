"""The least expected cost from every node, at fixed costs."""

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels import delay
from pigou.kernels.layout import COST, INDEX, Commodities
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Traffic


class Remaining:
    """TD-OSP to some of a class's destinations. Each solve starts from the one before."""

    def __init__(self, traffic: Traffic, chosen: Indices) -> None:
        nodes, count = len(traffic.graph.first) - 1, len(chosen)
        everywhere = Commodities(
            traffic.demand.target[chosen],
            nodes * np.arange(count + 1),
            np.tile(np.arange(nodes, dtype=INDEX), count),
            np.zeros(nodes * count),
        )
        self.batch = Batch(traffic._replace(demand=everywhere), np.arange(count))
        self.begun = False

    def at(self, cost: Floats) -> Floats:
        """By destination and node, at costs by slot. Infinite where arrival is not sure."""
        live = np.zeros((len(cost), 4))
        live[:, COST] = cost
        if not self.begun:
            self.batch.begin(live, np.zeros((1, delay.COLUMNS)), 0.0)
            self.begun = True
        self.batch.optimize(live)
        return self.sums(cost)

    def sums(self, measure: Floats) -> Floats:
        """By destination and node: the sum of a measure by slot, under the last policies."""
        return self.batch.accumulate(measure[None]).reshape(len(self.batch), -1)

    def load(self, trips: Floats) -> Floats:
        """By slot: the flow of trips by destination and node, under the last policies."""
        self.batch.demand = self.batch.demand._replace(trips=np.ravel(trips))
        return self.batch.load()
