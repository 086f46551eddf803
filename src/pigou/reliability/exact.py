"""The policy of least expected time, which needs no grid: TD-OSP and its exact moments.

With P the policy's transitions, the visits to the nodes are the origin's row of (I - P)^-1.
With V the expected time to go, the mean is V(origin), and the variance sums
`flow * (time + V(head) - V(tail))^2` over the options.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from pigou.base.arrays import Floats, Indices, ranges
from pigou.kernels.timed import Trace
from pigou.reliability.disutility import grid_step
from pigou.reliability.trip import Trip, TripTimes
from pigou.runtime import progress

_STEPS = 1000  # up to the mean, in the distribution of arrivals
_MOST_HOPS = 100_000


def least_time(trip: Trip) -> tuple[Trace, TripTimes, float]:
    """The policy, its arrivals, and the step on which those are shown."""
    graph, rest = trip.traffic.graph, trip.remaining.at(trip.time)[0]
    share, start = trip.remaining.batch.policies.share[0], int(trip.start[0])
    used = np.flatnonzero(share > 0)
    links = sparse.csr_array((share[used], (graph.tail[used], graph.head[used])), (len(rest),) * 2)
    nodes = csgraph.breadth_first_order(links, start, return_predecessors=False)
    place = np.full(len(rest), -1)
    place[nodes] = np.arange(size := len(nodes))
    used = used[place[graph.tail[used]] >= 0]
    time, rest = trip.time[graph.slot[0][used]], rest[nodes]
    tail, head = place[graph.tail[used]], place[graph.head[used]]
    # Of equal options, the one that is taken whenever it is shown comes first.
    order = np.lexsort(
        (-share[used] / graph.probability[used], (time + rest[head]).round(12), tail)
    )
    used, time, tail, head, share = (
        used[order],
        time[order],
        tail[order],
        head[order],
        share[used[order]],
    )

    moves = sparse.eye_array(size, format="csc") - sparse.csc_array(
        (share, (head, tail)), (size, size)
    )
    flow = spsolve(moves, np.eye(1, size)[0])[tail] * share
    # Each choice adds its own surprise to the variance, as the surprises are uncorrelated.
    variance = float(flow @ (time + rest[head] - rest[tail]) ** 2)
    step = grid_step(max(rest[0] / _STEPS, variance**0.5 / 50) or 1.0, time)
    arrivals = outcomes(tail, head, share, time, step)
    none = np.zeros(0)
    trace = Trace(np.zeros(len(used), np.int32), used, flow, none, none)
    return trace, TripTimes(*arrivals, float(rest[0]), variance), step


def outcomes(
    tail: Indices, head: Indices, chance: Floats, time: Floats, step: float
) -> tuple[Floats, Floats]:
    """The times that a trip from node 0 can take, and their chances. Moves are sorted by tail.

    Times that lie within a step merge at their mean. None is ever split, so a sure time stays sure.
    """
    first = np.searchsorted(tail, np.arange(head.max() + 2))
    node, spent, mass, ended = np.zeros(1, np.int64), np.zeros(1), np.ones(1), []
    for _ in range(_MOST_HOPS):
        progress.check_stop()
        there = first[node] == first[node + 1]
        ended.append((spent[there], mass[there]))
        if mass[~there].sum() < 1e-12:
            break
        row, move = ranges(first, node)
        spent, mass = spent[row] + time[move], mass[row] * chance[move]
        keys, merged = np.unique(
            np.minimum(spent / step + 0.5, 1e11).astype(np.int64) * len(first) + head[move],
            return_inverse=True,
        )
        spent, mass = (
            np.bincount(merged, mass * spent).astype(float),
            np.bincount(merged, mass).astype(float),
        )
        kept = mass > 1e-16
        node, spent, mass = keys[kept] % len(first), spent[kept] / mass[kept], mass[kept]
    times, chances = (np.concatenate(part) for part in zip(*ended, strict=True))
    return np.sort(times), chances[np.argsort(times)]
