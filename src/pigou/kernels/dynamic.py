"""The link delay model (Friesz and Yao 2010): loading, the cost of paths, and the cheapest ones.

Whoever enters a link at t leaves it at `t + free + slope * x(t)`, with x the vehicles on it.
Times count from the start of the window. Links of zero time delay nobody.
"""

import math
from typing import NamedTuple

from pigou.kernels.jit import helper, inline, kernel
from pigou.kernels.layout import Floats, Indices
from pigou.kernels.parametric import Roads


class Clock(NamedTuple):
    """The state of the links at each tick. A step of departure has a whole number of ticks."""

    tick: float
    ticks_a_step: int
    free: Floats  # by link; 0, or at least a tick
    slope: Floats
    leaving: Floats  # [link, tick]: when one who enters then leaves


class Entries(NamedTuple):
    """An entry is one link of one path. The last one stands for having arrived."""

    first: Indices  # link -> its first entry
    onward: Indices  # entry -> the next of its path
    lead: Indices  # path -> its first entry


class Charges(NamedTuple):
    """What a trip pays beside its time."""

    first: Indices  # link -> its first triangle
    triangle: Floats  # [toll, 4]: the start, top and end, and the peak
    early: float  # for each unit of time
    late: float
    quadratic: float


@kernel
def load(
    clock: Clock,
    entries: Entries,
    departures: Floats,
    entered: Floats,
    volume: Floats,
    mark: Indices,
) -> int:
    """Count `entered[tick, entry]` until all have arrived. Returns the ticks, or 0 if too few."""
    leaving, busy = clock.leaving, departures.shape[1] * clock.ticks_a_step
    for entry in range(entered.shape[1]):
        entered[0, entry] = 0.0
    for link in range(len(leaving)):
        leaving[link, 0], volume[link, 0], mark[link] = clock.free[link], 0.0, 0
    for tick in range(1, len(entered)):
        now, row, step = tick * clock.tick, entered[tick], (tick - 1) // clock.ticks_a_step
        for path in range(len(entries.lead)):
            more = departures[path, step] / clock.ticks_a_step if tick <= busy else 0.0
            row[entries.lead[path]] = entered[tick - 1, entries.lead[path]] + more
        for link in range(len(leaving)):
            # Those who leave now entered between the ticks `last` and `last + 1`.
            last, part, left = mark[link], 0.0, 0.0
            while last + 1 < tick and leaving[link, last + 1] <= now:
                last += 1
            mark[link], then = last, min(last + 1, tick - 1)
            if then > last and leaving[link, last] < now:
                part = (now - leaving[link, last]) / (leaving[link, then] - leaving[link, last])
            for entry in range(entries.first[link], entries.first[link + 1]):
                out = entered[last, entry] + part * (entered[then, entry] - entered[last, entry])
                row[entries.onward[entry]] = out
                left += out
            volume[link, tick] = -left
        waiting = passed = 0.0
        for link in range(len(leaving)):
            came = 0.0
            for entry in range(entries.first[link], entries.first[link + 1]):
                came += row[entry]
            volume[link, tick] = on = max(volume[link, tick] + came, 0.0)
            leaves = now + clock.free[link] + clock.slope[link] * on
            leaving[link, tick] = max(leaves, leaving[link, tick - 1])
            waiting, passed = waiting + on, passed + came
        if tick >= busy and waiting <= 1e-14 * passed:
            return tick + 1
    return 0


@inline
def _leave(clock: Clock, ticks: int, link: int, time: float) -> float:
    place = time / clock.tick
    if place >= ticks - 1:
        return time + clock.free[link]
    tick = int(place)
    before = clock.leaving[link, tick]
    return before + (place - tick) * (clock.leaving[link, tick + 1] - before)


@inline
def _toll(charges: Charges, link: int, time: float) -> float:
    toll, triangle = 0.0, charges.triangle
    for row in range(charges.first[link], charges.first[link + 1]):
        start, top, end = triangle[row, 0], triangle[row, 1], triangle[row, 2]
        if start <= time < top:
            toll += triangle[row, 3] * (time - start) / (top - start)
        elif top <= time <= end:
            toll += triangle[row, 3] * ((end - time) / (end - top) if end > top else 1.0)
    return toll


@inline
def _penalty(charges: Charges, lateness: float) -> float:
    linear = max(charges.late * lateness, -charges.early * lateness)
    return linear + charges.quadratic * lateness * lateness


