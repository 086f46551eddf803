"""NL-UER by averaging. No function is minimized here, and convergence is only observed.

At equilibrium (Boyles 2009, chapter 3), each class uses only policies of least expected disutility,
and a slot's time depends on its flow over all steps and classes. Each iteration loads the best
policies at the present times, and averages their flows by step and option into the earlier ones.
"""

from functools import partial

import numpy as np

from pigou.base.arrays import Floats
from pigou.reliability.policies import PolicyTotals, RiskClass, TimedPolicies
from pigou.reliability.problem import (
    ClassPolicies,
    Measure,
    ReliableProblem,
    ReliableSolution,
    sum_by_class,
)
from pigou.runtime.current import current
from pigou.runtime.fan import Resident
from pigou.runtime.stopping import Run

_HEAD_START = 8  # iterations that the linear equilibrium counts for
_CELLS_PER_TASK = 2_000_000  # a cell is one option at one step, for one destination
_MANY_CELLS = 20_000_000  # past which a problem is large
_TRUST = 0.06  # on a large problem, the head start grows to this over the first gap

_POLICIES = ["parts"]  # the attribute of a block that holds them


class _Block:
    """The policies that one worker holds: those of some destinations of every class."""

    def __init__(self, classes: list[RiskClass], destinations: slice) -> None:
        self.class_count = len(classes)
        self.parts: ClassPolicies = []
        for number, risk_class in enumerate(classes):
            chosen = np.arange(len(risk_class.steps))[destinations]
            if len(chosen):
                self.parts.append((number, TimedPolicies(risk_class, chosen)))

    @property
    def nbytes(self) -> int:
        return sum(usage.nbytes for _, policies in self.parts for usage in policies.usage)

    def add(self, slot_steps: Floats, weight: float, shares: list[Floats] | None) -> Floats:
        """As `TimedPolicies.add`, with `shares` by class. Returns the flow by class and slot."""
        flow = np.zeros((self.class_count, len(slot_steps)))
        for number, policies in self.parts:
            class_shares = None if shares is None else shares[number]
            flow[number] = policies.add(slot_steps, weight, class_shares)
        return flow

    def totals(self, slot_steps: Floats) -> list[tuple[int, PolicyTotals]]:
        return [(number, policies.totals(slot_steps)) for number, policies in self.parts]

    def sum_by_class(self, slot_steps: Floats, measure: Measure) -> Floats:
        return sum_by_class(self.parts, self.class_count, slot_steps, measure)


class _Blocks:
    """The averaged policies of all destinations, spread over the workers."""

    def __init__(self, problem: ReliableProblem) -> None:
        self.problem = problem
        self.cells = sum(
            int(risk_class.steps.sum()) * len(risk_class.traffic.graph.head)
            for risk_class in problem.classes
        )
        count = max(min(current().size, self.cells // _CELLS_PER_TASK), 1)
        destinations = [slice(number, None, count) for number in range(count)]
        self.resident = Resident(_Block, destinations, problem.classes)

    def add(self, flow: Floats, weight: float, shares: list[Floats] | None = None) -> Floats:
        """Average in the best policies at the times of `flow`, or `shares`. Returns their flow."""
        slot_steps = self.problem.slot_steps(flow)
        flows = self.resident.call(_Block.add, slot_steps, weight, shares, changes=_POLICIES)
        return np.asarray(np.sum(flows, axis=0))

    def evaluate(self, flow: Floats) -> ReliableSolution:
        """Measure the averaged policies and their gap, at the times of `flow`."""
        slot_steps = self.problem.slot_steps(flow)
        by_block = self.resident.call(_Block.totals, slot_steps, changes=_POLICIES)
        totals = self.problem.class_totals([part for parts in by_block for part in parts])
        return ReliableSolution(
            flow=flow,
            totals=totals,
            gap=self.problem.gap(totals),
            sum_by_class=partial(self._sum_by_class, slot_steps),
        )

    def _sum_by_class(self, slot_steps: Floats, measure: Measure) -> Floats:
        sums = self.resident.call(_Block.sum_by_class, slot_steps, measure, changes=_POLICIES)
        return np.asarray(sum(sums))


def solve(
    problem: ReliableProblem, run: Run, flow: Floats, shares: list[Floats]
) -> ReliableSolution:
    """Start from static `shares` by class, commodity and option, whose flow is `flow`.

    Iteration n has the weight n, which is a step of 2 / (n + 1).
    """
    blocks = _Blocks(problem)
    is_large = blocks.cells > _MANY_CELLS
    flow = blocks.add(flow, weight=_total_weight(_HEAD_START), shares=shares)
    head_start = _HEAD_START
    next_evaluation = 0
    while True:
        iteration = len(run.history)
        is_last = run.must_stop()
        is_due = is_last or iteration >= next_evaluation
        if is_due:
            solution = blocks.evaluate(flow)
        run.record(solution.gap, exact=is_due)
        if is_last or solution.gap <= run.gap:
            return solution
        if iteration == 0 and is_large:  # a long first step would spoil a good start
            head_start = int(np.clip(_TRUST / solution.gap, _HEAD_START, 8 * _HEAD_START))
        if is_due:
            is_near = solution.gap < 1.5 * run.gap
            pause = _pause(iteration, is_near=is_near, is_large=is_large)
            next_evaluation = iteration + 1 + pause

        number = head_start + iteration + 1
        # The start has its weight already. If it counts for more, later weights shrink instead.
        scale = _total_weight(_HEAD_START) / _total_weight(head_start)
        best_flow = blocks.add(flow, weight=scale * number)
        flow = flow + 2 / (number + 1) * (best_flow - flow)


def _total_weight(iterations: int) -> float:
    return iterations * (iterations + 1) / 2


def _pause(iteration: int, *, is_near: bool, is_large: bool) -> int:
    """How many iterations go unmeasured after this one, as to measure the gap costs two of them."""
    pause = min(iteration // (30 if is_near else 5), 200)
    return max(pause, 5) if is_large else pause
