"""What a store of any format holds, and which of that is damaged. Reading changes nothing."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pigou.base.arrays import Integers, Mask
from pigou.errors import count, some
from pigou.store.chunks import Chunked, Damaged, layout_checksum, read_metadata, stored_chunk_shape
from pigou.store.schema import Column, Schema

VERSION_KEY = "pigou_format"
ARRAYS_KEY = "pigou_arrays"  # by name, the checksum of its layout

_OWN_KEY_ENCODING = {"name": "default", "configuration": {"separator": "."}}
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, IndexError)
# Format 1 left out the chunks of variables that a scenario lacks. None lacks these.
_IN_EVERY_SCENARIO = ("solve_seconds", "converged", "total_time", "flow")
# Format 1 does not list its arrays. Every sweep has these.
_IN_EVERY_SWEEP = ("inputs_hash", "finished", "converged")


def read_attributes(path: Path) -> dict[str, Any] | None:
    """The attributes of a pigou store, or None if the path holds anything else."""
    try:
        attrs = read_metadata(path)["attributes"]
        return dict(attrs) if VERSION_KEY in attrs else None
    except _UNREADABLE:
        return None


def is_store(path: Path) -> bool:
    return read_attributes(path) is not None


class Stored:
    """A store, opened for reading. A single result counts as a sweep of one scenario."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.attrs = read_attributes(path) or {}
        self.sweep_dims = tuple(self.attrs.get("sweep", ()))
        self.keep: list[str] | None = self.attrs.get("keep")

    @property
    def is_sweep(self) -> bool:
        return len(self.sweep_dims) > 0

    @cached_property
    def array_metadata(self) -> dict[str, dict[str, Any]]:
        """The metadata of the arrays that pigou wrote, and that are still as it wrote them."""
        checksums = self.attrs.get(ARRAYS_KEY)
        arrays = {}
        for folder in sorted(self.path.iterdir()):
            with suppress(*_UNREADABLE):  # of what is no array, or is not listed
                metadata = read_metadata(folder)
                unchanged = checksums is None or checksums[folder.name] == layout_checksum(metadata)
                if unchanged and metadata["chunk_key_encoding"] == _OWN_KEY_ENCODING:
                    arrays[folder.name] = metadata
        return arrays

    @property
    def foreign_arrays(self) -> list[str]:
        """The arrays that another writer has added or changed."""
        names = (path.parent.name for path in self.path.glob("*/zarr.json"))
        return [name for name in names if name not in self.array_metadata]

    def dims_of(self, name: str) -> tuple[str, ...]:
        return tuple(self.array_metadata[name].get("dimension_names") or ())

    def _identifies_scenarios(self, name: str) -> bool:
        """Whether an array holds the labels of the sweep's axes, or the scenarios' hashes."""
        return name in self.sweep_dims or name == "inputs_hash"

    def is_by_scenario(self, name: str) -> bool:
        """Whether an array is filled as scenarios end. The others are written whole, at first."""
        if not self.is_sweep:
            return False
        leading_dims = self.dims_of(name)[: len(self.sweep_dims)]
        return leading_dims == self.sweep_dims and not self._identifies_scenarios(name)

    def array(self, name: str) -> Chunked:
        metadata = self.array_metadata[name]
        cut_axes = _count_cut_axes(metadata)
        if self.is_by_scenario(name):
            cut_axes = len(self.sweep_dims)  # even if one chunk holds the whole sweep
        return Chunked.open(self.path / name, metadata, cut_axes)

    @cached_property
    def hashes(self) -> NDArray[Any]:
        """The hash of the inputs, by place. It is empty if they cannot be read."""
        if not self.is_sweep:
            return np.array([self.attrs.get("inputs_hash", "")], object)
        with suppress(*_UNREADABLE):
            return self.array("inputs_hash").read_all().ravel()
        return np.zeros(0, object)

    def _read_by_place(self, name: str, dtype: type) -> NDArray[Any]:
        """A variable with one value for each scenario. It is zero where it cannot be read."""
        values: NDArray[Any] = np.zeros(len(self.hashes), dtype)
        if name in self.array_metadata and len(values) > 0:
            array = self.array(name)
            for file, places, rows in array.split_by_chunk(np.arange(len(values))):
                with suppress(Damaged):
                    values[places] = array.read_chunk(file)[rows]
        return values

    @cached_property
    def finished(self) -> Mask:
        if self.is_sweep:
            return self._read_by_place("finished", bool)
        return np.ones(1, bool)

    @cached_property
    def converged(self) -> Mask:
        if self.is_sweep:
            return self._read_by_place("converged", bool)
        if self.damage:
            return np.array([False])
        return np.array([bool(self.dataset().get("converged", False))])

    @cached_property
    def revision(self) -> Integers:
        if self.is_sweep:
            return self._read_by_place("revision", int)
        return np.array([self.attrs.get("revision", 0)])

    @cached_property
    def damage(self) -> dict[str, Mask]:
        """By variable that is damaged: the scenarios that this touches."""
        everywhere = np.ones(max(len(self.hashes), 1), bool)
        if not self.array_metadata:  # another writer's layout, or a single result of format 1
            return dict.fromkeys(self._undecodable_arrays(), everywhere)
        expected = self.attrs.get(ARRAYS_KEY, _IN_EVERY_SWEEP)
        damage = {name: everywhere for name in expected if name not in self.array_metadata}
        for name in self.array_metadata:
            damaged = self._damaged_places(name)
            if damaged.any():
                damage[name] = damaged if self._matches_hashes(name, len(damaged)) else everywhere
        return damage

    def _matches_hashes(self, name: str, place_count: int) -> bool:
        """Whether an array's places are those of the scenarios in `hashes`."""
        return self.is_by_scenario(name) and place_count == len(self.hashes)

    def _damaged_places(self, name: str) -> Mask:
        """By place of an array: whether its chunk is damaged, or is missing though it is due."""
        array = self.array(name)
        place_count = array.layout.place_count
        # Arrays that are not by scenario are written whole. Since format 2, so is `finished`.
        always_due = not self.is_by_scenario(name) or (name == "finished" and array.has_checksums)
        written_for_every_scenario = array.has_checksums or name in _IN_EVERY_SCENARIO
        due_once_finished = written_for_every_scenario and self._matches_hashes(name, place_count)

        damaged = np.zeros(place_count, bool)
        for file, places, _ in array.split_by_chunk(np.arange(place_count)):
            if always_due or file.exists() or (due_once_finished and self.finished[places].any()):
                damaged[places] = not array.is_undamaged(file)
        return damaged

    def _undecodable_arrays(self) -> list[str]:
        """The foreign arrays that Zarr itself cannot read."""
        import zarr

        names = []
        for name in self.foreign_arrays:
            try:
                zarr.open_array(str(self.path / name), mode="r")[...]
            except (*_UNREADABLE, RuntimeError):
                names.append(name)
        return names

    @property
    def intact(self) -> Mask:
        """By place: whether it holds a whole result."""
        intact = self.finished.copy()
        for damaged in self.damage.values():
            intact &= ~damaged[: len(intact)]
        return intact

    def damage_in_words(self) -> str:
        extent = ""
        if self.is_sweep and len(self.hashes) > 0:
            touched = np.any(list(self.damage.values()), axis=0)
            extent = f", in {count(int(touched.sum()), 'scenario')}"
        names = some(list(self.damage))
        return f"{self.path} is damaged: parts of {names} are missing or changed{extent}."

    def has_variables(self, keep: list[str] | None) -> bool:
        """Whether it stores all variables that `keep` names. `None` names all that a model has."""
        if self.keep is None:
            return True
        return keep is not None and set(keep) <= set(self.keep)

    @cached_property
    def schema(self) -> Schema:
        """The variables and labels of a sweep's scenarios."""
        schema = Schema()
        for name, metadata in self.array_metadata.items():
            if self._identifies_scenarios(name):
                continue
            array = self.array(name)
            dims = array.layout.dims
            if dims == (name,):  # the labels of a dimension
                schema.labels[name] = array.read_all()
                schema.label_attributes[name] = metadata["attributes"]
                continue
            inner_dims = tuple(dim for dim in dims if dim not in self.sweep_dims)
            schema.columns[name] = Column(
                dims=inner_dims, dtype=array.layout.dtype, attributes=metadata["attributes"]
            )
            for dim, size in zip(dims, metadata["shape"], strict=True):
                if dim in inner_dims:
                    schema.labels.setdefault(dim, np.arange(size))  # if it has no labels of its own
        return schema

    def read_rows(self, name: str, places: Integers) -> NDArray[Any]:
        """A variable's values by place. One that is stored only once is repeated."""
        array = self.array(name)
        if self.is_by_scenario(name):
            return array.read(places)
        values = array.read_all()
        return np.broadcast_to(values, (len(places), *values.shape))

    def dataset(self) -> xr.Dataset:
        """The store as a Dataset, whose variables are read when they are used."""
        result: xr.Dataset = xr.open_zarr(self.path, consolidated=False, chunks=None)
        # Zarr lists arrays as their reads end, which would reorder the columns of an export.
        result = result[sorted(map(str, result.variables))]
        for name, variable in result.variables.items():
            variable.encoding.clear()
            if variable.dtype.kind == "T" and name not in result.dims:  # NumPy's own string type
                result[name] = variable.astype(object)
        result.attrs.pop(ARRAYS_KEY, None)
        result.encoding["source"] = str(self.path)
        return result


def _count_cut_axes(metadata: dict[str, Any]) -> int:
    """The number of an array's axes, up to the last one that has more than one chunk."""
    sizes = zip(metadata["shape"], stored_chunk_shape(metadata), strict=True)
    cut_axes = 0
    for axis, (size, chunk_size) in enumerate(sizes):
        if chunk_size < size:
            cut_axes = axis + 1
    return cut_axes
