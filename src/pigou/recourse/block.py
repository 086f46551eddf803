"""A block: a sample of the destinations of every class, and its part of each step of a solve.

Blocks work side by side, each against its own copy of the flows. A block counts its trips
`crowd` times, as if the others moved as it does. By convexity, moves that each lower the
objective in that view also lower it together.
"""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import DIRECTION, FLOW, Directions, Limits, Policies, new_directions
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Problem, Start

_MOST_ENTRIES = 25_000_000  # of directions, kept at once by all blocks; 8 bytes each


class Part(NamedTuple):
    number: int
    of: int
    start: Start | None  # for these destinations alone


class Block:
    def __init__(self, problem: Problem, part: Part) -> None:
        self.problem, self.crowd = problem, float(part.of)
        self.batches = []
        for number, traffic in enumerate(problem.classes):
            chosen = np.arange(part.number, len(traffic.demand.target), part.of)
            self.batches.append(Batch(traffic, chosen, self.crowd))
            if part.start:
                batch, before = self.batches[-1], part.start.probability[number]
                batch.policies = Policies(*(np.array(rows) for rows in part.start.policies[number]))
                if not np.array_equal(before, traffic.graph.probability):
                    batch.adapt(problem.live(), np.array(before))
        self.table = np.zeros(0, DIRECTION)  # the directions of the last pass

    @property
    def nbytes(self) -> int:
        return sum(batch.policies.share.nbytes for batch in self.batches)

    def policies(self) -> list[Policies]:
        return [batch.policies for batch in self.batches]

    def begin(self, flow: Floats, in_turn: bool) -> tuple[list[Indices], Floats]:
        """First policies. `in_turn` loads each destination, so that the next avoids it."""
        live = self.problem.live(flow)
        reached = [batch.begin(live, self.problem.delays, in_turn) for batch in self.batches]
        return reached, (live[:, FLOW] - flow) / self.crowd

    def optimize(self, flow: Floats) -> float:
        live = self.problem.live(flow)
        return sum(batch.optimize(live) for batch in self.batches) / self.crowd

    def load(self, watched: Floats) -> tuple[Floats, list[Floats]]:
        flows = np.array([batch.load() for batch in self.batches]) / self.crowd
        return flows, self.accumulate(watched)

    def accumulate(self, watched: Floats) -> list[Floats]:
        return [batch.accumulate(watched) for batch in self.batches]

    def u_turns(self) -> Floats:
        return np.array([batch.u_turns() for batch in self.batches]) / self.crowd

    def least_cost(self, flow: Floats, allowance: float) -> float | None:
        """By TD-OSP, or None as soon as the excess cost is plainly past the allowance."""
        live, least = self.problem.live(flow), 0.0
        for batch in self.batches:
            # One block may hold nearly all of the excess.
            part = batch.least_cost(live, allowance * max(self.crowd - 0.5, 1.0))
            if part is None:
                return None
            least += part
        return least / self.crowd

    def exchange(
        self, flow: Floats, limits: Limits, everyone: bool
    ) -> tuple[float, Floats, Directions]:
        """One pass. Returns the excess cost that it met, its change of flow, and its directions."""
        live, delays = self.problem.live(flow), self.problem.delays
        scaled = {name: self.crowd * getattr(limits, name) for name in ("negligible", "minor")}
        room = min(self.nbytes + 100_000, int(_MOST_ENTRIES / self.crowd))
        kept = new_directions(room // 5, room)
        limits = limits._replace(**scaled)
        excess = sum(batch.exchange(live, delays, kept, limits, everyone) for batch in self.batches)
        directions, entries = kept.filled
        self.table = kept.table[:directions]
        kept = Directions(kept.filled, self.table, kept.slot[:entries], kept.weight[:entries])
        return excess / self.crowd, (live[:, FLOW] - flow) / self.crowd, kept

    def reload(self, flow: Floats, steps: Floats) -> Floats:
        """Take steps along the last pass's directions. Returns the exact flow by class and slot."""
        live, table = self.problem.live(flow), self.table
        table["step"], self.table = steps, table[:0].copy()
        return np.array([batch.reload(live, table) for batch in self.batches]) / self.crowd
