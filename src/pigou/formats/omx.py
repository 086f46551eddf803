"""Open Matrix (OMX) files."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base import limits
from pigou.errors import InputError, some, suggest
from pigou.network.demand import Trips, of_period, warn_of_skim
from pigou.tables.labels import Labels, labels


def read_trips(path: Path, matrix: str | None, lookup: str | None, period: str | None) -> Trips:
    """One matrix, with its zones named by a lookup."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            matrices = _datasets(file, "data")
            if not matrices:
                raise InputError(f"{path}: there is no matrix under /data. Give an OMX file.")
            name = _pick(
                path, "matrix", matrix or of_period(list(matrices), period), list(matrices)
            )
            data = matrices[name]
            if not matrix:
                warn_of_skim(path, name)
            if data.ndim != 2 or data.dtype.kind not in "iuf":
                raise InputError(f"{path}: {data.name} is not a matrix of numbers. Choose another.")
            limits.check(max(data.shape), limits.ZONES, f"zones in {path}", "Merge zones.")
            rows, columns = (_zones(path, file, lookup, data.shape, axis) for axis in (0, 1))
            limits.check(data.size, limits.MATRIX_CELLS, f"cells in {path}", "Merge zones.")
            values = data[()]
            if (missing := np.ravel(data.attrs.get("NA", []))).dtype.kind in "iuf" and len(missing):
                blank = missing.astype(values.dtype if values.dtype.kind == "f" else float)[0]
                values[np.isnan(values) if np.isnan(blank) else values == blank] = 0
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as OMX ({error}). Export it again.") from None
    trips = Trips.of_matrix(str(path), values, rows, columns)
    return replace(trips, title=name)


def _datasets(file: Any, group: str) -> dict[str, Any]:
    items = file[group].items() if hasattr(file.get(group), "items") else ()
    return {name: item for name, item in items if hasattr(item, "shape")}


def _pick(path: Path, option: str, wanted: str | None, names: list[str]) -> str:
    if wanted is None and len(names) > 1:
        raise InputError(f"{path}: it holds {some(names, most=12)}. Set `{option}` to one of them.")
    if wanted is not None and wanted not in names:
        raise InputError(f"{path}: there is no {option} '{wanted}'. {suggest(wanted, names)}")
    return wanted or names[0]


def _axis(lookup: Any) -> int | None:
    """The format has 0 or 1, and R's package writes a word."""
    dim = next(iter(np.ravel(lookup.attrs.get("DIM", []))), "")
    word = (dim.decode(errors="replace") if isinstance(dim, bytes) else str(dim)).lower()
    return {"0": 0, "r": 0, "1": 1, "c": 1}.get(word.strip()[:1])


def _zones(path: Path, file: Any, lookup: str | None, shape: tuple[int, int], axis: int) -> Labels:
    lookups = {
        name: labels(item[()])
        for name, item in _datasets(file, "lookup").items()
        if item.shape == (shape[axis],) and _axis(item) in (None, axis)
    }
    if lookup not in lookups and lookup in _datasets(file, "lookup") and len(lookups) == 1:
        lookup = None  # the named lookup is for the other axis
    if lookup == "position" and lookup not in lookups:
        return np.arange(1, shape[axis] + 1)
    if not lookups:
        raise InputError(
            f"{path}: no lookup names its zones. Add one, or set `lookup` to 'position' "
            "if its rows are the zones 1, 2, 3 and so on."
        )
    if lookup is None:
        # Lookups that repeat an id name districts, and equal ones need no choice.
        distinct = {tuple(ids): name for name, ids in lookups.items() if pd.Index(ids).is_unique}
        lookups = {name: lookups[name] for name in distinct.values()} or lookups
    name = _pick(path, "lookup", lookup, list(lookups))
    if not pd.Index(lookups[name]).is_unique:
        raise InputError(f"{path}: the lookup '{name}' repeats a zone. Choose or add another.")
    return lookups[name]


def write(path: Path, matrices: Mapping[str, NDArray[Any]], zones: Labels) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zones), len(zones)], np.int32)
        data = file.create_group("data")
        for name, matrix in matrices.items():
            stored = data.create_dataset(
                name.replace("/", "_"),
                data=matrix,
                compression="gzip",
                compression_opts=1,
                shuffle=True,
            )
            stored.attrs["CLASS"] = np.bytes_("CARRAY")  # the openmatrix package lists only these
        ids = zones if zones.dtype.kind == "i" else np.array([str(zone).encode() for zone in zones])
        file.create_group("lookup").create_dataset("zone", data=ids)
