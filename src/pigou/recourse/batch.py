"""Some destinations of one class with their policies, and the kernels that run over them."""

import copy
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Indices
from pigou.kernels import exchange, policy
from pigou.kernels.adapt import adapt
from pigou.kernels.layout import (
    INDEX,
    Commodities,
    Directions,
    Factors,
    Graph,
    Limits,
    Policies,
    Scratch,
    new_factors,
    new_scratch,
)
from pigou.kernels.loops import count_u_turns
from pigou.kernels.markov import FULL, TRAPPED
from pigou.recourse.agenda import Agenda
from pigou.recourse.problem import NegativeLoop, Traffic
from pigou.runtime import progress

_LEAST_CELLS = 10_000  # that are worth a call
_CELLS_PER_CALL = 1_000_000  # Ctrl-C waits for the running kernel
_ROUNDING = 1e-14
_last = threading.local()


def new_policies(commodities: int, traffic: Traffic) -> Policies:
    graph = traffic.graph
    return Policies(
        np.empty((commodities, len(graph.head))),
        np.zeros((commodities, len(graph.first) - 1), INDEX),
        np.zeros(commodities, np.int64),
    )


def _workspace(graph: Graph, slots: int) -> tuple[Factors, Scratch]:
    """Each thread keeps its last one, as on a small graph a new one costs more than a pass."""
    size = len(graph.head), len(graph.first), slots
    if getattr(_last, "size", None) != size:
        _last.size = size
        _last.space = new_factors(graph, 4 * (size[0] + size[1])), new_scratch(graph, slots)
    return _last.space  # type: ignore[no-any-return]


def pairs_of(demand: Commodities, chosen: Indices) -> tuple[Indices, Indices]:
    """The pairs of some commodities, and where each commodity's start among them."""
    counts = np.diff(demand.first)[chosen]
    first = np.append(0, np.cumsum(counts))
    return np.arange(first[-1]) + np.repeat(demand.first[chosen] - first[:-1], counts), first


class Batch:
    def __init__(self, traffic: Traffic, chosen: Indices, scale: float = 1.0) -> None:
        """Take the `chosen` commodities of a class, with their trips times `scale`."""
        graph, demand, _ = traffic
        self.chosen = chosen
        self.pairs, first = pairs_of(demand, chosen)
        trips = scale * demand.trips[self.pairs]
        self.demand = Commodities(demand.target[chosen], first, demand.origin[self.pairs], trips)
        self.graph = graph._replace(slot=graph.slot[self.chosen]) if len(graph.slot) > 1 else graph
        self.traffic = traffic
        self.policies = new_policies(len(self), traffic)
        self.span = np.zeros((len(self), 2), np.int64)
        self.flow = np.zeros(len(traffic.fixed))  # exact, but for the rows of a pass under way
        self.agenda = Agenda(len(self), len(graph.head))

    def __len__(self) -> int:
        return len(self.chosen)

    def __deepcopy__(self, _: dict[int, object]) -> "Batch":
        """Kernels write to neither the graph nor the demand."""
        other = copy.copy(self)
        for name in ("policies", "span", "flow", "agenda"):
            setattr(other, name, copy.deepcopy(getattr(self, name)))
        return other

    def _calls(
        self,
        kernel: Callable[..., tuple[int, int]],
        *arguments: Any,
        rows: Indices | None = None,
        stride: int = 0,
    ) -> Iterator[int]:
        """Run a kernel over all commodities or some `rows`, a few at a time. Yields the count."""
        graph, total = self.graph, len(self if rows is None else rows)
        arguments = arguments if rows is None else (rows, *arguments)
        options = len(graph.head)
        factors, work = _workspace(graph, len(self.traffic.fixed))
        most = max(1, _CELLS_PER_CALL // max(options, 1))
        done, stride = 0, min(stride or most, most)
        while done < total:
            progress.check_stop()
            stop = min(done + stride, total)
            done, status = kernel(
                done, stop, graph, self.demand, self.policies, factors, work, *arguments
            )
            if status == TRAPPED:
                raise NegativeLoop
            if status == FULL:
                factors = new_factors(graph, 2 * len(factors.lower_weight))
            stride = min(2 * stride, most)
            yield done

    def _run(
        self, kernel: Callable[..., tuple[int, int]], *arguments: Any, rows: Indices | None = None
    ) -> None:
        for _ in self._calls(kernel, *arguments, rows=rows):
            pass

    def begin(self, live: Floats, delays: Floats, weight: float) -> Indices:
        """Find first policies, adding `weight` of their flow to `live`. Marks who can arrive."""
        reached = np.zeros(len(self.pairs), np.bool_)
        self._run(policy.begin, live, delays, float(weight), reached)
        return reached

    def adapt(self, live: Floats, before: Floats) -> None:
        """Carry over policies that were made for other probabilities of the options."""
        self._run(adapt, live, before)

    def optimize(self, live: Floats) -> float:
        """Take the best policies at the live costs. Returns the cost of all trips."""
        costs = np.zeros((len(self), 2))
        self._run(
            policy.optimize, live, new_policies(0, self.traffic), costs, rows=np.arange(len(self))
        )
        return float(costs[:, 1].sum())

    def least_cost(self, live: Floats, allowance: float = np.inf) -> float | None:
        """The cost of all trips by the best policies, which are not taken.

        None once the present policies look set to cost more than `allowance` above that.
        """
        costs = np.zeros((len(self), 2))
        trial, rows = new_policies(1, self.traffic), self.agenda.ranked()
        covered = self.agenda.covered(rows)
        stride = max(len(self) // 64, _LEAST_CELLS // (len(self.graph.head) + 1), 1)
        for done in self._calls(policy.optimize, live, trial, costs, rows=rows, stride=stride):
            excess = costs[rows[:done], 0] - costs[rows[:done], 1]
            self.agenda.excess[rows[:done]] = excess
            if done < len(self) and excess.sum() > allowance * covered[done - 1]:
                return None
        return float(costs[:, 1].sum())

    def load(self) -> Floats:
        """The flow of the policies, by slot."""
        flow = np.zeros(len(self.traffic.fixed))
        self._run(policy.load, flow)
        return flow

    def u_turns(self) -> float:
        """How often all trips go straight back to the node that they came from."""
        u_turns = np.zeros(len(self))
        self._run(count_u_turns, u_turns)
        return float(u_turns.sum())

    def accumulate(self, measures: Floats) -> Floats:
        """By measure and pair: the expected sum, over a trip, of a measure of each slot."""
        totals = np.zeros((len(measures), len(self.pairs)))
        if len(measures):
            self._run(policy.accumulate, np.array(measures, np.float64, order="C"), totals)
        return totals

    def exchange(
        self, live: Floats, delays: Floats, kept: Directions, limits: Limits, everyone: bool
    ) -> float:
        """One exchange pass. Returns the excess cost that it met, and that the others last had."""
        rows, before = self.agenda.choose(everyone), np.zeros(len(live))
        excess = self.agenda.excess
        self._run(
            exchange.exchange, live, delays, kept, self.span, limits, excess, before, rows=rows
        )
        rest = self.flow - before
        self.flow = np.where((rest > _ROUNDING * self.flow) & (len(rows) < len(self)), rest, 0.0)
        return self.agenda.passed()

    def reload(self, live: Floats, table: NDArray[np.void]) -> Floats:
        """Apply the steps of a table of directions. Returns the exact flow by slot."""
        self._run(exchange.reload, live, table, self.span, self.flow, rows=self.agenda.rows)
        return self.flow
