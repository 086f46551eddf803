"""Numbers with a decimal point or a decimal comma, and with or without thousands marks."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "(null)", "none", "<na>", "-"})

_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3})")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand or it is not
_FORMS = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}


class NumberError(ValueError):
    """A cell that is no number, or could be two."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def _plain(cell: str) -> str:
    return _SPACES.sub("", cell.strip()).replace("\u2212", "-").removesuffix("%").strip()


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that some cell gives away, if any does."""
    for cell in cells:
        if "," in cell or "." in cell:
            cell = _plain(cell)
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def parse(cells: NDArray[np.object_], mark: str | None = None) -> Floats:
    """Text as numbers, NaN where missing. `mark` is the decimal mark of the rest of the file."""
    if mark != ",":
        try:
            return cells.astype(np.float64)
        except ValueError:
            pass
    codes, distinct = pd.factorize(cells)
    distinct = list(map(str, distinct))  # a database may hold bytes in any column
    mark = decimal_mark(distinct) or mark
    values = np.empty(len(distinct))
    for index, cell in enumerate(distinct):
        try:
            values[index] = _number(cell, mark)
        except ValueError as error:
            raise NumberError(int(np.argmax(codes == index)), str(error)) from None
    return values[codes]


def _number(cell: str, mark: str | None) -> float:
    if cell.strip().lower() in MISSING:
        return np.nan
    text = _plain(cell)
    if mark is None and "," in text and _EITHER.fullmatch(text):
        raise ValueError(
            f"'{cell}' could have a decimal comma or a thousands mark. "
            "Save numbers with a decimal point and no thousands marks"
        )
    mark = mark or "."
    if _FORMS[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "").replace(mark, ".")
    elif _FORMS["," if mark == "." else "."].fullmatch(text):
        raise ValueError(f"'{cell}' has another decimal mark than other cells. Use one throughout")
    try:
        return float(text) / (100.0 if cell.strip().endswith("%") else 1.0)
    except ValueError:
        raise ValueError(
            f"'{cell[:40]}' is not a number. Write a plain number, without units"
        ) from None


def mark_of_columns(columns: Iterable[NDArray[np.object_]]) -> str | None:
    """A file's decimal mark, by its columns of numbers. A label may look like 4.1, but not 1,5."""
    marks = set()
    for column in columns:
        distinct = [cell for cell in pd.unique(column) if cell.lower() not in MISSING]
        if (mark := decimal_mark(distinct)) and all(
            any(form.fullmatch(_plain(cell)) for form in _FORMS.values()) or "inf" in cell.lower()
            for cell in distinct[:2000]
        ):
            marks.add(mark)
    return min(marks, default=None)


def ambiguous_cell(cells: NDArray[np.object_]) -> str | None:
    """A cell such as 2.500, if the column has no other kind with a point."""
    pointed = [cell for cell in pd.unique(cells) if "." in cell]
    return pointed[0] if pointed and all(map(_EITHER.fullmatch, pointed)) else None
