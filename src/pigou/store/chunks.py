"""A Zarr array whose chunks each hold a run of whole scenarios, compressed and with a checksum.

Zarr writes the metadata. Chunks are written here, as Zarr does not flush them to disk, and its own
path costs a millisecond each. A scenario's *place* is its index in the flattened sweep.
"""

import json
import math
import os
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from pigou.base.arrays import Integers
from pigou.base.files import flush, write_flushed

Shape = tuple[int, ...]

_ZSTD = Zstd(level=1)
_CHUNK_BYTES = 4_000_000
_RUNS = (64, 512)  # the most scenarios in a chunk, of small sweeps and of large ones


class Damaged(OSError):
    """A chunk is missing, or is not as it was written."""


def fill_value(dtype: np.dtype[Any]) -> Any:
    return {"f": np.nan, "O": "", "b": False}.get(dtype.kind, 0)


def plain_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(object) if dtype.kind in "OUT" else dtype.newbyteorder("<")


def metadata(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / "zarr.json").read_text(encoding="utf-8")))


def layout_checksum(described: dict[str, Any]) -> int:
    """Of all that says how to read an array. Users may edit its attributes."""
    keys = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "codecs", "dimension_names")
    return zlib.crc32(json.dumps([described.get(key) for key in keys], sort_keys=True).encode())


def _grid(sweep: Shape, most: int) -> Shape:
    """The extent of a chunk: whole last axes, and an even part of the one before them."""
    grid = []
    for size in reversed(sweep):
        grid.append(math.ceil(size / math.ceil(size / max(most, 1))))
        most //= size
    return tuple(reversed(grid))


@dataclass(frozen=True)
class Chunked:
    folder: Path
    dtype: np.dtype[Any]
    sweep: Shape
    grid: Shape  # a chunk's extent along the sweep
    shape: Shape  # of one scenario's part
    has_checksums: bool = True  # format 1 has none

    @classmethod
    def create(
        cls,
        folder: Path,
        dtype: np.dtype[Any],
        dims: tuple[str, ...],
        sweep: Shape,
        shape: Shape,
        attributes: Any,
        most: int | None = None,
    ) -> "Chunked":
        most = most or int(np.clip(math.prod(sweep) // _RUNS[0], *_RUNS))
        grid = _grid(sweep, min(most, _CHUNK_BYTES // max(math.prod(shape) * dtype.itemsize, 1)))
        import zarr
        from zarr.codecs import Crc32cCodec, ZstdCodec

        zarr.create_array(
            str(folder),
            shape=(*sweep, *shape),
            chunks=(*grid, *(max(size, 1) for size in shape)),
            dtype=str if dtype.kind == "O" else dtype,
            fill_value=fill_value(dtype),
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=dims,
            attributes=dict(attributes),
            zarr_format=3,
        )
        flush(folder / "zarr.json")
        return cls(folder, dtype, sweep, grid, shape)

    @classmethod
    def open(cls, folder: Path, described: dict[str, Any], axes: int) -> "Chunked":
        """An array of pigou's, whose first `axes` are cut into chunks."""
        kind, shape = described["data_type"], tuple(described["shape"])
        grid = tuple(described["chunk_grid"]["configuration"]["chunk_shape"])
        checked = described["codecs"][-1]["name"] == "crc32c"
        dtype = plain_dtype(np.dtype(object if kind == "string" else kind))
        return cls(folder, dtype, shape[:axes], grid[:axes], shape[axes:], checked)

    def chunks(self, places: Integers) -> Iterator[tuple[Path, Integers, Integers]]:
        """The file of each chunk that holds some of `places`; which of them; and their rows."""
        sweep, grid = self.sweep or (1,), np.array(self.grid or (1,))
        index, within = np.divmod(np.array(np.unravel_index(places, sweep)), grid[:, None])
        number = np.ravel_multi_index(tuple(index), sweep)
        rows, order = np.ravel_multi_index(tuple(within), tuple(grid)), np.argsort(number)
        for which in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
            if len(which) and 0 not in self.shape:
                steps = [*index[: len(self.sweep), which[0]], *[0] * len(self.shape)]
                yield self.folder / ".".join(["c", *map(str, steps)]), which, rows[which]

    def verified(self, file: Path) -> bytes:
        try:
            data = file.read_bytes()
        except (FileNotFoundError, IsADirectoryError):
            raise Damaged(f"{file} is missing") from None
        if not self.has_checksums:
            return data
        if len(data) <= 4 or _checksum(data[:-4]) != data[-4:]:
            raise Damaged(f"{file} is damaged")
        return data[:-4]

    def decoded(self, file: Path) -> NDArray[Any]:
        try:
            data = _ZSTD.decode(self.verified(file))
            text = self.dtype.kind == "O"
            flat = VLenUTF8().decode(data) if text else np.frombuffer(data, self.dtype)
            return np.asarray(flat).reshape(math.prod(self.grid), *self.shape)
        except (RuntimeError, ValueError, MemoryError):
            raise Damaged(f"{file} is damaged") from None

    def _empty(self, rows: int) -> NDArray[Any]:
        return np.full((rows, *self.shape), fill_value(self.dtype), self.dtype)

    def read(self, places: Integers) -> NDArray[Any]:
        """By place. Where a chunk was never written, the fill value."""
        values = self._empty(len(places))
        for file, which, rows in self.chunks(places):
            if file.exists():
                values[which] = self.decoded(file)[rows]
        return values

    def whole(self) -> NDArray[Any]:
        return self.read(np.arange(math.prod(self.sweep))).reshape((*self.sweep, *self.shape))

    def write(self, places: Integers, values: NDArray[Any] | None) -> None:
        """Put values by place, or the fill value, beside what their chunks hold. Then flush."""
        for file, which, rows in self.chunks(places):
            chunk = (
                self.decoded(file).copy() if file.exists() else self._empty(math.prod(self.grid))
            )
            chunk[rows] = fill_value(self.dtype) if values is None else values[which]
            flat = chunk.ravel()
            if self.dtype.kind == "O":
                flat = VLenUTF8().encode(np.array([str(text) for text in flat], object))
            data, partial = _ZSTD.encode(flat), self.folder / "chunk.partial"
            try:
                write_flushed(partial, data, _checksum(data))
                partial.replace(file)
            finally:
                partial.unlink(missing_ok=True)
        flush(self.folder)

    def take(self, other: "Chunked") -> None:
        """Take all chunks of an array with the same layout."""
        for file in other.folder.glob("c*"):
            if file.suffix != ".partial":
                try:
                    os.link(file, self.folder / file.name)
                except OSError:  # a disk without hard links
                    flush(Path(shutil.copyfile(file, self.folder / file.name)))
        flush(self.folder)


def write_whole(folder: Path, dims: tuple[str, ...], values: NDArray[Any], attributes: Any) -> None:
    """An array that does not depend on the scenario. Only a large one is cut."""
    axes = min(values.ndim, max(values.ndim - 1, 1)) if values.nbytes > _CHUNK_BYTES else 0
    cut, shape = values.shape[:axes], values.shape[axes:]
    dtype, rows = plain_dtype(values.dtype), math.prod(cut)
    array = Chunked.create(folder, dtype, dims, cut, shape, attributes, most=rows)
    array.write(np.arange(rows), values.reshape(rows, *shape))


def _checksum(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(4, "little")
