"""The steps from the layers of any format to a `Network`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pigou.base import limits
from pigou.base.arrays import Mask
from pigou.errors import InputError, count, some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks import delays, movements, periods, uses, zones
from pigou.formats.networks.defaults import CLASS, Defaults, are_paths
from pigou.formats.networks.directions import one_way_each
from pigou.formats.networks.geometry import Shapes
from pigou.formats.networks.layers import Layers
from pigou.formats.networks.measures import Ground, measured
from pigou.formats.networks.source import Source
from pigou.network.demand import Demand, Trips
from pigou.network.network import NetworkData
from pigou.network.parts import HEAD, LINK, NODE, TAIL, USES, Links, Nodes, X, Y
from pigou.network.states import States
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


def network_of(layers: Layers, folder: Folder, demand: Trips | None, source: Source) -> NetworkData:
    """`demand` shows what a zone is."""
    account = folder.account
    account.note("Format", layers.format)
    limits.check(
        len(layers.links), limits.LINKS, f"links in {layers.links.source}", "Cut the network."
    )
    table = periods.of_columns(layers.links, source.period, folder)
    layers.links = _with_ends(table, layers, folder, demand is not None)
    nodes = _nodes(layers, folder)
    table, left_out = _for_traffic(one_way_each(layers, account), layers, folder, source.period)
    for_cars, closed = uses.admitting(table, layers)[0], table.columns.pop("_closed")

    ends = [table.positions(names, nodes.id, "node") for names in (TAIL, HEAD)]
    shapes = Shapes.of(table, account).along(nodes, *ends)
    ground = Ground(*shapes.or_straight(nodes, *ends).lengths(layers.crs), shapes.size > 0)
    defaults = Defaults(table, source.defaults or {}, account)
    asked = source.length_unit, source.speed_unit, source.time_unit
    table, length_unit, speed_unit = measured(table, layers, ground, asked, defaults, account)
    table = delays.with_delays(table, layers, defaults, account)
    kept = {k: v for k, v in table.columns.items() if k != "geometry" and not k.startswith("vdf_")}
    roads, drawn = replace(table, columns=kept), shapes.as_text(nodes, *ends)
    if layers.nodes is not None and source.zones != "node_id":
        insist = source.zones == "zone_id"
        nodes, roads = zones.with_centroids(nodes, layers.nodes, roads, demand, insist, account)

    links, more = Links.of(roads, nodes), len(roads) - len(table)
    links = replace(
        links.closing(np.pad(closed, (0, more))),
        reserved=None if for_cars.all() else np.pad(~for_cars, (0, more)),
        shape=None if drawn is None else np.append(drawn, np.full(more, "", object)),
    )
    network = NetworkData(nodes, links, States.certain(len(links)), Demand.none(nodes))
    network = replace(
        network,
        length_unit=length_unit,
        speed_unit=speed_unit,
        crs=layers.crs,
        period=source.period,
    )
    network = network if demand is None else network.with_demand(demand)
    through = zones.through_nodes(network, layers, source.through_zones, account)
    network = replace(network, nodes=replace(nodes, through=through))
    if layers.movements is not None:
        turns = movements.turns_of(layers.movements, layers, network, left_out, account)
        network = replace(network, turns=turns)
    table.used.update(("name", "dir_flag", "geometry_id", *CLASS))
    account.unused_columns(table, "the links")
    if layers.nodes is not None:
        account.unused_columns(layers.nodes, "the nodes")
    return network if layers.turns is None else network.with_turns(layers.turns)


def _with_ends(table: Table, layers: Layers, folder: Folder, has_trips: bool) -> Table:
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
    table = folder.renamed(table, only=NODE_KEYS)
    table = table if table.find(NODE) else table.renamed({"n": "node", "no": "node"})
    if "geometry" in table.columns and (layers.is_gis or table.empty(X).all()):
        x, y = Shapes.of(table, folder.account, least=1).ends()[0].T
        table = table.having(x=x, y=y)
    table.used.update(("geometry", "name"))
    layers.nodes, nodes = table, Nodes.of(table)
    if zones.marked(table).any():
        nodes = replace(nodes, known_zones=np.flatnonzero(zones.marked(table)))
    return nodes


def _nodes(layers: Layers, folder: Folder) -> Nodes:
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


def _for_traffic(
    table: Table, layers: Layers, folder: Folder, period: str | None
) -> tuple[Table, np.ndarray]:
    """The links of motor vehicles, with `_closed` if not in this period; and the others' ids."""

    def usable(table: Table) -> Mask:
        is_path = are_paths(table) & table.empty(USES)
        return uses.admitting(table, layers)[1] & delays.have_room(table, layers) & ~is_path

    table, account = uses.spelt_out(table, layers), folder.account
    now = periods.of_link_tod(table, period, folder)
    now = now if now is table else uses.spelt_out(now, layers)
    is_open, ids = usable(now), table.ids(LINK)
    kept = is_open | (usable(table) if now is not table else False)
    if period and any(topic == "Period" and "columns" in text for topic, text in account.lines):
        kept |= uses.admitting(now, layers)[1]  # so that all periods have the same links
    if len(table) and not is_open.any():
        raise InputError(
            f"{table.source}: no link is open to cars. Check allowed_uses (which needs 'auto' or "
            "'all', or nothing), lanes and capacity."
        )
    if not kept.all():
        text = f"{count((~kept).sum(), 'link')} closed to cars: {some(list(ids[~kept]))}"
        account.note("Left out", text)
    if (kept & ~is_open).any():
        account.note("Period", f"closed in it: link {some(list(ids[kept & ~is_open]))}")
    if (reserved := is_open & ~uses.admitting(now, layers)[0]).any():
        warn(
            f"{table.source}: link {some(list(ids[reserved]))} is closed to cars, as its "
            f"allowed_uses are {now.text(USES)[reserved][0]}. A class may use it if it has such "
            "a name, or lists the link in `allowed`."
        )
    return now.having(_closed=~is_open).take(kept), ids[~kept]
