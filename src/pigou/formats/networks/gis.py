"""Lines and points of a shapefile, a GeoPackage, GeoJSON or SpatiaLite, through GDAL."""

import codecs
import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.arrays import Floats
from pigou.base.files import replacing
from pigou.errors import InputError, import_extra, some, suggest
from pigou.formats.folder import Folder
from pigou.formats.networks import dialects
from pigou.formats.networks.layers import Layers
from pigou.tables.binary import refuse_unreadable
from pigou.tables.table import Table, column_key

SUFFIXES = r"\.(shp|gpkg|geojson|fgb)"
# The files that accompany a shapefile.
_SIDECARS = r"\.(shx|dbf|prj|cpg|sbn|sbx|qix|qpj|qmd|shp\.xml)"
# GDAL picks a format by a file's content, and some of its formats can point at other files and at
# servers. So a file must begin as its suffix promises. Any other suffix is taken for GeoJSON.
_FIRST_BYTES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite", ".sqlite": b"SQLite", ".fgb": b"fgb"}
_UNDEFINED_CRS = 'LOCAL_CS["Undefined SRS"]'  # GDAL's name for none; it is read back as None


def geometry_kinds(path: Path) -> dict[str, str]:
    """The kind of geometry in each layer. This also refuses a file that GDAL must not open."""
    pyogrio = import_extra("pyogrio", "gis", path)
    with refuse_unreadable(path, "a GIS file"):
        with path.open("rb") as file:
            start = file.read(200).removeprefix(codecs.BOM_UTF8).lstrip()
        if not start.startswith(_FIRST_BYTES.get(path.suffix.lower(), b"{")):
            raise ValueError(f"it does not begin as a {path.suffix} file does")
        limits.check(path.stat().st_size, limits.FILE_BYTES, f"bytes in {path}", "Cut the network.")
        return {name: kind or "" for name, kind in pyogrio.list_layers(_gdal_name(path))}


def _gdal_name(path: Path) -> str:
    """The path for GDAL. A prefix keeps it from reading JSON as any other format than GeoJSON."""
    is_json = path.suffix.lower() not in _FIRST_BYTES
    return f"GeoJSON:{path.resolve()}" if is_json else str(path.resolve())


class Layer(NamedTuple):
    table: Table  # its fields, and its `geometry` as WKB
    crs: str | None
    key: str | None  # the column of the features' own ids, which GDAL does not count as a field


def read_layer(path: Path, layer: str, shown: Path, columns: list[str] | None = None) -> Layer:
    pyogrio = import_extra("pyogrio", "gis", shown)
    with refuse_unreadable(shown, "a GIS file"):
        info = pyogrio.read_info(_gdal_name(path), layer=layer)
        cells = info["features"] * (len(info["fields"]) + 1)
        limits.check(cells, limits.CELLS, f"cells in {shown}", "Cut the network.")
        metadata, keys, shapes, fields = pyogrio.raw.read(
            _gdal_name(path), layer=layer, columns=columns, force_2d=True, return_fids=True
        )
    source = str(shown) if layer == path.stem else f"{shown}, layer {layer}"
    feature_count = len(keys)
    field_by_name = dict(zip(metadata["fields"], fields, strict=True))
    table = Table.of(pd.DataFrame(field_by_name, index=pd.RangeIndex(feature_count)), source)
    table = replace(table, lines=table.lines + 1, unit="feature")
    if shapes is not None:
        table = table.with_columns(geometry=np.where(pd.isna(shapes), "", shapes))
    key = _key_name(info, keys)
    if key is None or key in table.columns:
        return Layer(table, crs=metadata["crs"], key=None)
    return Layer(table.with_columns(**{key: keys}), crs=metadata["crs"], key=key)


def _key_name(info: dict[str, Any], keys: NDArray[np.int64]) -> str | None:
    """The name of a layer's key, or None if GDAL has only numbered its features."""
    if info["fid_column"]:
        return column_key(info["fid_column"])
    has_own_ids = info["driver"] == "GeoJSON" and (keys != np.arange(len(keys))).any()
    return "fid" if has_own_ids else None


