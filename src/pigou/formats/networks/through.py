"""Which nodes trips may pass through."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph, csr_array

from pigou.base.arrays import Mask
from pigou.errors import count, some, warn
from pigou.formats.networks.layers import Layers
from pigou.formats.networks.zones import marked_centroids
from pigou.network.network import NetworkData
from pigou.network.parts import Nodes
from pigou.tables.account import Account
from pigou.tables.labels import locate


def through_nodes(
    network: NetworkData, layers: Layers, account: Account, *, through_zones: bool | None
) -> Mask:
    """The nodes that trips may pass through.

    The option `through_zones` decides for all zones, if it is set. Otherwise the centroids are
    closed, and a warning asks about other zones that look like centroids.
    """
    nodes = network.nodes
    through = nodes.through.copy()
    is_zone = np.isin(np.arange(len(nodes)), network.demand.zones)
    if through_zones is not None:
        through[is_zone] = through_zones
        return through
    if layers.nodes is None and not layers.is_gis:
        return through

    is_centroid = np.zeros(len(nodes), bool)
    if layers.nodes is not None:
        is_centroid[: len(layers.nodes)] = marked_centroids(layers.nodes)
    if layers.first_through:
        through &= ~_come_before(nodes, layers.first_through)
    elif layers.closes_zones and nodes.zone is not None and not is_zone.all():
        # Close the nodes at the top of the table, down to the first that is no zone.
        is_centroid |= np.logical_and.accumulate(nodes.zone != "")
    if is_centroid.all() and _cuts_off_trips(network, through=through, to_close=is_centroid):
        account.note("Zones", "every node is a centroid, so trips may pass through them")
        return through
    through &= ~is_centroid

    has_through_column = layers.nodes is not None and layers.nodes.find("through")
    if not layers.first_through and not has_through_column and _are_listed_apart(is_zone):
        _warn_of_open_zones(network, layers, through=through, is_zone=is_zone)
    return through


def _come_before(nodes: Nodes, node_id: str) -> Mask:
    """The nodes that are listed before one. If it does not exist, those with a lower number."""
    position = locate(nodes.id, [node_id])[0]
    if position >= 0:
        return np.arange(len(nodes)) < position
    if nodes.id.dtype != object:
        return nodes.id < int(node_id)
    return np.zeros(len(nodes), bool)


def _are_listed_apart(is_zone: Mask) -> bool:
    """Whether the zones are listed before or after the other nodes, as centroids are.

    A few other nodes may stand among them, up to a quarter of their number.
    """
    rows = np.flatnonzero(is_zone)
    if len(rows) in (0, len(is_zone)):
        return False
    span_from_top = rows[-1] + 1
    span_from_bottom = len(is_zone) - rows[0]
    return bool(min(span_from_top, span_from_bottom) <= 1.25 * len(rows))


def _warn_of_open_zones(network: NetworkData, layers: Layers, through: Mask, is_zone: Mask) -> None:
    """Warn of the zones that trips can cut through, unless some trips depend on that."""
    is_shortcut = _are_passable(network) & is_zone & through
    if not is_shortcut.any() or _cuts_off_trips(network, through=through, to_close=is_shortcut):
        return
    table = layers.links if layers.nodes is None else layers.nodes
    zone_ids = network.nodes.zone_ids(np.flatnonzero(is_shortcut))
    warn(
        f"{table.source}: trips may cut through {count(is_shortcut.sum(), 'zone')}, such as "
        f"{some(list(zone_ids), most=3)}. If those are centroids, set `through_zones` to false "
        "(--no-through-zones), and otherwise to true."
    )


def _are_passable(network: NetworkData) -> Mask:
    """The nodes that have a link in, a link out and more than one neighbour."""
    links = network.links
    size = len(network.nodes)
    has_link_out = np.isin(np.arange(size), links.tail)
    has_link_in = np.isin(np.arange(size), links.head)
    # One number stands for a node and its neighbour, so that each such pair is counted once.
    pairs = np.concatenate([links.tail * size + links.head, links.head * size + links.tail])
    neighbours = np.bincount(np.unique(pairs) // size, minlength=size)
    return np.asarray(has_link_out & has_link_in & (neighbours > 1))


def _cuts_off_trips(network: NetworkData, through: Mask, to_close: Mask) -> bool:
    """Whether closing some nodes to through traffic takes the last path from a pair."""
    has_path_after = _have_paths(network, through & ~to_close)
    if has_path_after.all():
        return False
    has_path_before = _have_paths(network, through)
    return bool((has_path_before & ~has_path_after).any())


def _have_paths(network: NetworkData, through: Mask) -> Mask:
    """Which pairs of different zones have a path, if trips may pass only through some nodes."""
    links = network.links
    demand = network.demand.only(~network.demand.intrazonal)
    # Nodes freeze the arrays that they are given, and the caller still writes to this one.
    leaving = replace(network.nodes, through=through.copy()).departure_places
    size = 2 * len(leaving)  # a closed node has a second place, from which trips leave
    graph = csr_array((np.ones(len(links)), (leaving[links.tail], links.head)), shape=(size, size))

    by_origin = np.argsort(demand.origin, kind="stable")
    origins, first_pair = np.unique(demand.origin[by_origin], return_index=True)
    pairs_of_origins = np.split(by_origin, first_pair[1:])
    has_path = np.ones(len(demand.trips), bool)
    # Without any trips, `split` still gives one group, but there is no origin.
    for origin, pairs in zip(origins, pairs_of_origins, strict=False):
        reached = csgraph.breadth_first_order(
            graph, leaving[origin], directed=True, return_predecessors=False
        )
        is_reached = np.zeros(size, bool)
        is_reached[reached] = True
        has_path[pairs] = is_reached[demand.destination[pairs]]
    return has_path
