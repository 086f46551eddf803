"""The one reader of delimited text: it finds the delimiter, the header and the decimal mark."""

import csv
import io
import os
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pigou.base.aliases import PathLike, TableLike
from pigou.errors import InputError, some, warn
from pigou.tables import binary
from pigou.tables.account import may_matter
from pigou.tables.numbers import mark_of_columns
from pigou.tables.table import Table, column_key
from pigou.tables.text import existing_path, read_text

_DELIMITERS = (",", ";", "\t", "|")
_SAMPLE_ROWS = 60  # in which the header and the delimiter are looked for

csv.field_size_limit(2**30)  # a geometry can be long


class _Columns(NamedTuple):
    cells: dict[str, NDArray[np.object_]]  # by the key of each column
    header: list[str]  # the names of those columns as they were written
    conflicts: list[str]  # the names that stand above two different columns


def as_table(table: TableLike, what: str, expected: Collection[str] = ()) -> Table:
    """A table from a file, a DataFrame or a mapping of columns.

    `what` is the name in messages of a table that is no file.
    """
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
    path = existing_path(path)
    if path.suffix.lower() in binary.PARQUET:
        return binary.read_parquet(path)
    if path.suffix.lower() in binary.WORKBOOKS:
        return _read_best_sheet(path, expected)
    text = read_text(path)
    try:
        delimiter = _find_delimiter(text)
        lines, rows = _split_rows(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Check its quotation marks.") from None
    table = _build_table(str(path), lines, rows, expected, delimiter)
    if delimiter == ",":
        return replace(table, decimal=".")
    semicolons = delimiter == ";"
    mark = mark_of_columns(table.columns.values())
    if mark is None and semicolons:
        mark = decimal
    return replace(table, decimal=mark, semicolons=semicolons)


def read_sheet(path: Path, sheet: str, expected: Collection[str] = ()) -> Table:
    lines, rows = binary.read_rows(path, sheet)
    table = _build_table(f"{path}, sheet {sheet}", lines, rows, expected, delimiter=",")
    mark = mark_of_columns(table.columns.values()) or "."
    return replace(table, unit="row", decimal=mark)


def _read_best_sheet(path: Path, expected: Collection[str]) -> Table:
    """Read the sheet that has the most expected names in one row."""
    scores = {}
    for sheet in binary.sheet_names(path):
        _, rows = binary.read_rows(path, sheet, most=_SAMPLE_ROWS)
        if rows:
            scores[sheet] = max(_count_expected(row, expected) for row in rows)
    if not scores:
        raise InputError(f"{path}: the workbook is empty. Give a header and at least one row.")
    best = max(scores, key=lambda sheet: scores[sheet])
    others = [sheet for sheet in scores if sheet != best]
    if others:
        warn(f"{path}: the sheet {best} is read, and not {some(others)}. Save another by itself.")
    return read_sheet(path, best, expected)


def _build_table(
    source: str, lines: list[int], rows: list[list[str]], expected: Collection[str], delimiter: str
) -> Table:
    """A table from rows of cells and their line numbers. Rows above the header are dropped."""
    if not rows:
        raise InputError(f"{source}: the file is empty. Give a header and at least one row.")
    top = _find_header(rows[:_SAMPLE_ROWS], expected)
    header = [cell.strip() for cell in rows[top]]
    # Files that were joined repeat their header further down.
    body = [index for index in range(top + 1, len(rows)) if rows[index] != rows[top]]
    width = len(header)
    for index in body:
        row = rows[index]
        if len(row) < width:
            row.extend([""] * (width - len(row)))
        elif len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{source}, line {lines[index]}: {len(row)} cells stand under a header of "
                f"{width}. Quote any cell that holds '{delimiter}', or mend the header."
            )

    columns = _split_columns(header, [rows[index] for index in body])
    for name in columns.conflicts:
        if column_key(name) in expected or may_matter(name):
            raise InputError(
                f"{source}, line {lines[top]}: two columns are named '{name}', and they differ. "
                "Rename one."
            )
    return Table(
        source=source,
        columns=columns.cells,
        lines=np.array(lines, np.int64)[body],
        header=tuple(columns.header),
    )


