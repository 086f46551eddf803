"""The shapes of links, and their lengths on the ground."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Integers
from pigou.network.parts import Nodes
from pigou.network.places import degrees, metres_apart
from pigou.tables.account import Account
from pigou.tables.table import Table


class Shapes:
    """The points of each row's geometry, one row after another."""

    def __init__(self, points: Floats, row: Integers, rows: int) -> None:
        self.points, self.row = points, row
        self.size = np.bincount(row, minlength=rows)
        self.first = np.cumsum(self.size) - self.size

    @classmethod
    def of(cls, table: Table, account: Account, least: int = 2) -> "Shapes":
        if table.empty("geometry").all():
            return cls(np.zeros((0, 2)), np.zeros(0, np.int64), len(table))
        import shapely

        cells = np.where(table.empty("geometry"), None, table.columns["geometry"])  # type: ignore[call-overload]
        is_binary = isinstance(cells[~pd.isna(cells)][0], bytes)
        cells = cells if is_binary else np.array([cell and str(cell) for cell in cells], object)
        with np.errstate(invalid="ignore"):
            shapes = (shapely.from_wkb if is_binary else shapely.from_wkt)(
                cells, on_invalid="ignore"
            )
            parts = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
            shapes[parts] = shapely.line_merge(shapes[parts], directed=True)
        points, row = shapely.get_coordinates(shapes, return_index=True)
        sound = np.bincount(row, minlength=len(table)) >= least
        sound[row[~np.isfinite(points).all(axis=1)]] = False
        if (broken := ~sound & ~pd.isna(cells)).any():
            where = f"{table.unit} {table.lines[broken][0]}"
            account.note("Unused", f"{broken.sum():,} geometries that cannot be read, from {where}")
        return cls(points[sound[row]], row[sound[row]], len(table))

    def ends(self) -> tuple[Floats, Floats]:
        """NaN for a row without a shape."""
        points, has = np.vstack([self.points, [np.nan, np.nan]]), self.size > 0
        last = self.first + self.size - 1
        return points[np.where(has, self.first, -1)], points[np.where(has, last, -1)]

    def oriented(self, nodes: Nodes, tail: Integers, head: Integers) -> "Shapes":
        """Each from its link's tail to its head."""
        places, (start, stop) = np.column_stack([nodes.x, nodes.y]), self.ends()

        def apart(first: Floats, last: Floats) -> Floats:
            return np.hypot(*(first - places[tail]).T) + np.hypot(*(last - places[head]).T)

        back, order = (apart(stop, start) < apart(start, stop))[self.row], np.arange(len(self.row))
        mirrored = (2 * self.first + self.size - 1)[self.row] - order
        return Shapes(self.points[np.where(back, mirrored, order)], self.row, len(self.size))

    def lengths(self, crs: str | None) -> tuple[Floats, bool]:
        """NaN without a shape; and whether they are in metres, or else in their own unit."""
        lonlat = degrees(self.points, crs)
        if lonlat is None:
            steps = np.hypot(*np.diff(self.points, axis=0).T)
        else:
            steps = metres_apart(lonlat[:-1], lonlat[1:])
        same = np.diff(self.row) == 0
        total = np.bincount(self.row[1:][same], steps[same], len(self.size))
        return np.where((self.size > 0) & np.isfinite(total), total, np.nan), lonlat is not None

    def with_straight_lines(self, nodes: Nodes, tail: Integers, head: Integers) -> "Shapes":
        """With the line between its nodes for a row that has no shape."""
        places = np.column_stack([nodes.x, nodes.y])
        ends = np.stack([places[tail], places[head]], axis=1)
        bare = np.flatnonzero((self.size == 0) & np.isfinite(ends).all(axis=(1, 2)))
        row = np.append(self.row, np.repeat(bare, 2))
        order = np.argsort(row, kind="stable")
        points = np.vstack([self.points, ends[bare].reshape(-1, 2)])
        return Shapes(points[order], row[order], len(self.size))

    def to_wkt(self, nodes: Nodes, tail: Integers, head: Integers) -> NDArray[Any] | None:
        """WKT, for the rows that are not the line between their nodes."""
        places, (start, stop) = np.column_stack([nodes.x, nodes.y]), self.ends()
        straight = (self.size == 2) & (start == places[tail]).all(axis=1)
        bent = (self.size > 0) & ~(straight & (stop == places[head]).all(axis=1))
        if not bent.any():
            return None
        import shapely

        kept, text = bent[self.row], np.full(len(bent), "", object)
        lines = shapely.linestrings(
            self.points[kept], indices=(np.cumsum(bent) - 1)[self.row[kept]]
        )
        text[bent] = shapely.to_wkt(lines, rounding_precision=8)
        return text
