"""Sets of paths on a plain graph, and finding the cheapest ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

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
    """Paths whose links stand in one array, path after path. An entry is one link of one path."""

    pair: Indices  # by path
    length: Indices  # by path: its number of links
    link: Indices  # by entry; `cheapest` gives each path from its destination back

    def __len__(self) -> int:
        return len(self.pair)

    @cached_property
    def start(self) -> Indices:
        """The first entry of each path, and then the number of entries."""
        return np.append(0, np.cumsum(self.length))

    def total(self, by_link: Any) -> Any:
        """The sum of values by link over each path."""
        if by_link.dtype == np.float64 and by_link.ndim == 1:
            return self.matrix(len(by_link)) @ by_link
        if len(self) == 0:
            return by_link[:0]
        return np.add.reduceat(by_link[self.link], self.start[:-1])

    @cached_property
    def _ones(self) -> Floats:
        return np.ones(len(self.link))

    def matrix(self, links: int) -> sparse.csr_array:
        """By path and link: 1 where the path uses the link."""
        return sparse.csr_array((self._ones, self.link, self.start), shape=(len(self), links))

    def take(self, rows: Indices) -> "Paths":
        """The paths at some positions, in that order."""
        length = self.length[rows]
        old_start = self.start[:-1][rows]
        new_start = np.cumsum(length) - length
        shift = np.repeat(old_start - new_start, length)
        entries = shift + np.arange(len(shift))
        return Paths(pair=self.pair[rows], length=length, link=self.link[entries])

    @classmethod
    def concatenate(cls, parts: list["Paths"]) -> "Paths":
        return cls(
            pair=np.concatenate([part.pair for part in parts]),
            length=np.concatenate([part.length for part in parts]),
            link=np.concatenate([part.link for part in parts]),
        )

    def with_new(self, others: "Paths") -> "Paths":
        """These paths, and then those of the others that differ from them."""
        # Paths are compared by a hash: the sum of their pair and a random number for each link.
        links = int(max(self.link.max(initial=0), others.link.max(initial=0))) + 1
        link_hash = np.random.default_rng(0).integers(2**63, size=links, dtype=np.uint64)
        hashes, first = np.unique(others._hashes(link_hash), return_index=True)
        is_new = ~np.isin(hashes, self._hashes(link_hash))
        return Paths.concatenate([self, others.take(np.sort(first[is_new]))])

    def _hashes(self, link_hash: Indices) -> Indices:
        return self.total(link_hash) + self.pair.astype(np.uint64)


class CheapestPaths(NamedTuple):
    """Paths, each with the range of the values of time for which it is the cheapest."""

    paths: Paths
    lowest_value: Floats
    highest_value: Floats


class _Query(NamedTuple):
    roads: Roads
    pairs: Pairs
    time: Floats
    toll: Floats
    lowest_value: float
    highest_value: float


def cheapest(
    roads: Roads,
    pairs: Pairs,
    time: Floats,
    toll: Floats | None = None,
    lowest_value: float = 1.0,
    highest_value: float = 1.0,
) -> CheapestPaths:
    """The paths of least `value * time + toll`, for all values of time in a range."""
    query = _Query(
        roads=roads,
        pairs=pairs,
        time=np.array(time),
        toll=np.zeros(len(time)) if toll is None else np.array(toll),
        lowest_value=float(lowest_value),
        highest_value=float(highest_value),
    )
    origins = len(pairs.origin)
    origins_a_task = max(_CELLS_PER_TASK // len(time), 1)
    starts = range(0, origins, origins_a_task)
    spans = [(start, min(start + origins_a_task, origins)) for start in starts]
    if len(spans) == 1:
        parts = [_cheapest_from(query, spans[0])]
    else:
        parts = list(fan.each(_cheapest_from, spans, query))
    return CheapestPaths(
        paths=Paths.concatenate([part.paths for part in parts]),
        lowest_value=np.concatenate([part.lowest_value for part in parts]),
        highest_value=np.concatenate([part.highest_value for part in parts]),
    )


def _cheapest_from(query: _Query, origins: tuple[int, int]) -> CheapestPaths:
    """The cheapest paths from a span of the origins."""
    first, stop = origins
    nodes = len(query.roads.first_out) - 1
    pairs = int(query.pairs.first[stop] - query.pairs.first[first])
    room = 16 * pairs  # for paths. How many there are is not known before, so it may have to grow.
    while True:
        progress.check_stop()
        pool = new_pool(paths=room, entries=32 * room + nodes)
        status = cheapest_paths(
            first,
            stop,
            query.roads,
            query.pairs,
            query.time,
            query.toll,
            query.lowest_value,
            query.highest_value,
            new_tree(nodes),
            pool,
        )
        if status == TRAPPED:
            raise NegativeLoop
        if status != FULL:
            break
        room *= 4
    count, entries = pool.filled
    paths = Paths(pair=pool.pair[:count], length=pool.length[:count], link=pool.link[:entries])
    return CheapestPaths(
        paths, lowest_value=pool.lowest[:count], highest_value=pool.highest[:count]
    )
