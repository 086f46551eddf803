"""Trips from a file of any format, and which file of a folder holds them."""

import re
from dataclasses import replace
from pathlib import Path

from pigou.errors import InputError
from pigou.formats import omx, tntp
from pigou.formats.folder import TABLE, Folder
from pigou.network.demand import COLUMNS, Trips, of_period
from pigou.tables import binary
from pigou.tables.reader import read_sheet, read_table
from pigou.tables.text import existing, read_text

TNTP_SUFFIXES = r"\.(tntp|txt)"
KEYS = ("origin", "destination", "trips", "period")  # of `columns`
_FILES = (
    rf".*trips.*{TNTP_SUFFIXES}",
    r"(demand|trips|od)\.(csv|tsv|txt|omx)",
    r".*\.omx",
    r".*(demand|trips).*\.csv",
    rf"(.*(demand|trips).*|od|od[_ -].*|matrix){TABLE}",
)


def read_trips(
    path: Path,
    matrix: str | None = None,
    lookup: str | None = None,
    period: str | None = None,
    folder: Folder | None = None,
) -> Trips:
    """`folder` is the network's, which knows the names of columns and the decimal mark."""
    path = existing(path)
    if path.suffix.lower() == ".aem":
        raise InputError(f"{path}: pigou reads no AEM matrices. Export it from AequilibraE as OMX.")
    if _is_hdf5(path):
        return omx.read_trips(path, matrix, lookup, period)
    if lookup or (matrix and is_tntp(path)):
        raise InputError(f"{path}: `matrix` and `lookup` are for OMX files. Remove them.")
    if is_tntp(path):
        return tntp.read_trips(tntp.Document.read(path))
    if folder is None:
        return Trips.of(read_table(path, COLUMNS), matrix)
    expected, is_book = folder.expected_columns(COLUMNS), path.suffix.lower() in binary.WORKBOOKS
    sheet = of_period(binary.sheet_names(path), period) if is_book else None
    table = (
        read_sheet(path, sheet, expected) if sheet else read_table(path, expected, folder.decimal)
    )
    return Trips.of(folder.map_columns(table, only=KEYS), matrix, period)


def find_trips(
    folder: Folder, stem: str, matrix: str | None, lookup: str | None, period: str | None
) -> Trips | None:
    """`stem` is that of a TNTP network, which prefers TNTP trips."""
    stems = {Path(name).stem: name for name in folder.matching("|".join(_FILES))}
    named = stems.get(of_period(list(stems), period) or "")
    name = named or folder.find_one(_FILES if stem else _FILES[1:-1] + _FILES[::4], "demand", stem)
    if not name:
        return None
    if not folder.path.is_dir():
        return Trips.of(folder.map_columns(folder.read(name, COLUMNS), only=KEYS), matrix, period)
    trips = read_trips(folder.use(name), matrix, lookup, period, folder)
    return replace(trips, source=str(folder.shown / name))


def is_tntp(path: Path) -> bool:
    if path.suffix.lower() in (".tntp", ".csv", ".tsv", *binary.WORKBOOKS, *binary.PARQUET):
        return path.suffix.lower() == ".tntp"
    return bool(re.search(r"(?im)^\s*(<[A-Z ]+>|~|origin\s+\d)", read_text(path)[:99_999]))


def _is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF" or path.suffix.lower() == ".omx"
    except OSError:
        return False
