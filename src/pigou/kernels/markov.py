"""Exact labels and visits of a policy, loops included.

A policy is a Markov chain with transition matrix P. Labels solve (I - P) V = cost, and
visits solve the transposed system. With nodes in order of rising label, P is triangular but
for the few options that lead uphill, so Gaussian elimination adds few entries. Pivots are
sums of probabilities, never differences (Grassmann, Taksar and Heyman 1985), so a loop that
waits for a rare state loses no digits.
"""

import math

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.jit import helper, inline
from pigou.kernels.layout import Commodities, Factors, Graph, Scratch

# What `factor` and the kernels that call it can end with.
DONE, FULL, TRAPPED = 0, 1, 2


@inline
def _add(work: Scratch, count: int, node: int, weight: float) -> int:
    if not work.mark[node]:
        work.mark[node] = 1
        work.queue[count] = node
        count += 1
    work.amount[node] += weight
    return count


@inline
def _eliminate(node: int, start: int, factors: Factors, work: Scratch) -> int:
    """Rewrite a node's row, the entries of L from `start` on, free of tangled earlier nodes."""
    lower, upper = factors.lower, factors.upper
    here = work.place[node]
    count = 0
    for entry in range(start, factors.filled[1]):
        count = _add(work, count, lower[entry, 1], factors.lower_weight[entry])

    low, escape = start, 0.0
    while count:
        lowest = 0
        for index in range(1, count):
            if work.place[work.queue[index]] < work.place[work.queue[lowest]]:
                lowest = index
        other = work.queue[lowest]
        if work.place[other] >= here:
            break
        count -= 1
        work.queue[lowest] = work.queue[count]
        weight = work.amount[other]
        work.amount[other], work.mark[other] = 0.0, 0
        lower[low, 0], lower[low, 1], factors.lower_weight[low] = node, other, weight
        low += 1
        if not factors.tangled[other]:
            escape += weight
            continue
        escape += weight * factors.escape[other]
        for entry in range(factors.upper_span[other, 0], factors.upper_span[other, 1]):
            count = _add(work, count, upper[entry, 1], weight * factors.upper_weight[entry])

    begin = high = factors.filled[2]
    pivot = escape
    for index in range(count):
        other = work.queue[index]
        if other != node:
            upper[high, 0], upper[high, 1] = node, other
            factors.upper_weight[high] = work.amount[other]
            pivot += work.amount[other]
            high += 1
        work.amount[other], work.mark[other] = 0.0, 0
    if not pivot > 1e-200:
        return TRAPPED

    factors.scale[node] = scale = 1.0 / pivot
    for entry in range(start, low):
        factors.lower_weight[entry] *= scale
    for entry in range(begin, high):
        factors.upper_weight[entry] *= scale
    factors.escape[node] = escape * scale
    factors.upper_span[node, 0], factors.upper_span[node, 1] = begin, high
    factors.tangled[node] = high > begin
    factors.filled[1], factors.filled[2] = low, high
    return DONE


@helper
def factor(graph: Graph, share: Floats, order: Indices, factors: Factors, work: Scratch) -> int:
    """Factor a policy. TRAPPED if some trips never arrive, FULL if `factors` is too small."""
    nodes = len(factors.scale)
    for node in range(nodes):
        factors.tangled[node], factors.scale[node], work.place[node] = 0, 1.0, 0
    for place in range(len(order)):
        factors.tangled[order[place]], work.place[order[place]] = 1, place + 1

    # Every option is written and only the used ones are kept, which needs no branch.
    used, first = 0, factors.first_used
    for node in range(nodes + 1):
        first[node] = 0
    for option in range(len(share)):
        factors.used[used] = option
        used += share[option] > 0.0
        first[graph.tail[option] + 1] = used
    for node in range(nodes):
        first[node + 1] = max(first[node + 1], first[node])

    limit = len(factors.lower_weight) - nodes - len(share) - 1
    low = factors.filled[2] = 0
    for node in order:
        start, tangled = low, 0
        for entry in range(first[node], first[node + 1]):
            option = factors.used[entry]
            head = graph.head[option]
            factors.lower[low, 0], factors.lower[low, 1] = node, head
            factors.lower_weight[low] = share[option]
            low += 1
            tangled |= factors.tangled[head]
        if not tangled:
            factors.tangled[node] = 0
            continue
        if max(low, factors.filled[2]) + nodes > limit:
            return FULL
        factors.filled[1] = low
        if _eliminate(node, start, factors, work) == TRAPPED:
            return TRAPPED
        low = factors.filled[1]
    factors.filled[0], factors.filled[1] = used, low
    return DONE


