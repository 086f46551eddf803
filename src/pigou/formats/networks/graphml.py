"""GraphML, as OSMnx and NetworkX write it."""

import numpy as np

from pigou.errors import InputError
from pigou.formats import markup
from pigou.formats.folder import Folder
from pigou.formats.networks import dialects
from pigou.formats.networks.layers import Layers

ROOT = "graphml"  # the outermost element


def read_layers(folder: Folder, name: str) -> Layers:
    """The edges with their ends as `u` and `v`, which is how OSMnx names them in a table."""
    shown = folder.display_path / name
    nodes = markup.Rows(str(shown))
    edges = markup.Rows(str(shown))
    name_of_key: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    data: dict[str, str] = {}  # of the next key, node or edge to end
    settings: dict[str, str] = {}  # of the whole graph
    for element in markup.elements_of(folder.use(name), shown):
        attributes = element.attributes
        if element.name == "default":
            data["default"] = element.text
        elif element.name == "key":
            column = attributes.get("attr.name", attributes.get("id", ""))
            name_of_key[attributes.get("id", "")] = column
            if "default" in data and attributes.get("for") in defaults:
                defaults[attributes["for"]][column] = data["default"]
            data = {}
        elif element.name == "data":
            key = attributes.get("key", "")
            values = data if element.parent in defaults else settings
            values[name_of_key.get(key, key)] = element.text
        elif element.name == "node":
            nodes.add(defaults["node"] | data | {"node": attributes.get("id", "")}, element.line)
            data = {}
        elif element.name == "edge":
            ends = {"u": attributes.get("source", ""), "v": attributes.get("target", "")}
            edges.add(defaults["edge"] | data | ends, element.line)
            data = {}
        elif element.name == "graph":
            settings |= attributes

    links = edges.to_table()
    if not len(links):
        raise InputError(f"{shown}: it holds no edges. Save the graph again.")
    if settings.get("edgedefault") == "undirected" and "oneway" not in links.columns:
        links = links.with_columns(direction=np.zeros(len(links), np.int64))
    crs = settings.get("crs", "")
    return Layers(
        recognition=dialects.recognize(links.columns, is_gis=False),
        links=links,
        nodes=nodes.to_table() if nodes.lines else None,
        crs=crs.upper() if crs.lower().startswith("epsg:") else crs or None,
    )
