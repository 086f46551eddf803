"""What a traveller can see and do at each place, before memory copies the place.

A node has groups, and each shows one of its options at random. Whatever is learnt only after
a choice sits behind an option without a slot, at an *inner* node:

    a link that is shown    a group with an option for each state
    a link that is hidden   a certain option to an inner node with that link's group
    a joint table           a group with an option for each message, to an inner node
                            where each link is hidden, with its odds given the message
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pigou.base.arrays import Floats, Integers, Mask
from pigou.network.joint import Joint
from pigou.network.network import NetworkData
from pigou.recourse.graph.junctions import NONE, Arcs, Places
from pigou.recourse.graph.slots import LinkStates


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

    @classmethod
    def concatenate(cls, parts: Sequence["Options"]) -> "Options":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    @property
    def opens(self) -> Mask:
        """Whether each is the first of its group."""
        new_tail = np.diff(self.tail, prepend=-1) != 0
        new_group = np.diff(self.group, prepend=0) != 0
        return np.asarray(new_tail | new_group)


def _options(
    *,
    tail: ArrayLike,
    head: ArrayLike,
    group: ArrayLike = NONE,
    link: ArrayLike = NONE,
    slot: ArrayLike = NONE,
    probability: ArrayLike = 1.0,
    certain: ArrayLike = True,
    enters: ArrayLike = NONE,
    inside: ArrayLike = False,
    decides: ArrayLike = False,
    message: ArrayLike = NONE,
) -> Options:
    """Options in which a single value stands for a whole column."""
    columns = (
        tail,
        head,
        group,
        link,
        slot,
        probability,
        certain,
        enters,
        inside,
        decides,
        message,
    )
    return Options._make(np.broadcast_arrays(*map(np.atleast_1d, columns)))


class _InnerNodes:
    """Numbers inner nodes after the places, and remembers the place that owns each."""

    def __init__(self, places: int) -> None:
        self.owner = np.arange(places)

    def add_behind(self, tails: Integers) -> Integers:
        """Add an inner node behind each of `tails`. Returns their numbers."""
        self.owner = np.append(self.owner, self.owner[tails])
        return np.arange(len(self.owner) - len(tails), len(self.owner))


def views(
    network: NetworkData, states: LinkStates, places: Places, arcs: Arcs
) -> tuple[Places, Options]:
    """The places with their inner nodes, and the options sorted by tail and group."""
    inner = _InnerNodes(len(places.node))
    table = _joint_tables(network, arcs)
    in_table = table != NONE

    plain = arcs.take(~in_table & (arcs.link != NONE))
    parts = _link_options(plain, network.states.probability[plain.link], states, inner)
    linkless = arcs.take(arcs.link == NONE)
    parts.append(_options(tail=linkless.tail, head=linkless.head, enters=linkless.enters))
    for number, place in np.unique(np.column_stack([table, arcs.tail])[in_table], axis=0):
        offered = arcs.take((table == number) & (arcs.tail == place))
        parts += _joint_options(network, network.joints[number], offered, states, inner)
    options = Options.concatenate(parts)

    # Number the inner nodes anew, in the order of their owners.
    first_inner = len(places.node)
    inner_order = first_inner + np.argsort(inner.owner[first_inner:], kind="stable")
    new_number = np.argsort(np.append(np.arange(first_inner), inner_order))
    options = options._replace(tail=new_number[options.tail], head=new_number[options.head])
    owner = inner.owner[inner_order]
    places = places.extended(places.node[owner], ends=False, via=places.via[owner])
    return places, options.take(np.lexsort((options.group, options.tail)))


def _joint_tables(network: NetworkData, arcs: Arcs) -> Integers:
    """By arc: the number of the joint table that shows its link, or NONE."""
    table_of_link = np.full(len(network.links) + 1, NONE)  # the last entry serves NONE
    for number, joint in enumerate(network.joints):
        table_of_link[joint.links] = number
    return np.where(arcs.shown, table_of_link[arcs.link], NONE)


def _link_options(
    arcs: Arcs,
    chance: Floats,
    states: LinkStates,
    inner: _InnerNodes,
    message: Integers | int = NONE,
) -> list[Options]:
    """The options for arcs whose links have their states with a `chance` by arc and state."""
    slot = states.slot[arcs.link]
    possible = chance > 0
    always_open = ~np.asarray((possible & (slot < 0)).any(axis=1))
    is_known = arcs.shown | (possible.sum(axis=1) == 1)
    is_hidden = ~is_known & always_open  # nobody risks a hidden link that may be closed
    message = np.broadcast_to(message, len(arcs.link))

    hidden = arcs.take(is_hidden)
    behind = inner.add_behind(hidden.tail)
    commitments = _options(
        tail=hidden.tail,
        head=behind,
        group=hidden.link,
        link=hidden.link,
        enters=hidden.enters,
        inside=hidden.inside,
        decides=hidden.decides,
        message=message[is_hidden],
    )

    tail = arcs.tail.copy()
    tail[is_hidden] = behind
    row, state = np.nonzero(possible & (slot >= 0) & (is_known | is_hidden)[:, None])
    link = arcs.link[row]
    by_state = _options(
        tail=tail[row],
        head=arcs.head[row],
        group=link,
        link=link,
        slot=slot[row, state],
        probability=chance[row, state],
        certain=always_open[row],
        enters=np.where(is_known, arcs.enters, NONE)[row],
        inside=arcs.inside[row],
        decides=(is_known & arcs.decides)[row],
        message=message[row],
    )
    return [commitments, by_state]


def _joint_options(
    network: NetworkData, joint: Joint, arcs: Arcs, states: LinkStates, inner: _InnerNodes
) -> list[Options]:
    """The options for the arcs of a joint table that leave one place."""
    row_chance = joint.probability(network.links, network.states)
    possible = row_chance > 0
    row_chance = row_chance[possible]
    row_states = joint.states[possible]
    messages, row_message = np.unique(joint.message[possible], return_inverse=True)
    message_chance = np.bincount(row_message, weights=row_chance)

    # By message, arc and state: the chance of the state, once the message is known.
    arc_count = len(arcs.link)
    conditional = np.zeros((len(messages), arc_count, states.slot.shape[1]))
    chance_in_message = row_chance / message_chance[row_message]
    for arc, link in enumerate(arcs.link):
        state = row_states[:, joint.links == link].ravel()
        np.add.at(conditional[:, arc], (row_message, state), chance_in_message)

    place = arcs.tail[0]
    message_nodes = inner.add_behind(np.full(len(messages), place))
    showing = _options(
        tail=place,
        head=message_nodes,
        group=-1 - joint.node,  # negative, and so no link's group
        probability=message_chance,
    )
    offers = arcs.take(np.tile(np.arange(arc_count), len(messages)))
    offers = offers._replace(
        tail=np.repeat(message_nodes, arc_count), shown=np.zeros_like(offers.shown)
    )
    chance = conditional.reshape(len(offers.link), -1)
    return [showing, *_link_options(offers, chance, states, inner, messages.repeat(arc_count))]
