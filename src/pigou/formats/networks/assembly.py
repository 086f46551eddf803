"""The steps from the layers of any format to a `Network`."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.arrays import Mask
from pigou.formats.folder import Folder
from pigou.formats.networks import delays, movements, periods, selection, uses, zones
from pigou.formats.networks.defaults import Defaults
from pigou.formats.networks.destinations import with_copies_for_leaving
from pigou.formats.networks.directions import split_directions
from pigou.formats.networks.geometry import EndPoints, Shapes
from pigou.formats.networks.layers import Layers
from pigou.formats.networks.lengths import Ground
from pigou.formats.networks.measures import with_lengths_and_times
from pigou.formats.networks.nodes import read_nodes, with_ends
from pigou.formats.networks.source import Source
from pigou.formats.networks.through import through_nodes
from pigou.network import delay
from pigou.network.demand import Demand, Trips
from pigou.network.network import NetworkData
from pigou.network.parts import CLASS, HEAD, TAIL, Links
from pigou.network.states import States
from pigou.tables.account import Account
from pigou.tables.table import Table


def build_network(
    layers: Layers, folder: Folder, demand: Trips | None, source: Source
) -> NetworkData:
    """Interpret the layers. The trips are needed here, since they show what a zone is."""
    account = folder.account
    limits.check(
        len(layers.links), limits.LINKS, f"links in {layers.links.source}", "Cut the network."
    )

    # Bring the table to one row for each direction that motor vehicles may drive.
    table = periods.select_period(layers.links, source.period, folder)
    layers.links = with_ends(table, layers, folder, has_trips=demand is not None)
    nodes = read_nodes(layers, folder)
    table = split_directions(layers, account)
    account.note("Format", layers.dialect.name)
    account.note("Dialect", layers.recognition.describe())
    table, is_closed, is_unbuilt, left_out = selection.select_links(
        table, layers, nodes, folder, source.period
    )
    if layers.dialect.has_osm_access:
        table, row, layers.turns = with_copies_for_leaving(table, layers.turns, account)
        is_closed = is_closed[row]
        is_unbuilt = is_unbuilt[row]
    is_reserved = ~uses.access(table, layers).for_cars

    # Give each row its length, its free-flow time and its delay function.
    tail = table.positions(TAIL, nodes.id, "node")
    head = table.positions(HEAD, nodes.id, "node")
    ends = EndPoints.at_nodes(nodes, tail=tail, head=head)
    shapes = Shapes.of(table, account).oriented(ends)
    ground = Ground.of(shapes, ends, layers.crs)
    defaults = Defaults(table, source.defaults or {}, account)
    measures = with_lengths_and_times(table, layers, ground, source, defaults, account)
    table = delays.with_delays(measures.table, layers, defaults, account)
    table = table.with_columns(capacity=np.where(is_unbuilt, 0.0, table.columns["capacity"]))

    # Zones may add nodes, and connectors after the rows of the table.
    link_table = _without_raw_columns(table)
    if layers.nodes is not None and source.zones != "node_id":
        nodes, link_table = zones.with_centroids(
            nodes,
            node_table=layers.nodes,
            links=link_table,
            trips=demand,
            account=account,
            trips_name_zones=source.zones == "zone_id",
        )
    links = _mark_links(
        Links.of(link_table, nodes),
        is_closed=is_closed,
        is_unbuilt=is_unbuilt,
        is_reserved=is_reserved,
        wkt=shapes.to_wkt(ends),
    )

    network = NetworkData(
        nodes,
        links,
        States.certain(len(links)),
        Demand.none(nodes),
        length_unit=measures.length_unit,
        speed_unit=measures.speed_unit,
        crs=layers.crs,
        period=source.period,
        left_out=left_out if len(left_out) else None,
    )
    if demand is not None:
        network = network.with_demand(demand)
    through = through_nodes(network, layers, account, through_zones=source.through_zones)
    network = replace(network, nodes=replace(nodes, through=through))
    if layers.movements is not None:
        turns = movements.read_turns(layers.movements, layers, network, left_out, account)
        network = replace(network, turns=turns)
    _note_unused_columns(table, layers, account)
    return movements.with_listed_turns(network, layers, account)


def _without_raw_columns(table: Table) -> Table:
    """Drop the geometry and the `vdf_` columns, which links would keep as attributes."""
    raw_columns = [name for name in table.columns if name == "geometry" or name.startswith("vdf_")]
    return table.without(raw_columns)


def _mark_links(
    links: Links,
    is_closed: Mask,
    is_unbuilt: Mask,
    is_reserved: Mask,
    wkt: NDArray[np.object_] | None,
) -> Links:
    """Add what is known by row. The connectors after those rows are straight and open to all."""
    connectors = len(links) - len(is_closed)
    # Without capacity a link that congests is closed already. Left unmarked, it can be built.
    congests = delay.congests(links.function, links.alpha, links.free_time)
    needs_mark = np.pad(is_unbuilt, (0, connectors)) & ~congests
    return replace(
        links.with_closed(np.pad(is_closed, (0, connectors)) | needs_mark),
        reserved=np.pad(is_reserved, (0, connectors)) if is_reserved.any() else None,
        shape=None if wkt is None else np.append(wkt, np.full(connectors, "", object)),
    )


def _note_unused_columns(links: Table, layers: Layers, account: Account) -> None:
    links.used.update(("name", "dir_flag", "geometry_id", *CLASS))  # these only describe a link
    links.used.update(name for name in links.columns if re.fullmatch(layers.dialect.remarks, name))
    account.note_unused_columns(links, "the links")
    if layers.nodes is not None:
        account.note_unused_columns(layers.nodes, "the nodes")
