"""The one ledger: what travel costs society, and what merely changes hands.

A class pays for a link with its time, its distance and its tolls. Tolls, standing or new, are
transfers. Society bears the rest, and the worth of the trips that elastic demand forgoes.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.recourse.problem import slot_measures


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
        """How many slots are link-states. They come before those of trips that stay at home."""
        return self.distance.shape[1]

    @property
    def is_convex(self) -> bool:
        """Whether the cost to society depends on the classes only through their joint flow."""
        per_car = self.time_weight / self.pce
        return bool(np.allclose(per_car, per_car[0], rtol=1e-12, atol=0))

    def of_time_alone(self) -> "Ledger":
        """The ledger of a planner who counts no cost of distance, though drivers do."""
        return replace(
            self, distance=np.zeros_like(self.distance), standing=self.standing + self.distance
        )

    def by_value(self) -> "Ledger":
        """The ledger of a planner who weighs each class's time by its value."""
        return replace(self, time_weight=1 / self.toll_weight)

    def totals(self, delays: Floats, flow: Floats) -> Totals:
        """The totals at a flow by class and slot, in car equivalents."""
        roads = self.roads
        joint_flow = flow.sum(axis=0)
        vehicles = flow / self.pce
        time, _, area = slot_measures(delays, joint_flow)
        # The area under the cost of staying at home is the worth of all trips that are not made.
        forgone_per_trip = area[roads:] / np.maximum(joint_flow[roads:], 1e-300)
        travel_cost = (vehicles[:, :roads] * (time[:roads] + self.distance)).sum(axis=1)
        class_cost = travel_cost + vehicles[:, roads:] @ forgone_per_trip
        return Totals(
            time=float(vehicles[:, :roads].sum(axis=0) @ time[:roads]),
            cost=float(self.time_weight[:, 0] @ class_cost),
            at_home=float(vehicles[:, roads:-1].sum()),
        )

    def harm(self, delays: Floats, flow: Floats) -> Floats:
        """By class and road slot: what one more of its vehicles costs the others, in its time."""
        joint_flow = flow.sum(axis=0)
        per_car = self.time_weight / self.pce
        # By slot: what a unit of delay to one car equivalent costs society, over all its users.
        mean_weight = (per_car * flow).sum(axis=0) / np.maximum(joint_flow, 1e-300)
        _, external_delay, _ = slot_measures(delays, joint_flow)
        return np.asarray((external_delay * mean_weight)[: self.roads] / per_car)
