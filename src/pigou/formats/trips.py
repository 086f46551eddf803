"""Trips from a file of any format, and which file of a folder holds them."""

import re
from dataclasses import replace
from pathlib import Path

from pigou.errors import InputError
from pigou.formats import omx, tntp
from pigou.formats.folder import TABLE_SUFFIXES, Folder
from pigou.network.demand import COLUMNS, Trips, name_for_period
from pigou.tables import binary
from pigou.tables.reader import read_sheet, read_table
from pigou.tables.text import existing_path, read_text

TNTP_SUFFIXES = r"\.(tntp|txt)"
# The keys of the option `columns` that only a table of trips has. Links may have a period too.
PAIR_KEYS = ("origin", "destination", "trips")
_COLUMN_KEYS = (*PAIR_KEYS, "period")

# The names of files of trips, in the order in which they are looked for.
_TNTP_NAME = rf".*trips.*{TNTP_SUFFIXES}"
_USUAL_NAMES = (r"(demand|trips|od)\.(csv|tsv|txt|omx)", r".*\.omx", r".*(demand|trips).*\.csv")
_LOOSE_NAME = rf"(.*(demand|trips).*|od|od[_ -].*|matrix){TABLE_SUFFIXES}"
_PACKED_NAME = r"(demand|trips|od)\.csv\.gz"
_NAMES = (*_USUAL_NAMES, _TNTP_NAME, _LOOSE_NAME, _PACKED_NAME)
_NAMES_BESIDE_TNTP = (_TNTP_NAME, *_USUAL_NAMES, _LOOSE_NAME)

# A line that begins with a tag, a comment or an origin.
_TNTP_LINE = r"(?im)^\s*(<[A-Z ]+>|~|origin\s+\d)"


def read_trips(
    path: Path,
    matrix: str | None = None,
    lookup: str | None = None,
    period: str | None = None,
    folder: Folder | None = None,
) -> Trips:
    """Read trips from OMX, TNTP or a table.

    `folder` is that of the network, which knows the user's names of columns and the decimal mark.
    """
    path = existing_path(path)
    if path.suffix.lower() == ".aem":
        raise InputError(f"{path}: pigou reads no AEM matrices. Export it from AequilibraE as OMX.")
    if _is_omx(path):
        return omx.read_trips(path, matrix=matrix, lookup=lookup, period=period)
    if lookup or (matrix and is_tntp(path)):
        raise InputError(f"{path}: `matrix` and `lookup` are for OMX files. Remove them.")
    if is_tntp(path):
        return tntp.read_trips(tntp.Document.read(path))
    if folder is None:
        return Trips.of(read_table(path, COLUMNS), matrix)
    expected = folder.expected_columns(COLUMNS)
    is_workbook = path.suffix.lower() in binary.WORKBOOKS
    sheet = name_for_period(binary.sheet_names(path), period) if is_workbook else None
    if sheet:
        table = read_sheet(path, sheet, expected)
    else:
        table = read_table(path, expected, folder.decimal)
    table = folder.map_columns(table, only=_COLUMN_KEYS)
    return Trips.of(table, column=matrix, period=period)


def find_trips(
    folder: Folder,
    *,
    tntp_stem: str | None,
    matrix: str | None,
    lookup: str | None,
    period: str | None,
) -> Trips | None:
    """Read the trips in a folder, if it holds any.

    For a TNTP network, `tntp_stem` is the name of its file up to `net`. It is None for others.
    """
    name = _find_file(folder, tntp_stem=tntp_stem, period=period)
    if not name:
        return None
    if not folder.path.is_dir():
        table = folder.map_columns(folder.read(name, COLUMNS), only=_COLUMN_KEYS)
        return Trips.of(table, column=matrix, period=period)
    trips = read_trips(folder.use(name), matrix=matrix, lookup=lookup, period=period, folder=folder)
    return replace(trips, source=str(folder.display_path / name))


def _find_file(folder: Folder, tntp_stem: str | None, period: str | None) -> str | None:
    """The file of trips that is named for the period, or else the one with the likeliest name."""
    name_by_stem = {Path(name).stem: name for name in folder.matching("|".join(_NAMES))}
    stem_of_period = name_for_period(list(name_by_stem), period)
    if stem_of_period:
        return name_by_stem[stem_of_period]
    if tntp_stem is None:
        return folder.find_one(_NAMES, option="demand")
    return folder.find_one(_NAMES_BESIDE_TNTP, option="demand", stem=tntp_stem or None)


def is_tntp(path: Path) -> bool:
    """Whether a file is TNTP, by its suffix or, if that leaves it open, by its first lines."""
    suffix = path.suffix.lower()
    if suffix == ".tntp":
        return True
    is_packed_table = path.name.lower().endswith(".csv.gz")
    if is_packed_table or suffix in (".csv", ".tsv", *binary.WORKBOOKS, *binary.PARQUET):
        return False
    return bool(re.search(_TNTP_LINE, read_text(path)[:99_999]))


def _is_omx(path: Path) -> bool:
    """Whether a file begins as HDF5 does, or has the suffix of OMX."""
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF" or path.suffix.lower() == ".omx"
    except OSError:
        return False
