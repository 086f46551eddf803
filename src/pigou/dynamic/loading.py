"""Paths under the link delay model: what departures cost, and which paths would cost less."""

from typing import NamedTuple

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats, Indices
from pigou.kernels import dynamic
from pigou.kernels.cheaper import PathSearch, cheaper, deadlines
from pigou.kernels.dynamic import Charges, Clock, Entries
from pigou.kernels.layout import INDEX
from pigou.kernels.parametric import Roads
from pigou.paths.sets import Paths
from pigou.runtime import progress

_TRIES = 200_000  # links that the search of one pair follows, at most


class DynamicNetwork(NamedTuple):
    """Trips that choose a path, and one of the `steps` to leave in. Times count from 0."""

    roads: Roads
    free: Floats  # by link
    slope: Floats
    step: float
    steps: int
    ticks_a_step: int
    charges: Charges
    origin: Indices  # by pair
    destination: Indices
    trips: Floats
    target: Floats


class Loader:
    """Paths are sorted by pair, and their links run forwards. It holds the last loading."""

    def __init__(self, day: DynamicNetwork, paths: Paths) -> None:
        self.day, self.paths = day, paths
        self.first = np.searchsorted(
            paths.pair, np.arange(len(day.trips) + 1)
        )  # of each pair's paths
        timed = np.flatnonzero(day.free[paths.link] > 0)
        link, path = paths.link[timed], np.repeat(np.arange(len(paths)), paths.length)[timed]
        order = np.argsort(link, kind="stable")
        place, arrived = np.append(np.argsort(order), len(timed)), len(timed)
        onward = np.where(np.diff(path, append=-1) == 0, place[1:], arrived)
        lead = np.full(len(paths), arrived)
        lead[path[::-1]] = place[:-1][::-1]
        first = np.searchsorted(link[order], np.arange(len(day.free) + 1))
        is_short = day.free[link] < day.step / day.ticks_a_step * (1 - 1e-9)
        short = np.column_stack([place[:-1], link])[is_short]
        self.entries = Entries(
            *(part.astype(INDEX) for part in (first, onward[order], lead, short))
        )
        self.target, self.toll = day.target[paths.pair], np.zeros((len(paths), day.steps))
        self._allot(day.steps + 2 * paths.total(day.free).max() / day.step + 4)

    def _allot(self, steps: float) -> None:
        day, width = self.day, len(self.entries.onward) + 1
        cells = steps * day.ticks_a_step * (width + 2 * len(day.free))
        cure = "Use a longer step or fewer pairs, and check that capacities are for an hour."
        limits.check(cells, limits.COUNTS, "counts of vehicles by path, link and time", cure)
        ticks = int(steps * day.ticks_a_step)
        leaving, self.volume = np.empty((2, len(day.free), ticks))
        self.clock = Clock(
            day.step / day.ticks_a_step, day.ticks_a_step, day.free, day.slope, leaving
        )
        self.entered, self._mark = np.zeros((ticks, width)), np.zeros(len(day.free), np.int64)

    def cost(self, departures: Floats) -> Floats:
        """By path and step, tolls included."""
        progress.check_stop()
        while not (
            ticks := dynamic.load(
                self.clock, self.entries, departures, self.entered, self.volume, self._mark
            )
        ):
            self._allot(2 * len(self.entered) / self.day.ticks_a_step)
        self.ticks, cost, paths = ticks, np.empty_like(departures), self.paths
        dynamic.price(
            self.clock,
            ticks,
            self.day.charges,
            paths.start,
            paths.link,
            self.target,
            cost,
            self.toll,
        )
        return cost

    def projected(self, values: Floats) -> Floats:
        """The nearest departures that add up to each pair's trips. It overwrites `values`."""
        dynamic.project(self.first * self.day.steps, self.day.trips, values.reshape(-1))
        return values

    def least(self, cost: Floats) -> Floats:
        """By pair, over these paths."""
        return np.asarray(np.minimum.reduceat(cost.reshape(-1), self.first[:-1] * self.day.steps))

    def cheaper(self, least: Floats) -> tuple[Floats, Paths]:
        """At the last loading: each pair's least cost over all paths, and those that beat these."""
        day, nodes, charges = self.day, len(self.day.roads.first_out) - 1, self.day.charges
        plain = charges.quadratic == 0 and charges.early <= 1 and not charges.triangle[:, 3].any()
        marks, times = np.zeros((4, nodes + 1), np.int64), np.zeros((3, nodes + 1))
        steps = int(min(day.steps + least.max() / day.step, 4 * self.ticks / day.ticks_a_step)) + 2
        search = PathSearch(
            np.empty((nodes, steps)),
            marks[0],
            marks[1],
            times[0],
            marks[2],
            marks[3],
            times[1],
            times[2],
        )
        least, path, cheaper_paths, end = least.copy(), np.zeros(nodes, np.int64), {}, -1
        for pair in np.argsort(day.destination, kind="stable"):
            if day.destination[pair] != end:
                progress.check_stop()
                deadlines(self.clock, self.ticks, day.roads, end := day.destination[pair], search)
            trip = day.origin[pair], end, day.target[pair], day.steps, least[pair]
            length, least[pair] = cheaper(
                self.clock,
                self.ticks,
                charges,
                day.roads,
                *trip,
                plain,
                _TRIES * (1000 if plain else 1),
                search,
                path,
            )
            if length:
                cheaper_paths[pair] = path[:length].copy()
        lengths = np.array([len(links) for links in cheaper_paths.values()], np.int64)
        return least, Paths(
            np.array(list(cheaper_paths), np.int64),
            lengths,
            np.concatenate([path[:0], *cheaper_paths.values()]),
        )
