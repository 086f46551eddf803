"""NL-OSP against scipy's Dijkstra trees, and NL-UER with the square of time."""

import re

import numpy as np
from common import NETWORKS, alternate, command, header, row, timed
from scipy.sparse import csgraph, csr_array

import pigou

network = pigou.read_network(NETWORKS / "ChicagoRegional").with_states([0.9, 0.1], time=[1, 3])
links = network.links
roads = csr_array((links.free_time + 1e-9, (links.tail, links.head)), (len(network.nodes),) * 2)


def route(steps: int) -> float:
    """The whole model: the graph, the policy, its arrivals and the best fixed route."""
    trip = {"origin": 238, "destination": 466, "disutility": "deviance", "horizon": 60}
    return float(pigou.route(network, step=60 / steps, **trip).solve_seconds)


route(120)
header("Chicago Regional, steps", "route, s", "As many trees, s", "Ratio")
for steps in (120, 480, 1920):
    trees = lambda n=steps: timed(lambda: csgraph.dijkstra(roads, indices=np.arange(n)))  # noqa: E731
    ours, theirs = alternate(lambda n=steps: route(n), trees)
    row(steps, ours, theirs, ours / theirs)

header("NL-UER with t²", "Whole run, s", "Peak, MB", "Solve")
for name, gap in (("SiouxFalls", 1e-4), ("Anaheim", 1e-3), ("Anaheim", 1e-4)):
    flags = ("--incidents", "0.1:1:3", "--disutility", "power", "--gap", gap, "--threads", 1)
    seconds, megabytes, output = command("assign_reliable", NETWORKS / name, *flags)
    row(name, seconds, round(megabytes), re.search(r"Converged +(.*)", output)[1])
