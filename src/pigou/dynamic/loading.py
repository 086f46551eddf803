"""Paths under the link delay model: what departures cost, and which paths would cost less."""

from typing import NamedTuple

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats, Indices
from pigou.dynamic.grid import TimeGrid
from pigou.kernels import dynamic
from pigou.kernels.cheaper import PathSearch, cheaper, deadlines
from pigou.kernels.dynamic import Charges, Clock, Entries
from pigou.kernels.layout import INDEX
from pigou.kernels.parametric import Roads
from pigou.paths.sets import Paths
from pigou.runtime import progress

PEAK = 3  # the column of `Charges.triangle` that holds the heights of the tolls

# The most links that the search of one pair follows. It may follow far more where it can drop
# every path that reaches a node later than another did.
_TRIES = 200_000
_TRIES_IF_EARLIER_IS_BETTER = 1000 * _TRIES


class DynamicNetwork(NamedTuple):
    """Trips that choose a path, and a step to leave in. Times count from the grid's start."""

    roads: Roads
    free_time: Floats  # by link
    slope: Floats  # by link: the time that each vehicle on it adds
    grid: TimeGrid
    charges: Charges
    origin: Indices  # by pair, as are the next three
    destination: Indices
    trips: Floats
    target: Floats


class Loader:
    """Loads departures onto a set of paths, and holds the last loading.

    The paths must be sorted by pair, and their links must run forwards.
    """

    def __init__(self, network: DynamicNetwork, paths: Paths) -> None:
        self.network = network
        self.paths = paths
        self.first_path = np.searchsorted(paths.pair, np.arange(len(network.trips) + 1))  # by pair
        self.entries = _entries_of(network, paths)
        self.target = network.target[paths.pair]  # by path
        self.toll = np.zeros((len(paths), network.grid.steps))  # by path and step
        longest_trip = paths.total(network.free_time).max()
        self._allocate(network.grid.steps + 2 * longest_trip / network.grid.step + 4)

    def _allocate(self, steps: float) -> None:
        """Make room for a loading that lasts this many steps."""
        network = self.network
        grid = network.grid
        links = len(network.free_time)
        entries = len(self.entries.onward) + 1  # the last stands for having arrived
        counts = steps * grid.ticks_a_step * (entries + 2 * links)
        cure = "Use a longer step or fewer pairs, and check that capacities are for an hour."
        limits.check(counts, limits.COUNTS, "counts of vehicles by path, link and time", cure)
        ticks = int(steps * grid.ticks_a_step)
        self.clock = Clock(
            tick=grid.tick,
            ticks_a_step=grid.ticks_a_step,
            free=network.free_time,
            slope=network.slope,
            leaving=np.empty((links, ticks)),
        )
        self.volume = np.empty((links, ticks))
        self.entered = np.zeros((ticks, entries))
        self._mark = np.zeros(links, np.int64)

    def _load(self, departures: Floats) -> int:
        """Load the departures, and return the number of ticks until all have arrived."""
        while True:
            ticks = dynamic.load(
                self.clock, self.entries, departures, self.entered, self.volume, self._mark
            )
            if ticks > 0:
                return ticks
            # Some trips were still under way at the last tick, so try again with twice the room.
            self._allocate(2 * len(self.entered) / self.network.grid.ticks_a_step)

    def cost(self, departures: Floats) -> Floats:
        """Load the departures, and return their costs by path and step, tolls included."""
        progress.check_stop()
        self.ticks = self._load(departures)
        cost = np.empty_like(departures)
        dynamic.price(
            self.clock,
            self.ticks,
            self.network.charges,
            self.paths.start,
            self.paths.link,
            self.target,
            cost,
            self.toll,
        )
        return cost

    def project(self, values: Floats) -> Floats:
        """The nearest departures that add up to each pair's trips. It overwrites `values`."""
        first_cell = self.first_path * self.network.grid.steps
        dynamic.project(first_cell, self.network.trips, values.reshape(-1))
        return values

    def least_cost(self, cost: Floats) -> Floats:
        """By pair: the least cost over all steps and the loader's own paths."""
        first_cell = self.first_path[:-1] * self.network.grid.steps
        return np.asarray(np.minimum.reduceat(cost.reshape(-1), first_cell))

    def find_cheaper_paths(self, least_cost: Floats) -> tuple[Floats, Paths]:
        """Search the whole network, at the last loading, for paths that beat `least_cost`.

        Returns each pair's least cost over all paths, and the best path of each pair that gains.
        Where a search runs out of tries, that cost is a lower bound.
        """
        network = self.network
        nodes = len(network.roads.first_out) - 1
        earlier_is_better = _earlier_is_better(network.charges)
        tries = _TRIES_IF_EARLIER_IS_BETTER if earlier_is_better else _TRIES
        search = _new_search(nodes, self._steps_to_search(least_cost))
        least_cost = least_cost.copy()
        path = np.zeros(nodes, np.int64)
        links_by_pair: dict[int, Indices] = {}
        last_destination = None
        # Pairs with the same destination share its deadlines, so they are searched in a row.
        for pair in np.argsort(network.destination, kind="stable"):
            destination = network.destination[pair]
            if destination != last_destination:
                progress.check_stop()
                deadlines(self.clock, self.ticks, network.roads, destination, search)
                last_destination = destination
            length, least_cost[pair] = cheaper(
                self.clock,
                self.ticks,
                network.charges,
                network.roads,
                network.origin[pair],
                destination,
                network.target[pair],
                network.grid.steps,
                least_cost[pair],
                earlier_is_better,
                tries,
                search,
                path,
            )
            if length > 0:
                links_by_pair[pair] = path[:length].copy()
        return least_cost, _as_paths(links_by_pair)

    def _steps_to_search(self, least_cost: Floats) -> int:
        """How many steps of arrival get deadlines: enough for any trip that can be cheaper."""
        grid = self.network.grid
        last_arrival = grid.steps + least_cost.max() / grid.step
        most = 4 * self.ticks / grid.ticks_a_step
        return int(min(last_arrival, most)) + 2


