"""The links that can be widened, and what widening does to their times."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.design.budget import SLACK
from pigou.kernels import delay
from pigou.recourse.problem import measure
from pigou.recourse.setup import Setup

_TRACE = 1e-4  # of an increment
_MOST_CORRIDORS = 200


@dataclass(frozen=True, eq=False)
class CapacityCandidates:
    """A design is the number of increments on each candidate link."""

    before: Setup
    links: Indices
    cost: Floats  # of one increment
    increment: float
    budget: float

    @cached_property
    def planned(self) -> Indices:
        """The candidates that have no capacity yet."""
        return np.flatnonzero(self.before.network.links.capacity[self.links] == 0)

    @cached_property
    def corridors(self) -> list[Indices]:
        """Designs that open planned links in series, as half a road gains nothing."""
        links = self.before.network.links
        tail, head = (ends[self.links[self.planned]] for ends in (links.tail, links.head))
        chains = [[first] for first in range(len(tail))]
        for chain in chains:  # which grows meanwhile
            onward = np.flatnonzero((tail == head[chain[-1]]) & ~np.isin(head, tail[chain]))
            chains += [[*chain, link] for link in onward.tolist()] * (len(chains) < _MOST_CORRIDORS)
        designs = (np.bincount(self.planned[chain], minlength=len(self.links)) for chain in chains)
        return [design for design in designs if self.left(design) >= 0]

    @cached_property
    def setup(self) -> Setup:
        """For the searches. A planned link has a trace of capacity, so that it has its slots."""
        trace = np.zeros(len(self.links))
        trace[self.planned] = _TRACE
        return self.built(trace) if len(self.planned) else self.before

    def by_slot(self, built: Setup, flow: Floats) -> tuple[Floats, Floats]:
        """From the flow by class of some design: car equivalents and vehicles, in `setup`."""
        sums = np.array([flow.sum(axis=0), (flow / built.ledger.pce).sum(axis=0)])
        load, vehicles = map(self.setup.padded, self.setup.states.gather(built.states.spread(sums)))
        return load, vehicles

    def all_designs(self, most: int) -> list[Indices] | None:
        """Every design within the budget, if there are at most so many."""
        designs = [np.zeros(len(self.links), np.int64)]
        for place, cost in enumerate(self.cost):
            for design in designs:  # which grows meanwhile
                if cost <= self.left(design):
                    designs.append(design + (np.arange(len(design)) == place))
                if len(designs) > most:
                    return None
        return designs

    def added(self, design: Floats | Indices) -> Floats:
        """By link of the network."""
        added = np.zeros(len(self.before.network.links))
        added[self.links] = self.increment * design
        return added

    def built(self, design: Floats | Indices) -> Setup:
        network = self.before.network
        links = replace(network.links, capacity=network.links.capacity + self.added(design))
        return replace(self.before, network=replace(network, links=links))

    def delays(self, design: Floats | Indices) -> Floats:
        """As `built` would have them."""
        shrink, capacity = (
            np.ones(len(self.setup.network.links)),
            self.setup.network.links.capacity[self.links],
        )
        shrink[self.links] = capacity / (capacity + self.increment * design)
        states, delays = self.setup.states, self.setup.delays()
        shrink = 1 + self.setup.padded(np.where(states.has_capacity, shrink[states.link] - 1, 0.0))
        delays[:, delay.SCALE] *= shrink
        delays[:, delay.B] *= np.where(delays[:, delay.KIND] == delay.AKCELIK, shrink, 1.0)
        return delays

    def times(self, design: Floats | Indices, flow: Floats, weight: Floats) -> Floats:
        """By candidate: its states' times at a flow, summed with weights by slot."""
        states = self.setup.states
        weighted = (weight * measure(self.delays(design), flow)[0])[: len(states)]
        return np.asarray(
            np.bincount(states.link, weighted, len(self.setup.network.links))[self.links], float
        )

    def gains(self, design: Indices, flow: Floats, weight: Floats, change: float = 1) -> Floats:
        """By candidate: what more increments would save, if flows stayed as they are."""
        changed = np.maximum(design + change, 0)
        return self.times(design, flow, weight) - self.times(changed, flow, weight)

    def left(self, design: Indices) -> float:
        return float(self.budget * (1 + SLACK) - self.cost @ design)

    def filled(
        self, design: Indices, flow: Floats, weight: Floats, most: float = np.inf
    ) -> Indices:
        """Add the increment that gains most for its cost, again and again."""
        design = design.copy()
        while most > 0:
            worth = np.where(
                self.cost <= self.left(design), self.gains(design, flow, weight) / self.cost, 0
            )
            if worth.max() <= 0:
                break
            # Many small increments go in bundles, or the loop would be long.
            bundle = int(min(max(self.left(design) / self.cost[worth.argmax()] // 200, 1), most))
            design[worth.argmax()] += bundle
            most -= bundle
        return design
