"""The system optimum of classes that differ in their car equivalents.

With X the flow in car equivalents and N that in vehicles, total time `N t(X)` is not convex. At a
minimum, each class takes only policies of least `t + pce N t'(X)`. Each round solves a convex
problem whose costs are those at the last flows. Several starts are tried, and none is a proof.
"""

from dataclasses import replace

import numpy as np

from pigou.base.arrays import Floats
from pigou.kernels import delay
from pigou.recourse.equilibrium import gap_of
from pigou.recourse.problem import Problem, Solution, measure
from pigou.recourse.response import TollResponse
from pigou.runtime.stopping import Run

_ROUNDS = 200
_SMALL_CELLS, _RANDOM_STARTS = 2000, 6
_STIFFEST = 4.0  # the largest weight on a class's own delay


def charging(problem: Problem, flow: Floats, harm: Floats) -> Problem:
    """The problem with `harm` by class and road slot added to its costs at a flow by slot.

    As much of it as can be rises with flow, so that a solve does not overshoot.
    """
    roads, delays = harm.shape[1], problem.delays.copy()
    own = measure(delays, flow)[1][:roads]
    social = np.divide(harm.min(axis=0), own, out=np.ones(roads), where=own > 0).clip(0, _STIFFEST)
    delays[:roads, delay.SOCIAL] = social
    return Problem(delays, problem.classes).plus((harm - social * own).clip(0))


def optimum(response: TollResponse, run: Run, first: Solution) -> Solution:
    """From `first`, the optimum in car equivalents."""
    if response.ledger.is_convex:
        return first
    harm, rng = response.ledger.harm(response.problem.delays, first.flow), np.random.default_rng(0)
    lowest, highest = harm.min(axis=0), harm.max(axis=0)
    classes = response.problem.classes
    small = sum(t.graph.head.size * len(t.demand.target) for t in classes) <= _SMALL_CELLS
    factors = np.exp(1.5 * rng.standard_normal((small * _RANDOM_STARTS, harm.shape[1])))
    starts = [harm, lowest + highest - harm, *(lowest + f * (harm - lowest) for f in factors)]
    ends = []
    for start in starts:
        again = replace(response, start=first.start())
        ends.append(_descend(again, replace(run, history=[]), first, start))
    return min(ends, key=lambda end: (response.cost(end) * (1 + end.gap), end.gap))


def _descend(response: TollResponse, run: Run, solution: Solution, harm: Floats) -> Solution:
    """`harm` is what the first round charges."""
    untolled, gap, step = response.problem.plus(-response.ledger.standing), 1e-2, 1.0
    while True:
        lagging = charging(untolled, solution.flow.sum(axis=0), harm)
        solution = response.solved(lagging, max(0.03 * gap, 0.3 * run.gap))
        true = response.ledger.harm(untolled.delays, solution.flow)
        gap, before = gap_of(untolled.plus(true), solution), gap
        last = gap <= run.gap or run.spent() or len(run.history) >= _ROUNDS
        run.record(gap)
        if last:
            return replace(solution, gap=gap, history=run.history)
        if len(run.history) > 2:
            step = min(1.2 * step, 1.0) if gap < before else max(0.6 * step, 0.05)
        lowest = true.min(axis=0)
        harm = lowest + (1 - step) * (harm - harm.min(axis=0)) + step * (true - lowest)
