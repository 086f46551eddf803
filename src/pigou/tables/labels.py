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

_PLAIN = re.compile(r"0|-?[1-9]\d{0,18}", re.ASCII)
_WITH_ZEROS = re.compile(r"(-?\d+)[.,]0{1,2}|(-?\d+)\.0+", re.ASCII)
_GUARD = re.compile(r"^'(?=[=+\-@＝＋－＠])")  # keeps a spreadsheet from reading a formula
_EXPONENT = re.compile(r"\d(\.\d+)?[eE]\+\d\d", re.ASCII)  # R writes 100000 as 1e+05


def _canonical(value: object) -> str:
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    text = _GUARD.sub("", unicodedata.normalize("NFC", text).strip())
    if match := _WITH_ZEROS.fullmatch(text):
        return match[1] or match[2]
    if _EXPONENT.fullmatch(text) and Decimal(text) == int(Decimal(text)):
        return str(int(Decimal(text)))
    return text


def labels(values: Any) -> Labels:
    """Ids in one form, so that 1, 1.0 and ' 1 ' are the same."""
    array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object).ravel()
    if array.dtype.kind == "i" or not len(array):
        return array.astype(np.int64)
    codes, distinct = pd.factorize(array, use_na_sentinel=False)
    texts = [_canonical(value) for value in distinct]
    if all(_PLAIN.fullmatch(text) and abs(int(text)) < 2**63 for text in texts):
        return np.array([int(text) for text in texts], np.int64)[codes]
    return np.array(texts, object)[codes]


def as_text(ids: Labels) -> Labels:
    return ids if ids.dtype == object else ids.astype(str).astype(object)


def joined(*parts: Labels) -> Labels:
    """Several lists of ids as one."""
    if all(part.dtype != object for part in parts):
        return np.concatenate(parts)
    return np.concatenate([as_text(part) for part in parts])


def locate(ids: Labels, wanted: Any) -> Integers:
    """The position of each wanted id among `ids`, or -1."""
    wanted = labels(wanted)
    if ids.dtype != wanted.dtype:
        ids, wanted = as_text(ids), as_text(wanted)
    return np.asarray(pd.Index(ids).get_indexer(pd.Index(wanted)), np.int64)


def unknown(noun: str, missing: Labels, ids: Labels) -> str:
    """A message about ids that are not among `ids`, with the nearest that is."""
    first = labels(missing[:1])
    ids = ids if ids.dtype == object else ids[ids > HIDDEN]
    if ids.dtype != object and first.dtype != object and len(ids):
        nearest = ids[np.argmin(np.abs(ids.astype(float) - float(first[0])))]
        hint = f"The nearest is {nearest}; ids run from {ids.min()} to {ids.max()}."
    else:
        hint = suggest(first[0], ids[:200_000])
    return f"the network has no {noun} {some(list(pd.unique(missing)))}. {hint}"


def positions(ids: Labels, wanted: Any, noun: str) -> Integers:
    """The position of each wanted id, or an error."""
    places = locate(ids, wanted)
    if (places < 0).any():
        raise InputError(unknown(noun, labels(wanted)[places < 0], ids))
    return places
