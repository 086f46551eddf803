"""Files that may be compressed, read a piece at a time and within the limit on their size."""

import bz2
import gzip
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path

from pigou.base import limits

_PIECE_BYTES = 2**20


def compression_of(path: Path) -> str | None:
    """'gz', 'bz2' or None, by the first bytes of a file."""
    with path.open("rb") as file:
        start = file.read(10)
    if start.startswith(b"\x1f\x8b"):
        return "gz"
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return "bz2"
    return None


def open_unpacked(path: Path) -> BufferedIOBase:
    compression = compression_of(path)
    if compression == "gz":
        return gzip.open(path, "rb")
    if compression == "bz2":
        return bz2.open(path, "rb")
    return path.open("rb")


def pieces_of(path: Path, shown: Path) -> Iterator[bytes]:
    """The unpacked bytes of a file. `shown` stands for it in messages."""
    size = 0
    with open_unpacked(path) as file:
        while True:
            piece = file.read(_PIECE_BYTES)
            if not piece:
                return
            size += len(piece)
            limits.check(size, limits.FILE_BYTES, f"unpacked bytes in {shown}", "Split the file.")
            yield piece
