"""The one ledger: what travel costs society, and what merely changes hands.

A class pays for a link with its time, its distance and its tolls. Tolls, standing or new, are
transfers. Society bears the rest, and the worth of the trips that elastic demand forgoes.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.recourse.problem import measure


class Totals(NamedTuple):
    time: float  # of all vehicles
    cost: float  # to society, in units of time
    at_home: float  # trips that are not made


@dataclass(frozen=True, eq=False)
class Ledger:
    """Arrays are by class and road slot, or by class in one column. Costs are in units of time."""

    pce: Floats
    distance: Floats
    standing: Floats  # tolls, as the class weighs them
    toll_weight: Floats  # what a new toll costs the class, over what it costs the mean traveller
    time_weight: Floats  # of the class's costs, in those of society

    @property
    def roads(self) -> int:
        """The first slots. The others are trips that stay at home."""
        return self.distance.shape[1]

    @property
    def is_convex(self) -> bool:
        """Whether the cost to society depends on the classes only through their joint flow."""
        per_car = self.time_weight / self.pce
        return bool(np.allclose(per_car, per_car[0], 1e-12, 0))

    def of_time_alone(self) -> "Ledger":
        """For a planner who counts no cost of distance, though drivers do."""
        return replace(self, distance=0 * self.distance, standing=self.standing + self.distance)

    def by_value(self) -> "Ledger":
        """For a planner who weighs each class's time by its value."""
        return replace(self, time_weight=1 / self.toll_weight)

    def totals(self, delays: Floats, flow: Floats) -> Totals:
        """`flow` is by class and slot, in car equivalents."""
        roads, joint, vehicles = self.roads, flow.sum(axis=0), flow / self.pce
        time, _, area = measure(delays, joint)
        forgone = area[roads:] / np.maximum(joint[roads:], 1e-300)
        cost = (vehicles[:, :roads] * (time[:roads] + self.distance)).sum(axis=1)
        cost = self.time_weight[:, 0] @ (cost + vehicles[:, roads:] @ forgone)
        total = vehicles[:, :roads].sum(axis=0) @ time[:roads]
        return Totals(float(total), float(cost), float(vehicles[:, roads:-1].sum()))

    def harm(self, delays: Floats, flow: Floats) -> Floats:
        """By class and road slot: what one more of its vehicles costs the others, in its time."""
        joint, per_car = flow.sum(axis=0), self.time_weight / self.pce
        delayed = (per_car * flow).sum(axis=0) / np.maximum(joint, 1e-300)
        return np.asarray((measure(delays, joint)[1] * delayed)[: self.roads] / per_car)
