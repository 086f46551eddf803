"""Delay functions, each beside its derivatives and its integral.

A slot is one row of `delays`. With `u = (flow + BACKGROUND) * SCALE`, its time is:

    POWER     BASE + A u^B
    CONICAL   BASE (2 + sqrt(A^2 (1 - u)^2 + B^2) - A (1 - u) - B)      Spiess (1990)
    AKCELIK   BASE + A (u - 1 + sqrt((u - 1)^2 + B u))                  Akcelik (1991)
    LOG       -A log(1 - u), the inverse of an exponential demand curve
    MIXTURE   mean + BASE variance, over the B rows from row A on, each with its WEIGHT

Its cost is `time + SOCIAL * flow * time'`: 0 gives an equilibrium, 1 the system optimum.
"""

import math

from pigou.base.arrays import Floats
from pigou.kernels.jit import helper, inline, kernel
from pigou.kernels.layout import ANCHOR, COST, FLOW, SLOPE

KIND, BASE, SCALE, A, B, BACKGROUND, SOCIAL, WEIGHT = range(8)
COLUMNS = 8
POWER, CONICAL, AKCELIK, LOG, MIXTURE = range(5)

_LEAST_RATIO = 1e-12  # keeps slopes finite at zero flow, and where all trips stay at home
_LINEAR_REACH = 0.01  # how far, relative to its flow, a slot follows its tangent


@inline
def _power(base: float, a: float, b: float, u: float) -> tuple[float, float, float]:
    if b == 4.0:
        square = a * u * u
        return base + square * u * u, 4.0 * square * u, 12.0 * square
    if a == 0.0 or b == 0.0:
        return base + a, 0.0, 0.0
    floor = max(u, _LEAST_RATIO)
    rise = a * floor**b
    slope = b * rise / floor
    return base + (rise if u == floor else a * u**b), slope, (b - 1.0) * slope / floor


@inline
def _conical(base: float, a: float, b: float, u: float) -> tuple[float, float, float]:
    spare = a * (1.0 - u)
    root = math.sqrt(spare * spare + b * b)
    time = base * (2.0 + root - spare - b)
    return time, base * a * (1.0 - spare / root), base * (a * b) ** 2 / root**3


@inline
def _akcelik(base: float, a: float, b: float, u: float) -> tuple[float, float, float]:
    root = math.sqrt((u - 1.0) ** 2 + b * u)
    # Below capacity the plain sum would cancel to noise.
    queue = b * u / (root + 1.0 - u) if u < 1.0 else u - 1.0 + root
    return base + a * queue, a * (queue + 0.5 * b) / root, a * b * (1.0 - 0.25 * b) / root**3


@inline
def _log(a: float, u: float) -> tuple[float, float, float]:
    rest = max(1.0 - u, _LEAST_RATIO)
    return a * ((rest - (1.0 - u)) / rest - math.log(rest)), a / rest, a / rest**2


@helper
def _plain(delays: Floats, slot: int, flow: float) -> tuple[float, float, float]:
    kind, base, scale = delays[slot, KIND], delays[slot, BASE], delays[slot, SCALE]
    a, b = delays[slot, A], delays[slot, B]
    u = (flow + delays[slot, BACKGROUND]) * scale
    if kind == POWER:
        time, slope, bend = _power(base, a, b, u)
    elif kind == CONICAL:
        time, slope, bend = _conical(base, a, b, u)
    elif kind == AKCELIK:
        time, slope, bend = _akcelik(base, a, b, u)
    else:
        time, slope, bend = _log(a, u)
    return time, slope * scale, bend * scale * scale


@helper
def _mixture(delays: Floats, slot: int, flow: float) -> tuple[float, float, float]:
    mean = slope = bend = square = product = change = 0.0
    for row in range(int(delays[slot, A]), int(delays[slot, A] + delays[slot, B])):
        chance = delays[row, WEIGHT]
        time, first, second = _plain(delays, row, flow)
        mean, slope, bend = mean + chance * time, slope + chance * first, bend + chance * second
        square += chance * time * time
        product += chance * time * first
        change += chance * (first * first + time * second)
    aversion = delays[slot, BASE]
    return (
        mean + aversion * (square - mean * mean),
        max(slope + 2.0 * aversion * (product - mean * slope), 0.0),
        max(bend + 2.0 * aversion * (change - slope * slope - mean * bend), 0.0),
    )


