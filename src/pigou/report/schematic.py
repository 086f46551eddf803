"""Places for the nodes of a network without coordinates.

Nodes are placed so that the distance between two is about the number of links between them. Pivot
MDS (Brandes and Pich 2007) gives a first layout, and stress majorization refines a small one.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pigou.base.arrays import Floats, Mask

_MOST_REFINED_NODES = 1200
_PIVOTS = 40  # of a network with more nodes than that
_REFINEMENTS = 60


def schematic_points(adjacency: sparse.csr_array, has_links: Mask) -> Floats:
    """East and north of each node. A node without links lies at the origin."""
    adjacency = adjacency[has_links][:, has_links]
    is_small = has_links.sum() <= _MOST_REFINED_NODES
    hops = _hops_from_pivots(adjacency, from_all_nodes=bool(is_small))
    points = _pivot_mds(hops)
    # A little noise parts the nodes that fall on one spot.
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    if is_small:
        points = _reduce_stress(points, hops)
    all_points = np.zeros((len(has_links), 2))
    all_points[has_links] = points
    return all_points


def _hops_from_pivots(adjacency: sparse.csr_array, *, from_all_nodes: bool) -> Floats:
    """The number of links from each pivot to each node.

    Unless all nodes are pivots, the next pivot is the node farthest from those before it.
    """
    nodes = adjacency.shape[0]
    if from_all_nodes:
        rows = [csgraph.dijkstra(adjacency, indices=node) for node in range(nodes)]
    else:
        rows = []
        to_nearest_pivot = np.full(nodes, np.inf)
        pivot = 0
        for _ in range(_PIVOTS):
            rows.append(csgraph.dijkstra(adjacency, indices=pivot))
            to_nearest_pivot = np.minimum(to_nearest_pivot, rows[-1])
            pivot = int(to_nearest_pivot.argmax())
    hops = np.array(rows)
    # Nodes with no path between them count as a little farther apart than any others.
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    return hops


def _pivot_mds(hops: Floats) -> Floats:
    """Project the nodes on the two main axes of the centred, squared distances."""
    nodes = hops.shape[1]
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    _, eigenvectors = np.linalg.eigh(centred @ centred.T)
    main_axes = eigenvectors[:, ::-1][:, :2]  # `eigh` puts the largest eigenvalue last
    points = np.zeros((nodes, 2))
    points[:, : min(nodes, 2)] = centred.T @ main_axes
    points *= hops.max() / (np.ptp(points) or 1.0)
    return points


def _reduce_stress(points: Floats, hops: Floats) -> Floats:
    """Move the nodes so that their distances come nearer to `hops`, above all for near nodes."""
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    laplacian = np.diag(weight.sum(axis=1)) - weight
    # A Laplacian is singular. Adding a constant mends that, and centres the layout on the origin.
    inverse = np.linalg.inv(laplacian + 1 / len(points))
    for _ in range(_REFINEMENTS):
        east, north = points.T
        distance = np.hypot(east[:, None] - east, north[:, None] - north)
        pull = weight * hops / (distance + 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
