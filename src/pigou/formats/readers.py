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
from pigou.formats.folder import Folder, unpacked
from pigou.formats.networks import aequilibrae, dialects, openers
from pigou.formats.networks.assembly import build_network
from pigou.formats.networks.nodes import NODE_KEYS
from pigou.formats.networks.source import Source
from pigou.network import turns, units
from pigou.network.demand import Trips
from pigou.network.network import NetworkData
from pigou.network.parts import NODE, Nodes, X, Y
from pigou.tables import binary
from pigou.tables.account import TOPICS, WARNING, Account
from pigou.tables.periods import without_period
from pigou.tables.reader import as_table, read_table
from pigou.tables.table import Table
from pigou.tables.text import existing_path

_NODE_FILES = (rf".*nodes?{trips.TNTP_SUFFIXES}", r".*(node|coord).*\.(geo)?json")
# Files that a user would expect to change the answer, so that it takes a warning to ignore them.
# Each is listed by the start of its name, with the cure.
_MODEL_FILES = {
    "turn|movement": "A table with from_link, to_link and penalty can be given as `turns`.",
    "link_tod|time_set": "Such tables change the links of a GMNS network only if `period` is set.",
    "segment|signal_timing": "pigou reads no such tables. Put their effect into the links' "
    "capacities and times.",
    "mode_type": "Give its modes as `classes`.",
}
_TRIP_FILES = {"demand|trips": "Give other trips as `demand`, or as the `demand` of a class."}
_PERIOD_WORD = re.compile(r"(?:^|_)(am|pm|md|ev|nt|op|ea|midday|night|peak|offpeak)(?:_|$)")
_OPTIONS_NOT_FOR_TNTP = ("speed_unit", "zones", "defaults", "layer")


def read_unweighted(source: Source, files: Files) -> NetworkData:
    """The network as its files have it, before the source's factors are applied.

    Sources that differ only in their factors share one reading of the files.
    """

    def resolve(path: str | Path | None) -> str | Path | None:
        return files.path(path) if path else path

    turns_are_file = isinstance(source.turns, str | Path)
    changes = {
        "distance_factor": None,
        "toll_factor": None,
        "demand_scale": 1.0,
        "demand": resolve(source.demand),
        "nodes": resolve(source.nodes),
        "turns": resolve(source.turns) if turns_are_file else None,
    }
    network: NetworkData = files.read(source.path, _read, source.model_copy(update=changes))
    if source.turns is None or turns_are_file:
        return network
    return network.with_turns(source.turns)


def _read(path: Path, source: Source) -> NetworkData:
    """Read a folder, a zip or a file, and add the warnings on the way to the network's account."""
    path = existing_path(path)
    is_zip = path.suffix.lower() == ".zip" and not path.is_dir()
    contents = unpacked(path) if is_zip else nullcontext(path)
    with recorded() as messages, contents as top:
        network = _read_unpacked(top, shown=path, source=source)
    lines = [*network.account, *((WARNING, message) for message in messages)]
    distinct_lines = tuple(dict.fromkeys(lines))
    return replace(network, account=distinct_lines)


def _read_unpacked(path: Path, shown: Path, source: Source) -> NetworkData:
    """Find the network's main file, and read it. `shown` stands for `path` in messages."""
    columns = source.columns or {}
    if path.is_dir() or _is_network_workbook(path):
        folder = Folder(path=path, display_path=shown, columns=columns, period=source.period)
        name = openers.find_main_file(folder)
        if name is None:
            raise InputError(
                f"{shown}: no network is here. Give a folder with a *_net.tntp file, link.csv, a "
                "shapefile, a GeoPackage, an AequilibraE project, an OpenStreetMap extract, or "
                "the files of MATSim, OSMnx or network_wrangler."
            )
        if path.is_dir() and _is_network_workbook(path / name):
            return _read_unpacked(path / name, shown=shown / name, source=source)
    else:
        folder = Folder(
            path=path.parent, display_path=shown.parent, columns=columns, period=source.period
        )
        name = path.name
    if name.lower().endswith(".zip"):
        is_inside_zip = path != shown
        if is_inside_zip:
            raise InputError(f"{shown}: it holds another zip. Unpack it first.")
        return _read(path / name, source)
    return _read_files(folder, name, source)


