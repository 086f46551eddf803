"""Timestamps as people save them: ISO, local forms, spreadsheet serials and Unix time."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.tables import numbers

_DAY = 86_400
_SERIAL_OF_1970 = 25_569  # spreadsheets count days from the end of 1899
_ZONE = re.compile(
    r"(?i)(?<=:\d\d)((?:\.\d+)?(?: ?[AP]M)?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?|[A-Z]{2,3}T)$"
)
_NUMBER = re.compile(r"\d+([.,]\d+)?")


def parse(cells: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.object_]]:
    """Seconds on the local clock, NaN where unreadable; and each zone as it was written.

    Whether 01/02 is in January changes neither the time of day nor which stamps are equal.
    """
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = np.array([str(cell).strip() for cell in distinct], object)
    zones = np.array([found[2] if (found := _ZONE.search(text)) else "" for text in texts], object)
    counted = np.array([bool(_NUMBER.fullmatch(text)) and len(text) != 14 for text in texts], bool)
    counted |= np.array([bool(re.fullmatch(r"\d+[.,]\d+", text)) for text in texts], bool)
    seconds = np.full(len(texts), np.nan)
    count = numbers.parse(np.array([text.replace(",", ".") for text in texts[counted]], object))
    seconds[counted] = np.select(
        [count < 1e6, count > 1e11],
        [np.round((count - _SERIAL_OF_1970) * _DAY), count / 1000],
        count,
    )
    local = pd.Index([_ZONE.sub(r"\1", text) for text in texts[~counted]], dtype=object)
    dated = np.full(len(local), np.nan)
    # The first form is quick. The others take what it left, the last one cell at a time.
    for form in ({}, {"dayfirst": True}, {"format": "mixed"}):
        with warnings.catch_warnings(action="ignore"):
            stamps = pd.to_datetime(local, errors="coerce", utc=True, **form)
        found_seconds = (stamps - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
        if np.isnan(found_seconds).sum() < np.isnan(dated).sum():
            dated = found_seconds
        if not np.isnan(dated[local.str.contains(r"\d")]).any():
            break
    seconds[~counted] = dated
    return seconds[codes], zones[codes]


def time_of_day(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """In hours."""
    return seconds % _DAY / 3600
