"""What an equilibrium method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels import delay
from pigou.kernels.layout import COST, FLOW, Commodities, Graph, Policies
from pigou.runtime.stopping import Step


class Traffic(NamedTuple):
    """The trips of one class, on its own graph. Trips count in car equivalents."""

    graph: Graph
    demand: Commodities
    fixed: Floats  # by slot: the cost that does not depend on flow

    def costing(self, fixed: Floats) -> "Traffic":
        """The same trips under other fixed costs."""
        return Traffic(self.graph._replace(fixed=fixed[self.graph.slot[0]]), self.demand, fixed)


class Problem(NamedTuple):
    delays: Floats  # by slot, as `kernels.delay` describes; then the parts of any mixtures
    classes: tuple[Traffic, ...]

    @property
    def slots(self) -> int:
        return len(self.classes[0].fixed)

    def plus(self, costs: Floats) -> "Problem":
        """With more fixed costs, by class and for the first slots."""
        if not costs.any():
            return self
        padded = np.zeros((len(self.classes), self.slots))
        padded[:, : costs.shape[-1]] = costs
        pairs = zip(self.classes, padded, strict=True)
        return self._replace(classes=tuple(one.costing(one.fixed + more) for one, more in pairs))

    def paid(self, flow: Floats) -> float:
        """What all trips cost, at their flow by class and slot."""
        joint, pairs = flow.sum(axis=0), zip(self.classes, flow, strict=True)
        return float(joint @ self.live(joint)[:, COST] + sum(one.fixed @ x for one, x in pairs))

    def live(self, flow: Floats | None = None) -> Floats:
        """The live table of exact costs at some flow by slot, by default none."""
        live = np.zeros((self.slots, 4))
        if flow is not None:
            live[:, FLOW] = flow
        delay.refresh_all(live, self.delays)
        return live


def measure(delays: Floats, flow: Floats) -> tuple[Floats, Floats, Floats]:
    """By slot: the time, the delay that one more trip causes others, and the objective."""
    time, external, area = np.empty((3, len(flow)))
    delay.measure(delays, np.ascontiguousarray(flow), time, external, area)
    return time, external, area


class Start(NamedTuple):
    """Policies of the same graphs to start from, by class, and the options' chances then."""

    policies: list[Policies]
    probability: list[Floats]

    def rows(self, chosen: slice) -> "Start":
        return self._replace(
            policies=[Policies(*(a[chosen] for a in policy)) for policy in self.policies]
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
    flow: Floats  # by class and slot
    gap: float  # always measured, at `flow`
    history: list[Step]
    uses: list[Floats] = field(default_factory=list)  # by class: [watched measure, pair]
    start: Callable[[], Start | None] = lambda: None  # fetches the policies from the workers
    u_turns: Callable[[], Floats] = lambda: np.zeros(1)  # counts them by class, in car equivalents


def relative_gap(cost: float, least: float) -> float:
    """How much more the trips cost than they would by the best policies."""
    excess = max(cost - least, 0.0)
    return excess / abs(least) if least else np.inf if excess else 0.0


def time_error(gap: float, cost: float, delay: float) -> float:
    """How far total time may be from that of the exact equilibrium.

    With d the error in flows, the excess cost is at least `sum c' d^2`. Total time moves by at most
    that excess and `sum x c' d`, and `delay`, which is `sum x^2 c'`, bounds that sum by Cauchy and
    Schwarz. Rounding hides any gap below 1e-15.
    """
    excess = max(gap, 1e-15) * abs(cost)
    return float(excess + np.sqrt(excess * delay))
