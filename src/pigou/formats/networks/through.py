"""Which nodes trips may pass through."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph, csr_array

from pigou.base.arrays import Mask
from pigou.errors import count, some, warn
from pigou.formats.networks.layers import Layers
from pigou.formats.networks.zones import marked_centroids
from pigou.network.network import NetworkData
from pigou.tables.account import Account
from pigou.tables.labels import locate


def through_nodes(
    network: NetworkData, layers: Layers, asked: bool | None, account: Account
) -> Mask:
    """Centroids carry no through traffic. Of other zones, a warning asks."""
    nodes, table = network.nodes, layers.nodes
    through, is_zone = nodes.through.copy(), np.isin(np.arange(len(nodes)), network.demand.zones)
    if asked is not None:
        through[is_zone] = asked
        return through
    if table is None and not layers.is_gis:
        return through
    closing = np.zeros(len(nodes), bool)
    if table is not None:
        closing[: len(table)] = marked_centroids(table)
    if layers.first_through:
        first = locate(nodes.id, [layers.first_through])[0]
        if first >= 0:
            through[:first] = False
        elif nodes.id.dtype != object:
            through[nodes.id < int(layers.first_through)] = False
    elif layers.closes_zones and nodes.zone is not None and not is_zone.all():
        closing |= np.cumprod(nodes.zone != "").astype(bool)
    if closing.all() and _strands(network, through, closing):
        account.note("Zones", "every node is a centroid, so trips may pass through them")
        return through
    through &= ~closing
    passed = _passable(network) & is_zone & through
    unsure = not (layers.first_through or (table and table.find("through"))) and _stand_apart(
        is_zone
    )
    if unsure and passed.any() and not _strands(network, through, passed):
        warn(
            f"{(table or layers.links).source}: trips may cut through "
            f"{count(passed.sum(), 'zone')}, such as "
            f"{some(list(nodes.zone_ids(np.flatnonzero(passed))), most=3)}. If those are "
            "centroids, set `through_zones` to false (--no-through-zones), and otherwise to true."
        )
    return through


def _stand_apart(is_zone: Mask) -> bool:
    """Whether the zones are listed before or after the other nodes, as centroids are."""
    rows, block = np.flatnonzero(is_zone), 1.25 * is_zone.sum()
    return 0 < len(rows) < len(is_zone) and min(rows[-1] + 1, len(is_zone) - rows[0]) <= block


def _passable(network: NetworkData) -> Mask:
    """The nodes that lead from one neighbour to another."""
    links, size = network.links, len(network.nodes)
    ends = np.concatenate([links.tail * size + links.head, links.head * size + links.tail])
    both = np.isin(np.arange(size), links.tail) & np.isin(np.arange(size), links.head)
    return np.asarray(both & (np.bincount(np.unique(ends) // size, minlength=size) > 1))


def _strands(network: NetworkData, through: Mask, closing: Mask) -> bool:
    """Whether closing some nodes takes the last path from a pair."""
    links, demand = network.links, network.demand.only(~network.demand.intrazonal)

    def arrives(through: Mask) -> Mask:
        leaving = replace(network.nodes, through=through).leaving
        size, out = 2 * len(leaving), np.ones(len(demand.trips), bool)
        roads = csr_array((np.ones(len(links)), (leaving[links.tail], links.head)), (size, size))
        order = np.argsort(demand.origin, kind="stable")
        origins, first = np.unique(demand.origin[order], return_index=True)
        for origin, pairs in zip(origins, np.split(order, first[1:]), strict=False):
            reached = np.zeros(size, bool)
            reached[csgraph.breadth_first_order(roads, leaving[origin], True, False)] = True
            out[pairs] = reached[demand.destination[pairs]]
        return out

    closed = arrives(through & ~closing)
    return not closed.all() and bool((arrives(through) & ~closed).any())
