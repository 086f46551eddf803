"""The exchange method: passes over the destinations, with inner passes over what they find.

Each iteration moves flow between the options of each node (`kernels.exchange`), repeats those moves
for all destinations together (`kernels.relax`), and loads the policies again exactly. The *excess*
sums, over nodes, the visits times what the best choice would save. It estimates the gap, but the
method stops only on a measured one. Convergence is observed, not proved.
"""

import numpy as np

from pigou.base.arrays import Floats
from pigou.kernels.layout import COST, FLOW, Directions, Limits
from pigou.kernels.relax import relax
from pigou.recourse.blocks import CELLS, Blocks
from pigou.recourse.problem import Solution, relative_gap
from pigou.runtime import progress
from pigou.runtime.stopping import Run

_TAIL = 2e-6  # below this gap, a few destinations moving alone only upset the others
_PATIENCE = 200  # passes without a new best gap, after which the method has stalled
_INNER_GOAL = 0.015  # of the excess cost that the pass met
_CREEP = 3  # passes that should halve the gap
_INNER_WORK = 70  # entries swept for each option and destination, at most
_ENTRIES_PER_CALL = 100_000_000  # Ctrl-C waits for the running kernel


def solve(blocks: Blocks, run: Run, flow: Floats, watched: Floats) -> Solution:
    """Iterate from the blocks' policies, whose flow by slot is about `flow`."""
    problem = blocks.problem
    best, waited, cutoff = np.inf, 0, 0.01
    enough = 0.2 * run.gap * abs(float(flow @ problem.live(flow)[:, COST]))
    while True:
        everyone = best < _TAIL or waited > 1
        excess, flow, kept = blocks.exchange(flow, _limits(flow, best, cutoff), everyone)
        if waited % 8 < 6:  # plain passes now and then, in case the inner ones do harm
            goal = 0.0 if _creeping(run, _CREEP) else max(_INNER_GOAL * excess, enough)
            flow = _relax(blocks, kept, flow, goal, _creeping(run, 4 * _CREEP))
        flows = blocks.reload(flow, kept)
        del kept
        flow, cost = flows.sum(axis=0), problem.paid(flows)

        # Inner passes need not go far below the gap that is wanted, unless that fails to meet it.
        enough = 0.4 * enough if enough > _INNER_GOAL * excess else enough
        enough = min(enough, 0.2 * run.gap * abs(cost))
        estimate = relative_gap(cost + excess, cost)
        best, waited = (estimate, 0) if estimate < best else (best, waited + 1)
        if waited % 3 == 2:
            cutoff = max(0.2 * cutoff, 1e-13)

        last, least = run.spent() or waited >= _PATIENCE, None
        if (
            last
            or estimate <= (30 if everyone or blocks.cells < CELLS else 3) * run.gap
            or len(run.history) == 0
        ):
            least = blocks.least_cost(flow, np.inf if last else run.gap * abs(cost))
        gap = estimate if least is None else relative_gap(cost, least)
        run.record(gap, exact=least is not None)
        if least is not None and (last or gap <= run.gap):
            uses = blocks.accumulate(watched)
            return Solution(flows, gap, run.history, uses, blocks.start, blocks.u_turns)
        run.checkpoint(blocks.start)


def _creeping(run: Run, passes: int) -> bool:
    """Where two directions nearly cancel, the excess is small long before the flows are right."""
    recent = [step.gap for step in run.history[-passes:]]
    return len(recent) == passes and min(recent) > 0.5 * recent[0]


def _limits(flow: Floats, gap: float, cutoff: float) -> Limits:
    """What a pass neglects shrinks with the gap."""
    usual, gap = float(flow[:-1].mean()) if len(flow) > 1 else 0.0, min(gap, 1e-3)
    return Limits(cutoff, 0.2 * gap * usual, 0.1 * gap**0.5 * usual, 0.03 * gap)


def _relax(blocks: Blocks, kept: Directions, flow: Floats, goal: float, at_length: bool) -> Floats:
    """Inner passes, until their excess cost is below `goal` or they have done their work."""
    live, past = blocks.problem.live(flow), np.zeros((len(flow), 2))
    size = len(kept.slot) + 6 * len(kept.table) + 2 * len(flow)
    work = (_INNER_WORK if at_length else _INNER_WORK / (4 if goal else 20)) * blocks.cells
    rounds = int(min(max(work / size, 1_000_000 / size, 30), 2000))
    while rounds:
        progress.check_stop()
        some = min(rounds, 1 + _ENTRIES_PER_CALL // size)
        done, excess = relax(kept, live, blocks.problem.delays, past, some, float(goal))
        rounds = 0 if excess <= goal else rounds - done
    return live[:, FLOW]
