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

# A cell is one option for one destination.
_LEAST_CELLS = 10_000  # that are worth a call
_CELLS_PER_CALL = 1_000_000  # Ctrl-C waits for the running kernel
_ROUNDING = 1e-14  # of a flow; a difference below this is rounding error

# The columns that `policy.optimize` writes: what a commodity's trips cost now, and at best.
_PRESENT, _LEAST = range(2)

_Kernel = Callable[..., tuple[int, int]]  # returns where it stopped, and why

_thread_cache = threading.local()


def new_policies(commodities: int, traffic: Traffic) -> Policies:
    """Room for policies, which a kernel has yet to fill."""
    graph = traffic.graph
    return Policies(
        share=np.empty((commodities, len(graph.head))),
        order=np.zeros((commodities, len(graph.first) - 1), INDEX),
        size=np.zeros(commodities, np.int64),
    )


def _workspace(graph: Graph, slots: int) -> tuple[Factors, Scratch]:
    """The arrays that kernels work in.

    Each thread keeps its last ones, as on a small graph new ones cost more than a pass.
    """
    options = len(graph.head)
    nodes = len(graph.first)
    sizes = (options, nodes, slots)
    if getattr(_thread_cache, "sizes", None) != sizes:
        _thread_cache.sizes = sizes
        _thread_cache.factors = new_factors(graph, 4 * (options + nodes))
        _thread_cache.scratch = new_scratch(graph, slots)
    return _thread_cache.factors, _thread_cache.scratch


def pairs_of(demand: Commodities, chosen: Indices) -> tuple[Indices, Indices]:
    """The pairs of the chosen commodities, and where each commodity's pairs start among them."""
    counts = np.diff(demand.first)[chosen]
    first = np.append(0, np.cumsum(counts))
    shift = demand.first[chosen] - first[:-1]
    pairs = np.arange(first[-1]) + np.repeat(shift, counts)
    return pairs, first


