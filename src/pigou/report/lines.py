"""The course of each link of a result."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pigou.tables.labels import labels, locate


def lines_of(result: xr.Dataset, points: NDArray[np.float64] | None = None) -> NDArray[np.object_]:
    """A Shapely line for each link, or None where its course is unknown.

    A link without a shape runs straight between its nodes. `points` replaces their coordinates.
    """
    import shapely

    if points is None:
        points = np.column_stack([result["x"], result["y"]])
    nodes = labels(result["node"].values)
    tail_points = points[locate(nodes, result["from_node"].values)]
    head_points = points[locate(nodes, result["to_node"].values)]
    ends = np.stack([tail_points, head_points], axis=1)
    is_located = np.isfinite(ends).all(axis=(1, 2))
    lines: NDArray[np.object_] = np.full(len(ends), None)
    if is_located.any():
        lines[is_located] = shapely.linestrings(ends[is_located])
    if "link_shape" in result.coords:
        shapes = result["link_shape"].values.astype(object)
        has_shape = shapes != ""
        lines[has_shape] = shapely.from_wkt(shapes[has_shape])
    return lines
