"""The exchange pass: move share from dearer options to cheaper ones, node by node.

A *direction* is the change d of the slots' flows when one trip leaves a node by the cheaper option,
the `sink`, in place of the dearer `source`. With c the slots' costs and c' their slopes, the flow
that moves is the Newton step `-(offset + sum c d) / sum c' d^2`, within the room that the node's
probabilities leave. `offset` holds the fixed costs, and the labels where the trace of d stopped.

Directions are kept for `relax`, and `reload` turns its steps into shares. `layout` describes the
arrays; `table` is `Directions.table`.
"""

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Indices
from pigou.kernels.choice import (
    DUST,
    TOLERANCE,
    adopt,
    choose,
    compare,
    follow,
    node_slack,
    room,
    transfer,
)
from pigou.kernels.delay import shift
from pigou.kernels.jit import helper, inline, kernel
from pigou.kernels.layout import (
    COST,
    SLOPE,
    Commodities,
    Directions,
    Factors,
    Graph,
    Limits,
    Policies,
    Scratch,
)
from pigou.kernels.loops import cancel_cycles
from pigou.kernels.markov import DONE, TRAPPED, count_visits, evaluate, factor, sort_by_label
from pigou.kernels.policy import add_flows, price_options, restart

_SEEN, _QUEUED = 1, 2
_MOST_STEPS = 20_000  # beyond one per node; only a loop that waits very long takes more


@inline
def _push(
    graph: Graph,
    slot: Indices,
    option: int,
    flow: float,
    cutoff: float,
    counts: tuple[int, int, int],
    work: Scratch,
) -> tuple[int, int, int]:
    """Send flow through an option. `counts` are the slots, nodes and queued nodes so far."""
    entries, touched, queued = counts
    used, head = slot[option], graph.head[option]
    if not work.where[used]:
        work.trail[entries], work.change[entries] = used, 0.0
        entries += 1
        work.where[used] = entries
    work.change[work.where[used] - 1] += flow
    if not work.mark[head]:
        work.mark[head], work.through[head], work.touched[touched] = _SEEN, 0.0, head
        touched += 1
    work.amount[head] += flow
    if work.mark[head] == _SEEN and abs(work.amount[head]) >= cutoff:
        work.mark[head], work.queue[queued] = _QUEUED, head
        queued += 1
    return entries, touched, queued


@inline
def _trace(
    graph: Graph,
    slot: Indices,
    share: Floats,
    sink: int,
    source: int,
    cutoff: float,
    work: Scratch,
) -> tuple[int, int, float, float, float]:
    """Follow +1 through the sink and -1 through the source downstream until they cancel.

    Leaves the changes of flow in `work.trail` and `work.change`, and of visits in
    `work.touched` and `work.through`. Returns their lengths; the part of the slope that no
    slot accounts for; the sum of squares of what was not followed; and the returns to the node.
    """
    counts = _push(graph, slot, sink, 1.0, cutoff, (0, 0, 0), work)
    counts = _push(graph, slot, source, -1.0, cutoff, counts, work)
    offset = graph.fixed[sink] - graph.fixed[source]
    for _ in range(len(work.label) + _MOST_STEPS):
        entries, touched, queued = counts
        if not queued:
            break
        top = 0
        for index in range(1, queued):
            top = index if work.place[work.queue[index]] > work.place[work.queue[top]] else top
        node = work.queue[top]
        work.queue[top] = work.queue[queued - 1]
        work.mark[node] = _SEEN
        counts = entries, touched, queued - 1
        flow = work.amount[node]
        if abs(flow) < cutoff:
            continue
        work.amount[node] = 0.0
        work.through[node] += flow
        for option in range(graph.first[node], graph.first[node + 1]):
            if share[option] > 0.0:
                offset += flow * share[option] * graph.fixed[option]
                counts = _push(graph, slot, option, flow * share[option], cutoff, counts, work)

    entries, touched, _ = counts
    missed = returns = 0.0
    for node in work.touched[:touched]:
        offset += work.amount[node] * work.label[node]
        missed += work.amount[node] ** 2
        work.through[node] += work.amount[node]
        work.amount[node], work.mark[node] = 0.0, 0
        if node == graph.tail[sink]:
            returns = work.through[node]
    for used in work.trail[:entries]:
        work.where[used] = 0
    return entries, touched, offset, missed, returns


@inline
def _slope(entries: int, offset: float, live: Floats, work: Scratch) -> tuple[float, float]:
    slope, curvature = offset, 0.0
    for entry in range(entries):
        change = work.change[entry]
        slope += change * live[work.trail[entry], COST]
        curvature += change * change * live[work.trail[entry], SLOPE]
    return slope, curvature


