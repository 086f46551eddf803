"""Zarr arrays with one chunk for each scenario of a sweep.

Zarr writes the metadata. Chunks are written here, as its own path costs a millisecond each,
which for a small scenario is more than the solve.
"""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

Point = tuple[int, ...]

_ZSTD = Zstd(level=1)


def fill_value(dtype: np.dtype[Any]) -> Any:
    return {"f": np.nan, "O": "", "b": False}.get(dtype.kind, 0)


def plain_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(object) if dtype.kind in "OUT" else dtype.newbyteorder("<")


@dataclass(frozen=True)
class Chunked:
    folder: Path
    dtype: np.dtype[Any]
    shape: tuple[int, ...]  # of one scenario's part

    def create(self, dims: tuple[str, ...], sweep: tuple[int, ...], attributes: Any) -> None:
        zarr.create_array(
            str(self.folder),
            shape=(*sweep, *self.shape),
            chunks=(*(1 for _ in sweep), *(max(size, 1) for size in self.shape)),
            dtype=str if self.dtype.kind == "O" else self.dtype,
            fill_value=fill_value(self.dtype),
            compressors=ZstdCodec(level=1),
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=dims,
            attributes=dict(attributes),
            zarr_format=3,
        )

    def file(self, point: Point) -> Path:
        return self.folder / ".".join(["c", *map(str, point), *"0" * len(self.shape)])

    def write(self, point: Point, values: NDArray[Any]) -> None:
        flat = np.ascontiguousarray(values, self.dtype).ravel()
        if self.dtype.kind == "O":
            flat = VLenUTF8().encode(flat.astype(str).astype(object))
        if len(flat):
            partial = self.folder / "chunk.partial"
            partial.write_bytes(_ZSTD.encode(flat))
            partial.replace(self.file(point))

    def read(self, point: Point) -> NDArray[Any]:
        data = _ZSTD.decode(self.file(point).read_bytes())
        flat = (
            VLenUTF8().decode(data) if self.dtype.kind == "O" else np.frombuffer(data, self.dtype)
        )
        return np.asarray(flat).reshape(self.shape)

    def take(self, point: Point, other: "Chunked", there: Point) -> None:
        """Take a chunk of another array as it is."""
        try:
            os.link(other.file(there), self.file(point))
        except OSError:  # a disk without hard links
            shutil.copyfile(other.file(there), self.file(point))