def read_layers(folder: Folder, name: str, wanted_layer: str | None) -> Layers:
    """The links of a GIS file, with the nodes that it holds or that lie beside it."""
    path = _use_with_sidecars(folder, name)
    shown = folder.display_path / name
    kinds = geometry_kinds(path)
    link_layer = _choose_link_layer(kinds, wanted_layer, shown)
    links, crs, link_key = read_layer(path, link_layer, shown=shown)
    used_layers = [link_layer]

    node_layers = [layer for layer, kind in kinds.items() if "Point" in kind]
    node_layers = [layer for layer in node_layers if re.search("(?i)node|junction", layer)]
    nodes: Layer | None
    if len(node_layers) == 1:
        nodes = _read_points(path, node_layers[0], shown=shown, link_crs=crs)
        used_layers.append(node_layers[0])
    else:
        nodes = _read_node_file(folder, link_file=name, link_crs=crs)

    unused_layers = [layer for layer in kinds if layer not in used_layers]
    if unused_layers:
        folder.account.note("Unused", f"layers of {name}: {some(unused_layers, most=20)}")
    return Layers(
        recognition=dialects.recognize(links.columns, is_gis=True),
        links=links,
        nodes=nodes.table if nodes else None,
        crs=crs,
        is_gis=True,
        link_key=link_key,
        node_key=nodes.key if nodes else None,
    )


def _choose_link_layer(kinds: dict[str, str], wanted: str | None, shown: Path) -> str:
    """The user's layer, or the layer of lines that is named like links, or else the only one."""
    lines = [layer for layer, kind in kinds.items() if re.search("Line|Curve|Unknown", kind)]
    if wanted:
        if wanted not in lines:
            hint = suggest(wanted, lines)
            raise InputError(f"{shown}: it has no layer of lines '{wanted}'. {hint}")
        return wanted
    named_like_links = [layer for layer in lines if re.fullmatch("(?i)links?|edges|roads", layer)]
    candidates = named_like_links or lines
    if not candidates:
        raise InputError(f"{shown}: it holds no lines. Give the file of the links.")
    if len(candidates) > 1:
        raise InputError(f"{shown}: it holds {some(candidates)}. Set `layer` to one of them.")
    return candidates[0]


def _read_node_file(folder: Folder, link_file: str, link_crs: str | None) -> Layer | None:
    """The folder's one GIS file of nodes, or else its plain table of nodes, if it has one."""
    names = folder.matching(rf".*nodes?{SUFFIXES}")
    if len(names) != 1 or names[0] == link_file:
        table = folder.read_optional("node")
        return None if table is None else Layer(table, crs=None, key=None)
    path = _use_with_sidecars(folder, names[0])
    first_layer = next(iter(geometry_kinds(path)))
    return _read_points(path, first_layer, shown=folder.display_path / names[0], link_crs=link_crs)


def _read_points(path: Path, layer: str, shown: Path, link_crs: str | None) -> Layer:
    """A layer of points, in the coordinate system of the links."""
    table, crs, key = read_layer(path, layer, shown=shown)
    if not crs or not link_crs or crs == link_crs:
        return Layer(table, crs=crs, key=key)
    import pyproj
    import shapely

    transformer = pyproj.Transformer.from_crs(crs, link_crs, always_xy=True)

    def transform(coordinates: Floats) -> Floats:
        x, y = coordinates.T.tolist()
        return np.column_stack(transformer.transform(x, y))

    cells = table.columns["geometry"].copy()
    has_point = cells != ""
    points = shapely.from_wkb(cells[has_point])
    cells[has_point] = shapely.to_wkb(shapely.transform(points, transform))
    return Layer(table.with_columns(geometry=cells), crs=link_crs, key=key)


def _use_with_sidecars(folder: Folder, name: str) -> Path:
    """Record that a file is read, and return its path. A shapefile must have its other files."""
    if name.lower().endswith(".shp"):
        stem = re.escape(Path(name).stem)
        folder.used.update(folder.matching(stem + _SIDECARS))
        for suffix in ("shx", "dbf"):
            if not folder.matching(rf"{stem}\.{suffix}"):
                raise InputError(
                    f"{folder.display_path / name}: its .{suffix} file is missing. Keep all files "
                    "of a shapefile together."
                )
    return folder.use(name)


def write_lines(path: Path, table: pd.DataFrame, lines: Any, crs: str | None) -> None:
    """Write a GeoPackage with the layer `links`, from shapely lines."""
    import shapely

    pyogrio = import_extra("pyogrio", "gis", path)
    field_data = [_infinite_as_nan(table[name].to_numpy()) for name in table]
    content = io.BytesIO()  # GDAL would warn of the suffix of the partial file
    with replacing(path) as partial:
        try:
            pyogrio.raw.write(
                content,
                geometry=shapely.to_wkb(lines),
                field_data=field_data,
                fields=list(table),
                layer="links",
                driver="GPKG",
                geometry_type="LineString",
                crs=crs or _UNDEFINED_CRS,
            )
        except RuntimeError as error:
            raise InputError(f"{path}: cannot be written ({error}). Check it, and `crs`.") from None
        partial.write_bytes(content.getbuffer())


def _infinite_as_nan(column: NDArray[Any]) -> NDArray[Any]:
    return np.where(np.isinf(column), np.nan, column) if column.dtype.kind == "f" else column
