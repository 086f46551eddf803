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
from pigou.network.demand import Trips, name_for_period, warn_of_skim
from pigou.tables.labels import Labels, labels

# The format marks a lookup for rows with 0 and one for columns with 1. R's package writes a word.
_AXIS_BY_INITIAL = {"0": 0, "r": 0, "1": 1, "c": 1}


def read_trips(path: Path, matrix: str | None, lookup: str | None, period: str | None) -> Trips:
    """One matrix, with its zones named by a lookup."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            name, data = _choose_matrix(path, file, matrix=matrix, period=period)
            limits.check(max(data.shape), limits.ZONES, f"zones in {path}", "Merge zones.")
            origins = _zone_ids(path, file, lookup, data.shape, axis=0)
            destinations = _zone_ids(path, file, lookup, data.shape, axis=1)
            limits.check(data.size, limits.MATRIX_CELLS, f"cells in {path}", "Merge zones.")
            values = _read_values(data)
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as OMX ({error}). Export it again.") from None
    trips = Trips.of_matrix(str(path), values, rows=origins, columns=destinations)
    return replace(trips, title=name)


def _choose_matrix(
    path: Path, file: Any, matrix: str | None, period: str | None
) -> tuple[str, Any]:
    """The name and the dataset of the user's matrix, of that for the period, or of the only one."""
    matrices = _datasets(file, "data")
    if not matrices:
        raise InputError(f"{path}: there is no matrix under /data. Give an OMX file.")
    names = list(matrices)
    wanted = matrix or name_for_period(names, period)
    name = _choose_name(path, names, option="matrix", wanted=wanted)
    data = matrices[name]
    if not matrix:
        warn_of_skim(path, name)
    if data.ndim != 2 or data.dtype.kind not in "iuf":
        raise InputError(f"{path}: {data.name} is not a matrix of numbers. Choose another.")
    return name, data


def _read_values(data: Any) -> NDArray[Any]:
    """A matrix, with 0 wherever it holds the value that its attribute NA marks as missing."""
    values = data[()]
    markers = np.ravel(data.attrs.get("NA", []))
    if markers.dtype.kind in "iuf" and len(markers):
        # The marker is rounded as the cells were, or it might not equal them.
        precision = values.dtype if values.dtype.kind == "f" else float
        marker = markers.astype(precision)[0]
        is_missing = np.isnan(values) if np.isnan(marker) else values == marker
        values[is_missing] = 0
    return values


def _datasets(file: Any, group: str) -> dict[str, Any]:
    """The arrays in a group, by name. There are none if the file has no such group."""
    is_group = hasattr(file.get(group), "items")
    if not is_group:
        return {}
    return {name: item for name, item in file[group].items() if hasattr(item, "shape")}


def _choose_name(path: Path, names: list[str], option: str, wanted: str | None) -> str:
    """The wanted name, or else the only one. Errors point the user to `option`."""
    if wanted is None and len(names) > 1:
        raise InputError(f"{path}: it holds {some(names, most=12)}. Set `{option}` to one of them.")
    if wanted is not None and wanted not in names:
        raise InputError(f"{path}: there is no {option} '{wanted}'. {suggest(wanted, names)}")
    return wanted or names[0]


def _axis_of(lookup: Any) -> int | None:
    """The axis that a lookup is for, or None if it does not say."""
    dims = np.ravel(lookup.attrs.get("DIM", []))
    if not len(dims):
        return None
    dim = dims[0]
    word = dim.decode(errors="replace") if isinstance(dim, bytes) else str(dim)
    return _AXIS_BY_INITIAL.get(word.lower().strip()[:1])


def _zone_ids(
    path: Path, file: Any, lookup: str | None, shape: tuple[int, int], axis: int
) -> Labels:
    """The zones along one axis of a matrix."""
    all_lookups = _datasets(file, "lookup")
    lookups = {
        name: labels(item[()])
        for name, item in all_lookups.items()
        if item.shape == (shape[axis],) and _axis_of(item) in (None, axis)
    }
    is_for_other_axis = lookup in all_lookups and lookup not in lookups
    if is_for_other_axis and len(lookups) == 1:
        lookup = None
    if lookup == "position" and lookup not in lookups:
        return np.arange(1, shape[axis] + 1)
    if not lookups:
        raise InputError(
            f"{path}: no lookup names its zones. Add one, or set `lookup` to 'position' "
            "if its rows are the zones 1, 2, 3 and so on."
        )
    names = list(lookups)
    if lookup is None:
        # A lookup that repeats an id names districts, and equal lookups need no choice.
        name_by_ids = {tuple(ids): name for name, ids in lookups.items() if pd.Index(ids).is_unique}
        if name_by_ids:
            names = list(name_by_ids.values())
    name = _choose_name(path, names, option="lookup", wanted=lookup)
    if not pd.Index(lookups[name]).is_unique:
        raise InputError(f"{path}: the lookup '{name}' repeats a zone. Choose or add another.")
    return lookups[name]


def write(path: Path, matrices: Mapping[str, NDArray[Any]], zones: Labels) -> None:
    """Write square matrices, with the lookup `zone` for their rows and columns."""
    import h5py

    with h5py.File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zones), len(zones)], np.int32)
        data = file.create_group("data")
        for name, matrix in matrices.items():
            dataset = data.create_dataset(
                name.replace("/", "_"),  # a slash would start a group
                data=matrix,
                compression="gzip",
                compression_opts=1,
                shuffle=True,
            )
            dataset.attrs["CLASS"] = np.bytes_("CARRAY")  # the openmatrix package lists only these
        ids = zones if zones.dtype.kind == "i" else np.array([str(zone).encode() for zone in zones])
        file.create_group("lookup").create_dataset("zone", data=ids)
