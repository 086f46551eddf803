"""The shapes of links, and their lengths on the ground."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Integers
from pigou.network.parts import Nodes
from pigou.network.places import metres_apart, to_degrees
from pigou.tables.account import Account
from pigou.tables.table import Table


class EndPoints(NamedTuple):
    """The x and y at which each row starts and stops, NaN where unknown."""

    start: Floats
    stop: Floats

    @classmethod
    def at_nodes(cls, nodes: Nodes, tail: Integers, head: Integers) -> "EndPoints":
        points = np.column_stack([nodes.x, nodes.y])
        return cls(start=points[tail], stop=points[head])


class Shapes:
    """The points of each row's geometry, one row after another."""

    def __init__(self, points: Floats, row: Integers, row_count: int) -> None:
        self.points = points
        self.row = row  # by point
        self.size = np.bincount(row, minlength=row_count)  # by row: the number of its points
        self.first = np.cumsum(self.size) - self.size  # by row: the position of its first point

    @classmethod
    def of(cls, table: Table, account: Account, least_points: int = 2) -> "Shapes":
        """The column `geometry`. A row whose geometry cannot be read gets no points."""
        is_empty = table.empty("geometry")
        if is_empty.all():
            return cls(np.zeros((0, 2)), np.zeros(0, np.int64), len(table))
        cells = np.where(is_empty, None, table.columns["geometry"])  # type: ignore[call-overload]
        points, row = _parse_geometries(cells)
        is_sound = np.bincount(row, minlength=len(table)) >= least_points
        is_finite = np.isfinite(points).all(axis=1)
        is_sound[row[~is_finite]] = False
        is_broken = ~is_sound & ~pd.isna(cells)
        if is_broken.any():
            where = f"{table.unit} {table.lines[is_broken][0]}"
            note = f"{is_broken.sum():,} geometries that cannot be read, from {where}"
            account.note("Unused", note)
        in_sound_row = is_sound[row]
        return cls(points[in_sound_row], row[in_sound_row], len(table))

    def ends(self) -> EndPoints:
        """The first and the last point of each row."""
        # A row without a shape takes the position -1, which is a point of NaN.
        points = np.vstack([self.points, [np.nan, np.nan]])
        has_shape = self.size > 0
        first = np.where(has_shape, self.first, -1)
        last = np.where(has_shape, self.first + self.size - 1, -1)
        return EndPoints(start=points[first], stop=points[last])

    def oriented(self, link_ends: EndPoints) -> "Shapes":
        """These shapes, each reversed if that brings its ends nearer to those of its link."""
        start, stop = self.ends()
        gap = _distance(start, link_ends.start) + _distance(stop, link_ends.stop)
        gap_if_reversed = _distance(stop, link_ends.start) + _distance(start, link_ends.stop)
        is_backward = gap_if_reversed < gap

        position = np.arange(len(self.row))
        last = self.first + self.size - 1
        mirrored_position = (self.first + last)[self.row] - position
        order = np.where(is_backward[self.row], mirrored_position, position)
        return Shapes(self.points[order], self.row, len(self.size))

    def lengths(self, crs: str | None) -> tuple[Floats, bool]:
        """The length of each row, NaN without a shape; and whether the lengths are in metres.

        They are in the unit of the coordinates if those cannot be put on the globe.
        """
        lonlat = to_degrees(self.points, crs)
        if lonlat is None:
            steps = _distance(self.points[1:], self.points[:-1])
        else:
            steps = metres_apart(lonlat[:-1], lonlat[1:])
        is_within_row = np.diff(self.row) == 0
        row_of_step = self.row[1:][is_within_row]
        length = np.bincount(row_of_step, weights=steps[is_within_row], minlength=len(self.size))
        is_known = (self.size > 0) & np.isfinite(length)
        return np.where(is_known, length, np.nan), lonlat is not None

    def with_straight_lines(self, link_ends: EndPoints) -> "Shapes":
        """These shapes, and the line between its nodes for each row that has none."""
        lines = np.stack([link_ends.start, link_ends.stop], axis=1)  # by row, end and axis
        has_coordinates = np.isfinite(lines).all(axis=(1, 2))
        new_rows = np.flatnonzero((self.size == 0) & has_coordinates)
        row = np.append(self.row, np.repeat(new_rows, 2))
        points = np.vstack([self.points, lines[new_rows].reshape(-1, 2)])
        order = np.argsort(row, kind="stable")
        return Shapes(points[order], row[order], len(self.size))

    def to_wkt(self, link_ends: EndPoints) -> NDArray[np.object_] | None:
        """WKT for the shapes that are more than the line between their nodes, and "" for others.

        None if there is no such shape.
        """
        start, stop = self.ends()
        starts_at_tail = (start == link_ends.start).all(axis=1)
        stops_at_head = (stop == link_ends.stop).all(axis=1)
        is_straight = (self.size == 2) & starts_at_tail & stops_at_head
        is_bent = (self.size > 0) & ~is_straight
        if not is_bent.any():
            return None
        import shapely

        in_bent_row = is_bent[self.row]
        line_of_row = np.cumsum(is_bent) - 1  # shapely wants the lines numbered without gaps
        line_of_point = line_of_row[self.row[in_bent_row]]
        lines = shapely.linestrings(self.points[in_bent_row], indices=line_of_point)
        wkt = np.full(len(is_bent), "", object)
        wkt[is_bent] = shapely.to_wkt(lines, rounding_precision=8)
        return wkt


def _parse_geometries(cells: NDArray[Any]) -> tuple[Floats, Integers]:
    """The points in cells of WKB, WKT or None, and the row of each point."""
    import shapely

    first_cell = cells[~pd.isna(cells)][0]
    with np.errstate(invalid="ignore"):
        if isinstance(first_cell, bytes):
            shapes = shapely.from_wkb(cells, on_invalid="ignore")
        else:
            texts = np.array([str(cell) if cell else cell for cell in cells], object)
            shapes = shapely.from_wkt(texts, on_invalid="ignore")
        has_parts = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
        shapes[has_parts] = shapely.line_merge(shapes[has_parts], directed=True)
    return shapely.get_coordinates(shapes, return_index=True)


def _distance(points: Floats, others: Floats) -> Floats:
    """The distance in the plane from each point to its counterpart."""
    dx, dy = (points - others).T
    return np.hypot(dx, dy)