@inline
def _descend(
    entries: int, offset: float, most: float, live: Floats, delays: Floats, work: Scratch
) -> tuple[float, float, float]:
    """Take a Newton step along the traced direction. Returns it, the slope and the curvature."""
    start, curvature = _slope(entries, offset, live, work)
    if start >= 0.0 or most <= 0.0:
        return 0.0, start, curvature
    step = change = min(most, -start / curvature)
    slope = start
    for _ in range(60):
        for entry in range(entries):
            shift(live, delays, work.trail[entry], change * work.change[entry])
        slope, curvature = _slope(entries, offset, live, work)
        if slope <= -0.5 * start:
            return step, slope, curvature
        # A steep delay function overshot.
        change = -min(0.5 * step, step * slope / (slope - start))
        step += change
    return step - change, slope, curvature


@inline
def _exchange(
    graph: Graph,
    slot: Indices,
    share: Floats,
    sink: int,
    source: int,
    most: float,
    limits: Limits,
    live: Floats,
    delays: Floats,
    kept: Directions,
    work: Scratch,
) -> None:
    """Move up to `most` of a node's share from the source to the sink, and keep the direction."""
    entries, touched, offset, missed, returns = _trace(
        graph, slot, share, sink, source, limits.cutoff, work
    )
    visits = work.visits[graph.tail[sink]]
    # On a loop, the flow that moves changes the visits to the node itself.
    limit = most * visits / max(1.0 - most * returns, 1e-3)
    if work.value[source] - work.value[sink] <= TOLERANCE * abs(work.value[source]):
        limit = 0.0
    step, slope, curvature = _descend(entries, offset, limit, live, delays, work)
    if step > 0.0:
        whole = step == limit and most * returns < 0.999
        transfer(share, sink, source, most if whole else step / (visits + step * returns))
        for node in work.touched[:touched]:
            work.visits[node] = max(work.visits[node] + step * work.through[node], 0.0)

    index, start = kept.filled[0], kept.filled[1]
    if curvature <= 0.0 or index == len(kept.table) or start + entries > len(kept.slot):
        return
    stop = start
    for entry in range(entries):
        weight = np.float32(work.change[entry])
        if weight != 0.0 and work.trail[entry] != len(live) - 1:
            kept.slot[stop], kept.weight[stop] = work.trail[entry], weight
            slope -= weight * live[work.trail[entry], COST]
            stop += 1
    direction = kept.table[index]
    direction["offset"], direction["stiffness"] = slope, curvature * missed
    direction["start"], direction["stop"] = start, stop
    direction["sink"], direction["source"] = sink, source
    kept.filled[0], kept.filled[1] = index + 1, stop


@helper
def _sweep(
    graph: Graph,
    slot: Indices,
    share: Floats,
    order: Indices,
    limits: Limits,
    live: Floats,
    delays: Floats,
    kept: Directions,
    factors: Factors,
    work: Scratch,
) -> float:
    """Improve one commodity's policy by rising label. Returns the excess cost that it met."""
    node_slack(graph, share, work)
    excess = fall = 0.0
    for node in order:
        if work.slack[node] >= fall:
            work.label[node] = follow(graph, node, share, factors, work)
            continue
        before = work.label[node]
        best, count = choose(graph, node, work)
        present, distance = compare(graph, node, share, work)
        work.label[node] = present
        if distance <= DUST:
            continue
        excess += work.visits[node] * (present - best)
        moving = work.visits[node] * distance
        if moving <= limits.minor and present - best <= limits.settled * abs(present):
            continue
        fall = max(fall, before - best)
        if moving <= limits.negligible:
            if present - best > TOLERANCE * abs(present):
                adopt(graph, node, share, work)
                work.label[node] = best
            continue
        for sink in work.ranked[:count]:
            for source in range(graph.first[node], graph.first[node + 1]):
                if (
                    share[sink] < work.best[sink]
                    and share[source] > work.best[source]
                    and work.value[sink] <= work.value[source]
                ):
                    most = room(graph, share, sink, source, work)
                    if most > 0.0:
                        _exchange(
                            graph, slot, share, sink, source, most, limits, live, delays, kept, work
                        )
        work.label[node] = compare(graph, node, share, work)[0]
    return excess


