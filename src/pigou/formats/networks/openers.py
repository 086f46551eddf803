"""Which file of a folder holds the network, and which reader opens it."""

import re
from pathlib import Path

from pigou.formats import geojson, markup, trips
from pigou.formats.folder import TABLE_SUFFIXES, Folder
from pigou.formats.networks import (
    aequilibrae,
    dialects,
    gis,
    gmns,
    graphml,
    matsim,
    osm,
    osm_extract,
    osmnx,
    wrangler,
)
from pigou.formats.networks.layers import LINK_COLUMNS, Layers, with_own_names
from pigou.formats.networks.nodes import NODE_KEYS
from pigou.network.parts import HEAD, LINK, TAIL

# Keys of the option `columns`: those for the turns, and all that are not for the links.
TURN_KEYS = ("from_link", "to_link", "penalty")
_KEYS_OF_OTHER_TABLES = (*trips.PAIR_KEYS, *NODE_KEYS, *TURN_KEYS)

# The names of a network's main file, in the order in which they are looked for.
_NETWORK_FILES = (
    rf"(.*[_ .-])?net(work)?([_ .-].*)?{trips.TNTP_SUFFIXES}",
    r"links?\.(csv|tsv|txt)",
    re.escape(aequilibrae.DATABASE),
    rf"(links?|edges|roads){TABLE_SUFFIXES}",
    rf".*(links?|edges|roads?)\w*{gis.SUFFIXES}",
    r".*links?\.json",
    rf"(?!.*(node|zone|taz|centroid)).*{gis.SUFFIXES}",
    rf".*{osm.SUFFIXES}",
    rf".*(link|net)\w*{TABLE_SUFFIXES}",
    r".*\.(zip|xlsx|xlsm|ods)",
)
# If no name fits, files such as these are looked into. Packed tables come last, as MATSim's
# network.xml.gz says more than the output_links.csv.gz beside it.
_MARKUP_FILES = r"([^.]*|.*\.(xml|graphml))(\.gz|\.bz2)?"
_PACKED_TABLES = r".*(links?|edges)\.csv\.(gz|bz2)"
_NOT_A_TABLE = rf"(?i)({gis.SUFFIXES}|{osm.SUFFIXES}|\.sqlite|\.json)$"
_ROOTS = (osm_extract.ROOT, matsim.ROOT, graphml.ROOT)


def find_main_file(folder: Folder) -> str | None:
    name = folder.find_one(_NETWORK_FILES, option="path")
    if name:
        return name
    candidates = folder.matching(_MARKUP_FILES)
    networks = [re.escape(name) for name in candidates if _root_of(folder.path / name)]
    return folder.find_one(("|".join(networks), _PACKED_TABLES), option="path")


def _root_of(path: Path) -> str | None:
    """One of `_ROOTS`, if the content of a file shows it. PBF counts as OpenStreetMap's XML."""
    if osm_extract.is_pbf(path):
        return osm_extract.ROOT
    root = markup.root_name(path)
    return root if root in _ROOTS else None


def is_table(folder: Folder, name: str) -> bool:
    """Whether a file is text or another plain table."""
    return not re.search(_NOT_A_TABLE, name) and not _root_of(folder.path / name)


def read_layers(folder: Folder, name: str, wanted_layer: str | None) -> Layers:
    """Open a network of any format but TNTP, and give its columns pigou's names."""
    layers = _open(folder, name, wanted_layer)
    dialect = layers.dialect
    if dialect.results:
        folder.results.update(folder.matching(dialect.results))
    layers.links = with_own_names(layers.links, dialect.link_names)
    if dialect is dialects.MATSIM:
        matsim.interpret(layers)
    elif dialect is dialects.OSMNX:
        osmnx.interpret(layers)
    elif dialect is dialects.WRANGLER:
        wrangler.interpret(layers, folder)
    return layers


def _open(folder: Folder, name: str, wanted_layer: str | None) -> Layers:
    """Let the reader of the main file's format open it, and apply `columns` to its links."""
    path = folder.path / name
    is_records = name.lower().endswith(".json") and geojson.holds_records(path)
    if is_records or is_table(folder, name):
        if is_records:
            table = geojson.read_table(folder.use(name), folder.display_path / name)
        else:
            table = folder.read(name, (*LINK, *TAIL, *HEAD, *LINK_COLUMNS))
        links = folder.map_columns(table, skip=_KEYS_OF_OTHER_TABLES)
        recognition = dialects.recognize({*table.columns, *links.columns}, is_gis=False)
        return gmns.read_layers(folder, links, recognition)

    root = _root_of(path)
    if name == aequilibrae.DATABASE:
        layers = aequilibrae.read_layers(folder)
    elif root == osm_extract.ROOT or re.search(f"(?i){osm.SUFFIXES}$", name):
        layers = osm.read_layers(folder, name)
    elif root == matsim.ROOT:
        layers = matsim.read_layers(folder, name)
    elif root == graphml.ROOT:
        layers = graphml.read_layers(folder, name)
    else:
        layers = gis.read_layers(folder, name, wanted_layer)
    layers.links = folder.map_columns(layers.links, skip=_KEYS_OF_OTHER_TABLES)
    return layers
