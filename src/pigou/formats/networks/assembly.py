"""The steps from the layers of any format to a `Network`."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.arrays import Mask
from pigou.errors import InputError, count, some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks import delays, link_tod, movements, periods, uses, zones
from pigou.formats.networks.defaults import CLASS, Defaults, are_paths
from pigou.formats.networks.destinations import with_copies_for_leaving
from pigou.formats.networks.directions import split_directions
from pigou.formats.networks.geometry import EndPoints, Shapes
from pigou.formats.networks.layers import Layers
from pigou.formats.networks.lengths import Ground
from pigou.formats.networks.measures import with_lengths_and_times
from pigou.formats.networks.nodes import read_nodes, with_ends
from pigou.formats.networks.source import Source
from pigou.formats.networks.through import through_nodes
from pigou.network.demand import Demand, Trips
from pigou.network.network import NetworkData
from pigou.network.parts import HEAD, LINK, TAIL, USES, Links
from pigou.network.states import States
from pigou.tables.account import Account
from pigou.tables.labels import Labels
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
    table, is_closed, left_out = _select_motor_links(table, layers, folder, source.period)
    if layers.dialect.has_osm_access:
        table, row, layers.turns = with_copies_for_leaving(table, layers.turns, account)
        is_closed = is_closed[row]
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


def _select_motor_links(
    table: Table, layers: Layers, folder: Folder, period: str | None
) -> tuple[Table, Mask, Labels]:
    """The links for motor vehicles as they are in the period, and the ids of the other links.

    A link that is closed only in this period stays, so that all periods have the same links. The
    mask marks it.
    """
    account = folder.account
    table = uses.expand_uses(table, layers)
    in_period = link_tod.apply_changes(table, period, folder)
    has_changes = in_period is not table
    if has_changes:
        in_period = uses.expand_uses(in_period, layers)

    access = uses.access(in_period, layers)
    is_open = _are_drivable(in_period, layers, access)
    ids = table.ids(LINK)
    is_included = is_open
    if has_changes:
        is_included = is_included | _are_drivable(table, layers, uses.access(table, layers))
    if period and _has_columns_for_period(account):
        is_included = is_included | access.for_motor_vehicles

    if len(table) and not is_open.any():
        raise InputError(
            f"{table.source}: no link is open to cars. Check allowed_uses (which needs 'auto' or "
            "'all', or nothing), lanes and capacity."
        )
    left_out = ids[~is_included]
    if len(left_out):
        note = f"{count(len(left_out), 'link')} closed to cars: {some(list(left_out))}"
        account.note("Left out", note)
    closed_in_period = ids[is_included & ~is_open]
    if len(closed_in_period):
        account.note("Period", f"closed in it: link {some(list(closed_in_period))}")
    is_reserved = is_open & ~access.for_cars
    if is_reserved.any():
        warn(
            f"{table.source}: link {some(list(ids[is_reserved]))} is closed to cars, as its "
            f"allowed_uses are {in_period.text(USES)[is_reserved][0]}. A class may use it if it "
            "has such a name, or lists the link in `allowed`."
        )
    return in_period.take(is_included), ~is_open[is_included], left_out


def _are_drivable(table: Table, layers: Layers, access: uses.Access) -> Mask:
    """The rows that admit some motor vehicle and have a capacity.

    The class of a row makes it a path only if the row lists no uses.
    """
    is_path = are_paths(table) & table.empty(USES)
    return access.for_motor_vehicles & delays.have_capacity(table, layers) & ~is_path


def _has_columns_for_period(account: Account) -> bool:
    """Whether `periods.select_period` has noted columns such as `capacity_am`."""
    return any(topic == "Period" and "columns" in text for topic, text in account.lines)


def _without_raw_columns(table: Table) -> Table:
    """Drop the geometry and the `vdf_` columns, which links would keep as attributes."""
    raw_columns = [name for name in table.columns if name == "geometry" or name.startswith("vdf_")]
    return table.without(raw_columns)


def _mark_links(
    links: Links, is_closed: Mask, is_reserved: Mask, wkt: NDArray[np.object_] | None
) -> Links:
    """Add what is known by row. The connectors after those rows are straight and open to all."""
    connectors = len(links) - len(is_closed)
    return replace(
        links.with_closed(np.pad(is_closed, (0, connectors))),
        reserved=np.pad(is_reserved, (0, connectors)) if is_reserved.any() else None,
        shape=None if wkt is None else np.append(wkt, np.full(connectors, "", object)),
    )


def _note_unused_columns(links: Table, layers: Layers, account: Account) -> None:
    links.used.update(("name", "dir_flag", "geometry_id", *CLASS))  # these only describe a link
    links.used.update(name for name in links.columns if re.fullmatch(layers.dialect.remarks, name))
    account.note_unused_columns(links, "the links")
    if layers.nodes is not None:
        account.note_unused_columns(layers.nodes, "the nodes")
