"""NL-UER by averaging. No function is minimized here, and convergence is only observed.

At equilibrium (Boyles 2009, chapter 3), each class uses only policies of least expected disutility,
and a slot's time depends on its flow over all steps and classes. Each iteration loads the best
policies at the present times, and averages their flows by step and option into the earlier ones.
"""

from dataclasses import dataclass

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.reliability.policies import PolicyTotals, RiskClass, TimedPolicies
from pigou.reliability.problem import Measure, ReliableProblem, ReliableSolution, sums_of
from pigou.runtime.current import current
from pigou.runtime.fan import Resident
from pigou.runtime.stopping import Run

_HEAD_START = 8  # iterations that the linear equilibrium counts for
_CELLS_PER_TASK = 2_000_000
_MANY_CELLS, _TRUST = 20_000_000, 0.06


@dataclass
class _Block:
    parts: list[tuple[int, TimedPolicies]]  # each with the number of its class

    @property
    def nbytes(self) -> int:
        return sum(usage.nbytes for _, part in self.parts for usage in part.usage)


def _block(classes: list[RiskClass], chosen: list[Indices]) -> _Block:
    pairs = enumerate(zip(classes, chosen, strict=True))
    return _Block(
        [
            (number, TimedPolicies(risk_class, rows))
            for number, (risk_class, rows) in pairs
            if len(rows)
        ]
    )


def _add(
    block: _Block, classes: int, steps: Floats, weight: float, shares: list[Floats] | None
) -> Floats:
    flow = np.zeros((classes, len(steps)))
    for number, part in block.parts:
        flow[number] = part.add(steps, weight, shares[number] if shares else None)
    return flow


def _audit(block: _Block, steps: Floats) -> list[tuple[int, PolicyTotals]]:
    return [(number, part.audit(steps)) for number, part in block.parts]


def _sums(block: _Block, classes: int, steps: Floats, measure: Measure) -> Floats:
    return sums_of(block.parts, classes, steps, measure)


def solve(
    problem: ReliableProblem, run: Run, flow: Floats, shares: list[Floats]
) -> ReliableSolution:
    """Start from static `shares` by class, commodity and option, whose flow is `flow`.

    Iteration n has the weight n, which is a step of 2 / (n + 1).
    """
    classes = problem.classes
    cells = sum(
        int(user_class.steps.sum()) * len(user_class.traffic.graph.head) for user_class in classes
    )
    count = max(min(current().size, cells // _CELLS_PER_TASK), 1)
    rows = [
        [np.arange(len(user_class.steps))[first::count] for user_class in classes]
        for first in range(count)
    ]
    blocks = Resident(_block, rows, classes)

    def add(weight: float, policy: list[Floats] | None = None) -> Floats:
        arguments = len(classes), problem.steps(flow), weight, policy
        return np.sum(blocks.call(_add, *arguments, changes=["parts"]), axis=0)  # type: ignore[no-any-return]

    def by_class(measure: Measure) -> Floats:
        sums = blocks.call(_sums, len(classes), problem.steps(flow), measure, changes=["parts"])
        return np.asarray(sum(sums))

    flow, due = add(_HEAD_START * (_HEAD_START + 1) / 2, shares), 0
    start = _HEAD_START
    while True:
        done, last = len(run.history), run.spent()
        if last or done >= due:
            by_block = blocks.call(_audit, problem.steps(flow), changes=["parts"])
            audits = problem.totals([part for parts in by_block for part in parts])
            settled = ReliableSolution(flow, audits, problem.gap(audits), by_class)
        run.record(settled.gap, exact=last or done >= due)
        if last or settled.gap <= run.gap:
            return settled
        if not done and cells > _MANY_CELLS:  # a long first step would spoil a good start
            start = int(np.clip(_TRUST / settled.gap, start, 8 * start))
        if done >= due:  # an audit costs two iterations
            pause = min(done // (30 if settled.gap < 1.5 * run.gap else 5), 200)
            due = done + 1 + max(pause, 5 * (cells > _MANY_CELLS))
        number = start + done + 1
        scale = _HEAD_START * (_HEAD_START + 1) / (start * (start + 1))
        flow = flow + 2 / (number + 1) * (add(scale * number) - flow)