class Batch:
    """Some commodities of one class. Its rows count them from 0, in the order of `chosen`."""

    def __init__(self, traffic: Traffic, chosen: Indices, scale: float = 1.0) -> None:
        """Take the `chosen` commodities of a class, with their trips times `scale`."""
        graph, demand, _ = traffic
        self.traffic = traffic
        self.chosen = chosen
        self.pairs, first = pairs_of(demand, chosen)
        self.demand = Commodities(
            target=demand.target[chosen],
            first=first,
            origin=demand.origin[self.pairs],
            trips=scale * demand.trips[self.pairs],
        )
        has_slots_by_commodity = len(graph.slot) > 1
        self.graph = graph._replace(slot=graph.slot[chosen]) if has_slots_by_commodity else graph
        self.policies = new_policies(len(self), traffic)
        # By row: the range of its entries in the table of directions.
        self.direction_span = np.zeros((len(self), 2), np.int64)
        # By slot. Between `exchange` and `reload`, it lacks the rows that the pass visited.
        self.flow = np.zeros(len(traffic.fixed))
        self.agenda = Agenda(commodities=len(self), options=len(graph.head))

    def __len__(self) -> int:
        return len(self.chosen)

    def __deepcopy__(self, _: dict[int, object]) -> "Batch":
        """A copy shares the graph and the demand, as kernels write to neither."""
        other = copy.copy(self)
        for name in ("policies", "direction_span", "flow", "agenda"):
            setattr(other, name, copy.deepcopy(getattr(self, name)))
        return other

    def _run_in_strides(
        self,
        kernel: _Kernel,
        *arguments: Any,
        rows: Indices | None = None,
        first_stride: int | None = None,
    ) -> Iterator[int]:
        """Run a kernel over all commodities or some `rows`, a few at a time.

        Yields how many are done after each call. A short `first_stride` doubles with each call.
        """
        graph = self.graph
        if rows is None:
            total = len(self)
        else:
            total = len(rows)
            arguments = (rows, *arguments)
        factors, work = _workspace(graph, len(self.traffic.fixed))
        longest_stride = max(1, _CELLS_PER_CALL // max(len(graph.head), 1))
        stride = longest_stride if first_stride is None else min(first_stride, longest_stride)
        done = 0
        while done < total:
            progress.check_stop()
            stop = min(done + stride, total)
            done, status = kernel(
                done, stop, graph, self.demand, self.policies, factors, work, *arguments
            )
            if status == TRAPPED:
                raise NegativeLoop
            if status == FULL:  # kernels cannot allocate, so it goes on with more room from here
                factors = new_factors(graph, 2 * len(factors.lower_weight))
            stride = min(2 * stride, longest_stride)
            yield done

    def _run(self, kernel: _Kernel, *arguments: Any, rows: Indices | None = None) -> None:
        for _ in self._run_in_strides(kernel, *arguments, rows=rows):
            pass

    def begin(self, live: Floats, delays: Floats, weight: float) -> Indices:
        """Find first policies, and add `weight` times their flow to `live`.

        Returns, by pair, whether its trips can be sure to arrive.
        """
        reached = np.zeros(len(self.pairs), np.bool_)
        self._run(policy.begin, live, delays, float(weight), reached)
        return reached

    def adapt(self, live: Floats, old_probability: Floats) -> None:
        """Carry over policies that were made for other probabilities of the options."""
        self._run(adapt, live, old_probability)

    def optimize(self, live: Floats) -> float:
        """Take the best policies at the live costs. Returns the cost of all trips."""
        costs = np.zeros((len(self), 2))
        no_trial = new_policies(0, self.traffic)  # so the kernel changes the policies themselves
        self._run(policy.optimize, live, no_trial, costs, rows=np.arange(len(self)))
        return float(costs[:, _LEAST].sum())

    def least_cost(self, live: Floats, allowance: float = np.inf) -> float | None:
        """The cost of all trips by the best policies, which are not taken.

        Returns None once the present policies look set to cost more than `allowance` above that.
        To learn this early, it starts with the commodities that had the most excess.
        """
        costs = np.zeros((len(self), 2))
        trial = new_policies(1, self.traffic)
        rows = self.agenda.by_falling_excess()
        expected_share = self.agenda.cumulative_share(rows)
        stride = max(len(self) // 64, _LEAST_CELLS // (len(self.graph.head) + 1), 1)
        for done in self._run_in_strides(
            policy.optimize, live, trial, costs, rows=rows, first_stride=stride
        ):
            measured = rows[:done]
            excess = costs[measured, _PRESENT] - costs[measured, _LEAST]
            self.agenda.excess[measured] = excess
            if done < len(self) and excess.sum() > allowance * expected_share[done - 1]:
                return None
        return float(costs[:, _LEAST].sum())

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
        self, live: Floats, delays: Floats, directions: Directions, limits: Limits, visit_all: bool
    ) -> float:
        """Make one exchange pass, and add the directions that it finds to `directions`.

        Returns the excess cost of all commodities. One that was not visited counts as last known.
        """
        rows = self.agenda.begin_pass(visit_all=visit_all)
        visited_flow = np.zeros(len(live))
        self._run(
            exchange.exchange,
            live,
            delays,
            directions,
            self.direction_span,
            limits,
            self.agenda.excess,
            visited_flow,
            rows=rows,
        )
        # Keep only the flow of the other rows, as `reload` adds that of the visited ones anew.
        if len(rows) < len(self):
            other_flow = self.flow - visited_flow
            self.flow = np.where(other_flow > _ROUNDING * self.flow, other_flow, 0.0)
        else:
            self.flow = np.zeros(len(self.flow))
        return self.agenda.end_pass()

    def reload(self, live: Floats, table: NDArray[np.void]) -> Floats:
        """Apply the steps of a table of directions. Returns the exact flow by slot."""
        self._run(
            exchange.reload, live, table, self.direction_span, self.flow, rows=self.agenda.rows
        )
        return self.flow
