"""Where a map draws each link. A network without coordinates gets a schematic layout."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pigou.base.arrays import Floats, Indices, Mask
from pigou.network.places import to_degrees
from pigou.network.units import KILOMETRES, SPEED_WITH
from pigou.report.lines import lines_of
from pigou.report.schematic import schematic_points
from pigou.tables.labels import Labels, labels, locate

_KILOMETRES_A_DEGREE = 111.2  # of latitude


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
        tail = locate(nodes, result["from_node"].values)
        head = locate(nodes, result["to_node"].values)
        adjacency = _adjacency(len(nodes), tail=tail, head=head)
        points = np.column_stack([result["x"].values, result["y"].values]).astype(float)
        has_links = np.isin(np.arange(len(nodes)), [tail, head])
        is_located = np.isfinite(points).all(axis=1) & has_links
        known_points = points[is_located]

        too_few_known = len(known_points) < 0.5 * has_links.sum()
        schematic = bool(too_few_known or not np.ptp(known_points, axis=0).any())
        if schematic:
            points = schematic_points(adjacency, has_links)
            east_factor = 1.0
        else:
            points = _fill_in_points(adjacency, points, is_located)
            east_factor = _east_factor(known_points)
        if schematic or "link_shape" not in result.coords:
            course, starts = _straight_courses(points, tail=tail, head=head)
        else:
            course, starts = _shaped_courses(result, points, tail)
        points = points * (east_factor, 1.0)
        course = course * (east_factor, 1.0)

        corner = course.min(axis=0)
        side = np.ptp(course, axis=0).max() or 1.0
        points = np.where(has_links[:, None], (points - corner) / side, 0.0)
        course = (course - corner) / side
        scale = None
        if not schematic:
            in_degrees = to_degrees(known_points, None) is not None
            scale = _map_scale(result, course, starts, side, in_degrees=in_degrees)
        return cls(
            nodes=nodes,
            points=points,
            links=labels(result["link"].values),
            tail=tail,
            head=head,
            schematic=schematic,
            course=course,
            starts=starts,
            scale=scale,
        )


def _adjacency(nodes: int, *, tail: Indices, head: Indices) -> sparse.csr_array:
    """A matrix that is 1 where a link joins two nodes, in either direction."""
    directed = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    return ((directed + directed.T) > 0).astype(float)


def _east_factor(points: Floats) -> float:
    """The factor on longitudes that makes them as long as latitudes, or 1 for other coordinates.

    A small sketch near the origin passes for degrees too, but there the factor is close to 1.
    """
    extent = np.ptp(points, axis=0).max()
    are_degrees = (np.abs(points) <= (180, 90)).all() and extent < 8
    if not are_degrees:
        return 1.0
    latitude = np.median(points[:, 1])
    return float(np.cos(np.radians(latitude)))


def _straight_courses(points: Floats, *, tail: Indices, head: Indices) -> tuple[Floats, Indices]:
    """`course` and `starts` of a `Layout` whose links run straight between their nodes."""
    course = np.stack([points[tail], points[head]], axis=1).reshape(-1, 2)
    starts = 2 * np.arange(len(tail) + 1)
    return course, starts


def _shaped_courses(result: xr.Dataset, points: Floats, tail: Indices) -> tuple[Floats, Indices]:
    """`course` and `starts` of a `Layout` from the links' shapes, without their finest detail."""
    import shapely

    tolerance = 2e-5 * np.ptp(points[tail], axis=0).max()
    lines = shapely.simplify(lines_of(result, points), tolerance)
    starts = np.append(0, shapely.get_num_coordinates(lines).cumsum())
    return shapely.get_coordinates(lines), starts


def _map_scale(
    result: xr.Dataset, course: Floats, starts: Indices, side: float, *, in_degrees: bool
) -> tuple[float, str] | None:
    """The length of the map's longer side and its unit, if that can be known.

    The links' own lengths give it, if they agree with the drawing. Otherwise it follows from
    `side`, the extent of the coordinates, if those are degrees.
    """
    unit = result["length"].attrs.get("units") if "length" in result else None
    map_unit = "mile" if SPEED_WITH.get(unit or "") == "mph" else "kilometre"
    if unit in KILOMETRES:
        length = result["length"].values
        drawn_length = _drawn_lengths(course, starts)
        has_both = (drawn_length > 0) & (length > 0)
        if has_both.any():
            ratios = length[has_both] / drawn_length[has_both]
            lower_quartile, median, upper_quartile = np.percentile(ratios, [25, 50, 75])
            if upper_quartile < 1.5 * lower_quartile:
                return float(median * KILOMETRES[unit] / KILOMETRES[map_unit]), map_unit
    if in_degrees and side < 3:
        return side * _KILOMETRES_A_DEGREE / KILOMETRES[map_unit], map_unit
    return None


def _drawn_lengths(course: Floats, starts: Indices) -> Floats:
    """The length of each link on the map."""
    east, north = np.diff(course, axis=0).T
    distance_along = np.append(0, np.hypot(east, north).cumsum())
    return distance_along[starts[1:] - 1] - distance_along[starts[:-1]]


def _fill_in_points(adjacency: sparse.csr_array, points: Floats, is_located: Mask) -> Floats:
    """Put each node without coordinates at the mean of its neighbours."""
    if is_located.all():
        return points
    missing = ~is_located
    centre = np.median(points[is_located], axis=0)
    points = points - centre
    # The small extra term puts a group of nodes with no located neighbour at the centre.
    laplacian = sparse.diags_array(adjacency.sum(axis=1) + 1e-9) - adjacency
    system = laplacian[missing][:, missing].tocsc()
    neighbour_sums = adjacency[missing][:, is_located] @ points[is_located]
    points[missing] = spsolve(system, neighbour_sums).reshape(-1, 2)
    return np.asarray(points + centre)
