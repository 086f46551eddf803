"""Where the trips of a GMNS zone start and end. `zone_id` says only which zone a node lies in."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pigou.errors import count, warn
from pigou.network.demand import Trips
from pigou.network.parts import HEAD, LINK, TAIL, Nodes
from pigou.tables.labels import as_text, labels
from pigou.tables.table import Table


def with_centroids(
    nodes: Nodes, node_table: Table, links: Table, trips: Trips, insist: bool
) -> tuple[Nodes, Table]:
    """Give each zone one node, unless the trips name nodes and not zones.

    That node is the zone's only one, its only centroid, or the one with the zone's own id.
    Any other zone gets a new node, with free connectors to and from all of its nodes.
    """
    zone = np.full(len(nodes), "", object)
    inside = ~node_table.empty("zone_id")
    zone[inside] = as_text(labels(node_table.columns["zone_id"][inside]))
    ids = as_text(nodes.id)
    named = set(as_text(trips.zones[np.union1d(trips.origin, trips.destination)]))
    if not insist and not named <= set(zone) and len(named & set(ids)) > len(named & set(zone)):
        return nodes, links

    centroid = np.zeros(len(nodes), bool)
    for candidate in (inside, inside & ~nodes.through, zone == ids):
        rest = np.flatnonzero(candidate & ~pd.Index(zone).isin(zone[centroid]))
        centroid[rest[~pd.Index(zone[rest]).duplicated(keep=False)]] = True
    spread = np.array(sorted((named & set(zone)) - set(zone[centroid])), object)
    centroid_zone = np.where(centroid, zone, "")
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
