"""The trips to one destination in steps of time: their best policy, and its loading.

This is NL-OSP (Boyles 2009, algorithms 1 and 2). `kernels.timed` has the recursion and the arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pigou.base.arrays import Floats, Indices
from pigou.kernels.layout import CERTAIN, Graph, Scratch, new_scratch
from pigou.kernels.timed import Timing, Trace, backward, forward
from pigou.runtime import progress

BEST = np.zeros((0, 0))  # in place of a usage: always make the best choice

_CELLS_PER_CALL = 20_000_000  # Ctrl-C waits for the running kernel
_TIE_BREAK = 1e-9  # of the disutility's size. Without it, a late traveller would wander.
INSTANT = 1e-7  # steps of a link of zero time, so that it still leads downhill

Legs = tuple[Indices, Floats, Indices]


def in_steps(time: Floats, step: float, least: float = INSTANT) -> Floats:
    """By slot: the steps that a time takes. The last slot is no link, and takes none."""
    steps = np.clip(time / step, least, 1e12)
    steps = np.where(np.abs(steps - np.round(steps)) < 1e-9, np.round(steps), steps)
    steps[-1] = 0.0
    return steps


def legs_of(graph: Graph, steps: Floats, rest: Callable[[], Floats]) -> Legs:
    """By option, its whole steps and the chance of one more; and the order of the nodes.

    On a loop of links shorter than a step, those that lead away from the destination, by the
    `rest` of the trip, take a whole step. So no loop is instant.
    """
    length, nodes = steps[graph.slot[0]], len(graph.first) - 1
    short = (length > 0) & (length < 1)
    # An option that uses no link takes no step, so its head must come before its tail.
    tail, head = graph.tail[length == 0], graph.head[length == 0]
    key, height = rest().copy() if short.any() else np.zeros(nodes), np.zeros(nodes)
    while (height[tail] <= height[head]).any() or (key[head] > key[tail]).any():
        np.minimum.at(key, head, key[tail])
        np.maximum.at(height, tail, height[head] + 1)
    order = np.lexsort((height, key, _layers(graph, length < 1) if short.any() else 0 * key))
    if short.any():
        rank = np.argsort(order)
        uphill = rank[graph.head] >= rank[graph.tail]
        length = np.where(short & uphill, 1.0, np.where(length <= INSTANT, 0.0, length))
    later, whole = np.modf(length)
    return whole.astype(np.int64), later, order


def _layers(graph: Graph, among: Indices) -> Indices:
    """By node: a number that never rises along some options, and is level only on their loops."""
    tail, head, size = graph.tail[among], graph.head[among], len(graph.first) - 1
    matrix = sparse.csr_array((np.ones(len(tail)), (tail, head)), (size, size))
    part = csgraph.connected_components(matrix, connection="strong")[1]
    # SciPy numbers the parts as its search leaves them, but does not promise to.
    return np.asarray(part * (part[tail] >= part[head]).all())


def table_length(steps: float, longest: Floats, most: int) -> int:
    """Room for the disutility of a trip that meets the `longest` link in its last step."""
    return int(2 * steps + min(longest.max(), most)) + 16


def tie_broken(disutility: Floats, usual: float) -> Floats:
    """With a slight slope, which suits its size up to the `usual` steps of a trip."""
    steps = int(usual) + 2
    slope = _TIE_BREAK * (float(np.abs(disutility[1:steps]).max()) or 1.0) / steps
    return np.asarray(disutility + slope * np.arange(len(disutility)))


def open_timing(
    legs: Legs, rest: Floats, disutility: Floats, steps: int, soonest: Floats | float = 0.0
) -> Timing:
    """A trip that cannot arrive within `steps`, even at the `soonest`, goes on by least mean time.

    Its mean `rest` says nothing of that: a ferry that is seldom missed can have any mean.
    """
    last = np.where((rest > 0) & (rest < np.inf), np.clip(np.ceil(steps - soonest), 0, steps), 0)
    last, owed = last.astype(np.int64), np.zeros(len(rest))
    return Timing(*legs, np.zeros_like(last), last, rest, disutility, owed, False)


def step_error(graph: Graph, timing: Timing, origin: Indices) -> Floats:
    """By origin: how far the least disutility moves if all link times round down, or up.

    If the disutility never falls, that bounds what the grid has done to it.
    """
    if not timing.weight.any():
        return np.zeros(len(origin))
    least, down, up = (
        Labels.of(graph, timing._replace(weight=weight)).at(0, origin)
        for weight in (timing.weight, 0 * timing.weight, np.ceil(timing.weight))
    )
    up = np.where(np.isfinite(up), up, least)  # a horizon may be too short for that
    return np.asarray(np.maximum(np.abs(down - least), np.abs(up - least)))


def hard_timing(graph: Graph, legs: Legs, target: Indices, disutility: Floats) -> Timing:
    """A trip must be sure to arrive at one of the steps that have a disutility."""
    ends = np.arange(*target)
    last = np.maximum(len(disutility) - fewest_steps(graph, legs[0], ends, back=True), 0)
    rest = np.full(len(last), np.inf)
    rest[ends] = last[ends] = 0
    return Timing(*legs, np.zeros_like(last), last, rest, disutility, np.zeros(len(rest)), True)


def fewest_steps(
    graph: Graph, offset: Indices | Floats, ends: Indices, back: bool = False
) -> Indices:
    """By node: the fewest steps from some nodes, or with `back` to them."""
    size, length = len(graph.first) - 1, offset + 1e-7
    rows = (
        (graph.entry, graph.tail, graph.first_entry)
        if back
        else (slice(None), graph.head, graph.first)
    )
    order, other, first = rows
    arrays = length[order], other[order].astype(np.int32), first.astype(np.int32)
    steps = csgraph.dijkstra(sparse.csr_array(arrays, (size, size)), indices=ends, min_only=True)
    return np.asarray(np.minimum(steps, 1e15)).astype(np.int64)


def surest_steps(graph: Graph, legs: Legs, target: Indices) -> Floats:
    """By node: the fewest steps within which arrival is certain."""
    longest = legs[0] + (legs[1] > 0)
    groups = np.unique(graph.group)
    certain = graph.ends[graph.ends > 0] == CERTAIN
    sure = np.full(len(graph.first) - 1, np.inf)
    sure[target[0] : target[1]] = 0.0
    while True:
        worst, before = np.maximum.reduceat(longest + sure[graph.head], groups), sure.copy()
        np.minimum.at(sure, graph.tail[groups[certain]], worst[certain])
        if np.array_equal(sure, before):
            return sure


@dataclass
class Labels:
    """The expected disutility from each step and node."""

    graph: Graph
    timing: Timing
    usage: Floats  # by step and option, or by option alone in one row
    values: Floats
    work: Scratch

    @classmethod
    def of(
        cls, graph: Graph, timing: Timing, usage: Floats = BEST, work: Scratch | None = None
    ) -> "Labels":
        labels = cls.unsolved(graph, timing, usage, work)
        size = max(_CELLS_PER_CALL // (len(graph.head) + 1), 1)
        for stop in range(len(labels.values), 0, -size):
            progress.check_stop()
            backward(max(stop - size, 0), stop, graph, timing, usage, labels.values, labels.work)
        return labels

    @classmethod
    def unsolved(
        cls, graph: Graph, timing: Timing, usage: Floats, work: Scratch | None = None
    ) -> "Labels":
        """Enough to load a usage that has a choice at every node."""
        values = np.zeros((max(timing.last.max(), 1), len(timing.last)))
        return cls(graph, timing, usage, values, work or new_scratch(graph, 1))

    def at(self, step: Indices | int, node: Indices | int) -> Floats:
        timing, table = self.timing, self.timing.disutility
        end = step + timing.rest[node]
        whole = np.minimum(end, len(table) - 2).astype(np.int64)
        never = end > (len(table) - 1 if timing.hard else 1e300)
        beyond = table[whole] + (np.where(never, 0, end) - whole) * (
            table[whole + 1] - table[whole]
        )
        label = self.values[np.minimum(step, len(self.values) - 1), node]
        return np.where(
            step < timing.last[node], label, np.where(never, np.inf, beyond + timing.owed[node])
        )

    def load(self, origin: Indices, trips: Floats, everywhere: float = 0.0) -> Trace:
        """`everywhere` adds trips at each step and node, so that all choices are traced."""
        rows = 4 * self.values.size + 64
        while True:
            ends = np.zeros(len(self.timing.last)), np.zeros(len(self.timing.disutility))
            trace = Trace(np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty(rows), *ends)
            visits = np.zeros(self.values.shape)  # whose pages cost nothing until they are reached
            if everywhere:
                visits += everywhere
            used = forward(
                self.graph,
                self.timing,
                self.usage,
                self.values,
                origin,
                trips,
                visits,
                trace,
                self.work,
            )
            if used <= rows:
                return Trace(trace.step[:used], trace.option[:used], trace.flow[:used], *ends)
            rows = used
