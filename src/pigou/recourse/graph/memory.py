"""Copies of each node, one for each history that a traveller can have there.

Two kinds of history forbid moves. *Memory* `m` holds the last `m` nodes, and forbids going back
to them (Rambha et al. 2018). The other holds the junctions passed since time last passed, on a
loop whose links take no time in only some of their states.
"""

from collections.abc import Callable
from contextlib import suppress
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
    """The copies would pass the limit on options."""

    def __init__(self, longest_history: int) -> None:
        super().__init__(longest_history)
        self.longest_history = longest_history  # that was still within the limit


def with_memory(places: Places, options: Options, memory: int) -> tuple[Places, Options]:
    """Forbid loops of up to `memory + 1` links. Free links within a junction do not count."""
    if memory == 0:
        return places, options
    node_left = places.node[options.tail].astype(np.int32)

    def update(history: Histories, option: Integers) -> tuple[Histories, Mask]:
        here = node_left[option]
        enters = options.enters[option]
        moves = enters != NONE
        is_new_node = (enters != here) & (history != enters[:, None]).all(axis=1)
        is_remembered = moves & ~options.inside[option]
        return _push(history, here, where=is_remembered), ~moves | is_new_node

    nodes = len(places.start)
    try:
        return _unfold(places, options, width=min(memory, nodes), update=update)
    except _TooLarge as error:
        raise InputError(
            f"memory {memory} would expand the graph past the limit of {limits.OPTIONS:,} "
            f"options. Use a memory of at most {error.longest_history}."
        ) from None


def without_instant_loops(
    network: NetworkData, states: LinkStates, places: Places, options: Options
) -> tuple[Places, Options]:
    """Forbid coming back to a junction by links that happen to take no time."""
    drives_link = (options.slot != NONE) & ~options.inside
    slot_is_instant = np.append(states.instant, False)  # the last entry serves NONE
    has_way_on = np.bincount(options.tail, minlength=len(places.node)) > 0
    instant = drives_link & slot_is_instant[options.slot] & has_way_on[options.head]
    if not instant.any():
        return places, options

    from_junction = places.junction[network.links.tail[options.link]]
    to_junction = places.junction[network.links.head[options.link]]
    junction_count = int(places.junction.max()) + 1
    part = strong_parts(junction_count, tail=from_junction[instant], head=to_junction[instant])
    from_part = part[from_junction]
    # Circling can only pay in a part where some state bears on a choice.
    parts_with_states = part[_junctions_with_states(places, options)]
    looping = instant & (from_part == part[to_junction]) & np.isin(from_part, parts_with_states)
    if not looping.any():
        return places, options
    width = int(np.bincount(part)[from_part[looping]].max())  # junctions of the largest such part

    def update(history: Histories, option: Integers) -> tuple[Histories, Mask]:
        history = _push(history, from_junction[option], where=looping[option])
        history[drives_link[option] & ~looping[option]] = NONE
        comes_back = looping[option] & (history == to_junction[option, None]).any(axis=1)
        # The order of the junctions does not matter, so sorting them makes fewer copies.
        descending = -np.sort(-history, axis=1)
        return descending, ~comes_back

    if width <= _LONGEST_INSTANT_HISTORY:
        with suppress(_TooLarge):
            return _unfold(places, options, width=width, update=update)
    warn(
        f"links that take no time in some states form loops through {width:,} nodes, and drivers "
        "may circle on them for a new state. Give those states a time."
    )
    return places, options


def _junctions_with_states(places: Places, options: Options) -> Integers:
    """The junction of each uncertain option that has a rival, or whose group may show nothing."""
    has_choice = np.bincount(options.tail, weights=options.opens) > 1
    matters = (options.probability < 1) & (has_choice[options.tail] | ~options.certain)
    return places.junction[places.node[options.tail[matters]]]


def _push(history: Histories, latest: Indices, where: Mask) -> Histories:
    """Histories in which the rows `where` begin with `latest`, and lose their oldest entry."""
    history = history.copy()
    history[where] = np.column_stack([latest[where], history[where, :-1]])
    return history


def _unfold(places: Places, options: Options, width: int, update: Update) -> tuple[Places, Options]:
    """The graph with a copy of each place for each history of `width` entries that reaches it.

    A copy is a row: its place, and then its history. The first copies are the places with no
    history. Each round follows the options of the copies that the round before found.
    """
    size = len(places.node)
    first_option = np.searchsorted(options.tail, np.arange(size + 1))
    frontier = np.column_stack([np.arange(size), np.full((size, width), NONE)]).astype(np.int32)
    keys = _keys(frontier, size)  # of all copies so far, by their number
    copies = [frontier]
    new_options: list[Options] = []
    while len(frontier):
        place = frontier[:, 0].astype(np.int64)
        history = frontier[:, 1:]
        leaving = int((first_option[place + 1] - first_option[place]).sum())
        total = leaving + sum(len(part.tail) for part in new_options)
        if total > limits.OPTIONS or leaving * width > 20 * limits.OPTIONS:
            longest = int((history != NONE).sum(axis=1).max())
            raise _TooLarge(max(longest - 1, 0))

        row, option = ranges(first_option, place)
        history, allowed = update(history[row], option)
        option = option[allowed]
        tail = len(keys) - len(frontier) + row[allowed]
        reached = np.column_stack([options.head[option].astype(np.int32), history[allowed]])
        reached_keys = _keys(reached, size)
        head, new_rows = _number_copies(known=keys, reached=reached_keys)
        new_options.append(options.take(option)._replace(tail=tail, head=head))

        frontier = reached[new_rows]
        keys = np.append(keys, reached_keys[new_rows])
        copies.append(frontier)

    rows = np.concatenate(copies)
    original = rows[:, 0]
    places = places._replace(
        node=places.node[original],
        ends=places.ends[original],
        via=places.via[original],
        history=rows[:, 1:],
    )
    options = Options.concatenate(new_options)
    # A group that has lost an option to a history may show none.
    group = np.cumsum(options.opens) - 1
    is_whole = np.bincount(group, weights=options.probability)[group] > 1 - 1e-12
    return places, options._replace(certain=options.certain & is_whole)


def _number_copies(known: NDArray[Any], reached: NDArray[Any]) -> tuple[Integers, Integers]:
    """The number of each reached key, and the rows of `reached` at which new keys first stand.

    A known key's number is its position in `known`. New ones follow, in the order of those rows.
    """
    _, first_position, distinct = np.unique(
        np.append(known, reached), return_index=True, return_inverse=True
    )
    new_positions = np.sort(first_position[first_position >= len(known)])
    position = first_position[distinct[len(known) :]]
    new_number = len(known) + np.searchsorted(new_positions, position)
    return np.where(position < len(known), position, new_number), new_positions - len(known)


def _keys(rows: Histories, size: int) -> NDArray[Any]:
    """A value for each row that can be sorted. Integers sort far faster than bytes."""
    columns = rows.shape[1]
    base = size + 1
    if base**columns < 2**62:
        digits = rows + 1  # so that NONE is 0
        return digits @ base ** np.arange(columns, dtype=np.int64)
    return np.ascontiguousarray(rows).view(f"V{4 * columns}").ravel()
