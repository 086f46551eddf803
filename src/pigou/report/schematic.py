"""Places for the nodes of a network without coordinates."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pigou.base.arrays import Floats, Indices

_PIVOTS = 40
_RELAXED = 1200  # nodes, up to which a schematic layout is refined


def schematic_points(joined: sparse.csr_array, linked: Indices) -> Floats:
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
