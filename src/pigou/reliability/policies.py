"""The time-dependent policies of some destinations of one class, and their flows."""

import copy
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import new_scratch
from pigou.kernels.timed import Timing, Trace
from pigou.recourse.cost_to_go import CostToGo
from pigou.recourse.problem import Traffic
from pigou.reliability.timed import BEST, Labels, legs_of, open_timing, step_error
from pigou.reliability.u_turns import u_turns_in

_SAMPLE = 50  # destinations, at most, whose step error is measured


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

    @classmethod
    def zero(cls, risk_class: RiskClass) -> "PolicyTotals":
        return cls(
            disutility=0.0,
            least=0.0,
            flow=np.zeros(len(risk_class.traffic.fixed)),
            arrival=np.zeros(len(risk_class.disutility)),
            leftover=0.0,
        )

    def plus(self, other: "PolicyTotals") -> "PolicyTotals":
        return PolicyTotals(
            disutility=self.disutility + other.disutility,
            least=self.least + other.least,
            flow=self.flow + other.flow,
            arrival=self.arrival + other.arrival,
            leftover=self.leftover + other.leftover,
        )


class TimedCommodity(NamedTuple):
    """The trips to one destination, at some link times."""

    timing: Timing
    origin: Indices  # by pair
    trips: Floats