def _is_network_workbook(path: Path) -> bool:
    """Whether a file is a workbook with a sheet of links among others."""
    if path.suffix.lower() not in binary.WORKBOOKS:
        return False
    sheets = binary.sheet_names(path)
    return len(sheets) > 1 and any(re.fullmatch("(?i)links?", sheet) for sheet in sheets)


def _read_files(folder: Folder, name: str, source: Source) -> NetworkData:
    """Read the network whose main file is `name`, with all files that belong to it."""
    is_file = folder.path.is_dir()  # and no sheet
    if is_file and openers.is_table(folder, name) and trips.is_tntp(folder.path / name):
        network = _read_tntp(folder, name, source)
    else:
        network = _read_layered(folder, name, source)
    if source.nodes:
        coordinates = _read_coordinates(existing_path(source.nodes), folder)
        network = replace(network, nodes=network.nodes.with_coordinates(coordinates))
    if source.turns is not None:
        table = as_table(source.turns, "turns", folder.expected_columns(turns.COLUMNS))
        network = network.with_turns(folder.map_columns(table, only=openers.TURN_KEYS))

    # Options name their files by path, so the folder has not seen that they were read.
    for path in (source.demand, source.nodes, source.turns):
        if path and path.resolve().parent == folder.path.resolve():
            folder.used.add(path.name)
    chose_trips = source.demand or source.period
    folder.warn_of_unused(_MODEL_FILES if chose_trips else _MODEL_FILES | _TRIP_FILES)
    # Without trips here, the names of their columns may be meant for the files of classes.
    folder.refuse_unmapped_columns(optional=() if len(network.demand.trips) else trips.PAIR_KEYS)
    folder.note_files()
    return replace(network, account=_finish_account(network, folder, source))


def _read_layered(folder: Folder, name: str, source: Source) -> NetworkData:
    """Read a network of any format but TNTP."""
    layers = openers.read_layers(folder, name, wanted_layer=source.layer)
    is_osm = layers.dialect is dialects.OPENSTREETMAP
    has_other_layers = layers.is_gis and name != aequilibrae.DATABASE and not is_osm
    if source.layer and not has_other_layers:
        warn(f"layer has no effect, as {name} is no GIS file.")
    if is_osm and source.speed_unit:
        warn("speed_unit has no effect, as OpenStreetMap states its own.")
        source = source.model_copy(update={"speed_unit": None})
    layers.crs = source.crs or layers.crs
    if name == aequilibrae.DATABASE and (folder.path / "matrices").is_dir():
        demand = _read_project_trips(folder, source)
    else:
        demand = _read_trips(folder, source)
    network = build_network(layers, folder, demand, source)
    factors: dict[str, Any] = demand.factors if demand else {}
    return replace(network, name=_network_name(folder, name), **factors)


def _network_name(folder: Folder, file_name: str) -> str:
    """The stem of the main file, or the folder's name where that file's is a generic one."""
    is_generic = (
        openers.is_table(folder, file_name)
        or file_name == aequilibrae.DATABASE
        or re.match(r"(?i)link|map|(output_)?network\.xml", file_name)
    )
    title = folder.display_path.resolve() if is_generic else Path(file_name.split(".")[0])
    return title.name if folder.display_path.is_dir() else title.stem


def _read_tntp(folder: Folder, name: str, source: Source) -> NetworkData:
    network = tntp.read_links(folder.use(name))
    stem = re.split(r"(?i)[_ .-]?net", name)[0]  # SiouxFalls, for SiouxFalls_net.tntp
    network = replace(network, name=stem or folder.display_path.resolve().name)
    network = _apply_tntp_options(network, source, folder.account)
    demand = _read_trips(folder, source, tntp_stem=stem)
    if demand:
        network = tntp.with_zones(network, demand).with_demand(demand)
        factors: dict[str, Any] = demand.factors
        network = replace(network, **factors)
    nodes = network.nodes
    if not source.nodes:
        nodes = _add_optional_coordinates(nodes, folder, stem)
    if source.through_zones is not None:
        through = nodes.through.copy()
        through[network.demand.zones] = source.through_zones
        nodes = replace(nodes, through=through)
    return replace(network, nodes=nodes)


