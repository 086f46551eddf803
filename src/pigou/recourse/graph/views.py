"""What a traveller can see and do at each place, before memory copies the place.

A node has groups, and each shows one of its options at random. Whatever is learnt only after
a choice sits behind an option without a slot, at an *inner* node:

    a link that is shown    a group with an option for each state
    a link that is hidden   a certain option to an inner node with that link's group
    a joint table           a group with an option for each message, to an inner node
                            where each link is hidden, with its odds given the message
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pigou.base.arrays import Floats, Integers, Mask
from pigou.network.joint import Joint
from pigou.network.network import NetworkData
from pigou.recourse.graph.junctions import NONE, Arcs, Places
from pigou.recourse.graph.slots import LinkStates

_NO_CHOICE = False, False, NONE  # the last three columns of an option that chooses no link


class Options(NamedTuple):
    tail: Integers
    head: Integers
    group: Integers  # any key that differs between the groups of one tail
    link: Integers  # the link that the option uses or commits to
    slot: Integers
    probability: Floats
    certain: Mask  # whether its group always shows an option
    enters: Integers  # the node of the network that it moves the driver to
    inside: Mask  # whether that move stays within a junction
    decides: Mask  # whether to take it is to choose its link
    message: Integers  # what a joint table has shown before it, or NONE

    def take(self, rows: Integers | Mask) -> "Options":
        return Options._make(column[rows] for column in self)

    @property
    def opens(self) -> Mask:
        """Whether each is the first of its group."""
        return np.asarray(
            (np.diff(self.tail, prepend=-1) != 0) | (np.diff(self.group, prepend=0) != 0)
        )


def _options(*columns: ArrayLike) -> Options:
    return Options(*np.broadcast_arrays(*(np.atleast_1d(column) for column in columns)))


class _InnerNodes:
    """Numbers inner nodes after the places, and remembers the place that owns each."""

    def __init__(self, places: int) -> None:
        self.owner = np.arange(places)

    def behind(self, tails: Integers) -> Integers:
        self.owner = np.append(self.owner, self.owner[tails])
        return np.arange(len(self.owner) - len(tails), len(self.owner))


def views(
    network: NetworkData, states: LinkStates, places: Places, arcs: Arcs
) -> tuple[Places, Options]:
    """The places with their inner nodes, and the options sorted by tail and group."""
    inner, table = _InnerNodes(len(places.node)), np.full(len(network.links) + 1, NONE)
    for row, joint in enumerate(network.joints):
        table[joint.links] = row
    table = np.where(arcs.shown, table[arcs.link], NONE)

    plain, last = arcs.take((table == NONE) & (arcs.link != NONE)), arcs.take(arcs.link == NONE)
    parts = _links(plain, network.states.probability[plain.link], states, inner)
    parts.append(
        _options(last.tail, last.head, NONE, NONE, NONE, 1.0, True, last.enters, *_NO_CHOICE)
    )
    for row, place in np.unique(np.column_stack([table, arcs.tail])[table != NONE], axis=0):
        offered = arcs.take((table == row) & (arcs.tail == place))
        parts += _messages(network, network.joints[row], offered, states, inner)
    merged = Options._make(np.concatenate(column) for column in zip(*parts, strict=True))

    first = len(places.node)
    order = np.append(np.arange(first), first + np.argsort(inner.owner[first:], kind="stable"))
    number = np.argsort(order)
    merged = merged._replace(tail=number[merged.tail], head=number[merged.head])
    owner = inner.owner[order[first:]]
    places = places.plus(places.node[owner], ends=False, via=places.via[owner])
    return places, merged.take(np.lexsort((merged.group, merged.tail)))


def _links(
    arcs: Arcs,
    chance: Floats,
    states: LinkStates,
    inner: _InnerNodes,
    message: Integers | int = NONE,
) -> list[Options]:
    """The options for arcs whose links have their states with some `chance`."""
    slot = states.slot[arcs.link]
    certain = ~np.asarray(((chance > 0) & (slot < 0)).any(axis=1))
    direct = arcs.shown | ((chance > 0).sum(axis=1) == 1)
    is_hidden = ~direct & certain  # nobody risks a hidden link that may be closed
    hidden, tail = arcs.take(is_hidden), arcs.tail.copy()
    tail[is_hidden] = behind = inner.behind(hidden.tail)
    row, state = np.nonzero((chance > 0) & (slot >= 0) & (direct | certain)[:, None])
    shown = np.broadcast_to(message, len(arcs.link))
    link, enters = arcs.link[row], np.where(direct, arcs.enters, NONE)[row]
    return [
        _options(
            *(hidden.tail, behind, hidden.link, hidden.link, NONE, 1.0, True),
            *(hidden.enters, hidden.inside, hidden.decides, shown[is_hidden]),
        ),
        _options(
            *(tail[row], arcs.head[row], link, link, slot[row, state], chance[row, state]),
            *(certain[row], enters, arcs.inside[row], (direct & arcs.decides)[row], shown[row]),
        ),
    ]


def _messages(
    network: NetworkData, joint: Joint, arcs: Arcs, states: LinkStates, inner: _InnerNodes
) -> list[Options]:
    """The options for the arcs of a joint table that leave one place."""
    chance = joint.probability(network.links, network.states)
    possible = chance > 0
    codes, message = np.unique(joint.message[possible], return_inverse=True)
    chance, rows = chance[possible], joint.states[possible]
    odds = np.bincount(message, chance)
    conditional = np.zeros((len(odds), len(arcs.link), states.slot.shape[1]))
    for column, link in enumerate(arcs.link):
        state = rows[:, joint.links == link].ravel()
        np.add.at(conditional[:, column], (message, state), chance / odds[message])

    told = inner.behind(np.full(len(odds), arcs.tail[0]))
    offers = arcs.take(np.tile(np.arange(len(arcs.link)), len(odds)))
    offers = offers._replace(tail=np.repeat(told, len(arcs.link)), shown=~offers.shown)
    return [
        _options(arcs.tail[0], told, -1 - joint.node, NONE, NONE, odds, True, NONE, *_NO_CHOICE),
        *_links(
            offers,
            conditional.reshape(len(offers.link), -1),
            states,
            inner,
            codes.repeat(len(arcs.link)),
        ),
    ]
