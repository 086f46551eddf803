"""Equilibrium on paths, for costs that do not add up over links or differ by class.

A class with a value of time a and of reliability b takes the paths of least
`a * mean + b * variance + toll` (Boyles, Kockelman and Waller 2010). Those are the three
*criteria*, and the variance of a path's time includes the covariances of its links.
"""

import heapq
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pigou.base.arrays import Floats, Indices
from pigou.kernels.parametric import Pairs, Roads
from pigou.paths.sets import Paths, cheapest
from pigou.recourse.elastic import Elastic
from pigou.recourse.problem import measure
from pigou.runtime import progress


class Costs(NamedTuple):
    criteria: Floats  # by criterion and link
    slope: Floats  # by link: roughly how a usual traveller's cost rises with flow
    covariance: Floats  # between the tied links


class Sums(NamedTuple):
    """By link: sums over its users."""

    time: Floats  # of their values of time
    reliability: Floats
    load: Floats  # of their car equivalents
    shared: Floats  # by pair of tied links: the values of reliability of those who use both

    def plus(self, step: float, other: "Sums") -> "Sums":
        return Sums(*(mine + step * theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class PathUsers:
    """With `elastic`, each pair has one more path, which uses no link and stays at home."""

    roads: Roads
    pairs: Pairs
    trips: Floats  # by class and pair
    weights: Floats  # by class and criterion; the last is 1
    tied: Indices  # the links with covariances
    pce: Floats  # by class
    fixed: Floats  # by class and link: money that does not depend on flow
    elastic: Elastic | None = None

    def matrix(self, paths: Paths) -> sparse.csr_array:
        links = len(self.roads.tail)
        return paths.matrix(links + 1)[:, :links] if self.elastic else paths.matrix(links)

    def sums(self, use: sparse.csr_array | Floats, flow: Floats) -> Sums:
        """`use` is by path and link, and `flow` by class and path."""
        by_path = np.column_stack([self.weights[:, :2], self.pce]).T @ flow
        part = use[:, self.tied]
        part = part if isinstance(part, np.ndarray) else part.toarray()
        time, reliability, load = by_path @ use
        return Sums(time, reliability, load, (part.T * by_path[1]) @ part)

    def at_home(self, use: sparse.csr_array | Floats, pair: Indices, flow: Floats) -> Floats:
        """By class and path: the cost of staying at home, its slope and its integral."""
        out = np.zeros((3, *flow.shape))
        if self.elastic:
            home = np.flatnonzero(use.sum(axis=1) == 0)
            trips = self.trips[:, pair[home]].clip(1e-12)
            staying = np.maximum(flow[:, home], 1e-12 * trips).ravel()
            cost, external, area = measure(self.elastic.delays(trips.ravel()), staying)
            values = np.reshape([cost, external / staying, area], (3, *trips.shape))
            out[:, :, home] = self.weights[:, :1] * values
        return out

    def path_costs(self, use: sparse.csr_array | Floats, costs: Costs) -> Floats:
        """By class and path."""
        sums = use @ costs.criteria.T
        if costs.covariance.any():
            part = use[:, self.tied]
            sums[:, 1] += (part * (part @ costs.covariance)).sum(axis=1)
        fixed = (use @ self.fixed.T).T if self.fixed.any() else 0.0
        return np.asarray(self.weights @ sums.T + fixed)

    def cheapest(self, costs: Costs) -> Paths:
        """Each class's cheapest path for each pair."""
        parts = []
        for weight, fixed in zip(self.weights, self.fixed, strict=True):
            full = weight @ costs.criteria + fixed
            if weight[1] and costs.covariance.any():
                parts.append(self._best_first(weight, full, costs))
            else:
                parts.append(cheapest(self.roads, self.pairs, full)[0])
        return parts[0].with_new(Paths.joined(parts))

    def homes(self) -> Paths:
        size = self.trips.shape[1] if self.elastic else 0
        ones = np.ones(size, np.int32)
        return Paths(np.arange(size), ones, len(self.roads.tail) * ones)

    def _best_first(self, weight: Floats, full: Floats, costs: Costs) -> Paths:
        """Exact, by A*. Its bound counts variances only if no covariance can cancel them."""
        roads, nodes = self.roads, len(self.roads.first_out) - 1
        cross = np.zeros((len(self.tied) + 1,) * 2)
        cross[:-1, :-1] = 2 * weight[1] * costs.covariance
        place = np.full(len(roads.tail), -1)
        place[self.tied] = np.arange(len(self.tied))
        sure = np.where(
            (place >= 0) & (cross < 0).any(), full - weight[1] * costs.criteria[1], full
        )
        order = np.lexsort((sure, roads.tail, roads.head))
        order = order[
            np.unique(roads.head[order] * nodes + roads.tail[order], return_index=True)[1]
        ]
        back = sparse.csr_array(
            (sure[order] + 1e-300, (roads.head[order], roads.tail[order])), (nodes, nodes)
        )
        ends, end = np.unique(self.pairs.destination, return_inverse=True)
        to_go = csgraph.shortest_path(back, indices=ends)
        routes = []
        for pair, origin in enumerate(np.repeat(self.pairs.origin, np.diff(self.pairs.first))):
            progress.check_stop()
            heap: list[Any] = [(0.0, 0.0, 0.0, origin, (), frozenset())]
            settled = set()
            while True:
                _, bound, cost, node, links, tied = heapq.heappop(heap)
                if node == self.pairs.destination[pair]:
                    break
                if (node, tied) in settled:
                    continue
                settled.add((node, tied))
                visited = {origin, *roads.head[list(links)]}
                for link in roads.out[roads.first_out[node] : roads.first_out[node + 1]]:
                    head, rest = roads.head[link], to_go[end[pair], roads.head[link]]
                    if head not in visited and rest < np.inf:
                        total = cost + full[link] + cross[place[link], list(tied)].sum()
                        least = (
                            total
                            if head == self.pairs.destination[pair] or not (cross < 0).any()
                            else bound + sure[link]
                        )
                        more = tied | {place[link]} - {-1}
                        heapq.heappush(
                            heap, (least + rest, least, total, head, (link, *links), more)
                        )
            routes.append(links)
        length = np.array([len(links) for links in routes])
        return Paths(np.arange(len(routes)), length, np.concatenate(routes).astype(np.int32))
