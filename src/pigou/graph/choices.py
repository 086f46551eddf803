"""The choice graph of one class of travellers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from pigou import limits
from pigou.graph.memory import copies, ranges
from pigou.graph.plain import leaving_places
from pigou.graph.slots import LinkStates
from pigou.graph.views import FREE, Integers, views
from pigou.kernels.layout import CERTAIN, INDEX, UNCERTAIN, Commodities, Floats, Graph, Indices
from pigou.network.network import Network


@dataclass(frozen=True, eq=False)
class Choices:
    """A choice graph, before it has costs. Options are sorted by tail, then by group."""

    size: int  # of nodes, without home
    tail: Integers
    head: Integers
    opens: NDArray[np.bool_]  # whether an option is the first of its group
    certain: NDArray[np.bool_]
    probability: Floats
    slot: Integers  # FREE for none
    link: Integers  # that the option uses or commits to, or FREE
    start: Integers  # by node of the network: where its trips start
    target: Integers  # by node of the network: the range of graph nodes where its trips end

    def graph(self, fixed: Floats, slot: Indices | None = None) -> Graph:
        """The kernels' form. `fixed` is the cost of each slot that flow does not change."""
        slot = self.slot[None] if slot is None else slot
        slot = np.where(slot == FREE, len(fixed) - 1, slot)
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
        )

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
            slot=np.append(self.slot, np.full(len(sure), FREE)),
            link=np.append(self.link, np.full(len(sure), FREE)),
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
    network: Network,
    states: LinkStates,
    informed: NDArray[np.bool_],
    allowed: NDArray[np.bool_],
    memory: int,
    origins: Integers,
) -> Choices:
    """The graph for travellers who start at `origins` and see the links at `informed` nodes."""
    options = views(network, states, informed, allowed)

    leaving, count = leaving_places(network), len(network.nodes)
    places = count + int((~network.nodes.through).sum())
    order = np.argsort(leaving[options.node], kind="stable")
    first = np.searchsorted(leaving[options.node][order], np.arange(places + 1))
    inner = np.zeros(places, np.int64)
    np.maximum.at(inner, leaving[options.node], options.head)

    links = network.links
    usable = allowed & (states.slot >= 0).any(axis=1)
    expanded = copies(leaving[links.tail[usable]], links.head[usable], np.diff(first), memory)
    limits.check(
        np.diff(first)[expanded.place].sum(),
        limits.OPTIONS,
        "options in the choice graph",
        "Use fewer states, smaller joint tables or less memory.",
    )
    copy, index = ranges(first, expanded.place)
    index = order[index]
    link = options.link[index]
    onward = np.where(link == FREE, 0, expanded.after(copy, links.head[link]))
    copy, index, onward = copy[onward >= 0], index[onward >= 0], onward[onward >= 0]

    # Copies of one place stand together, so that a destination is a range. Inner nodes follow.
    by_place = np.argsort(expanded.place, kind="stable")
    number = np.argsort(by_place)
    before = len(number) - 1 + np.cumsum(inner[expanded.place]) - inner[expanded.place]
    size = len(number) + int(inner[expanded.place].sum())
    tail = np.where(options.tail[index] > 0, before[copy] + options.tail[index], number[copy])
    head = np.where(options.head[index] > 0, before[copy] + options.head[index], number[onward])

    kept = _reachable(size, tail, head, number[leaving[origins]])
    renumber = np.append(0, np.cumsum(kept))
    order = np.flatnonzero(kept[tail])
    order = order[np.argsort(tail[order], kind="stable")]
    tail, head, index = renumber[tail[order]], renumber[head[order]], index[order]
    bounds = renumber[np.searchsorted(expanded.place[by_place], np.arange(count + 1))]
    return Choices(
        size=int(renumber[-1]),
        tail=tail,
        head=head,
        opens=(np.diff(tail, prepend=-1) != 0) | (np.diff(options.group[index], prepend=-2) != 0),
        certain=options.certain[index],
        probability=options.probability[index],
        slot=options.slot[index],
        link=options.link[index],
        start=renumber[number[leaving]],
        target=np.column_stack([bounds[:-1], bounds[1:]]),
    )


def _reachable(size: int, tail: Integers, head: Integers, sources: Integers) -> NDArray[np.bool_]:
    rows, columns = np.append(tail, np.full(len(sources), size)), np.append(head, sources)
    matrix = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size + 1, size + 1))
    found = np.zeros(size + 1, bool)
    found[csgraph.breadth_first_order(matrix, size, return_predecessors=False)] = True
    return found[:size]
