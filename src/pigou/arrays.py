"""The types of arrays, and indexing that several subjects need."""

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def ranges(first: Integers, rows: Integers) -> tuple[Integers, Integers]:
    """For rows of a compressed table: the place in `rows` and the index of each entry."""
    counts = first[rows + 1] - first[rows]
    owner = np.repeat(np.arange(len(rows)), counts)
    return owner, np.arange(len(owner)) + (first[rows] - (np.cumsum(counts) - counts))[owner]
