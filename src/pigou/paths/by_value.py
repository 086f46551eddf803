"""Equilibrium of travellers who differ in their value of time (Dial 1995).

A traveller of value a takes a path of least `a * time + toll`. A link has a flow x, a time t(x)
and a *worth* u, the sum of its users' values. A priced link charges `u t'(x)`. If all are priced,
that makes `sum u t(x)` stationary. The sum is not convex, so this need not be its least value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pigou.base.arrays import Floats, Indices
from pigou.kernels import thresholds as column
from pigou.kernels.parametric import Pairs, Roads
from pigou.kernels.thresholds import Ordered, Values, move_thresholds, update_all
from pigou.paths.quantiles import Quantiles
from pigou.paths.sets import Paths, cheapest
from pigou.recourse.problem import relative_gap
from pigou.runtime import progress
from pigou.runtime.stopping import Run, Step

_ROUNDS, _SWEEPS = 2, 8  # of sorting between searches for paths, and of moves between sortings
_PATIENCE, _MANY_PAIRS = 300, 2000


class Loading(NamedTuple):
    flow: Floats
    worth: Floats
    time: Floats  # with the network's own costs
    toll: Floats
    links: Floats  # the kernels' table

    @property
    def objective(self) -> float:
        return float(self.worth @ self.time)

    @property
    def harm(self) -> Floats:
        """What one more trip costs the others."""
        return self.worth * self.links[:, column.SLOPE]


class ValueSolution(NamedTuple):
    loaded: Loading
    gap: float
    history: list[Step]
    sorted: tuple[Paths, Floats, Floats] | None = (
        None  # with the shares between which each is taken
    )


@dataclass(frozen=True, eq=False)
class Population:
    roads: Roads
    pairs: Pairs
    trips: Floats
    kinds: list[Quantiles]
    kind: Indices  # by pair
    delays: Floats
    own: Floats  # by link: a cost in units of time
    base: Floats  # by link: the toll that is given
    priced: Indices  # by link

    def by_kind(
        self, pair: Indices, method: Callable[[Quantiles, Floats], Floats], values: Floats
    ) -> Floats:
        out = np.empty(len(pair))
        for number, kind in enumerate(self.kinds):
            of_kind = self.kind[pair] == number
            out[of_kind] = method(kind, values[of_kind])
        return out

    @cached_property
    def values(self) -> Values:
        ends = np.cumsum([0, *(len(kind.share) for kind in self.kinds)])
        span = np.column_stack([ends[:-1], ends[1:]])[self.kind]
        knots = (np.concatenate(part) for part in list(zip(*self.kinds, strict=True))[:2])
        return Values(np.array(self.trips), span, *knots)

    def at(self, flow: Floats, worth: Floats) -> Loading:
        links = np.zeros((len(flow), 8))
        links[:, [column.FLOW, column.WORTH, column.OWN, column.BASE, column.PRICED]] = (
            np.column_stack([flow, worth, self.own, self.base, self.priced])
        )
        update_all(links, self.delays)
        toll = self.base + self.priced * worth * links[:, column.SLOPE]
        return Loading(flow, worth, links[:, column.TIME].copy(), toll, links)

    def load(self, paths: Paths, low: Floats, high: Floats) -> Loading:
        """Each path takes its pair's travellers between two shares."""
        trips = self.trips[paths.pair]
        ends = [self.by_kind(paths.pair, Quantiles.integral, end) for end in (low, high)]
        both = trips[:, None] * np.column_stack([high - low, ends[1] - ends[0]])
        return self.at(*(paths.matrix(len(self.own)).T @ both).T.copy())

    def choose(self, time: Floats, toll: Floats) -> tuple[Paths, Floats, Floats]:
        """T2-MPA: everyone's cheapest path, with the shares between which it is that."""
        least, most = min(k.value[0] for k in self.kinds), max(k.value[-1] for k in self.kinds)
        paths, *ends = cheapest(self.roads, self.pairs, time, toll, least, most)
        low, high = (self.by_kind(paths.pair, Quantiles.below, end) for end in ends)
        some = high > low
        return (
            (paths, low, high)
            if some.all()
            else (paths.take(np.flatnonzero(some)), low[some], high[some])
        )

    def gap(self, now: Loading, best: Loading) -> float:
        costs = (
            float(loading.worth @ now.time + loading.flow @ now.toll) for loading in (now, best)
        )
        return relative_gap(*costs)