def _entries_of(network: DynamicNetwork, paths: Paths) -> Entries:
    """Number the links of all paths as the kernel does: by link, without those of zero time."""
    takes_time = np.flatnonzero(network.free_time[paths.link] > 0)
    # These arrays run along the paths, one path after another.
    link = paths.link[takes_time]
    path = np.repeat(np.arange(len(paths)), paths.length)[takes_time]
    by_link = np.argsort(link, kind="stable")
    entry = np.argsort(by_link)

    arrived = len(entry)
    path_goes_on = np.diff(path, append=-1) == 0
    next_entry = np.append(entry, arrived)[1:]
    onward = np.where(path_goes_on, next_entry, arrived)

    # The last write to a path wins, so writing backwards leaves its first entry.
    lead = np.full(len(paths), arrived)
    lead[path[::-1]] = entry[::-1]

    first = np.searchsorted(link[by_link], np.arange(len(network.free_time) + 1))
    is_short = network.free_time[link] < network.grid.tick * (1 - 1e-9)
    short = np.column_stack([entry, link])[is_short]
    return Entries(
        first=first.astype(INDEX),
        onward=onward[by_link].astype(INDEX),
        lead=lead.astype(INDEX),
        short=short.astype(INDEX),
    )


def _earlier_is_better(charges: Charges) -> bool:
    """Whether a trip never loses by reaching a node earlier."""
    has_tolls = charges.triangle[:, PEAK].any()
    return charges.quadratic == 0 and charges.early <= 1 and not has_tolls


def _new_search(nodes: int, steps: int) -> PathSearch:
    size = nodes + 1
    return PathSearch(
        latest=np.empty((nodes, steps)),
        queue=np.zeros(size, np.int64),
        marked=np.zeros(size, np.int64),
        earliest=np.zeros(size),
        place=np.zeros(size, np.int64),
        link=np.zeros(size, np.int64),
        time=np.zeros(size),
        paid=np.zeros(size),
    )


def _as_paths(links_by_pair: dict[int, Indices]) -> Paths:
    routes = list(links_by_pair.values())
    return Paths(
        pair=np.array(list(links_by_pair), np.int64),
        length=np.array([len(links) for links in routes], np.int64),
        link=np.concatenate(routes) if routes else np.zeros(0, np.int64),
    )
