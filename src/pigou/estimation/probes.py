"""Travel times by segment and stamp: an NPMRDS export as downloaded, or series of detectors."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats
from pigou.base.fingerprint import UNHASHED
from pigou.errors import InputError, count, some, warn
from pigou.estimation.readings import COLUMNS, STAMP, STATE, lenient_numbers
from pigou.formats.folder import TABLE_SUFFIXES, Folder, unpacked
from pigou.network import units
from pigou.tables import timestamps
from pigou.tables.labels import Labels, as_text, labels
from pigou.tables.reader import as_table, read_table
from pigou.tables.table import Table, column_key
from pigou.tables.text import existing_path

SEGMENT = ("tmc_code", "tmc", "segment", "segment_id", "xd_id")
_SEGMENT_OR_LINK = (*SEGMENT, "link", "link_id")
_LARGE_BYTES = 30_000_000  # From this size on, a file is read in pieces.
_PIECE_ROWS = 1_000_000
_MOST_MPH = 250
_MOST_SECONDS = 1e6
_EPOCH = 946_684_800  # of the stamps: a Saturday, the first day of 2000


@dataclass(frozen=True, eq=False)
class Probes:
    """The usable readings of an export, in small types, as there may be very many."""

    source: str = field(metadata=UNHASHED)
    ids: Labels  # of the segments
    segment: NDArray[np.int32]  # by reading
    stamp: NDArray[np.int32]  # seconds from the start of 2000, on the local clock
    value: NDArray[np.float32]  # seconds, or a speed in mph
    is_speed: bool
    missing: int  # how many readings were left out for this reason
    impossible: int
    segments: Table | None = None  # the export's own table

    @property
    def years(self) -> tuple[int, int]:
        """The calendar years of the first reading and of the last."""
        first = pd.Timestamp(_EPOCH + int(self.stamp.min()), unit="s")
        last = pd.Timestamp(_EPOCH + int(self.stamp.max()), unit="s")
        return first.year, last.year

    @classmethod
    def of(cls, tables: Iterable[Table], source: str) -> "Probes":
        """From tables that are read one at a time, so that only one is held in full."""
        segment_numbers: dict[str, int] = {}
        pieces = [_read_piece(table, segment_numbers) for table in tables]
        if len({piece.is_speed for piece in pieces}) > 1:
            raise InputError(f"{source}: it holds both speeds and times. Give one kind at a time.")
        if not any(len(piece.value) for piece in pieces):
            raise InputError(f"{source}: no reading is usable. Give a segment, a stamp and a time.")
        return cls(
            source=source,
            ids=labels(list(segment_numbers)),
            segment=np.concatenate([piece.segment for piece in pieces]),
            stamp=np.concatenate([piece.stamp for piece in pieces]),
            value=np.concatenate([piece.value for piece in pieces]),
            is_speed=pieces[0].is_speed,
            missing=sum(piece.missing for piece in pieces),
            impossible=sum(piece.impossible for piece in pieces),
        )


class _Piece(NamedTuple):
    """The readings of one table, as in `Probes`."""

    segment: NDArray[np.int32]
    stamp: NDArray[np.int32]
    value: NDArray[np.float32]
    is_speed: bool
    missing: int
    impossible: int


def _read_piece(table: Table, segment_numbers: dict[str, int]) -> _Piece:
    """The usable readings of a table. Its new segments are added to `segment_numbers`."""
    value, is_speed = _seconds_or_speeds(table)
    stamp = timestamps.parse(table.columns[table.require(STAMP)])[0] - _EPOCH
    cells = table.columns[table.require(_SEGMENT_OR_LINK)]
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    ids = as_text(labels(distinct))
    number_of_code = np.zeros(len(ids), np.int32)
    for code, segment_id in enumerate(ids):
        if segment_id:
            number_of_code[code] = segment_numbers.setdefault(segment_id, len(segment_numbers))

    has_stamp = np.abs(stamp) < 2**31  # It is not NaN, and fits in 32 bits.
    missing = np.isnan(value) | (value == 0) | ~has_stamp | (ids == "")[codes]
    highest = _MOST_MPH if is_speed else _MOST_SECONDS
    usable = ~missing & (value > 0) & (value < highest)
    return _Piece(
        segment=number_of_code[codes[usable]],
        stamp=stamp[usable].astype(np.int32),
        value=value[usable].astype(np.float32),
        is_speed=is_speed,
        missing=int(missing.sum()),
        impossible=int((~missing & ~usable).sum()),
    )


def are_probes(table: Table) -> bool:
    """Whether readings have stamps, and no states that someone has labelled."""
    if table.find(STATE) and not _states_are_us_states(table):
        return False
    return bool(table.find([name for name in STAMP if name != "time"]))


def _states_are_us_states(table: Table) -> bool:
    """An export that was joined to its table of segments has a `state` such as TX."""
    if not table.find(SEGMENT):
        return False
    return all(re.fullmatch("[a-z]{2}", text) for text in set(table.text(STATE)))


def as_observations(observations: Any, what: str) -> Table | Probes:
    """Probe times if the data are such, and otherwise a table. `what` names them in messages."""
    if isinstance(observations, Probes):
        return observations
    table = as_table(observations, what, COLUMNS)
    return Probes.of([table], table.source) if are_probes(table) else table


def read_observations(path: Path) -> Table | Probes:
    """Read a file, a zip or a folder.

    A file of probe times without a column of segments holds the segment of the file's name.
    """
    path = existing_path(path)
    if path.suffix.lower() == ".zip":
        with unpacked(path) as top:
            return _read_folder(Folder(top, path))
    if path.is_dir():
        return _read_folder(Folder(path, path))
    if not _is_large(path):
        table = read_table(path, (*COLUMNS, *SEGMENT))
        if not are_probes(table):
            return table
    segments = Folder(path.parent, path.parent).read_optional("tmc_identification", SEGMENT)
    probes = Probes.of(_file_tables(path, str(path)), str(path))
    return replace(probes, segments=segments)


def _read_folder(folder: Folder) -> Probes:
    segments = folder.read_optional("tmc_identification", SEGMENT)
    probes = Probes.of(_folder_tables(folder, _choose_files(folder)), str(folder.display_path))
    return replace(probes, segments=segments)


def _choose_files(folder: Folder) -> list[str]:
    """The files of readings: the times of cars, or else any times, or else speeds."""
    names = [
        name
        for name in folder.matching(f".*{TABLE_SUFFIXES}")
        if name not in folder.used and not _is_companion_file(name)
    ]
    times = [name for name in names if not re.search("(?i)occupancy|volume|speed", name)]
    car_times = [name for name in times if "truck" not in name.lower()]
    speeds = [name for name in names if "speed" in name.lower()]
    chosen = car_times or times or speeds
    others = [name for name in names if name not in chosen]
    if others:
        warn(
            f"{folder.display_path}: {count(len(others), 'file')} of other kinds left out: "
            f"{some(others)}."
        )
    return chosen


def _is_companion_file(name: str) -> bool:
    """Whether a file describes the export, or lists the links of its segments."""
    if re.match("(?i)contents|licen[cs]e|readme", name):
        return True
    return bool(re.search("(?i)(segment|tmc)s?.?links?", name))


def _folder_tables(folder: Folder, names: list[str]) -> Iterator[Table]:
    for name in names:
        yield from _file_tables(folder.path / name, str(folder.display_path / name))


def _is_large(path: Path) -> bool:
    """Whether it is a plain export that is too large to hold as text."""
    if path.stat().st_size < _LARGE_BYTES:
        return False
    with path.open("rb") as file:
        first_line = file.readline(9999).decode("utf-8-sig", "replace")
    header = {column_key(name) for name in first_line.split(",")}
    has_segments = not header.isdisjoint(SEGMENT)
    return has_segments and header.isdisjoint(STATE)


def _file_tables(path: Path, source: str) -> Iterator[Table]:
    """A file as one table, or as several if it is large."""
    if _is_large(path):
        yield from _large_file_tables(path, source)
        return
    table = replace(read_table(path, (*COLUMNS, *SEGMENT, "value")), source=source)
    if not table.find(_SEGMENT_OR_LINK):
        table = table.with_columns(segment=np.full(len(table), path.stem, object))
    yield table


def _large_file_tables(path: Path, source: str) -> Iterator[Table]:
    try:
        header = pd.read_csv(path, nrows=0, encoding="utf-8-sig").columns
        # Segments and stamps repeat often, so they take far less memory as categories.
        key_types = {name: "category" for name in header if column_key(name) in (*SEGMENT, *STAMP)}
        times = [name for name in header if column_key(name).startswith("travel_time")]
        speeds = [name for name in header if "speed" in name.lower()]
        measures = times or speeds
        with pd.read_csv(
            path,
            usecols=[*key_types, *measures],
            dtype=key_types,
            chunksize=_PIECE_ROWS,
            encoding="utf-8-sig",
            low_memory=False,
        ) as frames:
            for frame in frames:
                columns = {column_key(name): _cells(frame[name]) for name in frame}
                lines = frame.index.to_numpy() + 2  # Lines count from 1, and one is the header.
                yield Table(source=source, columns=columns, lines=lines, decimal=".")
    except (pd.errors.ParserError, UnicodeError) as error:
        raise InputError(f"{source}: cannot be read ({error}). Download it again.") from None


def _cells(column: pd.Series) -> NDArray[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        # An empty cell has the code -1, which picks the "" that is appended here.
        return np.append(column.cat.categories.to_numpy(object), "")[column.cat.codes]
    return np.asarray(pd.to_numeric(column, errors="coerce"), float)


def _seconds_or_speeds(table: Table) -> tuple[Floats, bool]:
    """The readings in seconds, or else in mph; and whether they are speeds."""
    stamp_column = table.find(STAMP)
    stems = [stem for stem in ("travel_time", "time") if stem != stamp_column]
    column, unit = units.find_column(table, stems, units.MINUTES)
    # A column that is only called `value` holds times, unless the file is named for speeds.
    named_for_speeds = "speed" in Path(table.source).name.lower()
    is_speed = not column and (named_for_speeds or not table.find("value"))
    if is_speed:
        column, unit = units.find_column(table, ("speed",), units.KILOMETRES_AN_HOUR)
    if not column:
        column = table.require(("travel_time_seconds", "value"))
    if is_speed:
        scale = units.KILOMETRES_AN_HOUR[unit or "mph"] / units.KILOMETRES_AN_HOUR["mph"]
    else:
        if not unit:
            warn(
                f"{table.source}: {column} is read as seconds. If it is not, name it "
                "travel_time_minutes."
            )
        scale = 60 * units.MINUTES[unit or "seconds"]
    return scale * lenient_numbers(table, column), is_speed
