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
    empty, nothing = np.zeros(problem.slots), np.zeros((0, problem.slots))
    watched = nothing if watched is None else watched
    _refuse_negative_loops(problem)
    blocks = Blocks(problem, start)
    if start is None:
        reached, flow = blocks.begin(empty, in_turn=method == "exchange")
        if not all(pairs.all() for pairs in reached):
            raise Stranded(reached)
        if method != "exchange":
            blocks.optimize(empty)
    else:
        flow = blocks.load(nothing)[0].sum(axis=0)
    if method == "exchange":
        return exchange.solve(blocks, run, flow, watched)
    return frank_wolfe.solve(blocks, run, method, watched)


def gap_of(problem: Problem, solution: Solution) -> float:
    """The gap of the solution of another problem on the same graphs."""
    least = Blocks(problem, solution.start()).least_cost(solution.flow.sum(axis=0), np.inf)
    assert least is not None
    return relative_gap(problem.paid(solution.flow), least)


def _refuse_negative_loops(problem: Problem) -> None:
    """Costs only rise with flow, so TD-OSP on the empty network meets any loop that pays."""
    cost = problem.live()[:, COST]
    if any((cost + traffic.fixed < 0).any() for traffic in problem.classes):
        blocks = Blocks(problem)
        blocks.optimize(blocks.begin(np.zeros(len(cost)), False)[1])
