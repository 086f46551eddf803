"""The policy of least expected time, which needs no grid: TD-OSP and its exact moments.

With P the policy's transitions, the visits to the nodes are the origin's row of (I - P)^-1.
With V the expected time to go, the mean is V(origin), and the variance sums
`flow * (time + V(head) - V(tail))^2` over the options.
"""

from typing import NamedTuple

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


class Moves(NamedTuple):
    """The ways on from the nodes of a trip that starts at node 0, sorted by tail."""

    tail: Indices
    head: Indices
    chance: Floats  # that a visit to the tail makes this move
    time: Floats


def least_time(trip: Trip) -> tuple[Trace, TripTimes, float]:
    """The policy, its arrivals, and the step on which those are shown."""
    option, moves, time_to_go = _best_moves(trip)
    size = len(time_to_go)
    transposed = sparse.csc_array((moves.chance, (moves.head, moves.tail)), shape=(size, size))
    at_origin = np.zeros(size)
    at_origin[0] = 1.0
    visits = spsolve(sparse.eye_array(size, format="csc") - transposed, at_origin)
    flow = visits[moves.tail] * moves.chance

    mean = time_to_go[0]
    # Each choice adds its own surprise to the variance, as the surprises are uncorrelated.
    surprise = moves.time + time_to_go[moves.head] - time_to_go[moves.tail]
    variance = float(flow @ surprise**2)

    wanted_step = max(mean / _STEPS, variance**0.5 / 50)
    if wanted_step == 0:  # the trip takes no time
        wanted_step = 1.0
    step = grid_step(wanted_step, moves.time)
    time, chance = outcomes(moves, step)
    trace = Trace(
        step=np.zeros(len(option), np.int32),
        option=option,
        flow=flow,
        leftover=np.zeros(0),
        arrival=np.zeros(0),
    )
    return trace, TripTimes(time=time, chance=chance, mean=float(mean), variance=variance), step


def _best_moves(trip: Trip) -> tuple[Indices, Moves, Floats]:
    """The options that the best policy can take, as moves too, and the time to go by node.

    Only the nodes that the trip can reach are kept. They are numbered anew, from its origin.
    """
    graph = trip.traffic.graph
    time_to_go = trip.remaining.solve(trip.time)[0]
    share = trip.remaining.batch.policies.share[0]
    size = len(time_to_go)

    option = np.flatnonzero(share > 0)
    transitions = sparse.csr_array(
        (share[option], (graph.tail[option], graph.head[option])), shape=(size, size)
    )
    nodes = csgraph.breadth_first_order(transitions, int(trip.start[0]), return_predecessors=False)
    new_number = np.full(size, -1)
    new_number[nodes] = np.arange(len(nodes))
    time_to_go = time_to_go[nodes]
    option = option[new_number[graph.tail[option]] >= 0]

    tail = new_number[graph.tail[option]]
    head = new_number[graph.head[option]]
    time = trip.time[graph.slot[0][option]]
    # Of equal options, the one that is taken whenever it is shown comes first.
    time_by_option = (time + time_to_go[head]).round(12)
    taken_if_shown = share[option] / graph.probability[option]
    order = np.lexsort((-taken_if_shown, time_by_option, tail))
    option = option[order]
    moves = Moves(tail=tail[order], head=head[order], chance=share[option], time=time[order])
    return option, moves, time_to_go


def outcomes(moves: Moves, step: float) -> tuple[Floats, Floats]:
    """The times that a trip can take, in rising order, and their chances.

    It follows all branches of the trip together, one move at a time. Branches at one node whose
    times lie within a step merge at their mean. None is ever split, so a sure time stays sure.
    """
    first_move = np.searchsorted(moves.tail, np.arange(moves.head.max() + 2))
    stride = len(first_move)
    # By branch: where it is, how long it has taken, and its chance.
    node = np.zeros(1, np.int64)
    elapsed = np.zeros(1)
    chance = np.ones(1)
    final_times = []
    final_chances = []
    for _ in range(_MOST_HOPS):
        progress.check_stop()
        has_arrived = first_move[node] == first_move[node + 1]
        final_times.append(elapsed[has_arrived])
        final_chances.append(chance[has_arrived])
        if chance[~has_arrived].sum() < 1e-12:
            break
        branch, move = ranges(first_move, node)
        elapsed = elapsed[branch] + moves.time[move]
        chance = chance[branch] * moves.chance[move]

        nearest_step = np.minimum(elapsed / step + 0.5, 1e11).astype(np.int64)
        keys, merged = np.unique(nearest_step * stride + moves.head[move], return_inverse=True)
        weighted_time = np.bincount(merged, weights=chance * elapsed).astype(float)
        chance = np.bincount(merged, weights=chance).astype(float)
        matters = chance > 1e-16
        node = keys[matters] % stride
        chance = chance[matters]
        elapsed = weighted_time[matters] / chance
    times = np.concatenate(final_times)
    order = np.argsort(times)
    return times[order], np.concatenate(final_chances)[order]
