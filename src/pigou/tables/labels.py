"""Ids are labels: whole numbers where all of them are, and text otherwise."""

import re
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Integers
from pigou.errors import InputError, some, suggest

Labels = NDArray[Any]  # int64, or objects that are all str

HIDDEN = -(2**62)  # ids from here down are pigou's own, and no message offers them

_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,18}", re.ASCII)
_ZERO_DECIMALS = re.compile(r"(-?\d+)[.,]0{1,2}|(-?\d+)\.0+", re.ASCII)  # such as 7.0 or 7,00
# The apostrophe that keeps a spreadsheet from reading a cell as a formula.
_FORMULA_GUARD = re.compile(r"^'(?=[=+\-@＝＋－＠])")
_EXPONENT = re.compile(r"\d(\.\d+)?[eE]\+\d\d", re.ASCII)  # R writes 100000 as 1e+05


def _canonical_text(value: object) -> str:
    """An id as text, without what a spreadsheet or a script may have added when it saved it."""
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    text = unicodedata.normalize("NFC", text).strip()
    text = _FORMULA_GUARD.sub("", text)
    if match := _ZERO_DECIMALS.fullmatch(text):
        return match[1] or match[2]
    if _EXPONENT.fullmatch(text):
        number = Decimal(text)
        if number == int(number):
            return str(int(number))
    return text


def labels(values: Any) -> Labels:
    """Ids in one form, so that 1, 1.0 and ' 1 ' are the same."""
    # The items of a list stay objects, or NumPy would cast them all to one type.
    dtype = None if hasattr(values, "dtype") else object
    array = np.asarray(values, dtype=dtype).ravel()
    if array.dtype.kind == "i" or not len(array):
        return array.astype(np.int64)
    codes, distinct = pd.factorize(array, use_na_sentinel=False)
    texts = [_canonical_text(value) for value in distinct]
    if all(_PLAIN_INTEGER.fullmatch(text) and abs(int(text)) < 2**63 for text in texts):
        return np.array([int(text) for text in texts], np.int64)[codes]
    return np.array(texts, object)[codes]


def as_text(ids: Labels) -> Labels:
    return ids if ids.dtype == object else ids.astype(str).astype(object)


def concatenate_ids(*parts: Labels) -> Labels:
    """Several lists of ids as one, which is text if any of them is."""
    if all(part.dtype != object for part in parts):
        return np.concatenate(parts)
    return np.concatenate([as_text(part) for part in parts])


def locate(ids: Labels, wanted: Any) -> Integers:
    """The position of each wanted id among `ids`, or -1."""
    wanted = labels(wanted)
    if ids.dtype != wanted.dtype:
        ids = as_text(ids)
        wanted = as_text(wanted)
    return np.asarray(pd.Index(ids).get_indexer(pd.Index(wanted)), np.int64)


def unknown_ids_message(noun: str, missing: Labels, ids: Labels) -> str:
    """A message about ids that are not among `ids`, with the nearest that is."""
    first_missing = labels(missing[:1])
    if ids.dtype != object:
        ids = ids[ids > HIDDEN]
    if ids.dtype != object and first_missing.dtype != object and len(ids):
        distance = np.abs(ids.astype(float) - float(first_missing[0]))
        nearest = ids[np.argmin(distance)]
        hint = f"The nearest is {nearest}; ids run from {ids.min()} to {ids.max()}."
    else:
        hint = suggest(first_missing[0], ids[:200_000])
    return f"the network has no {noun} {some(list(pd.unique(missing)))}. {hint}"


def positions(ids: Labels, wanted: Any, noun: str) -> Integers:
    """The position of each wanted id, or an error."""
    position = locate(ids, wanted)
    is_missing = position < 0
    if is_missing.any():
        raise InputError(unknown_ids_message(noun, labels(wanted)[is_missing], ids))
    return position
