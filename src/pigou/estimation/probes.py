"""Travel times by segment and stamp: an NPMRDS export as downloaded, or series of detectors."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.fingerprint import UNHASHED
from pigou.errors import InputError, count, some, warn
from pigou.estimation.readings import COLUMNS, STAMP, STATE, lenient_numbers
from pigou.formats.folder import TABLE, Folder, unpacked
from pigou.network import units
from pigou.tables import timestamps
from pigou.tables.labels import Labels, as_text, labels
from pigou.tables.reader import read_table
from pigou.tables.table import Table, column_key
from pigou.tables.text import existing

SEGMENT = ("tmc_code", "tmc", "segment", "segment_id", "xd_id")
_LARGE, _CHUNK = 30_000_000, 1_000_000  # bytes, from which a file is read in pieces; and rows
_EPOCH = 946_684_800  # of the stamps: a Saturday, the first day of 2000


@dataclass(frozen=True, eq=False)
class Probes:
    source: str = field(metadata=UNHASHED)
    ids: Labels  # of the segments
    segment: NDArray[np.int32]  # by reading
    stamp: NDArray[np.int32]  # seconds from the start of 2000, on the local clock
    value: NDArray[np.float32]  # seconds, or a speed in mph
    is_speed: bool
    missing: int
    impossible: int
    segments: Table | None = None  # the export's own table

    @classmethod
    def of(cls, tables: Iterable[Table], source: str) -> "Probes":
        known, parts, kinds = dict[str, int](), list[tuple[Any, ...]](), set[bool]()
        missing = impossible = 0
        for table in tables:
            value, is_speed = _values(table)
            stamp = timestamps.parse(table.columns[table.need(STAMP)])[0] - _EPOCH
            name = table.need((*SEGMENT, "link", "link_id"))
            codes, distinct = pd.factorize(table.columns[name], use_na_sentinel=False)
            ids = as_text(labels(distinct))
            absent = np.isnan(value) | (value == 0) | ~(np.abs(stamp) < 2**31) | (ids == "")[codes]
            good = ~absent & (value > 0) & (value < (250 if is_speed else 1e6))
            missing, impossible = missing + absent.sum(), impossible + (~absent & ~good).sum()
            numbers = np.array(
                [known.setdefault(one, len(known)) if one else 0 for one in ids], np.int32
            )
            parts.append(
                (numbers[codes[good]], stamp[good].astype(np.int32), value[good].astype(np.float32))
            )
            kinds.add(is_speed)
        if len(kinds) > 1:
            raise InputError(f"{source}: it holds both speeds and times. Give one kind at a time.")
        if not sum(len(part[0]) for part in parts):
            raise InputError(f"{source}: no reading is usable. Give a segment, a stamp and a time.")
        columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        ids = labels(list(known))
        return cls(
            source,
            ids,
            next(columns),
            next(columns),
            next(columns),
            kinds.pop(),
            int(missing),
            int(impossible),
        )


def are_probes(table: Table) -> bool:
    """Readings with stamps, and without the states that someone has labelled."""
    if state := table.find(STATE):  # an export joined to its segments has the state of the US
        texts = set(table.text(state))
        if not table.find(SEGMENT) or not all(re.fullmatch("[a-z]{2}", text) for text in texts):
            return False
    return bool(table.find([name for name in STAMP if name != "time"]))


def read_observations(path: Path) -> Table | Probes:
    """A file, a zip or a folder. A file without a column of segments is the segment of its name."""
    path = existing(path)
    if path.suffix.lower() == ".zip":
        with unpacked(path) as top:
            return _of_folder(Folder(top, path))
    if path.is_dir():
        return _of_folder(Folder(path, path))
    if not _is_large(path) and not are_probes(table := read_table(path, (*COLUMNS, *SEGMENT))):
        return table
    segments = Folder(path.parent, path.parent).table("tmc_identification", SEGMENT)
    return replace(Probes.of(_pieces(path, str(path)), str(path)), segments=segments)


def _of_folder(folder: Folder) -> Probes:
    segments = folder.table("tmc_identification", SEGMENT)
    names = [name for name in folder.matching(f".*{TABLE}") if name not in folder.used]
    names = [name for name in names if not re.match("(?i)contents|licen[cs]e|readme", name)]
    names = [name for name in names if not re.search("(?i)(segment|tmc)s?.?links?", name)]
    times = [name for name in names if not re.search("(?i)occupancy|volume|speed", name)]
    cars = [name for name in times if "truck" not in name.lower()]
    chosen = cars or times or [name for name in names if "speed" in name.lower()]
    if others := [name for name in names if name not in chosen]:
        warn(
            f"{folder.shown}: {count(len(others), 'file')} of other kinds left out: {some(others)}."
        )
    pieces = (_pieces(folder.path / name, str(folder.shown / name)) for name in chosen)
    probes = Probes.of(
        (table for some_pieces in pieces for table in some_pieces), str(folder.shown)
    )
    return replace(probes, segments=segments)


def _is_large(path: Path) -> bool:
    """Whether it is a plain export that is too large to hold as text."""
    if path.stat().st_size < _LARGE:
        return False
    with path.open("rb") as file:
        header = set(map(column_key, file.readline(9999).decode("utf-8-sig", "replace").split(",")))
    return bool(header & set(SEGMENT)) and not header & set(STATE)


def _pieces(path: Path, shown: str) -> Iterator[Table]:
    if not _is_large(path):
        table = replace(read_table(path, (*COLUMNS, *SEGMENT, "value")), source=shown)
        named = table.find((*SEGMENT, "link", "link_id"))
        yield table if named else table.having(segment=np.full(len(table), path.stem, object))
        return
    try:
        header = pd.read_csv(path, nrows=0, encoding="utf-8-sig").columns
        texts = {name: "category" for name in header if column_key(name) in (*SEGMENT, *STAMP)}
        measures = [name for name in header if column_key(name).startswith("travel_time")]
        wanted = [*texts, *(measures or [name for name in header if "speed" in name.lower()])]
        with pd.read_csv(
            path,
            usecols=wanted,
            dtype=texts,
            chunksize=_CHUNK,
            encoding="utf-8-sig",
            low_memory=False,
        ) as frames:
            for frame in frames:
                columns = {column_key(name): _cells(frame[name]) for name in frame}
                yield Table(shown, columns, frame.index.to_numpy() + 2, decimal=".")
    except (pd.errors.ParserError, UnicodeError) as error:
        raise InputError(f"{shown}: cannot be read ({error}). Download it again.") from None


def _cells(column: pd.Series) -> NDArray[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.append(column.cat.categories.to_numpy(object), "")[column.cat.codes]
    return np.asarray(pd.to_numeric(column, errors="coerce"), float)


def _values(table: Table) -> tuple[NDArray[np.float64], bool]:
    """Seconds, or else mph; and whether they are speeds."""
    stamp = table.find(STAMP)
    name, unit = units.column(
        table, [n for n in ("travel_time", "time") if n != stamp], units.MINUTES
    )
    is_speed = not name and not (
        table.find("value") and "speed" not in Path(table.source).name.lower()
    )
    if is_speed:
        name, unit = units.column(table, ("speed",), units.KILOMETRES_AN_HOUR)
    name = name or table.need(("travel_time_seconds", "value"))
    if not unit and not is_speed:
        warn(
            f"{table.source}: {name} is read as seconds. If it is not, name it travel_time_minutes."
        )
    if is_speed:
        scale = units.KILOMETRES_AN_HOUR[unit or "mph"] / units.KILOMETRES_AN_HOUR["mph"]
    else:
        scale = 60 * units.MINUTES[unit or "seconds"]
    return scale * lenient_numbers(table, name), is_speed
