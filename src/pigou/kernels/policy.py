"""Policies: a first one that surely arrives, the best one (TD-OSP), and their loading.

TD-OSP (Rambha et al. 2018) finds the labels V, which are 0 at the destination and elsewhere

    V(node) = E[min over the options shown of (cost + V(head))].

`share`, `order` and `target` are one commodity's rows of the arrays in `layout`.
Kernels take a range of commodities and return `(commodity, status)`: where they stopped and why.
"""

import math

from pigou.base.arrays import Floats, Indices
from pigou.kernels.choice import TOLERANCE, adopt, choose, follow, node_slack
from pigou.kernels.delay import shift
from pigou.kernels.jit import helper, inline, kernel
from pigou.kernels.layout import COST, Commodities, Factors, Graph, Policies, Scratch
from pigou.kernels.markov import DONE, TRAPPED, count_visits, evaluate, factor, sort_by_label

_BANNED = -1.0


@helper
def price_options(graph: Graph, commodity: int, live: Floats, work: Scratch) -> None:
    """Freeze the live costs in `work.cost`."""
    slot = graph.slot[commodity % len(graph.slot)]
    for option in range(len(slot)):
        work.cost[option] = live[slot[option], COST] + graph.fixed[option]


@inline
def _sift_up(work: Scratch, node: int, place: int) -> None:
    heap = work.queue
    while place > 0 and work.label[heap[(place - 1) >> 1]] > work.label[node]:
        heap[place] = heap[(place - 1) >> 1]
        work.place[heap[place]] = place
        place = (place - 1) >> 1
    heap[place], work.place[node] = node, place


@inline
def _pop(work: Scratch, size: int) -> int:
    """Take the root of a heap that will have `size` nodes left."""
    heap, label = work.queue, work.label
    root, place = heap[0], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += label[heap[child + 1]] < label[heap[child]]
        if child == size:
            break
        heap[place] = heap[child]
        work.place[heap[place]] = place
        place = child
    _sift_up(work, heap[size], place)
    return root


@helper
def _search(graph: Graph, target: Indices, order: Indices, work: Scratch) -> int:
    """Dijkstra's search from the destination, as if every option were always shown."""
    label = work.label
    for node in range(len(label)):
        label[node] = _BANNED if work.through[node] == _BANNED else math.inf
    home = len(graph.first) - 2
    label[home] = 0.0
    _sift_up(work, home, 0)
    size, settled = 1, 0
    for node in range(target[0], target[1]):
        label[node] = 0.0
        _sift_up(work, node, size)
        size += 1
    while size:
        size -= 1
        node = _pop(work, size)
        if node != home and not target[0] <= node < target[1]:
            order[settled] = node
            settled += 1
        for entry in range(graph.first_entry[node], graph.first_entry[node + 1]):
            option = graph.entry[entry]
            tail = graph.tail[option]
            # Labels rise strictly, so that the best option of a node always leads downhill.
            reach = (label[node] + work.cost[option]) * (1.0 + 1e-13) + 1e-300
            if reach < label[tail]:
                fresh = label[tail] == math.inf
                label[tail] = reach
                _sift_up(work, tail, size if fresh else work.place[tail])
                size += fresh
    for node in range(len(label)):
        if label[node] == _BANNED:
            label[node] = math.inf
    return settled


@helper
def restart(graph: Graph, target: Indices, share: Floats, order: Indices, work: Scratch) -> int:
    """Write a policy that arrives from every node from which any policy surely does.

    Returns the number of those nodes. It spoils `work.cost`.
    """
    for option in range(len(share)):
        work.cost[option] = min(max(work.cost[option], 0.0), 1e200)
    for node in range(len(work.through)):
        work.through[node] = 0.0
    while True:
        size = _search(graph, target, order, work)
        for option in range(len(share)):
            share[option] = 0.0
        safe = True
        for node in order[:size]:
            if choose(graph, node, work)[0] == math.inf:
                work.through[node], work.label[node] = _BANNED, math.inf
                safe = False
            else:
                adopt(graph, node, share, work)
        if safe:
            return size


@helper
def _improve(
    graph: Graph, share: Floats, order: Indices, tolerance: float, factors: Factors, work: Scratch
) -> bool:
    """Give each node its best choice, by rising label. Returns whether any changed."""
    node_slack(graph, share, work)
    changed, fall = False, 0.0
    for node in order:
        if work.slack[node] >= fall:
            if changed:
                work.label[node] = follow(graph, node, share, factors, work)
            continue
        best, _ = choose(graph, node, work)
        present = follow(graph, node, share, factors, work)
        if present - best > tolerance * abs(present):
            adopt(graph, node, share, work)
            fall = max(fall, work.label[node] - best)
            present, changed = best, True
        work.label[node] = present
    return changed


@inline
def _total(demand: Commodities, commodity: int, label: Floats) -> float:
    total = 0.0
    for pair in range(demand.first[commodity], demand.first[commodity + 1]):
        total += demand.trips[pair] * label[demand.origin[pair]]
    return total