def by_thresholds(users: Population, run: Run, time: Floats, toll: Floats) -> ValueSolution:
    """Keep each pair's paths, and move the thresholds between them. Starts at some costs.

    Travellers are always sorted by value, so this cannot rest at a saddle where they mix.
    """
    paths, low, high = users.choose(time, toll)
    share, now, ends = high - low, users.load(paths, low, high), (low, high)
    least, waited = np.inf, 0
    while True:
        offered = users.choose(now.time, now.toll)
        gap = users.gap(now, users.load(*offered))
        least, waited = (gap, 0) if gap < least else (least, waited + 1)
        last = gap <= run.gap or run.spent() or waited > _PATIENCE
        run.record(gap)
        if last:
            return ValueSolution(now, gap, run.history, (paths, *ends))
        used = np.flatnonzero(share > 0)
        paths = paths.take(used).with_new(offered[0])
        share = np.append(share[used], np.zeros(len(paths) - len(used)))
        for _ in range(_ROUNDS):
            ordered, now, _ = _sorted(users, paths, share, now)
            moved, side = np.ones(len(users.trips)), np.zeros(len(toll), np.int64)
            for _ in range(_SWEEPS):
                progress.check_stop()
                move_thresholds(ordered, users.values, now.links, users.delays, side, moved)
                if len(moved) > _MANY_PAIRS:  # the pairs that moved least rest until the next round
                    moved[moved < 0.3 * moved.mean()] = 0.0
                else:
                    moved[:] = 1.0
            now = users.at(now.links[:, column.FLOW].copy(), now.links[:, column.WORTH].copy())
        _, now, ends = _sorted(users, paths, share, now)


def _sorted(
    users: Population, paths: Paths, share: Floats, now: Loading
) -> tuple[Ordered, Loading, tuple[Floats, Floats]]:
    """Higher values take faster paths; or under fixed tolls, dearer ones. Neither moves flow."""
    time, toll = paths.total(now.time), paths.total(now.toll).round(12)
    order = np.lexsort(
        (toll, -time, paths.pair) if users.priced.any() else (-time, toll, paths.pair)
    )
    first = np.searchsorted(paths.pair[order], np.arange(len(users.trips) + 1))
    low, high, ends = np.zeros(len(paths)), np.zeros(len(paths)), np.zeros(len(users.trips))
    for rank in range(int(np.diff(first).max())):
        pair = np.flatnonzero(np.diff(first) > rank)
        path = order[first[pair] + rank]
        low[path] = ends[pair]
        high[path] = ends[pair] = ends[pair] + share[path]
    ordered = Ordered(first, order, share, paths.start, paths.link)
    return ordered, users.load(paths, low, high), (low, high)


def by_frank_wolfe(users: Population, run: Run, time: Floats, toll: Floats) -> ValueSolution:
    """T2-ETA. The objective need not be convex along a line, so a grid brackets the step."""
    now = users.load(*users.choose(time, toll))
    grid = np.append(0, np.geomspace(1e-9, 1, 19))
    while True:
        best = users.load(*users.choose(now.time, now.toll))
        gap = users.gap(now, best)
        last = gap <= run.gap or run.spent()
        run.record(gap)

        def along(step: float, now: Loading = now, best: Loading = best) -> Loading:
            return users.at(
                now.flow + step * (best.flow - now.flow),
                now.worth + step * (best.worth - now.worth),
            )

        place = int(np.argmin([along(step).objective for step in grid]))
        if last or place == 0:
            return ValueSolution(now, gap, run.history)
        bounds = grid[place - 1], grid[min(place + 1, len(grid) - 1)]
        fine = optimize.minimize_scalar(
            lambda step: along(step).objective, bounds=bounds, options={"xatol": 1e-6 * bounds[1]}
        )
        now = min(along(fine.x), along(grid[place]), key=lambda loading: loading.objective)
