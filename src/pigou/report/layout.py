"""Where a map draws each link. A network without coordinates gets a schematic layout."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from pigou.arrays import Floats, Indices
from pigou.tables.labels import Labels, labels, locate

_PIVOTS = 40
_RELAXED = 1200  # nodes, up to which a schematic layout is refined


@dataclass(frozen=True, eq=False)
class Layout:
    nodes: Labels
    points: Floats  # by node: east and north, with the longer side from 0 to 1
    links: Labels
    tail: Indices
    head: Indices
    schematic: bool

    @classmethod
    def of(cls, result: xr.Dataset) -> "Layout":
        nodes = labels(result["node"].values)
        tail, head = (locate(nodes, result[end].values) for end in ("from_node", "to_node"))
        points = np.column_stack([result["x"].values, result["y"].values]).astype(float)
        linked = np.isin(np.arange(len(nodes)), [tail, head])
        known = np.isfinite(points).all(axis=1) & linked
        joined = sparse.csr_array((np.ones(len(tail)), (tail, head)), (len(nodes),) * 2)
        joined = ((joined + joined.T) > 0).astype(float)
        if schematic := known.sum() < 0.5 * linked.sum() or not np.ptp(points[known], axis=0).any():
            points = _schematic(joined, linked)
        else:
            points = _completed(joined, _projected(points, known), known)
        low, size = points[linked].min(axis=0), np.ptp(points[linked], axis=0).max() or 1.0
        points = np.where(linked[:, None], (points - low) / size, 0.0)
        return cls(nodes, points, labels(result["link"].values), tail, head, bool(schematic))


def _projected(points: Floats, known: Indices) -> Floats:
    """Degrees become distances. Small plain coordinates lie near 0, where that changes nothing."""
    middle, size = np.median(points[known], axis=0), np.ptp(points[known], axis=0).max()
    degrees = (np.abs(points[known]) <= (180, 90)).all() and size < 8
    return points * (np.cos(np.radians(middle[1])) if degrees else 1.0, 1.0)


def _completed(joined: sparse.csr_array, points: Floats, known: Indices) -> Floats:
    """A node without a place lies amid its neighbours."""
    if known.all():
        return points
    points = points - np.median(points[known], axis=0)
    system = (sparse.diags_array(joined.sum(axis=1) + 1e-9) - joined)[~known][:, ~known]
    points[~known] = spsolve(system.tocsc(), joined[~known][:, known] @ points[known]).reshape(
        -1, 2
    )
    return points


def _schematic(joined: sparse.csr_array, linked: Indices) -> Floats:
    """Pivot MDS (Brandes and Pich 2007) on counts of links, then stress majorization."""
    joined, size = joined[linked][:, linked], int(linked.sum())
    rows, nearest, pivot = list[Floats](), np.full(size, np.inf), 0
    for _ in range(size if size <= _RELAXED else _PIVOTS):
        rows.append(csgraph.dijkstra(joined, indices=len(rows) if size <= _RELAXED else pivot))
        nearest = np.minimum(nearest, rows[-1])
        pivot = int(nearest.argmax())
    apart = np.array(rows)
    apart[np.isinf(apart)] = apart[np.isfinite(apart)].max() + 1
    square = apart**2 - (apart**2).mean(axis=0)
    square -= square.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(square @ square.T)[1][:, ::-1]
    points = np.zeros((size, 2))
    points[:, : min(size, 2)] = square.T @ axes[:, :2]
    points *= apart.max() / (np.ptp(points) or 1.0)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    if size <= _RELAXED:
        weight = np.divide(1, apart**2, out=np.zeros_like(apart), where=apart > 0)
        inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / size)
        for _ in range(60):
            pull = weight * apart / (np.hypot(*(axis[:, None] - axis for axis in points.T)) + 1e-9)
            points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    out = np.zeros((len(linked), 2))
    out[linked] = points
    return out
