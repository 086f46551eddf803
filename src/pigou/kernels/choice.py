"""The choice at one node: the best one, by sorting, and the room to move towards it.

An option's value is its cost plus the label of its head. The best choice takes the least value
shown, so by rising value an option has the share `rest * p / left`: p is its probability, `rest`
the chance that no earlier option is shown, and `left` that its own group shows no earlier one.

`share` is one commodity's row of `Policies.share`; `layout` describes the other arrays.
"""

import math

import numpy as np

from pigou.base.arrays import Floats
from pigou.kernels.jit import helper, inline
from pigou.kernels.layout import CERTAIN, Factors, Graph, Scratch

# Labels carry rounding errors. A choice changes only for a larger relative gain than this,
# or a policy could start to circle for ever on a loop that costs nothing.
TOLERANCE = 2e-14

# A smaller share than this is rounding error.
DUST = 1e-14

_FAR = 1e300  # stands for infinity where that would make a NaN


@inline
def choose(graph: Graph, node: int, work: Scratch) -> tuple[float, int]:
    """The least expected cost from a node, and the number of options that this choice uses.

    Reads `work.cost` and `work.label`. Writes the `value` and the `best` share of the node's
    options, and lists the used ones in `work.ranked`. The cost is infinite if it can happen
    that no group shows a way on.
    """
    start, stop = graph.first[node], graph.first[node + 1]
    value, ranked = work.value, work.ranked

    # The fallback is the worst option of the safest group. Nothing dearer is ever taken.
    bar, fallback = math.inf, start
    top, worst = -math.inf, start
    for option in range(start, stop):
        value[option] = here = work.cost[option] + work.label[graph.head[option]]
        work.best[option] = 0.0
        worst = option if here >= top else worst
        top = max(top, here)
        safer = (graph.ends[option] == CERTAIN) & (top < bar)
        fallback = worst if safer else fallback
        bar = top if safer else bar
        top = -math.inf if graph.ends[option] else top
    if bar == math.inf:
        return bar, 0

    count = 0
    safest = graph.group[fallback]
    for option in range(start, stop):
        ranked[count] = option
        count += (value[option] < bar) | ((graph.group[option] == safest) & (option != fallback))
    for filled in range(count):
        option = ranked[filled]
        work.left[graph.group[option]] = 1.0
        place = filled
        while place > 0 and value[ranked[place - 1]] > value[option]:
            ranked[place] = ranked[place - 1]
            place -= 1
        ranked[place] = option

    expected, rest = 0.0, 1.0
    for place in range(count):
        option = ranked[place]
        group, chance = graph.group[option], graph.probability[option]
        work.best[option] = share = rest * chance / max(work.left[group], chance)
        work.left[group] -= chance
        rest = max(rest - share, 0.0)
        expected += share * value[option]
    ranked[count] = fallback
    work.best[fallback] = rest
    return expected + rest * bar, count + 1


@helper
def node_slack(graph: Graph, share: Floats, work: Scratch) -> None:
    """Write each node's slack. Most nodes always take one group, and have no real choice.

    The slack is how much dearer the best other option is than the worst of that group.
    It is negative for any other node. One flat loop costs far less than a choice at each node.
    """
    before, top, low = np.uint32(0), -_FAR, _FAR
    for option in range(len(share)):
        node, taken = graph.tail[option], share[option]
        value = min(work.cost[option] + work.label[graph.head[option]], _FAR)
        # Sums and products in place of branches, which could not be predicted.
        reset = _FAR * 8.0 * (node != before)
        partial = abs(taken - graph.probability[option]) > DUST
        top = max(top - reset, value + _FAR * (2.0 * partial - 4.0 * (taken == 0.0)), -_FAR)
        low = min(low + reset, value + _FAR * 2.0 * (taken > 0.0), _FAR)
        work.slack[node], before = low - top, node


@inline
def follow(graph: Graph, node: int, share: Floats, factors: Factors, work: Scratch) -> float:
    """The expected cost from a node under its shares, as they were when they were factored."""
    expected = 0.0
    for entry in range(factors.first_used[node], factors.first_used[node + 1]):
        option = factors.used[entry]
        expected += share[option] * (work.cost[option] + work.label[graph.head[option]])
    return expected


@inline
def compare(graph: Graph, node: int, share: Floats, work: Scratch) -> tuple[float, float]:
    """After `choose`: the cost of the present shares, and their distance from the best."""
    expected = distance = 0.0
    for option in range(graph.first[node], graph.first[node + 1]):
        expected += share[option] * (work.value[option] if share[option] > 0.0 else 0.0)
        distance += abs(share[option] - work.best[option])
    return expected, 0.5 * distance


@inline
def adopt(graph: Graph, node: int, share: Floats, work: Scratch) -> None:
    """After `choose`: make the best choice the node's own."""
    for option in range(graph.first[node], graph.first[node + 1]):
        share[option] = work.best[option]


@inline
def room(graph: Graph, share: Floats, sink: int, source: int, work: Scratch) -> float:
    """The most share that can move from `source` to `sink`, two options of one node.

    No set of options can be taken more often than one of them is shown (Border 1991). The
    tightest set with the sink and without the source lies on one greedy chain.
    """
    most = share[source]
    hidden = 1.0 - graph.probability[sink]  # the chance that none of the set is shown
    if hidden <= 0.0 or most <= 0.0:
        return most
    node = graph.tail[sink]
    start, stop = graph.first[node], graph.first[node + 1]
    outside = work.backup
    for option in range(start, stop):
        work.left[option] = 1.0
        outside[option] = share[option] / graph.probability[option]
    outside[sink] = outside[source] = 0.0
    work.left[graph.group[sink]] = hidden
    taken = share[sink]
    while hidden > 0.0:
        most = min(most, 1.0 - hidden - taken)
        top, chosen = 0.0, start
        for option in range(start, stop):
            use = outside[option] * work.left[graph.group[option]]
            if use > top:
                top, chosen = use, option
        if top <= 0.0 or most <= DUST:
            break
        group = graph.group[chosen]
        hidden *= 1.0 - graph.probability[chosen] / work.left[group]
        work.left[group] -= graph.probability[chosen]
        taken += share[chosen]
        outside[chosen] = 0.0
    return most if most > DUST or most == share[source] else 0.0


@inline
def transfer(share: Floats, sink: int, source: int, amount: float) -> None:
    """Move share between two options, and leave no dust behind."""
    if share[source] - amount <= DUST:
        amount = share[source]
    share[sink] += amount
    share[source] -= amount
