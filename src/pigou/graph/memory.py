"""Copies of each node, one for each recent history that a traveller can have there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pigou import limits
from pigou.errors import InputError

Integers = NDArray[np.int64]


def ranges(first: Integers, rows: Integers) -> tuple[Integers, Integers]:
    """For rows of a compressed table: the place in `rows` and the index of each entry."""
    counts = first[rows + 1] - first[rows]
    owner = np.repeat(np.arange(len(rows)), counts)
    return owner, np.arange(len(owner)) + (first[rows] - (np.cumsum(counts) - counts))[owner]


@dataclass(frozen=True, eq=False)
class Copies:
    """Copy `i` of the first `places` is place `i` with no history."""

    place: Integers  # by copy
    places: int
    keys: Integers | None  # sorted `copy * places + next place`, for the allowed moves
    successor: Integers | None

    def after(self, copy: Integers, place: Integers) -> Integers:
        """The copy that a move to a place leads to, or -1 if memory forbids the move."""
        if self.keys is None or self.successor is None:
            return place
        key = copy * self.places + place
        found = np.searchsorted(self.keys, key)
        return np.where(
            np.append(self.keys, -1)[found] == key, np.append(self.successor, -1)[found], -1
        )


def copies(tail: Integers, head: Integers, options: Integers, memory: int) -> Copies:
    """A copy for each loop-free path of at most `memory` links. `options` counts by place."""
    places = len(options)
    if memory == 0:
        return Copies(np.arange(places), places, None, None)
    pairs = np.unique(tail * places + head)
    first, neighbour = np.searchsorted(pairs, np.arange(places + 1) * places), pairs % places

    paths = np.arange(places, dtype=np.int32)[:, None]
    suffix = np.zeros(0, np.int64)  # by path: the copy for the same path without its first node
    place, keys, successor = [np.arange(places)], list[Integers](), list[Integers]()
    start, size = 0, int(options.sum())
    for length in range(memory + 1):
        owner, index = ranges(first, paths[:, -1].astype(np.int64))
        step = neighbour[index]
        fresh = np.ones(len(step), bool)
        for column in paths.T:
            fresh &= column[owner] != step
        owner, step = owner[fresh], step[fresh]
        if length:
            suffix = successor[-1][np.searchsorted(keys[-1], suffix[owner] * places + step)]
        else:
            suffix = step
        keys.append((start + owner) * places + step)
        start += len(paths)
        if length == memory or not len(step):
            successor.append(suffix)
            break
        size += int(options[step].sum()) + len(step)
        if size > limits.OPTIONS or len(step) * length > 20 * limits.OPTIONS:
            raise InputError(
                f"memory {memory} would expand the graph past the limit of {limits.OPTIONS:,} "
                f"options. Use a memory of at most {length}."
            )
        successor.append(start + np.arange(len(step)))
        place.append(step)
        paths = np.column_stack([paths[owner], step.astype(np.int32)])
    return Copies(np.concatenate(place), places, np.concatenate(keys), np.concatenate(successor))
