"""Under the link delay model, the cheapest path and departure of a pair, over all of both.

A depth-first search from each step of departure drops a partial path once its tolls, with the
least time and penalty that are still possible, reach the best cost known. `dynamic` has the model.
"""

import math
from typing import NamedTuple

from pigou.base.arrays import Floats, Indices
from pigou.kernels.dynamic import Charges, Clock, leave, penalty, toll_at
from pigou.kernels.jit import helper, kernel
from pigou.kernels.parametric import Roads


class PathSearch(NamedTuple):
    """Work space of the search for cheaper paths to one destination."""

    latest: Floats  # [node, step]: the last time to leave it and arrive by that step
    queue: Indices  # of nodes
    marked: Indices  # by node
    earliest: Floats  # node -> the time at which the search last reached it
    place: Indices  # by depth: the next link to try
    link: Indices  # by depth: the link taken
    time: Floats  # by depth: the time at its tail
    paid: Floats  # by depth: the tolls before it


@helper
def _enter(clock: Clock, ticks: int, link: int, time: float) -> float:
    """The last time to enter a link and leave it by `time`."""
    leaving = clock.leaving[link]
    if time >= leaving[ticks - 1] or time < leaving[0]:
        return time - clock.free[link]
    low, high = 0, ticks - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if leaving[middle] <= time else (low, middle)
    return (low + (time - leaving[low]) / (leaving[high] - leaving[low])) * clock.tick


@kernel
def deadlines(clock: Clock, ticks: int, roads: Roads, end: int, search: PathSearch) -> None:
    """Write `search.latest`, by correcting labels."""
    latest, queue, nodes = search.latest, search.queue, len(search.latest)
    for step in range(latest.shape[1]):
        for node in range(nodes):
            latest[node, step] = latest[node, step - 1] if step else -1.0
        latest[end, step], queue[0] = step * clock.tick * clock.ticks_a_step, end
        front, size = 0, 1
        while size:
            node = queue[front]
            front, size, search.marked[node] = (front + 1) % nodes, size - 1, 0
            for link in roads.into[roads.first_in[node] : roads.first_in[node + 1]]:
                tail, time = roads.tail[link], _enter(clock, ticks, link, latest[node, step])
                if time > latest[tail, step] + 1e-12 * clock.tick:
                    latest[tail, step] = time
                    if not search.marked[tail]:
                        queue[(front + size) % nodes], search.marked[tail] = tail, 1
                        size += 1


@helper
def _least(clock: Clock, charges: Charges, latest: Floats, time: float, target: float) -> float:
    """At least what the arrival time and its penalty come to, from a node at some time."""
    low, high = 0, len(latest)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if latest[middle] < time - 1e-9 * clock.tick else (low, middle)
    arrival = max(low * clock.tick * clock.ticks_a_step, time)
    if charges.quadratic > 0.0:
        arrival = max(arrival, target - max(1.0 - charges.early, 0.0) / (2.0 * charges.quadratic))
    elif charges.early > 1.0:
        arrival = max(arrival, target)
    return arrival + penalty(charges, arrival - target)


@kernel
def cheaper(
    clock: Clock,
    ticks: int,
    charges: Charges,
    roads: Roads,
    origin: int,
    end: int,
    target: float,
    steps: int,
    bar: float,
    plain: bool,
    tries: int,
    search: PathSearch,
    path: Indices,
) -> tuple[int, float]:
    """Branch and bound over all steps and paths without loops, for one that costs below `bar`.

    If `plain`, to be earlier at a node is never worse. Returns the length of the best `path`,
    0 if there is none, and a lower bound on the cost, which is exact unless `tries` ran out.
    """
    length, floor = 0, bar
    for cell in range(steps):
        start = (cell + 1) * clock.tick * clock.ticks_a_step
        if _least(clock, charges, search.latest[origin], start, target) - start >= bar:
            continue
        for node in range(len(search.earliest)):
            search.earliest[node] = math.inf
        depth, node = 0, origin
        search.place[0], search.time[0], search.paid[0] = roads.first_out[origin], start, 0.0
        search.marked[origin] = 1
        while depth >= 0:
            node = roads.head[search.link[depth - 1]] if depth else origin
            if search.place[depth] == roads.first_out[node + 1]:
                search.marked[node], depth = 0, depth - 1
                continue
            search.link[depth] = link = roads.out[search.place[depth]]
            search.place[depth] += 1
            head, time = roads.head[link], leave(clock, ticks, link, search.time[depth])
            if search.marked[head] or (plain and time >= search.earliest[head]):
                continue
            search.earliest[head] = time
            paid = search.paid[depth] + toll_at(charges, link, search.time[depth])
            if head == end:
                cost = time + penalty(charges, time - target) - start + paid
                if cost < bar - 1e-13 * abs(bar):
                    bar, length = cost, depth + 1
                    for place in range(length):
                        path[place] = search.link[place]
                continue
            least = _least(clock, charges, search.latest[head], time, target) - start + paid
            if least < bar and tries <= 0:
                floor = min(floor, least)
            elif least < bar:
                tries, depth, search.marked[head] = tries - 1, depth + 1, 1
                search.place[depth], search.time[depth] = roads.first_out[head], time
                search.paid[depth] = paid
    return length, min(floor, bar)
