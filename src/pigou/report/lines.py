"""The course of each link of a result."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pigou.tables.labels import labels, locate


def lines_of(result: xr.Dataset, points: NDArray[np.float64] | None = None) -> NDArray[np.object_]:
    """Shapely lines: a link's shape, or else straight between `points`. None where unknown."""
    import shapely

    points = np.column_stack([result["x"], result["y"]]) if points is None else points
    nodes = labels(result["node"].values)
    ends = [points[locate(nodes, result[end].values)] for end in ("from_node", "to_node")]
    placed = np.isfinite(ends).all(axis=(0, 2))
    lines: NDArray[np.object_] = np.full(len(ends[0]), None)
    if placed.any():
        lines[placed] = shapely.linestrings(np.stack(ends, axis=1)[placed])
    if "link_shape" in result.coords:
        text = result["link_shape"].values.astype(object)
        lines[text != ""] = shapely.from_wkt(text[text != ""])
    return lines
