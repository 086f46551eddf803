"""A network as a plain directed graph, for the models that work with paths."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pigou.kernels.layout import Floats
from pigou.kernels.parametric import Pairs, Roads
from pigou.network.demand import Demand
from pigou.network.network import Network


def leaving_places(network: Network) -> NDArray[np.int64]:
    """A node closed to through traffic is two places: its own to arrive at, and one to leave."""
    count, closed = len(network.nodes), ~network.nodes.through
    return np.where(closed, count + np.cumsum(closed) - 1, np.arange(count))


def roads_of(network: Network, links: Any) -> Roads:
    """The graph of some links, which are numbered anew."""
    leaving = leaving_places(network)
    tail, head = leaving[network.links.tail[links]], network.links.head[links]
    out, into = np.argsort(tail, kind="stable"), np.argsort(head, kind="stable")
    places = np.arange(max(leaving.max() + 1, len(leaving)) + 1)
    return Roads(
        tail,
        head,
        np.searchsorted(tail[out], places),
        out,
        np.searchsorted(head[into], places),
        into,
    )


class ByOrigin(NamedTuple):
    pairs: Pairs
    origin: NDArray[np.int64]  # by pair: positions among the network's nodes
    destination: NDArray[np.int64]
    trips: Floats

    @classmethod
    def of(cls, network: Network, demand: Demand) -> "ByOrigin":
        order = np.argsort(demand.origin, kind="stable")
        origin, destination = demand.origin[order], demand.destination[order]
        origins, first = np.unique(origin, return_index=True)
        pairs = Pairs(leaving_places(network)[origins], np.append(first, len(order)), destination)
        return cls(pairs, origin, destination, demand.trips[order])
