"""Timestamps as people save them: ISO, local forms, spreadsheet serials and Unix time."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from pigou.base.arrays import Floats

_DAY = 86_400  # seconds
_SERIAL_OF_1970 = 25_569  # spreadsheets count days from the end of 1899
_SERIAL_LIMIT = 1e6  # a smaller number counts days, and any other is Unix time
_UNIX_SECONDS_LIMIT = 1e11  # larger Unix times count thousandths, millionths or billionths
# The end of a timestamp. The first group is the rest of the time, and the second is the zone.
_ZONE = re.compile(
    r"(?i)(?<=:\d\d)((?:\.\d+)?(?: ?[AP]M)?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?|[A-Z]{2,3}T)$"
)
_PLAUSIBLE = re.compile(r"\w.*\d")  # pandas raises on a negative year, whatever it is told
# The day and the month, in either order, of a date whose year comes last.
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])\d\d?([ ./-])\d\d?(?=\1\d{4})")
# A number that is not a date without separators, such as 20260314.
_NUMBER = re.compile(r"(?!(19|20)\d{6}(\d{4}|\d{6})?$)\d{1,20}([.,]\d+)?", re.ASCII)


def parse(cells: NDArray[Any]) -> tuple[Floats, NDArray[np.object_]]:
    """Seconds on the local clock, NaN where unreadable; and each zone as it was written.

    A date such as 01/02 may be taken for January or for February. That changes neither the time
    of day nor which stamps are equal.
    """
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = np.array([str(cell).strip() for cell in distinct], object)
    zone_matches = map(_ZONE.search, texts)
    zones = np.array([match[2] if match else "" for match in zone_matches], object)
    is_number = np.array([bool(_NUMBER.fullmatch(text)) for text in texts], bool)
    seconds = np.full(len(texts), np.nan)
    seconds[is_number] = _parse_numbers(texts[is_number])
    seconds[~is_number] = _parse_dates(texts[~is_number])
    return seconds[codes], zones[codes]


def _parse_numbers(texts: NDArray[np.object_]) -> Floats:
    """Seconds since 1970, from spreadsheet serials and Unix times."""
    number = np.array([float(text.replace(",", ".")) for text in texts])
    with np.errstate(all="ignore"):
        extra_digits = np.log10(number / _UNIX_SECONDS_LIMIT)
        ticks_per_second = 1000 ** np.maximum(np.ceil(extra_digits / 3), 0)
        from_serial = np.round((number - _SERIAL_OF_1970) * _DAY)
        return np.where(number < _SERIAL_LIMIT, from_serial, number / ticks_per_second)


def _parse_dates(texts: NDArray[np.object_]) -> Floats:
    """Seconds since 1970 on the local clock, by the form of date that reads the most cells."""
    without_zones = (_ZONE.sub(r"\1", text) for text in texts)
    plausible = [text if _PLAUSIBLE.match(text) else "" for text in without_zones]
    dates = pd.Index(plausible, dtype=object)
    best = np.full(len(dates), np.nan)
    # The first form is quick. The others are tried only while cells with digits stay unread, and
    # the mixed ones are slow, as they go one cell at a time.
    example = next((text for text in plausible if text), "")
    forms: list[dict[str, Any]] = [{"format": form} for form in _formats_of(example)]
    for form in (*forms, {"format": "mixed"}, {"format": "mixed", "dayfirst": True}):
        stamps = pd.to_datetime(dates, errors="coerce", utc=True, **form)
        seconds = (stamps - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
        if np.isnan(seconds).sum() < np.isnan(best).sum():
            best = seconds
        has_digits = dates.str.contains(r"\d")
        if not np.isnan(best[has_digits]).any():
            break
    return best


def _formats_of(example: str) -> list[str]:
    """The formats that a date may have: the month first and then the day first, or else ISO."""
    # pandas warns if it has to guess that the day comes first, so it is shown the 2nd of January.
    january, replaced = _DAY_AND_MONTH.subn(r"01\g<1>02", example, count=1)
    month_first = guess_datetime_format(january) if replaced else None
    if month_first is None:
        return ["ISO8601"]
    return [month_first, re.sub("%m(.)%d", r"%d\1%m", month_first)]


def time_of_day(seconds: Floats) -> Floats:
    """The hours since midnight."""
    return seconds % _DAY / 3600
