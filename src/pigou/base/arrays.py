"""The types of arrays, and indexing that several subjects need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Indices = NDArray[Any]  # of any kind of integer
Mask = NDArray[np.bool_]

Variables = dict[str, Any]  # of a result, as `xarray.Dataset` takes them
BY_STATE = ("link", "state")
BY_PAIR = ("origin", "destination")


def ranges(first: Integers, rows: Integers) -> tuple[Integers, Integers]:
    """For rows of a compressed table: the place in `rows` and the index of each entry."""
    counts = first[rows + 1] - first[rows]
    owner = np.repeat(np.arange(len(rows)), counts)
    return owner, np.arange(len(owner)) + (first[rows] - (np.cumsum(counts) - counts))[owner]


PERCENTILES = np.array([5, 10, 25, 50, 75, 80, 90, 95, 99])  # of times, in results
