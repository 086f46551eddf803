"""Results as CSV, GeoJSON, GeoPackage and OMX."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pigou.base.arrays import BY_PAIR, BY_STATE
from pigou.base.files import replacing
from pigou.errors import InputError, count, suggest, warn
from pigou.formats import geojson, omx
from pigou.formats.networks import gis
from pigou.network.places import WGS84, to_degrees
from pigou.report.lines import lines_of
from pigou.report.links import link_table
from pigou.report.scenarios import one_scenario, without_padding
from pigou.report.summary import sweep_dims
from pigou.tables.labels import labels

# By their dimensions, the tables that are not simply named after them.
_TABLE_NAMES = {
    (): "totals",
    BY_STATE: "link_states",
    ("iteration",): "history",
    BY_PAIR: "pairs",
    ("user_class",): "classes",
}
_FORMULA = re.compile(r"\s*[=+\-@\t\r＝＋－＠]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def export(result: xr.Dataset, out: Path, table: str | None = None) -> list[Path]:
    """Write one file in the format of its suffix, or a folder with all that the result has.

    `table` chooses the table for CSV. Returns the files that were written.
    """
    result = result.drop_vars("policy", errors="ignore")
    if sweep_dims(result):
        unsolved = int((~result["finished"]).sum())
        if unsolved:
            warn(f"only the totals list the {count(unsolved, 'unsolved scenario')}.")
    else:
        result = one_scenario(result, "the store")
    suffix = out.suffix.lower()
    if suffix == ".csv":
        _write_csv(result, out, table)
    elif suffix == ".geojson":
        _write_geojson(result, out)
    elif suffix == ".gpkg":
        _write_geopackage(result, out)
    elif suffix == ".omx":
        _write_omx(result, out)
    elif suffix and not out.is_dir():
        raise InputError(f"{out}: give a .csv, .geojson, .gpkg or .omx file, or a folder.")
    else:
        return _write_folder(result, out, table)
    return [out]


def _write_folder(result: xr.Dataset, folder: Path, table: str | None) -> list[Path]:
    """Write one table, or all of them. A single scenario also gets its lines and matrices."""
    names = [name for name in tables_of(result) if table is None or name == table]
    paths = []
    for name in names:
        paths.append(folder / f"{name}.csv")
        _write_csv(result, paths[-1], name)
    if table is None and not sweep_dims(result):
        if _has_coordinates(result):
            paths.append(folder / "links.geojson")
            _write_geojson(result, paths[-1])
        if _matrix_names(result):
            paths.append(folder / "matrices.omx")
            _write_omx(result, paths[-1])
    if not paths:
        # For a table that the result lacks, this raises the error that lists those it has.
        _write_csv(result, folder / "table.csv", table)
    return paths


def tables_of(result: xr.Dataset) -> dict[str, list[str]]:
    """The variables of each table. Those with the same dimensions go together."""
    swept = sweep_dims(result)
    tables: dict[str, list[str]] = {}
    for name, variable in result.data_vars.items():
        dims = tuple(str(dim) for dim in variable.dims if dim not in swept)
        tables.setdefault(_table_name(dims), []).append(str(name))
    return tables


def _table_name(dims: tuple[str, ...]) -> str:
    if dims in _TABLE_NAMES:
        return _TABLE_NAMES[dims]
    return f"{dims[0]}s" if len(dims) == 1 else "_".join(dims)


def _scenarios(result: xr.Dataset) -> Iterator[tuple[dict[str, object], xr.Dataset]]:
    """Each scenario, after the values of its swept keys. A result that is no sweep yields once."""
    dims = sweep_dims(result)
    shape = tuple(result.sizes[dim] for dim in dims)
    for point in np.ndindex(shape):
        scenario = result.isel(dict(zip(dims, point, strict=True)))
        keys = {dim: scenario[dim].item() for dim in dims}
        yield keys, scenario.drop_vars(dims)


def _table_frame(scenario: xr.Dataset, table: str, variables: list[str]) -> pd.DataFrame:
    """One table of one scenario, without the rows that say nothing."""
    if table == "totals":
        return pd.DataFrame({name: [scenario[name].item()] for name in variables})
    scenario = without_padding(scenario)
    if table == "links":
        return link_table(scenario)
    selection = scenario[variables].drop_vars("link_shape", errors="ignore")
    frame = selection.to_dataframe().reset_index()
    if table == "link_states" and "probability" in frame:
        frame = frame[frame["probability"] > 0]
    elif table != "pairs" and set(BY_PAIR) <= set(frame):
        frame = frame[(frame[variables] != 0).any(axis=1)]
    float_variables = [name for name in variables if frame[name].dtype.kind == "f"]
    frame = frame.dropna(subset=float_variables or None, how="all")
    label_columns = [name for name in frame if name not in variables]
    return frame[label_columns + variables]


def _write_csv(result: xr.Dataset, path: Path, table: str | None) -> None:
    """Write one table. The scenarios of a sweep follow each other, with their keys in front."""
    tables = tables_of(result)
    if not table:
        table = next(name for name in ("link_states", "links", *tables) if name in tables)
    if table not in tables:
        raise InputError(f"this result has no table '{table}'. {suggest(table, tables)}")
    # The byte order mark of utf-8-sig tells a spreadsheet the encoding.
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        for keys, scenario in _scenarios(result):
            if table != "totals" and not scenario.get("finished", True):
                continue
            frame = _table_frame(scenario, table, tables[table])
            column_order = [*keys, *frame]
            frame = frame.assign(**keys)[column_order]
            is_text = [dtype.kind not in "iufb" for dtype in frame.dtypes]
            for name in frame.columns[is_text]:
                frame[name] = frame[name].map(_escape_formula)
            frame.to_csv(file, index=False, header=file.tell() == 0)


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def _has_coordinates(result: xr.Dataset) -> bool:
    return "link" in result.dims and bool(np.isfinite(result["x"]).any())


def _features(result: xr.Dataset, path: Path) -> tuple[pd.DataFrame, Any, str | None]:
    """The table of links, their lines, and the coordinate system if it is known."""
    result = one_scenario(result, f"{path} holds one scenario, but the store")
    if "link" not in result.dims:
        raise InputError(f"{path}: the store keeps nothing by link. Add to [output] keep.")
    if not _has_coordinates(result):
        raise InputError(f"{path}: the network has no coordinates. Solve it with --nodes FILE.")
    table = link_table(result)
    for name in ("flow", "time", "toll"):
        if name in result and result[name].sizes.get("state", 0) > 1:
            for state in result["state"].values:
                table[f"{name}_{state}"] = result[name].sel(state=state).values
    crs = result.attrs.get("crs") or None
    points = np.column_stack([result["x"], result["y"]])
    could_be_degrees = not (np.abs(points) > (180, 90)).any()
    if crs is None and could_be_degrees:
        crs = WGS84
    return table, lines_of(result), crs


def _warn_of_unknown_crs(path: Path) -> None:
    warn(
        f"{path}: its coordinates are the network's own, not degrees. Tell your GIS their "
        "system, or solve with --crs, as in --crs EPSG:32619."
    )


def _write_geojson(result: xr.Dataset, path: Path) -> None:
    """Write the links in degrees, as the format prescribes, or warn that they are not."""
    import shapely

    table, lines, crs = _features(result, path)
    in_degrees = to_degrees(shapely.get_coordinates(lines), crs)
    if in_degrees is None:
        _warn_of_unknown_crs(path)
    else:
        lines = shapely.set_coordinates(lines, in_degrees)
    with replacing(path) as partial:
        geojson.write_lines(partial, table, lines)


def _write_geopackage(result: xr.Dataset, path: Path) -> None:
    table, lines, crs = _features(result, path)
    if not crs:
        _warn_of_unknown_crs(path)
    gis.write_lines(path, table, lines, crs)


def _matrix_names(result: xr.Dataset) -> list[str]:
    return [
        str(name) for name, variable in result.data_vars.items() if variable.dims[-2:] == BY_PAIR
    ]


def _write_omx(result: xr.Dataset, path: Path) -> None:
    """Write the matrices. A variable with further dimensions gives one for each of their labels."""
    result = one_scenario(result, f"{path} holds one scenario, but the store")
    matrices = {}
    for name in _matrix_names(result):
        variable = result[name]
        further_dims = variable.dims[:-2]
        for point in np.ndindex(variable.shape[:-2]):
            tags = [
                str(variable[dim].values[index])
                for dim, index in zip(further_dims, point, strict=True)
            ]
            matrices["_".join([name, *tags])] = variable[point].values
    if not matrices:
        raise InputError(f"{path}: the result has no matrices. Solve it with --skims.")
    with replacing(path) as partial:
        omx.write(partial, matrices, labels(result["origin"].values))