@kernel
def exchange(
    start: int,
    stop: int,
    graph: Graph,
    demand: Commodities,
    policies: Policies,
    factors: Factors,
    work: Scratch,
    rows: Indices,
    live: Floats,
    delays: Floats,
    kept: Directions,
    span: Indices,
    limits: Limits,
    excess: Floats,
    before: Floats,
) -> tuple[int, int]:
    """One pass over the commodities in `rows`, whose flows so far it adds to `before`.

    `span[commodity]` gets the range of its kept directions.
    """
    for row in range(start, stop):
        commodity = rows[row]
        share = policies.share[commodity]
        order = policies.order[commodity, : policies.size[commodity]]
        status = factor(graph, share, order, factors, work)
        if status != DONE:
            return row, status
        price_options(graph, commodity, live, work)
        evaluate(graph, share, order, demand.target[commodity], factors, work)
        count_visits(demand, commodity, factors, work.visits)
        if len(rows) < len(span):
            add_flows(graph, commodity, share, factors, work.visits, before)
        sort_by_label(order, work)
        for node in range(demand.target[commodity, 0], demand.target[commodity, 1]):
            work.place[node] = 0
        work.place[len(factors.scale) - 1] = 0
        for place in range(len(order)):
            work.place[order[place]] = place + 1

        span[commodity, 0] = kept.filled[0]
        slot = graph.slot[commodity % len(graph.slot)]
        excess[commodity] = _sweep(
            graph, slot, share, order, limits, live, delays, kept, factors, work
        )
        span[commodity, 1] = kept.filled[0]
        for index in range(span[commodity, 0], span[commodity, 1]):
            direction = kept.table[index]
            sink, source = direction["sink"], direction["source"]
            direction["visits"] = visits = work.visits[graph.tail[sink]]
            direction["high"] = visits * room(graph, share, sink, source, work)
            direction["low"] = -visits * room(graph, share, source, sink, work)
            direction["step"] = direction["previous"] = 0.0
    return stop, DONE


@helper
def _apply_steps(
    graph: Graph,
    share: Floats,
    order: Indices,
    span: Indices,
    table: NDArray[np.void],
    work: Scratch,
) -> None:
    """Turn the steps of kept directions into shares, from upstream down.

    A step is a flow, so its share depends on the visits that the steps upstream leave.
    """
    extra = work.through
    for node in range(len(extra)):
        extra[node] = 0.0
    index = span[1] - 1
    for place in range(len(order) - 1, -1, -1):
        if index < span[0]:
            return
        node = order[place]
        if extra[node] != 0.0:
            for option in range(graph.first[node], graph.first[node + 1]):
                extra[graph.head[option]] += extra[node] * share[option]
        while index >= span[0] and graph.tail[table[index]["sink"]] == node:
            direction = table[index]
            index -= 1
            step, sink, source = direction["step"], direction["sink"], direction["source"]
            if step == 0.0:
                continue
            if step < 0.0:
                sink, source = source, sink
            visits = max(direction["visits"] + extra[node], 1e-300)
            amount = room(graph, share, sink, source, work)
            if direction["low"] < step < direction["high"]:
                amount = min(amount, abs(step) / visits)
            if amount > 0.0:
                transfer(share, sink, source, amount)
                extra[graph.head[sink]] += amount * visits
                extra[graph.head[source]] -= amount * visits


@kernel
def reload(
    start: int,
    stop: int,
    graph: Graph,
    demand: Commodities,
    policies: Policies,
    factors: Factors,
    work: Scratch,
    rows: Indices,
    live: Floats,
    table: NDArray[np.void],
    span: Indices,
    flow: Floats,
) -> tuple[int, int]:
    """Apply the steps of the kept directions, and add the exact flows that result to `flow`."""
    for row in range(start, stop):
        commodity = rows[row]
        share = policies.share[commodity]
        order = policies.order[commodity, : policies.size[commodity]]
        before = work.value
        for option in range(len(share)):
            before[option] = share[option]
        _apply_steps(graph, share, order, span[commodity], table, work)
        span[commodity, 1] = span[commodity, 0]
        status = factor(graph, share, order, factors, work)
        if status == TRAPPED:  # steps at different nodes closed a loop between them
            for option in range(len(share)):
                share[option] = before[option]
            status = factor(graph, share, order, factors, work)
        if status == DONE and cancel_cycles(graph, demand, commodity, share, factors, work):
            status = factor(graph, share, order, factors, work)
        if status == TRAPPED:
            price_options(graph, commodity, live, work)
            restart(graph, demand.target[commodity], share, policies.order[commodity], work)
            status = factor(graph, share, order, factors, work)
        if status != DONE:
            return row, status
        count_visits(demand, commodity, factors, work.visits)
        add_flows(graph, commodity, share, factors, work.visits, flow)
    return stop, DONE
