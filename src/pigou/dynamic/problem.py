"""A network's trips as the dynamic models solve them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Indices
from pigou.dynamic.by_pair import values_by_pair
from pigou.dynamic.departures import Departures
from pigou.dynamic.grid import TimeGrid
from pigou.dynamic.loading import PEAK, DynamicNetwork
from pigou.dynamic.options import Penalty, TimedToll
from pigou.errors import InputError, warn, within
from pigou.kernels.dynamic import Charges
from pigou.network.network import NetworkData
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.sets import Paths, cheapest
from pigou.recourse.classes import by_time_alone, single_class
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips
from pigou.recourse.times import fixed_times
from pigou.tables.labels import positions

_INSTANT = 1e-6  # minutes; a shorter link is a connector


@dataclass(frozen=True, eq=False, kw_only=True)
class Schedule:
    """When trips want to arrive, what it costs to miss that, and the tolls that vary in time."""

    target: "TableLike | float"
    penalty: Penalty | None = None  # by default, the linear one
    tolls: Sequence[TimedToll] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class DepartureProblem:
    """A network's trips as a `DynamicNetwork`, and what is needed to label its results."""

    full_setup: Setup  # with any stranded trips
    setup: Setup
    pairs: ByOrigin
    open_links: Indices  # the links of the dynamic network, as positions among all
    dynamic_network: DynamicNetwork
    toll_order: Indices  # for each triangle of the charges, its place among the schedule's tolls

    @classmethod
    def of(
        cls,
        network: NetworkData,
        schedule: Schedule,
        *,
        window: list[float],
        step: float | None,
        stranded: str,
    ) -> "DepartureProblem":
        if window[1] <= window[0]:
            raise InputError(f"window is {window}. Give its start, and then a later end.")
        if network.states.uncertain.any():
            warn("the dynamic models have no random states, so those of the links are ignored.")
        network = replace(network, states=network.states.without_chance(), joints=())
        full_setup = by_time_alone(Setup(network, (single_class(network),)))
        setup = without_stranded_trips(full_setup, stranded)
        open_links = setup.states.link
        pairs = ByOrigin.of(network, setup.classes[0].pairs)
        roads = roads_of(network, open_links)
        free_time, slope = _link_delays(network, setup)
        paths = cheapest(roads, pairs.pairs, free_time).paths
        grid = TimeGrid.of(window, step, minute=network.minute, free_time=free_time, paths=paths)

        with within("target"):
            (targets,) = values_by_pair(network, schedule.target, ("target",), pairs)
        trip_time = np.bincount(paths.pair, paths.total(free_time), len(pairs.trips))
        last_arrival = np.add(window[1], trip_time)
        _check_targets(window, targets, last_arrival)

        with within("tolls"):
            tolled_ids = [toll.link for toll in schedule.tolls]
            toll_link = positions(network.links.id[open_links], tolled_ids, "open link")
        _warn_of_idle_tolls(window, schedule.tolls, last_arrival.max())
        toll_order = np.argsort(toll_link, kind="stable")
        penalty = schedule.penalty or Penalty.of("linear")
        charges = Charges(
            first=np.searchsorted(toll_link[toll_order], np.arange(len(open_links) + 1)),
            triangle=_triangles(schedule.tolls, grid.start)[toll_order],
            early=penalty.early,
            late=penalty.late,
            quadratic=penalty.quadratic,
        )

        dynamic_network = DynamicNetwork(
            roads=roads,
            free_time=free_time,
            slope=slope,
            grid=grid,
            charges=charges,
            origin=network.nodes.departure_places[pairs.origin],
            destination=pairs.destination,
            trips=pairs.trips,
            target=targets - grid.start,
        )
        return cls(
            full_setup=full_setup,
            setup=setup,
            pairs=pairs,
            open_links=open_links,
            dynamic_network=dynamic_network,
            toll_order=toll_order,
        )

    def network_under(self, *, peaks: Floats, trips: Floats) -> DynamicNetwork:
        """The dynamic network with other peaks for the schedule's tolls, and other trips."""
        charges = self.dynamic_network.charges
        triangle = charges.triangle.copy()
        triangle[:, PEAK] = peaks[self.toll_order]
        charges = charges._replace(triangle=triangle)
        return self.dynamic_network._replace(charges=charges, trips=trips)

    def first_plan(self) -> Departures:
        """Paths of free flow, with departures spread evenly."""
        network = self.dynamic_network
        backward = cheapest(network.roads, self.pairs.pairs, network.free_time).paths
        forward = Paths(
            pair=backward.pair[::-1], length=backward.length[::-1], link=backward.link[::-1]
        )
        paths = forward.take(np.argsort(forward.pair, kind="stable"))
        return Departures(paths, np.ones((len(paths), network.grid.steps)))


def _link_delays(network: NetworkData, setup: Setup) -> tuple[Floats, Floats]:
    """By open link: its free-flow time, and the time that each vehicle on it adds."""
    links = setup.states.link
    free_time = fixed_times(network, setup.states)[:-1]
    free_time[free_time < _INSTANT * network.minute] = 0.0
    capacity = network.links.capacity[links] * network.states.capacity[links, 0]
    hour = 60 * network.minute
    can_congest = (capacity > 0) & (free_time > 0)
    slope = np.divide(hour, capacity, out=np.zeros(len(links)), where=can_congest)
    return free_time, slope


def _check_targets(window: list[float], targets: Floats, last_arrival: Floats) -> None:
    is_missed = (targets < window[0]) | (targets > last_arrival)
    if is_missed.any():
        raise InputError(
            f"the window {window} misses the target {targets[is_missed][0]:g}: on empty roads, "
            "no trip that leaves in it arrives then. Use one clock for both, or widen it."
        )


def _warn_of_idle_tolls(
    window: list[float], tolls: Sequence[TimedToll], last_arrival: float
) -> None:
    # Congestion delays trips, so this allows twice as long as they need on empty roads.
    horizon = 2 * last_arrival - window[0]
    for toll in tolls:
        start, _, end = toll.times
        if end <= window[0] or start >= horizon:
            warn(
                f"tolls: nobody who leaves in {window} meets the one of link {toll.link} at "
                f"{toll.times}. Use one clock for both."
            )


def _triangles(tolls: Sequence[TimedToll], start: float) -> Floats:
    """By toll: its three times, counted from `start`, and its peak."""
    triangles = np.zeros((len(tolls), 4))
    for triangle, toll in zip(triangles, tolls, strict=True):
        triangle[:PEAK] = np.subtract(toll.times, start)
        triangle[PEAK] = toll.peak or 0.0
    return triangles
