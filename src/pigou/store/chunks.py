"""A Zarr array whose chunks each hold a run of whole scenarios, compressed and with a checksum.

Zarr writes the metadata. Chunks are written here, as Zarr does not flush them to disk, and its own
path costs a millisecond each. A scenario's *place* is its index in the flattened sweep, and its
*row* is its index among the scenarios of its chunk.
"""

import json
import math
import os
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from pigou.base.arrays import Integers
from pigou.base.files import flush, write_flushed

Shape = tuple[int, ...]

_ZSTD = Zstd(level=1)
_CHECKSUM_BYTES = 4  # at the end of each chunk
_MOST_CHUNK_BYTES = 4_000_000
_SMALL_SWEEP_ROWS = 64  # the most scenarios in a chunk of a small sweep
_LARGE_SWEEP_ROWS = 512  # and of a large one
_FILL_VALUES = {"f": np.nan, "O": "", "b": False}  # by kind of dtype; 0 for the others


class Damaged(OSError):
    """A chunk is missing, or is not as it was written."""


def fill_value(dtype: np.dtype[Any]) -> Any:
    """What stands where a scenario has no value."""
    return _FILL_VALUES.get(dtype.kind, 0)


def plain_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype that values are stored from: objects for any text, and else little-endian."""
    is_text = dtype.kind in "OUT"
    return np.dtype(object) if is_text else dtype.newbyteorder("<")


def read_metadata(folder: Path) -> dict[str, Any]:
    """The `zarr.json` of an array or a group."""
    return dict(json.loads((folder / "zarr.json").read_text(encoding="utf-8")))


def layout_checksum(metadata: dict[str, Any]) -> int:
    """A checksum of all that says how to read an array. Users may edit its attributes."""
    keys = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "codecs", "dimension_names")
    text = json.dumps([metadata.get(key) for key in keys], sort_keys=True)
    return zlib.crc32(text.encode())


def stored_chunk_shape(metadata: dict[str, Any]) -> Shape:
    """The extent of a chunk along every axis of an array."""
    return tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])


@dataclass(frozen=True)
class ArrayLayout:
    """The shape of an array and of its chunks. The sweep's axes go first; only they are cut."""

    dtype: np.dtype[Any]
    dims: tuple[str, ...]  # of the sweep, and then of one scenario's part
    sweep_shape: Shape
    inner_shape: Shape  # of one scenario's part
    chunk_shape: Shape  # a chunk's extent along the sweep's axes

    @classmethod
    def choose(
        cls,
        dtype: np.dtype[Any],
        dims: tuple[str, ...],
        *,
        sweep_shape: Shape,
        inner_shape: Shape,
        most_rows: int | None = None,
    ) -> "ArrayLayout":
        """Choose the chunks of a new array. By default, `most_rows` grows with the sweep."""
        if most_rows is None:
            rows = math.prod(sweep_shape) // _SMALL_SWEEP_ROWS
            most_rows = min(max(rows, _SMALL_SWEEP_ROWS), _LARGE_SWEEP_ROWS)
        row_bytes = max(math.prod(inner_shape) * dtype.itemsize, 1)
        most_rows = min(most_rows, _MOST_CHUNK_BYTES // row_bytes)
        return cls(
            dtype=dtype,
            dims=dims,
            sweep_shape=sweep_shape,
            inner_shape=inner_shape,
            chunk_shape=_chunk_shape(sweep_shape, most_rows),
        )

    @classmethod
    def from_metadata(cls, metadata: dict[str, Any], sweep_axes: int) -> "ArrayLayout":
        """The layout of a stored array, whose first `sweep_axes` axes are cut into chunks."""
        data_type = metadata["data_type"]
        shape = tuple(metadata["shape"])
        return cls(
            dtype=plain_dtype(np.dtype(object if data_type == "string" else data_type)),
            dims=tuple(metadata.get("dimension_names") or ()),
            sweep_shape=shape[:sweep_axes],
            inner_shape=shape[sweep_axes:],
            chunk_shape=stored_chunk_shape(metadata)[:sweep_axes],
        )

    @property
    def is_text(self) -> bool:
        return self.dtype.kind == "O"

    @property
    def place_count(self) -> int:
        return math.prod(self.sweep_shape)

    @property
    def rows_per_chunk(self) -> int:
        return math.prod(self.chunk_shape)

    def blank_rows(self, count: int) -> NDArray[Any]:
        """The fill value, for a number of scenarios."""
        return np.full((count, *self.inner_shape), fill_value(self.dtype), self.dtype)


def _chunk_shape(sweep_shape: Shape, most_rows: int) -> Shape:
    """The extent of a chunk: whole last axes, and an even part of the one before them."""
    extents = []
    for size in reversed(sweep_shape):
        part_count = math.ceil(size / max(most_rows, 1))
        extents.append(math.ceil(size / part_count))
        most_rows //= size
    return tuple(reversed(extents))


class ChunkPart(NamedTuple):
    """Those of some places that lie in one chunk."""

    file: Path
    positions: Integers  # among the places that were asked for
    rows: Integers  # in the chunk


@dataclass(frozen=True)
class Chunked:
    """An array in a folder, which is read and written by place."""

    folder: Path
    layout: ArrayLayout
    has_checksums: bool = True  # format 1 has none

    @classmethod
    def create(cls, folder: Path, layout: ArrayLayout, attributes: Any) -> "Chunked":
        """Write the metadata of a new array. It has no chunks yet."""
        import zarr
        from zarr.codecs import Crc32cCodec, ZstdCodec

        inner_extents = [max(size, 1) for size in layout.inner_shape]  # even of an empty axis
        zarr.create_array(
            str(folder),
            shape=(*layout.sweep_shape, *layout.inner_shape),
            chunks=(*layout.chunk_shape, *inner_extents),
            dtype=str if layout.is_text else layout.dtype,
            fill_value=fill_value(layout.dtype),
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=layout.dims,
            attributes=dict(attributes),
            zarr_format=3,
        )
        flush(folder / "zarr.json")
        return cls(folder, layout)

    @classmethod
    def open(cls, folder: Path, metadata: dict[str, Any], sweep_axes: int) -> "Chunked":
        """An array of pigou's, whose first `sweep_axes` axes are cut into chunks."""
        has_checksums = metadata["codecs"][-1]["name"] == "crc32c"
        layout = ArrayLayout.from_metadata(metadata, sweep_axes)
        return cls(folder, layout, has_checksums=has_checksums)

    def split_by_chunk(self, places: Integers) -> Iterator[ChunkPart]:
        """Group places by the chunk that holds them. An array without values has no chunks."""
        layout = self.layout
        # An array that is not cut counts as a sweep of one scenario.
        sweep_shape = layout.sweep_shape or (1,)
        chunk_shape = layout.chunk_shape or (1,)

        # These are by axis, and then by place.
        points = np.array(np.unravel_index(places, sweep_shape))
        chunk_index, index_in_chunk = np.divmod(points, np.array(chunk_shape)[:, None])

        rows = np.ravel_multi_index(tuple(index_in_chunk), chunk_shape)
        chunk_number = np.ravel_multi_index(tuple(chunk_index), sweep_shape)
        order = np.argsort(chunk_number)
        group_starts = np.flatnonzero(np.diff(chunk_number[order])) + 1
        for positions in np.split(order, group_starts):
            if len(positions) > 0 and 0 not in layout.inner_shape:
                file = self._chunk_file(chunk_index[: len(layout.sweep_shape), positions[0]])
                yield ChunkPart(file, positions=positions, rows=rows[positions])

    def _chunk_file(self, sweep_index: Integers) -> Path:
        """Zarr names a chunk by its index along each axis, such as `c.3.0`."""
        inner_index = ["0"] * len(self.layout.inner_shape)
        return self.folder / ".".join(["c", *map(str, sweep_index), *inner_index])

    def read_compressed(self, file: Path) -> bytes:
        """A chunk's bytes, without the checksum. Raises `Damaged` if they do not match it."""
        try:
            content = file.read_bytes()
        except (FileNotFoundError, IsADirectoryError):
            raise Damaged(f"{file} is missing") from None
        if not self.has_checksums:
            return content
        data = content[:-_CHECKSUM_BYTES]
        if not data or _checksum(data) != content[-_CHECKSUM_BYTES:]:
            raise Damaged(f"{file} is damaged")
        return data

    def read_chunk(self, file: Path) -> NDArray[Any]:
        """A chunk's values, by row. Raises `Damaged` if they cannot be read."""
        layout = self.layout
        try:
            data = _ZSTD.decode(self.read_compressed(file))
            flat = VLenUTF8().decode(data) if layout.is_text else np.frombuffer(data, layout.dtype)
            return np.asarray(flat).reshape(layout.rows_per_chunk, *layout.inner_shape)
        except (RuntimeError, ValueError, MemoryError):
            raise Damaged(f"{file} is damaged") from None

    def is_undamaged(self, file: Path) -> bool:
        """Whether a chunk matches its checksum or, if it has none, can be decoded."""
        try:
            if self.has_checksums:
                self.read_compressed(file)
            else:
                self.read_chunk(file)
        except Damaged:
            return False
        return True

    def read(self, places: Integers) -> NDArray[Any]:
        """Values by place. Where a chunk was never written, they are the fill value."""
        values = self.layout.blank_rows(len(places))
        for file, positions, rows in self.split_by_chunk(places):
            if file.exists():
                values[positions] = self.read_chunk(file)[rows]
        return values

    def read_all(self) -> NDArray[Any]:
        """The whole array, in its own shape."""
        values = self.read(np.arange(self.layout.place_count))
        return values.reshape((*self.layout.sweep_shape, *self.layout.inner_shape))

    def write(self, places: Integers, values: NDArray[Any] | None) -> None:
        """Write values by place, or the fill value for `None`, and wait until the disk has them.

        The other scenarios in their chunks stay as they are.
        """
        layout = self.layout
        for file, positions, rows in self.split_by_chunk(places):
            if file.exists():
                chunk = self.read_chunk(file).copy()
            else:
                chunk = layout.blank_rows(layout.rows_per_chunk)
            chunk[rows] = fill_value(layout.dtype) if values is None else values[positions]
            self._replace_chunk(file, chunk)
        flush(self.folder)

    def _replace_chunk(self, file: Path, chunk: NDArray[Any]) -> None:
        """Write under another name and then rename, so that a kill leaves the old chunk whole."""
        flat = chunk.ravel()
        if self.layout.is_text:
            flat = VLenUTF8().encode(np.array([str(text) for text in flat], object))
        data = _ZSTD.encode(flat)
        partial = self.folder / "chunk.partial"
        try:
            write_flushed(partial, data, _checksum(data))
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)

    def take_chunks_from(self, other: "Chunked") -> None:
        """Link to all chunks of an array with the same layout, or else copy them."""
        for file in other.folder.glob("c*"):
            if file.suffix == ".partial":
                continue
            target = self.folder / file.name
            try:
                os.link(file, target)
            except OSError:  # a disk without hard links
                shutil.copyfile(file, target)
                flush(target)
        flush(self.folder)


def write_whole(folder: Path, dims: tuple[str, ...], values: NDArray[Any], attributes: Any) -> None:
    """Write an array that does not depend on the scenario. Only a large one is cut."""
    if values.nbytes <= _MOST_CHUNK_BYTES:
        cut_axes = 0
    elif values.ndim <= 1:
        cut_axes = values.ndim
    else:
        cut_axes = values.ndim - 1  # the last axis stays whole
    cut_shape = values.shape[:cut_axes]
    inner_shape = values.shape[cut_axes:]
    row_count = math.prod(cut_shape)

    # The axes that are cut take the part of a sweep's axes.
    layout = ArrayLayout.choose(
        plain_dtype(values.dtype),
        dims,
        sweep_shape=cut_shape,
        inner_shape=inner_shape,
        most_rows=row_count,
    )
    array = Chunked.create(folder, layout, attributes)
    array.write(np.arange(row_count), values.reshape(row_count, *inner_shape))


def _checksum(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(_CHECKSUM_BYTES, "little")
