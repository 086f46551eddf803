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
from pigou.runtime.stopping import Run, Step

_TARGETS_KEPT = {"fw": 0, "cfw": 1, "bfw": 2}  # by method: the moves that a new one is conjugate to


class _Points:
    """Makes and reads *points*, each of which holds all that is averaged in one vector.

    That is the flows of each class, each pair's uses of what is watched, and the U-turns of each
    class. These methods keep no mixed policies, from which the last two could be found later.
    """

    def __init__(self, blocks: Blocks, watched: Floats) -> None:
        self.blocks = blocks
        self.watched = watched
        self.slots = blocks.problem.slots
        self.fixed = np.concatenate([traffic.fixed for traffic in blocks.problem.classes])
        self.flows_end = len(self.fixed)

    def load(self) -> Floats:
        """The point of the blocks' present policies."""
        class_flow, uses = self.blocks.load(self.watched)
        parts = (class_flow, *uses, self.blocks.u_turns())
        return np.concatenate([part.ravel() for part in parts])

    def class_flow(self, point: Floats) -> Floats:
        return point[: self.flows_end].reshape(-1, self.slots)

    def flow(self, point: Floats) -> Floats:
        return np.asarray(self.class_flow(point).sum(axis=0))

    def fixed_cost(self, point: Floats) -> float:
        return float(point[: self.flows_end] @ self.fixed)

    def solution(self, point: Floats, gap: float, history: list[Step]) -> Solution:
        measures = len(self.watched)
        pair_counts = [len(traffic.demand.trips) for traffic in self.blocks.problem.classes]
        *flat_uses, u_turns = np.split(point[self.flows_end :], measures * np.cumsum(pair_counts))
        uses = [
            values.reshape(measures, pairs)
            for values, pairs in zip(flat_uses, pair_counts, strict=True)
        ]
        return Solution(
            flow=self.class_flow(point), gap=gap, history=history, uses=uses, u_turns=u_turns.copy
        )


def solve(blocks: Blocks, run: Run, method: str, watched: Floats) -> Solution:
    """Iterate from the blocks' policies. Each iteration moves some way towards a *target*."""
    problem = blocks.problem
    points = _Points(blocks, watched)
    point = points.load()
    step = 1.0
    past_targets: list[Floats] = []  # the latest first
    while True:
        flow = points.flow(point)
        live = problem.live(flow)
        least = blocks.optimize(flow)
        cost = float(flow @ live[:, COST]) + points.fixed_cost(point)
        gap = relative_gap(cost, least)
        is_last = gap <= run.gap or run.must_stop()
        run.record(gap)
        if is_last:
            break

        target = points.load()
        if past_targets:
            candidates = [target, *past_targets]
            moves = [points.flow(candidate) - flow for candidate in candidates]
            weights = _conjugate_weights(moves, live[:, SLOPE], last_step=step)
            target = _weighted_sum(weights, candidates)
        change = target - point
        if method == "msa":
            step = 1.0 / (len(run.history) + 1)
        else:
            step = line_search(
                problem, flow, change=points.flow(change), fixed_change=points.fixed_cost(change)
            )
            if step == 0.0 and not past_targets:
                break  # rounding leaves no way down
            # After no step, or a whole one, the next move starts afresh.
            past_targets = [target, *past_targets][: _TARGETS_KEPT[method]] if 0 < step < 1 else []
        point = point + step * change
    return points.solution(point, gap, run.history)


def _weighted_sum(weights: list[float], points: list[Floats]) -> Floats:
    return np.asarray(sum(weight * point for weight, point in zip(weights, points, strict=True)))


def _conjugate_weights(moves: list[Floats], slope: Floats, last_step: float) -> list[float]:
    """Weights of the new loading and the last targets, whose mix is conjugate to the last moves.

    `moves` leads from the present flow to each of those. `mu` and `nu` are named as in the paper.
    """
    to_new = moves[0]
    to_last = moves[1]
    last_sloped = slope * to_last
    if len(moves) == 2:
        weight = max(_ratio_or_zero(last_sloped @ to_new, last_sloped @ (to_new - to_last)), 0.0)
        return [1.0 - weight, weight] if weight < 0.99999 else [1.0, 0.0]
    to_older = moves[2]
    older_sloped = slope * (last_step * to_last + (1 - last_step) * to_older)
    mu = max(-_ratio_or_zero(older_sloped @ to_new, older_sloped @ (to_older - to_last)), 0.0)
    nu = -_ratio_or_zero(last_sloped @ to_new, last_sloped @ to_last)
    nu = max(nu + mu * last_step / (1 - last_step), 0.0)
    return [weight / (1 + mu + nu) for weight in (1.0, nu, mu)]


def _ratio_or_zero(numerator: Any, denominator: Any) -> float:
    if denominator == 0:
        return 0.0
    ratio = numerator / denominator
    return ratio if np.isfinite(ratio) else 0.0


def line_search(problem: Problem, flow: Floats, change: Floats, fixed_change: float) -> float:
    """The step in [0, 1] that minimizes the objective, by Newton's method within a bracket.

    A whole step changes the flow by `change`, and the sum of fixed costs by `fixed_change`.
    """
    low, high = 0.0, 1.0
    step = 0.0
    for attempt in range(100):
        live = problem.live(flow + step * change)
        slope = float(live[:, COST] @ change) + fixed_change
        if slope >= 0 and step == 0.0:
            return 0.0
        if slope <= 0:
            low = step
        else:
            high = step
        curvature = float(live[:, SLOPE] @ change**2)
        newton = min(step - slope / curvature, 1.0) if curvature > 0 else 1.0
        if low == 1.0 or abs(newton - step) <= 1e-9 * step or high - low <= 1e-12 * high:
            break
        whole_step_is_open = high == 1.0 and step < high
        in_bracket = low < newton and (newton < high or whole_step_is_open)
        must_bisect = attempt % 4 == 3  # so that the bracket is sure to shrink
        step = newton if in_bracket and not must_bisect else 0.5 * (low + high)
    return step
