"""All destinations of a problem, in blocks whose policies stay on their workers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import DIRECTION, INDEX, Directions, Limits
from pigou.recourse.batch import new_policies, pairs_of
from pigou.recourse.block import Block, Part
from pigou.recourse.problem import Problem, Start
from pigou.runtime.current import current
from pigou.runtime.fan import Resident

CELLS = 400_000  # options times destinations in a block, at least; less is not worth a task
_DESTINATIONS = 8  # in a block, at least, so that it is a fair sample

_POLICIES = ("batches",)


class Blocks:
    def __init__(self, problem: Problem, start: Start | None = None) -> None:
        self.problem = problem
        sizes = [len(traffic.demand.target) for traffic in problem.classes]
        self.cells = sum(
            size * len(traffic.graph.head)
            for size, traffic in zip(sizes, problem.classes, strict=True)
        )
        self.count = max(min(self.cells // CELLS, max(sizes) // _DESTINATIONS), 1)
        if self.count > 1:
            self.count = min(self.count, current().size)
        parts = [
            Part(index, self.count, start and start.rows(slice(index, None, self.count)))
            for index in range(self.count)
        ]
        self.resident = Resident(Block, parts, problem)

    def _by_pair(self, parts: list[list[Any]]) -> list[Any]:
        """From each block's values by class and own pair, to values by class and pair."""
        if self.count == 1:
            return parts[0]
        whole = []
        for number, (_, demand, _) in enumerate(self.problem.classes):
            chosen = [
                np.arange(index, len(demand.target), self.count) for index in range(self.count)
            ]
            order = np.argsort(pairs_of(demand, np.concatenate(chosen))[0])
            whole.append(np.concatenate([part[number] for part in parts], axis=-1)[..., order])
        return whole

    def begin(self, flow: Floats, in_turn: bool) -> tuple[list[Indices], Floats]:
        """First policies. Returns by class which pairs can arrive, and the flow so far."""
        parts = self.resident.call(Block.begin, flow, in_turn, changes=_POLICIES)
        return self._by_pair([part[0] for part in parts]), flow + sum(part[1] for part in parts)

    def optimize(self, flow: Floats) -> float:
        """Take the best policies at the costs of a flow. Returns the cost of all trips."""
        return float(sum(self.resident.call(Block.optimize, flow, changes=_POLICIES)))

    def load(self, watched: Floats) -> tuple[Floats, list[Floats]]:
        """The flow by class and slot, and what `accumulate` returns."""
        parts = self.resident.call(Block.load, watched)
        return np.sum([part[0] for part in parts], axis=0), self._by_pair(
            [part[1] for part in parts]
        )

    def accumulate(self, watched: Floats) -> list[Floats]:
        """By class, measure and pair: the expected sum of a measure of each slot over a trip."""
        if not len(watched):
            return [np.zeros((0, len(traffic.demand.trips))) for traffic in self.problem.classes]
        return self._by_pair(self.resident.call(Block.accumulate, watched))

    def u_turns(self) -> Floats:
        """By class. Nobody turns back who has nothing to see."""
        if all(traffic.graph.blind.all() for traffic in self.problem.classes):
            return np.zeros(len(self.problem.classes))
        return np.asarray(sum(self.resident.call(Block.u_turns)))

    def least_cost(self, flow: Floats, allowance: float) -> float | None:
        parts = self.resident.call(Block.least_cost, flow, allowance, changes=_POLICIES)
        return None if None in parts else float(sum(parts))

    def exchange(
        self, flow: Floats, limits: Limits, everyone: bool
    ) -> tuple[float, Floats, Directions]:
        """One pass. Returns the excess cost that it met, the new flow, and all directions."""
        parts = self.resident.call(Block.exchange, flow, limits, everyone, changes=_POLICIES)
        excess, change, kept = zip(*parts, strict=True)
        self._ends = np.cumsum([len(part.table) for part in kept])
        return sum(excess), flow + sum(change), kept[0] if self.count == 1 else _pooled(kept)

    def reload(self, flow: Floats, kept: Directions) -> Floats:
        """Take the steps of the last pass's directions. Returns the flow by class and slot."""
        steps = np.split(self.count * kept.table["step"], self._ends[:-1])
        parts = self.resident.call(
            Block.reload, flow, changes=(*_POLICIES, "table"), by_state=steps
        )
        return np.asarray(sum(parts))

    def start(self) -> Start:
        """Fetch the policies."""
        parts, classes = self.resident.call(Block.policies), self.problem.classes
        whole = parts[0]
        if self.count > 1:
            whole = [
                new_policies(len(user_class.demand.target), user_class) for user_class in classes
            ]
            for index, part in enumerate(parts):
                for into, policies in zip(whole, part, strict=True):
                    for array, rows in zip(into, policies, strict=True):
                        array[index :: self.count] = rows
        return Start(whole, [user_class.graph.probability for user_class in classes])


def _pooled(parts: Sequence[Directions]) -> Directions:
    """The directions of all blocks as one pool, in true trips."""
    table = np.concatenate([part.table.view(np.uint8) for part in parts]).view(DIRECTION)
    counts = np.array([part.filled for part in parts])
    before = np.repeat(np.cumsum(counts[:, 1]) - counts[:, 1], counts[:, 0]).astype(INDEX)
    for name in ("start", "stop"):
        table[name] += before
    for name in ("low", "high"):
        table[name] /= len(parts)
    slot = np.concatenate([part.slot for part in parts])
    return Directions(
        counts.sum(axis=0), table, slot, np.concatenate([part.weight for part in parts])
    )
