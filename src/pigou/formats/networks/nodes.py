"""The nodes of a network, and which of them each link joins."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats
from pigou.errors import InputError, count, some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks import zones
from pigou.formats.networks.geometry import Shapes
from pigou.formats.networks.layers import Layers, with_own_names
from pigou.network.parts import HEAD, LINK, NODE, TAIL, Nodes, X, Y
from pigou.tables.labels import Labels, concatenate_ids, locate
from pigou.tables.table import Table

# The keys of the option `columns` that are for the table of nodes.
NODE_KEYS = ("node", "node_id", *X, *Y, "zone_id", "through", "node_type", "is_centroid")
# Names that mean the tail and the head only if a table has both of a pair.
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
    ("origin", "destination"),
    ("origin", "dest"),
    ("orig", "dest"),
)


def with_ends(table: Table, layers: Layers, folder: Folder, *, has_trips: bool) -> Table:
    """The links with an id, a tail and a head.

    If no column names their nodes, those are found where their lines end.
    """
    table = _with_key_as_id(table, layers.link_key, LINK)
    if not table.find(LINK):
        table = table.with_columns(link=np.arange(1, len(table) + 1))
    for tail, head in _OTHER_ENDS:
        if not table.find(TAIL) and tail in table.columns and head in table.columns:
            table = table.renamed({tail: "tail", head: "head"})
    names_nodes = table.find(TAIL) or table.find(HEAD)
    if not names_nodes and not table.empty("geometry").all():
        return _with_ends_of_lines(table, layers, folder, has_trips=has_trips)
    for names in (TAIL, HEAD):
        if not table.find(names):
            own_name, gmns_name = names[:2]
            raise InputError(
                f"{table.source}: there is no column '{gmns_name}'. Add it, or say in `columns` "
                f"which of {some(list(table.columns), most=12)} is the {own_name}."
            )
    return table


def _with_key_as_id(table: Table, key: str | None, names: tuple[str, ...]) -> Table:
    """Let the key of a GIS layer be its id, or drop it if another column is that."""
    id_column = table.find(names)
    if key is None or key == id_column:
        return table
    return table.without([key]) if id_column else table.renamed({key: names[0]})


def _with_ends_of_lines(table: Table, layers: Layers, folder: Folder, *, has_trips: bool) -> Table:
    """Join each line to the listed nodes at its ends, or number new nodes there."""
    start, stop = Shapes.of(table, folder.account).ends()
    table.refuse(np.isnan(start[:, 0]), "it has no nodes and no shape. Give one.")
    points = np.vstack([start, stop])
    is_in_degrees = (np.abs(points) <= 180).all()
    decimals = 7 if is_in_degrees else 2  # either is about a centimetre
    if layers.nodes is not None:
        nodes = _read_node_table(layers, layers.nodes, folder)
        node, distance = _nearest_nodes(nodes, points)
        is_far = distance > 100 * 10.0**-decimals  # about a metre
        has_loose_end = is_far[: len(table)] | is_far[len(table) :]
        table.refuse(
            has_loose_end, "no node lies at its end. Add one, or the columns tail and head."
        )
    else:
        # As a complex number, each point is one value that can be compared with the others.
        codes, _ = pd.factorize(points.round(decimals) @ [1, 1j])
        node = codes + 1
        note = f"{count(node.max(), 'node')} are numbered where the lines end"
        folder.account.note("Defaults", note)
        if has_trips:
            warn(
                f"{table.source}: {note}, and the trips name those numbers. Give a layer of nodes "
                "with their zone_id."
            )
    return table.with_columns(tail=node[: len(table)], head=node[len(table) :])


def _nearest_nodes(nodes: Nodes, points: Floats) -> tuple[Labels, Floats]:
    """The id of the node that is nearest to each point, and its distance."""
    from scipy.spatial import KDTree

    node_points = np.nan_to_num(np.column_stack([nodes.x, nodes.y]))
    distance, nearest = KDTree(node_points).query(points)
    return nodes.id[nearest], distance


def read_nodes(layers: Layers, folder: Folder) -> Nodes:
    """The listed nodes, or else those that the links name.

    A node without coordinates lies where the shapes of its links end.
    """
    if layers.nodes is None:
        nodes = Nodes.at_ends_of(layers.links)
    else:
        nodes = _read_node_table(layers, layers.nodes, folder)
    lacks_point = np.isnan(nodes.x)
    if not lacks_point.any():
        return nodes
    points = _points_from_shapes(nodes, layers.links, folder)
    return replace(
        nodes,
        x=np.where(lacks_point, points["x"], nodes.x),
        y=np.where(lacks_point, points["y"], nodes.y),
    )


def _read_node_table(layers: Layers, table: Table, folder: Folder) -> Nodes:
    """The nodes of a table. `layers.nodes` becomes that table under pigou's column names."""
    table = folder.map_columns(table, only=NODE_KEYS)
    if not table.find(NODE):
        table = with_own_names(table, layers.dialect.node_names)
    if not table.find(NODE):
        table = table.renamed({"n": "node", "no": "node"})
    table = _with_key_as_id(table, layers.node_key, NODE)
    if "geometry" in table.columns and (layers.is_gis or table.empty(X).all()):
        x, y = Shapes.of(table, folder.account, least_points=1).ends().start.T
        table = table.with_columns(x=x, y=y)
    table.used.update(("geometry", "name"))
    layers.nodes = table
    nodes = Nodes.of(table)
    is_centroid = zones.marked_centroids(table)
    if is_centroid.any():
        nodes = replace(nodes, known_zones=np.flatnonzero(is_centroid))
    return nodes


def _points_from_shapes(nodes: Nodes, links: Table, folder: Folder) -> pd.DataFrame:
    """The x and y of each node, by a vote among the shapes of its links. NaN if it has none.

    Some lines are drawn against their link. So a line votes for both of its ends, with less weight
    for the far one, and the point that the node's lines share wins.
    """
    start, stop = Shapes.of(links, folder.account).ends()
    node = locate(nodes.id, concatenate_ids(links.ids(TAIL), links.ids(HEAD)))
    near_ends = np.vstack([start, stop])
    far_ends = np.vstack([stop, start])
    votes = pd.DataFrame(np.vstack([near_ends, far_ends]), columns=["x", "y"])
    votes["node"] = np.tile(node, 2)
    votes["weight"] = np.repeat([1.0, 0.6], len(node))
    totals = votes.dropna().groupby(["node", "x", "y"]).sum()
    ranked = totals.sort_values("weight").reset_index()
    winners = ranked.drop_duplicates("node", keep="last")
    return winners.set_index("node").reindex(range(len(nodes)))
