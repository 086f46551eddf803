"""NL-UER as Boyles (2009) solves it: sets of policies, and the direction of Smith (1983).

Policy k of a pair with D trips has the flow x_k and the expected disutility c_k. Then

    g_k = max(sum over the pair of x c - D c_k, 0)
    V   = sum over all policies of g^2, which is 0 at equilibrium
    d_k = (D g_k - x_k * sum over the pair of g) / sum over all policies of g

are its gain, the gap and the direction.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.reliability.policies import TimedPolicies
from pigou.reliability.problem import ReliableProblem, ReliableSolution, sums_of
from pigou.reliability.timed import Labels
from pigou.runtime.stopping import Run

_HALVINGS = 12
_RELOADS = 2  # a policy loads differently once its own flow has changed the times


def smith_gap(pair: Indices, flow: Floats, cost: Floats) -> tuple[float, Floats]:
    """By policy: flows and costs. Returns the gap V and the direction, (3.41) and (3.40)."""
    trips = np.bincount(pair, flow)[pair]
    gain = np.maximum(np.bincount(pair, flow * cost)[pair] - trips * cost, 0)
    direction = gain * trips - np.bincount(pair, gain)[pair] * flow
    return float(gain @ gain), direction / max(gain.sum(), 1e-300)


def shift(pair: Indices, flow: Floats, cost_at: Callable[[Floats], Floats]) -> Floats:
    """Halve the step until the gap falls by the check function W, (3.42)."""
    cost = cost_at(flow)
    gap, direction = smith_gap(pair, flow, cost)
    gain = np.maximum(
        np.bincount(pair, flow * cost)[pair] - np.bincount(pair, flow)[pair] * cost, 0
    )
    check = np.bincount(pair, gain**2) @ np.bincount(pair, gain) / max(gain.sum(), 1e-300)
    for size in 0.5 ** np.arange(_HALVINGS):
        moved = np.maximum(flow + size * direction, 0)
        if smith_gap(pair, moved, cost_at(moved))[0] <= gap - size * check:
            break
    return moved  # type: ignore[no-any-return]


@dataclass
class _Policy:
    part: int
    commodity: int
    place: int  # of its pair within the commodity
    usage: Floats
    flow: Floats = field(default_factory=lambda: np.zeros(0))  # by slot, of one trip


class _Sets:
    """The policies in use, for each pair of each class."""

    def __init__(self, problem: ReliableProblem, flow: Floats) -> None:
        self.problem, self.flow = problem, flow
        self.parts = [
            TimedPolicies(traffic, np.arange(len(traffic.steps))) for traffic in problem.classes
        ]
        self.policies: list[_Policy] = []
        self.pair, self.amount = np.zeros(0, np.int64), np.zeros(0)

    def _trips(self, flow: Floats) -> list[list[tuple]]:  # type: ignore[type-arg]
        steps = self.problem.steps(flow)
        return [list(part.trips(steps)) if len(part.chosen) else [] for part in self.parts]

    def extend(self) -> None:
        """Drop the policies without flow, and add each pair's best one if it is new."""
        keep = self.amount > 0
        self.policies = [policy for policy, kept in zip(self.policies, keep, strict=True) if kept]
        pairs, amounts, pair = list(self.pair[keep]), list(self.amount[keep]), 0
        for number, commodities in enumerate(self._trips(self.flow)):
            part = self.parts[number]
            for commodity, (timing, origin, trips) in enumerate(commodities):
                best = Labels.of(part.graph, timing)
                for place in range(len(origin)):
                    in_use = [
                        policy
                        for policy, of in zip(self.policies, pairs, strict=True)
                        if of == pair
                    ]
                    costs = (
                        Labels.of(part.graph, timing, policy.usage).at(0, origin[place])
                        for policy in in_use
                    )
                    least = float(best.at(0, origin[place]))
                    if all(cost > least + 1e-13 * abs(least) for cost in costs):
                        trace = best.load(origin[:0], np.ones(0), everywhere=1.0)
                        usage = np.zeros_like(part.usage[commodity])
                        usage[trace.step, trace.option] = trace.flow
                        self.policies.append(_Policy(number, commodity, place, usage))
                        pairs.append(pair)
                        amounts.append(0.0 if in_use else trips[place])
                    pair += 1
        self.pair, self.amount = np.array(pairs), np.array(amounts)
        self.reload()

    def reload(self) -> None:
        """Load each policy at the present times, and make the parts' usages their sum."""
        for _ in range(_RELOADS):
            trips = self._trips(self.flow)
            for part in self.parts:
                part.usage = [np.zeros_like(usage) for usage in part.usage]
            for policy, amount in zip(self.policies, self.amount, strict=True):
                part, (timing, origin, _trips) = (
                    self.parts[policy.part],
                    trips[policy.part][policy.commodity],
                )
                start = origin[policy.place : policy.place + 1]
                trace = Labels.of(part.graph, timing, policy.usage).load(start, np.ones(1))
                leftover = [trace.leftover * (row == policy.commodity) for row in part.chosen]
                policy.flow = part.flow(
                    np.bincount(trace.option, trace.flow, len(part.graph.head)), leftover
                )
                part.usage[policy.commodity][trace.step, trace.option] += amount * trace.flow
            self.flow = self.flow_of(self.amount)

    def flow_of(self, amounts: Floats) -> Floats:
        flow = np.zeros_like(self.flow)
        for policy, amount in zip(self.policies, amounts, strict=True):
            flow[policy.part] += amount * policy.flow
        return flow

    def cost_at(self, amounts: Floats) -> Floats:
        trips, costs = self._trips(self.flow_of(amounts)), []
        for policy in self.policies:
            timing, origin, _ = trips[policy.part][policy.commodity]
            labels = Labels.of(self.parts[policy.part].graph, timing, policy.usage)
            costs.append(labels.at(0, origin[policy.place]))
        return np.array(costs)


def solve(problem: ReliableProblem, run: Run, flow: Floats) -> ReliableSolution:
    """Start from the best policies at the times of `flow`."""
    sets = _Sets(problem, flow)
    while True:
        sets.extend()
        steps, last = problem.steps(sets.flow), run.spent()
        parts = [(number, part) for number, part in enumerate(sets.parts) if len(part.chosen)]
        audits = problem.totals([(number, part.audit(steps)) for number, part in parts])
        run.record(gap := problem.gap(audits))
        if last or gap <= run.gap:
            return ReliableSolution(
                sets.flow, audits, gap, partial(sums_of, parts, len(audits), steps)
            )
        sets.amount = shift(sets.pair, sets.amount, sets.cost_at)
        sets.flow = sets.flow_of(sets.amount)
