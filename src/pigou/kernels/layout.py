"""The arrays that kernels work on, and what each index means.

A *slot* is anything whose cost rises with its flow: a link-state, or the trips of one pair
that stay at home. The last slot costs nothing, and serves the options that use no link.
An *option* is one way on from a node, such as a link in one state. A *commodity* is the trips
of one class to one destination, and a *label* is the expected cost from a node to there.

Indices are unsigned, which spares the compiled code a check for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Indices

INDEX = np.uint32

# Graph.ends: an option is the last of a group that always shows one, or of one that may not.
CERTAIN, UNCERTAIN = 1, 2

# Graph.blind: a node's options are all certain, or it has one group, which leads to one node.
FREE_CHOICE, NO_CHOICE = 1, 2

# Columns of the table `live`, which has a row per slot. SLOPE is that of the cost by flow, and
# ANCHOR is the flow at which the cost was last exact.
FLOW, COST, SLOPE, ANCHOR = range(4)


class Graph(NamedTuple):
    """A choice graph. Each group of a node shows one option at random; the best is taken.

    The last node is *home*: trips that reach it are over, whatever their destination.
    """

    first: Indices  # node -> its first option; options are sorted by node, then by group
    tail: Indices  # option -> node
    head: Indices  # option -> node
    group: Indices  # option -> the first option of its group
    ends: Indices  # option -> 0, CERTAIN or UNCERTAIN
    probability: Floats  # option -> the chance that its group shows it
    fixed: Floats  # option -> the cost that does not depend on flow
    slot: Indices  # [row, option] -> slot; one row for all commodities, or one for each
    first_entry: Indices  # node -> its first place in `entry`
    entry: Indices  # options, sorted by head
    blind: Indices  # node -> FREE_CHOICE, NO_CHOICE, or 0 if what it shows can matter
    moves: Indices  # [option, 2]: the node of the network that it is at, and any that it enters


class Commodities(NamedTuple):
    """The trips of one class, grouped by destination."""

    target: Indices  # [commodity, 2]: the range of nodes at which its trips end
    first: Indices  # commodity -> its first pair
    origin: Indices  # pair -> node
    trips: Floats  # pair -> trips


class Policies(NamedTuple):
    """How each commodity is routed. Flows and labels follow from this alone."""

    share: Floats  # [commodity, option]: the chance that a visit to the node takes the option
    order: Indices  # [commodity, place]: nodes that surely arrive, by rising label
    size: Indices  # commodity -> how many nodes its order holds


class Factors(NamedTuple):
    """A policy's transition matrix P as I - P = L U, in lists of (row, column, weight)."""

    filled: Indices  # the lengths of `used`, of L and of U
    used: Indices  # the options with a share
    first_used: Indices  # node -> its first place in `used`
    lower: Indices  # [entry, 2]
    lower_weight: Floats
    upper: Indices  # [entry, 2]
    upper_weight: Floats
    upper_span: Indices  # [node, 2]: the range of its entries in U
    scale: Floats  # node -> 1 / pivot
    escape: Floats  # node -> the chance of never rising above its place
    tangled: Indices  # node -> 1 while its label depends on a later node


class Scratch(NamedTuple):
    """Work space for one commodity at a time. `amount`, `mark` and `where` rest at zero."""

    cost: Floats  # by option
    value: Floats  # by option: its cost plus the label of its head
    best: Floats  # by option: its share under the best choice
    left: Floats  # by group: the probability not yet passed
    backup: Floats  # by option: shares to return to
    ranked: Indices  # the options of one node, best first
    label: Floats  # by node: the expected cost to the destination
    slack: Floats  # by node: how far labels can fall before its choice may change
    visits: Floats  # by node
    amount: Floats  # by node
    through: Floats  # by node
    place: Indices  # node -> its place in the order
    mark: Indices  # by node
    queue: Indices
    touched: Indices
    buckets: Indices
    where: Indices  # slot -> 1 + its place in the direction being traced
    trail: Indices  # the slots of that direction
    change: Floats  # and their changes of flow


# One exchange of flow from option `source` to option `sink` of a node. Its slope is `offset`
# plus the weighted costs of its entries. `step` is the flow moved, between `low` and `high`.
DIRECTION = np.dtype(
    [
        ("offset", "f8"),
        ("stiffness", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("step", "f8"),
        ("previous", "f8"),
        ("visits", "f8"),
        ("start", "u4"),
        ("stop", "u4"),
        ("sink", "u4"),
        ("source", "u4"),
    ]
)


class Directions(NamedTuple):
    """The exchanges that a pass found, kept so that they can be repeated cheaply."""

    filled: Indices  # how many directions, and how many entries
    table: NDArray[np.void]  # of DIRECTION
    slot: Indices  # entry -> slot
    weight: NDArray[np.float32]  # entry -> the change of that slot's flow per unit moved


class Limits(NamedTuple):
    """What an exchange pass may neglect."""

    cutoff: float  # a trace stops following less than this much of a unit
    negligible: float  # a node whose best choice moves less flow than this takes it untraced
    minor: float  # one that moves less than this, for a relative gain below
    settled: float  # this, is left alone


def new_factors(graph: Graph, entries: int) -> Factors:
    """Room for the factors of a policy, with `entries` in each of L and U."""
    nodes = len(graph.first) - 1
    return Factors(
        np.zeros(3, np.int64),
        np.empty(len(graph.head) + 1, INDEX),
        np.zeros(nodes + 1, INDEX),
        np.empty((entries, 2), INDEX),
        np.empty(entries),
        np.empty((entries, 2), INDEX),
        np.empty(entries),
        np.zeros((nodes, 2), INDEX),
        np.ones(nodes),
        np.ones(nodes),
        np.zeros(nodes, np.uint8),
    )


def new_scratch(graph: Graph, slots: int) -> Scratch:
    """Work space for a graph whose options refer to `slots` slots."""
    nodes, options = len(graph.first), len(graph.head) + 1
    return Scratch(
        cost=np.zeros(options),
        value=np.zeros(options),
        best=np.zeros(options),
        left=np.zeros(options),
        backup=np.zeros(options),
        ranked=np.zeros(options, INDEX),
        label=np.zeros(nodes),
        slack=np.zeros(nodes),
        visits=np.zeros(nodes),
        amount=np.zeros(nodes),
        through=np.zeros(nodes),
        place=np.zeros(nodes, INDEX),
        mark=np.zeros(nodes, np.uint8),
        queue=np.zeros(nodes, INDEX),
        touched=np.zeros(nodes, INDEX),
        buckets=np.zeros(4096, INDEX),
        where=np.zeros(slots, INDEX),
        trail=np.zeros(options, INDEX),
        change=np.zeros(options),
    )


def new_directions(directions: int, entries: int) -> Directions:
    """An empty pool. The system gives it memory only as it fills."""
    return Directions(
        np.zeros(2, np.int64),
        np.empty(directions, DIRECTION),
        np.empty(entries, INDEX),
        np.empty(entries, np.float32),
    )
