"""The time-dependent policies of some destinations of one class, and their flows."""

import copy
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import new_scratch
from pigou.kernels.timed import Timing
from pigou.recourse.cost_to_go import Remaining
from pigou.recourse.problem import Traffic
from pigou.reliability.timed import BEST, Labels, legs_of, open_timing, step_error
from pigou.reliability.u_turns import u_turns_in

_SAMPLE = 50


class RiskClass(NamedTuple):
    """A class with its disutility, on a grid of time."""

    traffic: Traffic
    disutility: Floats  # by step of arrival
    steps: Indices  # by commodity: how many steps have choices of their own
    step: float


class PolicyTotals(NamedTuple):
    """Sums over trips."""

    disutility: float  # under the present policies
    least: float
    flow: Floats  # by slot: the present policies, loaded afresh
    arrival: Floats  # by step
    leftover: float  # trips that outlast their steps


class TimedPolicies:
    def __init__(self, risk_class: RiskClass, chosen: Indices) -> None:
        self.risk_class, self.chosen = risk_class, chosen
        traffic, self.graph = risk_class.traffic, risk_class.traffic.graph
        self.remaining = Remaining(
            traffic.with_fixed_costs(traffic.fixed / risk_class.step), chosen
        )
        # A usage is in proportion to the flow by step and option, and so is a policy too.
        self.usage = [
            np.zeros((risk_class.steps[commodity], len(self.graph.head))) for commodity in chosen
        ]

    def __deepcopy__(self, memo: dict[int, object]) -> "TimedPolicies":
        other = copy.copy(self)
        other.usage, other.remaining = copy.deepcopy((self.usage, self.remaining), memo)
        return other

    def trips(self, steps: Floats) -> Iterator[tuple[Timing, Indices, Floats]]:
        """By commodity: its timing at link times in `steps`, its origins and their trips."""
        traffic, disutility, lengths, _ = self.risk_class
        rests = self.remaining.at(steps)
        owed = self.remaining.sums(traffic.fixed) if traffic.fixed.any() else np.zeros(rests.shape)
        for commodity, rest, costs in zip(self.chosen, rests, owed, strict=True):
            pairs = slice(*traffic.demand.first[commodity : commodity + 2])
            timing = open_timing(
                legs_of(self.graph, steps, rest.copy), rest, disutility, lengths[commodity]
            )._replace(owed=costs)
            yield timing, traffic.demand.origin[pairs], traffic.demand.trips[pairs]

    def add(self, steps: Floats, weight: float, shares: Floats | None = None) -> Floats:
        """Add the best policies to the usage, or `shares` by commodity. Returns their flow."""
        work, options, leftover = new_scratch(self.graph, 1), np.zeros(len(self.graph.head)), []
        for number, (timing, origin, trips) in enumerate(self.trips(steps)):
            if shares is None:
                labels = Labels.of(self.graph, timing, BEST, work)
            else:
                labels = Labels.unsolved(
                    self.graph, timing, shares[self.chosen[number]][None], work
                )
            trace = labels.load(origin, trips)
            self.usage[number][trace.step, trace.option] += weight * trace.flow
            options += np.bincount(trace.option, trace.flow, len(options))
            leftover.append(trace.leftover)
        return self.flow(options, leftover)

    def audit(self, steps: Floats) -> PolicyTotals:
        work, options, leftover = new_scratch(self.graph, 1), np.zeros(len(self.graph.head)), []
        present, least, arrival = 0.0, 0.0, np.zeros(len(self.risk_class.disutility))
        for usage, (timing, origin, trips) in zip(self.usage, self.trips(steps), strict=True):
            least += float(trips @ Labels.of(self.graph, timing, BEST, work).at(0, origin))
            labels = Labels.of(self.graph, timing, usage, work)
            present += float(trips @ labels.at(0, origin))
            trace = labels.load(origin, trips)
            options += np.bincount(trace.option, trace.flow, len(options))
            arrival += trace.arrival
            leftover.append(trace.leftover)
        return PolicyTotals(
            present, least, self.flow(options, leftover), arrival, float(np.sum(leftover))
        )

    def u_turns(self, steps: Floats) -> float:
        total = 0.0
        for usage, (timing, origin, trips) in zip(self.usage, self.trips(steps), strict=True):
            trace = Labels.of(self.graph, timing, usage).load(origin, trips)
            total += u_turns_in(self.graph, trace, timing.offset, timing.weight)
        return total

    def variance(self, steps: Floats) -> float:
        """The sum over trips of the variance that each faces, in steps squared."""
        total, graph = 0.0, self.graph._replace(fixed=0 * self.graph.fixed)
        arrival = np.arange(len(self.risk_class.disutility), dtype=float)
        for usage, (timing, origin, trips) in zip(self.usage, self.trips(steps), strict=True):
            timings = (
                timing._replace(disutility=arrival**power, owed=np.zeros(len(timing.owed)))
                for power in (1, 2)
            )
            mean, square = (Labels.of(graph, one, usage).at(0, origin) for one in timings)
            total += float(trips @ np.maximum(square - mean**2, 0))
        return total

    def step_error(self, steps: Floats) -> float:
        """Summed over trips. Of many destinations, a sample stands for all."""
        parts = list(islice(self.trips(steps), 0, None, 1 + len(self.chosen) // _SAMPLE))
        error = sum(trips @ step_error(self.graph, timing, at) for timing, at, trips in parts)
        demand = self.risk_class.traffic.demand
        every = np.add.reduceat(demand.trips, demand.first[:-1])[self.chosen].sum()
        return float(error * every / sum(trips.sum() for _, _, trips in parts))

    def flow(self, options: Any, leftover: list[Floats]) -> Floats:
        """By slot, from flows by option and the trips left over by commodity and node."""
        flow = np.bincount(self.graph.slot[0], options, len(self.risk_class.traffic.fixed))
        return np.asarray(flow + self.remaining.load(np.array(leftover)))
