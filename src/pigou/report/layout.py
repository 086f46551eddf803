"""Where a map draws each link. A network without coordinates gets a schematic layout."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pigou.base.arrays import Floats, Indices
from pigou.network.places import degrees
from pigou.network.units import KILOMETRES, SPEED_WITH
from pigou.report.lines import lines_of
from pigou.report.schematic import schematic_points
from pigou.tables.labels import Labels, labels, locate

_A_DEGREE = 111.2  # kilometres, of latitude


@dataclass(frozen=True, eq=False)
class Layout:
    nodes: Labels
    points: Floats  # by node: east and north, with the longer side from 0 to 1
    links: Labels
    tail: Indices
    head: Indices
    schematic: bool
    course: Floats  # the points of each link, one link after another
    starts: Indices  # by link, and one more: its first place in `course`
    scale: tuple[float, str] | None  # the length of the longer side, and its unit

    @classmethod
    def of(cls, result: xr.Dataset) -> "Layout":
        nodes = labels(result["node"].values)
        tail, head = (locate(nodes, result[end].values) for end in ("from_node", "to_node"))
        points = np.column_stack([result["x"].values, result["y"].values]).astype(float)
        linked = np.isin(np.arange(len(nodes)), [tail, head])
        known = np.isfinite(points).all(axis=1) & linked
        joined = sparse.csr_array((np.ones(len(tail)), (tail, head)), (len(nodes),) * 2)
        joined = ((joined + joined.T) > 0).astype(float)
        in_degrees = degrees(points[known], None) is not None
        if schematic := known.sum() < 0.5 * linked.sum() or not np.ptp(points[known], axis=0).any():
            points, stretch = schematic_points(joined, linked), None
        else:
            stretch = _stretch(points, known)
            points = _completed(joined, points, known)
        course, starts = _courses(result, points, tail, head, stretch is not None)
        points, course = (part * (stretch or 1.0, 1.0) for part in (points, course))
        low, size = course.min(axis=0), np.ptp(course, axis=0).max() or 1.0
        points, course = (
            np.where(linked[:, None], (points - low) / size, 0.0),
            (course - low) / size,
        )
        scale = None if schematic else _scale(result, course, starts, size, in_degrees)
        links = labels(result["link"].values)
        return cls(nodes, points, links, tail, head, bool(schematic), course, starts, scale)


def _stretch(points: Floats, known: Indices) -> float:
    """Of the east axis, so that degrees become distances. Near 0 that changes nothing."""
    middle, size = np.median(points[known], axis=0), np.ptp(points[known], axis=0).max()
    are_degrees = (np.abs(points[known]) <= (180, 90)).all() and size < 8
    return float(np.cos(np.radians(middle[1]))) if are_degrees else 1.0


def _courses(
    result: xr.Dataset, points: Floats, tail: Indices, head: Indices, shaped: bool
) -> tuple[Floats, Indices]:
    if not shaped or "link_shape" not in result.coords:
        return np.stack([points[tail], points[head]], 1).reshape(-1, 2), 2 * np.arange(
            len(tail) + 1
        )
    import shapely

    finest = 2e-5 * np.ptp(points[tail], axis=0).max()
    lines = shapely.simplify(lines_of(result, points), finest)
    return shapely.get_coordinates(lines), np.append(0, shapely.get_num_coordinates(lines).cumsum())


def _scale(
    result: xr.Dataset, course: Floats, starts: Indices, size: float, in_degrees: bool
) -> tuple[float, str] | None:
    """By the links' own lengths, where those agree with the drawing; else by the globe."""
    unit = result["length"].attrs.get("units") if "length" in result else None
    large = "mile" if SPEED_WITH.get(unit or "") == "mph" else "kilometre"
    along = np.append(0, np.hypot(*np.diff(course, axis=0).T).cumsum())
    drawn = along[starts[1:] - 1] - along[starts[:-1]]
    length = result["length"].values if unit else 0 * drawn
    if unit in KILOMETRES and (both := (drawn > 0) & (length > 0)).any():
        low, middle, high = np.percentile(length[both] / drawn[both], [25, 50, 75])
        if high < 1.5 * low:
            return float(middle * KILOMETRES[unit] / KILOMETRES[large]), large
    return (size * _A_DEGREE / KILOMETRES[large], large) if in_degrees and size < 3 else None


def _completed(joined: sparse.csr_array, points: Floats, known: Indices) -> Floats:
    """A node without a place lies amid its neighbours."""
    if known.all():
        return points
    middle = np.median(points[known], axis=0)
    points = points - middle
    system = (sparse.diags_array(joined.sum(axis=1) + 1e-9) - joined)[~known][:, ~known]
    points[~known] = spsolve(system.tocsc(), joined[~known][:, known] @ points[known]).reshape(
        -1, 2
    )
    return np.asarray(points + middle)
