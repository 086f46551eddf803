"""The exchange method: passes over the destinations, with inner passes over what they find.

Each iteration moves flow between the options of each node (`kernels.exchange`), repeats those moves
for all destinations together (`kernels.relax`), and loads the policies again exactly. The *excess*
sums, over nodes, the visits times what the best choice would save. It estimates the gap, but the
method stops only on a measured one. Convergence is observed, not proved.
"""

from dataclasses import dataclass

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
_INNER_FLOOR = 0.2  # of the excess cost that the wanted gap allows
_HALVING_PASSES = 3  # passes that should halve the gap
_INNER_WORK = 70  # entries swept for each option and destination, at most
_ENTRIES_PER_CALL = 100_000_000  # Ctrl-C waits for the running kernel


@dataclass
class _Pace:
    """How the estimated gap has been falling. The less it falls, the less a pass may neglect."""

    best_gap: float = np.inf
    passes_since_best: int = 0
    cutoff: float = 0.01  # as in `Limits`

    def record(self, gap: float) -> None:
        if gap < self.best_gap:
            self.best_gap = gap
            self.passes_since_best = 0
        else:
            self.passes_since_best += 1
        if self.passes_since_best % 3 == 2:
            self.cutoff = max(0.2 * self.cutoff, 1e-13)

    def limits(self, flow: Floats) -> Limits:
        """What a pass may neglect, which shrinks with the gap."""
        mean_flow = float(flow[:-1].mean()) if len(flow) > 1 else 0.0
        gap = min(self.best_gap, 1e-3)
        return Limits(
            cutoff=self.cutoff,
            negligible=0.2 * gap * mean_flow,
            minor=0.1 * gap**0.5 * mean_flow,
            settled=0.03 * gap,
        )


def solve(blocks: Blocks, run: Run, flow: Floats, watched: Floats) -> Solution:
    """Iterate from the blocks' policies, whose flow by slot is about `flow`."""
    problem = blocks.problem
    pace = _Pace()
    # Inner passes need not go far below the gap that is wanted.
    inner_floor = _INNER_FLOOR * run.gap * abs(float(flow @ problem.live(flow)[:, COST]))
    while True:
        visit_all = pace.best_gap < _TAIL or pace.passes_since_best > 1
        excess, flow, directions = blocks.exchange(flow, pace.limits(flow), visit_all=visit_all)
        # While the gap does not fall, two passes in eight have no inner ones, which may do harm.
        if pace.passes_since_best % 8 < 6:
            if _is_creeping(run, _HALVING_PASSES):
                goal = 0.0
            else:
                goal = max(_INNER_GOAL * excess, inner_floor)
            thorough = _is_creeping(run, 4 * _HALVING_PASSES)
            flow = _relax(blocks, directions, flow, goal, thorough=thorough)
        class_flow = blocks.reload(flow, directions)
        del directions  # so that two passes' directions are never in memory together
        flow = class_flow.sum(axis=0)
        cost = problem.total_cost(class_flow)

        # If the floor set the goal and another pass is needed, that pass has to aim lower.
        if inner_floor > _INNER_GOAL * excess:
            inner_floor *= 0.4
        inner_floor = min(inner_floor, _INNER_FLOOR * run.gap * abs(cost))
        gap = relative_gap(cost + excess, least=cost)
        pace.record(gap)

        # Measuring the gap takes the best policy to every destination, so it waits for the end.
        is_last = run.must_stop() or pace.passes_since_best >= _PATIENCE
        margin = 30 if visit_all or blocks.cells < CELLS else 3
        least = None
        if is_last:
            least = blocks.least_cost(flow, allowance=np.inf)
        elif gap <= margin * run.gap or len(run.history) == 0:
            least = blocks.least_cost(flow, allowance=run.gap * abs(cost))
        if least is not None:
            gap = relative_gap(cost, least)
        run.record(gap, exact=least is not None)
        if least is not None and (is_last or gap <= run.gap):
            return Solution(
                flow=class_flow,
                gap=gap,
                history=run.history,
                uses=blocks.accumulate(watched),
                start=blocks.start,
                u_turns=blocks.u_turns,
            )
        run.checkpoint(blocks.start)


def _is_creeping(run: Run, passes: int) -> bool:
    """Whether the last `passes` have failed to halve the gap.

    Where two directions nearly cancel, the excess is small long before the flows are right. So a
    small excess is then no reason to end the inner passes.
    """
    recent = [step.gap for step in run.history[-passes:]]
    return len(recent) == passes and min(recent) > 0.5 * recent[0]


def _relax(
    blocks: Blocks, directions: Directions, flow: Floats, goal: float, *, thorough: bool
) -> Floats:
    """Make inner passes, until their excess cost is below `goal` or their work is used up."""
    work_per_cell: float
    if thorough:
        work_per_cell = _INNER_WORK
    elif goal == 0:  # they will use up all that they are given
        work_per_cell = _INNER_WORK / 20
    else:
        work_per_cell = _INNER_WORK / 4
    work = work_per_cell * blocks.cells
    work_per_round = len(directions.slot) + 6 * len(directions.table) + 2 * len(flow)
    rounds_left = int(min(max(work / work_per_round, 1_000_000 / work_per_round, 30), 2000))

    live = blocks.problem.live(flow)
    past = np.zeros((len(flow), 2))  # room for the kernel
    while rounds_left > 0:
        progress.check_stop()
        rounds = min(rounds_left, 1 + _ENTRIES_PER_CALL // work_per_round)
        done, excess = relax(directions, live, blocks.problem.delays, past, rounds, float(goal))
        if excess <= goal:
            break
        rounds_left -= done
    return live[:, FLOW]