class TimedPolicies:
    """The policies of the `chosen` commodities. `slot_steps` is the time of each slot, in steps."""

    def __init__(self, risk_class: RiskClass, chosen: Indices) -> None:
        traffic = risk_class.traffic
        self.risk_class = risk_class
        self.chosen = chosen
        self.graph = traffic.graph
        # Trips that outlast their steps go on by the least expected cost, counted in steps.
        in_steps = traffic.with_fixed_costs(traffic.fixed / risk_class.step)
        self.remaining = CostToGo(in_steps, chosen)
        # A usage is in proportion to the flow by step and option, and so it is a policy too.
        self.usage = [
            np.zeros((risk_class.steps[commodity], len(self.graph.head))) for commodity in chosen
        ]

    def __deepcopy__(self, memo: dict[int, object]) -> "TimedPolicies":
        """A copy shares the class and its graph, which never change."""
        other = copy.copy(self)
        other.usage = copy.deepcopy(self.usage, memo)
        other.remaining = copy.deepcopy(self.remaining, memo)
        return other

    def commodities(self, slot_steps: Floats) -> Iterator[TimedCommodity]:
        traffic = self.risk_class.traffic
        demand = traffic.demand
        steps_to_go = self.remaining.solve(slot_steps)
        if traffic.fixed.any():
            fixed_to_go = self.remaining.sums(traffic.fixed)
        else:
            fixed_to_go = np.zeros(steps_to_go.shape)
        for commodity, rest, owed in zip(self.chosen, steps_to_go, fixed_to_go, strict=True):
            timing = open_timing(
                legs_of(self.graph, slot_steps, get_rest=rest.copy),
                rest=rest,
                disutility=self.risk_class.disutility,
                steps=self.risk_class.steps[commodity],
            )
            pairs = slice(demand.first[commodity], demand.first[commodity + 1])
            yield TimedCommodity(
                timing._replace(owed=owed), origin=demand.origin[pairs], trips=demand.trips[pairs]
            )

    def _with_usage(self, slot_steps: Floats) -> Iterator[tuple[Floats, TimedCommodity]]:
        return zip(self.usage, self.commodities(slot_steps), strict=True)

    def add(self, slot_steps: Floats, weight: float, shares: Floats | None = None) -> Floats:
        """Add the best policies to the usage, or `shares` by commodity. Returns their flow."""
        work = new_scratch(self.graph, slots=1)
        option_flow = np.zeros(len(self.graph.head))
        leftover = []
        for number, (timing, origin, trips) in enumerate(self.commodities(slot_steps)):
            if shares is None:
                labels = Labels.of(self.graph, timing, BEST, work)
            else:
                at_every_step = shares[self.chosen[number]][None]
                labels = Labels.unsolved(self.graph, timing, at_every_step, work)
            trace = labels.load(origin, trips)
            self.usage[number][trace.step, trace.option] += weight * trace.flow
            option_flow += self.option_flow(trace)
            leftover.append(trace.leftover)
        return self.slot_flow(option_flow, leftover=np.array(leftover))

    def totals(self, slot_steps: Floats) -> PolicyTotals:
        """What the present policies come to, and what the best ones would."""
        work = new_scratch(self.graph, slots=1)
        present = 0.0
        least = 0.0
        option_flow = np.zeros(len(self.graph.head))
        arrival = np.zeros(len(self.risk_class.disutility))
        leftover = []
        for usage, (timing, origin, trips) in self._with_usage(slot_steps):
            least += float(trips @ Labels.of(self.graph, timing, BEST, work).at(0, origin))
            labels = Labels.of(self.graph, timing, usage, work)
            present += float(trips @ labels.at(0, origin))
            trace = labels.load(origin, trips)
            option_flow += self.option_flow(trace)
            arrival += trace.arrival
            leftover.append(trace.leftover)
        return PolicyTotals(
            disutility=present,
            least=least,
            flow=self.slot_flow(option_flow, leftover=np.array(leftover)),
            arrival=arrival,
            leftover=float(np.sum(leftover)),
        )

    def u_turns(self, slot_steps: Floats) -> float:
        """How often all trips go straight back to the node that they came from."""
        total = 0.0
        for usage, (timing, origin, trips) in self._with_usage(slot_steps):
            trace = Labels.of(self.graph, timing, usage).load(origin, trips)
            total += u_turns_in(self.graph, trace, whole=timing.offset, fraction=timing.weight)
        return total

    def variance(self, slot_steps: Floats) -> float:
        """The sum over trips of the variance that each faces, in steps squared."""
        # With no fixed costs, and a power of time as the disutility, a label is a moment of time.
        graph = self.graph._replace(fixed=np.zeros_like(self.graph.fixed))
        time = np.arange(len(self.risk_class.disutility), dtype=float)
        total = 0.0
        for usage, (timing, origin, trips) in self._with_usage(slot_steps):
            timing = timing._replace(owed=np.zeros(len(timing.owed)))
            mean = Labels.of(graph, timing._replace(disutility=time), usage).at(0, origin)
            square = Labels.of(graph, timing._replace(disutility=time**2), usage).at(0, origin)
            total += float(trips @ np.maximum(square - mean**2, 0))
        return total

    def step_error(self, slot_steps: Floats) -> float:
        """The sum over trips of `timed.step_error`. Of many destinations, a sample serves."""
        stride = 1 + len(self.chosen) // _SAMPLE
        sample = list(islice(self.commodities(slot_steps), 0, None, stride))
        sample_error = sum(
            trips @ step_error(self.graph, timing, origin) for timing, origin, trips in sample
        )
        sample_trips = sum(commodity.trips.sum() for commodity in sample)
        demand = self.risk_class.traffic.demand
        all_trips = np.add.reduceat(demand.trips, demand.first[:-1])[self.chosen].sum()
        return float(sample_error * all_trips / sample_trips)

    def option_flow(self, trace: Trace) -> Floats:
        """The flow of each option, over all steps."""
        options = len(self.graph.head)
        return np.asarray(np.bincount(trace.option, weights=trace.flow, minlength=options))

    def slot_flow(self, option_flow: Floats, leftover: Floats) -> Floats:
        """The flow by slot, from that by option and the trips left over by commodity and node."""
        slots = len(self.risk_class.traffic.fixed)
        within_grid = np.bincount(self.graph.slot[0], weights=option_flow, minlength=slots)
        return np.asarray(within_grid + self.remaining.load(leftover))
