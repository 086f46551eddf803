"""Counting the U-turns of trips that were loaded on a grid of time."""

import numpy as np

from pigou.base.arrays import Floats, Indices, ranges
from pigou.kernels.layout import Graph
from pigou.kernels.timed import Trace


def u_turns_in(graph: Graph, trace: Trace, offset: Indices, later: Floats) -> float:
    """How often the trips of a trace go straight back to the node that they came from."""
    nodes, option, step = len(graph.first), trace.option, trace.step.astype(np.int64)
    stops, stop = np.unique(step * nodes + graph.tail[option], return_inverse=True)
    share = trace.flow / np.bincount(stop, trace.flow)[stop]
    rows, first = np.argsort(stop, kind="stable"), np.append(0, np.bincount(stop).cumsum())
    at, enters = graph.moves[option].T
    row = np.flatnonzero((enters >= 0) & (enters != at))
    total, flow, back = trace.flow[enters == at].sum(), trace.flow[row], at[row]
    while len(row):  # through the options that move nobody, to the next move
        reached, late = (step[row] + offset[option[row]]) * nodes, later[option[row]]
        wanted = np.append(reached, reached + nodes) + np.tile(graph.head[option[row]], 2)
        flow, back = np.append(flow * (1 - late), flow * late), np.tile(back, 2)
        place = np.searchsorted(stops, wanted).clip(max=len(stops) - 1)
        known = (stops[place] == wanted) & (flow > 0)
        owner, entry = ranges(first, place[known])
        row, back = rows[entry], back[known][owner]
        flow = flow[known][owner] * share[row]
        total += flow[enters[row] == back].sum()
        row, flow, back = (values[enters[row] < 0] for values in (row, flow, back))
    return float(total)
