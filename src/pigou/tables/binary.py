"""Workbooks and Parquet files, and the checks that a binary file is sound and not too large."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pigou.base import limits
from pigou.errors import InputError, import_extra
from pigou.tables.table import Table

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PARQUET = (".parquet", ".pq")
# A cell with content in the XML of a sheet. The groups are its column letters and its row number.
_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


@contextmanager
def refuse_unreadable(path: object, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into an `InputError`.

    This catches `BaseException`, because a panic of a library written in Rust is no `Exception`.
    """
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, Warning):
        raise
    except BaseException as error:
        reason = str(error).split("\n")[0][:200].rstrip(".")
        raise InputError(f"{path}: cannot be read as {kind} ({reason}). Export it again.") from None


def check_zip(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse a zip that would unpack to too many files or bytes."""
    members = archive.infolist()
    limits.check(len(members), limits.ZIP_MEMBERS, f"files in {path}", "Zip only the network.")
    size = sum(member.file_size for member in members)
    limits.check(size, limits.FILE_BYTES, f"unpacked bytes in {path}", "Zip only the network.")


def _open_workbook(path: Path) -> Any:
    calamine = import_extra("python_calamine", "excel", path)
    return calamine.CalamineWorkbook.from_path(str(path))


def sheet_names(path: Path) -> list[str]:
    """The names of a workbook's sheets. This also refuses a workbook that is too large."""
    with refuse_unreadable(path, "a workbook"):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_zip(archive, path)
                for name in archive.namelist():
                    if "worksheets/" in name and name.endswith(".xml"):
                        _check_sheet_size(archive.read(name), path)
        return list(_open_workbook(path).sheet_names)


def _check_sheet_size(sheet_xml: bytes, path: Path) -> None:
    """Refuse a sheet whose cells span too large a rectangle.

    The library sets memory aside for the whole rectangle, however few of its cells are filled.
    """
    last_column = b"A"
    last_row = 1
    for cell in _CELL.finditer(sheet_xml):
        column = cell[1]
        if (len(column), column) > (len(last_column), last_column):  # AA comes after Z
            last_column = column
        last_row = max(last_row, int(cell[2]))
    cells = _column_number(last_column) * last_row
    cure = "Delete the cells that lie far from the table."
    limits.check(cells, limits.CELLS, f"cells in a sheet of {path}", cure)


def _column_number(letters: bytes) -> int:
    """1 for A, 26 for Z, 27 for AA, and so on."""
    number = 0
    for letter in letters:
        number = 26 * number + (letter - ord("A") + 1)
    return number


def read_rows(path: Path, sheet: str, most: int | None = None) -> tuple[list[int], list[list[str]]]:
    """The numbers of the rows of a sheet that are not blank, and their cells as text."""
    with refuse_unreadable(path, "a workbook"):
        content = _open_workbook(path).get_sheet_by_name(sheet)
        cells = content.to_python(nrows=most) if content.start else []
    rows = [list(map(_cell_text, row)) for row in cells]
    filled = [index for index, row in enumerate(rows) if any(row)]
    row_numbers = [content.start[0] + index + 1 for index in filled]
    return row_numbers, [rows[index] for index in filled]


def _cell_text(cell: object) -> str:
    is_whole = isinstance(cell, float) and cell.is_integer()
    return f"{cell:.0f}" if is_whole else str(cell).strip()


def read_parquet(path: Path) -> Table:
    parquet = import_extra("pyarrow.parquet", "parquet", path)
    cure = "Split the table."
    with refuse_unreadable(path, "Parquet"), parquet.ParquetFile(path) as file:
        metadata = file.metadata
        cells = metadata.num_rows * metadata.num_columns
        limits.check(cells, limits.CELLS, f"cells in {path}", cure)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        limits.check(size, limits.FILE_BYTES, f"unpacked bytes in {path}", cure)
        return Table.of(file.read().to_pandas(), str(path))
