"""The equilibrium in path and departure time. Its convergence is observed, not proved.

At equilibrium (Friesz and Yao 2010), each path and step in use has its pair's least cost. With h
the departures, c(h) their costs, s a step size and P the projection on those that add up to each
pair's trips, an iteration is

    projection      h <- P(h - s c(h))
    extragradient   h <- P(h - s c(P(h - s c(h))) / 2)
"""

from collections.abc import Iterator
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
    least: Floats  # by pair
    total_cost: float  # without tolls
    revenue: float
    stalled: bool = False


class _Point(NamedTuple):
    departures: Floats
    cost: Floats
    gap: float  # over the paths in use


def _point(loader: Loader, departures: Floats) -> _Point:
    cost = loader.cost(departures)
    least = float(loader.least(cost) @ loader.day.trips)
    return _Point(departures, cost, relative_gap(float(np.vdot(cost, departures)), least))


def solve(
    day: DynamicNetwork, run: Run, plan: Departures, projection: float | None = None
) -> DepartureSolution:
    """With a step of `projection`, by the method of Friesz and Yao (2010)."""
    loader = Loader(day, plan.paths)
    scale = day.trips / np.bincount(plan.paths.pair, plan.departures.sum(axis=1))
    point = _point(loader, plan.departures * scale[plan.paths.pair, None])
    method, best, mark = _Extragradient(), None, (np.inf, 0)
    while True:
        outcome, others = _judged(loader, point.departures)
        best = outcome if best is None or outcome.gap < best.gap else best
        mark = (best.gap, len(run.history)) if best.gap < 0.9 * mark[0] else mark
        stalled = len(run.history) - mark[1] > max(_PATIENCE, mark[1] // 2)
        if best.gap <= run.gap or stalled or run.spent():
            run.record(best.gap)
            return best._replace(stalled=stalled)
        run.record(outcome.gap)
        if len(others):
            loader, point = _extended(loader, point, others)
        # New paths are looked for once they would matter, and at least now and then.
        enough = max(0.8 * run.gap, 0.3 * outcome.gap if len(others) else 0.02 * outcome.gap)
        points = (
            _projection(loader, point, projection) if projection else method.points(loader, point)
        )
        for _, latest in zip(range(min(20 + len(run.history) // 2, 300)), points, strict=False):
            point = latest
            if point.gap <= enough or run.spent():
                break
            run.record(point.gap, exact=False)


def _judged(loader: Loader, departures: Floats) -> tuple[DepartureSolution, Paths]:
    cost = loader.cost(departures)
    least, others = loader.cheaper(loader.least(cost))
    paid, revenue = float(np.vdot(cost, departures)), float(np.vdot(loader.toll, departures))
    gap = relative_gap(paid, float(least @ loader.day.trips))
    return DepartureSolution(
        Departures(loader.paths, departures), gap, least, paid - revenue, revenue
    ), others


def _extended(loader: Loader, point: _Point, others: Paths) -> tuple[Loader, _Point]:
    """With the other paths, and without those that are unused and far from the cheapest."""
    near = point.cost.min(axis=1) <= 1.02 * loader.least(point.cost)[loader.paths.pair]
    kept = np.flatnonzero(point.departures.any(axis=1) | near)
    paths = loader.paths.take(kept).with_new(others)
    departures = np.zeros((len(paths), loader.day.steps))
    departures[: len(kept)] = point.departures[kept]
    order = np.argsort(paths.pair, kind="stable")
    loader = Loader(loader.day, paths.take(order))
    return loader, _point(loader, departures[order])


def _projection(loader: Loader, point: _Point, size: float) -> Iterator[_Point]:
    rate = size * loader.day.step  # the paper steps in rates of departure
    while True:
        yield (point := _point(loader, loader.projected(point.departures - rate * point.cost)))


class _Extragradient:
    """Korpelevich's (1976) method with a step that adapts."""

    size = 1.0

    def points(self, loader: Loader, point: _Point) -> Iterator[_Point]:
        while True:
            yield (point := _point(loader, self.advance(loader, point)))

    def advance(self, loader: Loader, point: _Point) -> Floats:
        here, cost, _ = point
        while True:
            trial = loader.projected(here - self.size * cost)
            there = loader.cost(trial)
            moved = trial - here
            ratio = (
                self.size
                * np.linalg.norm((there - cost)[moved != 0])
                / (np.linalg.norm(moved) or 1.0)
            )
            size, self.size = self.size, self.size * min(1.2, 0.7 / (ratio + 1e-9))
            if ratio <= 0.9:
                return loader.projected(here - _DAMPING * size * there)
