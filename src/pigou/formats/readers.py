"""From a folder or file to a `Network`: which files belong together, and who reads each."""

import re
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pigou.base.options import Files
from pigou.errors import InputError, count, recorded, warn, within
from pigou.formats import geojson, tntp, trips
from pigou.formats.folder import TABLE, Folder, unpacked
from pigou.formats.networks import aequilibrae, gis, gmns, osm
from pigou.formats.networks.assembly import build_network
from pigou.formats.networks.layers import LINK_COLUMNS
from pigou.formats.networks.nodes import NODE_KEYS
from pigou.formats.networks.source import Source
from pigou.network import turns, units
from pigou.network.demand import Trips
from pigou.network.network import NetworkData
from pigou.network.parts import HEAD, LINK, NODE, TAIL, X, Y
from pigou.tables import binary
from pigou.tables.account import TOPICS, WARNING
from pigou.tables.periods import without_period
from pigou.tables.reader import as_table, read_table
from pigou.tables.table import Table
from pigou.tables.text import existing

_NETWORKS = (
    rf"(.*[_ .-])?net(work)?([_ .-].*)?{trips.TNTP_SUFFIXES}",
    r"links?\.(csv|tsv|txt)",
    re.escape(aequilibrae.DATABASE),
    rf"(links?|edges|roads){TABLE}",
    rf".*(links?|edges|roads?)\w*{gis.SUFFIXES}",
    rf"(?!.*(node|zone|taz|centroid)).*{gis.SUFFIXES}",
    rf".*{osm.SUFFIXES}",
    rf".*(link|net)\w*{TABLE}",
    r".*\.(zip|xlsx|xlsm|ods)",
)
_NODES = (rf".*nodes?{trips.TNTP_SUFFIXES}", r".*(node|coord).*\.(geo)?json")
_A_PERIOD = re.compile(r"(?:^|_)(am|pm|md|ev|nt|op|ea|midday|night|peak|offpeak)(?:_|$)")
_TURN_KEYS = ("from_link", "to_link", "penalty")  # of `columns`
_BESIDE = (
    rf"(turn|movement|link_tod|segment|signal_timing|time_set|mode_type|demand|trips).*{TABLE}"
)


def read_unweighted(source: Source, files: Files) -> NetworkData:
    """The network as its files have it. Sources that differ only in factors share it."""
    plain = {"distance_factor": None, "toll_factor": None, "demand_scale": 1.0}
    is_file = isinstance(source.turns, str | Path)
    paths = {
        "demand": source.demand,
        "nodes": source.nodes,
        "turns": source.turns if is_file else None,
    }
    paths = {name: path and files.path(path) for name, path in paths.items()}
    network: NetworkData = files.read(source.path, _read, source.model_copy(update=plain | paths))
    return network if is_file or source.turns is None else network.with_turns(source.turns)


def _read(path: Path, source: Source) -> NetworkData:
    path = existing(path)
    is_zip = path.suffix.lower() == ".zip" and not path.is_dir()
    with recorded() as said, unpacked(path) if is_zip else nullcontext(path) as top:
        network = _read_folder(top, path, source)
    lines = (*network.account, *((WARNING, text) for text in said))
    return replace(network, account=tuple(dict.fromkeys(lines)))


def _read_folder(path: Path, shown: Path, source: Source) -> NetworkData:
    is_whole = path.is_dir() or _holds_network(path)
    places = (path, shown) if is_whole else (path.parent, shown.parent)
    folder = Folder(*places, source.columns or {}, source.period)
    name = folder.find_one(_NETWORKS, "path") if is_whole else path.name
    if name is None:
        raise InputError(
            f"{shown}: no network is here. Give a folder with a *_net.tntp file, link.csv, a "
            "shapefile, a GeoPackage, an AequilibraE project or an OpenStreetMap extract."
        )
    if is_whole and path.is_dir() and _holds_network(path / name):
        return _read_folder(path / name, shown / name, source)
    if name.lower().endswith(".zip"):
        if path != shown:
            raise InputError(f"{shown}: it holds another zip. Unpack it first.")
        return _read(path / name, source)
    is_text = not re.search(f"(?i)({gis.SUFFIXES}|{osm.SUFFIXES}|\\.sqlite|\\.json)$", name)
    if is_text and folder.path.is_dir() and trips.is_tntp(folder.path / name):
        network = _tntp(folder, name, source)
    else:
        network = _of_layers(folder, name, source, is_text)
    if source.nodes:
        coordinates = _read_nodes(existing(source.nodes), folder)
        network = replace(network, nodes=network.nodes.placed(coordinates))
    if source.turns is not None:
        table = as_table(source.turns, "turns", folder.expected_columns(turns.COLUMNS))
        network = network.with_turns(folder.map_columns(table, only=_TURN_KEYS))
    for given in (source.demand, source.nodes, source.turns):
        if given and given.resolve().parent == folder.path.resolve():
            folder.used.add(given.name)
    folder.warn_of_unused(_BESIDE, has_trips=bool(source.demand or source.period))
    folder.close()
    return replace(network, account=_account(network, folder, source))


def _holds_network(path: Path) -> bool:
    """Whether it is a workbook with a sheet of links among others."""
    sheets = binary.sheet_names(path) if path.suffix.lower() in binary.WORKBOOKS else []
    return len(sheets) > 1 and any(re.fullmatch("(?i)links?", sheet) for sheet in sheets)


