"""The steps from the layers of any format to a `Network`."""

from dataclasses import replace

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Mask
from pigou.errors import InputError, count, some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks import delays, link_tod, movements, periods, uses, zones
from pigou.formats.networks.defaults import CLASS, Defaults, are_paths
from pigou.formats.networks.directions import split_directions
from pigou.formats.networks.geometry import Shapes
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
from pigou.tables.table import Table


def build_network(
    layers: Layers, folder: Folder, demand: Trips | None, source: Source
) -> NetworkData:
    """`demand` shows what a zone is."""
    account = folder.account
    account.note("Format", layers.format)
    limits.check(
        len(layers.links), limits.LINKS, f"links in {layers.links.source}", "Cut the network."
    )
    table = periods.select_period(layers.links, source.period, folder)
    layers.links = with_ends(table, layers, folder, demand is not None)
    nodes = read_nodes(layers, folder)
    table, left_out = _for_traffic(split_directions(layers, account), layers, folder, source.period)
    for_cars, closed = uses.admitting(table, layers)[0], table.columns.pop("_closed")

    ends = [table.positions(names, nodes.id, "node") for names in (TAIL, HEAD)]
    shapes = Shapes.of(table, account).oriented(nodes, *ends)
    ground = Ground(*shapes.with_straight_lines(nodes, *ends).lengths(layers.crs), shapes.size > 0)
    defaults = Defaults(table, source.defaults or {}, account)
    asked = source.length_unit, source.speed_unit, source.time_unit
    table, length_unit, speed_unit = with_lengths_and_times(
        table, layers, ground, asked, defaults, account
    )
    table = delays.with_delays(table, layers, defaults, account)
    kept = {k: v for k, v in table.columns.items() if k != "geometry" and not k.startswith("vdf_")}
    roads, drawn = replace(table, columns=kept), shapes.to_wkt(nodes, *ends)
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
    through = through_nodes(network, layers, source.through_zones, account)
    network = replace(network, nodes=replace(nodes, through=through))
    if layers.movements is not None:
        turns = movements.read_turns(layers.movements, layers, network, left_out, account)
        network = replace(network, turns=turns)
    table.used.update(("name", "dir_flag", "geometry_id", *CLASS))
    account.note_unused_columns(table, "the links")
    if layers.nodes is not None:
        account.note_unused_columns(layers.nodes, "the nodes")
    return network if layers.turns is None else network.with_turns(layers.turns)


def _for_traffic(
    table: Table, layers: Layers, folder: Folder, period: str | None
) -> tuple[Table, np.ndarray]:
    """The links of motor vehicles, with `_closed` if not in this period; and the others' ids."""

    def usable(table: Table) -> Mask:
        is_path = are_paths(table) & table.empty(USES)
        return uses.admitting(table, layers)[1] & delays.have_capacity(table, layers) & ~is_path

    table, account = uses.expand_uses(table, layers), folder.account
    now = link_tod.apply_changes(table, period, folder)
    now = now if now is table else uses.expand_uses(now, layers)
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
