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

from collections.abc import Sequence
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

    @classmethod
    def concatenate(cls, parts: Sequence["Arcs"]) -> "Arcs":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))


class Places(NamedTuple):
    node: Integers  # by place: the node that it stands for
    ends: Mask  # by place: whether trips to that node end there
    start: Integers  # by node: the place where its trips start
    junction: Integers  # by node: a label that the nodes of one junction share
    via: Integers  # by place: the link that leads to it, at a node with turns, or NONE
    history: Indices = np.zeros((0, 0), np.int32)  # by place, once there is memory

    def extended(self, nodes: Integers, *, ends: bool, via: Integers | int = NONE) -> "Places":
        """With one more place for each of `nodes`, after the others."""
        return self._replace(
            node=np.append(self.node, nodes),
            ends=np.append(self.ends, np.full(len(nodes), ends)),
            via=np.append(self.via, np.full(len(nodes), via)),
        )


def strong_parts(size: int, tail: Integers, head: Integers) -> Integers:
    """By node of a graph: a label that is shared by the nodes that can reach one another."""
    matrix = csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    _, label = csgraph.connected_components(matrix, connection="strong")
    return np.asarray(label, np.int64)


def free_links(network: NetworkData, states: LinkStates) -> Mask:
    """By link: whether it is open, and takes no time, in every state."""
    instant = states.spread(states.instant) > 0
    return np.asarray((instant | (network.states.probability == 0)).all(axis=1))


def joined_by(network: NetworkData, links: Integers | Mask) -> Integers:
    """By node: a label that is shared by the nodes that some links join both ways."""
    leaving = network.nodes.departure_places
    tail = leaving[network.links.tail[links]]
    head = network.links.head[links]
    return strong_parts(2 * len(leaving), tail=tail, head=head)[leaving]


def free_loops(network: NetworkData, links: Integers | Mask) -> Mask:
    """By link: whether it is among `links`, and on a loop of them."""
    part = joined_by(network, links)
    tail = network.links.tail[links]
    head = network.links.head[links]
    looping = np.zeros(len(network.links), bool)
    looping[links] = (part[tail] == part[head]) & network.nodes.through[head]
    return looping


def arcs_of(
    network: NetworkData, states: LinkStates, informed: Mask, allowed: Mask
) -> tuple[Places, Arcs]:
    """The places and arcs of travellers who use `allowed` links and see at `informed` nodes."""
    places, arcs = _plain_arcs(network, informed=informed, allowed=allowed)
    if network.expansion:
        places, arcs = _with_turns(network, network.expansion, places, arcs, allowed)
    if states.instant.any():
        places, arcs = _with_junctions(network, states, places, arcs)
    return places, arcs


def _plain_arcs(network: NetworkData, informed: Mask, allowed: Mask) -> tuple[Places, Arcs]:
    """A place for each node, and an arc for each allowed road."""
    nodes = np.arange(len(network.nodes))
    places = Places(
        node=nodes,
        ends=np.ones(len(nodes), bool),
        start=network.nodes.departure_places,
        junction=nodes,
        via=np.full(len(nodes), NONE),
    )
    # A node that is closed to through trips has a second place, from which trips leave it.
    places = places.extended(nodes[~network.nodes.through], ends=False)
    links = network.links
    link = np.flatnonzero(allowed & links.is_road)
    tail = links.tail[link]
    head = links.head[link]
    arcs = Arcs(
        tail=places.start[tail],
        head=head,
        link=link,
        shown=informed[tail],
        enters=head,
        inside=np.zeros(len(link), bool),
        decides=np.ones(len(link), bool),
    )
    return places, arcs


def _with_turns(
    network: NetworkData, turns: Expansion, places: Places, arcs: Arcs, allowed: Mask
) -> tuple[Places, Arcs]:
    """Add a place for each approach to a node with turns, and the arcs that leave it.

    Each approach offers the links that it may turn into, so it shows what its node does. A turn's
    penalty is served after that link, as an arc from a place of waiting.
    """
    links = network.links
    places = places.extended(links.head[turns.approach_link], ends=True, via=turns.approach_link)
    arcs = arcs._replace(head=turns.head[arcs.link])

    turn_links = len(links) - links.turn_links + np.arange(len(turns.to_link))
    turn = np.flatnonzero(np.isin(turns.to_link, arcs.link) & allowed[turn_links])
    onward = arcs.take(np.searchsorted(arcs.link, turns.to_link[turn]))
    turn_link = turn_links[turn]
    has_penalty = links.free_time[turn_link] > 0
    waiting = len(places.node) + np.arange(has_penalty.sum())
    places = places.extended(onward.enters[has_penalty], ends=False)

    penalties = Arcs(
        tail=waiting,
        head=onward.head[has_penalty],
        link=turn_link[has_penalty],
        shown=np.zeros(len(waiting), bool),
        enters=np.full(len(waiting), NONE),
        inside=np.zeros(len(waiting), bool),
        decides=np.zeros(len(waiting), bool),
    )
    head = onward.head.copy()
    head[has_penalty] = waiting
    onward = onward._replace(tail=turns.head[turns.from_link[turn]], head=head)
    return places, Arcs.concatenate([arcs, onward, penalties])


