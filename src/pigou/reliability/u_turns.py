"""Counting the U-turns of trips that were loaded on a grid of time."""

import numpy as np

from pigou.base.arrays import Floats, Indices, ranges
from pigou.kernels.layout import Graph
from pigou.kernels.timed import Trace


def u_turns_in(graph: Graph, trace: Trace, whole: Indices, fraction: Floats) -> float:
    """How often the trips of a trace go straight back to the node that they came from.

    An option takes `whole` steps, and with the chance `fraction` one more.
    """
    # A stop is a node at a step. Its rows of the trace share out the trips that reach it.
    nodes = len(graph.first)
    step = trace.step.astype(np.int64)
    stops, stop_of_row = np.unique(step * nodes + graph.tail[trace.option], return_inverse=True)
    share = trace.flow / np.bincount(stop_of_row, weights=trace.flow)[stop_of_row]
    rows_by_stop = np.argsort(stop_of_row, kind="stable")
    first_row = np.append(0, np.bincount(stop_of_row).cumsum())

    # By row: the node of the network that it is at, and the one that it enters or a negative.
    leaves, enters = graph.moves[trace.option].T
    total = trace.flow[enters == leaves].sum()  # a link back to its own node is a U-turn

    # Follow the trips of each move, through the options that move nobody, to their next move.
    row = np.flatnonzero((enters >= 0) & (enters != leaves))
    flow = trace.flow[row]
    came_from = leaves[row]
    while len(row):
        option = trace.option[row]
        early_stop = (step[row] + whole[option]) * nodes + graph.head[option]
        next_stop = np.append(early_stop, early_stop + nodes)
        flow = np.append(flow * (1 - fraction[option]), flow * fraction[option])
        came_from = np.tile(came_from, 2)

        position = np.searchsorted(stops, next_stop).clip(max=len(stops) - 1)
        goes_on = (stops[position] == next_stop) & (flow > 0)
        source, entry = ranges(first_row, position[goes_on])
        row = rows_by_stop[entry]
        came_from = came_from[goes_on][source]
        flow = flow[goes_on][source] * share[row]
        total += flow[enters[row] == came_from].sum()

        has_not_moved = enters[row] < 0
        row = row[has_not_moved]
        flow = flow[has_not_moved]
        came_from = came_from[has_not_moved]
    return float(total)
