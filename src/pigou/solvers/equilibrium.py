"""The one equilibrium solver: it starts the policies and hands them to a method."""

from typing import NamedTuple

import numpy as np

from pigou.kernels.layout import COST, FLOW, Floats, Policies
from pigou.solvers import exchange, frank_wolfe
from pigou.solvers.batch import Batch
from pigou.solvers.problem import Problem, Solution, Stranded
from pigou.solvers.stopping import Run


class Start(NamedTuple):
    """Where to start from: a flow by slot, and if they are known the policies behind it."""

    flow: Floats
    policies: list[Policies] | None = None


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
    watched = np.zeros((0, len(problem.delays))) if watched is None else watched
    batches = [Batch(traffic) for traffic in problem.classes]
    _refuse_negative_loops(problem, batches)
    if start and start.policies:
        for batch, policies in zip(batches, start.policies, strict=True):
            batch.policies = Policies(*(array.copy() for array in policies))
        flow = np.sum([batch.load() for batch in batches], axis=0)
    else:
        # A cold exchange loads the destinations in turn, so that each avoids those before it.
        in_turn = method == "exchange" and start is None
        live = problem.live(start.flow if start else None)
        reached = [batch.begin(live, problem.delays, float(in_turn)) for batch in batches]
        if not all(pairs.all() for pairs in reached):
            raise Stranded(reached)
        if in_turn:
            flow = live[:, FLOW].copy()
        else:
            for batch in batches:
                batch.optimize(live)
            flow = np.sum([batch.load() for batch in batches], axis=0)
    if method == "exchange":
        return exchange.solve(problem, batches, run, flow, watched)
    return frank_wolfe.solve(problem, batches, run, method, watched)


def _refuse_negative_loops(problem: Problem, batches: list[Batch]) -> None:
    """Costs only rise with flow, so TD-OSP on the empty network meets any loop that pays."""
    live = problem.live()
    for batch in batches:
        if (live[:, COST] + batch.traffic.fixed < 0).any():
            batch.begin(live, problem.delays, 0.0)
            batch.optimize(live)