def _with_junctions(
    network: NetworkData, states: LinkStates, places: Places, arcs: Arcs
) -> tuple[Places, Arcs]:
    """Rewrite the junctions, as the module's docstring describes."""
    links = network.links
    is_free = free_links(network, states)
    if network.expansion:  # a junction would hide which way a driver came
        nodes = np.arange(len(network.nodes))
        has_turns = np.isin(nodes, links.head[network.expansion.approach_link])
        is_free &= ~has_turns[links.tail] & ~has_turns[links.head]
    ever_open = (states.slot[arcs.link] >= 0).any(axis=1)
    is_free_self_loop = is_free[arcs.link] & (arcs.tail == arcs.head)
    arcs = arcs.take(ever_open & ~is_free_self_loop)

    part, inside = _parts_joined_by(places, arcs, is_free[arcs.link])
    places = places._replace(junction=part[places.start])
    arcs = arcs._replace(inside=inside)
    places, arcs = _end_at_stubs(places, arcs)

    # Without their stubs, fewer junctions still have loops.
    part, looping = _parts_joined_by(places, arcs, inside)
    arcs = arcs._replace(shown=arcs.shown & ~looping)
    shows_state = arcs.shown & network.states.uncertain[arcs.link] & ~inside
    junctions = np.intersect1d(part[arcs.tail[shows_state]], part[arcs.tail[looping]])
    return _offer_ways_out(places, arcs, part=part, looping=looping, junctions=junctions)


def _parts_joined_by(places: Places, arcs: Arcs, among: Mask) -> tuple[Integers, Mask]:
    """The parts that some arcs join both ways, by place, and which of them lie within a part."""
    part = strong_parts(len(places.node), tail=arcs.tail[among], head=arcs.head[among])
    return part, among & (part[arcs.tail] == part[arcs.head])


def _end_at_stubs(places: Places, arcs: Arcs) -> tuple[Places, Arcs]:
    """Lead the free link into each stub to a second place, which has no way out.

    Most zones are stubs, and so they need no copy of their junction.
    """
    size = len(places.node)
    # By place: where all of its arcs lead, if they are all free links to one place.
    only_head = np.full(size, NONE)
    only_head[arcs.tail] = arcs.head
    is_other_way = ~arcs.inside | (arcs.head != only_head[arcs.tail])
    only_head[arcs.tail[is_other_way]] = NONE

    enters_stub = arcs.inside & (only_head[arcs.head] == arcs.tail)
    stubs, stub_number = np.unique(arcs.head[enters_stub], return_inverse=True)
    head = arcs.head.copy()
    head[enters_stub] = size + stub_number
    return places.extended(places.node[stubs], ends=True), arcs._replace(head=head)


def _offer_ways_out(
    places: Places, arcs: Arcs, part: Integers, looping: Mask, junctions: Integers
) -> tuple[Places, Arcs]:
    """Let each node of some junctions offer all of their ways out.

    `junctions` are labels of `part`, and `looping` marks the free arcs that join a part.
    """
    owner = part[arcs.tail]
    free_counts = np.bincount(owner, weights=looping, minlength=len(part))[junctions]
    way_counts = np.bincount(owner, weights=~looping, minlength=len(part))[junctions]
    new_arcs = free_counts * way_counts
    if new_arcs.sum() > limits.JUNCTION_ARCS:
        too_large = new_arcs > limits.JUNCTION_ARCS / len(junctions)
        warn(
            f"{count(free_counts[too_large].sum(), 'link')} of zero time join too many nodes to "
            "act as one junction, so drivers may circle on them for a new state. Give those links "
            "a time, or close the zones to through traffic (--no-through-zones)."
        )
        junctions = junctions[~too_large]

    rewritten = [arcs.take(~np.isin(owner, junctions))]
    for junction in junctions:
        members = np.flatnonzero(part == junction)
        leaves_member = owner == junction
        free = arcs.take(leaves_member & looping)
        ways_out = arcs.take(leaves_member & ~looping)
        first_copy = len(places.node)
        nodes = places.node[members]
        places = places.extended(nodes, ends=True)
        places = places.extended(np.tile(nodes, len(ways_out.link)), ends=False)
        rewritten += _junction_arcs(members, first_copy, free=free, ways_out=ways_out)
    return places, Arcs.concatenate(rewritten)


def _junction_arcs(members: Integers, first_copy: int, free: Arcs, ways_out: Arcs) -> list[Arcs]:
    """The arcs of one junction, whose copies take the places from `first_copy` on.

    Copy 0 leads to a destination in the junction, and copy k to its k-th way out.
    """
    copy_start = first_copy + len(members) * np.arange(len(ways_out.link) + 1)
    free_tail = np.searchsorted(members, free.tail)  # as a position among the members
    free_head = np.searchsorted(members, free.head)

    # To take a free link first is to give up all ways out.
    into_first_copy = free._replace(head=first_copy + free_head)

    # Each copy has the free links, but for those that lead on from where its way out starts.
    goal = np.append(NONE, ways_out.tail)
    copy, row = np.nonzero(goal[:, None] != free.tail)
    within_copies = free.take(row)._replace(
        tail=copy_start[copy] + free_tail[row],
        head=copy_start[copy] + free_head[row],
        decides=copy == 0,
    )

    # A way out that starts at another member leads into its copy, and the move comes later.
    way, member = np.nonzero(ways_out.tail[:, None] != members)
    into_copies = ways_out.take(way)._replace(
        tail=members[member], head=copy_start[1 + way] + member, enters=np.full(len(way), NONE)
    )
    out_of_copies = ways_out._replace(
        tail=copy_start[1:] + np.searchsorted(members, ways_out.tail),
        link=np.full(len(ways_out.link), NONE),
        shown=np.zeros(len(ways_out.link), bool),
    )
    return [into_first_copy, ways_out, within_copies, into_copies, out_of_copies]
