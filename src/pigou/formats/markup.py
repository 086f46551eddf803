"""XML, read an element at a time. No DTD is loaded, and no entity is expanded."""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from pigou.base import limits
from pigou.errors import InputError
from pigou.tables.binary import refuse_unreadable
from pigou.tables.packed import open_unpacked, pieces_of
from pigou.tables.table import Table, column_key

_START_BYTES = 65_536  # in which the first element is looked for
_COMMENT = re.compile(rb"<!--.*?-->", re.DOTALL)
_FIRST_ELEMENT = re.compile(rb"<(?:\w+:)?([A-Za-z][\w-]*)[\s>/]")


class Element(NamedTuple):
    name: str
    attributes: dict[str, str]
    text: str
    line: int
    parent: str  # the name of the element around it, or ""


def first_bytes(path: Path) -> bytes:
    """The start of a file, unpacked. It is empty if the file cannot be read."""
    try:
        with open_unpacked(path) as file:
            return file.read(_START_BYTES)
    except (OSError, EOFError, zlib.error):
        return b""


def root_name(path: Path) -> str | None:
    """The name of the outermost element, or None if the file is no XML."""
    # Without its zeros, UTF-16 reads as ASCII does.
    start = first_bytes(path).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not start.startswith(b"<"):
        return None
    first = _FIRST_ELEMENT.search(_COMMENT.sub(b"", start))
    return first[1].decode() if first else None


def elements_of(path: Path, shown: Path) -> Iterator[Element]:
    """Each element as it ends, and so after those inside it."""
    parser = expat.ParserCreate()  # it opens no other file, as it is given no handler for that
    parser.buffer_text = True
    open_elements: list[tuple[dict[str, str], int, str]] = []
    texts: list[str] = []
    finished: list[Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        open_elements.append((attributes, parser.CurrentLineNumber, name))
        texts.clear()

    def end(name: str) -> None:
        attributes, line, _ = open_elements.pop()
        parent = open_elements[-1][-1] if open_elements else ""
        finished.append(Element(name, attributes, "".join(texts).strip(), line, parent))
        texts.clear()

    def refuse_entity(name: str, *_: Any) -> None:
        raise InputError(
            f"{shown}, line {parser.CurrentLineNumber}: pigou expands no entity, such as "
            f"'{name}'. Write out its text, and delete its declaration."
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = texts.append
    parser.EntityDeclHandler = refuse_entity
    parser.SkippedEntityHandler = refuse_entity
    for piece in _pieces_then_end(path, shown):
        with refuse_unreadable(shown, "XML"):
            parser.Parse(piece, piece == b"")
        yield from finished
        finished.clear()


def _pieces_then_end(path: Path, shown: Path) -> Iterator[bytes]:
    pieces = pieces_of(path, shown)
    while True:
        with refuse_unreadable(shown, "XML"):
            piece = next(pieces, b"")
        yield piece
        if not piece:
            return


class Rows:
    """Collects elements as the rows of a table. Each may have other columns."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.lines: list[int] = []
        self.cells: dict[str, list[str]] = {}  # by column, up to the last row that has it

    def add(self, values: dict[str, str], line: int) -> None:
        row = len(self.lines)
        self.lines.append(line)
        if row >= limits.LINKS:
            limits.check(row + 1, limits.LINKS, f"links or nodes in {self.source}", "Cut it.")
        for name, value in values.items():
            column = self.cells.setdefault(name, [])
            if len(column) < row:
                self._check_size()
                column.extend([""] * (row - len(column)))
            column.append(value.strip())

    def to_table(self) -> Table:
        self._check_size()
        columns = {}
        for name, cells in self.cells.items():
            padded = cells + [""] * (len(self.lines) - len(cells))
            columns[column_key(name)] = np.array(padded, object)
        return Table(self.source, columns, lines=np.array(self.lines, np.int64), decimal=".")

    def _check_size(self) -> None:
        cells = len(self.lines) * len(self.cells)
        limits.check(cells, limits.CELLS, f"cells in {self.source}", "Cut the network.")
