"""Solving a setup for a model: warm starts, checkpoints, and errors in the user's terms."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr

from pigou.base.aliases import Id
from pigou.base.arrays import Floats, Indices
from pigou.errors import InputError, some, warn, within
from pigou.kernels.layout import COST
from pigou.network.network import NetworkData
from pigou.network.places import degrees, metres_apart
from pigou.recourse import equilibrium, reach, warm
from pigou.recourse.graph.junctions import strong_parts
from pigou.recourse.problem import NegativeLoop, Problem, Solution, Start
from pigou.recourse.setup import Setup
from pigou.recourse.warm import PackedPolicies, WarmStart
from pigou.runtime import checkpoint
from pigou.runtime.stopping import Run
from pigou.tables.labels import positions

log = logging.getLogger("pigou")


def require_trips(setup: Setup) -> None:
    if not any(len(user_class.pairs.trips) for user_class in setup.classes):
        inside = ", but for trips within zones" * any(
            len(user_class.demand.trips) for user_class in setup.classes
        )
        raise InputError(
            f"{setup.network.name}: the demand is empty{inside}. "
            "Give a table with trips between zones as `demand` (--demand FILE)."
        )


def without_stranded_trips(setup: Setup, stranded: str) -> Setup:
    """The setup once it is known to have trips, all of which can arrive."""
    require_trips(setup)
    return reach.without_stranded(setup, reach.reached(setup), stranded)


@contextmanager
def no_negative_loop(setup: Setup, problem: Problem) -> Iterator[None]:
    """Explain the solver's complaint of a loop that pays."""
    try:
        yield
    except NegativeLoop:
        least = problem.live()[:, COST] + np.min(
            [traffic.fixed for traffic in problem.classes], axis=0
        )
        negative = np.unique(setup.states.link[least[: len(setup.states)] < 0])
        raise InputError(
            "negative tolls give a loop a negative cost, so that circling for ever would pay. "
            f"Raise the toll of link {some(list(setup.network.links.id[negative]))}."
        ) from None


def main_solve(
    setup: Setup,
    problem: Problem,
    run: Run,
    method: str = "exchange",
    start: xr.Dataset | WarmStart | None = None,
    watched: Floats | None = None,
) -> Solution:
    """The one solve of a model that checkpoints, and that neighbouring scenarios start from."""
    chain = start if isinstance(start, WarmStart) else WarmStart(given=start, most_cells=0)
    packed = checkpoint.recall("policies")
    offers = [packed and warm.unpack(packed), chain.base, chain.last]
    offers += [] if chain.given is None else [warm.policies_of(chain.given)]
    begin = next(filter(None, (offer and offer.start_for(setup) for offer in offers)), None)
    if chain.given is not None and not begin:
        warn(
            "start: it holds no policies for these links, states and pairs, so the solve starts "
            "cold. A result has policies if it was solved with `keep_policy`."
        )

    def save(fetch: Callable[[], Start]) -> None:
        checkpoint.offer("policies", lambda: PackedPolicies(setup.shape, fetch()).packed())

    with no_negative_loop(setup, problem):
        solution = equilibrium.solve(
            problem, replace(run, checkpoint=save), method, begin or None, watched
        )
    cells = sum(traffic.graph.head.size * len(traffic.demand.target) for traffic in problem.classes)
    if cells <= chain.most_cells and (policies := solution.start()):
        chain.last = PackedPolicies(setup.shape, policies)
    return solution


def trip_ends(
    network: NetworkData, origin: Id | list[float], destination: Id | list[float]
) -> Indices:
    """The nodes of one trip."""
    ends = []
    for name, place in (("origin", origin), ("destination", destination)):
        with within(name):
            if isinstance(place, list):
                ends.append(_nearest(network, place))
                log.info(f"The {name} is node {network.nodes.id[ends[-1]]}.")
            else:
                ends.append(positions(network.nodes.id, [place], "node")[0])
    if ends[0] == ends[1]:
        node = network.nodes.id[ends[0]]
        raise InputError(f"origin and destination are both {node}. Give two different nodes.")
    return np.array(ends)


def _nearest(network: NetworkData, place: list[float]) -> int:
    """In the main part of the network. Maps give latitude first and files last, so try both."""
    nodes, links = network.nodes, network.links
    part = strong_parts(len(nodes), links.tail, links.head)
    points = np.column_stack([nodes.x, nodes.y])
    main = np.flatnonzero(np.isfinite(nodes.x) & (part == np.bincount(part).argmax()))
    if len(main) < 2:
        raise InputError("no connected nodes have coordinates. Give a node's id, or set `nodes`.")
    lonlat = degrees(points[main], network.crs) if np.abs(place).max() <= 180 else None
    if lonlat is None:
        apart, size = np.hypot(*(points[main] - place).T), np.ptp(points[main], axis=0).max()
    else:
        apart = np.fmin(*(metres_apart(lonlat, np.array(at)) for at in (place, place[::-1])))
        size = max(metres_apart(lonlat.min(axis=0), lonlat.max(axis=0)), 1000)
    if apart.min() > 0.25 * size:
        shown = points[main] if lonlat is None else lonlat
        low, high = (f"{x:.7g},{y:.7g}" for x, y in (shown.min(axis=0), shown.max(axis=0)))
        raise InputError(
            f"{place} lies outside the network, which runs from {low} to {high}. Give a point "
            "within it, or a node id."
        )
    return int(main[apart.argmin()])