def _apply_tntp_options(network: NetworkData, source: Source, account: Account) -> NetworkData:
    """Take from the options what TNTP does not state, and warn of those that have no effect."""
    length_unit = network.length_unit
    if source.length_unit:
        with within("length_unit"):
            length_unit = units.usual_spelling(source.length_unit, units.KILOMETRES)
    network = replace(
        network,
        period=source.period,
        crs=source.crs,
        time_unit=source.time_unit or network.time_unit,
        length_unit=length_unit,
    )
    account.note("Format", "TNTP")
    account.note("Units", f"time in {network.time_unit}; the format states no units")
    ignored = [option for option in _OPTIONS_NOT_FOR_TNTP if getattr(source, option)]
    if ignored:
        warn(
            f"{', '.join(ignored)}: no effect on a TNTP file, which gives its own times and zones."
        )
    return network


def _add_optional_coordinates(nodes: Nodes, folder: Folder, stem: str) -> Nodes:
    """Add the coordinates of a file beside a TNTP network.

    The user did not ask for that file, so its faults are only a warning.
    """
    try:
        name = folder.find_one(_NODE_FILES, option="nodes", stem=stem)
        if name:
            return nodes.with_coordinates(_read_coordinates(folder.use(name), folder))
    except InputError as error:
        warn(f"no coordinates were read. {error}")
    return nodes


def _read_project_trips(folder: Folder, source: Source) -> Trips | None:
    """Read the trips of an AequilibraE project, whose matrices count among its files."""
    matrices = Folder(path=folder.path / "matrices", display_path=folder.display_path / "matrices")
    demand = _read_trips(matrices, source)
    folder.names += [f"matrices/{name}" for name in matrices.names]
    folder.used.update(f"matrices/{name}" for name in matrices.used)
    return demand


def _read_trips(folder: Folder, source: Source, tntp_stem: str | None = None) -> Trips | None:
    """The trips of the period, from the option `demand` or else from the folder."""
    choice = {"matrix": source.matrix, "lookup": source.lookup, "period": source.period}
    demand: Trips | None
    if source.demand:
        path = source.demand
        if not path.exists() and path.name in folder.names:  # it is inside a zip or a project
            path = folder.use(path.name)
        demand = trips.read_trips(path, folder=folder, **choice)
    else:
        demand = trips.find_trips(folder, tntp_stem=tntp_stem, **choice)
    if demand is None:
        return None
    if source.period:
        _check_period_of_trips(demand, source.period, folder.account)
    return demand.of_period(source.period)


def _check_period_of_trips(demand: Trips, period: str, account: Account) -> None:
    """Note that the trips know the period, or warn if they are named for another."""
    title = f"{Path(demand.source).name} {demand.title}"
    words = re.sub(r"\W+", "_", title.lower())
    if demand.period is not None or without_period(words, period) is not None:
        account.note("Period", f"{period}, in the trips")
    elif other_period := _PERIOD_WORD.search(words):
        warn(
            f"{demand.source}: these trips are named for {other_period[1]}, and not for {period}. "
            "Set `demand`."
        )


def _read_coordinates(path: Path, folder: Folder) -> Table:
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json"):
        return geojson.read_nodes(path)
    if suffix in (".csv", *binary.WORKBOOKS, *binary.PARQUET):
        table = read_table(path, folder.expected_columns((*NODE, *X, *Y)), folder.decimal)
        return folder.map_columns(table, only=NODE_KEYS)
    return tntp.read_nodes(path)


def _finish_account(
    network: NetworkData, folder: Folder, source: Source
) -> tuple[tuple[str, str], ...]:
    """Add the counts of turns and zones, and return the account's lines in the order of topics."""
    account = folder.account
    if network.turns is not None:
        banned = np.isinf(network.turns.penalty)
        account.note("Turns", f"{banned.sum():,} banned, and {(~banned).sum():,} with a penalty")
    zones = network.demand.zones
    if len(zones):
        closed = (~network.nodes.through[zones]).sum()
        account.note("Zones", f"{count(len(zones), 'zone')}, {closed:,} closed to through trips")
    if source.period and not any(topic == "Period" for topic, _ in account.lines):
        warn(
            f"{folder.display_path}: neither links nor trips have a period {source.period}. It "
            "picks only the rows of other tables."
        )
    return tuple(sorted(account.lines, key=lambda line: TOPICS.index(line[0])))
