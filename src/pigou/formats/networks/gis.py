"""Lines and points of a shapefile, a GeoPackage, GeoJSON or SpatiaLite, through GDAL."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pigou.base import limits
from pigou.base.files import replacing
from pigou.errors import InputError, extra, some, suggest
from pigou.formats.folder import Folder
from pigou.formats.networks.layers import Layers
from pigou.tables.binary import refuse_unreadable
from pigou.tables.table import Table

SUFFIXES = r"\.(shp|gpkg|geojson|fgb)"
_SIDECARS = r"\.(shx|dbf|prj|cpg|sbn|sbx|qix|qpj|qmd|shp\.xml)"
# GDAL goes by content, and some of its formats can point at other files and at servers.
_STARTS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite", ".sqlite": b"SQLite", ".fgb": b"fgb"}


def geometry_kinds(path: Path) -> dict[str, str]:
    """The kind of geometry in each layer."""
    pyogrio = extra("pyogrio", "gis", path)
    with refuse_unreadable(path, "a GIS file"):
        with path.open("rb") as file:
            start = file.read(200).removeprefix(b"\xef\xbb\xbf").lstrip()
        if not start.startswith(_STARTS.get(path.suffix.lower(), b"{")):
            raise ValueError(f"it does not begin as a {path.suffix} file does")
        limits.check(path.stat().st_size, limits.FILE_BYTES, f"bytes in {path}", "Cut the network.")
        return {name: kind or "" for name, kind in pyogrio.list_layers(_named(path))}


def _named(path: Path) -> str:
    is_json = path.suffix.lower() not in _STARTS
    return f"GeoJSON:{path.resolve()}" if is_json else str(path.resolve())


def read_layer(
    path: Path, layer: str, shown: Path, columns: list[str] | None = None
) -> tuple[Table, str | None]:
    """Its fields, its `geometry` as WKB, and its coordinate system."""
    pyogrio = extra("pyogrio", "gis", shown)
    with refuse_unreadable(shown, "a GIS file"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")  # M values, which nothing here needs
        about = pyogrio.read_info(_named(path), layer=layer)
        cells = about["features"] * (len(about["fields"]) + 1)
        limits.check(cells, limits.CELLS, f"cells in {shown}", "Cut the network.")
        about, _, shapes, fields = pyogrio.raw.read(
            _named(path), layer=layer, columns=columns, force_2d=True
        )
    source = str(shown) if layer == path.stem else f"{shown}, layer {layer}"
    index = pd.RangeIndex(len(fields[0] if fields else shapes))
    table = Table.of(pd.DataFrame(dict(zip(about["fields"], fields, strict=True)), index), source)
    table = replace(table, lines=table.lines + 1, unit="feature")
    if shapes is not None:
        table = table.having(geometry=np.where(pd.isna(shapes), "", shapes))
    return table, about["crs"]


def read_layers(folder: Folder, name: str, wanted: str | None) -> Layers:
    path, shown = _opened(folder, name), folder.shown / name
    kinds = geometry_kinds(path)
    lines = [layer for layer, kind in kinds.items() if re.search("Line|Curve|Unknown", kind)]
    if wanted and wanted not in lines:
        raise InputError(f"{shown}: it has no layer of lines '{wanted}'. {suggest(wanted, lines)}")
    named = [layer for layer in lines if re.fullmatch("(?i)links?|edges|roads", layer)]
    lines = [wanted] if wanted else named or lines
    if len(lines) != 1:
        raise InputError(
            f"{shown}: it holds {some(lines)}. Set `layer` to one of them."
            if lines
            else f"{shown}: it holds no lines. Give the file of the links."
        )
    links, crs = read_layer(path, lines[0], shown)
    layers = Layers("GIS layer", links, crs=crs, is_gis=True)
    layers.by_lane = "from_node_id" in links.columns or "from_node_" in links.columns  # as in GMNS
    points = [layer for layer, kind in kinds.items() if "Point" in kind]
    points = [layer for layer in points if re.search("(?i)node|junction", layer)]
    if len(points) == 1:
        layers.nodes = _points(*read_layer(path, points[0], shown), crs)
    elif len(beside := folder.matching(rf".*nodes?{SUFFIXES}")) == 1 and beside != [name]:
        path = _opened(folder, beside[0])
        layers.nodes = _points(
            *read_layer(path, next(iter(geometry_kinds(path))), folder.shown / beside[0]), crs
        )
    else:
        layers.nodes = folder.table("node")
    if others := [layer for layer in kinds if layer not in (*lines, *points[: len(points) == 1])]:
        folder.account.note("Unused", f"layers of {name}: {some(others, most=20)}")
    return layers


def _points(table: Table, own: str | None, crs: str | None) -> Table:
    """In the coordinate system of the links."""
    if not own or not crs or own == crs:
        return table
    import pyproj
    import shapely

    transformer = pyproj.Transformer.from_crs(own, crs, always_xy=True)
    cells = table.columns["geometry"].copy()
    points = shapely.from_wkb(cells[cells != ""])
    moved = shapely.transform(
        points, lambda xy: np.column_stack(transformer.transform(*xy.T.tolist()))
    )
    cells[cells != ""] = shapely.to_wkb(moved)
    return table.having(geometry=cells)


def _opened(folder: Folder, name: str) -> Path:
    stem = re.escape(Path(name).stem)
    if name.lower().endswith(".shp"):
        folder.used.update(folder.matching(stem + _SIDECARS))
        for suffix in ("shx", "dbf"):
            if not folder.matching(rf"{stem}\.{suffix}"):
                raise InputError(
                    f"{folder.shown / name}: its .{suffix} file is missing. Keep all files of a "
                    "shapefile together."
                )
    return folder.use(name)


def write_lines(path: Path, table: pd.DataFrame, lines: Any, crs: str | None) -> None:
    """A GeoPackage with the layer `links`, from shapely lines."""
    import shapely

    pyogrio = extra("pyogrio", "gis", path)
    fields = [table[name].to_numpy() for name in table]
    fields = [np.where(np.isinf(f), np.nan, f) if f.dtype.kind == "f" else f for f in fields]
    with replacing(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(extension|'crs' was not provided)")
        try:
            pyogrio.raw.write(
                *(str(partial), shapely.to_wkb(lines), fields, list(table)),
                layer="links",
                driver="GPKG",
                geometry_type="LineString",
                crs=crs,
            )
        except RuntimeError as error:
            raise InputError(f"{path}: cannot be written ({error}). Check it, and `crs`.") from None
