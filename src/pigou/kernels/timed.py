"""NL-OSP and its loading (Boyles 2009, algorithms 1 and 2), on a choice graph in steps of time.

With f the disutility of arriving at step t, the labels are L(t, destination) = f(t) and

    L(t, node) = E[min over the options shown of its fixed cost + L(t + its steps, head)].

`labels` and `visits` are by step and node. `usage[step, option]` is a policy: a node's options are
taken in proportion to it, and its last row serves all later steps.

An arrival between two steps counts towards both, so means are kept. An option that takes less
than a step leads to an earlier node of `Timing.order`, so one sweep settles each step.
"""

import math
from typing import NamedTuple

from pigou.base.arrays import Floats, Indices
from pigou.kernels.choice import choose
from pigou.kernels.jit import helper, inline, kernel
from pigou.kernels.layout import Graph, Scratch


class Timing(NamedTuple):
    """A node has labels from step `first` to before `last`. Later, a trip ends `rest` steps on."""

    offset: Indices  # option -> the whole steps that it takes
    weight: Floats  # option -> the chance of one more
    order: Indices  # of the nodes
    first: Indices  # by node
    last: Indices
    rest: Floats  # by node; 0 at the destination
    disutility: Floats  # by step of arrival
    owed: Floats  # by node: the fixed costs of that rest of the trip
    hard: bool  # whether a later arrival is forbidden. If not, the last slope goes on.


class Trace(NamedTuple):
    """What a loading leaves. Each node's options stand in the order of preference."""

    step: Indices  # by row, as are `option` and `flow`
    option: Indices
    flow: Floats
    leftover: Floats  # by node: trips that came after its last step, or after the table's
    arrival: Floats  # by step


@inline
def _label(timing: Timing, labels: Floats, step: int, node: int) -> float:
    if step < timing.last[node]:
        return labels[step, node]
    end, table = step + timing.rest[node], timing.disutility
    if end == math.inf or (timing.hard and end > len(table) - 1):
        return math.inf
    whole = int(min(end, len(table) - 2))
    return timing.owed[node] + table[whole] + (end - whole) * (table[whole + 1] - table[whole])


@inline
def _price(
    graph: Graph, timing: Timing, labels: Floats, step: int, node: int, work: Scratch
) -> None:
    for option in range(graph.first[node], graph.first[node + 1]):
        then, head, later = step + timing.offset[option], graph.head[option], timing.weight[option]
        value = _label(timing, labels, then, head)
        if later > 0.0:
            value = (1.0 - later) * value + later * _label(timing, labels, then + 1, head)
        work.cost[option] = value + graph.fixed[option]


@inline
def _used(graph: Graph, usage: Floats, step: int, node: int) -> float:
    total = 0.0
    if len(usage):
        for option in range(graph.first[node], graph.first[node + 1]):
            total += usage[min(step, len(usage) - 1), option]
    return total


@kernel
def backward(
    start: int,
    stop: int,
    graph: Graph,
    timing: Timing,
    usage: Floats,
    labels: Floats,
    work: Scratch,
) -> None:
    """Write `labels[step, node]`, for the steps from before `stop` down to `start`.

    A node follows `usage[step, option]` where that has any, and else makes the best choice.
    `work.label` must be zero.
    """
    for step in range(stop - 1, start - 1, -1):
        for node in timing.order:
            if step < timing.first[node] or step >= timing.last[node]:
                continue
            _price(graph, timing, labels, step, node, work)
            total, expected = _used(graph, usage, step, node), 0.0
            if total == 0.0:
                labels[step, node] = choose(graph, node, work)[0]
                continue
            for option in range(graph.first[node], graph.first[node + 1]):
                flow = usage[min(step, len(usage) - 1), option]
                expected += flow * work.cost[option] if flow > 0.0 else 0.0
            labels[step, node] = expected / total


@helper
def _reach(timing: Timing, visits: Floats, trace: Trace, step: int, node: int, flow: float) -> None:
    if step < timing.last[node]:
        visits[step, node] += flow
        return
    end = min(step + timing.rest[node], len(trace.arrival) - 1.0)
    whole = int(min(end, len(trace.arrival) - 2.0))
    trace.arrival[whole] += flow * (1.0 - (end - whole))
    trace.arrival[whole + 1] += flow * (end - whole)
    trace.leftover[node] += flow if timing.rest[node] > 0.0 or step > end else 0.0


@kernel
def forward(
    graph: Graph,
    timing: Timing,
    usage: Floats,
    labels: Floats,
    origin: Indices,
    trips: Floats,
    visits: Floats,
    trace: Trace,
    work: Scratch,
) -> int:
    """Load trips that leave at step 0. Returns the rows of the trace, which may not all fit."""
    rows = 0
    for pair in range(len(origin)):
        _reach(timing, visits, trace, rows, origin[pair], trips[pair])
    for step in range(len(visits)):
        for place in range(len(timing.order) - 1, -1, -1):
            node = timing.order[place]
            if visits[step, node] < 1e-30:
                continue
            total, count = _used(graph, usage, step, node), 0
            if total == 0.0:
                _price(graph, timing, labels, step, node, work)
                count = choose(graph, node, work)[1]
            else:
                for option in range(graph.first[node], graph.first[node + 1]):
                    work.best[option] = usage[min(step, len(usage) - 1), option] / total
                    work.ranked[count] = option
                    count += 1
            for option in work.ranked[:count]:
                flow = visits[step, node] * work.best[option]
                if flow == 0.0:
                    continue
                if rows < len(trace.flow):
                    trace.step[rows], trace.option[rows], trace.flow[rows] = step, option, flow
                rows += 1
                then, later = step + timing.offset[option], timing.weight[option]
                _reach(timing, visits, trace, then, graph.head[option], flow * (1.0 - later))
                if later > 0.0:
                    _reach(timing, visits, trace, then + 1, graph.head[option], flow * later)
    return rows
