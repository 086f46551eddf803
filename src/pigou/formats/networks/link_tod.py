"""GMNS's table link_tod, which changes links by the time of day."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Mask
from pigou.errors import count, some, warn
from pigou.formats.columns import override_column
from pigou.formats.folder import Folder
from pigou.network.parts import LINK
from pigou.network.turns import BACK
from pigou.tables.labels import Labels, as_text, labels, locate
from pigou.tables.table import Table

_DAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "holiday")
_WEDNESDAY = _DAYS.index("wednesday")
_HOLIDAY = _DAYS.index("holiday")
_KEY_COLUMNS = {"link_tod_id", "link_id", "time_day", "timeday_id"}
_NUMBER_COLUMNS = ("capacity", "free_speed", "lanes", "toll")
# A period such as "08:00" or "sat 1400-1500". The groups are its day, hour and minute.
_CLOCK = re.compile(r"(?:([a-z]{3})[a-z]* )?(\d\d?):?(\d\d)(?:[_-]\d\d?:?\d\d)?")
# A window such as 01111100_0700_0900: a flag for each of `_DAYS`, its start and its end.
_WINDOW = re.compile(r"([01]{7,8})_(\d\d):?(\d\d)_(\d\d):?(\d\d)")


class _Moment(NamedTuple):
    day: int  # a position in `_DAYS`
    hour: float


class _Window(NamedTuple):
    """Some hours on some days. They may run past midnight."""

    day_flags: str  # "1" or "0" for each of `_DAYS`; that for holidays may be missing
    start: float  # in hours
    end: float

    @classmethod
    def parse(cls, text: str) -> "_Window | None":
        match = _WINDOW.fullmatch(text)
        if not match:
            return None
        return cls(
            day_flags=match[1],
            start=_hours(match[2], minute=match[3]),
            end=_hours(match[4], minute=match[5]),
        )

    def starts_on(self, day: int) -> bool:
        return day < len(self.day_flags) and self.day_flags[day] == "1"

    def first_moment(self) -> _Moment:
        """Its start on the first of its days from Wednesday on, or on a holiday if it has none."""
        days = [*range(_WEDNESDAY, len(_DAYS)), *range(_WEDNESDAY)]
        day = next(filter(self.starts_on, days), _HOLIDAY)
        return _Moment(day=day, hour=self.start)

    def contains(self, moment: _Moment) -> bool:
        start_day = moment.day
        if moment.hour < self.start and moment.day != _HOLIDAY:
            start_day = (moment.day - 1) % 7  # the window can only have begun before midnight
        duration = (self.end - self.start) % 24
        if duration == 0:
            duration = 24
        return self.starts_on(start_day) and (moment.hour - self.start) % 24 < duration


def _hours(hour: str, minute: str) -> float:
    return int(hour) + int(minute) / 60


def apply_changes(table: Table, period: str | None, folder: Folder) -> Table:
    """The links with the changes that hold in a period. Without any, it is the same object."""
    if period is None:
        return table
    changes = folder.read_optional("link_tod", ("link_id", "time_day", "timeday_id"))
    if changes is None:
        return table
    rows = _rows_in_period(changes, period, folder)
    if rows is None:
        warn(
            f"{changes.source}: no row is named {period}. Give `period` as a time, such as 08:00 "
            "or 'sat 14:00'."
        )
        return table
    folder.account.note("Period", f"{period}, in {count(rows.sum(), 'row')} of link_tod")
    return _override_links(table, changes=changes.take(rows))


def _rows_in_period(changes: Table, period: str, folder: Folder) -> Mask | None:
    """The rows that name the period, and those whose window contains its start.

    None if the period has no known time and no row names it.
    """
    set_names = changes.text("timeday_id")
    names_period = set_names == period.lower()
    window_of_set = _read_time_sets(folder)
    moment = _start_of(period, window_of_set)
    if moment is None:
        return names_period if names_period.any() else None

    windows = changes.text("time_day")
    if window_of_set:
        windows_of_sets = [window_of_set.get(name, "") for name in set_names]
        windows = np.where(windows == "", windows_of_sets, windows)
    has_no_time = (windows == "") & ~names_period
    if has_no_time.any():
        warn(
            f"{changes.source}: {changes.unit} {some(list(changes.lines[has_no_time]))} has no "
            "known time, and is left out. Give a time_day, or a timeday_id that "
            "time_set_definitions defines."
        )
    return names_period | _contain_moment(changes, windows, moment)


def _read_time_sets(folder: Folder) -> dict[str, str]:
    """The window of each named set of times, written as in the column `time_day`."""
    sets = folder.read_optional("time_set_definition", ("timeday_id", "start_time"))
    if sets is None:
        return {}
    holds_on_day = np.column_stack([sets.flags(day, default=False) for day in _DAYS])
    rows = zip(
        sets.text("timeday_id"),
        np.where(holds_on_day, "1", "0"),
        sets.text("start_time"),
        sets.text("end_time"),
        strict=True,
    )
    return {
        name: f"{''.join(day_flags)}_{_padded_time(start)}_{_padded_time(end)}"
        for name, day_flags, start, end in rows
    }


def _padded_time(time: str) -> str:
    """07:30 for 7:30 or 07:30:00."""
    return time.zfill(5)[:5]


def _start_of(period: str, window_of_set: dict[str, str]) -> _Moment | None:
    """When a period starts, if it names a set of times or is written as a time.

    A time without a day is taken on a Wednesday.
    """
    window = _Window.parse(window_of_set.get(period.lower(), ""))
    if window is not None:
        return window.first_moment()
    match = _CLOCK.fullmatch(period.lower())
    if not match:
        return None
    short_days = [day[:3] for day in _DAYS]
    day = short_days.index(match[1]) if match[1] in short_days else _WEDNESDAY
    return _Moment(day=day, hour=_hours(match[2], minute=match[3]))


def _contain_moment(changes: Table, texts: NDArray[Any], moment: _Moment) -> Mask:
    """Which rows have a window that contains a moment. `texts` holds each row's window, or ""."""
    codes, distinct = pd.factorize(texts)
    windows = [_Window.parse(text) for text in distinct]
    is_unread = np.array([window is None for window in windows], bool)[codes]
    changes.refuse(
        is_unread & (texts != ""), "time_day is unclear. Write it as 01111100_0700_0900."
    )
    contains = [window is not None and window.contains(moment) for window in windows]
    return np.array(contains, bool)[codes]


