"""Cheapest paths by A*, where a path pays for each pair of tied links that it uses.

The search is exact. Its bound counts the variances of tied links only if no covariance is
negative, since a negative one can cancel them.
"""

import heapq
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pigou.base.arrays import Floats, Indices
from pigou.kernels.parametric import Pairs, Roads
from pigou.paths.sets import Paths
from pigou.runtime import progress

_NOT_TIED = -1


class BestFirstSearch:
    def __init__(
        self,
        roads: Roads,
        tied: Indices,
        *,
        link_cost: Floats,
        variance_cost: Floats,
        covariance_cost: Floats,
    ) -> None:
        """`variance_cost` is a part of `link_cost`. `covariance_cost` is by pair of tied links."""
        self.roads = roads
        self.link_cost = link_cost
        self.place_among_tied = np.full(len(roads.tail), _NOT_TIED)
        self.place_among_tied[tied] = np.arange(len(tied))
        # The last row and column hold zeros, for the links that are not tied.
        self.covariance_cost = np.zeros((len(tied) + 1, len(tied) + 1))
        self.covariance_cost[:-1, :-1] = covariance_cost
        self.can_cancel = bool((covariance_cost < 0).any())
        self.link_bound = link_cost
        if self.can_cancel:
            is_tied = self.place_among_tied != _NOT_TIED
            self.link_bound = np.where(is_tied, link_cost - variance_cost, link_cost)

    def cheapest_paths(self, pairs: Pairs) -> Paths:
        """One path for each pair."""
        destinations, row_of_pair = np.unique(pairs.destination, return_inverse=True)
        bounds = self._bounds_to(destinations)
        origin_of_pair = np.repeat(pairs.origin, np.diff(pairs.first))
        routes = []
        for pair, origin in enumerate(origin_of_pair):
            progress.check_stop()
            routes.append(self._route(origin, pairs.destination[pair], bounds[row_of_pair[pair]]))
        return Paths(
            pair=np.arange(len(routes)),
            length=np.array([len(links) for links in routes]),
            link=np.concatenate(routes).astype(np.int32),
        )

    def _bounds_to(self, destinations: Indices) -> Floats:
        """By destination and node: a lower bound on the cost from the node."""
        tail = self.roads.tail
        head = self.roads.head
        nodes = len(self.roads.first_out) - 1
        # A sparse matrix would add up parallel links, so it gets only the cheapest of them.
        order = np.lexsort((self.link_bound, tail, head))
        _, first = np.unique(head[order] * nodes + tail[order], return_index=True)
        links = order[first]
        weight = self.link_bound[links] + 1e-300  # so that a link of no cost is not taken for none
        backwards = sparse.csr_array((weight, (head[links], tail[links])), shape=(nodes, nodes))
        return csgraph.shortest_path(backwards, indices=destinations)

    def _route(self, origin: int, destination: int, bound_from: Floats) -> tuple[int, ...]:
        """The links of the cheapest path, from the destination back."""
        roads = self.roads
        # An item is a partial path: a bound on the whole trip, a bound on this part, its cost,
        # its last node, its links, and the places of its tied links.
        heap: list[Any] = [(0.0, 0.0, 0.0, origin, (), frozenset())]
        settled = set()
        while True:
            _, bound, cost, node, links, tied = heapq.heappop(heap)
            if node == destination:
                return links
            # The cost from a node on depends on the past only through the tied links that it used.
            if (node, tied) in settled:
                continue
            settled.add((node, tied))
            visited = {origin, *roads.head[list(links)]}
            for link in roads.out[roads.first_out[node] : roads.first_out[node + 1]]:
                head = roads.head[link]
                if head in visited or bound_from[head] == np.inf:
                    continue
                place = self.place_among_tied[link]
                covariances = self.covariance_cost[place, list(tied)].sum()
                new_cost = cost + self.link_cost[link] + covariances
                if self.can_cancel and head != destination:
                    new_bound = bound + self.link_bound[link]
                else:
                    new_bound = new_cost
                new_tied = tied if place == _NOT_TIED else tied | {place}
                trip_bound = new_bound + bound_from[head]
                item = trip_bound, new_bound, new_cost, head, (link, *links), new_tied
                heapq.heappush(heap, item)
