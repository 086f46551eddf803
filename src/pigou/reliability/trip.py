"""One trip on a choice graph, with fixed times, and what a way of driving it comes to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats, Indices, Mask
from pigou.kernels.timed import Timing, Trace
from pigou.network.network import NetworkData
from pigou.recourse.cost_to_go import Remaining
from pigou.recourse.graph.choices import Choices, choices
from pigou.recourse.graph.slots import LinkStates
from pigou.recourse.problem import Traffic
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
    step: float
    steps: int  # that have choices
    disutility: Floats  # by step of arrival
    hard: bool


class TripTimes(NamedTuple):
    """The times that a trip can take, in rising order, and their chances."""

    time: Floats
    chance: Floats
    mean: float
    variance: float

    @classmethod
    def of(cls, arrival: Floats, step: float) -> "TripTimes":
        time, chance = (step * np.flatnonzero(arrival)).astype(float), arrival[arrival != 0]
        return cls(time, chance, mean := float(chance @ time), float(chance @ (time - mean) ** 2))


@dataclass(frozen=True, eq=False)
class Trip:
    network: NetworkData
    states: LinkStates
    time: Floats  # by slot
    origin: int
    destination: int
    informed: Mask
    shortest: float  # the least steps that a link takes
    memory: int = 0

    @cached_property
    def choices(self) -> Choices:
        every = np.ones(len(self.network.links), bool)
        return choices(
            self.network, self.states, self.informed, every, self.memory, np.array([self.origin])
        )

    @cached_property
    def traffic(self) -> Traffic:
        free, ends = np.zeros(len(self.time)), np.array([[self.origin], [self.destination]])
        return Traffic(
            self.choices.graph(free), self.choices.commodities(ends[0], ends[1], np.ones(1)), free
        )

    @cached_property
    def remaining(self) -> Remaining:
        return Remaining(self.traffic, np.arange(1))

    @property
    def start(self) -> Indices:
        return self.traffic.demand.origin

    def uninformed(self) -> "Trip":
        return replace(self, informed=np.zeros_like(self.informed), memory=0)

    def least(self, cost: Floats) -> float:
        return float(self.remaining.at(cost)[0, self.start[0]])

    def steps(self, step: float) -> Floats:
        return in_steps(self.time, step, self.shortest)

    def legs(self, step: float) -> Legs:
        steps = self.steps(step)
        return legs_of(self.traffic.graph, steps, lambda: self.remaining.at(steps)[0])

    def labels(self, grid: Grid) -> Labels:
        """NL-OSP."""
        return Labels.of(self.traffic.graph, self.timing(grid))

    def step_error(self, grid: Grid) -> float:
        return float(step_error(self.traffic.graph, self.timing(grid), self.start)[0])

    def timing(self, grid: Grid) -> Timing:
        """For the steps and nodes that the trip can reach."""
        graph, legs = self.traffic.graph, self.legs(grid.step)
        cells = grid.steps * len(graph.first)
        limits.check(
            cells, limits.LABELS, f"nodes times steps of {grid.step:g}", "Use a longer step."
        )
        if grid.hard:
            timing = hard_timing(graph, legs, self.traffic.demand.target[0], grid.disutility)
        else:
            rest = self.remaining.at(self.steps(grid.step))[0]
            ends = np.arange(*self.traffic.demand.target[0])
            soonest = fewest_steps(graph, legs[0] + legs[1], ends, back=True)
            timing = open_timing(legs, rest, grid.disutility, grid.steps, soonest)
        return timing._replace(first=fewest_steps(graph, timing.offset, self.start))

    def flow(self, trace: Trace) -> Floats:
        """By slot."""
        flow: Any = np.bincount(
            self.traffic.graph.slot[0][trace.option], trace.flow, len(self.time)
        )
        return flow + self.remaining.load(trace.leftover) if trace.leftover.any() else flow
