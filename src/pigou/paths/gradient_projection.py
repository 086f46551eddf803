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

_SWEEPS = 10  # over the origins, between searches for paths
_PATIENCE = 100


class PathFlows(NamedTuple):
    paths: Paths
    flow: Floats  # by class and path
    gap: float


def measured(users: PathUsers, paths: Paths, flow: Floats, costs: Costs) -> PathFlows:
    """The used paths and the cheapest ones, sorted by pair, with the true gap."""
    used = np.flatnonzero(flow.any(axis=0))
    paths = paths.take(used).with_new(Paths.joined([users.cheapest(costs), users.homes()]))
    order = np.argsort(paths.pair, kind="stable")
    flow = np.pad(flow[:, used], [(0, 0), (0, len(paths) - len(used))])[:, order]
    paths = paths.take(order)
    use = users.matrix(paths)
    cost = users.path_costs(use, costs) + users.at_home(use, paths.pair, flow)[0]
    least = np.minimum.reduceat(cost, np.unique(paths.pair, return_index=True)[1], axis=1)
    return PathFlows(
        paths, flow, relative_gap(float((flow * cost).sum()), float((users.trips * least).sum()))
    )


def equilibrate(
    users: PathUsers, costs_at: Callable[[Sums], Costs], run: Run, start: PathFlows | None = None
) -> PathFlows:
    """Gradient projection, origin by origin."""
    if start:
        paths, flow, _ = start
    else:
        none = np.zeros((0, len(users.roads.tail)))
        costs = costs_at(users.sums(none, np.zeros((len(users.trips), 0))))
        paths = users.cheapest(costs)
        paths = paths.take(np.argsort(paths.pair, kind="stable"))
        best = _best(users.path_costs(users.matrix(paths), costs), paths.pair)
        flow = users.trips[:, paths.pair] * (best == np.arange(len(paths)))
    step_scale, least, waited = np.ones(len(users.pairs.origin)), np.inf, 0
    while True:
        sums = users.sums(users.matrix(paths), flow)
        paths, flow, gap = routed = measured(users, paths, flow, costs_at(sums))
        least, waited = (gap, 0) if gap < least else (least, waited + 1)
        last = gap <= run.gap or run.spent() or waited > _PATIENCE
        run.record(gap)
        if last:
            return routed
        ends, whole = np.searchsorted(paths.pair, users.pairs.first), users.matrix(paths)
        blocks = [(slice(a, b), whole[a:b].toarray()) for a, b in pairwise(ends)]
        for _ in range(_SWEEPS):
            for origin, (span, use) in enumerate(blocks):
                progress.check_stop()
                step, sums = _shift(
                    users, use, paths.pair[span], flow[:, span], sums, costs_at, step_scale[origin]
                )
                step_scale[origin] = min(
                    max(step_scale[origin] * (1.3 if step == 1 else max(step, 0.3)), 1e-4), 2.0
                )


def _best(cost: Floats, pair: Indices) -> Indices:
    """By class and path: the cheapest path of the same pair."""
    _, first, group = np.unique(pair, return_index=True, return_inverse=True)
    cheap = cost <= np.minimum.reduceat(cost, first, axis=1)[:, group]
    return np.maximum.reduceat(np.where(cheap, np.arange(len(pair)), 0), first, axis=1)[:, group]


def _shift(
    users: PathUsers,
    use: Floats,
    pair: Indices,
    flow: Floats,
    sums: Sums,
    costs_at: Callable[[Sums], Costs],
    step_scale: float,
) -> tuple[float, Sums]:
    """Move the flows of one origin towards its cheapest paths, in place. Returns the step too."""
    costs = costs_at(sums)
    staying, rise, _ = users.at_home(use, pair, flow)
    cost = users.path_costs(use, costs) + staying
    best, path = _best(cost, pair), np.arange(len(pair))
    shared = (use * costs.slope) @ use.T
    curvature = users.pce[:, None] * (
        shared[path, path] + shared[best, best] - 2 * shared[path, best]
    )
    curvature = (curvature + rise + np.take_along_axis(rise, best, 1)).clip(1e-200)
    excess = cost - np.take_along_axis(cost, best, 1)
    change = -np.minimum(flow, step_scale * excess / curvature)
    start = float((change * excess).sum())
    np.add.at(change, (np.arange(len(flow))[:, None], best), -change.copy())
    moved, step = users.sums(use, change), 1.0
    for _ in range(8 if start < 0 else 0):
        staying = users.at_home(use, pair, flow + step * change)[0]
        then = users.path_costs(use, costs_at(sums.plus(step, moved))) + staying
        slope = float((change * then).sum())
        if slope <= -0.3 * start:
            break
        step *= max(start / (start - slope), 0.05)
    flow += step * change
    return step, sums.plus(step, moved)
