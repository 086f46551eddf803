"""The nodes of a network, and which of them each link joins."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pigou.errors import InputError, count, some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks import zones
from pigou.formats.networks.geometry import Shapes
from pigou.formats.networks.layers import Layers
from pigou.network.parts import HEAD, LINK, NODE, TAIL, Nodes, X, Y
from pigou.tables.labels import joined, locate
from pigou.tables.table import Table

NODE_KEYS = (*NODE[:2], *X, *Y, "zone_id", "through", "node_type", "is_centroid")  # of `columns`
_OTHER_ENDS = (
    ("anode", "bnode"),
    ("a", "b"),
    ("u", "v"),
    ("source", "target"),
    ("from_id", "to_id"),
    ("fromnode", "tonode"),
    ("fromnodeno", "tonodeno"),
    ("from_node_", "to_node_id"),  # a shapefile cuts names to ten letters
    ("start_node", "end_node"),
)


def with_ends(table: Table, layers: Layers, folder: Folder, has_trips: bool) -> Table:
    """With ids, and with nodes wherever lines end if no column names them."""
    account = folder.account
    if not table.find(LINK):
        table = table.having(link=np.arange(1, len(table) + 1))
    for tail, head in _OTHER_ENDS:
        if not table.find(TAIL) and {tail, head} <= set(table.columns):
            table = table.renamed({tail: "tail", head: "head"})
    if table.find(TAIL) or table.find(HEAD) or table.empty("geometry").all():
        for names in (TAIL, HEAD):
            if not table.find(names):
                raise InputError(
                    f"{table.source}: there is no column '{names[1]}'. Add it, or say in `columns` "
                    f"which of {some(list(table.columns), most=12)} is the {names[0]}."
                )
        return table
    points = np.vstack(Shapes.of(table, account).ends())
    table.refuse(np.isnan(points[: len(table), 0]), "it has no nodes and no shape. Give one.")
    decimals = 7 if (np.abs(points) <= 180).all() else 2  # about a centimetre
    if layers.nodes is not None:
        from scipy.spatial import KDTree

        nodes = _listed_nodes(layers, layers.nodes, folder)
        apart, nearest = KDTree(np.nan_to_num(np.column_stack([nodes.x, nodes.y]))).query(points)
        lost = (apart > 100 * 10.0**-decimals).reshape(2, -1).any(axis=0)
        table.refuse(lost, "no node lies at its end. Add one, or the columns tail and head.")
        node = nodes.id[nearest]
    else:
        node = pd.factorize(points.round(decimals) @ [1, 1j])[0] + 1
        text = f"{count(node.max(), 'node')} are numbered where the lines end"
        account.note("Defaults", text)
        if has_trips:
            text += ", and the trips name those numbers. Give a layer of nodes with their zone_id."
            warn(f"{table.source}: {text}")
    return table.having(tail=node[: len(table)], head=node[len(table) :])


def _listed_nodes(layers: Layers, table: Table, folder: Folder) -> Nodes:
    table = folder.map_columns(table, only=NODE_KEYS)
    table = table if table.find(NODE) else table.renamed({"n": "node", "no": "node"})
    if "geometry" in table.columns and (layers.is_gis or table.empty(X).all()):
        x, y = Shapes.of(table, folder.account, least=1).ends()[0].T
        table = table.having(x=x, y=y)
    table.used.update(("geometry", "name"))
    layers.nodes, nodes = table, Nodes.of(table)
    if zones.marked_centroids(table).any():
        nodes = replace(nodes, known_zones=np.flatnonzero(zones.marked_centroids(table)))
    return nodes


def read_nodes(layers: Layers, folder: Folder) -> Nodes:
    """Those without coordinates lie where their links' shapes end."""
    links, account = layers.links, folder.account
    if layers.nodes is None:
        nodes = Nodes.at_ends_of(links)
    else:
        nodes = _listed_nodes(layers, layers.nodes, folder)
    if not np.isnan(nodes.x).any():
        return nodes
    points = np.vstack(Shapes.of(links, account).ends())
    node = locate(nodes.id, joined(links.ids(TAIL), links.ids(HEAD)))
    # Some lines are drawn against their link, so a node takes the point that most of them share.
    other = np.roll(points, len(links), axis=0)
    votes = pd.DataFrame(np.vstack([points, other]), columns=["x", "y"])
    votes = votes.assign(node=np.tile(node, 2), weight=np.repeat([1.0, 0.6], len(node))).dropna()
    best = votes.groupby(["node", "x", "y"]).sum().sort_values("weight").reset_index()
    best = best.drop_duplicates("node", keep="last").set_index("node").reindex(range(len(nodes)))
    x, y = (np.where(np.isnan(nodes.x), best[axis], getattr(nodes, axis)) for axis in "xy")
    return replace(nodes, x=x, y=y)
