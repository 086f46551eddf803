"""The link delay model (Friesz and Yao 2010): loading, and the cost of paths.

Whoever enters a link at t leaves it at `t + free + slope * x(t)`, with x the vehicles on it.
Times count from the start of the window. Links of zero time delay nobody.

A trip costs its time, its tolls and `max(late * s, -early * s) + quadratic * s^2`, where s is its
arrival less its target. A toll is a triangle in time, read on entering the link.

`departures[path, step]` counts trips, `entered[tick, entry]` all who have entered so far, and
`volume[link, tick]` is x. `mark[link]` is the tick at which those now leaving it entered.
"""

import math
from typing import NamedTuple

from pigou.base.arrays import Floats, Indices
from pigou.kernels.jit import inline, kernel


class Clock(NamedTuple):
    """The state of the links at each tick. A step of departure has a whole number of ticks."""

    tick: float
    ticks_a_step: int
    free: Floats  # by link
    slope: Floats
    leaving: Floats  # [link, tick]: when one who enters then leaves


class Entries(NamedTuple):
    """An entry is one link of one path. The last one stands for having arrived."""

    first: Indices  # link -> its first entry
    onward: Indices  # entry -> the next of its path
    lead: Indices  # path -> its first entry
    short: Indices  # [row, 2]: the entries that can take less than a tick, in order, with links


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
        for place in range(len(entries.short)):  # some who entered in this tick leave in it too
            entry, link = entries.short[place, 0], entries.short[place, 1]
            part = max(now - leaving[link, tick - 1], 0.0) / clock.tick
            out = part * (row[entry] - entered[tick - 1, entry])
            row[entries.onward[entry]] += out
            volume[link, tick] -= out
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
def leave(clock: Clock, ticks: int, link: int, time: float) -> float:
    place = time / clock.tick
    if place >= ticks - 1:
        return time + clock.free[link]
    tick = int(place)
    before = clock.leaving[link, tick]
    return before + (place - tick) * (clock.leaving[link, tick + 1] - before)


@inline
def toll_at(charges: Charges, link: int, time: float) -> float:
    toll, triangle = 0.0, charges.triangle
    for row in range(charges.first[link], charges.first[link + 1]):
        start, top, end = triangle[row, 0], triangle[row, 1], triangle[row, 2]
        if start <= time < top:
            toll += triangle[row, 3] * (time - start) / (top - start)
        elif top <= time <= end:
            toll += triangle[row, 3] * ((end - time) / (end - top) if end > top else 1.0)
    return toll


@inline
def penalty(charges: Charges, lateness: float) -> float:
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
                paid[cell] += toll_at(charges, link, time[cell])
            for cell in range(len(time)):
                time[cell] = leave(clock, ticks, link, time[cell])
        for cell in range(len(time)):
            time[cell] += (
                penalty(charges, time[cell] - target[path]) - (cell + 1) * step + paid[cell]
            )


@kernel
def project(first: Indices, trips: Floats, values: Floats) -> None:
    """Move each pair's range of `values` to the nearest point that shares out its trips."""
    for pair in range(len(trips)):
        cells = values[first[pair] : first[pair + 1]]
        level, count = -math.inf, 0
        for value in cells:
            level = max(level, value - trips[pair])
        while True:
            total, above = 0.0, 0
            for value in cells:
                total += value if value > level else 0.0
                above += value > level
            if above == count or above == 0:
                break
            level, count = max(level, (total - trips[pair]) / above), above
        for place in range(len(cells)):
            cells[place] = max(cells[place] - level, 0.0)
