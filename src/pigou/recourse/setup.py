"""A network and its travellers, set up once for any number of solves under different costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats, Integers, Mask
from pigou.base.fingerprint import fingerprint
from pigou.kernels import delay
from pigou.network.demand import Demand
from pigou.network.network import NetworkData
from pigou.recourse.elastic import Elastic
from pigou.recourse.graph.choices import Choices, choices
from pigou.recourse.graph.slots import LinkStates, link_states
from pigou.recourse.ledger import Ledger
from pigou.recourse.problem import Problem, Traffic

MONEY = "money"


@dataclass(frozen=True, eq=False)
class Travellers:
    """One class."""

    name: str
    demand: Demand
    informed: Mask  # by node
    allowed: Mask  # by link
    distance_factor: float
    toll_factor: float  # on the network's own tolls
    value_of_time: float | None = None
    pce: float = 1.0
    worth: float = 1.0  # the toll, in the setup's unit, that it weighs as one unit of time

    @cached_property
    def pairs(self) -> Demand:
        """The trips that use links."""
        return self.demand.only(~self.demand.intrazonal)


@dataclass(frozen=True, eq=False)
class Setup:
    network: NetworkData
    classes: tuple[Travellers, ...]
    memory: int = 0
    elastic: Elastic | None = None
    time: Floats | None = None  # by slot, if no trip changes it
    toll: Floats | None = None  # by class (or one row for all), link and state
    in_money: bool = False  # whether tolls are, or else in units of time

    @property
    def toll_unit(self) -> str:
        return MONEY if self.in_money else self.network.time_unit

    @cached_property
    def worth(self) -> float:
        """The toll that the mean traveller weighs as one unit of time."""
        values = [user_class.worth for user_class in self.classes]
        trips = [user_class.pairs.trips.sum() + 1e-300 for user_class in self.classes]
        return float(np.average(values, weights=trips)) if np.ptp(values) else values[0]

    @cached_property
    def given_toll(self) -> Floats:
        """By class and link-state."""
        toll = 0.0 if self.toll is None else self.states.gather(self.toll)
        return np.broadcast_to(toll, (len(self.classes), len(self.states)))

    @cached_property
    def ledger(self) -> Ledger:
        links, link = self.network.links, self.states.link
        pce, distance, toll, worth = np.array(
            [[c.pce, c.distance_factor, c.toll_factor, c.worth] for c in self.classes]
        ).T[..., None]
        standing = toll * links.toll[link] + self.given_toll / worth
        return Ledger(pce, distance * links.length[link], standing, self.worth / worth, pce**0)

    @cached_property
    def own_costs(self) -> Floats:
        """By class and link-state: what distance and standing tolls cost it."""
        return self.ledger.distance + self.ledger.standing

    @cached_property
    def states(self) -> LinkStates:
        states = link_states(self.network)
        return states if self.time is None else states.at_times(self.time)

    @cached_property
    def stays(self) -> list[slice]:
        """By class: the slots of its pairs' trips that stay at home."""
        sizes = [len(user_class.pairs.trips) if self.elastic else 0 for user_class in self.classes]
        ends = len(self.states) + np.cumsum(sizes)
        return [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]

    @property
    def slots(self) -> int:
        return int(self.stays[-1].stop) + 1

    @cached_property
    def zones(self) -> Integers:
        """The zones of all classes, in the order of their ids."""
        zones = np.unique(np.concatenate([user_class.demand.zones for user_class in self.classes]))
        return np.asarray(zones[np.argsort(self.network.nodes.zone_ids(zones), kind="stable")])

    def without_idle_memory(self) -> "Setup":
        """Where nobody sees a state, no toll pays and all turns are free, no loop can help.

        The flows of two histories could otherwise cross on a free link, where one would do.
        """
        links = self.network.links
        shows = links.tail[self.network.states.uncertain]
        sees = any(user_class.informed[shows].any() for user_class in self.classes)
        pays = (links.toll < 0).any() or (self.given_toll < 0).any()
        matters = sees or pays or self.network.turns is not None
        return self if matters or not self.memory else replace(self, memory=0)

    def choices(self, user_class: Travellers, origins: Integers) -> Choices:
        return choices(
            self.network, self.states, user_class.informed, user_class.allowed, self.memory, origins
        )

    def padded(self, values: Floats) -> Floats:
        """From values by link-state to values by slot."""
        return np.append(values, np.zeros(self.slots - len(values)))

    @cached_property
    def graphs(self) -> list[Choices]:
        return [
            self.choices(user_class, np.unique(user_class.pairs.origin))
            for user_class in self.classes
        ]

    @cached_property
    def traffic(self) -> tuple[Traffic, ...]:
        made, cells = [], 0
        parts = zip(self.classes, self.graphs, self.stays, self.own_costs, strict=True)
        for user_class, graph, stays, own_cost in parts:
            pairs, slot = user_class.pairs, None
            origins, row = np.unique(pairs.origin, return_inverse=True)
            ends, column = np.unique(pairs.destination, return_inverse=True)
            cells += len(graph.head) * len(ends)
            limits.check(
                cells,
                limits.POLICY_CELLS,
                f"options times destinations (with memory {self.memory})",
                "Use less memory, or fewer states, zones or classes.",
            )
            if self.elastic and len(ends):
                options = len(graph.head)
                graph = graph.with_staying(origins)
                slot = np.tile(graph.slot.astype(np.int32), (len(ends), 1))
                slot[column, options + 2 * row + 1] = np.arange(stays.start, stays.stop)
            demand = graph.commodities(
                pairs.origin, pairs.destination, user_class.pce * pairs.trips
            )
            fixed = self.padded(own_cost)
            made.append(Traffic(graph.graph(fixed, slot), demand, fixed))
        return tuple(made)

    @cached_property
    def shape(self) -> str:
        """Equal for two setups if the policies of one can start the other."""
        return fingerprint(
            [
                (
                    graph.first,
                    graph.head,
                    graph.ends,
                    demand.target,
                    demand.origin,
                )
                for graph, demand, _ in self.traffic
            ]
        )

    def delays(self) -> Floats:
        homes = [
            self.elastic.delays(user_class.pce * user_class.pairs.trips)
            for user_class in self.classes
            if self.elastic
        ]
        free = np.zeros((1, delay.COLUMNS))
        free[0, delay.SCALE] = 1.0
        return np.vstack([self.states.delays, *homes, free])

    def problem(self) -> Problem:
        return Problem(self.delays(), self.traffic)

    def keeping(self, reached: list[Mask]) -> "Setup":
        """Without the pairs that `reached` does not mark."""
        classes = []
        for user_class, arrives in zip(self.classes, reached, strict=True):
            keep = user_class.demand.intrazonal.copy()
            keep[~keep] = arrives
            classes.append(replace(user_class, demand=user_class.demand.only(keep)))
        return replace(self, classes=tuple(classes))
