"""Timestamps as people save them: ISO, local forms, spreadsheet serials and Unix time."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats

_DAY = 86_400
_SERIAL_OF_1970 = 25_569  # spreadsheets count days from the end of 1899
_ZONE = re.compile(
    r"(?i)(?<=:\d\d)((?:\.\d+)?(?: ?[AP]M)?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?|[A-Z]{2,3}T)$"
)
_PLAUSIBLE = re.compile(r"\w.*\d")  # pandas raises on a negative year, whatever it is told
_NUMBER = re.compile(r"(?!(19|20)\d{6}(\d{4}|\d{6})?$)\d{1,20}([.,]\d+)?", re.ASCII)  # not 20260314


def parse(cells: NDArray[Any]) -> tuple[Floats, NDArray[np.object_]]:
    """Seconds on the local clock, NaN where unreadable; and each zone as it was written.

    Whether 01/02 is in January changes neither the time of day nor which stamps are equal.
    """
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = np.array([str(cell).strip() for cell in distinct], object)
    zones = np.array([match[2] if (match := _ZONE.search(text)) else "" for text in texts], object)
    counted = np.array([bool(_NUMBER.fullmatch(text)) for text in texts], bool)
    seconds = np.full(len(texts), np.nan)
    count = np.array([float(text.replace(",", ".")) for text in texts[counted]])
    with np.errstate(all="ignore"):  # Unix time may count thousandths, millionths or billionths
        unix = count / 1000 ** np.maximum(np.ceil(np.log10(count / 1e11) / 3), 0)
        seconds[counted] = np.where(count < 1e6, np.round((count - _SERIAL_OF_1970) * _DAY), unix)
    cleaned = (_ZONE.sub(r"\1", text) for text in texts[~counted])
    local = pd.Index([text if _PLAUSIBLE.match(text) else "" for text in cleaned], dtype=object)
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


def time_of_day(seconds: Floats) -> Floats:
    """In hours."""
    return seconds % _DAY / 3600
