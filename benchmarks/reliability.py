"""NL-OSP against scipy's Dijkstra trees, and NL-UER with the square of time."""

import re
from functools import partial

import numpy as np
from common import NETWORKS, alternate, command, header, row, timed
from scipy.sparse import csgraph, csr_array

import pigou
from pigou.recourse.graph.slots import link_states
from pigou.recourse.times import fixed_times
from pigou.reliability.trip import Grid, Trip

network = pigou.read_network(NETWORKS / "ChicagoRegional").with_states([0.9, 0.1], time=[1, 3])
links = network.links
roads = csr_array((links.free_time + 1e-9, (links.tail, links.head)), (len(network.nodes),) * 2)


def route(steps: int) -> float:
    """The whole model: the graph, the policy, its arrivals and the best fixed route."""
    trip = {"origin": 238, "destination": 466, "disutility": "deviance", "horizon": 60}
    return float(pigou.route(network, step=60 / steps, **trip).solve_seconds)


def nl_osp(steps: int) -> float:
    """The labels alone, with the searches that bound each node's steps."""
    states = link_states(network)
    trip = Trip(
        network, states, fixed_times(network, states), 237, 465, np.ones(roads.shape[0], bool), 1.0
    )
    grid = Grid(60 / steps, steps, (np.arange(steps) * 60 / steps - 16.3) ** 2, True)
    assert trip.traffic
    return timed(lambda: trip.labels(grid))


def trees(count: int) -> float:
    return timed(lambda: csgraph.dijkstra(roads, indices=np.arange(count)))


route(120)
header("Chicago Regional, steps", "As many trees, s", "NL-OSP, s", "All of route, s")
for steps in (120, 480, 1920):
    row(steps, *alternate(*(partial(side, steps) for side in (trees, nl_osp, route))))

header("NL-UER with t²", "Whole run, s", "Peak, MB", "Solve")
for name, gap in (("SiouxFalls", 1e-4), ("Anaheim", 1e-3), ("Anaheim", 1e-4)):
    flags = ("--incidents", "0.1:1:3", "--disutility", "power", "--gap", gap, "--threads", 1)
    seconds, megabytes, output = command("assign_reliable", NETWORKS / name, *flags)
    row(name, seconds, round(megabytes), re.search(r"Converged +(.*)", output)[1])
