"""The equilibrium in path and departure time. Its convergence is observed, not proved.

At equilibrium (Friesz and Yao 2010), each path and step in use has its pair's least cost. With h
the departures, c(h) their costs, s a step size and P the projection on those that add up to each
pair's trips, an iteration is

    projection      h <- P(h - s c(h))
    extragradient   h <- P(h - s c(P(h - s c(h))) / 2)
"""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.dynamic.loading import DynamicNetwork, Loader
from pigou.paths.sets import Paths
from pigou.recourse.problem import relative_gap
from pigou.runtime.stopping import Run

_DAMPING = 0.5  # of the second step. With a full one, departures can cycle for ever.
_PATIENCE = 4000  # iterations without a gain of a tenth, after which a run has stalled


class Departures(NamedTuple):
    paths: Paths
    departures: Floats  # by path and step


class DepartureSolution(NamedTuple):
    plan: Departures
    gap: float  # over all paths and steps
    least_cost: Floats  # by pair
    total_cost: float  # without tolls
    revenue: float
    stalled: bool = False


class _Point(NamedTuple):
    departures: Floats  # by path and step, as is the cost
    cost: Floats
    gap: float  # over the loader's paths only


def solve(
    network: DynamicNetwork, run: Run, plan: Departures, projection_step: float | None = None
) -> DepartureSolution:
    """Find the equilibrium, from a `plan` that is first scaled to each pair's trips.

    With a `projection_step`, the method is that of Friesz and Yao (2010). A run that stops short
    returns the solution of least gap.
    """
    loader = Loader(network, plan.paths)
    planned_trips = np.bincount(plan.paths.pair, plan.departures.sum(axis=1))
    scale = network.trips / planned_trips
    point = _point_at(loader, plan.departures * scale[plan.paths.pair, None])
    method = _Extragradient() if projection_step is None else _Projection(projection_step)
    best = None
    gap_at_last_gain = np.inf
    iteration_of_last_gain = 0
    while True:
        solution, cheaper_paths = _measure_over_all_paths(loader, point.departures)
        if best is None or solution.gap < best.gap:
            best = solution
        iteration = len(run.history)
        if best.gap < 0.9 * gap_at_last_gain:
            gap_at_last_gain = best.gap
            iteration_of_last_gain = iteration
        patience = max(_PATIENCE, iteration_of_last_gain // 2)
        stalled = iteration - iteration_of_last_gain > patience
        if best.gap <= run.gap or stalled or run.must_stop():
            run.record(best.gap)
            return best._replace(stalled=stalled)
        run.record(solution.gap)

        has_new_paths = len(cheaper_paths) > 0
        if has_new_paths:
            loader, point = _renew_paths(loader, point, cheaper_paths)
        # New paths are looked for once they would matter, and at least now and then.
        reduction = 0.3 if has_new_paths else 0.02
        inner_gap = max(0.8 * run.gap, reduction * solution.gap)
        inner_iterations = min(20 + len(run.history) // 2, 300)
        for _ in range(inner_iterations):
            point = _point_at(loader, method.advance(loader, point))
            if point.gap <= inner_gap or run.must_stop():
                break
            run.record(point.gap, exact=False)


def _point_at(loader: Loader, departures: Floats) -> _Point:
    cost = loader.cost(departures)
    paid = float(np.vdot(cost, departures))
    least = float(loader.least_cost(cost) @ loader.network.trips)
    return _Point(departures=departures, cost=cost, gap=relative_gap(paid, least))


def _measure_over_all_paths(loader: Loader, departures: Floats) -> tuple[DepartureSolution, Paths]:
    """The departures with their true gap, and the paths that are cheaper than the loader's."""
    cost = loader.cost(departures)
    least_cost, cheaper_paths = loader.find_cheaper_paths(loader.least_cost(cost))
    paid = float(np.vdot(cost, departures))
    revenue = float(np.vdot(loader.toll, departures))
    solution = DepartureSolution(
        plan=Departures(loader.paths, departures),
        gap=relative_gap(paid, float(least_cost @ loader.network.trips)),
        least_cost=least_cost,
        total_cost=paid - revenue,
        revenue=revenue,
    )
    return solution, cheaper_paths


def _renew_paths(loader: Loader, point: _Point, new_paths: Paths) -> tuple[Loader, _Point]:
    """Add the new paths, and drop those that are unused and far from the cheapest."""
    least_of_pair = loader.least_cost(point.cost)[loader.paths.pair]
    is_near = point.cost.min(axis=1) <= 1.02 * least_of_pair
    is_used = point.departures.any(axis=1)
    retained = np.flatnonzero(is_used | is_near)
    paths = loader.paths.take(retained).with_new(new_paths)
    departures = np.zeros((len(paths), loader.network.grid.steps))
    departures[: len(retained)] = point.departures[retained]
    by_pair = np.argsort(paths.pair, kind="stable")
    loader = Loader(loader.network, paths.take(by_pair))
    return loader, _point_at(loader, departures[by_pair])


class _Projection(NamedTuple):
    """The method of Friesz and Yao (2010), with a fixed step."""

    size: float

    def advance(self, loader: Loader, point: _Point) -> Floats:
        size = self.size * loader.network.grid.step  # the paper steps in rates of departure
        return loader.project(point.departures - size * point.cost)


class _Extragradient:
    """Korpelevich's (1976) method with a step that adapts."""

    def __init__(self) -> None:
        self.size = 1.0

    def advance(self, loader: Loader, point: _Point) -> Floats:
        """The next departures. The step shrinks until costs change little enough along it."""
        while True:
            size = self.size
            trial = loader.project(point.departures - size * point.cost)
            trial_cost = loader.cost(trial)
            move = trial - point.departures
            cost_change = np.linalg.norm((trial_cost - point.cost)[move != 0])
            distance = np.linalg.norm(move)
            ratio = size * cost_change / distance if distance != 0 else 0.0
            self.size = size * min(1.2, 0.7 / (ratio + 1e-9))
            if ratio <= 0.9:
                return loader.project(point.departures - _DAMPING * size * trial_cost)
