"""Numbers with a decimal point or a decimal comma, and with or without thousands marks."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "(null)", "none", "<na>", "-"})

# A space or an apostrophe between groups of thousands.
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3})")
# In 1,234 or 1.234, the mark may stand before decimals or after the thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# How a number is written, by its decimal mark.
_FORMS = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}


class NumberError(ValueError):
    """A cell that is no number, or that can be read as two different ones. `index` is its row."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def _bare_number(cell: str) -> str:
    """A cell without spaces between thousands or a per cent sign, and with an ASCII minus."""
    text = _GROUP_SPACE.sub("", cell.strip())
    return text.replace("\u2212", "-").removesuffix("%").strip()


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read as a number in only one way."""
    for cell in cells:
        if "," in cell or "." in cell:
            text = _bare_number(cell)
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
    return None


def parse(cells: NDArray[np.object_], mark: str | None = None) -> Floats:
    """Text as numbers, NaN where missing. `mark` is the decimal mark of the rest of the file."""
    if mark != ",":
        try:
            return cells.astype(np.float64)
        except ValueError:
            pass  # some cell is no plain number, so each distinct cell is read by itself
    codes, distinct = pd.factorize(cells)
    distinct = list(map(str, distinct))  # a database may hold bytes in any column
    mark = decimal_mark(distinct) or mark
    values = np.empty(len(distinct))
    for index, cell in enumerate(distinct):
        try:
            values[index] = _parse_cell(cell, mark)
        except ValueError as error:
            first_row = int(np.argmax(codes == index))
            raise NumberError(first_row, str(error)) from None
    return values[codes]


def _parse_cell(cell: str, mark: str | None) -> float:
    if cell.strip().lower() in MISSING:
        return np.nan
    text = _bare_number(cell)
    if mark is None and "," in text and _AMBIGUOUS.fullmatch(text):
        raise ValueError(
            f"'{cell}' could have a decimal comma or a thousands mark. "
            "Save numbers with a decimal point and no thousands marks"
        )
    mark = mark or "."
    other_mark = "," if mark == "." else "."
    if _FORMS[mark].fullmatch(text):
        text = text.replace(other_mark, "").replace(mark, ".")
    elif _FORMS[other_mark].fullmatch(text):
        raise ValueError(f"'{cell}' has another decimal mark than other cells. Use one throughout")
    try:
        value = float(text)
    except ValueError:
        raise ValueError(
            f"'{cell[:40]}' is not a number. Write a plain number, without units"
        ) from None
    is_percentage = cell.strip().endswith("%")
    return value / 100 if is_percentage else value


def mark_of_columns(columns: Iterable[NDArray[np.object_]]) -> str | None:
    """A file's decimal mark, judged by the columns that hold only numbers.

    If they disagree the comma wins, because a label may look like 4.1, but hardly like 1,5.
    """
    marks = set()
    for column in columns:
        distinct = [cell for cell in pd.unique(column) if cell.lower() not in MISSING]
        mark = decimal_mark(distinct)
        if mark and all(map(_looks_like_number, distinct[:2000])):
            marks.add(mark)
    if "," in marks:
        return ","
    return "." if "." in marks else None


def _looks_like_number(cell: str) -> bool:
    text = _bare_number(cell)
    return any(form.fullmatch(text) for form in _FORMS.values()) or "inf" in cell.lower()


def ambiguous_cell(cells: NDArray[np.object_]) -> str | None:
    """A cell such as 2.500, if every point in the column could be a thousands mark."""
    with_point = [cell for cell in pd.unique(cells) if "." in cell]
    if with_point and all(map(_AMBIGUOUS.fullmatch, with_point)):
        return with_point[0]
    return None
