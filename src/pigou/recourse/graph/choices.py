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
from pigou.recourse.graph.junctions import NONE, arcs_of
from pigou.recourse.graph.memory import with_memory, without_instant_loops
from pigou.recourse.graph.slots import LinkStates
from pigou.recourse.graph.views import views

_MANY_NODES = 5_000


@dataclass(frozen=True, eq=False)
class Choices:
    """A choice graph, before it has costs. Options are sorted by tail, then by group."""

    size: int  # of nodes, without home
    tail: Integers
    head: Integers
    opens: Mask  # whether an option is the first of its group
    certain: Mask
    probability: Floats
    slot: Integers  # NONE for none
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
        """The kernels' form. `fixed` is the cost of each slot that flow does not change."""
        slot = self.slot[None] if slot is None else slot
        slot = np.where(slot == NONE, len(fixed) - 1, slot)
        closes = np.append(self.opens[1:], True)[: len(self.opens)]
        entry = np.argsort(self.head, kind="stable")
        nodes = np.arange(self.size + 2)
        return Graph(
            first=np.searchsorted(self.tail, nodes).astype(INDEX),
            tail=self.tail.astype(INDEX),
            head=self.head.astype(INDEX),
            group=np.flatnonzero(self.opens)[np.cumsum(self.opens) - 1].astype(INDEX),
            ends=(closes * np.where(self.certain, CERTAIN, UNCERTAIN)).astype(np.uint8),
            probability=np.array(self.probability, np.float64),
            fixed=fixed[slot[0]],
            slot=slot.astype(INDEX),
            first_entry=np.searchsorted(self.head[entry], nodes).astype(INDEX),
            entry=entry.astype(INDEX),
            blind=self._blind(),
            moves=self.moves.astype(np.int32),
        )

    def _blind(self) -> NDArray[np.uint8]:
        """By node: whether, and how, its shares can do without any state that it shows."""
        same = self.head == self.head[np.searchsorted(self.tail, self.tail)]
        groups, shown, apart = (
            np.bincount(self.tail, mask, self.size + 1)
            for mask in (self.opens, self.probability < 1, ~(same & self.certain))
        )
        kind = np.where(
            shown == 0, FREE_CHOICE, np.where((groups == 1) & (apart == 0), NO_CHOICE, 0)
        )
        return kind.astype(np.uint8)

    def with_staying(self, origins: Integers) -> "Choices":
        """Let trips from `origins` stay at home. Those options are every second one at the end."""
        gates = self.size + np.arange(len(origins))
        home = self.size + len(origins)
        start = self.start.copy()
        start[origins] = gates
        sure = np.ones(2 * len(origins), bool)
        return replace(
            self,
            size=home,
            tail=np.append(self.tail, np.repeat(gates, 2)),
            head=np.append(
                self.head, np.column_stack([self.start[origins], np.full_like(gates, home)])
            ),
            opens=np.append(self.opens, sure),
            certain=np.append(self.certain, sure),
            probability=np.append(self.probability, sure),
            slot=np.append(self.slot, np.full(len(sure), NONE)),
            link=np.append(self.link, np.full(len(sure), NONE)),
            decides=np.append(self.decides, ~sure),
            message=np.append(self.message, np.full(len(sure), NONE)),
            moves=np.vstack([self.moves, np.full((len(sure), 2), NONE)]),
            start=start,
        )

    def commodities(self, origin: Integers, destination: Integers, trips: Floats) -> Commodities:
        """Pairs of network nodes, sorted by destination, as commodities."""
        ends, first = np.unique(destination, return_index=True)
        return Commodities(
            self.target[ends],
            np.append(first, len(trips)),
            self.start[origin].astype(INDEX),
            np.array(trips, np.float64),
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
    places, options = views(network, states, *arcs_of(network, states, informed, allowed))
    limits.check(
        len(options.tail),
        limits.OPTIONS,
        "options in the choice graph",
        "Use fewer states or smaller joint tables.",
    )
    places, options = with_memory(*without_instant_loops(network, states, places, options), memory)

    # The places where trips to one node end stand together, so that a destination is a range.
    count = len(network.nodes)
    rank = _nearby_together(network)
    ending = (
        2 * rank[places.node] + ~places.ends
        if count > _MANY_NODES
        else np.where(places.ends, 2 * places.node, 2 * count)
    )
    kept = _reachable(len(ending), options.tail, options.head, places.start[origins])
    order = np.argsort(ending, kind="stable")
    before = np.append(0, np.cumsum(kept[order]))
    number = before[np.argsort(order)]
    bounds = before[np.searchsorted(ending[order], 2 * rank[:, None] + [0, 1])]
    options = options.take(kept[options.tail])
    options = options.take(np.argsort(number[options.tail], kind="stable"))
    return Choices(
        size=int(before[-1]),
        tail=number[options.tail],
        head=number[options.head],
        opens=options.opens,
        certain=options.certain,
        probability=options.probability,
        slot=options.slot,
        link=options.link,
        decides=options.decides,
        message=options.message,
        moves=np.column_stack([places.node[options.tail], options.enters]),
        start=number[places.start],
        target=bounds,
        place=number,
        via=places.via[order[kept[order]]],
        history=places.history[order[kept[order]]] if memory else places.history[:0],
    )


def _nearby_together(network: NetworkData) -> Integers:
    """By node: a rank that neighbours have alike, so that a large graph stays in the cache."""
    size, links = len(network.nodes), network.links
    if size <= _MANY_NODES:
        return np.arange(size)
    matrix = csr_array((np.ones(len(links)), (links.tail, links.head)), shape=(size, size))
    return np.argsort(csgraph.reverse_cuthill_mckee(matrix))


def _reachable(size: int, tail: Integers, head: Integers, sources: Integers) -> Mask:
    rows, columns = np.append(tail, np.full(len(sources), size)), np.append(head, sources)
    matrix = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, bool)
    reached[csgraph.breadth_first_order(matrix, size, return_predecessors=False)] = True
    return reached[:size]
