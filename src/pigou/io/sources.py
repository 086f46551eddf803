"""From a folder or file to a `Network`: which files belong together, and who reads each."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pigou.aliases import PathLike
from pigou.errors import InputError, some, warn, within
from pigou.io import geojson, gmns, omx, tntp
from pigou.network import units
from pigou.network.demand import DESTINATION, ORIGIN, TRIPS, Trips
from pigou.network.network import Network
from pigou.network.parts import NODE, X, Y
from pigou.options import Amount, Files, Spec, doc
from pigou.signatures import documented
from pigou.tables.reader import read_table
from pigou.tables.table import Table
from pigou.tables.text import existing, read_text

Matrix = Annotated[str | None, doc("The matrix of an OMX file that holds several.")]
Lookup = Annotated[
    str | None, doc("The lookup of an OMX file that names its zones, or 'position'.")
]

_TNTP = r"\.(tntp|txt)"
_NETWORKS = (rf"(.*[_ .-])?net(work)?([_ .-].*)?{_TNTP}", r"links?\.(csv|tsv|txt)")
_DEMANDS = (
    rf".*trips.*{_TNTP}",
    r"(demand|trips|od)\.(csv|tsv|txt|omx)",
    r".*\.omx",
    r".*(demand|trips).*\.csv",
)
_NODES = (rf".*nodes?{_TNTP}", r".*(node|coord).*\.(geo)?json")


class Source(Spec):
    """Where a network comes from."""

    path: Annotated[Path, doc("A TNTP or GMNS folder, or its network or link file.")]
    demand: Annotated[
        Path | None, doc("Trips as TNTP, CSV or OMX; optional if the folder holds one table.")
    ] = None
    demand_scale: Annotated[Amount, doc("A factor on all trips.")] = 1.0
    distance_factor: Annotated[
        Amount | None, doc("Time that a unit of length costs; by default the file's, or 0.")
    ] = None
    toll_factor: Annotated[
        Amount | None,
        doc("Time that a unit of the network's tolls costs; by default the file's, or 0."),
    ] = None
    nodes: Annotated[Path | None, doc("Coordinates as a TNTP node file, CSV or GeoJSON.")] = None
    matrix: Matrix = None
    lookup: Lookup = None
    length_unit: Annotated[
        str | None, doc("mile, kilometre, metre or foot; overrides the files.")
    ] = None
    speed_unit: Annotated[
        str | None, doc("mph, km/h, m/s or ft/s; overrides GMNS's config.csv.")
    ] = None
    time_unit: Annotated[
        Literal["minutes", "hours"] | None,
        doc("What the times of a TNTP file are; minutes by default."),
    ] = None
    zones: Annotated[
        Literal["node_id", "zone_id"] | None,
        doc("What GMNS trips name; by default whichever fits."),
    ] = None
    through_zones: Annotated[
        bool | None, doc("Whether trips may pass through zones; by default as the files say.")
    ] = None

    def unweighted(self, files: Files) -> Network:
        """The network as its files have it. Sources that differ only in factors share it."""
        plain = {"distance_factor": None, "toll_factor": None, "demand_scale": 1.0}
        demand, nodes = (path and files.path(path) for path in (self.demand, self.nodes))
        network: Network = files.read(
            self.path, _read, demand, nodes, self.model_copy(update=plain)
        )
        return network

    def weigh(self, network: Network) -> Network:
        """The network with this source's factors."""
        factors = {"distance_factor": self.distance_factor, "toll_factor": self.toll_factor}
        changes: dict[str, Any] = {
            name: value for name, value in factors.items() if value is not None
        }
        if self.demand_scale != 1:
            changes["demand"] = network.demand.scaled(self.demand_scale)
        return replace(network, **changes)


@documented(Source)
def read_network(path: PathLike, demand: PathLike | None = None, **options: Any) -> Network:
    """Read a network with its trips.

    The options are the keys of a study's `[network]` table.

    Returns
    -------
    Network
        The network, with one state on every link.

    Examples
    --------
    >>> import pathlib, tempfile, pigou
    >>> folder = tempfile.TemporaryDirectory()
    >>> file = pathlib.Path(folder.name, "one_net.tntp")
    >>> _ = file.write_text("<END OF METADATA>\\n1 2 1000 5 10 0.15 4 0 0 1 ;")
    >>> pigou.read_network(folder.name)
    <Network one: 2 nodes, 1 link (0 uncertain), 0 zones, 0 trips>
    >>> folder.cleanup()

    References
    ----------
    Transportation Networks for Research Core Team, for the TNTP format.

    Zephyr Foundation. General Modeling Network Specification (GMNS).
    """
    source = Source.of({"path": path, "demand": demand, **options})
    return source.weigh(source.unweighted(Files()))


