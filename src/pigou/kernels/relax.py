"""Inner passes: minimize the objective over the kept directions, each within its room.

Two destinations can undo each other's moves for thousands of plain sweeps. Symmetric sweeps
with momentum need about the square root of that number.
"""

from pigou.kernels.delay import refresh
from pigou.kernels.jit import helper, kernel
from pigou.kernels.layout import ANCHOR, COST, FLOW, SLOPE, Directions, Floats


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


@kernel
def relax(
    kept: Directions, live: Floats, delays: Floats, past: Floats, rounds: int, goal: float
) -> tuple[int, float]:
    """Sweep until the excess cost within the directions is below `goal`, or for `rounds`."""
    count = kept.count[0]
    for slot in range(len(live)):
        refresh(live, delays, slot)
        past[slot, 0], past[slot, 1] = live[slot, FLOW], live[slot, COST]
    run, damping, excess = 0, 1.0, 0.0
    for done in range(rounds):
        _sweep(kept, live, 0, count, 1, damping)
        excess = _sweep(kept, live, count - 1, -1, -1, damping)
        rise = 0.0
        for slot in range(len(live)):
            if live[slot, FLOW] != live[slot, ANCHOR]:
                refresh(live, delays, slot)
            rise += 0.5 * (live[slot, COST] + past[slot, 1]) * (live[slot, FLOW] - past[slot, 0])
        for index in range(count):
            direction = kept.table[index]
            step, previous = direction["step"], direction["previous"]
            rise += (step - previous) * (
                direction["offset"] + 0.5 * direction["stiffness"] * (step + previous)
            )
        finished = excess <= goal or done == rounds - 1
        noise = 0.0
        for slot in range(len(live)):
            noise += (1e-15 * live[slot, FLOW] * live[slot, COST]) ** 2
        if rise > 4 * noise**0.5:
            damping *= 0.5 if run == 0 else 1.0
            run, momentum = 0, -1.0
        else:
            run += 1
            damping = min(1.0, 2.0 * damping)
            momentum = 0.0 if finished else (run - 1.0) / (run + 2.0)
        for index in range(count):
            direction = kept.table[index]
            step = direction["step"]
            direction["step"] = step + momentum * (step - direction["previous"])
            if momentum < 0.0:
                direction["step"] = direction["previous"]
            else:
                direction["previous"] = step
        for slot in range(len(live)):
            flow, cost = live[slot, FLOW], live[slot, COST]
            if flow != past[slot, 0]:
                live[slot, FLOW] = flow + momentum * (flow - past[slot, 0])
                if momentum >= 0.0:
                    past[slot, 0], past[slot, 1] = flow, cost
                refresh(live, delays, slot)
        if finished:
            return done + 1, excess
    return rounds, excess
