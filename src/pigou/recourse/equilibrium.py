"""The one equilibrium solver: it starts the policies and hands them to a method.

With x the flow of a slot, c(x) its cost and f a class's fixed cost there, the equilibrium
(Rambha et al. 2018) minimizes, over the flows that policies can give,

    sum over slots of (integral of c from 0 to x) + sum over classes and slots of f * class flow.

The gap is `(cost - least) / |least|`: what all trips cost, against what they would by the best
policies at the same costs.
"""

import numpy as np

from pigou.base.arrays import Floats
from pigou.kernels.layout import COST
from pigou.recourse import exchange, frank_wolfe
from pigou.recourse.blocks import Blocks
from pigou.recourse.problem import Problem, Solution, Start, Stranded, relative_gap
from pigou.runtime.stopping import Run


def solve(
    problem: Problem,
    run: Run,
    method: str = "exchange",
    start: Start | None = None,
    watched: Floats | None = None,
) -> Solution:
    """Minimize the sum of the slots' integrals and the fixed costs.

    Each row of `watched` is a measure by slot. The solution sums it over each pair's trip.
    """
    no_flow = np.zeros(problem.slots)
    no_measures = np.zeros((0, problem.slots))
    if watched is None:
        watched = no_measures
    _refuse_negative_loops(problem)
    blocks = Blocks(problem, start)
    if start is None:
        reached, flow = blocks.begin(no_flow, in_turn=method == "exchange")
        if not all(mask.all() for mask in reached):
            raise Stranded(reached)
        if method != "exchange":  # the others start from the best policies on empty roads
            blocks.optimize(no_flow)
    else:
        class_flow, _ = blocks.load(no_measures)
        flow = class_flow.sum(axis=0)
    if method == "exchange":
        return exchange.solve(blocks, run, flow=flow, watched=watched)
    return frank_wolfe.solve(blocks, run, method, watched)


def gap_of(problem: Problem, solution: Solution) -> float:
    """The gap that a solution has in `problem`. It may come from other costs on the same graphs."""
    blocks = Blocks(problem, solution.start())
    least = blocks.least_cost(solution.flow.sum(axis=0), allowance=np.inf)
    assert least is not None
    return relative_gap(problem.total_cost(solution.flow), least)


def _refuse_negative_loops(problem: Problem) -> None:
    """Raise `NegativeLoop` if circling for ever would pay.

    Costs only rise with flow, so TD-OSP on the empty network meets any such loop.
    """
    cost = problem.live()[:, COST]
    if any((cost + traffic.fixed < 0).any() for traffic in problem.classes):
        blocks = Blocks(problem)
        _, flow = blocks.begin(np.zeros(len(cost)), in_turn=False)
        blocks.optimize(flow)
