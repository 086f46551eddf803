"""The trips to one destination in steps of time: their best policy, and its loading.

This is NL-OSP (Boyles 2009, algorithms 1 and 2). `kernels.timed` has the recursion and the arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pigou.base.arrays import Floats, Indices, Mask
from pigou.kernels.layout import CERTAIN, Graph, Scratch, new_scratch
from pigou.kernels.timed import Timing, Trace, backward, forward
from pigou.runtime import progress

BEST = np.zeros((0, 0))  # in place of a usage: always make the best choice

_CELLS_PER_CALL = 20_000_000  # Ctrl-C waits for the running kernel
_TIE_BREAK = 1e-9  # of the disutility's size. Without it, a late traveller would wander.
INSTANT = 1e-7  # steps of a link of zero time, so that it still leads downhill


class Legs(NamedTuple):
    """The steps that each option takes. No loop of options can be driven within one step."""

    whole: Indices  # by option: its whole steps
    fraction: Floats  # by option: the chance of one more
    order: Indices  # of the nodes; an option of less than a step leads to an earlier one


def in_steps(time: Floats, step: float, least: float = INSTANT) -> Floats:
    """By slot: the steps that a time takes. The last slot is no link, and takes none."""
    steps = np.clip(time / step, least, 1e12)
    nearest = np.round(steps)
    steps = np.where(np.abs(steps - nearest) < 1e-9, nearest, steps)
    steps[-1] = 0.0
    return steps


def legs_of(graph: Graph, slot_steps: Floats, get_rest: Callable[[], Floats]) -> Legs:
    """The legs of a graph's options, from the steps of each slot.

    On a loop of links shorter than a step, those that lead away from the destination take a whole
    step. `get_rest` gives the expected steps from each node to there, and is called only if needed.
    """
    length = slot_steps[graph.slot[0]]
    is_short = (length > 0) & (length < 1)
    if is_short.any():
        rest, height = _heads_before_tails(graph, length == 0, get_rest())
        order = np.lexsort((height, rest, _layers(graph, length < 1)))
        rank = np.argsort(order)
        leads_away = rank[graph.head] >= rank[graph.tail]
        length = np.where(length <= INSTANT, 0.0, length)
        length[is_short & leads_away] = 1.0
    else:
        nodes = len(graph.first) - 1
        _, height = _heads_before_tails(graph, length == 0, np.zeros(nodes))
        order = np.argsort(height, kind="stable")
    fraction, whole = np.modf(length)
    return Legs(whole=whole.astype(np.int64), fraction=fraction, order=order)


def _heads_before_tails(graph: Graph, linkless: Mask, rest: Floats) -> tuple[Floats, Floats]:
    """Two keys by node, which sort the head of each option that uses no link before its tail.

    The first is `rest`, lowered where it rises along such an option. The second breaks its ties:
    it is the most of those options that can be taken in a row from the node.
    """
    tail = graph.tail[linkless]
    head = graph.head[linkless]
    rest = rest.copy()
    height = np.zeros(len(rest))
    while (height[tail] <= height[head]).any() or (rest[head] > rest[tail]).any():
        np.minimum.at(rest, head, rest[tail])
        np.maximum.at(height, tail, height[head] + 1)
    return rest, height


def _layers(graph: Graph, among: Mask) -> Indices:
    """By node: a number that never rises along some options, and is level only on their loops."""
    tail = graph.tail[among]
    head = graph.head[among]
    size = len(graph.first) - 1
    matrix = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    _, part = csgraph.connected_components(matrix, connection="strong")
    # SciPy numbers the parts as its search leaves them, but does not promise to.
    if (part[tail] >= part[head]).all():
        return np.asarray(part)
    return np.zeros_like(part)


def table_length(steps: float, slot_steps: Floats, most: int) -> int:
    """The length of a table of disutilities for a grid of `steps`.

    It has room for a trip that meets the longest link in its last step. That link counts for at
    most `most` steps.
    """
    return int(2 * steps + min(slot_steps.max(), most)) + 16


def with_tie_break(disutility: Floats, usual_steps: float) -> Floats:
    """A table of disutilities with a slight slope, to suit its size over a usual trip."""
    steps = int(usual_steps) + 2
    size = float(np.abs(disutility[1:steps]).max())
    if size == 0:
        size = 1.0
    slope = _TIE_BREAK * size / steps
    return np.asarray(disutility + slope * np.arange(len(disutility)))


def _timing(legs: Legs, *, last: Indices, rest: Floats, disutility: Floats, hard: bool) -> Timing:
    """A timing in which every node has labels from step 0, and no fixed costs are owed."""
    return Timing(
        offset=legs.whole,
        weight=legs.fraction,
        order=legs.order,
        first=np.zeros_like(last),
        last=last,
        rest=rest,
        disutility=disutility,
        owed=np.zeros(len(rest)),
        hard=hard,
    )


def open_timing(
    legs: Legs, rest: Floats, disutility: Floats, steps: int, soonest: Floats | float = 0.0
) -> Timing:
    """The timing of trips that may outlast the grid's `steps`.

    By node, `soonest` is the fewest steps to the destination, and `rest` the least expected ones.
    A trip that cannot arrive within the grid, even at the soonest, goes on by least mean time.
    The mean cannot tell when that is: a ferry that is seldom missed can have any mean.
    """
    is_under_way = (rest > 0) & (rest < np.inf)
    last = np.where(is_under_way, np.clip(np.ceil(steps - soonest), 0, steps), 0)
    return _timing(legs, last=last.astype(np.int64), rest=rest, disutility=disutility, hard=False)


def hard_timing(graph: Graph, legs: Legs, target: Indices, disutility: Floats) -> Timing:
    """The timing of trips that must be sure to arrive at a step that has a disutility."""
    ends = np.arange(target[0], target[1])
    last = np.maximum(len(disutility) - fewest_steps(graph, legs.whole, ends, back=True), 0)
    last[ends] = 0
    rest = np.full(len(last), np.inf)
    rest[ends] = 0
    return _timing(legs, last=last, rest=rest, disutility=disutility, hard=True)


def step_error(graph: Graph, timing: Timing, origin: Indices) -> Floats:
    """By origin: how far the least disutility moves if all link times round down, or up.

    If the disutility never falls, that bounds what the grid has done to it.
    """
    if not timing.weight.any():
        return np.zeros(len(origin))

    def least_with(fraction: Floats) -> Floats:
        return Labels.of(graph, timing._replace(weight=fraction)).at(0, origin)

    least = least_with(timing.weight)
    down = least_with(np.zeros_like(timing.weight))
    up = least_with(np.ceil(timing.weight))
    up = np.where(np.isfinite(up), up, least)  # a horizon may be too short for that
    return np.asarray(np.maximum(np.abs(down - least), np.abs(up - least)))


def fewest_steps(
    graph: Graph, option_steps: Indices | Floats, ends: Indices, *, back: bool = False
) -> Indices:
    """By node: the fewest whole steps from any of the nodes `ends`, or with `back` to them."""
    length = option_steps + 1e-7  # so that none is 0, which a sparse matrix may take for no arc
    if back:
        length = length[graph.entry]
        neighbour = graph.tail[graph.entry]
        first = graph.first_entry
    else:
        neighbour = graph.head
        first = graph.first
    size = len(graph.first) - 1
    matrix = sparse.csr_array(
        (length, neighbour.astype(np.int32), first.astype(np.int32)), shape=(size, size)
    )
    steps = csgraph.dijkstra(matrix, indices=ends, min_only=True)
    return np.asarray(np.minimum(steps, 1e15)).astype(np.int64)


def surest_steps(graph: Graph, legs: Legs, target: Indices) -> Floats:
    """By node: the fewest steps within which arrival is certain.

    Only a group that always shows an option can be relied on, and it may show its worst.
    """
    most_steps = np.where(legs.fraction > 0, legs.whole + 1, legs.whole)
    group_start = np.unique(graph.group)
    is_certain = graph.ends[graph.ends > 0] == CERTAIN  # by group
    steps = np.full(len(graph.first) - 1, np.inf)
    steps[target[0] : target[1]] = 0.0
    while True:
        previous = steps.copy()
        worst_of_group = np.maximum.reduceat(most_steps + steps[graph.head], group_start)
        np.minimum.at(steps, graph.tail[group_start[is_certain]], worst_of_group[is_certain])
        if np.array_equal(steps, previous):
            return steps


@dataclass
class Labels:
    """The expected disutility from each step and node."""

    graph: Graph
    timing: Timing
    usage: Floats  # by step and option, or by option alone in one row
    values: Floats  # by step and node
    work: Scratch

    @classmethod
    def of(
        cls, graph: Graph, timing: Timing, usage: Floats = BEST, work: Scratch | None = None
    ) -> "Labels":
        """The labels of a usage, or by default of the best policy."""
        labels = cls.unsolved(graph, timing, usage, work)
        steps_per_call = max(_CELLS_PER_CALL // (len(graph.head) + 1), 1)
        for stop in range(len(labels.values), 0, -steps_per_call):
            progress.check_stop()
            start = max(stop - steps_per_call, 0)
            backward(start, stop, graph, timing, usage, labels.values, labels.work)
        return labels

    @classmethod
    def unsolved(
        cls, graph: Graph, timing: Timing, usage: Floats, work: Scratch | None = None
    ) -> "Labels":
        """Labels that are all 0. They suffice to load a usage that has a choice at every node."""
        if work is None:
            work = new_scratch(graph, slots=1)
        values = np.zeros((max(timing.last.max(), 1), len(timing.last)))
        return cls(graph, timing, usage=usage, values=values, work=work)

    def at(self, step: Indices | int, node: Indices | int) -> Floats:
        """The labels at steps and nodes, which may lie past a node's last step."""
        timing = self.timing
        within_grid = self.values[np.minimum(step, len(self.values) - 1), node]

        # Past its last step, a trip takes its mean rest. The table's last slope goes on for ever.
        table = timing.disutility
        arrival = step + timing.rest[node]
        is_too_late = arrival > (len(table) - 1 if timing.hard else 1e300)
        whole = np.minimum(arrival, len(table) - 2).astype(np.int64)
        fraction = np.where(is_too_late, 0, arrival) - whole
        interpolated = table[whole] + fraction * (table[whole + 1] - table[whole])
        past_grid = np.where(is_too_late, np.inf, interpolated + timing.owed[node])
        return np.where(step < timing.last[node], within_grid, past_grid)

    def load(self, origin: Indices, trips: Floats, *, everywhere: bool = False) -> Trace:
        """The trace of trips that leave at step 0.

        `everywhere` adds a trip at each step and node, so that all choices are traced.
        """
        room = 4 * self.values.size + 64
        while True:
            trace = Trace(
                step=np.empty(room, np.int32),
                option=np.empty(room, np.int32),
                flow=np.empty(room),
                leftover=np.zeros(len(self.timing.last)),
                arrival=np.zeros(len(self.timing.disutility)),
            )
            # The pages of an array of zeros cost nothing until they are reached.
            visits = np.ones(self.values.shape) if everywhere else np.zeros(self.values.shape)
            rows = forward(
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
            if rows <= room:
                return trace._replace(
                    step=trace.step[:rows], option=trace.option[:rows], flow=trace.flow[:rows]
                )
            room = rows  # kernels cannot allocate, so load again with room for all rows
