"""The one reader of delimited text: it finds the delimiter, the header and the decimal mark."""

import csv
import io
import os
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pigou.base.aliases import PathLike, TableLike
from pigou.errors import InputError, some, warn
from pigou.tables import binary
from pigou.tables.account import may_matter
from pigou.tables.numbers import mark_of_columns
from pigou.tables.table import Table, column_key
from pigou.tables.text import existing, read_text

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


def read_table(path: PathLike, expected: Collection[str] = (), decimal: str | None = None) -> Table:
    """Read text, a workbook or Parquet.

    `expected` holds column names that help to tell the header from a title. `decimal` is the mark
    of the files beside this one.
    """
    path = existing(path)
    if path.suffix.lower() in binary.PARQUET:
        return binary.read_parquet(path)
    if path.suffix.lower() in binary.WORKBOOKS:
        return _best_sheet(path, expected)
    text = read_text(path)
    try:
        delimiter = _delimiter(text)
        lines, rows = _rows(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Check its quotation marks.") from None
    table = _table(str(path), lines, rows, expected, delimiter)
    if delimiter == ",":
        return replace(table, decimal=".")
    mark = mark_of_columns(table.columns.values()) or (decimal if delimiter == ";" else None)
    return replace(table, decimal=mark, semicolons=delimiter == ";")


def read_sheet(path: Path, sheet: str, expected: Collection[str] = ()) -> Table:
    table = _table(f"{path}, sheet {sheet}", *binary.read_rows(path, sheet), expected, ",")
    return replace(table, unit="row", decimal=mark_of_columns(table.columns.values()) or ".")


def _best_sheet(path: Path, expected: Collection[str]) -> Table:
    tops = {sheet: binary.read_rows(path, sheet, _SAMPLE)[1] for sheet in binary.sheet_names(path)}
    hits = {sheet: max(_hits(rows, expected)) for sheet, rows in tops.items() if rows}
    if not hits:
        raise InputError(f"{path}: the workbook is empty. Give a header and at least one row.")
    best = max(hits, key=lambda sheet: hits[sheet])
    if others := [sheet for sheet in hits if sheet != best]:
        warn(f"{path}: the sheet {best} is read, and not {some(others)}. Save another by itself.")
    return read_sheet(path, best, expected)


def _table(
    path: str, lines: list[int], rows: list[list[str]], expected: Collection[str], delimiter: str
) -> Table:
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

    columns, written, twins = dict[str, NDArray[np.object_]](), list[str](), []
    for place, name in enumerate(header):
        cells = np.array([rows[index][place].strip() for index in body], object)
        if not name and not cells.astype(bool).any():
            continue
        key = column_key(name) or f"column_{place + 1}"
        if key in columns:
            if ((cells == columns[key]) | (cells == "")).all():
                continue
            if ((cells != columns[key]) & (columns[key] != "")).any():
                twins.append(name)
                key = f"{key}_{place + 1}"
            else:
                written.remove(next(old for old in written if column_key(old) == key))
        columns[key] = cells
        written.append(name)
    if telling := [name for name in twins if column_key(name) in expected or may_matter(name)]:
        raise InputError(
            f"{path}, line {lines[top]}: two columns are named '{telling[0]}', and they differ. "
            "Rename one."
        )
    return Table(path, columns, np.array(lines, np.int64)[body], tuple(written))


def _rows(text: str, delimiter: str, most: int | None = None) -> tuple[list[int], list[list[str]]]:
    """The rows that hold something, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines, rows = list[int](), list[list[str]]()
    for row in reader:
        content = "".join(row).strip()
        if content and not (
            rows == [] and content.lower().startswith(("sep=", "#")) and _remark(row)
        ):
            if most is None and rows and "\n" in content:
                _no_swallowed_rows(row, delimiter, len(rows[-1]), reader.line_num)
            lines.append(reader.line_num)
            rows.append(row)
            if len(rows) == most:
                break
    if most is None and rows and "\n" in rows[-1][-1] and text.count('"') % 2:
        raise csv.Error(f"a quoted cell never ends, from line {([0, *lines])[-2] + 1} on")
    return lines, rows


def _no_swallowed_rows(row: list[str], delimiter: str, width: int, last: int) -> None:
    """A cell may span lines, but not lines that are rows themselves."""
    inner = delimiter.join(row).split("\n")
    if width > 1 and sum(line.count(delimiter) >= width - 1 for line in inner) > 1:
        start = last - len(inner) + 1
        raise csv.Error(f"a quote that opens on line {start} closes only on line {last}")


def _hits(rows: list[list[str]], expected: Collection[str]) -> list[int]:
    return [sum(column_key(cell) in expected for cell in row) for row in rows]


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
    hits = _hits(rows, expected)
    if max(hits) >= 2:
        return hits.index(max(hits))
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    reach = [max(place for place, cell in enumerate(row) if cell.strip()) for row in rows]
    for index in range(len(rows)):
        if reach[index] == max(reach) or filled[index] > max(2, max(filled) // 2):
            return index
    return 0
