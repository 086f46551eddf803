"""What an equilibrium method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels import delay
from pigou.kernels.layout import COST, FLOW, Commodities, Graph, Policies
from pigou.runtime.stopping import Step

LIVE_COLUMNS = 4  # of the table `live`, which `kernels.layout` describes


class Traffic(NamedTuple):
    """The trips of one class, on its own graph. Trips count in car equivalents."""

    graph: Graph
    demand: Commodities
    fixed: Floats  # by slot: the cost that does not depend on flow

    def with_fixed_costs(self, fixed: Floats) -> "Traffic":
        """The same trips under other fixed costs by slot."""
        graph = self.graph._replace(fixed=fixed[self.graph.slot[0]])
        return Traffic(graph, self.demand, fixed)


class Problem(NamedTuple):
    """The delay functions of the slots, and the classes that share them."""

    delays: Floats  # by slot, as `kernels.delay` describes; then the parts of any mixtures
    classes: tuple[Traffic, ...]

    @property
    def slots(self) -> int:
        return len(self.classes[0].fixed)

    @property
    def cells(self) -> int:
        """The size of all policies: options times destinations, summed over the classes."""
        return sum(len(traffic.graph.head) * len(traffic.demand.target) for traffic in self.classes)

    def with_added_costs(self, costs: Floats) -> "Problem":
        """The problem with more fixed costs, which are by class and for the first slots."""
        if not costs.any():
            return self
        padded = np.zeros((len(self.classes), self.slots))
        padded[:, : costs.shape[-1]] = costs
        classes = tuple(
            traffic.with_fixed_costs(traffic.fixed + added)
            for traffic, added in zip(self.classes, padded, strict=True)
        )
        return self._replace(classes=classes)

    def total_cost(self, flow: Floats) -> float:
        """What all trips cost, at their flow by class and slot."""
        total_flow = flow.sum(axis=0)
        return float(total_flow @ self.live(total_flow)[:, COST] + self.fixed_cost(flow))

    def fixed_cost(self, flow: Floats) -> float:
        """What all trips pay in costs that do not depend on flow, at a flow by class and slot."""
        return sum(
            traffic.fixed @ class_flow
            for traffic, class_flow in zip(self.classes, flow, strict=True)
        )

    def live(self, flow: Floats | None = None) -> Floats:
        """The live table of exact costs at some flow by slot, by default none."""
        live = np.zeros((self.slots, LIVE_COLUMNS))
        if flow is not None:
            live[:, FLOW] = flow
        delay.refresh_all(live, self.delays)
        return live


def slot_measures(delays: Floats, flow: Floats) -> tuple[Floats, Floats, Floats]:
    """By slot: the time, the delay that one more trip causes others, and the objective."""
    time, external, area = np.empty((3, len(flow)))
    delay.measure(delays, np.ascontiguousarray(flow), time, external, area)
    return time, external, area


class Start(NamedTuple):
    """Policies to start from, which were made on the same graphs."""

    policies: list[Policies]  # by class
    probability: list[Floats]  # by class and option: the chances that they were made for

    def rows(self, chosen: slice) -> "Start":
        """The start of some commodities alone."""
        return self._replace(policies=[policy_rows(policies, chosen) for policies in self.policies])


def policy_rows(policies: Policies, chosen: Indices | slice) -> Policies:
    """The policies of some commodities."""
    return Policies(
        share=policies.share[chosen], order=policies.order[chosen], size=policies.size[chosen]
    )


class Stranded(Exception):
    """Some trips cannot be sure to arrive. `reached` marks the others, by class and pair."""

    def __init__(self, reached: list[Indices]) -> None:
        super().__init__(reached)
        self.reached = reached


class NegativeLoop(Exception):
    """Circling for ever would pay."""


@dataclass
class Solution:
    """The flows that a method ended with, and ways to fetch more about them."""

    flow: Floats  # by class and slot
    gap: float  # always measured, at `flow`
    history: list[Step]
    uses: list[Floats] = field(default_factory=list)  # by class: [watched measure, pair]
    start: Callable[[], Start | None] = lambda: None  # fetches the policies from the workers
    u_turns: Callable[[], Floats] = lambda: np.zeros(1)  # counts them by class, in car equivalents


def relative_gap(cost: float, least: float) -> float:
    """How much more the trips cost than they would by the best policies."""
    excess = max(cost - least, 0.0)
    if least == 0:
        return 0.0 if excess == 0 else np.inf
    return excess / abs(least)


def time_error(gap: float, cost: float, delay: float) -> float:
    """How far total time may be from that of the exact equilibrium.

    With d the error in flows, the excess cost is at least `sum c' d^2`. Total time moves by at most
    that excess and `sum x c' d`, and `delay`, which is `sum x^2 c'`, bounds that sum by Cauchy and
    Schwarz. Rounding hides any gap below 1e-15.
    """
    excess = max(gap, 1e-15) * abs(cost)
    return float(excess + np.sqrt(excess * delay))
