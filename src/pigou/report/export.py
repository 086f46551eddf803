"""Results as CSV, GeoJSON, GeoPackage and OMX."""

import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pigou.base.files import replacing
from pigou.errors import InputError, count, suggest, warn
from pigou.formats import geojson, omx
from pigou.formats.networks import gis
from pigou.network.places import WGS84, degrees
from pigou.report.lines import lines_of
from pigou.report.links import link_table
from pigou.report.scenarios import one_scenario, without_padding
from pigou.report.summary import sweep_dims
from pigou.tables.labels import labels

_PAIR = ("origin", "destination")
_NAMES = {
    (): "totals",
    ("link", "state"): "link_states",
    ("iteration",): "history",
    _PAIR: "pairs",
    ("user_class",): "classes",
}
_FORMULA = re.compile(r"\s*[=+\-@\t\r＝＋－＠]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def export(result: xr.Dataset, out: Path, table: str | None = None) -> list[Path]:
    """Write one file, by its suffix, or a folder of all that the result has."""
    result = result.drop_vars("policy", errors="ignore")
    if not sweep_dims(result):
        result = one_scenario(result, "the store")
    elif missing := int((~result["finished"]).sum()):
        warn(f"only the totals list the {count(missing, 'unsolved scenario')}.")
    suffix = out.suffix.lower()
    if suffix in _WRITERS:
        _WRITERS[suffix](result, out, table)
        return [out]
    if suffix and not out.is_dir():
        raise InputError(f"{out}: give a .csv, .geojson, .gpkg or .omx file, or a folder.")
    files = {out / f"{name}.csv": name for name in tables_of(result) if table in (None, name)}
    if not sweep_dims(result) and table is None:
        files |= {out / "links.geojson": ""} if _has_places(result) else {}
        files |= {out / "matrices.omx": ""} if _matrices(result) else {}
    for path, name in (files or {out / "table.csv": table or ""}).items():
        _WRITERS[path.suffix](result, path, name or None)
    return list(files)


def tables_of(result: xr.Dataset) -> dict[str, list[str]]:
    """The variables of each table. Those with the same dimensions go together."""
    sweep, tables = sweep_dims(result), dict[str, list[str]]()
    for name, variable in result.data_vars.items():
        dims = tuple(str(dim) for dim in variable.dims if dim not in sweep)
        named = _NAMES.get(dims, f"{dims[0]}s" if len(dims) == 1 else "_".join(dims))
        tables.setdefault(named, []).append(str(name))
    return tables


def _scenarios(result: xr.Dataset) -> Iterator[tuple[dict[str, object], xr.Dataset]]:
    dims = sweep_dims(result)
    for point in np.ndindex(*(result.sizes[dim] for dim in dims)):
        scenario = result.isel(dict(zip(dims, point, strict=True)))
        yield {dim: scenario[dim].item() for dim in dims}, scenario.drop_vars(dims)


def _frame(result: xr.Dataset, name: str, variables: list[str]) -> pd.DataFrame:
    if name == "links":
        return link_table(result)
    if name == "totals":
        return pd.DataFrame({key: [result[key].item()] for key in variables})
    frame = result[variables].drop_vars("link_shape", errors="ignore").to_dataframe().reset_index()
    if "probability" in frame and name == "link_states":
        frame = frame[frame["probability"] > 0]
    elif name != "pairs" and set(_PAIR) <= set(frame):
        frame = frame[(frame[variables] != 0).any(axis=1)]
    frame = frame.dropna(
        subset=[key for key in variables if frame[key].dtype.kind == "f"] or None, how="all"
    )
    return frame[[key for key in frame if key not in variables] + variables]


def _csv(result: xr.Dataset, path: Path, table: str | None) -> None:
    tables = tables_of(result)
    table = table or next(name for name in ("link_states", "links", *tables) if name in tables)
    if table not in tables:
        raise InputError(f"this result has no table '{table}'. {suggest(table, tables)}")
    # With the mark, a spreadsheet knows the encoding.
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        for keys, scenario in _scenarios(result):
            if table == "totals" or scenario.get("finished", True):
                frame = _frame(
                    scenario if table == "totals" else without_padding(scenario),
                    table,
                    tables[table],
                )
                frame = frame.assign(**keys)[[*keys, *frame]]
                for name in frame.columns[[dtype.kind not in "iufb" for dtype in frame.dtypes]]:
                    frame[name] = frame[name].map(_inert)
                frame.to_csv(file, index=False, header=not file.tell())


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _has_places(result: xr.Dataset) -> bool:
    return "link" in result.dims and bool(np.isfinite(result["x"]).any())


def _features(result: xr.Dataset, path: Path) -> tuple[pd.DataFrame, Any, str | None]:
    """The table of links, their lines, and the coordinate system if it is known."""
    result = one_scenario(result, f"{path} holds one scenario, but the store")
    if "link" not in result.dims:
        raise InputError(f"{path}: the store keeps nothing by link. Add to [output] keep.")
    if not _has_places(result):
        raise InputError(f"{path}: the network has no coordinates. Solve it with --nodes FILE.")
    table = link_table(result)
    for name in ("flow", "time", "toll"):
        if name in result and result[name].sizes.get("state", 0) > 1:
            for state in result["state"].values:
                table[f"{name}_{state}"] = result[name].sel(state=state).values
    points, crs = np.column_stack([result["x"], result["y"]]), result.attrs.get("crs") or None
    if not crs and not (np.abs(points) > (180, 90)).any():
        crs = WGS84
    return table, lines_of(result), crs


def _warn_of_system(path: Path) -> None:
    warn(
        f"{path}: its coordinates are the network's own, not degrees. Tell your GIS their "
        "system, or solve with --crs, as in --crs EPSG:32619."
    )


def _geojson(result: xr.Dataset, path: Path, _: str | None) -> None:
    """The format prescribes degrees."""
    import shapely

    table, lines, crs = _features(result, path)
    if (lonlat := degrees(shapely.get_coordinates(lines), crs)) is None:
        _warn_of_system(path)
    else:
        lines = shapely.set_coordinates(lines, lonlat)
    with replacing(path) as partial:
        geojson.write_lines(partial, table, lines)


def _geopackage(result: xr.Dataset, path: Path, _: str | None) -> None:
    table, lines, crs = _features(result, path)
    if not crs:
        _warn_of_system(path)
    gis.write_lines(path, table, lines, crs)


def _matrices(result: xr.Dataset) -> list[str]:
    return [str(name) for name, variable in result.data_vars.items() if variable.dims[-2:] == _PAIR]


def _omx(result: xr.Dataset, path: Path, _: str | None) -> None:
    result = one_scenario(result, f"{path} holds one scenario, but the store")
    matrices = {}
    for name in _matrices(result):
        variable = result[name]
        for point in itertools.product(*(range(size) for size in variable.shape[:-2])):
            tags = [variable[dim].values[i] for dim, i in zip(variable.dims, point, strict=False)]
            matrices["_".join(map(str, [name, *tags]))] = variable[point].values
    if not matrices:
        raise InputError(f"{path}: the result has no matrices. Solve it with --skims.")
    with replacing(path) as partial:
        omx.write(partial, matrices, labels(result["origin"].values))


_WRITERS: dict[str, Callable[[xr.Dataset, Path, str | None], None]] = {
    ".csv": _csv,
    ".geojson": _geojson,
    ".gpkg": _geopackage,
    ".omx": _omx,
}
