"""A network and its travellers, set up once for any number of solves under different costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pigou import limits
from pigou.arrays import Floats, Integers, Mask
from pigou.fingerprint import fingerprint
from pigou.kernels import delay
from pigou.network.demand import Demand
from pigou.network.network import Network
from pigou.recourse.elastic import Elastic
from pigou.recourse.graph.choices import Choices, choices
from pigou.recourse.graph.slots import LinkStates, link_states
from pigou.recourse.problem import Problem, Traffic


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

    @cached_property
    def pairs(self) -> Demand:
        """The trips that use links."""
        return self.demand.only(~self.demand.intrazonal)


@dataclass(frozen=True, eq=False)
class Setup:
    network: Network
    classes: tuple[Travellers, ...]
    memory: int = 0
    elastic: Elastic | None = None
    time: Floats | None = None  # by slot, if no trip changes it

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

    def without_idle_memory(self, tolls: Floats | None = None) -> "Setup":
        """Where nobody sees a state and no toll pays, no loop can help, so none needs a ban.

        The flows of two histories could otherwise cross on a free link, where one would do.
        """
        links = self.network.links
        shows = links.tail[self.network.states.uncertain]
        sees = any(user_class.informed[shows].any() for user_class in self.classes)
        pays = (links.toll < 0).any() or (tolls is not None and (tolls < 0).any())
        return self if sees or pays or not self.memory else replace(self, memory=0)

    def choices(self, user_class: Travellers, origins: Integers) -> Choices:
        return choices(
            self.network, self.states, user_class.informed, user_class.allowed, self.memory, origins
        )

    def own_cost(self, user_class: Travellers) -> Floats:
        """By slot: what distance and the network's own tolls cost a class."""
        links = self.network.links
        cost = user_class.distance_factor * links.length + user_class.toll_factor * links.toll
        return self.padded(cost[self.states.link])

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
        for user_class, graph, stays in zip(self.classes, self.graphs, self.stays, strict=True):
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
            fixed = self.own_cost(user_class)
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

    def delays(self, social: float = 0.0) -> Floats:
        roads = self.states.delays.copy()
        roads[:, delay.SOCIAL] = social
        homes = [
            self.elastic.delays(user_class.pce * user_class.pairs.trips)
            for user_class in self.classes
            if self.elastic
        ]
        free = np.zeros((1, delay.COLUMNS))
        free[0, delay.SCALE] = 1.0
        return np.vstack([roads, *homes, free])

    def problem(self, social: float = 0.0, tolls: Floats | None = None) -> Problem:
        """`tolls` are times by link-state, and perhaps by class. `social` 1 is the optimum."""
        classes = self.traffic
        if tolls is not None:
            by_class = np.broadcast_to(tolls, (len(classes), len(self.states)))
            classes = tuple(
                traffic.costing(traffic.fixed + self.padded(toll))
                for traffic, toll in zip(classes, by_class, strict=True)
            )
        return Problem(self.delays(social), classes)

    def keeping(self, reached: list[Mask]) -> "Setup":
        """Without the pairs that `reached` does not mark."""
        classes = []
        for user_class, arrives in zip(self.classes, reached, strict=True):
            keep = user_class.demand.intrazonal.copy()
            keep[~keep] = arrives
            classes.append(replace(user_class, demand=user_class.demand.only(keep)))
        return replace(self, classes=tuple(classes))
