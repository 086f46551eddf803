"""A network and its travellers, set up once for any number of solves under different costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats, Indices, Integers, Mask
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
    """One class: its trips, what it sees and may use, and how it weighs costs."""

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
    """Builds the slots, graphs and ledger of a network's travellers, each when first needed.

    The slots are the open link-states, then with elastic demand one for each pair of each class,
    and last one that costs nothing.
    """

    network: NetworkData
    classes: tuple[Travellers, ...]
    memory: int = 0
    elastic: Elastic | None = None
    time: Floats | None = None  # by slot, if no trip changes it
    toll: Floats | None = None  # by class (or one row for all), link and state
    in_money: bool = False  # whether tolls are in money, and not in units of time

    @property
    def toll_unit(self) -> str:
        return MONEY if self.in_money else self.network.time_unit

    @property
    def has_trips(self) -> bool:
        """Whether any trip uses links."""
        return any(len(user_class.pairs.trips) > 0 for user_class in self.classes)

    @cached_property
    def worth(self) -> float:
        """The toll that the mean traveller weighs as one unit of time."""
        values = [user_class.worth for user_class in self.classes]
        if np.ptp(values) == 0:  # a mean could be off by rounding
            return values[0]
        trips = [user_class.pairs.trips.sum() + 1e-300 for user_class in self.classes]
        return float(np.average(values, weights=trips))

    @cached_property
    def given_toll(self) -> Floats:
        """The tolls that the caller gave, by class and link-state."""
        toll = 0.0 if self.toll is None else self.states.gather(self.toll)
        return np.broadcast_to(toll, (len(self.classes), len(self.states)))

    @cached_property
    def ledger(self) -> Ledger:
        links = self.network.links
        link = self.states.link
        pce = _column([user_class.pce for user_class in self.classes])
        distance_factor = _column([user_class.distance_factor for user_class in self.classes])
        toll_factor = _column([user_class.toll_factor for user_class in self.classes])
        worth = _column([user_class.worth for user_class in self.classes])
        return Ledger(
            pce=pce,
            distance=distance_factor * links.length[link],
            standing=toll_factor * links.toll[link] + self.given_toll / worth,
            toll_weight=self.worth / worth,
            time_weight=np.ones_like(pce),
        )

    @cached_property
    def own_costs(self) -> Floats:
        """By class and link-state: what distance and standing tolls cost it."""
        return self.ledger.distance + self.ledger.standing

    @cached_property
    def states(self) -> LinkStates:
        states = link_states(self.network)
        return states if self.time is None else states.at_times(self.time)

    @cached_property
    def home_slots(self) -> list[slice]:
        """By class: the slots of its pairs' trips that stay at home."""
        sizes = [len(user_class.pairs.trips) if self.elastic else 0 for user_class in self.classes]
        ends = len(self.states) + np.cumsum(sizes)
        return [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]

    @property
    def slots(self) -> int:
        return int(self.home_slots[-1].stop) + 1

    @cached_property
    def zones(self) -> Integers:
        """The zones of all classes, in the order of their ids."""
        zones = np.unique(np.concatenate([user_class.demand.zones for user_class in self.classes]))
        return np.asarray(zones[np.argsort(self.network.nodes.zone_ids(zones), kind="stable")])

    def zone_rows(self) -> Integers:
        """By node: its place among `zones`, if it is one."""
        row = np.zeros(len(self.network.nodes), np.int64)
        row[self.zones] = np.arange(len(self.zones))
        return row

    def without_idle_memory(self) -> "Setup":
        """The setup without memory, if no driver could gain by a loop anyway.

        That is so where nobody sees a state, no toll is negative and all turns are free. With
        memory, the flows of two histories could cross on a free link, where one would do.
        """
        links = self.network.links
        nodes_with_states = links.tail[self.network.states.uncertain]
        sees_states = any(
            user_class.informed[nodes_with_states].any() for user_class in self.classes
        )
        has_negative_toll = (links.toll < 0).any() or (self.given_toll < 0).any()
        loops_can_help = sees_states or has_negative_toll or self.network.turns is not None
        if loops_can_help or self.memory == 0:
            return self
        return replace(self, memory=0)

    def choices(self, user_class: Travellers, origins: Integers) -> Choices:
        """The choice graph of one class, as far as it can be reached from `origins`."""
        return choices(
            self.network,
            self.states,
            informed=user_class.informed,
            allowed=user_class.allowed,
            memory=self.memory,
            origins=origins,
        )

    def pad_to_slots(self, values: Floats) -> Floats:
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
        """By class: its graph and trips, as the kernels take them."""
        traffic = []
        cells = 0
        for number, user_class in enumerate(self.classes):
            graph = self.graphs[number]
            pairs = user_class.pairs
            cells += len(graph.head) * len(np.unique(pairs.destination))
            limits.check(
                cells,
                limits.POLICY_CELLS,
                f"options times destinations (with memory {self.memory})",
                "Use less memory, or fewer states, zones or classes.",
            )
            slot = None
            if self.elastic and len(pairs.trips) > 0:
                graph, slot = _with_home_slots(graph, pairs, self.home_slots[number])
            demand = graph.commodities(
                origin=pairs.origin,
                destination=pairs.destination,
                trips=user_class.pce * pairs.trips,
            )
            fixed = self.pad_to_slots(self.own_costs[number])
            traffic.append(Traffic(graph.graph(fixed, slot), demand, fixed))
        return tuple(traffic)

    @cached_property
    def graph_hash(self) -> str:
        """A hash that two setups share if the policies of one can start the other."""
        return fingerprint(
            [
                (graph.first, graph.head, graph.ends, demand.target, demand.origin)
                for graph, demand, _ in self.traffic
            ]
        )

    def delays(self) -> Floats:
        """The delay function of every slot."""
        rows = [self.states.delays]
        if self.elastic:
            for user_class in self.classes:
                rows.append(self.elastic.delays(user_class.pce * user_class.pairs.trips))
        free_slot = np.zeros((1, delay.COLUMNS))
        free_slot[0, delay.SCALE] = 1.0
        return np.vstack([*rows, free_slot])

    def problem(self) -> Problem:
        return Problem(self.delays(), self.traffic)

    def with_pairs(self, reached: list[Mask]) -> "Setup":
        """The setup with only the pairs that `reached` marks, and the trips within zones."""
        classes = []
        for user_class, arrives in zip(self.classes, reached, strict=True):
            keep = user_class.demand.intrazonal.copy()
            keep[~keep] = arrives
            classes.append(replace(user_class, demand=user_class.demand.only(keep)))
        return replace(self, classes=tuple(classes))


def _column(values: list[float]) -> Floats:
    return np.array(values, np.float64)[:, None]


def _with_home_slots(graph: Choices, pairs: Demand, home_slots: slice) -> tuple[Choices, Indices]:
    """The graph with an option to stay at home at each origin, and slots by destination and option.

    Each pair has a demand curve of its own, so the slot of that option depends on the destination.
    """
    origins, origin_number = np.unique(pairs.origin, return_inverse=True)
    destinations, commodity = np.unique(pairs.destination, return_inverse=True)
    staying_option = len(graph.head) + 2 * origin_number + 1
    graph = graph.with_staying(origins)
    slot = np.tile(graph.slot.astype(np.int32), (len(destinations), 1))
    slot[commodity, staying_option] = np.arange(home_slots.start, home_slots.stop)
    return graph, slot
