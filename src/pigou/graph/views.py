"""What a traveller can see and do at each node, before memory copies the node.

A node has groups, and each shows one of its options at random. Whatever is learnt only after
a choice sits behind a free option, at an *inner* node:

    a link that is shown    a group with an option for each state
    a link that is hidden   a certain, free option to an inner node with that link's group
    a joint table           a group with a free option for each message, to an inner node
                            where each link is hidden, with its odds given the message
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pigou.graph.slots import LinkStates
from pigou.kernels.layout import Floats
from pigou.network.joint import Joint
from pigou.network.network import Network

Integers = NDArray[np.int64]
FREE = -1  # the slot of an option that uses no link, and the link of one that commits to none


class Options(NamedTuple):
    """Inner nodes count from 1 within the node that owns them; 0 is the node itself."""

    node: Integers
    tail: Integers  # an inner node
    head: Integers  # an inner node, or 0 for the head of the link
    group: Integers  # any key that differs between the groups of one tail
    link: Integers  # the link that the option uses or commits to
    slot: Integers
    probability: Floats
    certain: NDArray[np.bool_]  # whether its group always shows an option


def _options(*columns: Any) -> Options:
    return Options(*np.broadcast_arrays(*(np.atleast_1d(column) for column in columns)))


def views(
    network: Network, states: LinkStates, informed: NDArray[np.bool_], allowed: NDArray[np.bool_]
) -> Options:
    """The options of every node, sorted by node, tail and group."""
    tail = network.links.tail
    inner = np.zeros(len(network.nodes), np.int64)
    plain = allowed.copy()
    joints = [joint for joint in network.joints if informed[joint.node]]
    for joint in joints:
        plain[joint.links] = False
    link = np.flatnonzero(plain)
    chance = network.states.probability[link]
    parts = _links(
        tail[link], np.zeros_like(link), link, chance, informed[tail[link]], states, inner
    )
    for joint in joints:
        parts += _messages(network, joint, states, allowed, inner)
    merged = Options(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    order = np.lexsort((merged.group, merged.tail, merged.node))
    return _options(*(column[order] for column in merged))


def _links(
    node: Integers,
    at: Integers,
    link: Integers,
    chance: Floats,
    shown: NDArray[np.bool_],
    states: LinkStates,
    inner: Integers,
) -> list[Options]:
    """The options for links that are offered at inner nodes `at`. Adds to the counts `inner`."""
    slot = states.slot[link]
    certain: NDArray[Any] = ~np.asarray(((chance > 0) & (slot < 0)).any(axis=1))
    direct = shown | ((chance > 0).sum(axis=1) == 1)
    hidden = np.flatnonzero(~direct & certain)  # nobody risks a hidden link that may be closed
    hidden = hidden[np.argsort(node[hidden], kind="stable")]
    behind = at.copy()
    rank = np.arange(len(hidden)) - np.searchsorted(node[hidden], node[hidden])
    behind[hidden] = inner[node[hidden]] + 1 + rank
    inner += np.bincount(node[hidden], minlength=len(inner))
    row, state = np.nonzero((chance > 0) & (slot >= 0) & (direct | certain)[:, None])
    return [
        _options(
            node[hidden], at[hidden], behind[hidden], link[hidden], link[hidden], FREE, 1.0, True
        ),
        _options(
            node[row],
            behind[row],
            0,
            link[row],
            link[row],
            slot[row, state],
            chance[row, state],
            certain[row],
        ),
    ]


def _messages(
    network: Network, joint: Joint, states: LinkStates, allowed: NDArray[np.bool_], inner: Integers
) -> list[Options]:
    chance = joint.probability(network.links, network.states)
    possible = chance > 0
    message = np.unique(joint.message[possible], return_inverse=True)[1]
    chance, rows = chance[possible], joint.states[possible]
    odds = np.bincount(message, chance)
    places = np.flatnonzero(allowed[joint.links])
    given = np.zeros((len(odds), len(places), states.slot.shape[1]))
    for column, place in enumerate(places):
        np.add.at(given[:, column], (message, rows[:, place]), chance / odds[message])

    at = inner[joint.node] + 1 + np.arange(len(odds))
    inner[joint.node] += len(odds)
    offers = len(odds) * len(places)
    return [
        _options(joint.node, 0, at, FREE, FREE, FREE, odds, True),
        *_links(
            np.full(offers, joint.node),
            np.repeat(at, len(places)),
            np.tile(joint.links[places], len(odds)),
            given.reshape(offers, states.slot.shape[1]),
            np.zeros(offers, bool),
            states,
            inner,
        ),
    ]
