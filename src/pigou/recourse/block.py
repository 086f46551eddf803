"""A block: a sample of the destinations of every class, and its part of each step of a solve.

Blocks work side by side, each against its own copy of the flows. Each of n blocks counts its trips
n times, as if the others moved as it does. By convexity, moves that each lower the objective in
that view also lower it together. The flows and costs that a block returns are in true trips.
"""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import DIRECTION, FLOW, Directions, Limits, Policies, new_directions
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Problem, Start

_MOST_ENTRIES = 25_000_000  # of directions, kept at once by all blocks; 8 bytes each


class Part(NamedTuple):
    """Which destinations a block takes: one in every `block_count`, from `number` on."""

    number: int
    block_count: int
    start: Start | None  # for these destinations alone


class Block:
    def __init__(self, problem: Problem, part: Part) -> None:
        self.problem = problem
        self.scale = float(part.block_count)  # how often each trip counts
        self.batches = []  # by class
        for number, traffic in enumerate(problem.classes):
            chosen = np.arange(part.number, len(traffic.demand.target), part.block_count)
            batch = Batch(traffic, chosen, self.scale)
            if part.start is not None:
                batch.policies = Policies._make(map(np.array, part.start.policies[number]))
                old_probability = part.start.probability[number]
                if not np.array_equal(old_probability, traffic.graph.probability):
                    batch.adapt(problem.live(), np.array(old_probability))
            self.batches.append(batch)
        self.table = np.zeros(0, DIRECTION)  # the directions of the last pass

    @property
    def nbytes(self) -> int:
        return sum(batch.policies.share.nbytes for batch in self.batches)

    def policies(self) -> list[Policies]:
        return [batch.policies for batch in self.batches]

    def begin(self, flow: Floats, in_turn: bool) -> tuple[list[Indices], Floats]:
        """Find first policies. Returns by class which pairs can arrive, and the flow that it adds.

        With `in_turn`, each destination is loaded at once, so that the next avoids its roads.
        """
        live = self.problem.live(flow)
        weight = 1.0 if in_turn else 0.0
        reached = [batch.begin(live, self.problem.delays, weight) for batch in self.batches]
        return reached, (live[:, FLOW] - flow) / self.scale

    def optimize(self, flow: Floats) -> float:
        live = self.problem.live(flow)
        return sum(batch.optimize(live) for batch in self.batches) / self.scale

    def load(self, watched: Floats) -> tuple[Floats, list[Floats]]:
        class_flow = np.array([batch.load() for batch in self.batches]) / self.scale
        return class_flow, self.accumulate(watched)

    def accumulate(self, watched: Floats) -> list[Floats]:
        return [batch.accumulate(watched) for batch in self.batches]

    def u_turns(self) -> Floats:
        return np.array([batch.u_turns() for batch in self.batches]) / self.scale

    def least_cost(self, flow: Floats, allowance: float) -> float | None:
        """The cost by the best policies, or None once the excess is plainly past the allowance."""
        live = self.problem.live(flow)
        # One block may hold nearly all of the excess, and it counts that `scale` times.
        own_allowance = allowance * max(self.scale - 0.5, 1.0)
        total = 0.0
        for batch in self.batches:
            cost = batch.least_cost(live, own_allowance)
            if cost is None:
                return None
            total += cost
        return total / self.scale

    def exchange(
        self, flow: Floats, limits: Limits, visit_all: bool
    ) -> tuple[float, Floats, Directions]:
        """One pass. Returns the excess cost that it met, its change of flow, and its directions.

        The directions stay in the block's own count of trips.
        """
        live = self.problem.live(flow)
        limits = limits._replace(
            negligible=self.scale * limits.negligible, minor=self.scale * limits.minor
        )
        room = min(self.nbytes + 100_000, int(_MOST_ENTRIES / self.scale))
        pool = new_directions(directions=room // 5, entries=room)
        excess = sum(
            batch.exchange(live, self.problem.delays, pool, limits, visit_all=visit_all)
            for batch in self.batches
        )
        direction_count, entry_count = pool.filled
        self.table = pool.table[:direction_count]
        directions = Directions(
            filled=pool.filled,
            table=self.table,
            slot=pool.slot[:entry_count],
            weight=pool.weight[:entry_count],
        )
        return excess / self.scale, (live[:, FLOW] - flow) / self.scale, directions

    def reload(self, flow: Floats, steps: Floats) -> Floats:
        """Take steps along the last pass's directions. Returns the exact flow by class and slot."""
        live = self.problem.live(flow)
        table = self.table
        table["step"] = steps
        self.table = table[:0].copy()  # a view would keep the whole table in memory
        return np.array([batch.reload(live, table) for batch in self.batches]) / self.scale
