"""What a store of any format holds, and which of that is damaged. Reading changes nothing."""

import math
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pigou.base.arrays import Integers, Mask
from pigou.errors import count, some
from pigou.store.chunks import Chunked, Damaged, layout_checksum, metadata
from pigou.store.schema import Column, Schema

VERSION_KEY = "pigou_format"
ARRAYS_KEY = "pigou_arrays"  # by name, the checksum of its layout

_OWN_KEYS = {"name": "default", "configuration": {"separator": "."}}
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, IndexError)
# Format 1 left out the chunks of variables that a scenario lacks. None lacks these.
_IN_EVERY_SCENARIO = ("solve_seconds", "converged", "total_time", "flow")


def attributes(path: Path) -> dict[str, Any] | None:
    """The attributes of a pigou store, or None if the path holds anything else."""
    try:
        attrs = metadata(path)["attributes"]
        return dict(attrs) if VERSION_KEY in attrs else None
    except _UNREADABLE:
        return None


class Stored:
    """A single result counts as a sweep of one scenario."""

    def __init__(self, path: Path) -> None:
        self.path, self.attrs = path, attributes(path) or {}
        self.dims = tuple(self.attrs.get("sweep", ()))
        self.keep: list[str] | None = self.attrs.get("keep")

    @cached_property
    def array_metadata(self) -> dict[str, dict[str, Any]]:
        """The metadata of the arrays that pigou wrote, and that are still as it wrote them."""
        arrays, listed = {}, self.attrs.get(ARRAYS_KEY)
        for folder in sorted(self.path.iterdir()):
            with suppress(*_UNREADABLE):
                one = metadata(folder)
                same = listed is None or listed[folder.name] == layout_checksum(one)
                if same and one["chunk_key_encoding"] == _OWN_KEYS:
                    arrays[folder.name] = one
        return arrays

    @property
    def foreign_arrays(self) -> list[str]:
        folders = (path.parent.name for path in self.path.glob("*/zarr.json"))
        return [name for name in folders if name not in self.array_metadata]

    def dims_of(self, name: str) -> tuple[str, ...]:
        return tuple(self.array_metadata[name].get("dimension_names") or ())

    def by_scenario(self, name: str) -> bool:
        swept = bool(self.dims) and self.dims_of(name)[: len(self.dims)] == self.dims
        return swept and name not in (*self.dims, "inputs_hash")

    def array(self, name: str) -> Chunked:
        one = self.array_metadata[name]
        sizes = zip(one["shape"], one["chunk_grid"]["configuration"]["chunk_shape"], strict=True)
        cut = max((axis + 1 for axis, (size, part) in enumerate(sizes) if part < size), default=0)
        return Chunked.open(
            self.path / name, one, len(self.dims) if self.by_scenario(name) else cut
        )

    @cached_property
    def hashes(self) -> NDArray[Any]:
        """By place; none if they cannot be read."""
        if not self.dims:
            return np.array([self.attrs.get("inputs_hash", "")], object)
        with suppress(*_UNREADABLE):
            return self.array("inputs_hash").whole().ravel()
        return np.zeros(0, object)

    def _by_place(self, name: str, dtype: type) -> NDArray[Any]:
        """Zero where it cannot be read."""
        values: NDArray[Any] = np.zeros(len(self.hashes), dtype)
        if name in self.array_metadata and len(values):
            array = self.array(name)
            for file, which, rows in array.chunks(np.arange(len(values))):
                with suppress(Damaged):
                    values[which] = array.decoded(file)[rows]
        return values

    @cached_property
    def finished(self) -> Mask:
        return self._by_place("finished", bool) if self.dims else np.ones(1, bool)

    @cached_property
    def converged(self) -> Mask:
        if self.dims:
            return self._by_place("converged", bool)
        return np.array([not self.damage and bool(self.dataset().get("converged", False))])

    @cached_property
    def revision(self) -> Integers:
        if self.dims:
            return self._by_place("revision", int)
        return np.array([self.attrs.get("revision", 0)])

    @cached_property
    def damage(self) -> dict[str, Mask]:
        """By variable that is damaged: the scenarios that this touches."""
        everywhere = np.ones(max(len(self.hashes), 1), bool)
        if not self.array_metadata:  # another writer's layout, or a single result of format 1
            return dict.fromkeys(self._undecodable(), everywhere)
        listed = self.attrs.get(ARRAYS_KEY, ("inputs_hash", "finished", "converged"))
        damage = {name: everywhere for name in listed if name not in self.array_metadata}
        for name in self.array_metadata:
            array, swept = self.array(name), self.by_scenario(name)
            bad = np.zeros(math.prod(array.sweep), bool)
            needed = array.has_checksums or name in _IN_EVERY_SCENARIO
            known = swept and len(bad) == len(self.hashes)
            always = not swept or (name == "finished" and array.has_checksums)
            for file, which, _ in array.chunks(np.arange(len(bad))):
                if always or file.exists() or (needed and known and self.finished[which].any()):
                    try:
                        array.verified(file) if array.has_checksums else array.decoded(file)
                    except Damaged:
                        bad[which] = True
            if bad.any():
                damage[name] = bad if known else everywhere
        return damage

    def _undecodable(self) -> list[str]:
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
        touched = int(np.any(list(self.damage.values()), axis=0).sum())
        scenarios = f", in {count(touched, 'scenario')}" * bool(self.dims and len(self.hashes))
        names = some(list(self.damage))
        return f"{self.path} is damaged: parts of {names} are missing or changed{scenarios}."

    def has(self, keep: list[str] | None) -> bool:
        """Whether it stores all variables that `keep` names."""
        return self.keep is None or (keep is not None and set(keep) <= set(self.keep))

    @cached_property
    def schema(self) -> Schema:
        """Of a sweep's scenarios."""
        schema = Schema()
        for name, one in self.array_metadata.items():
            if name in (*self.dims, "inputs_hash"):
                continue
            array, dims = self.array(name), self.dims_of(name)
            if dims == (name,):
                schema.labels[name] = array.whole()
                schema.label_attributes[name] = one["attributes"]
                continue
            inner = tuple(dim for dim in dims if dim not in self.dims)
            schema.columns[name] = Column(inner, array.dtype, one["attributes"])
            for dim, size in zip(dims, one["shape"], strict=True):
                if dim in inner:
                    schema.labels.setdefault(dim, np.arange(size))
        return schema

    def rows(self, name: str, places: Integers) -> NDArray[Any]:
        array = self.array(name)
        if self.by_scenario(name):
            return array.read(places)
        values = array.whole()
        return np.broadcast_to(values, (len(places), *values.shape))

    def dataset(self) -> xr.Dataset:
        """Its variables are read when they are used."""
        result: xr.Dataset = xr.open_zarr(self.path, consolidated=False, chunks=None)
        for name, variable in result.variables.items():
            variable.encoding.clear()
            if variable.dtype.kind == "T" and name not in result.dims:
                result[name] = variable.astype(object)
        result.attrs.pop(ARRAYS_KEY, None)
        result.encoding["source"] = str(self.path)
        return result
