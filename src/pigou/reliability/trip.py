"""One trip on a choice graph, with fixed times, and what a way of driving it comes to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats, Indices, Mask
from pigou.kernels.timed import Timing, Trace
from pigou.network.network import NetworkData
from pigou.recourse.cost_to_go import CostToGo
from pigou.recourse.graph.choices import Choices, choices
from pigou.recourse.graph.slots import LinkStates
from pigou.recourse.problem import Traffic
from pigou.reliability.disutility import Disutility
from pigou.reliability.timed import (
    Labels,
    Legs,
    fewest_steps,
    hard_timing,
    in_steps,
    legs_of,
    open_timing,
    step_error,
)


class Grid(NamedTuple):
    """A grid of time, with the disutility of arriving at each step."""

    step: float
    steps: int  # that have choices
    disutility: Floats  # by step of arrival
    hard: bool  # whether the trip must be sure to arrive within it


class TripTimes(NamedTuple):
    """The times that a trip can take, in rising order, and their chances."""

    time: Floats
    chance: Floats
    mean: float
    variance: float

    @classmethod
    def on_grid(cls, arrival: Floats, step: float) -> "TripTimes":
        """From the chance of arriving at each step."""
        time = (step * np.flatnonzero(arrival)).astype(float)
        chance = arrival[arrival != 0]
        mean = float(chance @ time)
        return cls(time=time, chance=chance, mean=mean, variance=float(chance @ (time - mean) ** 2))

    @property
    def longest(self) -> float:
        """The longest time whose chance is more than rounding error."""
        return self.time[self.chance > 1e-15][-1]

    def arrival(self, step: float, steps: int) -> Floats:
        """The chance of arriving at each step. A time between two steps counts towards both."""
        fraction, whole = np.modf(np.minimum(self.time / step, steps - 2).round(9))
        index = np.append(whole, whole + 1).astype(np.int64)
        chance = np.append(self.chance * (1 - fraction), self.chance * fraction)
        return np.asarray(np.bincount(index, weights=chance, minlength=steps))

    def quantiles(self, shares: Floats) -> Floats:
        """The times by which these shares of all trips have arrived."""
        index = np.searchsorted(self.chance.cumsum(), shares - 1e-12)
        return self.time[np.minimum(index, len(self.time) - 1)]

    def on_time(self, deadline: float) -> float:
        """The chance of arriving by the deadline."""
        return min(float(self.chance @ (self.time <= deadline + 1e-9)), 1.0)

    def expected(self, disutility: Disutility, step: float) -> float:
        """The expected disutility. As in its table for `step`, the time 0 counts as just after."""
        if disutility.kind == "linear":
            return self.mean
        return float(self.chance @ disutility.checked_at(np.maximum(self.time, 1e-9 * step)))


@dataclass(frozen=True, eq=False)
class Trip:
    """One traveller's trip, on roads whose times it does not change."""

    network: NetworkData
    states: LinkStates
    time: Floats  # by slot
    origin: int
    destination: int
    informed: Mask  # by node
    least_link_steps: float  # the fewest steps that a link takes on a grid
    memory: int = 0

    @cached_property
    def choices(self) -> Choices:
        return choices(
            self.network,
            self.states,
            informed=self.informed,
            allowed=np.ones(len(self.network.links), bool),
            memory=self.memory,
            origins=np.array([self.origin]),
        )

    @cached_property
    def traffic(self) -> Traffic:
        no_costs = np.zeros(len(self.time))
        demand = self.choices.commodities(
            origin=np.array([self.origin]),
            destination=np.array([self.destination]),
            trips=np.ones(1),
        )
        return Traffic(self.choices.graph(no_costs), demand, no_costs)

    @cached_property
    def remaining(self) -> CostToGo:
        return CostToGo(self.traffic, np.arange(1))

    @property
    def start(self) -> Indices:
        """The node of the choice graph where the trip starts, in an array of one."""
        return self.traffic.demand.origin

    def uninformed(self) -> "Trip":
        """The same trip for a driver who sees no states, and has no memory."""
        return replace(self, informed=np.zeros_like(self.informed), memory=0)

    def least_cost(self, cost: Floats) -> float:
        """The least expected sum of a cost by slot. It is infinite if arrival is not sure."""
        return float(self.remaining.solve(cost)[0, self.start[0]])

    def slot_steps(self, step: float) -> Floats:
        """By slot: its time, in steps of this length."""
        return in_steps(self.time, step, least=self.least_link_steps)

    def legs(self, step: float) -> Legs:
        slot_steps = self.slot_steps(step)
        return legs_of(self.traffic.graph, slot_steps, lambda: self.remaining.solve(slot_steps)[0])

    def labels(self, grid: Grid) -> Labels:
        """The labels of the best policy on a grid, by NL-OSP."""
        return Labels.of(self.traffic.graph, self.timing(grid))

    def step_error(self, grid: Grid) -> float:
        """How far the least disutility moves if all link times round down, or up."""
        return float(step_error(self.traffic.graph, self.timing(grid), self.start)[0])

    def timing(self, grid: Grid) -> Timing:
        """The timing on a grid, which leaves out the steps at which no trip can be at a node."""
        graph = self.traffic.graph
        target = self.traffic.demand.target[0]
        legs = self.legs(grid.step)
        cells = grid.steps * len(graph.first)
        limits.check(
            cells, limits.LABELS, f"nodes times steps of {grid.step:g}", "Use a longer step."
        )
        if grid.hard:
            timing = hard_timing(graph, legs, target, grid.disutility)
        else:
            ends = np.arange(target[0], target[1])
            timing = open_timing(
                legs,
                rest=self.remaining.solve(self.slot_steps(grid.step))[0],
                disutility=grid.disutility,
                steps=grid.steps,
                soonest=fewest_steps(graph, legs.whole + legs.fraction, ends, back=True),
            )
        return timing._replace(first=fewest_steps(graph, timing.offset, self.start))

    def flow(self, trace: Trace) -> Floats:
        """The flow of a trace by slot, with the rest of any trips that outlast its grid."""
        slot = self.traffic.graph.slot[0][trace.option]
        flow: Any = np.bincount(slot, weights=trace.flow, minlength=len(self.time))
        if trace.leftover.any():
            return flow + self.remaining.load(trace.leftover)
        return flow
