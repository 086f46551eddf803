"""Copies of each node, one for each history that a traveller can have there.

Two kinds of history forbid moves. *Memory* `m` holds the last `m` nodes, and forbids going back
to them (Rambha et al. 2018). The other holds the junctions passed since time last passed, on a
loop whose links take no time in only some of their states.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.arrays import Indices, Integers, Mask, ranges
from pigou.errors import InputError, warn
from pigou.network.network import NetworkData
from pigou.recourse.graph.junctions import NONE, Places, strong_parts
from pigou.recourse.graph.slots import LinkStates
from pigou.recourse.graph.views import Options

Histories = NDArray[np.int32]  # a row each; NONE where it is not filled
# From histories and the option taken in each: the new histories, and which moves are allowed.
Update = Callable[[Histories, Integers], tuple[Histories, Mask]]

_LONGEST_INSTANT_HISTORY = 32


class _TooLarge(Exception):
    """Holds the length of the histories that were still within the limit."""


def with_memory(places: Places, options: Options, memory: int) -> tuple[Places, Options]:
    """Forbid loops of up to `memory + 1` links. Free links within a junction do not count."""
    leaves = places.node[options.tail].astype(np.int32)

    def update(history: Histories, option: Integers) -> tuple[Histories, Mask]:
        enters, here = options.enters[option], leaves[option]
        moves = enters != NONE
        allowed = ~moves | ((enters != here) & (history != enters[:, None]).all(axis=1))
        return _pushed(history, here, moves & ~options.inside[option]), allowed

    if not memory:
        return places, options
    try:
        return _unfold(places, options, min(memory, len(places.start)), update)
    except _TooLarge as large:
        raise InputError(
            f"memory {memory} would expand the graph past the limit of {limits.OPTIONS:,} "
            f"options. Use a memory of at most {large.args[0]}."
        ) from None


def without_instant_loops(
    network: NetworkData, states: LinkStates, places: Places, options: Options
) -> tuple[Places, Options]:
    """Forbid coming back to a junction by links that happen to take no time."""
    driven = (options.slot != NONE) & ~options.inside
    instant = driven & np.append(states.instant, False)[options.slot]
    instant &= np.bincount(options.tail, minlength=len(places.node))[options.head] > 0
    if not instant.any():
        return places, options
    links, size = network.links, int(places.junction.max()) + 1
    left, reached = (places.junction[end[options.link]] for end in (links.tail, links.head))
    part = strong_parts(size, left[instant], reached[instant])
    chooses = np.bincount(options.tail, options.opens) > 1
    telling = (options.probability < 1) & (chooses[options.tail] | ~options.certain)
    told = part[places.junction[places.node[options.tail[telling]]]]
    looping = instant & (part[left] == part[reached]) & np.isin(part[left], told)
    if not looping.any():
        return places, options
    width = int(np.bincount(part)[part[left[looping]]].max())

    def update(history: Histories, option: Integers) -> tuple[Histories, Mask]:
        history = _pushed(history, left[option], looping[option])
        history[driven[option] & ~looping[option]] = NONE
        back = looping[option] & (history == reached[option, None]).any(axis=1)
        return -np.sort(-history, axis=1), ~back

    try:
        if width <= _LONGEST_INSTANT_HISTORY:
            return _unfold(places, options, width, update)
    except _TooLarge:
        pass
    warn(
        f"links that take no time in some states form loops through {width:,} nodes, and drivers "
        "may circle on them for a new state. Give those states a time."
    )
    return places, options


def _pushed(history: Histories, latest: Indices, where: Mask) -> Histories:
    history = history.copy()
    history[where] = np.column_stack([latest[where], history[where, :-1]])
    return history


def _unfold(places: Places, options: Options, width: int, update: Update) -> tuple[Places, Options]:
    """The graph whose nodes are a node and a history. The first ones have no history."""
    size = len(places.node)
    first = np.searchsorted(options.tail, np.arange(size + 1))
    rows = np.column_stack([np.arange(size), np.full((size, width), NONE)]).astype(np.int32)
    keys, nodes, parts = _keys(rows, size), [rows], list[Options]()
    while len(rows):
        degrees = int((first[rows[:, 0] + 1] - first[rows[:, 0]]).sum())
        total = degrees + sum(len(part.tail) for part in parts)
        if total > limits.OPTIONS or degrees * width > 20 * limits.OPTIONS:
            raise _TooLarge(max(int((rows[:, 1:] != NONE).sum(axis=1).max()) - 1, 0))
        row, option = ranges(first, rows[:, 0].astype(np.int64))
        history, allowed = update(rows[row, 1:], option)
        tail, option = len(keys) - len(rows) + row[allowed], option[allowed]
        rows = np.column_stack([options.head[option].astype(np.int32), history[allowed]])

        known, wanted = len(keys), _keys(rows, size)
        _, earliest, same = np.unique(np.append(keys, wanted), True, True)
        new = np.sort(earliest[earliest >= known])
        head = earliest[same[known:]]
        head = np.where(head < known, head, known + np.searchsorted(new, head))
        parts.append(options.take(option)._replace(tail=tail, head=head))
        rows, keys = rows[new - known], np.append(keys, wanted[new - known])
        nodes.append(rows)

    merged = Options._make(np.concatenate(column) for column in zip(*parts, strict=True))
    group = np.cumsum(merged.opens) - 1
    whole = np.bincount(group, merged.probability)[group] > 1 - 1e-12
    original, history = (rows := np.concatenate(nodes))[:, 0], rows[:, 1:]
    places = places._replace(
        node=places.node[original],
        ends=places.ends[original],
        via=places.via[original],
        history=history,
    )
    return places, merged._replace(certain=merged.certain & whole)


def _keys(rows: Histories, size: int) -> NDArray[Any]:
    """A value for each row that can be sorted. Integers sort far faster than bytes."""
    if (size + 1) ** rows.shape[1] < 2**62:
        return (rows + 1) @ (size + 1) ** np.arange(rows.shape[1], dtype=np.int64)
    return np.ascontiguousarray(rows).view(f"V{4 * rows.shape[1]}").ravel()
