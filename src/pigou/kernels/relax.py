"""Inner passes: minimize the objective over the kept directions, each within its room.

Two destinations can undo each other's moves for thousands of plain sweeps. Symmetric sweeps
with momentum need about the square root of that number.
"""

import math

from pigou.base.arrays import Floats
from pigou.kernels.delay import keep_near, shift
from pigou.kernels.jit import helper, inline, kernel
from pigou.kernels.layout import COST, FLOW, SLOPE, Directions


@helper
def _sweep(
    kept: Directions, live: Floats, start: int, stop: int, stride: int, damping: float
) -> float:
    """Take a Newton step along each direction. Returns the excess cost that it met."""
    excess = 0.0
    for index in range(start, stop, stride):
        direction = kept.table[index]
        step = direction["step"]
        curvature = direction["stiffness"]
        slope = direction["offset"] + curvature * step
        for entry in range(direction["start"], direction["stop"]):
            slot, weight = kept.slot[entry], float(kept.weight[entry])
            slope += weight * live[slot, COST]
            curvature += weight * weight * live[slot, SLOPE]
        low, high = direction["low"], direction["high"]
        excess += max(slope * (step - low), slope * (step - high))
        moved = min(max(step - damping * slope / max(curvature, 1e-300), low), high)
        if moved != step:
            direction["step"] = moved
            for entry in range(direction["start"], direction["stop"]):
                slot, change = kept.slot[entry], (moved - step) * kept.weight[entry]
                live[slot, FLOW] += change
                live[slot, COST] += change * live[slot, SLOPE]
    return excess


@inline
def _rise(kept: Directions, live: Floats, past: Floats) -> float:
    """How much the objective has risen since the last round, beyond rounding error."""
    rise = noise = 0.0
    for slot in range(len(live)):
        flow, cost = live[slot, FLOW], live[slot, COST]
        rise += 0.5 * (cost + past[slot, 1]) * (flow - past[slot, 0])
        noise += (4e-15 * flow * cost) ** 2
    for direction in kept.table:
        step, previous = direction["step"], direction["previous"]
        middle = direction["offset"] + 0.5 * direction["stiffness"] * (step + previous)
        rise += (step - previous) * middle
    return rise - math.sqrt(noise)


@inline
def _extrapolate(
    kept: Directions, live: Floats, delays: Floats, past: Floats, momentum: float
) -> None:
    """Go on by `momentum` times the last round's change. A momentum of -1 undoes the round."""
    for direction in kept.table:
        step, previous = direction["step"], direction["previous"]
        direction["step"] = previous if momentum < 0.0 else step + momentum * (step - previous)
        direction["previous"] = previous if momentum < 0.0 else step
    for slot in range(len(live)):
        flow, cost = live[slot, FLOW], live[slot, COST]
        shift(live, delays, slot, momentum * (flow - past[slot, 0]))
        if momentum >= 0.0:
            past[slot, 0], past[slot, 1] = flow, cost


@kernel
def relax(
    kept: Directions, live: Floats, delays: Floats, past: Floats, rounds: int, goal: float
) -> tuple[int, float]:
    """Sweep until the excess cost within the directions is below `goal`, or for `rounds`.

    `past[slot]` is room for its flow and cost. Returns the rounds made, and the last excess.
    """
    for slot in range(len(live)):
        past[slot, 0], past[slot, 1] = live[slot, FLOW], live[slot, COST]
    count, streak, damping, excess = len(kept.table), 0, 1.0, 0.0
    for done in range(1, rounds + 1):
        _sweep(kept, live, 0, count, 1, damping)
        excess = _sweep(kept, live, count - 1, -1, -1, damping)
        for slot in range(len(live)):
            keep_near(live, delays, slot)
        finished = excess <= goal or done == rounds
        if _rise(kept, live, past) > 0.0:
            damping *= 0.5 if streak == 0 else 1.0
            streak, momentum = 0, -1.0
        else:
            streak += 1
            damping = min(1.0, 2.0 * damping)
            momentum = 0.0 if finished else (streak - 1.0) / (streak + 2.0)
        _extrapolate(kept, live, delays, past, momentum)
        if finished:
            return done, excess
    return rounds, excess
