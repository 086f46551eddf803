"""What a method for NL-UER is given, and what it returns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.recourse.problem import slot_measures
from pigou.reliability.policies import PolicyTotals, RiskClass, TimedPolicies
from pigou.reliability.timed import in_steps

_LEAST_SCALE = 0.01  # of disutility a trip, in the gap. The least disutility can be 0, or negative.

Measure = Callable[[TimedPolicies, Floats], float]  # of policies, at the steps that each slot takes
ClassPolicies = list[tuple[int, TimedPolicies]]  # each with the number of its class


class ReliableProblem(NamedTuple):
    """What the methods are given."""

    delays: Floats
    step: float
    classes: list[RiskClass]

    def slot_steps(self, flow: Floats) -> Floats:
        """By slot: the time in steps, at a flow by class and slot."""
        time, _, _ = slot_measures(self.delays, flow.sum(axis=0))
        return in_steps(time, self.step)

    def gap(self, totals: list[PolicyTotals]) -> float:
        """The largest relative gap of any class."""
        gaps = [0.0]
        for risk_class, total in zip(self.classes, totals, strict=True):
            trips = risk_class.traffic.demand.trips.sum()
            scale = max(abs(total.least), _LEAST_SCALE * trips, 1e-300)
            gaps.append((total.disutility - total.least) / scale)
        return max(gaps)

    def class_totals(self, parts: list[tuple[int, PolicyTotals]]) -> list[PolicyTotals]:
        """The totals of each class, from those of its parts, which come with its number."""
        totals = [PolicyTotals.zero(risk_class) for risk_class in self.classes]
        for number, part in parts:
            totals[number] = totals[number].plus(part)
        return totals


class ReliableSolution(NamedTuple):
    flow: Floats  # by class and slot
    totals: list[PolicyTotals]  # by class, at that flow
    gap: float
    sum_by_class: Callable[[Measure], Floats]  # sums a measure of the policies, at that flow

    @property
    def reloading_error(self) -> float:
        """How far the flow of the policies, loaded afresh, is from `flow`, as a share of it."""
        reloaded = sum(total.flow for total in self.totals)
        flow = self.flow.sum(axis=0)
        return float(np.abs(reloaded - flow)[:-1].sum() / flow[:-1].sum())


def sum_by_class(
    parts: ClassPolicies, class_count: int, slot_steps: Floats, measure: Measure
) -> Floats:
    sums = np.zeros(class_count)
    for number, policies in parts:
        sums[number] += measure(policies, slot_steps)
    return sums
