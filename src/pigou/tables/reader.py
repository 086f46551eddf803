"""The one reader of delimited text: it finds the delimiter, the header and the decimal mark."""

import csv
import io
import itertools
import os
from collections import Counter
from collections.abc import Collection

import numpy as np

from pigou.aliases import PathLike, TableLike
from pigou.errors import InputError
from pigou.tables.numbers import decimal_mark
from pigou.tables.table import Table, column_key
from pigou.tables.text import read_text

_DELIMITERS = (",", ";", "\t", "|")
_SAMPLE = 60  # rows in which the header is looked for

csv.field_size_limit(2**30)  # a geometry can be long


def as_table(table: TableLike, what: str, expected: Collection[str] = ()) -> Table:
    """A table from a file, a DataFrame or a mapping of columns."""
    if isinstance(table, Table):
        return table
    if isinstance(table, str | os.PathLike):
        return read_table(table, expected)
    return Table.of(table, what)


def read_table(path: PathLike, expected: Collection[str] = ()) -> Table:
    """Read a file. `expected` holds column names that help to tell the header from a title."""
    text = read_text(path)
    try:
        delimiter = _delimiter(text)
        lines, rows = _rows(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Check its quotation marks.") from None
    if not rows:
        raise InputError(f"{path}: the file is empty. Give a header and at least one row.")
    top = _header(rows[:_SAMPLE], expected)
    header = [cell.strip() for cell in rows[top]]
    body = [index for index in range(top + 1, len(rows)) if rows[index] != rows[top]]
    width = len(header)
    for index in body:
        row = rows[index]
        if len(row) < width:
            row += [""] * (width - len(row))
        elif len(row) > width:
            if "".join(row[width:]).strip():
                raise InputError(
                    f"{path}, line {lines[index]}: {len(row)} cells stand under a header of "
                    f"{width}. Quote any cell that holds '{delimiter}', or mend the header."
                )
            del row[width:]

    columns, written = {}, []
    for place, name in enumerate(header):
        cells = np.array([rows[index][place].strip() for index in body], object)
        if not name and not cells.astype(bool).any():
            continue
        key = column_key(name) or f"column_{place + 1}"
        if key in columns:
            raise InputError(
                f"{path}, line {lines[top]}: two columns are named '{name}'. Rename one."
            )
        columns[key] = cells
        written.append(name)
    sample = itertools.chain.from_iterable(column[:2000] for column in columns.values())
    mark = "." if delimiter == "," else decimal_mark(sample)
    return Table(str(path), columns, np.array(lines, np.int64)[body], tuple(written), mark)


def _rows(text: str, delimiter: str, most: int | None = None) -> tuple[list[int], list[list[str]]]:
    """The rows that hold something, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines, rows = list[int](), list[list[str]]()
    for row in reader:
        content = "".join(row).strip()
        if content and not (
            rows == [] and content.lower().startswith(("sep=", "#")) and _remark(row)
        ):
            lines.append(reader.line_num)
            rows.append(row)
            if len(rows) == most:
                break
    if most is None and rows and "\n" in rows[-1][-1] and text.count('"') % 2:
        raise csv.Error("a quoted cell never ends")
    return lines, rows


def _remark(row: list[str]) -> bool:
    return sum(bool(cell.strip()) for cell in row) == 1


def _delimiter(text: str) -> str:
    """The delimiter that cuts the most rows into the same number of cells."""

    def score(delimiter: str) -> tuple[int, bool, int]:
        widths = Counter(len(row) for row in _rows(text[:1_000_000], delimiter, _SAMPLE)[1])
        width, rows = max(
            ((width, rows) for width, rows in widths.items() if width > 1),
            key=lambda item: item[1],
            default=(0, 0),
        )
        return rows, delimiter != ",", width  # a tie with the comma means decimal commas

    best = max(_DELIMITERS, key=score)
    return best if score(best)[0] else " "


def _header(rows: list[list[str]], expected: Collection[str]) -> int:
    """The row with the most expected names, or else the first that spans the table."""
    hits = [sum(column_key(cell) in expected for cell in row) for row in rows]
    if max(hits) >= 2:
        return hits.index(max(hits))
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    reach = [max(place for place, cell in enumerate(row) if cell.strip()) for row in rows]
    for index in range(len(rows)):
        if reach[index] == max(reach) or filled[index] > max(2, max(filled) // 2):
            return index
    return 0
