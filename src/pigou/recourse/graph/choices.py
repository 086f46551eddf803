"""The choice graph of one class of travellers."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from pigou.base import limits
from pigou.base.arrays import Floats, Indices, Integers, Mask
from pigou.kernels.layout import (
    CERTAIN,
    FREE_CHOICE,
    INDEX,
    NO_CHOICE,
    UNCERTAIN,
    Commodities,
    Graph,
)
from pigou.network.network import NetworkData
from pigou.recourse.graph.junctions import NONE, Places, arcs_of
from pigou.recourse.graph.memory import with_memory, without_instant_loops
from pigou.recourse.graph.slots import LinkStates
from pigou.recourse.graph.views import Options, views

_MANY_NODES = 5_000  # past which the order of nodes in memory matters for speed


@dataclass(frozen=True, eq=False)
class Choices:
    """A choice graph, before it has costs. Options are sorted by tail, then by group."""

    size: int  # of nodes, without home
    tail: Integers
    head: Integers
    opens: Mask  # whether an option is the first of its group
    certain: Mask  # whether its group always shows an option
    probability: Floats  # that its group shows it
    slot: Integers  # NONE for an option that costs nothing
    link: Integers  # that the option uses or commits to, or NONE
    decides: Mask  # whether to take it is to choose its link, and not to follow one
    message: Integers  # by option: what a joint table has shown the driver before, or NONE
    moves: Integers  # by option: the node of the network that it is at, and any that it enters
    start: Integers  # by node of the network: where its trips start
    target: Integers  # by node of the network: the range of graph nodes where its trips end
    # By place of `junctions`: its graph node, if a trip can reach it.
    place: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    # By graph node: the link that leads to it, at a node with turns, or NONE.
    via: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    # With memory, by graph node: the nodes before it, the latest first.
    history: Indices = field(default_factory=lambda: np.zeros((0, 0), np.int32))

    def graph(self, fixed: Floats, slot: Indices | None = None) -> Graph:
        """The graph as kernels take it. `fixed` is the cost of each slot that flow does not change.

        `slot` gives the options' slots by commodity, if they are not the same for all.
        """
        if slot is None:
            slot = self.slot[None]
        free_slot = len(fixed) - 1
        slot = np.where(slot == NONE, free_slot, slot)
        closes_group = np.append(self.opens[1:], True)[: len(self.opens)]  # there may be no options
        group_kind = np.where(self.certain, CERTAIN, UNCERTAIN)
        group_number = np.cumsum(self.opens) - 1
        by_head = np.argsort(self.head, kind="stable")
        nodes = np.arange(self.size + 2)  # with home, and one more to end its range
        return Graph(
            first=np.searchsorted(self.tail, nodes).astype(INDEX),
            tail=self.tail.astype(INDEX),
            head=self.head.astype(INDEX),
            group=np.flatnonzero(self.opens)[group_number].astype(INDEX),
            ends=np.where(closes_group, group_kind, 0).astype(np.uint8),
            probability=np.array(self.probability, np.float64),
            fixed=fixed[slot[0]],
            slot=slot.astype(INDEX),
            first_entry=np.searchsorted(self.head[by_head], nodes).astype(INDEX),
            entry=by_head.astype(INDEX),
            blind=self._blind(),
            moves=self.moves.astype(np.int32),
        )

    def _blind(self) -> NDArray[np.uint8]:
        """By node: FREE_CHOICE or NO_CHOICE if no state that it shows can matter, and else 0."""

        def count_by_node(options: Mask) -> Indices:
            return np.bincount(self.tail, weights=options, minlength=self.size + 1)

        first_of_node = np.searchsorted(self.tail, self.tail)
        surely_leads_alike = self.certain & (self.head == self.head[first_of_node])
        shows_nothing = count_by_node(self.probability < 1) == 0
        has_one_way = (count_by_node(self.opens) == 1) & (count_by_node(~surely_leads_alike) == 0)
        kind = np.zeros(self.size + 1, np.uint8)
        kind[has_one_way] = NO_CHOICE
        kind[shows_nothing] = FREE_CHOICE
        return kind

    def with_staying(self, origins: Integers) -> "Choices":
        """Let trips from `origins` stay at home.

        Each origin's trips start at a new node, its gate. The gates' options come last, two for
        each: first that to travel, and then that to stay.
        """
        gates = self.size + np.arange(len(origins))
        home = self.size + len(origins)
        start = self.start.copy()
        start[origins] = gates
        new_heads = np.column_stack([self.start[origins], np.full_like(gates, home)])
        added = 2 * len(origins)
        return replace(
            self,
            size=home,
            tail=np.append(self.tail, np.repeat(gates, 2)),
            head=np.append(self.head, new_heads),
            opens=np.append(self.opens, np.ones(added, bool)),
            certain=np.append(self.certain, np.ones(added, bool)),
            probability=np.append(self.probability, np.ones(added)),
            slot=np.append(self.slot, np.full(added, NONE)),
            link=np.append(self.link, np.full(added, NONE)),
            decides=np.append(self.decides, np.zeros(added, bool)),
            message=np.append(self.message, np.full(added, NONE)),
            moves=np.vstack([self.moves, np.full((added, 2), NONE)]),
            start=start,
        )

    def commodities(self, origin: Integers, destination: Integers, trips: Floats) -> Commodities:
        """Group pairs of network nodes into commodities. They must be sorted by destination."""
        destinations, first = np.unique(destination, return_index=True)
        return Commodities(
            target=self.target[destinations],
            first=np.append(first, len(trips)),
            origin=self.start[origin].astype(INDEX),
            trips=np.array(trips, np.float64),
        )


def choices(
    network: NetworkData,
    states: LinkStates,
    informed: Mask,
    allowed: Mask,
    memory: int,
    origins: Integers,
) -> Choices:
    """The graph for travellers who start at `origins` and see the links at `informed` nodes."""
    places, arcs = arcs_of(network, states, informed=informed, allowed=allowed)
    places, options = views(network, states, places, arcs)
    del arcs  # memory can multiply the graph's size, so leave it all the room
    limits.check(
        len(options.tail),
        limits.OPTIONS,
        "options in the choice graph",
        "Use fewer states or smaller joint tables.",
    )
    places, options = without_instant_loops(network, states, places, options)
    places, options = with_memory(places, options, memory)

    # The nodes of the graph are the places that a trip can reach, in the order of their keys.
    reachable = _reachable(places, options, origins)
    key, ending_key = _sort_keys(network, places)
    order = np.argsort(key, kind="stable")
    nodes_before = np.append(0, np.cumsum(reachable[order]))  # by position in that order
    node_of_place = nodes_before[np.argsort(order)]
    place_of_node = order[reachable[order]]
    target = nodes_before[np.searchsorted(key[order], ending_key[:, None] + [0, 1])]

    options = options.take(reachable[options.tail])
    options = options.take(np.argsort(node_of_place[options.tail], kind="stable"))
    return Choices(
        size=int(nodes_before[-1]),
        tail=node_of_place[options.tail],
        head=node_of_place[options.head],
        opens=options.opens,
        certain=options.certain,
        probability=options.probability,
        slot=options.slot,
        link=options.link,
        decides=options.decides,
        message=options.message,
        moves=np.column_stack([places.node[options.tail], options.enters]),
        start=node_of_place[places.start],
        target=target,
        place=node_of_place,
        via=places.via[place_of_node],
        history=places.history[place_of_node] if memory > 0 else places.history[:0],
    )


def _sort_keys(network: NetworkData, places: Places) -> tuple[Integers, Integers]:
    """A key to sort each place by, and by node the key of the places where trips to it end.

    Those places have that key to themselves, so that a destination becomes a range of nodes.
    """
    nodes = len(network.nodes)
    if nodes <= _MANY_NODES:
        ending_key = 2 * np.arange(nodes)
        other_key = np.full(nodes, 2 * nodes)
    else:  # neighbours stand together, so that a large graph stays in the cache
        ending_key = 2 * _rank_by_nearness(network)
        other_key = ending_key + 1
    key = np.where(places.ends, ending_key[places.node], other_key[places.node])
    return key, ending_key


def _rank_by_nearness(network: NetworkData) -> Integers:
    """By node: a rank that is close to those of its neighbours."""
    size = len(network.nodes)
    links = network.links
    matrix = csr_array((np.ones(len(links)), (links.tail, links.head)), shape=(size, size))
    return np.argsort(csgraph.reverse_cuthill_mckee(matrix))


def _reachable(places: Places, options: Options, origins: Integers) -> Mask:
    """By place: whether a trip from one of the origins can get there."""
    # One search from an added root, which leads to every start, finds them all.
    root = len(places.node)
    tail = np.append(options.tail, np.full(len(origins), root))
    head = np.append(options.head, places.start[origins])
    matrix = csr_array((np.ones(len(tail)), (tail, head)), shape=(root + 1, root + 1))
    reached = np.zeros(root + 1, bool)
    reached[csgraph.breadth_first_order(matrix, root, return_predecessors=False)] = True
    return reached[:root]
