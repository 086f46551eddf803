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

from pigou.base.arrays import Floats, Indices, Mask
from pigou.kernels import thresholds as column
from pigou.kernels.parametric import Pairs, Roads
from pigou.kernels.thresholds import Ordered, Values, move_thresholds, update_all
from pigou.paths.quantiles import Quantiles
from pigou.paths.sets import Paths, cheapest
from pigou.recourse.problem import relative_gap
from pigou.runtime import progress
from pigou.runtime.stopping import Run, Step

_ROUNDS = 2  # of sorting, between searches for paths
_SWEEPS = 8  # of moves, between sortings
_PATIENCE = 300  # iterations without a smaller gap, after which a run ends
_MANY_PAIRS = 2000
_COLUMNS = 8  # of the kernels' table of links


class Loading(NamedTuple):
    """Each is by link."""

    flow: Floats
    worth: Floats
    time: Floats  # with the network's own costs
    toll: Floats
    table: Floats  # the kernels' table of links

    @property
    def objective(self) -> float:
        return float(self.worth @ self.time)

    @property
    def harm(self) -> Floats:
        """What one more trip costs the others."""
        return self.worth * self.table[:, column.SLOPE]


class PathChoices(NamedTuple):
    """With a pair's travellers in order of value, each path takes those between two shares."""

    paths: Paths
    low: Floats  # by path, from 0 to 1
    high: Floats


class ValueSolution(NamedTuple):
    loading: Loading
    gap: float
    history: list[Step]
    choices: PathChoices | None = None  # Frank-Wolfe keeps no paths


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """The travellers with their values of time, and the links that they choose from."""

    roads: Roads
    pairs: Pairs
    trips: Floats  # by pair
    distributions: list[Quantiles]  # of the value of time
    distribution_of_pair: Indices
    delays: Floats
    own_cost: Floats  # by link, in units of time
    given_toll: Floats  # by link
    priced: Mask  # by link: whether it charges its marginal toll

    def evaluate_by_pair(
        self, method: Callable[[Quantiles, Floats], Floats], pair: Indices, arguments: Floats
    ) -> Floats:
        """Apply a method of `Quantiles` to each argument, with the distribution of its pair."""
        results = np.empty(len(pair))
        for number, distribution in enumerate(self.distributions):
            applies = self.distribution_of_pair[pair] == number
            results[applies] = method(distribution, arguments[applies])
        return results

    @cached_property
    def knots(self) -> Values:
        """The knots of all distributions, as the kernels take them."""
        sizes = [len(distribution.share) for distribution in self.distributions]
        bounds = np.cumsum([0, *sizes])
        spans = np.column_stack([bounds[:-1], bounds[1:]])
        return Values(
            trips=np.array(self.trips),
            span=spans[self.distribution_of_pair],
            share=np.concatenate([distribution.share for distribution in self.distributions]),
            value=np.concatenate([distribution.value for distribution in self.distributions]),
        )

    def loading_at(self, *, flow: Floats, worth: Floats) -> Loading:
        table = np.zeros((len(flow), _COLUMNS))
        table[:, column.FLOW] = flow
        table[:, column.WORTH] = worth
        table[:, column.OWN] = self.own_cost
        table[:, column.BASE] = self.given_toll
        table[:, column.PRICED] = self.priced
        update_all(table, self.delays)
        marginal_toll = np.where(self.priced, worth * table[:, column.SLOPE], 0.0)
        return Loading(
            flow=flow,
            worth=worth,
            time=table[:, column.TIME].copy(),
            toll=self.given_toll + marginal_toll,
            table=table,
        )

    def load(self, choices: PathChoices) -> Loading:
        paths, low, high = choices
        worth_to_low = self.evaluate_by_pair(Quantiles.integral, paths.pair, low)
        worth_to_high = self.evaluate_by_pair(Quantiles.integral, paths.pair, high)
        # Flow and worth are two columns, so that one product sums both over the links.
        for_one_trip = np.column_stack([high - low, worth_to_high - worth_to_low])
        by_path = self.trips[paths.pair][:, None] * for_one_trip
        by_link = paths.matrix(len(self.own_cost)).T @ by_path
        flow, worth = by_link.T.copy()
        return self.loading_at(flow=flow, worth=worth)

    def choose(self, *, time: Floats, toll: Floats) -> PathChoices:
        """T2-MPA: everyone's cheapest path at some times and tolls by link."""
        paths, lowest_value, highest_value = cheapest(
            self.roads,
            self.pairs,
            time=time,
            toll=toll,
            lowest_value=min(distribution.value[0] for distribution in self.distributions),
            highest_value=max(distribution.value[-1] for distribution in self.distributions),
        )
        low = self.evaluate_by_pair(Quantiles.share_up_to, paths.pair, lowest_value)
        high = self.evaluate_by_pair(Quantiles.share_up_to, paths.pair, highest_value)
        is_taken = high > low
        if is_taken.all():
            return PathChoices(paths, low=low, high=high)
        taken = np.flatnonzero(is_taken)
        return PathChoices(paths.take(taken), low=low[taken], high=high[taken])


