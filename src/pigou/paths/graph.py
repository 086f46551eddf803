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
    leaving = network.nodes.departure_places
    nodes = max(leaving.max() + 1, len(leaving))
    turns = network.expansion
    if turns:
        tail = turns.tail[links]
        head = turns.head[links]
        nodes = max(nodes, turns.tail.max() + 1, turns.head.max() + 1)
    else:
        tail = leaving[network.links.tail[links]]
        head = network.links.head[links]
    by_tail = np.argsort(tail, kind="stable")
    by_head = np.argsort(head, kind="stable")
    node_bounds = np.arange(nodes + 1)
    return Roads(
        tail=tail,
        head=head,
        first_out=np.searchsorted(tail[by_tail], node_bounds),
        out=by_tail,
        first_in=np.searchsorted(head[by_head], node_bounds),
        into=by_head,
    )


class ByOrigin(NamedTuple):
    """The pairs of a demand, sorted by origin."""

    pairs: Pairs  # as the kernels take them
    origin: Integers  # by pair: positions among the network's nodes
    destination: Integers
    trips: Floats

    @classmethod
    def of(cls, network: NetworkData, demand: Demand) -> "ByOrigin":
        order = np.argsort(demand.origin, kind="stable")
        origin = demand.origin[order]
        destination = demand.destination[order]
        distinct_origins, first_pair = np.unique(origin, return_index=True)
        pairs = Pairs(
            origin=network.nodes.departure_places[distinct_origins],
            first=np.append(first_pair, len(order)),
            destination=destination,
        )
        return cls(pairs, origin=origin, destination=destination, trips=demand.trips[order])

    @classmethod
    def of_classes(cls, network: NetworkData, demands: list[Demand]) -> tuple["ByOrigin", Floats]:
        """The pairs of any class, and the trips by class and pair."""
        nodes = len(network.nodes)
        keys_by_class = [demand.origin * nodes + demand.destination for demand in demands]
        all_keys = np.unique(np.concatenate(keys_by_class))
        trips = np.zeros((len(demands), len(all_keys)))
        for class_trips, keys, demand in zip(trips, keys_by_class, demands, strict=True):
            class_trips[np.searchsorted(all_keys, keys)] = demand.trips
        origin, destination = np.divmod(all_keys, nodes)
        total = replace(demands[0], origin=origin, destination=destination, trips=trips.sum(axis=0))
        return cls.of(network, total), trips
