"""GMNS's table link_tod, which changes links by the time of day."""

import re

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.errors import count, some, warn
from pigou.formats.columns import override_column
from pigou.formats.folder import Folder
from pigou.network.parts import LINK
from pigou.network.turns import BACK
from pigou.tables.labels import as_text, labels, locate
from pigou.tables.table import Table

_DAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "holiday")
_NUMBERS = ("capacity", "free_speed", "lanes", "toll")
_CLOCK = re.compile(r"(?:([a-z]{3})[a-z]* )?(\d\d?):?(\d\d)(?:[_-]\d\d?:?\d\d)?")
_WINDOW = re.compile(r"([01]{7,8})_(\d\d):?(\d\d)_(\d\d):?(\d\d)")


def apply_changes(table: Table, period: str | None, folder: Folder) -> Table:
    if period is None:
        return table
    changes = folder.table("link_tod", ("link_id", "time_day", "timeday_id"))
    if changes is None:
        return table
    rows, hour = changes.text("timeday_id") == period.lower(), _start(period)
    windows = changes.text("time_day")
    if (sets := folder.table("time_set_definition", ("timeday_id", "start_time"))) is not None:
        days = np.column_stack([sets.flags(day, False) for day in _DAYS]).astype(int).astype(str)
        times = zip(days, sets.text("start_time"), sets.text("end_time"), strict=True)
        spans = (
            "".join(on) + f"_{start.zfill(5)[:5]}_{end.zfill(5)[:5]}" for on, start, end in times
        )
        named = dict(zip(sets.text("timeday_id"), spans, strict=True))
        windows = np.where(
            windows == "", [named.get(i, "") for i in changes.text("timeday_id")], windows
        )
        if own := _WINDOW.fullmatch(named.get(period.lower(), "")):
            hour = max((own[1] * 2).find("1", 3) % len(own[1]), 0), int(own[2]) + int(own[3]) / 60
    if hour:
        if (untimed := (windows == "") & ~rows).any():
            warn(
                f"{changes.source}: {changes.unit} {some(list(changes.lines[untimed]))} has no "
                "known time, and is left out. Give a time_day, or a timeday_id that "
                "time_set_definitions defines."
            )
        rows |= _within(changes, windows, *hour)
    elif not rows.any():
        text = f"no row is named {period}. Give `period` as a time, such as 08:00 or 'sat 14:00'."
        warn(f"{changes.source}: {text}")
        return table
    folder.account.note("Period", f"{period}, in {count(rows.sum(), 'row')} of link_tod")
    changes = changes.take(rows)
    ids, wanted = (
        as_text(table.ids(LINK)),
        as_text(labels(changes.columns[changes.need("link_id")])),
    )
    changes.positions("link_id", table.ids(LINK), "link")
    for name in sorted(set(changes.columns) - {"link_tod_id", "link_id", "time_day", "timeday_id"}):
        given = ~changes.empty(name)
        values = pd.Series(changes.text(name)[given]).groupby(wanted[given]).transform("nunique")
        text = f"another row gives this link's {name} at that time. Keep one."
        changes.take(given).refuse(values.to_numpy() > 1, text)
        cells, new = np.full(len(table), "", object), changes.columns[name]
        if name in _NUMBERS:  # read here, as the two files may differ in their decimal marks
            numbers = changes.numbers(name, np.nan, signed=name == "toll", infinite=True)
            new = np.array(
                [f"{n:.15g}".replace(".", table.decimal or ".") for n in numbers], object
            )
            given &= ~np.isnan(numbers)
        for way in ("", BACK):
            link = locate(ids, wanted + way)
            cells[link[given & (link >= 0)]] = new[given & (link >= 0)]
        table = override_column(table, name, cells, cells != "") if given.any() else table
    return table


def _start(period: str) -> tuple[int, float] | None:
    """The day, Wednesday by default, and the hour of a period that is written as a time."""
    if not (match := _CLOCK.fullmatch(period.lower())):
        return None
    days = [day[:3] for day in _DAYS]
    return days.index(match[1]) if match[1] in days else 3, int(match[2]) + int(match[3]) / 60


def _within(changes: Table, windows: np.ndarray, day: int, hour: float) -> Mask:
    matches = [_WINDOW.fullmatch(window) for window in windows]
    wrong = np.array([not match for match in matches], bool) & (windows != "")
    changes.refuse(wrong, "time_day is unclear. Write it as 01111100_0700_0900.")

    def holds(match: re.Match[str]) -> bool:
        start, end = (int(match[i]) + int(match[i + 1]) / 60 for i in (2, 4))
        began = (day - 1) % 7 if hour < start and day < 7 else day  # before midnight
        return match[1][began : began + 1] == "1" and (hour - start) % 24 < (
            (end - start) % 24 or 24
        )

    return np.array([bool(match and holds(match)) for match in matches], bool)
