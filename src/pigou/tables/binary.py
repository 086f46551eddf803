"""Tables that are not text: workbooks and Parquet. And the size of what a zip holds."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pigou.base import limits
from pigou.errors import InputError, extra
from pigou.tables.table import Table

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PARQUET = (".parquet", ".pq")
_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


@contextmanager
def refuse_unreadable(path: object, kind: str) -> Iterator[None]:
    """Libraries raise errors of many kinds for a damaged file, and Rust's are no `Exception`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, Warning):
        raise
    except BaseException as error:
        reason = str(error).split("\n")[0][:200].rstrip(".")
        raise InputError(f"{path}: cannot be read as {kind} ({reason}). Export it again.") from None


def check_zip(archive: zipfile.ZipFile, path: Path) -> None:
    members = archive.infolist()
    limits.check(len(members), limits.ZIP_MEMBERS, f"files in {path}", "Zip only the network.")
    size = sum(member.file_size for member in members)
    limits.check(size, limits.FILE_BYTES, f"unpacked bytes in {path}", "Zip only the network.")


def _workbook(path: Path) -> Any:
    return extra("python_calamine", "excel", path).CalamineWorkbook.from_path(str(path))


def sheet_names(path: Path) -> list[str]:
    with refuse_unreadable(path, "a workbook"):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_zip(archive, path)
                for name in archive.namelist():
                    if "worksheets/" in name and name.endswith(".xml"):
                        _check_span(archive.read(name), path)
        return list(_workbook(path).sheet_names)


def _check_span(sheet: bytes, path: Path) -> None:
    """The reader sets aside the whole rectangle, however few of its cells are filled."""
    column, row = b"A", 1
    for cell in _CELL.finditer(sheet):
        column, row = max(column, cell[1], key=lambda c: (len(c), c)), max(row, int(cell[2]))
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(column)))
    cure = "Delete the cells that lie far from the table."
    limits.check(width * row, limits.CELLS, f"cells in a sheet of {path}", cure)


def read_rows(path: Path, sheet: str, most: int | None = None) -> tuple[list[int], list[list[str]]]:
    """The rows that hold something, as text, with their numbers."""
    with refuse_unreadable(path, "a workbook"):
        content = _workbook(path).get_sheet_by_name(sheet)
        cells = content.to_python(nrows=most) if content.start else []
    rows = [list(map(_text, row)) for row in cells]
    filled = [index for index, row in enumerate(rows) if any(row)]
    return [content.start[0] + index + 1 for index in filled], [rows[index] for index in filled]


def _text(cell: object) -> str:
    is_whole = isinstance(cell, float) and cell.is_integer()
    return f"{cell:.0f}" if is_whole else str(cell).strip()


def read_parquet(path: Path) -> Table:
    parquet = extra("pyarrow.parquet", "parquet", path)
    with refuse_unreadable(path, "Parquet"), parquet.ParquetFile(path) as file:
        about, cure = file.metadata, "Split the table."
        limits.check(about.num_rows * about.num_columns, limits.CELLS, f"cells in {path}", cure)
        groups = map(about.row_group, range(about.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        limits.check(size, limits.FILE_BYTES, f"unpacked bytes in {path}", cure)
        return Table.of(file.read().to_pandas(), str(path))
