"""Moves the thresholds between paths, for travellers who differ in their value of time.

A pair's paths are ordered, and each carries one interval of the pair's travellers, by rising
value. At equilibrium, the traveller at each threshold is indifferent: `value * time + toll` is
the same on both paths (Dial 1995).

`links` has a row for each link, with the columns below. `side[link]` is 1 if only the lower of two
paths uses it and -1 if only the upper; it rests at 0.
"""

from typing import NamedTuple

from pigou.base.arrays import Floats, Indices
from pigou.kernels.delay import time_of
from pigou.kernels.jit import helper, inline, kernel

# Columns of the table of links. WORTH sums the values of the users. BASE is the part of the
# toll that is given; a link whose PRICED is 1 also charges WORTH * SLOPE. SLOPE and BEND are the
# derivatives of TIME by flow, and TIME includes OWN, a fixed cost in units of time.
FLOW, WORTH, TIME, SLOPE, BEND, OWN, BASE, PRICED = range(8)


class Ordered(NamedTuple):
    """Each pair's paths, by the rising values of their travellers."""

    first: Indices  # pair -> its first place in `path`
    path: Indices
    share: Floats  # path -> its part of the pair's trips
    start: Indices  # path -> its first entry
    link: Indices  # by entry


class Values(NamedTuple):
    """The knots of all quantile functions."""

    trips: Floats  # by pair
    span: Indices  # [pair, 2]: the range of its knots
    share: Floats  # knot -> the part of the travellers below it
    value: Floats  # knot -> the value of time


@inline
def _update(links: Floats, delays: Floats, link: int) -> None:
    time, links[link, SLOPE], links[link, BEND] = time_of(delays, link, max(links[link, FLOW], 0.0))
    links[link, TIME] = time + links[link, OWN]


@kernel
def update_all(links: Floats, delays: Floats) -> None:
    for link in range(len(links)):
        _update(links, delays, link)


@inline
def _walk(
    values: Values, pair: int, at: float, sign: float, most: float, terms: tuple[float, ...]
) -> tuple[float, float]:
    """Move a threshold up or down until its traveller is indifferent. Returns share and worth."""
    time, toll, by_time, by_worth, by_flow = terms
    first, last = values.span[pair, 0], values.span[pair, 1] - 1
    knot, beyond = first, last
    while beyond - knot > 1:
        middle = (knot + beyond) >> 1
        below = values.share[middle] <= at if sign > 0 else values.share[middle] < at
        knot, beyond = (middle, beyond) if below else (knot, middle)
    moved = worth = 0.0
    while first <= knot < last and moved < most:
        width = values.share[knot + 1] - values.share[knot]
        room = values.share[knot + 1] - at if sign > 0 else at - values.share[knot]
        if width > 0.0 and room > 1e-15:
            rise = (values.value[knot + 1] - values.value[knot]) / width
            value = values.value[knot] + rise * (at - values.share[knot])
            slower = time + by_time * moved
            loss = value * slower + toll + by_worth * worth + by_flow * moved
            if loss >= 0.0:
                break
            slope = sign * rise * slower + value * (by_time + by_worth) + by_flow
            step = min(room, most - moved, -loss / slope if slope > 0.0 else room)
            worth += step * (value + 0.5 * sign * rise * step)
            moved, at = most if step == most - moved else moved + step, at + sign * step
            if step < room:
                break
        knot += 1 if sign > 0 else -1
    return moved, worth


@helper
def _shift(
    paths: Ordered,
    values: Values,
    pair: int,
    lower: int,
    upper: int,
    at: float,
    links: Floats,
    delays: Floats,
    side: Indices,
) -> float:
    """Move the threshold between two paths. Returns how far it went up."""
    trips = values.trips[pair]
    for path, step in ((lower, 1), (upper, -1)):
        for link in paths.link[paths.start[path] : paths.start[path + 1]]:
            side[link] += step
    time = toll = by_time = by_worth = by_flow = 0.0
    for path in (lower, upper):
        for link in paths.link[paths.start[path] : paths.start[path + 1]]:
            if side[link]:
                row = links[link]
                time += side[link] * row[TIME]
                toll += side[link] * (row[BASE] + row[PRICED] * row[WORTH] * row[SLOPE])
                by_time += trips * row[SLOPE]
                by_worth += trips * row[PRICED] * row[SLOPE]
                by_flow += trips * row[PRICED] * row[WORTH] * row[BEND]
    moved = worth = sign = 0.0
    for sign in (1.0, -1.0):
        most = paths.share[upper if sign > 0 else lower]
        moved, worth = _walk(
            values, pair, at, sign, most, (sign * time, sign * toll, by_time, by_worth, by_flow)
        )
        if moved > 0.0:
            break
    paths.share[lower] += sign * moved
    paths.share[upper] -= sign * moved
    for path in (lower, upper):
        for link in paths.link[paths.start[path] : paths.start[path + 1]]:
            if side[link] and moved > 0.0:
                links[link, FLOW] += side[link] * sign * trips * moved
                links[link, WORTH] += side[link] * sign * trips * worth
                _update(links, delays, link)
            side[link] = 0
    return sign * moved


@kernel
def move_thresholds(
    paths: Ordered, values: Values, links: Floats, delays: Floats, side: Indices, moved: Floats
) -> None:
    """Once up and down the paths of each pair that `moved`, which then holds the trips that did.

    An empty path is no barrier.
    """
    for pair in range(len(values.trips)):
        if not moved[pair]:
            continue
        moved[pair] = 0.0
        first, stop = paths.first[pair], paths.first[pair + 1]
        used, at = -1, 0.0
        for path in paths.path[first:stop]:
            if used >= 0:
                step = _shift(paths, values, pair, used, path, at, links, delays, side)
                at, moved[pair] = at + step, moved[pair] + abs(step) * values.trips[pair]
            if paths.share[path] > 0.0:
                used, at = path, at + paths.share[path]
        used, at = -1, 1.0
        for place in range(stop - 1, first - 1, -1):
            path = paths.path[place]
            if used >= 0:
                step = _shift(paths, values, pair, path, used, at, links, delays, side)
                at, moved[pair] = at + step, moved[pair] + abs(step) * values.trips[pair]
            if paths.share[path] > 0.0:
                used, at = path, at - paths.share[path]
