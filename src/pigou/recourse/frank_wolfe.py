"""Methods that average all-or-nothing loadings.

Successive averages and Frank-Wolfe are those of Rambha et al. (2018). The conjugate and
biconjugate directions are those of Mitradjieva and Lindberg (2013).
"""

from typing import Any

import numpy as np

from pigou.base.arrays import Floats
from pigou.kernels.layout import COST, SLOPE
from pigou.recourse.blocks import Blocks
from pigou.recourse.problem import Problem, Solution, relative_gap
from pigou.runtime.stopping import Run


def solve(blocks: Blocks, run: Run, method: str, watched: Floats) -> Solution:
    """Iterate from the blocks' policies.

    A point is one vector: the flows of each class, each pair's uses of what is watched, and
    the U-turns of each class.
    """
    problem = blocks.problem
    slots = problem.slots
    size = slots * len(problem.classes)
    fixed = np.concatenate([traffic.fixed for traffic in problem.classes])

    def loading() -> Floats:
        flows, uses = blocks.load(watched)
        return np.concatenate([part.ravel() for part in (flows, *uses, blocks.u_turns())])

    def total(point: Floats) -> Floats:
        return np.asarray(point[:size].reshape(-1, slots).sum(axis=0))

    point, step = loading(), 1.0
    targets: list[Floats] = []
    while True:
        flow = total(point)
        live = problem.live(flow)
        least = blocks.optimize(flow)
        gap = relative_gap(float(flow @ live[:, COST] + point[:size] @ fixed), least)
        last = gap <= run.gap or run.spent()
        run.record(gap)
        if last:
            break
        target = corner = loading()
        if method == "msa":
            step = 1.0 / (len(run.history) + 1)
        else:
            if targets:
                ways = [total(other) - flow for other in (corner, *targets)]
                weights = _conjugate_weights(ways, live[:, SLOPE], step)
                target = np.asarray(
                    sum(w * t for w, t in zip(weights, (corner, *targets), strict=True))
                )
            change = target - point
            step = line_search(problem, flow, total(change), float(change[:size] @ fixed))
            if step == 0.0 and not targets:
                break  # rounding leaves no way down
            targets = (
                [target, *targets][: {"fw": 0, "cfw": 1, "bfw": 2}[method]] if 0 < step < 1 else []
            )
        point = point + step * (target - point)

    pairs = [len(traffic.demand.trips) for traffic in problem.classes]
    *parts, u_turns = np.split(point[size:], len(watched) * np.cumsum(pairs))
    uses = [part.reshape(len(watched), count) for part, count in zip(parts, pairs, strict=True)]
    return Solution(point[:size].reshape(-1, slots), gap, run.history, uses, u_turns=u_turns.copy)


def _conjugate_weights(ways: list[Floats], slope: Floats, step: float) -> list[float]:
    """Weights of the new loading and the last targets, whose mix is conjugate to the last moves."""

    def ratio(top: Any, bottom: Any) -> float:
        return top / bottom if bottom and np.isfinite(top / bottom) else 0.0

    new, last = ways[0], slope * ways[1]
    if len(ways) == 2:
        weight = max(ratio(last @ new, last @ (new - ways[1])), 0.0)
        return [1.0 - weight, weight] if weight < 0.99999 else [1.0, 0.0]
    older = slope * (step * ways[1] + (1 - step) * ways[2])
    mu = max(-ratio(older @ new, older @ (ways[2] - ways[1])), 0.0)
    nu = max(-ratio(last @ new, last @ ways[1]) + mu * step / (1 - step), 0.0)
    return [weight / (1 + mu + nu) for weight in (1.0, nu, mu)]


def line_search(problem: Problem, flow: Floats, change: Floats, fixed: float) -> float:
    """The step in [0, 1] that minimizes the objective, by Newton's method within a bracket."""
    low, high, step = 0.0, 1.0, 0.0
    for attempt in range(100):
        live = problem.live(flow + step * change)
        slope = float(live[:, COST] @ change) + fixed
        if slope >= 0 and step == 0.0:
            return 0.0
        low, high = (step, high) if slope <= 0 else (low, step)
        curvature = float(live[:, SLOPE] @ change**2)
        newton = min(step - slope / curvature, 1.0) if curvature > 0 else 1.0
        if low == 1.0 or abs(newton - step) <= 1e-9 * step or high - low <= 1e-12 * high:
            break
        trusted = low < newton and (newton < high or step < high == 1.0) and attempt % 4 != 3
        step = newton if trusted else 0.5 * (low + high)
    return step
