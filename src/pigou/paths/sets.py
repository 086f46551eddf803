"""Sets of paths on a plain graph, and finding the cheapest ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pigou.base.arrays import Floats, Indices
from pigou.kernels.markov import FULL, TRAPPED
from pigou.kernels.parametric import Pairs, Roads, cheapest_paths, new_pool, new_tree
from pigou.recourse.problem import NegativeLoop
from pigou.runtime import fan, progress

_CELLS_PER_TASK = 100_000  # links times origins


@dataclass(frozen=True, eq=False)
class Paths:
    pair: Indices
    length: Indices
    link: Indices  # by entry; each path from its destination back

    def __len__(self) -> int:
        return len(self.pair)

    @cached_property
    def start(self) -> Indices:
        return np.append(0, np.cumsum(self.length))

    def total(self, by_link: Any) -> Any:
        """The sum of values by link over each path."""
        if by_link.dtype == np.float64 and by_link.ndim == 1:
            return self.matrix(len(by_link)) @ by_link
        return np.add.reduceat(by_link[self.link], self.start[:-1]) if len(self) else by_link[:0]

    @cached_property
    def _ones(self) -> Floats:
        return np.ones(len(self.link))

    def matrix(self, links: int) -> sparse.csr_array:
        """By path and link."""
        return sparse.csr_array((self._ones, self.link, self.start), (len(self), links))

    def take(self, rows: Indices) -> "Paths":
        length = self.length[rows]
        offset = np.repeat(self.start[:-1][rows] - (np.cumsum(length) - length), length)
        return Paths(self.pair[rows], length, self.link[offset + np.arange(len(offset))])

    @classmethod
    def joined(cls, parts: list["Paths"]) -> "Paths":
        return cls(
            *(
                np.concatenate([getattr(part, name) for part in parts])
                for name in ("pair", "length", "link")
            )
        )

    def with_new(self, others: "Paths") -> "Paths":
        """These paths, and then those of the others that differ from them."""
        most = int(max(self.link.max(initial=0), others.link.max(initial=0))) + 1
        salt = np.random.default_rng(0).integers(2**63, size=most, dtype=np.uint64)
        known, keys = (paths.total(salt) + paths.pair.astype(np.uint64) for paths in (self, others))
        keys, first = np.unique(keys, return_index=True)
        return Paths.joined([self, others.take(np.sort(first[~np.isin(keys, known)]))])


def cheapest(
    roads: Roads,
    pairs: Pairs,
    time: Floats,
    toll: Floats | None = None,
    low: float = 1.0,
    high: float = 1.0,
) -> tuple[Paths, Floats, Floats]:
    """The paths of least `value * time + toll`, each with the range of values that take it."""
    size, count = max(_CELLS_PER_TASK // len(time), 1), len(pairs.origin)
    spans = [(start, min(start + size, count)) for start in range(0, count, size)]
    toll = np.zeros(len(time)) if toll is None else np.array(toll)
    task = (roads, pairs, np.array(time), toll, float(low), float(high))
    parts = [_some(task, spans[0])] if len(spans) == 1 else list(fan.each(_some, spans, task))
    paths, lowest, highest = zip(*parts, strict=True)
    return Paths.joined(list(paths)), np.concatenate(lowest), np.concatenate(highest)


def _some(
    task: tuple[Roads, Pairs, Floats, Floats, float, float], span: tuple[int, int]
) -> tuple[Paths, Floats, Floats]:
    roads, pairs, time, toll, low, high = task
    nodes, room = len(roads.first_out) - 1, 16 * int(pairs.first[span[1]] - pairs.first[span[0]])
    while True:
        progress.check_stop()
        pool = new_pool(room, 32 * room + nodes)
        status = cheapest_paths(*span, roads, pairs, time, toll, low, high, new_tree(nodes), pool)
        if status == TRAPPED:
            raise NegativeLoop
        if status != FULL:
            count, entries = pool.filled
            paths = Paths(pool.pair[:count], pool.length[:count], pool.link[:entries])
            return paths, pool.lowest[:count], pool.highest[:count]
        room *= 4
