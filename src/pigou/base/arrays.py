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

PERCENTILES = np.array([5, 10, 25, 50, 75, 80, 90, 95, 99])  # of times, in results


def ranges(first: Integers, rows: Integers) -> tuple[Integers, Integers]:
    """List the entries of some rows of a compressed table.

    Row r holds the entries from `first[r]` up to `first[r + 1]`. For each entry of the given rows,
    this returns the position of its row in `rows`, and its own index in the table.
    """
    counts = first[rows + 1] - first[rows]
    owner = np.repeat(np.arange(len(rows)), counts)
    first_in_output = np.cumsum(counts) - counts
    shift = first[rows] - first_in_output
    return owner, np.arange(len(owner)) + shift[owner]
