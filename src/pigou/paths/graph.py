"""A network as a plain directed graph, for the models that work with paths."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices, Integers
from pigou.kernels.parametric import Pairs, Roads
from pigou.network.demand import Demand
from pigou.network.network import NetworkData


def roads_of(network: NetworkData, links: Indices) -> Roads:
    """The graph of some links, which are numbered anew."""
    leaving = network.nodes.leaving
    tail, head = leaving[network.links.tail[links]], network.links.head[links]
    size = max(leaving.max() + 1, len(leaving))
    if turns := network.expansion:
        tail, head = turns.tail[links], turns.head[links]
        size = max(size, turns.tail.max() + 1, turns.head.max() + 1)
    out, into = np.argsort(tail, kind="stable"), np.argsort(head, kind="stable")
    places = np.arange(size + 1)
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
    origin: Integers  # by pair: positions among the network's nodes
    destination: Integers
    trips: Floats

    @classmethod
    def of(cls, network: NetworkData, demand: Demand) -> "ByOrigin":
        order = np.argsort(demand.origin, kind="stable")
        origin, destination = demand.origin[order], demand.destination[order]
        origins, first = np.unique(origin, return_index=True)
        pairs = Pairs(network.nodes.leaving[origins], np.append(first, len(order)), destination)
        return cls(pairs, origin, destination, demand.trips[order])

    @classmethod
    def of_classes(cls, network: NetworkData, demands: list[Demand]) -> tuple["ByOrigin", Floats]:
        """The pairs of any class, and the trips by class and pair."""
        nodes = len(network.nodes)
        keys = [demand.origin * nodes + demand.destination for demand in demands]
        trips = np.zeros((len(demands), len(every := np.unique(np.concatenate(keys)))))
        for row, own, demand in zip(trips, keys, demands, strict=True):
            row[np.searchsorted(every, own)] = demand.trips
        origin, destination = np.divmod(every, nodes)
        whole = replace(demands[0], origin=origin, destination=destination, trips=trips.sum(axis=0))
        return cls.of(network, whole), trips
