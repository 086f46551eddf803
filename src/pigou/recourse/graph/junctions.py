"""Links of zero time, and the junctions that they form.

States are drawn anew only when time passes. So nodes that *free* links (always open, and never
taking time) join both ways are one *junction*: a driver there sees once what any of its nodes
shows, picks a way out, and drives the free links to it.

The network is rewritten as *arcs* between *places*, on which no driver meets a junction twice
without time passing:

    a stub, whose only way out is    entering it from there ends the trip, at a second place
    a free link to one node
    any other junction that shows    each of its nodes offers every way out. Behind the way out
    an uncertain link                lies a copy of the junction, in which the driver reaches it.

Costs add up, so it does no harm that the way out comes before the free links to it.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from pigou.base import limits
from pigou.base.arrays import Indices, Integers, Mask
from pigou.errors import count, warn
from pigou.network.network import NetworkData
from pigou.network.turns import Expansion
from pigou.recourse.graph.slots import LinkStates

NONE = -1  # in place of a link, a slot or a node


class Arcs(NamedTuple):
    tail: Integers  # places
    head: Integers
    link: Integers  # NONE for an arc that only completes a move
    shown: Mask  # whether the driver sees the link's state before choosing it
    enters: Integers  # the node that the driver moves to, or NONE if the move comes later
    inside: Mask  # whether it is a free link within a junction
    decides: Mask  # whether the driver chooses it, and does not just reach a chosen way out

    def take(self, rows: Integers | Mask) -> "Arcs":
        return Arcs._make(column[rows] for column in self)


class Places(NamedTuple):
    node: Integers  # by place: the node that it stands for
    ends: Mask  # by place: whether trips to that node end there
    start: Integers  # by node: the place where its trips start
    junction: Integers  # by node: a label that the nodes of one junction share
    via: Integers  # by place: the link that leads to it, at a node with turns, or NONE
    history: Indices = np.zeros((0, 0), np.int32)  # by place, once there is memory

    def plus(self, nodes: Integers, ends: bool, via: Integers | int = NONE) -> "Places":
        return self._replace(
            node=np.append(self.node, nodes),
            ends=np.append(self.ends, np.full(len(nodes), ends)),
            via=np.append(self.via, np.full(len(nodes), via)),
        )


def strong_parts(size: int, tail: Integers, head: Integers) -> Integers:
    """By node of a graph: a label that is shared by the nodes that can reach one another."""
    matrix = csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    return np.asarray(csgraph.connected_components(matrix, connection="strong")[1], np.int64)


def free_links(network: NetworkData, states: LinkStates) -> Mask:
    """By link: whether it is open, and takes no time, in every state."""
    instant = states.spread(states.instant) > 0
    return np.asarray((instant | (network.states.probability == 0)).all(axis=1))


def joined_by(network: NetworkData, links: Integers | Mask) -> Integers:
    """By node: a label that is shared by the nodes that some links join both ways."""
    leaving = network.nodes.leaving
    tail, head = leaving[network.links.tail[links]], network.links.head[links]
    return strong_parts(2 * len(leaving), tail, head)[leaving]


def free_loops(network: NetworkData, links: Integers | Mask) -> Mask:
    """By link: whether it is among `links`, and on a loop of them."""
    part, looping = joined_by(network, links), np.zeros(len(network.links), bool)
    tail, head = network.links.tail[links], network.links.head[links]
    looping[links] = (part[tail] == part[head]) & network.nodes.through[head]
    return looping


def arcs_of(
    network: NetworkData, states: LinkStates, informed: Mask, allowed: Mask
) -> tuple[Places, Arcs]:
    """The places and arcs of travellers who use `allowed` links and see at `informed` nodes."""
    nodes, links = np.arange(len(network.nodes)), network.links
    places = Places(
        nodes, np.ones(len(nodes), bool), network.nodes.leaving, nodes, 0 * nodes + NONE
    )
    places = places.plus(nodes[~network.nodes.through], ends=False)
    link = np.flatnonzero(allowed & links.is_road)
    tail, head = links.tail[link], links.head[link]
    none = np.zeros(len(link), bool)
    arcs = Arcs(places.start[tail], head, link, informed[tail], head, none, ~none)
    if network.expansion:
        places, arcs = _with_turns(network, network.expansion, places, arcs)
    if not states.instant.any():
        return places, arcs

    free, opens = free_links(network, states), (states.slot[arcs.link] >= 0).any(axis=1)
    if network.expansion:  # a junction would hide which way a driver came
        turning = np.isin(nodes, links.head[network.expansion.approaching])
        free &= ~turning[links.tail] & ~turning[links.head]
    arcs = arcs.take(opens & ~(free[arcs.link] & (arcs.tail == arcs.head)))
    part, inside = _joined(places, arcs, free[arcs.link])
    places, arcs = places._replace(junction=part[places.start]), arcs._replace(inside=inside)
    places, arcs = _end_at_stubs(places, arcs)

    part, looping = _joined(places, arcs, inside)
    arcs = arcs._replace(shown=arcs.shown & ~looping)
    telling = arcs.shown & network.states.uncertain[arcs.link] & ~inside
    junctions = np.intersect1d(part[arcs.tail[telling]], part[arcs.tail[looping]])
    return _open_up(places, arcs, part, looping, junctions)


def _with_turns(
    network: NetworkData, turns: Expansion, places: Places, arcs: Arcs
) -> tuple[Places, Arcs]:
    """Each approach offers the links that it may turn into, so it shows what its node does.

    A turn's penalty is served after that link.
    """
    links = network.links
    places = places.plus(links.head[turns.approaching], ends=True, via=turns.approaching)
    arcs = arcs._replace(head=turns.head[arcs.link])
    turn = np.flatnonzero(np.isin(turns.to_link, arcs.link))
    onward = arcs.take(np.searchsorted(arcs.link, turns.to_link[turn]))
    link = len(links) - links.turn_links + turn
    slow = links.free_time[link] > 0
    waiting, head = len(places.node) + np.arange(slow.sum()), onward.head.copy()
    head[slow], no = waiting, np.zeros(len(waiting), bool)
    parts = (
        arcs,
        onward._replace(tail=turns.head[turns.from_link[turn]], head=head),
        Arcs(waiting, onward.head[slow], link[slow], no, np.full(len(no), NONE), no, no),
    )
    places = places.plus(onward.enters[slow], ends=False)
    return places, Arcs._make(np.concatenate(column) for column in zip(*parts, strict=True))


def _joined(places: Places, arcs: Arcs, among: Mask) -> tuple[Integers, Mask]:
    """The parts that some arcs join both ways, by place, and the arcs that lie within a part."""
    part = strong_parts(len(places.node), arcs.tail[among], arcs.head[among])
    return part, among & (part[arcs.tail] == part[arcs.head])


def _end_at_stubs(places: Places, arcs: Arcs) -> tuple[Places, Arcs]:
    """Most zones are stubs. They need no copy of their junction."""
    size = len(places.node)
    only = np.full(size, NONE)
    only[arcs.tail] = arcs.head
    only[arcs.tail[~arcs.inside | (arcs.head != only[arcs.tail])]] = NONE
    entering = arcs.inside & (only[arcs.head] == arcs.tail)
    stubs, stub = np.unique(arcs.head[entering], return_inverse=True)
    head = arcs.head.copy()
    head[entering] = size + stub
    return places.plus(places.node[stubs], ends=True), arcs._replace(head=head)


def _open_up(
    places: Places, arcs: Arcs, part: Integers, looping: Mask, junctions: Integers
) -> tuple[Places, Arcs]:
    """Let each node of some junctions offer all of their ways out."""
    owner = part[arcs.tail]
    within, out = (np.bincount(owner, m, len(part)) for m in (looping, ~looping))
    sizes = within[junctions] * out[junctions]
    if sizes.sum() > limits.JUNCTION_ARCS:
        vast = sizes > limits.JUNCTION_ARCS / len(sizes)
        warn(
            f"{count(within[junctions[vast]].sum(), 'link')} of zero time join too many nodes to "
            "act as one junction, so drivers may circle on them for a new state. Give those links "
            "a time, or close the zones to through traffic (--no-through-zones)."
        )
        junctions = junctions[~vast]
    parts, rank = [arcs.take(~np.isin(owner, junctions))], np.zeros(len(part), np.int64)
    for junction in junctions:
        members = np.flatnonzero(part == junction)
        rank[members] = np.arange(len(members))
        free, ways = (arcs.take((owner == junction) & m) for m in (looping, ~looping))
        nodes, first = places.node[members], len(places.node)
        # Copy 0 leads to a destination in the junction, and copy k to way out k.
        places = places.plus(nodes, ends=True).plus(np.tile(nodes, len(ways.link)), ends=False)
        copies = first + len(members) * np.arange(len(ways.link) + 1)
        parts += [free._replace(head=first + rank[free.head]), ways]

        copy, row = np.nonzero(np.append(NONE, ways.tail)[:, None] != free.tail)
        tail, head = (copies[copy] + rank[end[row]] for end in (free.tail, free.head))
        parts.append(free.take(row)._replace(tail=tail, head=head, decides=copy == 0))

        way, entry = np.nonzero(ways.tail[:, None] != members)
        later = np.full(len(way), NONE)
        parts += [
            ways.take(way)._replace(
                tail=members[entry], head=copies[1 + way] + entry, enters=later
            ),
            ways._replace(
                tail=copies[1:] + rank[ways.tail],
                link=np.full(len(ways.link), NONE),
                shown=np.zeros(len(ways.link), bool),
            ),
        ]
    return places, Arcs._make(np.concatenate(column) for column in zip(*parts, strict=True))
