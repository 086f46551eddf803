"""An equilibrium in route and departure time as the labelled variables of a result."""

import numpy as np

from pigou.base.arrays import Floats, Variables
from pigou.dynamic.departures import Departures, DepartureSolution
from pigou.dynamic.loading import DynamicNetwork, Loader
from pigou.dynamic.problem import DepartureProblem

_BY_TIME = ("link", "clock")


def departure_variables(
    problem: DepartureProblem, network: DynamicNetwork, solution: DepartureSolution
) -> Variables:
    """The variables of a `solution` on `network`, which may have its own peaks and trips."""
    grid = network.grid
    loader = Loader(network, solution.plan.paths)
    loader.cost(solution.plan.departures)  # for the loading that it leaves in the loader
    link_time = np.zeros(len(problem.setup.network.links))  # of all vehicles
    link_time[problem.open_links] = loader.volume[:, : loader.ticks].sum(axis=1) * grid.tick
    departures_by_pair = np.add.reduceat(solution.plan.departures, loader.first_path[:-1])
    zone_ids = problem.setup.network.nodes.zone_ids
    return {
        "total_cost": solution.total_cost,
        "total_time": link_time.sum(),
        "revenue": solution.revenue,
        "step": grid.step,
        **_link_variables(problem, loader, solution.plan, link_time),
        "departure_time": grid.departure_times.round(9),
        "departures": (("pair", "departure_time"), departures_by_pair),
        "pair_origin": ("pair", zone_ids(problem.pairs.origin)),
        "pair_destination": ("pair", zone_ids(problem.pairs.destination)),
        "pair_target": ("pair", grid.start + network.target),
        "pair_cost": ("pair", solution.least_cost),
        **_path_variables(problem, solution.plan),
        "stalled": solution.stalled,
    }


def _link_variables(
    problem: DepartureProblem, loader: Loader, plan: Departures, link_time: Floats
) -> Variables:
    """The links over the whole loading, and at each step until the last trip has arrived."""
    network = loader.network
    grid = network.grid
    open_links = problem.open_links
    links = len(problem.setup.network.links)

    # The loading can end within a step. That step then shows the last tick.
    ticks = np.arange(0, loader.ticks + grid.ticks_a_step - 1, grid.ticks_a_step)
    ticks = np.minimum(ticks, loader.ticks - 1)
    clock = grid.step * np.arange(len(ticks), dtype=np.float64)

    volume = np.zeros((links, len(clock)))
    volume[open_links] = loader.volume[:, ticks]
    delay = network.slope[:, None] * volume[open_links]
    entry_time = np.full(volume.shape, np.inf)
    entry_time[open_links] = network.free_time[:, None] + delay
    entry_toll = _entry_tolls(problem, network, clock)

    paths = plan.paths
    path_trips = plan.departures.sum(axis=1)
    flow = np.bincount(open_links[paths.link], np.repeat(path_trips, paths.length), links)
    mean_time = np.divide(link_time, flow, out=entry_time[:, 0].copy(), where=flow > 0)
    return {
        "flow": ("link", flow),
        "time": ("link", mean_time),
        "toll": ("link", entry_toll.max(axis=1), {"long_name": "highest toll on the link"}),
        "clock": (grid.start + clock).round(9),
        "volume": (_BY_TIME, volume),
        "entry_time": (_BY_TIME, entry_time),
        "entry_toll": (_BY_TIME, entry_toll),
    }


def _entry_tolls(problem: DepartureProblem, network: DynamicNetwork, clock: Floats) -> Floats:
    """By link and time: the toll of a trip that enters then."""
    charges = network.charges
    toll = np.zeros((len(problem.setup.network.links), len(clock)))
    tolled_links = np.repeat(problem.open_links, np.diff(charges.first))
    for link, (start, top, end, peak) in zip(tolled_links, charges.triangle, strict=True):
        # The top may fall on the start or the end, and interpolation needs times that rise.
        times = [start - 1e-12, top, end + 1e-12]
        toll[link] += np.interp(clock, times, [0, peak, 0])
    return toll


def _path_variables(problem: DepartureProblem, plan: Departures) -> Variables:
    """The paths in use. Each is named by the ids of its roads."""
    links = problem.setup.network.links
    is_road = links.is_road
    paths = plan.paths
    names = []
    for route in np.split(problem.open_links[paths.link], paths.start[1:-1]):
        roads = route[is_road[route]]
        names.append(" ".join(links.id[roads].astype(str)))
    is_used = plan.departures.sum(axis=1) > 0
    return {
        "path_pair": ("path", paths.pair[is_used]),
        "path_links": ("path", np.array(names, object)[is_used]),
        "path_departures": (("path", "departure_time"), plan.departures[is_used]),
    }