def _override_links(table: Table, changes: Table) -> Table:
    """Write each value of the changes into its link, and into that link's way back."""
    link_ids = as_text(table.ids(LINK))
    changed_ids = as_text(labels(changes.columns[changes.require("link_id")]))
    changes.positions("link_id", table.ids(LINK), "link")  # this refuses an unknown link
    for name in sorted(set(changes.columns) - _KEY_COLUMNS):
        _refuse_conflicts(changes, name, changed_ids)
        new_cells, is_given = _read_changes(changes, name, decimal=table.decimal or ".")
        if not is_given.any():
            continue
        cells = np.full(len(table), "", object)
        for suffix in ("", BACK):
            link = locate(link_ids, changed_ids + suffix)
            applies = is_given & (link >= 0)
            cells[link[applies]] = new_cells[applies]
        table = override_column(table, name, cells, rows=cells != "")
    return table


def _refuse_conflicts(changes: Table, name: str, changed_ids: Labels) -> None:
    """Raise if two rows give one link different values in a column."""
    is_given = ~changes.empty(name)
    values = pd.Series(changes.text(name)[is_given])
    value_count = values.groupby(changed_ids[is_given]).transform("nunique").to_numpy()
    message = f"another row gives this link's {name} at that time. Keep one."
    changes.take(is_given).refuse(value_count > 1, message)


def _read_changes(changes: Table, name: str, decimal: str) -> tuple[NDArray[Any], Mask]:
    """The cells of a column, and which of them hold a value.

    Numbers are written anew with the links' decimal mark, as the two files may differ in it.
    """
    is_given = ~changes.empty(name)
    if name not in _NUMBER_COLUMNS:
        return changes.columns[name], is_given
    numbers = changes.numbers(name, np.nan, signed=name == "toll", infinite=True)
    cells = np.array([f"{number:.15g}".replace(".", decimal) for number in numbers], object)
    return cells, is_given & ~np.isnan(numbers)