def _of_layers(folder: Folder, name: str, source: Source, is_table: bool) -> NetworkData:
    matrices, skip = folder, (*trips.KEYS[:3], *NODE_KEYS, *_TURN_KEYS)
    if is_table:
        table = folder.read(name, (*LINK, *TAIL, *HEAD, *LINK_COLUMNS))
        layers = gmns.read_layers(folder, folder.map_columns(table, skip))
    else:
        if name.lower().endswith(".sqlite") and name == aequilibrae.DATABASE:
            layers = aequilibrae.read_layers(folder)
            if (folder.path / "matrices").is_dir():
                matrices = Folder(folder.path / "matrices", folder.shown / "matrices")
        elif re.search(f"(?i){osm.SUFFIXES}$", name):
            layers = osm.read_layers(folder, name)
        else:
            layers = gis.read_layers(folder, name, source.layer)
        layers.links = folder.map_columns(layers.links, skip)
    if source.layer and layers.format != "GIS layer":
        warn(f"layer has no effect, as {name} is no GIS file.")
    if layers.format == "OpenStreetMap" and source.speed_unit:
        warn("speed_unit has no effect, as OpenStreetMap states its own.")
        source = source.model_copy(update={"speed_unit": None})
    layers.crs = source.crs or layers.crs
    demand = _trips(matrices, "", source)
    if matrices is not folder:
        folder.names += [f"matrices/{name}" for name in matrices.names]
        folder.used.update(f"matrices/{name}" for name in matrices.used)
    network = build_network(layers, folder, demand, source)
    is_plain = is_table or name == aequilibrae.DATABASE or re.match("(?i)link|map", name)
    title = folder.shown.resolve() if is_plain else Path(name.split(".")[0])
    changes: dict[str, Any] = {"name": title.name if folder.shown.is_dir() else title.stem}
    changes |= demand.factors if demand else {}
    return replace(network, **changes)


def _tntp(folder: Folder, name: str, source: Source) -> NetworkData:
    network, stem = tntp.read_links(folder.use(name)), re.split(r"(?i)[_ .-]?net", name)[0]
    changes: dict[str, Any] = {"name": stem or folder.shown.resolve().name, "period": source.period}
    changes["crs"] = source.crs
    changes["time_unit"] = source.time_unit or network.time_unit
    if source.length_unit:
        with within("length_unit"):
            changes["length_unit"] = units.unit(source.length_unit, units.KILOMETRES)
    network = replace(network, **changes)
    folder.account.note("Format", "TNTP")
    folder.account.note("Units", f"time in {network.time_unit}; the format states no units")
    idle = [key for key in ("speed_unit", "zones", "defaults", "layer") if getattr(source, key)]
    if idle:
        warn(f"{', '.join(idle)}: no effect on a TNTP file, which gives its own times and zones.")
    if demand := _trips(folder, stem or " ", source):
        factors: dict[str, Any] = demand.factors
        network = replace(tntp.with_zones(network, demand).with_demand(demand), **factors)
    places = network.nodes
    try:
        if not source.nodes and (nodes := folder.find_one(_NODES, "nodes", stem)):
            places = places.placed(_read_nodes(folder.use(nodes), folder))
    except InputError as error:
        warn(f"no coordinates were read. {error}")
    if source.through_zones is not None:
        through = places.through.copy()
        through[network.demand.zones] = source.through_zones
        places = replace(places, through=through)
    return replace(network, nodes=places)


def _trips(folder: Folder, stem: str, source: Source) -> Trips | None:
    which, path = (source.matrix, source.lookup, source.period), source.demand
    if path and not path.exists() and path.name in folder.names:  # within a zip or a project
        path = folder.use(path.name)
    found = (
        trips.read_trips(path, *which, folder) if path else trips.find_trips(folder, stem, *which)
    )
    if found and source.period:
        words = re.sub(r"\W+", "_", f"{Path(found.source).name} {found.title}".lower())
        if found.period is not None or without_period(words, source.period) is not None:
            folder.account.note("Period", f"{source.period}, in the trips")
        elif other := _A_PERIOD.search(words):
            text = (
                f"these trips are named for {other[1]}, and not for {source.period}. Set `demand`."
            )
            warn(f"{found.source}: {text}")
    return found and found.of_period(source.period)


def _read_nodes(path: Path, folder: Folder) -> Table:
    if path.suffix.lower() in (".geojson", ".json"):
        return geojson.read_nodes(path)
    if path.suffix.lower() in (".csv", *binary.WORKBOOKS, *binary.PARQUET):
        table = read_table(path, folder.expected_columns((*NODE, *X, *Y)), folder.decimal)
        return folder.map_columns(table, only=NODE_KEYS)
    return tntp.read_nodes(path)


def _account(network: NetworkData, folder: Folder, source: Source) -> tuple[tuple[str, str], ...]:
    account = folder.account
    if network.turns is not None:
        banned = np.isinf(network.turns.penalty)
        account.note("Turns", f"{banned.sum():,} banned, and {(~banned).sum():,} with a penalty")
    if len(zones := network.demand.zones):
        closed = (~network.nodes.through[zones]).sum()
        account.note("Zones", f"{count(len(zones), 'zone')}, {closed:,} closed to through trips")
    if source.period and not any(topic == "Period" for topic, _ in account.lines):
        warn(
            f"{folder.shown}: neither links nor trips have a period {source.period}. It picks "
            "only the rows of other tables."
        )
    return tuple(sorted(account.lines, key=lambda line: TOPICS.index(line[0])))
