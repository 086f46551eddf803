"""Flow on loops: cancelling it where it shows the driver nothing, and counting U-turns."""

import math

from pigou.base.arrays import Floats, Indices
from pigou.kernels.jit import helper, inline, kernel
from pigou.kernels.layout import FREE_CHOICE, Commodities, Factors, Graph, Policies, Scratch
from pigou.kernels.markov import DONE, count_visits, factor, spread

_ON_PATH, _FINISHED = 1, 2


@inline
def _cancel(graph: Graph, share: Floats, path: Indices, work: Scratch) -> None:
    """Take from a cycle of options all the flow that goes round it."""
    least, narrowest = math.inf, path[0]
    for option in path:
        flow = work.visits[graph.tail[option]] * share[option]
        if graph.blind[graph.tail[option]] == FREE_CHOICE and flow < least:
            others = 0
            for other in range(
                graph.first[graph.tail[option]], graph.first[graph.tail[option] + 1]
            ):
                others += other != option and share[other] > 0.0
            if others:
                least, narrowest = flow, option
    for option in path:
        node = graph.tail[option]
        start, stop, visits = graph.first[node], graph.first[node + 1], work.visits[node]
        work.visits[node] = max(visits - least, 0.0)
        rest = 0.0
        for other in range(start, stop):
            rest += share[other] if other != option else 0.0
        if graph.blind[node] == FREE_CHOICE and rest > 0.0:
            left = 0.0 if option == narrowest else 1.0 - least / (visits * share[option])
            share[option] *= left if left > 0.0 else 0.0
            total = rest + share[option]
            for other in range(start, stop):
                share[other] /= total


@inline
def _count_from_everywhere(
    demand: Commodities, commodity: int, factors: Factors, visits: Floats
) -> None:
    """With a few trips from every node, cancelling leaves each node a way to the destination."""
    total = 0.0
    for trips in demand.trips[demand.first[commodity] : demand.first[commodity + 1]]:
        total += trips
    for node in range(len(visits)):
        visits[node] = 1e-11 * total + 1e-100
    for pair in range(demand.first[commodity], demand.first[commodity + 1]):
        visits[demand.origin[pair]] += demand.trips[pair]
    spread(factors, visits)


@helper
def cancel_cycles(
    graph: Graph,
    demand: Commodities,
    commodity: int,
    share: Floats,
    factors: Factors,
    work: Scratch,
) -> bool:
    """Remove the cycles on which no choice depends on a state. Returns whether there were any.

    No loop has a negative cost, so this never raises the objective. Where a loop costs nothing,
    no gap could tell the method to do it. The policy must be factored.
    """
    nodes, cancelled, searched = len(factors.scale), False, False
    path, mark, place = work.trail, work.mark, work.touched
    for root in range(nodes):
        # Elimination closes each cycle at one of its nodes, whose pivot then falls below 1.
        if factors.scale[root] <= 1.0 + 1e-13 or not graph.blind[root] or mark[root]:
            continue
        if not searched:
            _count_from_everywhere(demand, commodity, factors, work.visits)
        depth, node, searched = 0, root, True
        path[0], mark[root], place[root] = graph.first[root], _ON_PATH, 0
        while depth >= 0:
            option = path[depth]
            if option == graph.first[node + 1]:
                mark[node], depth = _FINISHED, depth - 1
                node = graph.tail[path[max(depth, 0)]]
                continue
            head = graph.head[option]
            if share[option] == 0.0 or not graph.blind[head] or mark[head] == _FINISHED:
                path[depth] += 1
            elif mark[head] == _ON_PATH:
                _cancel(graph, share, path[place[head] : depth + 1], work)
                for later in path[place[head] + 1 : depth + 1]:
                    mark[graph.tail[later]] = 0
                depth, node, cancelled = int(place[head]), head, True
            else:
                depth, node = depth + 1, head
                path[depth], mark[head], place[head] = graph.first[head], _ON_PATH, depth
    for node in range(nodes if searched else 0):
        mark[node] = 0
    return cancelled


@helper
def _u_turns(graph: Graph, share: Floats, used: Indices, work: Scratch) -> float:
    stack, chances, total = work.trail, work.change, 0.0
    for option in used:
        back, flow = graph.moves[option, 0], work.visits[graph.tail[option]] * share[option]
        if graph.moves[option, 1] < 0 or flow == 0.0:
            continue
        if graph.moves[option, 1] == back:
            total += flow
            continue
        stack[0], chances[0], size = graph.head[option], flow, 1
        while size:  # through the options that move nobody, to the next move
            size -= 1
            node, flow = stack[size], chances[size]
            for onward in range(graph.first[node], graph.first[node + 1]):
                if graph.moves[onward, 1] == back:
                    total += flow * share[onward]
                elif graph.moves[onward, 1] < 0 and share[onward] > 0.0:
                    stack[size], chances[size] = graph.head[onward], flow * share[onward]
                    size += 1
    return total


@kernel
def count_u_turns(
    start: int,
    stop: int,
    graph: Graph,
    demand: Commodities,
    policies: Policies,
    factors: Factors,
    work: Scratch,
    u_turns: Floats,
) -> tuple[int, int]:
    """Write `u_turns[commodity]`: how often its trips go straight back to the node before."""
    for commodity in range(start, stop):
        share = policies.share[commodity]
        order = policies.order[commodity, : policies.size[commodity]]
        status = factor(graph, share, order, factors, work)
        if status != DONE:
            return commodity, status
        count_visits(demand, commodity, factors, work.visits)
        u_turns[commodity] = _u_turns(graph, share, factors.used[: factors.filled[0]], work)
    return stop, DONE
