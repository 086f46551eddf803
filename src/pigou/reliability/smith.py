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
from itertools import compress

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import INDEX
from pigou.reliability.policies import TimedCommodity, TimedPolicies
from pigou.reliability.problem import ReliableProblem, ReliableSolution, sum_by_class
from pigou.reliability.timed import Labels
from pigou.runtime.stopping import Run

_HALVINGS = 12
_RELOADS = 2  # a policy loads differently once its own flow has changed the times


def _gains(pair: Indices, flow: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """By policy: its gain g, and the trips D of its pair."""
    trips = np.bincount(pair, weights=flow)[pair]
    pair_cost = np.bincount(pair, weights=flow * cost)[pair]
    return np.maximum(pair_cost - trips * cost, 0), np.asarray(trips)


def smith_gap(pair: Indices, flow: Floats, cost: Floats) -> tuple[float, Floats]:
    """The gap V and the direction, (3.41) and (3.40), from each policy's pair, flow and cost."""
    gain, trips = _gains(pair, flow, cost)
    direction = gain * trips - np.bincount(pair, weights=gain)[pair] * flow
    return float(gain @ gain), direction / max(gain.sum(), 1e-300)


def shift(pair: Indices, flow: Floats, cost_at: Callable[[Floats], Floats]) -> Floats:
    """The flows after a step in Smith's direction.

    The step is halved until the gap falls by the check function W, (3.42).
    """
    cost = cost_at(flow)
    gap, direction = smith_gap(pair, flow, cost)
    gain, _ = _gains(pair, flow, cost)
    pair_gap = np.bincount(pair, weights=gain**2)
    pair_gain = np.bincount(pair, weights=gain)
    check = pair_gap @ pair_gain / max(gain.sum(), 1e-300)
    for step in 0.5 ** np.arange(_HALVINGS):
        new_flow: Floats = np.maximum(flow + step * direction, 0)
        new_gap, _ = smith_gap(pair, new_flow, cost_at(new_flow))
        if new_gap <= gap - step * check:
            break
    return new_flow


@dataclass
class _Policy:
    """One policy of one pair."""

    class_number: int
    commodity: int
    place: int  # of its pair within the commodity
    pair: int  # among the pairs of all classes
    usage: Floats
    flow: Floats = field(default_factory=lambda: np.zeros(0))  # by slot, of one trip


class _PolicySets:
    """The policies in use, for each pair of each class."""

    def __init__(self, problem: ReliableProblem, flow: Floats) -> None:
        self.problem = problem
        self.flow = flow  # by class and slot
        self.classes = [
            TimedPolicies(risk_class, np.arange(len(risk_class.steps)))
            for risk_class in problem.classes
        ]
        self.policies: list[_Policy] = []
        self.trips = np.zeros(0)  # by policy

    def _commodities(self, flow: Floats) -> list[list[TimedCommodity]]:
        """By class and commodity, at the times of a flow."""
        slot_steps = self.problem.slot_steps(flow)
        return [
            list(of_class.commodities(slot_steps)) if len(of_class.chosen) else []
            for of_class in self.classes
        ]

    def extend(self) -> None:
        """Drop the policies without trips, and add each pair's best one if it beats them all."""
        is_used = self.trips > 0
        self.policies = list(compress(self.policies, is_used))
        policy_trips = list(self.trips[is_used])
        pair = 0
        for number, commodities in enumerate(self._commodities(self.flow)):
            for commodity, (timing, origin, trips) in enumerate(commodities):
                best = Labels.of(self.classes[number].graph, timing)
                for place in range(len(origin)):
                    in_use = [policy for policy in self.policies if policy.pair == pair]
                    if _beats_all(best, in_use, origin[place]):
                        self.policies.append(
                            _Policy(
                                class_number=number,
                                commodity=commodity,
                                place=place,
                                pair=pair,
                                usage=_usage_of(best, like=self.classes[number].usage[commodity]),
                            )
                        )
                        # A pair's first policy takes all of its trips.
                        policy_trips.append(0.0 if in_use else trips[place])
                    pair += 1
        self.trips = np.array(policy_trips)
        for _ in range(_RELOADS):
            self._reload()

    def _reload(self) -> None:
        """Load each policy at the present times, and make the classes' usages their sum."""
        commodities = self._commodities(self.flow)
        for of_class in self.classes:
            of_class.usage = [np.zeros_like(usage) for usage in of_class.usage]
        for policy, trips in zip(self.policies, self.trips, strict=True):
            of_class = self.classes[policy.class_number]
            timing, origin, _ = commodities[policy.class_number][policy.commodity]
            labels = Labels.of(of_class.graph, timing, policy.usage)
            trace = labels.load(origin[policy.place : policy.place + 1], trips=np.ones(1))
            leftover = np.zeros((len(of_class.chosen), len(trace.leftover)))
            leftover[policy.commodity] = trace.leftover
            policy.flow = of_class.slot_flow(of_class.option_flow(trace), leftover=leftover)
            of_class.usage[policy.commodity][trace.step, trace.option] += trips * trace.flow
        self.flow = self._flow_of(self.trips)

    def shift_trips(self) -> None:
        """Move trips between the policies of each pair."""
        pair = np.array([policy.pair for policy in self.policies])
        self.trips = shift(pair, self.trips, self._cost_at)
        self.flow = self._flow_of(self.trips)

    def _flow_of(self, policy_trips: Floats) -> Floats:
        """The flow by class and slot, from the trips of each policy."""
        flow = np.zeros_like(self.flow)
        for policy, trips in zip(self.policies, policy_trips, strict=True):
            flow[policy.class_number] += trips * policy.flow
        return flow

    def _cost_at(self, policy_trips: Floats) -> Floats:
        """The expected disutility of each policy, if each had these trips."""
        commodities = self._commodities(self._flow_of(policy_trips))
        costs = []
        for policy in self.policies:
            timing, origin, _ = commodities[policy.class_number][policy.commodity]
            labels = Labels.of(self.classes[policy.class_number].graph, timing, policy.usage)
            costs.append(labels.at(0, origin[policy.place]))
        return np.array(costs)


def _beats_all(best: Labels, policies: list[_Policy], origin: int) -> bool:
    """Whether the best policy from an origin is better than each of these, beyond rounding."""
    least = float(best.at(0, origin))
    threshold = least + 1e-13 * abs(least)
    return all(
        Labels.of(best.graph, best.timing, policy.usage).at(0, origin) > threshold
        for policy in policies
    )


def _usage_of(best: Labels, like: Floats) -> Floats:
    """The best choices at every step and node, as a usage. Other times may lead a trip anywhere."""
    no_origins = np.zeros(0, INDEX)
    trace = best.load(no_origins, trips=np.zeros(0), everywhere=True)
    usage = np.zeros_like(like)
    usage[trace.step, trace.option] = trace.flow
    return usage


def solve(problem: ReliableProblem, run: Run, flow: Floats) -> ReliableSolution:
    """Start from the best policies at the times of `flow`."""
    sets = _PolicySets(problem, flow)
    parts = [
        (number, policies) for number, policies in enumerate(sets.classes) if len(policies.chosen)
    ]
    while True:
        sets.extend()
        slot_steps = problem.slot_steps(sets.flow)
        is_last = run.must_stop()
        totals = problem.class_totals(
            [(number, policies.totals(slot_steps)) for number, policies in parts]
        )
        gap = problem.gap(totals)
        run.record(gap)
        if is_last or gap <= run.gap:
            return ReliableSolution(
                flow=sets.flow,
                totals=totals,
                gap=gap,
                sum_by_class=partial(sum_by_class, parts, len(totals), slot_steps),
            )
        sets.shift_trips()
