"""The links that can be widened, and what widening does to their times."""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.design.budget import SLACK
from pigou.kernels import delay
from pigou.network.network import NetworkData
from pigou.recourse.graph.slots import link_states
from pigou.recourse.problem import slot_measures
from pigou.recourse.setup import Setup

_TRACE = 1e-4  # of an increment
_MOST_CORRIDORS = 200
_BUNDLES = 200  # a greedy step spends about one part in so many of the money left


class Sensitivity(NamedTuple):
    """By slot: what it takes to estimate the gain from more capacity, without a new equilibrium."""

    flow: Floats  # in car equivalents
    weight: Floats  # the change of total time for a change of the slot's time


def with_all_links_built(network: NetworkData) -> NetworkData:
    """A link without capacity is one that can be built. Here each has at least 1000."""
    links = replace(network.links, capacity=network.links.capacity.clip(min=1e3))
    return replace(network, links=links)


def gains_from_capacity(network: NetworkData) -> Mask:
    """By link: whether it is open, and more capacity would change its time."""
    links = network.links
    states = link_states(network)
    congests = states.has_capacity & (states.delays[:, delay.A] > 0)
    return (np.bincount(states.link, congests, len(links)) > 0) & np.isfinite(links.capacity)


@dataclass(frozen=True, eq=False)
class CapacityCandidates:
    """The links that may get capacity. A *design* is the number of increments on each of them."""

    before: Setup  # with nothing built
    links: Indices
    cost: Floats  # by candidate: of one increment
    increment: float
    budget: float

    @cached_property
    def planned(self) -> Indices:
        """The candidates that have no capacity yet."""
        return np.flatnonzero(self.before.network.links.capacity[self.links] == 0)

    @cached_property
    def setup(self) -> Setup:
        """For the searches. A planned link has a trace of capacity, so that it has its slots."""
        if not len(self.planned):
            return self.before
        trace = np.zeros(len(self.links))
        trace[self.planned] = _TRACE
        return self.setup_with(trace)

    @cached_property
    def corridors(self) -> list[Indices]:
        """Designs within the budget that open planned links in series.

        Half a road gains nothing, so a search that adds one increment at a time would miss them.
        """
        designs = [
            np.bincount(self.planned[chain], minlength=len(self.links))
            for chain in self._chains_of_planned_links()
        ]
        return [design for design in designs if self.money_left(design) >= 0]

    def _chains_of_planned_links(self) -> list[list[int]]:
        """Paths without a loop, shortest first, as positions in `planned`."""
        planned_links = self.links[self.planned]
        tail = self.before.network.links.tail[planned_links]
        head = self.before.network.links.head[planned_links]
        chains = [[first] for first in range(len(planned_links))]
        to_extend = deque(chains)
        while to_extend and len(chains) < _MOST_CORRIDORS:
            chain = to_extend.popleft()
            follows = tail == head[chain[-1]]
            closes_loop = np.isin(head, tail[chain])
            for link in np.flatnonzero(follows & ~closes_loop).tolist():
                longer = [*chain, link]
                chains.append(longer)
                to_extend.append(longer)
        return chains

    def empty_design(self) -> Indices:
        return np.zeros(len(self.links), np.int64)

    def all_designs(self, most: int) -> list[Indices] | None:
        """Every design within the budget, or None if there are more than `most`."""
        designs = [self.empty_design()]
        for candidate, cost in enumerate(self.cost):
            to_extend = deque(designs)
            while to_extend:
                design = to_extend.popleft()
                if cost <= self.money_left(design):
                    larger = design.copy()
                    larger[candidate] += 1
                    designs.append(larger)
                    to_extend.append(larger)
                if len(designs) > most:
                    return None
        return designs

    def money_left(self, design: Indices) -> float:
        return float(self.budget * (1 + SLACK) - self.cost @ design)

    def added_capacity(self, design: Floats | Indices) -> Floats:
        """By link of the network."""
        added = np.zeros(len(self.before.network.links))
        added[self.links] = self.increment * design
        return added

    def setup_with(self, design: Floats | Indices) -> Setup:
        """The setup once a design is built."""
        network = self.before.network
        capacity = network.links.capacity + self.added_capacity(design)
        links = replace(network.links, capacity=capacity)
        return replace(self.before, network=replace(network, links=links))

    def delays(self, design: Floats | Indices) -> Floats:
        """The delay functions of `setup` under a design, found without building its network."""
        setup = self.setup
        states = setup.states
        capacity = setup.network.links.capacity[self.links]
        ratio_by_link = np.ones(len(setup.network.links))  # of the old capacity to the new
        ratio_by_link[self.links] = capacity / (capacity + self.increment * design)
        change = np.where(states.has_capacity, ratio_by_link[states.link] - 1, 0.0)
        ratio = 1 + setup.pad_to_slots(change)
        delays = setup.delays()
        delays[:, delay.SCALE] *= ratio
        # In Akcelik's function, capacity also divides the parameter B.
        delays[:, delay.B] *= np.where(delays[:, delay.KIND] == delay.AKCELIK, ratio, 1.0)
        return delays

    def sensitivity_at_fixed_flows(self, built: Setup, flow: Floats) -> Sensitivity:
        """From the flow by class in the `built` setup. Each slot's weight is its vehicles."""
        car_equivalents = flow.sum(axis=0)
        vehicles = (flow / built.ledger.pce).sum(axis=0)
        return Sensitivity(
            flow=self._in_own_slots(built, car_equivalents),
            weight=self._in_own_slots(built, vehicles),
        )

    def _in_own_slots(self, built: Setup, values: Floats) -> Floats:
        """The slots of `built` differ from those of `setup` if a planned link is left closed."""
        by_link_and_state = built.states.spread(values)
        return self.setup.pad_to_slots(self.setup.states.gather(by_link_and_state))

    def weighted_times(self, design: Floats | Indices, sensitivity: Sensitivity) -> Floats:
        """By candidate: the weighted sum of its states' times under a design."""
        states = self.setup.states
        time = slot_measures(self.delays(design), sensitivity.flow)[0]
        weighted = (sensitivity.weight * time)[: len(states)]
        by_link = np.bincount(states.link, weighted, len(self.setup.network.links))
        return np.asarray(by_link[self.links], float)

    def gains(self, design: Indices, sensitivity: Sensitivity, change: int = 1) -> Floats:
        """By candidate: the estimated saving of total time from a `change` of its increments."""
        changed = np.maximum(design + change, 0)
        return self.weighted_times(design, sensitivity) - self.weighted_times(changed, sensitivity)

    def add_greedily(
        self, design: Indices, sensitivity: Sensitivity, most: float = np.inf
    ) -> Indices:
        """Add the increment that gains most for its cost, again and again, up to `most` times."""
        design = design.copy()
        while most > 0:
            money_left = self.money_left(design)
            gain_per_cost = self.gains(design, sensitivity) / self.cost
            gain_per_cost = np.where(self.cost <= money_left, gain_per_cost, 0)
            best = gain_per_cost.argmax()
            if gain_per_cost[best] <= 0:
                break
            # Many small increments go in bundles, or the loop would be long.
            bundle = max(money_left / self.cost[best] // _BUNDLES, 1)
            increments = int(min(bundle, most))
            design[best] += increments
            most -= increments
        return design