def _split_columns(header: list[str], rows: list[list[str]]) -> _Columns:
    """The columns under a header, but for those that have neither a name nor a value.

    If two columns share a name and one holds all values of the other, only the fuller one stays.
    Otherwise both stay, and the later one gets its number after its name.
    """
    columns: dict[str, NDArray[np.object_]] = {}
    names: list[str] = []
    conflicts: list[str] = []
    for position, name in enumerate(header):
        cells = np.array([row[position].strip() for row in rows], object)
        if not name and not cells.astype(bool).any():
            continue
        key = column_key(name) or f"column_{position + 1}"
        if key in columns:
            earlier = columns[key]
            if _is_contained(cells, within=earlier):
                continue
            if _is_contained(earlier, within=cells):
                earlier_name = next(other for other in names if column_key(other) == key)
                names.remove(earlier_name)
            else:
                conflicts.append(name)
                key = f"{key}_{position + 1}"
        columns[key] = cells
        names.append(name)
    return _Columns(cells=columns, header=names, conflicts=conflicts)


def _is_contained(cells: NDArray[np.object_], within: NDArray[np.object_]) -> bool:
    """Whether each cell is empty or equals that of another column."""
    return bool(((cells == within) | (cells == "")).all())


def _split_rows(
    text: str, delimiter: str, most: int | None = None
) -> tuple[list[int], list[list[str]]]:
    """The line numbers and the cells of the rows that are not blank.

    `most` asks for a sample, to try out a delimiter. Its quotation marks are not checked.
    """
    check_quotes = most is None
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines: list[int] = []
    rows: list[list[str]] = []
    for row in reader:
        content = "".join(row).strip()
        if not content:
            continue
        if not rows and _is_remark(row):
            continue
        if check_quotes and rows and "\n" in content:
            _refuse_swallowed_rows(row, delimiter, width=len(rows[-1]), last_line=reader.line_num)
        lines.append(reader.line_num)
        rows.append(row)
        if len(rows) == most:
            break
    if check_quotes and rows and "\n" in rows[-1][-1] and text.count('"') % 2 == 1:
        first_line = lines[-2] + 1 if len(lines) > 1 else 1
        raise csv.Error(f"a quoted cell never ends, from line {first_line} on")
    return lines, rows


def _is_remark(row: list[str]) -> bool:
    """Whether a row is a comment, or the line `sep=;` that tells Excel the delimiter."""
    content = "".join(row).strip().lower()
    return content.startswith(("sep=", "#")) and _count_filled(row) == 1


def _refuse_swallowed_rows(row: list[str], delimiter: str, width: int, last_line: int) -> None:
    """Raise if a quoted cell spans lines that look like rows of their own.

    A cell may hold line breaks, but such lines are the trace of a stray quotation mark.
    """
    lines = delimiter.join(row).split("\n")
    full_rows = [line for line in lines if line.count(delimiter) >= width - 1]
    if width > 1 and len(full_rows) > 1:
        first_line = last_line - len(lines) + 1
        raise csv.Error(f"a quote that opens on line {first_line} closes only on line {last_line}")


def _count_expected(row: list[str], expected: Collection[str]) -> int:
    return sum(column_key(cell) in expected for cell in row)


def _count_filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _last_filled(row: list[str]) -> int:
    return max(position for position, cell in enumerate(row) if cell.strip())


def _find_delimiter(text: str) -> str:
    """The delimiter that cuts the most rows into the same number of cells.

    If none of the usual ones cuts any row, it is the space.
    """
    sample = text[:1_000_000]
    scores = {}
    for delimiter in _DELIMITERS:
        _, rows = _split_rows(sample, delimiter, most=_SAMPLE_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths:
            width, row_count = widths.most_common(1)[0]
            # The comma loses a tie, as the commas are then decimal marks.
            scores[delimiter] = (row_count, delimiter != ",", width)
    return max(scores, key=lambda delimiter: scores[delimiter], default=" ")


def _find_header(rows: list[list[str]], expected: Collection[str]) -> int:
    """The row with the most expected names, or else the first that spans the table."""
    hits = [_count_expected(row, expected) for row in rows]
    if max(hits) >= 2:
        return hits.index(max(hits))
    last_column = max(map(_last_filled, rows))
    most_cells_of_title = max(2, max(map(_count_filled, rows)) // 2)
    for index, row in enumerate(rows):
        if _last_filled(row) == last_column or _count_filled(row) > most_cells_of_title:
            return index
    return 0
