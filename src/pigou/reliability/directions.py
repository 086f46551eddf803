"""A policy as directions: at this node and time, if you see this, go there."""

import numpy as np

from pigou.base.arrays import Indices, Variables
from pigou.kernels.timed import Trace
from pigou.recourse.graph.choices import Choices
from pigou.recourse.graph.junctions import NONE
from pigou.reliability.trip import Trip
from pigou.tables.labels import as_text

_RAREST = 1e-12


def directions(trip: Trip, trace: Trace, step: float) -> Variables:
    """Rows of one node, time and message stand in the order of preference."""
    network, graph = trip.network, trip.choices
    kept = graph.decides[trace.option]
    kept &= np.bincount(key := _places(trace, graph.tail), trace.flow)[key] > _RAREST
    rows = _in_order(graph, trace)
    kept = rows[kept[rows]]
    option = trace.option[kept]

    link, message = graph.link[option], np.full(len(option), "", object)
    for joint in network.joints:
        told = np.isin(link, joint.links) & (graph.message[option] != NONE)
        message[told] = joint.words[graph.message[option][told]]
    seen = (graph.slot[option] != NONE) & (graph.probability[option] < 1)
    columns = {
        "node": network.nodes.id[graph.moves[option, 0]],
        "time": (step * trace.step[kept]).round(12),
        "message": message,
        "state": np.where(seen, trip.states.state[graph.slot[option]], -1),
        "link": network.links.id[link],
        "chance": trace.flow[kept],
    }
    if network.turns is not None:
        via = graph.via[graph.tail[option]]
        columns["after"] = np.where(via == NONE, "", as_text(network.links.id[via]))
    if trip.memory:
        before = (network.nodes.id[row[row != NONE]] for row in graph.history[graph.tail[option]])
        columns["from"] = np.array([" ".join(map(str, nodes)) for nodes in before], object)
    return {f"direction_{name}": ("direction", values) for name, values in columns.items()}


def _in_order(graph: Choices, trace: Trace) -> Indices:
    """The rows, with those behind a joint table's message where the driver ranks that message."""
    rank, stop = np.arange(len(trace.option)), trace.step.astype(np.int64) * (graph.size + 1)
    tells = (graph.link[trace.option] == NONE) & (graph.moves[trace.option, 1] == NONE)
    told = dict(zip((stop + graph.head[trace.option])[tells].tolist(), rank[tells], strict=True))
    behind = np.flatnonzero(graph.message[trace.option] != NONE)
    places = (stop + graph.tail[trace.option])[behind].tolist()
    rank[behind] = [told.get(place, row) for place, row in zip(places, behind, strict=True)]
    return np.argsort(rank, kind="stable")


def _places(trace: Trace, tail: np.ndarray) -> np.ndarray:
    """Numbers the runs of rows that have one step and node."""
    return np.cumsum(
        (np.diff(trace.step, prepend=-1) != 0) | (np.diff(tail[trace.option], prepend=-1) != 0)
    )
