"""Links in series, which a planner sees as one road."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from pigou.base.arrays import Integers
from pigou.network.network import NetworkData
from pigou.network.turns import every_turn


def roads_in_series(network: NetworkData, zones: Integers) -> Integers:
    """By link: the position of the first-listed link of its road.

    Two links belong to one road if, U-turns apart, all who leave the first take the second and
    nobody joins them there. Each direction is a road of its own.
    """
    links = network.links
    into, out = every_turn(links, np.flatnonzero(links.is_road))
    goes_on = links.is_road[out] & (links.head[out] != links.tail[into])
    into, out = into[goes_on], out[goes_on]

    has_one_way_on = np.bincount(into, minlength=len(links))[into] == 1
    has_one_way_in = np.bincount(out, minlength=len(links))[out] == 1
    joins = has_one_way_on & has_one_way_in & ~np.isin(links.head[into], zones)
    pairs = (into[joins], out[joins])
    matrix = csr_array((np.ones(joins.sum()), pairs), shape=(len(links), len(links)))
    _, road = csgraph.connected_components(matrix, directed=False)
    _, first_link = np.unique(road, return_index=True)
    return np.asarray(first_link[road], np.int64)
