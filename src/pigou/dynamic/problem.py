"""A network's trips as the dynamic models solve them, and the variables of their results."""

from dataclasses import dataclass, replace

import numpy as np

from pigou.base import limits
from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Indices, Variables
from pigou.dynamic.by_pair import values_by_pair
from pigou.dynamic.departures import Departures, DepartureSolution
from pigou.dynamic.loading import DynamicNetwork, Loader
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
from pigou.reliability.disutility import grid_step
from pigou.tables.labels import positions

_MOST_TICKS = 32  # in a step
_USUAL_COUNTS = 50_000_000  # of a loading, beyond which a step has fewer ticks
_INSTANT = 1e-6  # minutes; a shorter link is a connector


@dataclass(frozen=True, eq=False)
class DepartureProblem:
    """A network's trips as a `DynamicNetwork`, and what is needed to label its results."""

    asked: Setup
    setup: Setup
    pairs: ByOrigin
    links: Indices  # that are open
    start: float
    day: DynamicNetwork
    tolled: Indices  # the order of the tolls in the day's charges

    @classmethod
    def of(
        cls,
        network: NetworkData,
        window: list[float],
        step: float | None,
        target: "TableLike | float",
        penalty: Penalty | None,
        tolls: list[TimedToll],
        stranded: str,
    ) -> "DepartureProblem":
        start, span = window[0], window[1] - window[0]
        if span <= 0:
            raise InputError(f"window is {window}. Give its start, and then a later end.")
        if network.states.uncertain.any():
            warn("the dynamic models have no random states, so those of the links are ignored.")
        network = replace(network, states=network.states.without_chance(), joints=())
        asked = by_time_alone(Setup(network, (single_class(network),)))
        setup = without_stranded_trips(asked, stranded)
        links, pairs = setup.states.link, ByOrigin.of(network, setup.classes[0].pairs)
        free = fixed_times(network, setup.states)[:-1]
        free[free < _INSTANT * network.minute] = 0.0
        capacity = network.links.capacity[links] * network.states.capacity[links, 0]
        slope = np.divide(
            60 * network.minute,
            capacity,
            out=np.zeros(len(links)),
            where=(capacity > 0) & (free > 0),
        )
        paths = cheapest(roads_of(network, links), pairs.pairs, free)[0]
        step, steps, ticks = _grid(network, span, step, free, paths)

        ends = pairs.origin, pairs.destination
        with within("target"):
            (targets,) = values_by_pair(network, target, ("target",), *ends)
        latest = window[1] + np.bincount(paths.pair, paths.total(free), len(pairs.trips))
        if (outside := (targets < start) | (targets > latest)).any():
            raise InputError(
                f"the window {window} misses the target {targets[outside][0]:g}: on empty roads, "
                "no trip that leaves in it arrives then. Use one clock for both, or widen it."
            )
        with within("tolls"):
            on = positions(network.links.id[links], [toll.link for toll in tolls], "open link")
        for toll in tolls:
            if toll.times[2] <= start or toll.times[0] >= 2 * latest.max() - start:
                warn(
                    f"tolls: nobody who leaves in {window} meets the one of link {toll.link} at "
                    f"{toll.times}. Use one clock for both."
                )
        order, costs = np.argsort(on, kind="stable"), penalty or Penalty.of("linear")
        triangles = np.array(
            [[*np.subtract(toll.times, start), toll.peak or 0.0] for toll in tolls]
        ).reshape(-1, 4)
        first = np.searchsorted(on[order], np.arange(len(links) + 1))
        charges = Charges(first, triangles[order], costs.early, costs.late, costs.quadratic)
        ends = network.nodes.leaving[pairs.origin], pairs.destination
        day = DynamicNetwork(
            roads_of(network, links),
            free,
            slope,
            step,
            steps,
            ticks,
            charges,
            *ends,
            pairs.trips,
            targets - start,
        )
        return cls(asked, setup, pairs, links, start, day, order)

    def under(self, peaks: Floats, trips: Floats) -> DynamicNetwork:
        triangle = self.day.charges.triangle.copy()
        triangle[:, 3] = peaks[self.tolled]
        return self.day._replace(charges=self.day.charges._replace(triangle=triangle), trips=trips)

    def first_plan(self) -> Departures:
        """Paths of free flow, with departures spread evenly."""
        back = cheapest(self.day.roads, self.pairs.pairs, self.day.free)[0]
        paths = Paths(back.pair[::-1], back.length[::-1], back.link[::-1])
        paths = paths.take(np.argsort(paths.pair, kind="stable"))
        return Departures(paths, np.ones((len(paths), self.day.steps)))

    def variables(self, day: DynamicNetwork, outcome: DepartureSolution) -> Variables:
        network, (paths, departures) = self.setup.network, outcome.plan
        loader, size = Loader(day, paths), len(network.links)
        loader.cost(departures)
        ticks = np.minimum(
            np.arange(0, loader.ticks + day.ticks_a_step - 1, day.ticks_a_step), loader.ticks - 1
        )
        clock = day.step * np.arange(len(ticks))
        volume, time, toll = np.zeros((3, size, len(ticks)))
        time[:], volume[self.links] = np.inf, loader.volume[:, ticks]
        time[self.links] = day.free[:, None] + day.slope[:, None] * volume[self.links]
        for link, (*times, peak) in zip(
            np.repeat(self.links, np.diff(day.charges.first)), day.charges.triangle, strict=True
        ):
            toll[link] += np.interp(clock, np.add(times, [-1e-12, 0, 1e-12]), [0, peak, 0])
        used = departures.sum(axis=1)
        flow = np.bincount(self.links[paths.link], np.repeat(used, paths.length), size)
        spent = np.zeros(size)
        spent[self.links] = loader.volume[:, : loader.ticks].sum(axis=1) * loader.clock.tick
        routes = np.split(self.links[paths.link], paths.start[1:-1])
        is_road = network.links.is_road
        names = [network.links.id[links[is_road[links]]].astype(str) for links in routes]
        by_time, zones = ("link", "clock"), network.nodes.zone_ids
        return {
            "total_cost": outcome.total_cost,
            "total_time": spent.sum(),
            "revenue": outcome.revenue,
            "step": day.step,
            "flow": ("link", flow),
            "time": ("link", np.divide(spent, flow, out=time[:, 0].copy(), where=flow > 0)),
            "toll": ("link", toll.max(axis=1), {"long_name": "highest toll on the link"}),
            "clock": (self.start + clock).round(9),
            "volume": (by_time, volume),
            "entry_time": (by_time, time),
            "entry_toll": (by_time, toll),
            "departure_time": (self.start + day.step * np.arange(1, day.steps + 1)).round(9),
            "departures": (
                ("pair", "departure_time"),
                np.add.reduceat(departures, loader.first[:-1]),
            ),
            "pair_origin": ("pair", zones(self.pairs.origin)),
            "pair_destination": ("pair", zones(self.pairs.destination)),
            "pair_target": ("pair", self.start + day.target),
            "pair_cost": ("pair", outcome.least),
            "path_pair": ("path", paths.pair[used > 0]),
            "path_links": (
                "path",
                np.array([" ".join(name) for name in names], object)[used > 0],
            ),
            "path_departures": (("path", "departure_time"), departures[used > 0]),
            "stalled": outcome.stalled,
        }


def _grid(
    network: NetworkData, span: float, step: float | None, free: Floats, paths: Paths
) -> tuple[float, int, int]:
    """The step, how many the window has, and the ticks of each: as the shortest link, if cheap."""
    step = step or min(network.minute, grid_step(span / 20))
    limits.check(span / step, limits.STEPS, "steps in the window", "Use a longer step.")
    steps = max(int(np.ceil(span / step - 1e-9)), 1)
    step, shortest = span / steps, float(free[free > 0].min(initial=np.inf))
    counts = (steps + 2 * paths.total(free).max() / step) * (len(paths.link) + 2 * len(free))
    ticks = min(np.ceil(step / shortest - 1e-9), _MOST_TICKS, _USUAL_COUNTS // counts)
    return step, steps, max(int(ticks), 1)