def read_trips(path: Path, matrix: str | None = None, lookup: str | None = None) -> Trips:
    """Trips from a file of any format."""
    path = existing(path)
    if _is_hdf5(path):
        return omx.read_trips(path, matrix, lookup)
    if matrix or lookup:
        raise InputError(f"{path}: `matrix` and `lookup` are for OMX files. Remove them.")
    if _is_tntp(path):
        return tntp.read_trips(tntp.Document.read(path))
    return Trips.of(read_table(path, (*ORIGIN, *DESTINATION, *TRIPS)))


def _read(path: Path, demand: Path | None, nodes: Path | None, source: Source) -> Network:
    path = existing(path)
    file = _find(path, _NETWORKS, "path") if path.is_dir() else path
    if file is None:
        raise InputError(
            f"{path}: no network is here. Give a folder with a *_net.tntp file, or with link.csv."
        )
    is_tntp = _is_tntp(file)
    network = tntp.read_links(file) if is_tntp else None
    stem = re.split(r"(?i)[_ .-]?net", file.name)[0] if is_tntp else ""
    demand = demand or _find(file.parent, _DEMANDS[not is_tntp :] + _DEMANDS[:1], "demand", stem)
    trips = read_trips(demand, source.matrix, source.lookup) if demand else None
    changes: dict[str, Any] = {"name": stem or file.resolve().parent.name}
    if network is None:
        if source.time_unit == "hours":
            raise InputError("time_unit: GMNS times always come out in minutes. Remove it.")
        network = gmns.read(file, trips, source.length_unit, source.speed_unit, source.zones)
    else:
        network = network if trips is None else tntp.with_zones(network, trips)
        changes["time_unit"] = source.time_unit or network.time_unit
        if source.length_unit:
            with within("length_unit"):
                changes["length_unit"] = units.unit(source.length_unit, units.KILOMETRES)
    if trips is not None:
        network = network.with_demand(trips)
        changes |= trips.factors

    places = network.nodes
    if nodes:
        places = places.placed(_read_nodes(existing(nodes)))
    elif is_tntp:
        try:
            if node_file := _find(file.parent, _NODES, "nodes", stem):
                places = places.placed(_read_nodes(node_file))
        except InputError as error:
            warn(f"no coordinates were read. {error}")
    if source.through_zones is not None:
        through = places.through.copy()
        through[network.demand.zones] = source.through_zones
        places = replace(places, through=through)
    return replace(network, nodes=places, **changes)


def _read_nodes(path: Path) -> Table:
    if path.suffix.lower() in (".geojson", ".json"):
        return geojson.read_nodes(path)
    return (
        read_table(path, (*NODE, *X, *Y))
        if path.suffix.lower() == ".csv"
        else tntp.read_nodes(path)
    )


def _find(folder: Path, patterns: tuple[str, ...], option: str, stem: str = "") -> Path | None:
    """The one file that matches the first pattern that any does. Those with the stem go first."""
    files = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~")
    for pattern in patterns:
        matches = [path for path in files if re.fullmatch(pattern, path.name, re.IGNORECASE)]
        same_stem = re.compile(rf"{re.escape(stem)}[_ .-]", re.IGNORECASE)
        matches = [path for path in matches if same_stem.match(path.name)] or matches
        if len(matches) > 1:
            names = some([path.name for path in matches])
            raise InputError(f"{folder}: it holds {names}. Set `{option}` to one of them.")
        if matches:
            return matches[0]
    return None


def _is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF" or path.suffix.lower() == ".omx"
    except OSError:
        return False


def _is_tntp(path: Path) -> bool:
    if path.suffix.lower() in (".tntp", ".csv", ".tsv"):
        return path.suffix.lower() == ".tntp"
    return bool(re.search(r"(?im)^\s*(<[A-Z ]+>|~|origin\s+\d)", read_text(path)[:99_999]))
