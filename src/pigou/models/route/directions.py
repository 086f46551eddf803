"""A policy as directions: at this node and time, if you see this, go there."""

import numpy as np

from pigou.graph.views import FREE
from pigou.kernels.timed import Trace
from pigou.models.common.equilibrium import Variables
from pigou.models.route.trip import Trip

_RAREST = 1e-12


def directions(trip: Trip, trace: Trace, step: float) -> Variables:
    """Rows of one node, time and message stand in the order of preference."""
    network, graph = trip.network, trip.choices
    committed = np.zeros(graph.size + 1, bool)
    committed[graph.head[(graph.slot == FREE) & (graph.link != FREE)]] = True
    kept = (graph.link[trace.option] != FREE) & ~committed[graph.tail[trace.option]]
    kept &= np.bincount(key := _places(trace, graph.tail), trace.flow)[key] > _RAREST
    option = trace.option[kept]

    message = np.full(graph.size + 1, "", object)
    for joint in network.joints:
        own = np.flatnonzero((graph.link == FREE) & (graph.tail == graph.start[joint.node]))
        possible = joint.probability(network.links, network.states) > 0
        words = [joint.words[code] for code in np.unique(joint.message[possible])]
        if len(own) == len(words):
            message[graph.head[own]] = words
    link = graph.link[option]
    seen = (graph.slot[option] != FREE) & (graph.probability[option] < 1)
    columns = {
        "node": network.nodes.id[network.links.tail[link]],
        "time": (step * trace.step[kept]).round(12),
        "message": message[graph.tail[option]],
        "state": np.where(seen, trip.states.state[graph.slot[option]], -1),
        "link": network.links.id[link],
        "chance": trace.flow[kept],
    }
    return {f"direction_{name}": ("direction", values) for name, values in columns.items()}


def _places(trace: Trace, tail: np.ndarray) -> np.ndarray:
    """Numbers the runs of rows that have one step and node."""
    return np.cumsum(
        (np.diff(trace.step, prepend=-1) != 0) | (np.diff(tail[trace.option], prepend=-1) != 0)
    )