def _gap(loading: Loading, *, best: Loading) -> float:
    """The relative gap of a loading. `best` is that of the cheapest paths at its costs."""
    cost = float(loading.worth @ loading.time + loading.flow @ loading.toll)
    least_cost = float(best.worth @ loading.time + best.flow @ loading.toll)
    return relative_gap(cost, least_cost)


def by_thresholds(users: Population, run: Run, *, time: Floats, toll: Floats) -> ValueSolution:
    """Keep each pair's paths, and move the thresholds between them. Starts at some costs.

    Travellers are always sorted by value, so this cannot rest at a saddle where they mix.
    """
    choices = users.choose(time=time, toll=toll)
    share = choices.high - choices.low  # by path: its part of its pair's trips
    loading = users.load(choices)
    least_gap = np.inf
    iterations_without_gain = 0
    while True:
        best_choices = users.choose(time=loading.time, toll=loading.toll)
        gap = _gap(loading, best=users.load(best_choices))
        if gap < least_gap:
            least_gap = gap
            iterations_without_gain = 0
        else:
            iterations_without_gain += 1
        is_last = gap <= run.gap or run.must_stop() or iterations_without_gain > _PATIENCE
        run.record(gap)
        if is_last:
            return ValueSolution(loading, gap, run.history, choices)

        used = np.flatnonzero(share > 0)
        paths = choices.paths.take(used).with_new(best_choices.paths)
        share = np.append(share[used], np.zeros(len(paths) - len(used)))
        for _ in range(_ROUNDS):
            ordered, choices = _sort_travellers(users, paths, share, loading)
            loading = _sweep_thresholds(users, ordered, users.load(choices))
        _, choices = _sort_travellers(users, paths, share, loading)
        loading = users.load(choices)


def _sort_travellers(
    users: Population, paths: Paths, share: Floats, loading: Loading
) -> tuple[Ordered, PathChoices]:
    """Give higher values the faster paths; or under fixed tolls, the dearer ones.

    Each path keeps its `share`, so no flow moves.
    """
    time = paths.total(loading.time)
    toll = paths.total(loading.toll).round(12)
    if users.priced.any():
        order = np.lexsort((toll, -time, paths.pair))
    else:
        order = np.lexsort((-time, toll, paths.pair))
    first = np.searchsorted(paths.pair[order], np.arange(len(users.trips) + 1))
    paths_of_pair = np.diff(first)

    # Stack the shares: first of every pair's first path, then of its second, and so on.
    low = np.zeros(len(paths))
    high = np.zeros(len(paths))
    stacked = np.zeros(len(users.trips))
    for rank in range(int(paths_of_pair.max())):
        pair = np.flatnonzero(paths_of_pair > rank)
        path = order[first[pair] + rank]
        low[path] = stacked[pair]
        stacked[pair] += share[path]
        high[path] = stacked[pair]
    ordered = Ordered(first=first, path=order, share=share, start=paths.start, link=paths.link)
    return ordered, PathChoices(paths, low=low, high=high)


def _sweep_thresholds(users: Population, ordered: Ordered, loading: Loading) -> Loading:
    """Move all thresholds a few times. This writes into `ordered.share` and `loading.table`."""
    table = loading.table
    moved = np.ones(len(users.trips))  # by pair; the kernel passes over a pair with 0
    side = np.zeros(len(table), np.int64)
    for _ in range(_SWEEPS):
        progress.check_stop()
        move_thresholds(ordered, users.knots, table, users.delays, side, moved)
        if len(moved) > _MANY_PAIRS:  # the pairs that moved least rest until the next round
            moved[moved < 0.3 * moved.mean()] = 0.0
        else:
            moved[:] = 1.0
    return users.loading_at(flow=table[:, column.FLOW].copy(), worth=table[:, column.WORTH].copy())


def by_frank_wolfe(users: Population, run: Run, *, time: Floats, toll: Floats) -> ValueSolution:
    """T2-ETA. It starts at some costs, and ends early if no step lowers the objective."""
    loading = users.load(users.choose(time=time, toll=toll))
    steps = np.append(0, np.geomspace(1e-9, 1, 19))
    while True:
        best = users.load(users.choose(time=loading.time, toll=loading.toll))
        gap = _gap(loading, best=best)
        is_last = gap <= run.gap or run.must_stop()
        run.record(gap)
        improved = None if is_last else _line_search(users, steps, start=loading, end=best)
        if improved is None:
            return ValueSolution(loading, gap, run.history)
        loading = improved


def _line_search(
    users: Population, steps: Floats, *, start: Loading, end: Loading
) -> Loading | None:
    """The loading of least objective between two, or None if that is the start.

    The objective need not be convex along the line, so a grid of `steps` brackets the best one.
    """

    def loading_after(step: float) -> Loading:
        return users.loading_at(
            flow=start.flow + step * (end.flow - start.flow),
            worth=start.worth + step * (end.worth - start.worth),
        )

    def objective_after(step: float) -> float:
        return loading_after(step).objective

    best = int(np.argmin([objective_after(step) for step in steps]))
    if best == 0:
        return None
    low = steps[best - 1]
    high = steps[min(best + 1, len(steps) - 1)]
    refined = optimize.minimize_scalar(
        objective_after, bounds=(low, high), options={"xatol": 1e-6 * high}
    )
    candidates = loading_after(refined.x), loading_after(steps[best])
    return min(candidates, key=lambda loading: loading.objective)