@kernel
def begin(
    start: int,
    stop: int,
    graph: Graph,
    demand: Commodities,
    policies: Policies,
    factors: Factors,
    work: Scratch,
    live: Floats,
    delays: Floats,
    weight: float,
    reached: Indices,
) -> tuple[int, int]:
    """Give each commodity a first policy, and add `weight` of its flow to the live costs."""
    for commodity in range(start, stop):
        share, order = policies.share[commodity], policies.order[commodity]
        price_options(graph, commodity, live, work)
        policies.size[commodity] = size = restart(
            graph, demand.target[commodity], share, order, work
        )
        for pair in range(demand.first[commodity], demand.first[commodity + 1]):
            reached[pair] = work.label[demand.origin[pair]] < math.inf
        if weight == 0.0:
            continue
        status = factor(graph, share, order[:size], factors, work)
        if status != DONE:
            return commodity, status
        count_visits(demand, commodity, factors, work.visits)
        slot = graph.slot[commodity % len(graph.slot)]
        for option in factors.used[: factors.filled[0]]:
            flow = work.visits[graph.tail[option]] * share[option]
            if flow > 0.0:
                shift(live, delays, slot[option], weight * flow)
    return stop, DONE


@kernel
def optimize(
    start: int,
    stop: int,
    graph: Graph,
    demand: Commodities,
    policies: Policies,
    factors: Factors,
    work: Scratch,
    rows: Indices,
    live: Floats,
    trial: Policies,
    costs: Floats,
) -> tuple[int, int]:
    """TD-OSP by policy iteration. Writes `costs[commodity]`: of its policy, and the least.

    If `trial` has a row, the search runs there, and only nodes without flow take its choices.
    TRAPPED means that some loop has a negative cost.
    """
    for row in range(start, stop):
        commodity = rows[row]
        size, target = policies.size[commodity], demand.target[commodity]
        share, order = policies.share[commodity], policies.order[commodity]
        if len(trial.size):
            for option in range(len(share)):
                trial.share[0, option] = share[option]
            for place in range(size):
                trial.order[0, place] = order[place]
            share, order = trial.share[0], trial.order[0]
        price_options(graph, commodity, live, work)
        tolerance, rounds = TOLERANCE, 0
        while True:
            status = factor(graph, share, order[:size], factors, work)
            if status == TRAPPED and tolerance < 1e-8:  # rounding closed a loop of zero cost
                tolerance *= 100.0
                restart(graph, target, share, order, work)
                price_options(graph, commodity, live, work)
                continue
            if status != DONE:
                return row, status
            evaluate(graph, share, order[:size], target, factors, work)
            if rounds == 0:
                count_visits(demand, commodity, factors, work.visits)
                costs[commodity, 0] = _total(demand, commodity, work.label)
            sort_by_label(order[:size], work)
            rounds += 1
            if rounds % 50 == 0:  # rounding can make two equal choices alternate
                tolerance *= 10.0
            if not _improve(graph, share, order[:size], tolerance, factors, work):
                break
        costs[commodity, 1] = _total(demand, commodity, work.label)
        if len(trial.size) and rounds > 1:
            own = policies.share[commodity]
            for option in range(len(own)):
                own[option] = (
                    own[option] if work.visits[graph.tail[option]] > 0.0 else share[option]
                )
    return stop, DONE


@inline
def add_flows(
    graph: Graph, commodity: int, share: Floats, factors: Factors, visits: Floats, flow: Floats
) -> None:
    """Add the flows of a factored policy to the slots."""
    slot = graph.slot[commodity % len(graph.slot)]
    for option in factors.used[: factors.filled[0]]:
        flow[slot[option]] += visits[graph.tail[option]] * share[option]


@kernel
def load(
    start: int,
    stop: int,
    graph: Graph,
    demand: Commodities,
    policies: Policies,
    factors: Factors,
    work: Scratch,
    flow: Floats,
) -> tuple[int, int]:
    """Add the exact flows of the policies to `flow`."""
    for commodity in range(start, stop):
        share = policies.share[commodity]
        order = policies.order[commodity, : policies.size[commodity]]
        status = factor(graph, share, order, factors, work)
        if status != DONE:
            return commodity, status
        count_visits(demand, commodity, factors, work.visits)
        add_flows(graph, commodity, share, factors, work.visits, flow)
    return stop, DONE


@kernel
def accumulate(
    start: int,
    stop: int,
    graph: Graph,
    demand: Commodities,
    policies: Policies,
    factors: Factors,
    work: Scratch,
    measures: Floats,
    totals: Floats,
) -> tuple[int, int]:
    """Write `totals[m, pair]`: the expected sum of `measures[m, slot]` over one trip."""
    for commodity in range(start, stop):
        share, slot = policies.share[commodity], graph.slot[commodity % len(graph.slot)]
        order = policies.order[commodity, : policies.size[commodity]]
        status = factor(graph, share, order, factors, work)
        if status != DONE:
            return commodity, status
        for row in range(len(measures)):
            for option in factors.used[: factors.filled[0]]:
                work.cost[option] = measures[row, slot[option]]
            evaluate(graph, share, order, demand.target[commodity], factors, work)
            for pair in range(demand.first[commodity], demand.first[commodity + 1]):
                totals[row, pair] = work.label[demand.origin[pair]]
    return stop, DONE
