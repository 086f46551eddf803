"""All destinations of a problem, in blocks whose policies stay on their workers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import DIRECTION, INDEX, Directions, Limits, Policies
from pigou.recourse.batch import new_policies, pairs_of
from pigou.recourse.block import Block, Part
from pigou.recourse.problem import Problem, Start
from pigou.runtime.current import current
from pigou.runtime.fan import Resident

CELLS = 400_000  # options times destinations in a block, at least; less is not worth a task
_LEAST_DESTINATIONS = 8  # in a block, so that it is a fair sample

_POLICIES = ("batches",)  # the attribute of a block that holds them


class Blocks:
    """Runs each step on all blocks, and joins their answers. Destinations are dealt out in turn."""

    def __init__(self, problem: Problem, start: Start | None = None) -> None:
        self.problem = problem
        self.cells = problem.cells
        destinations = max(len(traffic.demand.target) for traffic in problem.classes)
        self.count = max(min(self.cells // CELLS, destinations // _LEAST_DESTINATIONS), 1)
        if self.count > 1:
            self.count = min(self.count, current().size)
        parts = []
        for number in range(self.count):
            own_start = None if start is None else start.rows(slice(number, None, self.count))
            parts.append(Part(number=number, block_count=self.count, start=own_start))
        self.resident = Resident(Block, parts, problem)

    def _join_by_pair(self, by_block: Sequence[list[Any]]) -> list[Any]:
        """From each block's values by class and own pair, to values by class and pair."""
        if self.count == 1:
            return by_block[0]
        by_class = []
        for number, traffic in enumerate(self.problem.classes):
            destinations = len(traffic.demand.target)
            commodities = np.concatenate(
                [np.arange(block, destinations, self.count) for block in range(self.count)]
            )
            pairs, _ = pairs_of(traffic.demand, commodities)
            values = np.concatenate([of_block[number] for of_block in by_block], axis=-1)
            by_class.append(values[..., np.argsort(pairs)])
        return by_class

    def begin(self, flow: Floats, in_turn: bool) -> tuple[list[Indices], Floats]:
        """Find first policies. Returns by class which pairs can arrive, and the flow so far."""
        answers = self.resident.call(Block.begin, flow, in_turn, changes=_POLICIES)
        reached, added_flows = zip(*answers, strict=True)
        return self._join_by_pair(reached), flow + sum(added_flows)

    def optimize(self, flow: Floats) -> float:
        """Take the best policies at the costs of a flow. Returns the cost of all trips."""
        return float(sum(self.resident.call(Block.optimize, flow, changes=_POLICIES)))

    def load(self, watched: Floats) -> tuple[Floats, list[Floats]]:
        """The flow by class and slot, and what `accumulate` returns."""
        class_flows, uses = zip(*self.resident.call(Block.load, watched), strict=True)
        return np.sum(class_flows, axis=0), self._join_by_pair(uses)

    def accumulate(self, watched: Floats) -> list[Floats]:
        """By class, measure and pair: the expected sum of a measure of each slot over a trip."""
        if len(watched) == 0:
            return [np.zeros((0, len(traffic.demand.trips))) for traffic in self.problem.classes]
        return self._join_by_pair(self.resident.call(Block.accumulate, watched))

    def u_turns(self) -> Floats:
        """How often the trips of each class go straight back to the node that they came from."""
        # Drivers who have no state to see have no reason to turn back.
        if all(traffic.graph.blind.all() for traffic in self.problem.classes):
            return np.zeros(len(self.problem.classes))
        return np.asarray(sum(self.resident.call(Block.u_turns)))

    def least_cost(self, flow: Floats, allowance: float) -> float | None:
        """The cost by the best policies, or None once the excess is plainly past the allowance."""
        costs = self.resident.call(Block.least_cost, flow, allowance, changes=_POLICIES)
        return None if None in costs else float(sum(costs))

    def exchange(
        self, flow: Floats, limits: Limits, visit_all: bool
    ) -> tuple[float, Floats, Directions]:
        """One pass. Returns the excess cost that it met, the new flow, and all directions."""
        answers = self.resident.call(Block.exchange, flow, limits, visit_all, changes=_POLICIES)
        excesses, flow_changes, by_block = zip(*answers, strict=True)
        self._table_ends = np.cumsum([len(directions.table) for directions in by_block])
        pooled = by_block[0] if self.count == 1 else _pool(by_block)
        return sum(excesses), flow + sum(flow_changes), pooled

    def reload(self, flow: Floats, directions: Directions) -> Floats:
        """Take the steps of the last pass's directions. Returns the flow by class and slot."""
        steps = self.count * directions.table["step"]  # in a block's own count of trips
        class_flows = self.resident.call(
            Block.reload,
            flow,
            changes=(*_POLICIES, "table"),
            by_state=np.split(steps, self._table_ends[:-1]),
        )
        return np.asarray(sum(class_flows))

    def start(self) -> Start:
        """Fetch the policies from the workers."""
        by_block = self.resident.call(Block.policies)
        return Start(
            policies=by_block[0] if self.count == 1 else self._join_policies(by_block),
            probability=[traffic.graph.probability for traffic in self.problem.classes],
        )

    def _join_policies(self, by_block: list[list[Policies]]) -> list[Policies]:
        by_class = []
        for number, traffic in enumerate(self.problem.classes):
            joined = new_policies(len(traffic.demand.target), traffic)
            for block, of_block in enumerate(by_block):
                for array, rows in zip(joined, of_block[number], strict=True):
                    array[block :: self.count] = rows
            by_class.append(joined)
        return by_class


def _pool(by_block: Sequence[Directions]) -> Directions:
    """The directions of all blocks as one pool, in true trips."""
    # numpy copies plain bytes faster than records.
    table = np.concatenate([part.table.view(np.uint8) for part in by_block]).view(DIRECTION)
    filled = np.array([part.filled for part in by_block])
    direction_counts, entry_counts = filled.T
    entries_before = np.cumsum(entry_counts) - entry_counts
    shift = np.repeat(entries_before, direction_counts).astype(INDEX)
    table["start"] += shift
    table["stop"] += shift
    table["low"] /= len(by_block)
    table["high"] /= len(by_block)
    return Directions(
        filled=filled.sum(axis=0),
        table=table,
        slot=np.concatenate([part.slot for part in by_block]),
        weight=np.concatenate([part.weight for part in by_block]),
    )
