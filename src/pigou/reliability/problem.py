"""What a method for NL-UER is given, and what it returns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.recourse.problem import measure
from pigou.reliability.policies import PolicyTotals, RiskClass, TimedPolicies
from pigou.reliability.timed import in_steps

_LEAST_SCALE = 0.01  # of disutility a trip. The least can be 0, or negative.


Measure = Callable[[TimedPolicies, Floats], float]  # at link times in steps


class ReliableProblem(NamedTuple):
    """What the methods are given."""

    delays: Floats
    step: float
    classes: list[RiskClass]

    def steps(self, flow: Floats) -> Floats:
        """By slot: the times in steps, at a flow by class and slot."""
        return in_steps(measure(self.delays, flow.sum(axis=0))[0], self.step)

    def gap(self, audits: list[PolicyTotals]) -> float:
        """The largest relative gap of any class."""
        gaps = [0.0]
        for user_class, audit in zip(self.classes, audits, strict=True):
            scale = max(
                abs(audit.least), _LEAST_SCALE * user_class.traffic.demand.trips.sum(), 1e-300
            )
            gaps.append((audit.disutility - audit.least) / scale)
        return max(gaps)

    def totals(self, parts: list[tuple[int, PolicyTotals]]) -> list[PolicyTotals]:
        """By class, from the audits of its parts."""
        sums = [
            PolicyTotals(0.0, 0.0, 0 * user_class.traffic.fixed, 0 * user_class.disutility, 0.0)
            for user_class in self.classes
        ]
        for number, part in parts:
            sums[number] = PolicyTotals(*(a + b for a, b in zip(sums[number], part, strict=True)))  # type: ignore[arg-type, operator]
        return sums


class ReliableSolution(NamedTuple):
    flow: Floats  # by class and slot
    audits: list[PolicyTotals]  # by class, at that flow
    gap: float
    by_class: Callable[[Measure], Floats]  # sums a measure of the policies

    @property
    def reloading_error(self) -> float:
        again = sum(audit.flow for audit in self.audits)
        flow = self.flow.sum(axis=0)
        return float(np.abs(again - flow)[:-1].sum() / flow[:-1].sum())


def sums_of(
    parts: list[tuple[int, TimedPolicies]], classes: int, steps: Floats, measure: Measure
) -> Floats:
    sums = np.zeros(classes)
    for number, part in parts:
        sums[number] += measure(part, steps)
    return sums
