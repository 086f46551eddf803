"""Where the trips of a zone start and end.

In GMNS, `zone_id` says only which zone a node lies in.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.errors import count, warn
from pigou.network.demand import Trips, ids_mean_nodes
from pigou.network.parts import HEAD, LINK, TAIL, Nodes
from pigou.tables.account import Account
from pigou.tables.labels import Labels, as_text, labels
from pigou.tables.table import Table

_ZONE = ("zone_id", "taz", "zone", "taz_id", "tazid", "zoneid", "zone_no")


def marked_centroids(table: Table) -> Mask:
    """The nodes that their table calls centroids."""
    by_type = np.isin(table.text("node_type"), ["centroid", "zone"])
    by_flag = table.flags(("is_centroid", "is_centroi", "centroid"), default=False)
    return np.asarray(by_type | by_flag)


def have_zone(table: Table) -> Mask:
    """The nodes that their table puts in a zone."""
    return ~np.isin(table.text(_ZONE), ["", "0", "0.0"])


def with_centroids(
    nodes: Nodes,
    node_table: Table,
    links: Table,
    trips: Trips | None,
    account: Account,
    *,
    trips_name_zones: bool,
) -> tuple[Nodes, Table]:
    """Give each zone one node, unless the trips name nodes and not zones.

    That node is the zone's only one, its only centroid, or the one with the zone's own id.
    Any other zone gets a new node, with free connectors to and from all of its nodes.
    `trips_name_zones` says that the user has settled what the trips name.
    """
    if node_table.empty(_ZONE).all():
        return nodes, links
    node_ids = as_text(nodes.id)
    trip_ends = set() if trips is None else set(as_text(trips.zones_with_trips))
    zone, in_zone = _read_zones(node_table, trip_ends)
    if not trips_name_zones and _trips_name_nodes(trips, trip_ends, zone, in_zone, node_ids):
        account.note("Zones", "trips name nodes, as zone_id does not fit them")
        return nodes, links
    account.note("Zones", "trips name the zone_id of the nodes")

    is_marked = marked_centroids(node_table)
    is_centroid = _choose_centroids(zone, [in_zone, in_zone & is_marked, zone == node_ids])
    zone_of_centroid = np.where(is_centroid, zone, "")
    hub_zones = np.array(sorted(set(zone[in_zone]) - set(zone[is_centroid])), object)
    hubs = len(nodes) + np.arange(len(hub_zones))
    nodes = replace(nodes, known_zones=np.append(np.flatnonzero(is_centroid | is_marked), hubs))
    if not len(hub_zones):
        return replace(nodes, zone=zone_of_centroid), links

    warn(
        f"{node_table.source}: {count(len(hub_zones), 'zone')} of several nodes and no centroid, "
        f"such as {hub_zones[0]}: their trips use whichever node is best. If the trips name nodes, "
        "set `zones` to 'node_id'."
    )
    has_hub = pd.Index(zone).isin(hub_zones)
    links = _add_connectors(links, hub_ids=_hub_ids(zone[has_hub]), node_ids=node_ids[has_hub])
    middle = pd.DataFrame({"x": nodes.x, "y": nodes.y}).groupby(zone).mean().loc[hub_zones]
    nodes = replace(
        nodes.with_zones(_hub_ids(hub_zones)),
        x=np.append(nodes.x, middle["x"]),
        y=np.append(nodes.y, middle["y"]),
        zone=np.append(zone_of_centroid, hub_zones),
    )
    return nodes, links


def _read_zones(node_table: Table, trip_ends: set[str]) -> tuple[Labels, Mask]:
    """The zone of each node as text, or ""; and which nodes lie in a zone."""
    in_zone = ~node_table.empty(_ZONE)
    cells = node_table.columns[node_table.require(_ZONE)]
    zone = np.full(len(node_table), "", object)
    zone[in_zone] = as_text(labels(cells[in_zone]))
    if trip_ends and trip_ends.isdisjoint(zone):  # the nodes may have 007 where the trips have 7
        zone = np.array([text.lstrip("0") or text for text in zone], object)
    if "0" not in trip_ends:  # then 0 stands for no zone
        is_zero = zone == "0"
        zone[is_zero] = ""
        in_zone = in_zone & ~is_zero
    return zone, in_zone


def _trips_name_nodes(
    trips: Trips | None, trip_ends: set[str], zone: Labels, in_zone: Mask, node_ids: Labels
) -> bool:
    """Whether the ids in the trips are more likely those of nodes than those of zones."""
    if trips is not None and ids_mean_nodes(
        trips.zones_with_trips, pd.unique(zone[in_zone]), node_ids
    ):
        return True
    if not pd.Index(zone[in_zone]).has_duplicates:
        return False
    # The zones are areas. If they are numbered by a node within them, trips may well name nodes.
    zones = set(zone[in_zone])
    nodes = set(node_ids)
    zones_with_own_node = set(node_ids[zone == node_ids])
    if len(zones_with_own_node) <= 0.5 * len(zones & nodes):
        return False
    if trips is None:
        return True
    return not trip_ends <= zones and len(trip_ends & nodes) > len(trip_ends & zones)


def _choose_centroids(zone: Labels, candidate_sets: list[Mask]) -> Mask:
    """Give each zone its node from the first set of candidates in which it has exactly one."""
    is_centroid = np.zeros(len(zone), bool)
    for is_candidate in candidate_sets:
        zone_has_centroid = pd.Index(zone).isin(zone[is_centroid])
        candidates = np.flatnonzero(is_candidate & ~zone_has_centroid)
        shares_zone = pd.Index(zone[candidates]).duplicated(keep=False)
        is_centroid[candidates[~shares_zone]] = True
    return is_centroid


def _hub_ids(zones: Labels) -> Labels:
    """The ids of the new nodes, or hubs, that zones without a centroid get."""
    return "zone " + zones


def _add_connectors(links: Table, hub_ids: Labels, node_ids: Labels) -> Table:
    """Append a free link from each hub to its node, and then one back for each."""
    tail = np.append(hub_ids, node_ids)
    head = np.append(node_ids, hub_ids)
    size = len(tail)
    connectors = {
        links.require(LINK): tail + " to " + head,
        links.require(TAIL): tail,
        links.require(HEAD): head,
        "free_time": np.zeros(size),
        "capacity": np.full(size, np.inf),
    }
    columns = {}
    for name, column in links.columns.items():
        if name in connectors:
            new_cells = connectors[name]
        elif column.dtype == object:
            new_cells = np.full(size, "", object)
        else:
            new_cells = np.full(size, np.nan)
        columns[name] = np.append(column, new_cells)
    return replace(links, columns=columns, lines=np.append(links.lines, np.zeros(size, int)))
