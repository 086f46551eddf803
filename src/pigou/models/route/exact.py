"""The policy of least expected time, which needs no grid: TD-OSP and its exact moments."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from pigou.kernels.timed import Trace
from pigou.models.common.disutility import grid_step
from pigou.models.route.trip import Drive, Trip
from pigou.solvers.timed import in_steps, split

_STEPS = 1000  # up to the mean, in the distribution of arrivals
_MOST_STEPS = 100_000


def least_time(trip: Trip) -> tuple[Trace, Drive, float]:
    """The policy, its arrivals, and the step on which those are shown."""
    graph, rest = trip.traffic.graph, trip.remaining.at(trip.time)[0]
    share, start = trip.remaining.batch.policies.share[0], int(trip.start[0])
    used = np.flatnonzero(share > 0)
    links = sparse.csr_array((share[used], (graph.tail[used], graph.head[used])), (len(rest),) * 2)
    nodes = csgraph.breadth_first_order(links, start, return_predecessors=False)
    place = np.full(len(rest), -1)
    place[nodes] = np.arange(size := len(nodes))
    used = used[place[graph.tail[used]] >= 0]
    tail, head, share = place[graph.tail[used]], place[graph.head[used]], share[used]
    time, rest = trip.time[graph.slot[0][used]], rest[nodes]

    def factored(chance: np.ndarray) -> sparse.linalg.SuperLU:
        moves = sparse.csc_array((chance, (head, tail)), (size, size))
        return splu(sparse.eye_array(size, format="csc") - moves)

    first = np.eye(1, size)[0]
    flow = factored(share).solve(first)[tail] * share
    # Each choice adds its own surprise to the variance, as the surprises are uncorrelated.
    variance = float(flow @ (time + rest[head] - rest[tail]) ** 2)
    wanted = max(rest[0] / _STEPS, variance**0.5 / 500) or 1.0
    step = grid_step(wanted, time[time > 0])

    offset, later = (one[used] for one in split(graph, in_steps(trip.time, step, 0.0)))
    at_once, ended = (
        factored(share * (1 - later) * (offset == 0)),
        np.bincount(tail, minlength=size) == 0,
    )
    span = int(min(offset.max(), _MOST_STEPS)) + 2
    offset = np.minimum(offset, span - 2)
    ahead, arrival, left = np.zeros((span, size)), list[float](), 1.0
    ahead[0] = first
    while left > 1e-12 and len(arrival) < _MOST_STEPS:
        now = len(arrival)
        visits = at_once.solve(ahead[now % span])
        moved = visits[tail] * share
        np.add.at(ahead.reshape(-1), (now + offset) % span * size + head, moved * (1 - later))
        np.add.at(ahead.reshape(-1), (now + offset + 1) % span * size + head, moved * later)
        ahead[now % span] = 0.0
        arrival.append(max(visits[ended].sum(), 0.0))
        left -= arrival[-1]

    # Of equal options, the one that is taken whenever it is shown comes first.
    order = np.lexsort((-share / graph.probability[used], (time + rest[head]).round(12), tail))
    none = np.zeros(0)
    trace = Trace(np.zeros(len(used), np.int32), used[order], flow[order], none, none)
    return trace, Drive(np.array(arrival), float(rest[0]), variance), step
