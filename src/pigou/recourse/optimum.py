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
from pigou.recourse.problem import Problem, Solution, slot_measures
from pigou.recourse.response import TollResponse
from pigou.runtime.stopping import Run

_MOST_ROUNDS = 200
_SMALL_CELLS = 2000  # options times destinations, up to which random starts are tried too
_RANDOM_STARTS = 6
_STIFFEST = 4.0  # the largest weight on a class's own delay


def with_charges(problem: Problem, flow: Floats, harm: Floats) -> Problem:
    """The problem with `harm` by class and road slot added to its costs at a flow by slot.

    The part that all classes share is charged as a multiple of the delay that a trip causes others.
    That part rises with flow, so that a solve does not overshoot. The rest is a fixed cost.
    """
    roads = harm.shape[1]
    delays = problem.delays.copy()
    _, external_delay, _ = slot_measures(delays, flow)
    external_delay = external_delay[:roads]
    social = np.divide(
        harm.min(axis=0), external_delay, out=np.ones(roads), where=external_delay > 0
    ).clip(0, _STIFFEST)
    delays[:roads, delay.SOCIAL] = social
    fixed_part = (harm - social * external_delay).clip(0)
    return Problem(delays, problem.classes).with_added_costs(fixed_part)


def optimum(response: TollResponse, run: Run, first: Solution) -> Solution:
    """The best optimum in vehicles that is found from `first`, the optimum in car equivalents."""
    if response.ledger.is_convex:
        return first
    solutions = []
    for harm in _first_charges(response, first):
        own_response = replace(response, start=first.start())
        solutions.append(_descend(own_response, replace(run, history=[]), first, harm))

    def cost_with_margin(solution: Solution) -> tuple[float, float]:
        return response.cost(solution) * (1 + solution.gap), solution.gap

    return min(solutions, key=cost_with_margin)


def _first_charges(response: TollResponse, first: Solution) -> list[Floats]:
    """By start: what its first round charges each class on each road slot.

    These are the true harm, the harm with the order of the classes reversed, and on a small
    problem some in which the differences between classes are stretched at random.
    """
    harm = response.ledger.harm(response.problem.delays, first.flow)
    lowest = harm.min(axis=0)
    highest = harm.max(axis=0)
    charges = [harm, lowest + highest - harm]
    if response.problem.cells <= _SMALL_CELLS:
        rng = np.random.default_rng(0)
        stretches = np.exp(1.5 * rng.standard_normal((_RANDOM_STARTS, harm.shape[1])))
        charges += [lowest + stretch * (harm - lowest) for stretch in stretches]
    return charges


def _descend(response: TollResponse, run: Run, solution: Solution, charge: Floats) -> Solution:
    """Solve and update the `charge` in turn, until it is the harm that the flows really do."""
    untolled = response.problem.with_added_costs(-response.ledger.standing)
    gap = 1e-2
    step = 1.0
    while True:
        charged = with_charges(untolled, flow=solution.flow.sum(axis=0), harm=charge)
        solution = response.solve(charged, gap=max(0.03 * gap, 0.3 * run.gap))
        harm = response.ledger.harm(untolled.delays, solution.flow)
        previous_gap = gap
        gap = gap_of(untolled.with_added_costs(harm), solution)
        is_last = gap <= run.gap or run.must_stop() or len(run.history) >= _MOST_ROUNDS
        run.record(gap)
        if is_last:
            return replace(solution, gap=gap, history=run.history)
        if len(run.history) > 2:
            step = min(1.2 * step, 1.0) if gap < previous_gap else max(0.6 * step, 0.05)
        # What all classes share follows the harm at once. Their differences move by a step.
        shared = harm.min(axis=0)
        charge = shared + (1 - step) * (charge - charge.min(axis=0)) + step * (harm - shared)
