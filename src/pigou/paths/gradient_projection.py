"""The equilibrium of the users of `mean_variance`, by gradient projection."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.paths.mean_variance import Costs, PathUsers, Sums
from pigou.paths.sets import Paths
from pigou.recourse.problem import relative_gap
from pigou.runtime import progress
from pigou.runtime.stopping import Run

CostFunction = Callable[[Sums], Costs]

_SWEEPS = 10  # over the origins, between searches for paths
_PATIENCE = 100  # iterations without a smaller gap, after which a run ends
_MOST_STEP_CUTS = 8  # in one move of an origin


class PathFlows(NamedTuple):
    paths: Paths
    flow: Floats  # by class and path
    gap: float


class _Origin(NamedTuple):
    """The paths of one origin."""

    incidence: Floats  # by path and link
    pair: Indices  # by path
    flow: Floats  # by class and path: a view of the flows of all origins


def equilibrate(
    users: PathUsers, costs_at: CostFunction, run: Run, start: PathFlows | None = None
) -> PathFlows:
    """Gradient projection, origin by origin."""
    if start is None:
        paths, flow = _all_or_nothing(users, costs_at)
    else:
        paths, flow, _ = start
    step_scales = np.ones(len(users.pairs.origin))
    least_gap = np.inf
    iterations_without_gain = 0
    while True:
        sums = users.sums(users.incidence(paths), flow)
        flows = renew_paths(users, paths, flow, costs_at(sums))
        paths, flow, gap = flows
        if gap < least_gap:
            least_gap = gap
            iterations_without_gain = 0
        else:
            iterations_without_gain += 1
        is_last = gap <= run.gap or run.must_stop() or iterations_without_gain > _PATIENCE
        run.record(gap)
        if is_last:
            return flows

        origins = _split_by_origin(users, paths, flow)
        for _ in range(_SWEEPS):
            for number, origin in enumerate(origins):
                progress.check_stop()
                step, sums = _shift_flow(users, origin, sums, costs_at, step_scales[number])
                step_scales[number] = _next_scale(step_scales[number], step)


def renew_paths(users: PathUsers, paths: Paths, flow: Floats, costs: Costs) -> PathFlows:
    """Drop the unused paths and add the cheapest ones, sort by pair, and measure the true gap."""
    used = np.flatnonzero(flow.any(axis=0))
    candidates = Paths.concatenate([users.cheapest_paths(costs), users.home_paths()])
    paths = paths.take(used).with_new(candidates)
    new_paths = len(paths) - len(used)
    flow = np.pad(flow[:, used], [(0, 0), (0, new_paths)])

    by_pair = np.argsort(paths.pair, kind="stable")
    paths = paths.take(by_pair)
    flow = flow[:, by_pair]

    incidence = users.incidence(paths)
    cost = users.path_costs(incidence, costs) + users.home_costs(incidence, paths.pair, flow).cost
    _, first_path = np.unique(paths.pair, return_index=True)
    least_cost = np.minimum.reduceat(cost, first_path, axis=1)
    gap = relative_gap(float((flow * cost).sum()), float((users.trips * least_cost).sum()))
    return PathFlows(paths, flow, gap)


def _all_or_nothing(users: PathUsers, costs_at: CostFunction) -> tuple[Paths, Floats]:
    """Put all trips on their cheapest paths over empty roads."""
    no_incidence = np.zeros((0, len(users.roads.tail)))
    no_flow = np.zeros((len(users.trips), 0))
    costs = costs_at(users.sums(no_incidence, no_flow))
    paths = users.cheapest_paths(costs)
    paths = paths.take(np.argsort(paths.pair, kind="stable"))
    best = _best_of_pair(users.path_costs(users.incidence(paths), costs), paths.pair)
    is_best = best == np.arange(len(paths))
    return paths, np.where(is_best, users.trips[:, paths.pair], 0.0)


def _split_by_origin(users: PathUsers, paths: Paths, flow: Floats) -> list[_Origin]:
    incidence = users.incidence(paths)
    first_path = np.searchsorted(paths.pair, users.pairs.first)
    return [
        _Origin(
            incidence=incidence[first:stop].toarray(),
            pair=paths.pair[first:stop],
            flow=flow[:, first:stop],
        )
        for first, stop in pairwise(first_path)
    ]


def _best_of_pair(cost: Floats, pair: Indices) -> Indices:
    """By class and path: the cheapest path of the same pair. Of equal ones, it is the last."""
    _, first_path, group = np.unique(pair, return_index=True, return_inverse=True)
    least_cost = np.minimum.reduceat(cost, first_path, axis=1)
    is_cheapest = cost <= least_cost[:, group]
    number_if_cheapest = np.where(is_cheapest, np.arange(len(pair)), 0)
    return np.maximum.reduceat(number_if_cheapest, first_path, axis=1)[:, group]


def _next_scale(scale: float, step: float) -> float:
    """An origin's moves grow after one that was taken whole, and shrink after one that was cut."""
    factor = 1.3 if step == 1 else max(step, 0.3)
    return min(max(scale * factor, 1e-4), 2.0)


def _shift_flow(
    users: PathUsers, origin: _Origin, sums: Sums, costs_at: CostFunction, step_scale: float
) -> tuple[float, Sums]:
    """Move the flows of one origin towards its cheapest paths, in place.

    Returns the part of the proposed move that was taken, and the sums after it.
    """
    incidence, pair, flow = origin
    change, first_slope = _propose_move(users, origin, costs_at(sums), step_scale)
    sums_change = users.sums(incidence, change)
    step = 1.0
    if first_slope < 0:
        # Cut the step by the secant rule, until it does not overshoot by much.
        for _ in range(_MOST_STEP_CUTS):
            home_cost = users.home_costs(incidence, pair, flow + step * change).cost
            costs = costs_at(sums.plus(step, sums_change))
            cost = users.path_costs(incidence, costs) + home_cost
            slope = float((change * cost).sum())
            if slope <= -0.3 * first_slope:
                break
            step *= max(first_slope / (first_slope - slope), 0.05)
    flow += step * change
    return step, sums.plus(step, sums_change)


def _propose_move(
    users: PathUsers, origin: _Origin, costs: Costs, step_scale: float
) -> tuple[Floats, float]:
    """Newton's step from each path to the best of its pair, times `step_scale`.

    Returns the change of flow by class and path, and its product with the present costs.
    """
    incidence, pair, flow = origin
    home = users.home_costs(incidence, pair, flow)
    cost = users.path_costs(incidence, costs) + home.cost
    path = np.arange(len(pair))
    best = _best_of_pair(cost, pair)
    excess = cost - np.take_along_axis(cost, best, axis=1)

    # The excess falls by the slopes of the links that only one of the two paths uses.
    shared_slope = (incidence * costs.slope) @ incidence.T  # by pair of paths
    own_slope = shared_slope[path, path] + shared_slope[best, best] - 2 * shared_slope[path, best]
    best_home_slope = np.take_along_axis(home.slope, best, axis=1)
    curvature = (users.pce[:, None] * own_slope + home.slope + best_home_slope).clip(1e-200)

    change = -np.minimum(flow, step_scale * excess / curvature)
    slope = float((change * excess).sum())
    leaving = -change
    user_class = np.arange(len(flow))[:, None]
    np.add.at(change, (user_class, best), leaving)
    return change, slope