@inline
def time_of(delays: Floats, slot: int, flow: float) -> tuple[float, float, float]:
    """A slot's time, and its first two derivatives by flow."""
    if delays[slot, KIND] == MIXTURE:
        return _mixture(delays, slot, flow)
    return _plain(delays, slot, flow)


@inline
def _hyperbola_area(z: float, square: float) -> float:
    """An antiderivative of sqrt(z^2 + square)."""
    root = math.sqrt(z * z + square)
    if square == 0.0:
        return 0.5 * z * root
    return 0.5 * (z * root + square * math.log(z + root if z > 0.0 else square / (root - z)))


@helper
def _area(delays: Floats, slot: int, u: float) -> float:
    """An antiderivative of a slot's time by `u`."""
    kind, base, a, b = delays[slot, KIND], delays[slot, BASE], delays[slot, A], delays[slot, B]
    if kind == POWER:
        return base * u + (a * u ** (b + 1.0) / (b + 1.0) if a != 0.0 else 0.0)
    if kind == CONICAL:
        z = a * (u - 1.0)
        return base * ((2.0 - b) * u + (0.5 * z * z + _hyperbola_area(z, b * b)) / a)
    if kind == AKCELIK:
        area = _hyperbola_area(u - 1.0 + 0.5 * b, b * (1.0 - 0.25 * b))
        return base * u + a * (0.5 * (u - 1.0) ** 2 + area)
    rest = max(1.0 - u, _LEAST_RATIO)
    return a * rest * (math.log(rest) - 1.0)


@inline
def refresh(live: Floats, delays: Floats, slot: int) -> None:
    """Make a slot's cost and slope exact at its flow."""
    flow = max(live[slot, FLOW], 0.0)
    time, slope, bend = time_of(delays, slot, flow)
    social = delays[slot, SOCIAL]
    live[slot, COST] = time + social * flow * slope
    live[slot, SLOPE] = (1.0 + social) * slope + social * flow * bend
    live[slot, ANCHOR] = flow


@inline
def shift(live: Floats, delays: Floats, slot: int, change: float) -> None:
    """Add flow to a slot. A small change follows the tangent, which saves a power."""
    live[slot, FLOW] += change
    live[slot, COST] += live[slot, SLOPE] * change
    keep_near(live, delays, slot)


@inline
def keep_near(live: Floats, delays: Floats, slot: int) -> None:
    """Make a slot's cost exact if its flow has moved too far for the tangent."""
    anchor = live[slot, ANCHOR]
    if abs(live[slot, FLOW] - anchor) > _LINEAR_REACH * anchor:
        refresh(live, delays, slot)


@kernel
def refresh_all(live: Floats, delays: Floats) -> None:
    """Make every cost and slope exact."""
    for slot in range(len(live)):
        refresh(live, delays, slot)


@kernel
def measure(delays: Floats, flow: Floats, time: Floats, external: Floats, area: Floats) -> None:
    """Write each slot's time, the delay that one more trip causes others, and its objective."""
    for slot in range(len(flow)):
        x = max(flow[slot], 0.0)
        time[slot], slope, _ = time_of(delays, slot, x)
        external[slot] = x * slope
        scale, social = delays[slot, SCALE], delays[slot, SOCIAL]
        start = delays[slot, BACKGROUND] * scale
        integral = (_area(delays, slot, start + x * scale) - _area(delays, slot, start)) / scale
        integral = math.nan if delays[slot, KIND] == MIXTURE else integral  # no model needs it
        area[slot] = social * x * time[slot] + ((1.0 - social) * integral if social < 1.0 else 0.0)