@helper
def evaluate(
    graph: Graph, share: Floats, order: Indices, target: Indices, factors: Factors, work: Scratch
) -> None:
    """Write the labels of a factored policy at `work.cost`."""
    label = work.label
    for node in range(len(label)):
        label[node] = math.inf
    for node in range(target[0], target[1]):
        label[node] = 0.0
    label[len(factors.scale) - 1] = 0.0
    for node in order:
        label[node] = 0.0
    for entry in range(factors.filled[0]):
        option = factors.used[entry]
        node = graph.tail[option]
        label[node] += factors.scale[node] * share[option] * work.cost[option]
    lower, upper = factors.lower, factors.upper
    for entry in range(factors.filled[1]):
        label[lower[entry, 0]] += factors.lower_weight[entry] * label[lower[entry, 1]]
    for entry in range(factors.filled[2] - 1, -1, -1):
        label[upper[entry, 0]] += factors.upper_weight[entry] * label[upper[entry, 1]]


@helper
def count_visits(demand: Commodities, commodity: int, factors: Factors, visits: Floats) -> None:
    """Write the expected visits to each node under a factored policy."""
    for node in range(len(visits)):
        visits[node] = 0.0
    for pair in range(demand.first[commodity], demand.first[commodity + 1]):
        visits[demand.origin[pair]] += demand.trips[pair]
    spread(factors, visits)


@inline
def spread(factors: Factors, visits: Floats) -> None:
    """Turn the trips that start at each node into the visits to it."""
    lower, upper = factors.lower, factors.upper
    for entry in range(factors.filled[2]):
        visits[upper[entry, 1]] += factors.upper_weight[entry] * visits[upper[entry, 0]]
    for entry in range(factors.filled[1] - 1, -1, -1):
        visits[lower[entry, 1]] += factors.lower_weight[entry] * visits[lower[entry, 0]]
    for node in range(len(factors.scale)):
        visits[node] *= factors.scale[node]


@inline
def _sort_by_insertion(order: Indices, label: Floats) -> bool:
    """Near equilibrium the last order is nearly right. Returns False if it is far from that."""
    moves = 0
    for filled in range(1, len(order)):
        node, place = order[filled], filled
        while place > 0 and label[order[place - 1]] > label[node]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = node
        moves += filled - place
        if moves > 1500 + filled:
            return False
    return True


@helper
def sort_by_label(order: Indices, work: Scratch) -> None:
    """Sort nodes by at least the leading 22 bits of their labels. Only speed depends on that."""
    if _sort_by_insertion(order, work.label):
        return
    key, buckets, halfway = work.place, work.buckets, work.queue
    least = 0.0
    for node in order:
        least = min(least, work.label[node])
    for bucket in range(4096):
        buckets[bucket] = 0
    for node in order:
        key[node] = (np.float32(work.label[node] - least).view(np.uint32) >> 9) & 0x3FFFFF
        buckets[key[node] & 2047] += 1
        buckets[2048 + (key[node] >> 11)] += 1
    fine = coarse = 0
    for bucket in range(2048):
        buckets[bucket], fine = fine, fine + buckets[bucket]
        buckets[2048 + bucket], coarse = coarse, coarse + buckets[2048 + bucket]
    for node in order:
        halfway[buckets[key[node] & 2047]] = node
        buckets[key[node] & 2047] += 1
    for place in range(len(order)):
        node = halfway[place]
        order[buckets[2048 + (key[node] >> 11)]] = node
        buckets[2048 + (key[node] >> 11)] += 1