@kernel
def price(
    clock: Clock,
    ticks: int,
    charges: Charges,
    first: Indices,
    links: Indices,
    target: Floats,
    cost: Floats,
    toll: Floats,
) -> None:
    """Write the `cost[path, step]` of leaving at the step's end, and the part that is `toll`."""
    step = clock.tick * clock.ticks_a_step
    for path in range(len(cost)):
        time, paid = cost[path], toll[path]
        for cell in range(len(time)):
            time[cell], paid[cell] = (cell + 1) * step, 0.0
        for link in links[first[path] : first[path + 1]]:
            for cell in range(len(time) if charges.first[link] < charges.first[link + 1] else 0):
                paid[cell] += _toll(charges, link, time[cell])
            for cell in range(len(time)):
                time[cell] = _leave(clock, ticks, link, time[cell])
        for cell in range(len(time)):
            time[cell] += (
                _penalty(charges, time[cell] - target[path]) - (cell + 1) * step + paid[cell]
            )


@kernel
def project(first: Indices, trips: Floats, values: Floats) -> None:
    """Move each pair's range of `values` to the nearest point that shares out its trips."""
    for pair in range(len(trips)):
        own = values[first[pair] : first[pair + 1]]
        level, count = -math.inf, 0
        for value in own:
            level = max(level, value - trips[pair])
        while True:
            total, above = 0.0, 0
            for value in own:
                total += value if value > level else 0.0
                above += value > level
            if above == count or above == 0:
                break
            level, count = max(level, (total - trips[pair]) / above), above
        for place in range(len(own)):
            own[place] = max(own[place] - level, 0.0)


class Hunt(NamedTuple):
    """Work space of the search for cheaper paths to one destination."""

    latest: Floats  # [node, step]: the last time to leave it and arrive by that step
    queue: Indices
    marked: Indices  # by node
    earliest: Floats  # by node
    place: Indices  # by depth: the next link to try
    link: Indices
    time: Floats
    paid: Floats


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
def deadlines(clock: Clock, ticks: int, roads: Roads, end: int, hunt: Hunt) -> None:
    """Write `hunt.latest`, by correcting labels."""
    latest, queue, nodes = hunt.latest, hunt.queue, len(hunt.latest)
    for step in range(latest.shape[1]):
        for node in range(nodes):
            latest[node, step] = latest[node, step - 1] if step else -1.0
        latest[end, step], queue[0] = step * clock.tick * clock.ticks_a_step, end
        front, size = 0, 1
        while size:
            node = queue[front]
            front, size, hunt.marked[node] = (front + 1) % nodes, size - 1, 0
            for link in roads.into[roads.first_in[node] : roads.first_in[node + 1]]:
                tail, time = roads.tail[link], _enter(clock, ticks, link, latest[node, step])
                if time > latest[tail, step] + 1e-12 * clock.tick:
                    latest[tail, step] = time
                    if not hunt.marked[tail]:
                        queue[(front + size) % nodes], hunt.marked[tail] = tail, 1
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
    return arrival + _penalty(charges, arrival - target)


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
    hunt: Hunt,
    path: Indices,
) -> tuple[int, float]:
    """Branch and bound over all steps and paths without loops, for one that costs below `bar`.

    If `plain`, to be earlier at a node is never worse. Returns the length of the best `path`,
    0 if there is none, and a lower bound on the cost, which is exact unless `tries` ran out.
    """
    length, floor = 0, bar
    for cell in range(steps):
        start = (cell + 1) * clock.tick * clock.ticks_a_step
        if _least(clock, charges, hunt.latest[origin], start, target) - start >= bar:
            continue
        for node in range(len(hunt.earliest)):
            hunt.earliest[node] = math.inf
        depth, node = 0, origin
        hunt.place[0], hunt.time[0], hunt.paid[0] = roads.first_out[origin], start, 0.0
        hunt.marked[origin] = 1
        while depth >= 0:
            node = roads.head[hunt.link[depth - 1]] if depth else origin
            if hunt.place[depth] == roads.first_out[node + 1]:
                hunt.marked[node], depth = 0, depth - 1
                continue
            hunt.link[depth] = link = roads.out[hunt.place[depth]]
            hunt.place[depth] += 1
            head, time = roads.head[link], _leave(clock, ticks, link, hunt.time[depth])
            if hunt.marked[head] or (plain and time >= hunt.earliest[head]):
                continue
            hunt.earliest[head] = time
            paid = hunt.paid[depth] + _toll(charges, link, hunt.time[depth])
            if head == end:
                cost = time + _penalty(charges, time - target) - start + paid
                if cost < bar - 1e-13 * abs(bar):
                    bar, length = cost, depth + 1
                    for place in range(length):
                        path[place] = hunt.link[place]
                continue
            least = _least(clock, charges, hunt.latest[head], time, target) - start + paid
            if least < bar and tries <= 0:
                floor = min(floor, least)
            elif least < bar:
                tries, depth, hunt.marked[head] = tries - 1, depth + 1, 1
                hunt.place[depth], hunt.time[depth] = roads.first_out[head], time
                hunt.paid[depth] = paid
    return length, min(floor, bar)
