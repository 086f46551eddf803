"""The links and nodes of network_wrangler."""

import re

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.errors import some, warn
from pigou.formats import geojson
from pigou.formats.folder import TABLE_SUFFIXES, Folder
from pigou.formats.networks import dialects
from pigou.formats.networks.layers import Layers
from pigou.network.parts import USES
from pigou.tables.table import Table

# Its first format gave a property that varies as a table, such as {"default": 2, "timeofday": ...}.
_DEFAULT = re.compile(r"""["']default["']:\s*["']?([^,}"']*)""")
_NOTHING = ("", "0", "0.0", "[]", "[ ]", "none")
_CONNECTORS = ("taz", "maz")  # among the values of `roadway`


def interpret(layers: Layers, folder: Folder) -> None:
    """Give the links their uses and classes, and name the properties that have no effect."""
    links, varying = _with_default_values(layers.links)
    scoped = [name for name in links.columns if name.startswith("sc_") and _is_set(links, name)]
    if varying or scoped:
        warn(
            f"{links.source}: the values by time of day or by vehicle in {some(varying + scoped)} "
            "have no effect. Give those of a period as columns such as lanes_am, and set `period`."
        )
    if _is_set(links, "ml_lanes"):
        warn(
            f"{links.source}: the managed lanes in ML_lanes have no effect. Export the model "
            "network, in which network_wrangler makes them links of their own."
        )
    links.used.update(name for name in links.columns if name.startswith(("sc_", "ml_")))

    if USES not in links.columns:
        links = _with_uses(links)
    if "road_class" not in links.columns:
        roadway = links.text("roadway")
        is_connector = _flags(links, "centroidconnect") | pd.Index(roadway).isin(_CONNECTORS)
        links = links.with_columns(road_class=np.where(is_connector, "connector", roadway))
    layers.links = links
    if layers.nodes is None:
        layers.nodes = _read_nodes(folder)


def _is_set(links: Table, name: str) -> bool:
    return not set(links.text(name)) <= set(_NOTHING)


def _flags(links: Table, name: str, *, default: bool = False) -> Mask:
    return links.flags((name, dialects.shortened(name)), default=default)


def _with_default_values(links: Table) -> tuple[Table, list[str]]:
    """Replace each table of values by its default, and list the columns that had such."""
    changes = {}
    for name, column in links.columns.items():
        if column.dtype != object or name.startswith("sc_") or name == "geometry":
            continue
        defaults = [_DEFAULT.search(cell) if isinstance(cell, str) else None for cell in column]
        if any(defaults):
            pairs = zip(defaults, column, strict=True)
            cells = [default[1].strip() if default else cell for default, cell in pairs]
            changes[name] = np.array(cells, object)
    return links.with_columns(**changes), list(changes)


def _with_uses(links: Table) -> Table:
    """A link that does not say is open to cars, unless its class is that of a path."""
    conditions = {
        "rail": _flags(links, "rail_only"),
        "bus": _flags(links, "bus_only"),
        "none": ~_flags(links, "drive_access", default=True),
        "all": _flags(links, "drive_access"),
    }
    uses = np.select(list(conditions.values()), list(conditions), "").astype(object)
    bars_trucks = np.isin(uses, ["", "all"]) & ~_flags(links, "truck_access", default=True)
    if bars_trucks.any():
        warn(
            f"{links.source}: truck_access keeps no class off a link by itself. Give a class of "
            "trucks `banned`, with the links that it may not use."
        )
    return links.with_columns(**{USES: uses})


def _read_nodes(folder: Folder) -> Table | None:
    """Its files have names such as node.geojson, perhaps after a prefix."""
    patterns = (r".*nodes?\.(geo)?json", rf".*nodes?{TABLE_SUFFIXES}")
    for pattern in patterns:
        names = folder.matching(pattern)
        if len(names) == 1 and names[0].lower().endswith("json"):
            return geojson.read_table(folder.use(names[0]), folder.display_path / names[0])
        if len(names) == 1:
            return folder.read(names[0])
    return None
