"""Where the trips of a zone start and end.

In GMNS, `zone_id` says only which zone a node lies in.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.errors import count, warn
from pigou.network.demand import Trips, names_nodes
from pigou.network.parts import HEAD, LINK, TAIL, Nodes
from pigou.tables.account import Account
from pigou.tables.labels import as_text, labels
from pigou.tables.table import Table

_ZONE = ("zone_id", "taz", "zone", "taz_id", "tazid", "zoneid", "zone_no")


def marked_centroids(table: Table) -> Mask:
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
    for candidate in (inside, inside & marked_centroids(node_table), zone == ids):
        rest = np.flatnonzero(candidate & ~pd.Index(zone).isin(zone[centroid]))
        centroid[rest[~pd.Index(zone[rest]).duplicated(keep=False)]] = True
    spread = np.array(sorted(zones - set(zone[centroid])), object)
    centroid_zone = np.where(centroid, zone, "")
    known = np.append(
        np.flatnonzero(centroid | marked_centroids(node_table)), len(nodes) + np.arange(len(spread))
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
