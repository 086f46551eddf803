"""The exchange method: passes over the destinations, with inner passes over what they find."""

import numpy as np

from pigou import progress
from pigou.kernels.layout import COST, Directions, Floats, new_directions
from pigou.kernels.relax import relax
from pigou.solvers.batch import Batch
from pigou.solvers.problem import Problem, Solution, relative_gap
from pigou.solvers.stopping import Run

_MOST_ENTRIES = 30_000_000  # kept at once, of 8 bytes each
_PATIENCE = 200  # passes without a new best gap, after which the method has stalled


def solve(
    problem: Problem, batches: list[Batch], run: Run, flow: Floats, watched: Floats
) -> Solution:
    """Iterate from the batches' policies, whose flow by slot is about `flow`."""
    cells = sum(batch.policies.share.size for batch in batches)
    entries = min(8 * cells + 100_000, _MOST_ENTRIES)
    kept = new_directions(entries // 8, entries)
    fixed = np.array([traffic.fixed for traffic in problem.classes])
    estimate, best, waited, cutoff = 1.0, np.inf, 0, 0.02
    while True:
        live = problem.live(flow)
        negligible = 0.05 * min(estimate, 1e-2) * flow[:-1].mean()
        kept.count[:] = 0
        excess = sum(
            batch.exchange(live, problem.delays, kept, negligible, cutoff) for batch in batches
        )
        if waited % 8 < 6:
            _relax(problem, kept, live, 0.03 * excess, 30 * cells)
        flows = np.array([batch.reload(live, kept) for batch in batches])
        flow = flows.sum(axis=0)
        live = problem.live(flow)
        cost = float(flow @ live[:, COST] + (flows * fixed).sum())

        estimate = relative_gap(cost + excess, cost)
        best, waited = (estimate, 0) if estimate < best else (best, waited + 1)
        if waited % 3 == 2:
            cutoff = max(0.3 * cutoff, 1e-7)
        last = run.spent() or waited >= _PATIENCE
        gap = None
        if last or estimate <= 100 * run.gap:
            gap = _true_gap(batches, live, cost, np.inf if last else run.gap * abs(cost))
        run.record(estimate if gap is None else gap, exact=gap is not None)
        if gap is not None and (last or gap <= run.gap):
            uses = [batch.accumulate(watched) for batch in batches]
            return Solution(flows, gap, run.history, uses, [batch.policies for batch in batches])


def _relax(problem: Problem, kept: Directions, live: Floats, goal: float, work: float) -> None:
    """Inner passes, until their excess cost is below `goal` or they have done their work."""
    size = kept.count[1] + 5 * len(live)
    rounds = int(min(max(work / size, 30), 2000))
    progress.check_stop()
    relax(
        kept,
        live,
        problem.delays,
        np.zeros((len(live), 2)),
        min(rounds, 1 + 200_000_000 // size),
        float(goal),
    )


def _true_gap(batches: list[Batch], live: Floats, cost: float, allowance: float) -> float | None:
    """The gap by TD-OSP, or None as soon as the excess cost is plainly past the allowance."""
    least = 0.0
    for batch in batches:
        _, part, whole = batch.least_cost(live, allowance)
        if not whole:
            return None
        least += part
    return relative_gap(cost, least)
