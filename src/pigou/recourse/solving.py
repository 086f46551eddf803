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
from pigou.network.places import metres_apart, to_degrees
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
    """Refuse a setup in which no trip uses a link."""
    if setup.has_trips:
        return
    complaint = "the demand is empty"
    if any(len(user_class.demand.trips) > 0 for user_class in setup.classes):
        complaint += ", but for trips within zones"
    raise InputError(
        f"{setup.network.name}: {complaint}. "
        "Give a table with trips between zones as `demand` (--demand FILE)."
    )


def without_stranded_trips(setup: Setup, stranded: str) -> Setup:
    """The setup once it is known to have trips, all of which can arrive."""
    require_trips(setup)
    return reach.without_stranded(setup, reach.can_arrive(setup), stranded)


@contextmanager
def no_negative_loop(setup: Setup, problem: Problem) -> Iterator[None]:
    """Turn the solver's `NegativeLoop` into an error that names the links of negative cost."""
    try:
        yield
    except NegativeLoop:
        least_fixed = np.min([traffic.fixed for traffic in problem.classes], axis=0)
        least_cost = problem.live()[:, COST] + least_fixed
        links = np.unique(setup.states.link[least_cost[: len(setup.states)] < 0])
        raise InputError(
            "negative tolls give a loop a negative cost, so that circling for ever would pay. "
            f"Raise the toll of link {some(list(setup.network.links.id[links]))}."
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
    # Outside a study, no later solve could use the policies.
    chain = start if isinstance(start, WarmStart) else WarmStart(given=start, most_cells=0)
    first_policies = _best_start(setup, chain)

    def save(fetch: Callable[[], Start]) -> None:
        checkpoint.offer("policies", lambda: PackedPolicies(setup.graph_hash, fetch()).packed())

    with no_negative_loop(setup, problem):
        solution = equilibrium.solve(
            problem, replace(run, checkpoint=save), method, first_policies, watched
        )
    if problem.cells <= chain.most_cells:
        policies = solution.start()
        if policies is not None:
            chain.last = PackedPolicies(setup.graph_hash, policies)
    return solution


def _best_start(setup: Setup, chain: WarmStart) -> Start | None:
    """The first policies that fit: a checkpoint's, the base's, the last solve's or the user's."""
    packed = checkpoint.recall("policies")
    from_checkpoint = None if packed is None else warm.unpack(packed)
    from_user = None if chain.given is None else warm.policies_of(chain.given)
    for policies in (from_checkpoint, chain.base, chain.last, from_user):
        if policies is not None and policies.graph_hash == setup.graph_hash:
            return policies.start
    if chain.given is not None:
        warn(
            "start: it holds no policies for these links, states and pairs, so the solve starts "
            "cold. A result has policies if it was solved with `keep_policy`."
        )
    return None


def trip_ends(
    network: NetworkData, origin: Id | list[float], destination: Id | list[float]
) -> Indices:
    """The two nodes of a trip. Each end is given by a node's id, or as a point near it."""
    ends = []
    for name, place in (("origin", origin), ("destination", destination)):
        with within(name):
            if isinstance(place, list):
                ends.append(_nearest_node(network, place))
                log.info(f"The {name} is node {network.nodes.id[ends[-1]]}.")
            else:
                ends.append(positions(network.nodes.id, [place], "node")[0])
    if ends[0] == ends[1]:
        node = network.nodes.id[ends[0]]
        raise InputError(f"origin and destination are both {node}. Give two different nodes.")
    return np.array(ends)


def _nearest_node(network: NetworkData, place: list[float]) -> int:
    """The node nearest to a point, among the largest set of nodes that can reach one another."""
    nodes, links = network.nodes, network.links
    part = strong_parts(len(nodes), tail=links.tail, head=links.head)
    largest_part = np.bincount(part).argmax()
    candidates = np.flatnonzero(np.isfinite(nodes.x) & (part == largest_part))
    if len(candidates) < 2:
        raise InputError("no connected nodes have coordinates. Give a node's id, or set `nodes`.")

    points = np.column_stack([nodes.x, nodes.y])[candidates]
    lonlat = to_degrees(points, network.crs) if np.abs(place).max() <= 180 else None
    if lonlat is None:
        offsets = points - place
        distance = np.hypot(offsets[:, 0], offsets[:, 1])
        extent = np.ptp(points, axis=0).max()
    else:
        points = lonlat
        # Maps give latitude first and files give it last, so try both.
        distance = np.fmin(
            metres_apart(points, np.array(place)), metres_apart(points, np.array(place[::-1]))
        )
        extent = max(metres_apart(points.min(axis=0), points.max(axis=0)), 1000)
    if distance.min() > 0.25 * extent:
        low = _point_as_text(points.min(axis=0))
        high = _point_as_text(points.max(axis=0))
        raise InputError(
            f"{place} lies outside the network, which runs from {low} to {high}. Give a point "
            "within it, or a node id."
        )
    return int(candidates[distance.argmin()])


def _point_as_text(point: Floats) -> str:
    x, y = point
    return f"{x:.7g},{y:.7g}"
