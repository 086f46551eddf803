"""A policy as directions: at this node and time, if you see this, go there."""

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Indices, Variables
from pigou.kernels.timed import Trace
from pigou.recourse.graph.choices import Choices
from pigou.recourse.graph.junctions import NONE
from pigou.reliability.trip import Trip
from pigou.tables.labels import as_text

_RAREST = 1e-12  # the expected visits to a node at a time, below which it gets no directions


def directions(trip: Trip, trace: Trace, step: float) -> Variables:
    """The variables `direction_...`, with a row for each choice of a link in the trace.

    Rows of one node, time and message stand in the order of preference.
    """
    network = trip.network
    graph = trip.choices
    stop = _stop_numbers(graph, trace)
    visits = np.bincount(stop, weights=trace.flow)[stop]
    is_listed = graph.decides[trace.option] & (visits > _RAREST)
    rows = _order_of_preference(graph, trace)
    rows = rows[is_listed[rows]]
    option = trace.option[rows]

    shows_state = (graph.slot[option] != NONE) & (graph.probability[option] < 1)
    columns = {
        "node": network.nodes.id[graph.moves[option, 0]],
        "time": (step * trace.step[rows]).round(12),
        "message": _messages(trip, option),
        "state": np.where(shows_state, trip.states.state[graph.slot[option]], -1),
        "link": network.links.id[graph.link[option]],
        "chance": trace.flow[rows],
    }
    if network.turns is not None:
        via = graph.via[graph.tail[option]]
        columns["after"] = np.where(via == NONE, "", as_text(network.links.id[via]))
    if trip.memory > 0:
        histories = graph.history[graph.tail[option]]
        node_ids = (network.nodes.id[history[history != NONE]] for history in histories)
        columns["from"] = np.array([" ".join(map(str, ids)) for ids in node_ids], object)
    return {f"direction_{name}": ("direction", values) for name, values in columns.items()}


def _messages(trip: Trip, option: Indices) -> NDArray[np.object_]:
    """The words that a joint table has shown before each option, or empty text."""
    link = trip.choices.link[option]
    message = trip.choices.message[option]
    words = np.full(len(option), "", object)
    for joint in trip.network.joints:
        in_table = np.isin(link, joint.links) & (message != NONE)
        words[in_table] = joint.words[message[in_table]]
    return words


def _order_of_preference(graph: Choices, trace: Trace) -> Indices:
    """The rows of a trace, with those behind a joint table's message moved to that message's row.

    The driver ranks a message among the node's other options, but chooses a link only behind it.
    """
    rank = np.arange(len(trace.option))
    # A stop is a node at a step.
    step_key = trace.step.astype(np.int64) * (graph.size + 1)
    from_stop = step_key + graph.tail[trace.option]
    to_stop = step_key + graph.head[trace.option]

    shows_message = (graph.link[trace.option] == NONE) & (graph.moves[trace.option, 1] == NONE)
    message_row = dict(zip(to_stop[shows_message].tolist(), rank[shows_message], strict=True))
    behind_message = np.flatnonzero(graph.message[trace.option] != NONE)
    stops = from_stop[behind_message].tolist()
    rank[behind_message] = [
        message_row.get(stop, row) for stop, row in zip(stops, behind_message, strict=True)
    ]
    return np.argsort(rank, kind="stable")


def _stop_numbers(graph: Choices, trace: Trace) -> Indices:
    """By row: a number that a run of rows with the same step and node shares."""
    new_step = np.diff(trace.step, prepend=-1) != 0
    new_node = np.diff(graph.tail[trace.option], prepend=-1) != 0
    return np.cumsum(new_step | new_node)
