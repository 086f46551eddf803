"""Where the trips of a zone start and end, and whether others may pass through there.

In GMNS, `zone_id` says only which zone a node lies in.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from pigou.base.arrays import Mask
from pigou.errors import count, some, warn
from pigou.formats.networks.layers import Layers
from pigou.network.demand import Trips, names_nodes
from pigou.network.network import NetworkData
from pigou.network.parts import HEAD, LINK, TAIL, Nodes
from pigou.tables.account import Account
from pigou.tables.labels import as_text, labels, locate
from pigou.tables.table import Table

_ZONE = ("zone_id", "taz", "zone", "taz_id", "tazid", "zoneid", "zone_no")


def marked(table: Table) -> Mask:
    """The nodes that their table calls centroids."""
    named = np.isin(table.text("node_type"), ["centroid", "zone"])
    return np.asarray(named | table.flags(("is_centroid", "is_centroi", "centroid"), False))


def with_centroids(
    nodes: Nodes,
    node_table: Table,
    links: Table,
    trips: Trips | None,
    insist: bool,
    account: Account,
) -> tuple[Nodes, Table]:
    """Give each zone one node, unless the trips name nodes and not zones.

    That node is the zone's only one, its only centroid, or the one with the zone's own id.
    Any other zone gets a new node, with free connectors to and from all of its nodes.
    """
    zone = np.full(len(nodes), "", object)
    inside = ~node_table.empty(_ZONE)
    if not inside.any():
        return nodes, links
    zone[inside] = as_text(labels(node_table.columns[node_table.need(_ZONE)][inside]))
    ids = as_text(nodes.id)
    named = set() if trips is None else set(as_text(trips.named))
    if named and not named & set(zone):  # such as 007 for 7
        zone = np.array([text.lstrip("0") or text for text in zone], object)
    if "0" not in named:  # it stands for no zone
        zone[zone == "0"], inside = "", inside & (zone != "0")
    zones = set(zone[inside])
    if pd.Index(zone[inside]).has_duplicates:
        # Areas that are numbered by a node within them: trips may well name those nodes.
        by_own_node = len(set(ids[zone == ids])) > 0.5 * len(zones & set(ids))
        fit_nodes = not named <= zones and len(named & set(ids)) > len(named & zones)
        by_node = by_own_node and (fit_nodes or trips is None)
    else:
        by_node = False
    by_node |= trips is not None and names_nodes(trips.named, pd.unique(zone[inside]), ids)
    if by_node and not insist:
        account.note("Zones", "trips name nodes, as zone_id does not fit them")
        return nodes, links
    account.note("Zones", "trips name the zone_id of the nodes")

    centroid = np.zeros(len(nodes), bool)
    for candidate in (inside, inside & marked(node_table), zone == ids):
        rest = np.flatnonzero(candidate & ~pd.Index(zone).isin(zone[centroid]))
        centroid[rest[~pd.Index(zone[rest]).duplicated(keep=False)]] = True
    spread = np.array(sorted(zones - set(zone[centroid])), object)
    centroid_zone = np.where(centroid, zone, "")
    known = np.append(
        np.flatnonzero(centroid | marked(node_table)), len(nodes) + np.arange(len(spread))
    )
    nodes = replace(nodes, known_zones=known)
    if not len(spread):
        return replace(nodes, zone=centroid_zone), links

    warn(
        f"{node_table.source}: {count(len(spread), 'zone')} of several nodes and no centroid, such "
        f"as {spread[0]}: their trips use whichever node is best. If the trips name nodes, set "
        "`zones` to 'node_id'."
    )
    member = pd.Index(zone).isin(spread)
    hub, end = "zone " + zone[member], ids[member]
    added = {
        links.need(LINK): np.append(hub + " to " + end, end + " to " + hub),
        links.need(TAIL): np.append(hub, end),
        links.need(HEAD): np.append(end, hub),
        "free_time": np.zeros(2 * len(hub)),
        "capacity": np.full(2 * len(hub), np.inf),
    }
    columns = {}
    for name, column in links.columns.items():
        blank = np.full(
            2 * len(hub),
            "" if column.dtype == object else np.nan,
            object if column.dtype == object else float,
        )
        columns[name] = np.append(column, added.get(name, blank))
    links = replace(
        links, columns=columns, lines=np.append(links.lines, np.zeros(2 * len(hub), int))
    )

    middle = pd.DataFrame({"x": nodes.x, "y": nodes.y}).groupby(zone).mean().loc[spread]
    nodes = replace(
        nodes.with_zones("zone " + spread),
        x=np.append(nodes.x, middle["x"]),
        y=np.append(nodes.y, middle["y"]),
        zone=np.append(centroid_zone, spread),
    )
    return nodes, links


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
        closing[: len(table)] = marked(table)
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
