"""A table that knows where it came from, so that its errors can name the file and the row."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Integers, Mask
from pigou.base.fingerprint import UNHASHED
from pigou.errors import InputError, some, suggest, warn
from pigou.tables import numbers, periods
from pigou.tables.labels import Labels, labels, locate, unknown_ids_message

Names = str | Sequence[str]  # a column's name, or its name and then its other spellings

# Columns that describe a row, as those of pigou's own exports do.
_REMARK = re.compile(
    r"name|note|comment|remark|descr|source|_node|^(flow|time|capacity|probability|pce_flow|"
    r"marginal_toll|toll_added|length|free_time|load|x|y|index|column_1|unnamed.*)$"
)
_EMPTY = ["", "NaN", "nan", "(null)", "NULL"]
_TRUE = ["1", "1.0", "1,0", "true", "t", "yes", "y", "wahr", "vrai"]
_FALSE = ["0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux"]


def _cell_text(value: object) -> str | bytes:
    """A value as stripped text. Bytes stay as they are, since they may be a geometry."""
    if isinstance(value, bytes):
        return value
    # For a cell that holds a list, `isna` gives an array and not a truth value.
    return "" if pd.isna(value) is True else str(value).strip()


def _as_array(column: pd.Series) -> NDArray[Any]:
    """A copy of a column: NumPy's numbers as they are, and anything else as text."""
    if pd.api.types.is_numeric_dtype(column) and isinstance(column.dtype, np.dtype):
        return column.to_numpy(copy=True)
    return np.array([_cell_text(cell) for cell in column], object)


def column_key(name: object) -> str:
    """A column's name without regard to case, spaces or hyphens."""
    unquoted = str(name).strip().strip('"').strip()
    return re.sub(r"[\s_-]+", "_", unquoted.lower())


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of numbers or of stripped text."""

    source: str = field(metadata=UNHASHED)
    columns: dict[str, NDArray[Any]]
    lines: Integers = field(metadata=UNHASHED)  # where each row stands in the source
    header: tuple[str, ...] = ()  # the columns' names as they were written
    decimal: str | None = None  # the decimal mark, if it is known
    unit: str = field(default="line", metadata=UNHASHED)  # what messages call a row
    # Whether semicolons part the cells. Such files often have decimal commas.
    semicolons: bool = field(default=False, metadata=UNHASHED)
    # The columns that were looked up. Tables that are made from this one share the set.
    used: set[str] = field(default_factory=set, metadata=UNHASHED)

    @classmethod
    def of(cls, data: pd.DataFrame | Mapping[str, Any], source: str) -> "Table":
        """A table from a DataFrame, or from a mapping of names to arrays."""
        try:
            frame = pd.DataFrame(data)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{source}: {error}. Give a DataFrame or columns of one length."
            ) from None
        has_named_index = any(name and name not in frame.columns for name in frame.index.names)
        if has_named_index:
            frame = frame.reset_index()
        return cls(
            source=source,
            columns={column_key(name): _as_array(column) for name, column in frame.items()},
            lines=np.arange(len(frame)),
            header=tuple(str(name) for name in frame.columns),
            decimal=".",
            unit="row",
        )

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, {self.unit} {self.lines[row]}: {message}")

    def refuse(self, wrong: Mask, message: str) -> None:
        """Raise for the first wrong row, if there is one."""
        if wrong.any():
            rest = int(wrong.sum()) - 1
            more = f" The same holds for {rest:,} more rows." if rest else ""
            raise self.error(int(np.argmax(wrong)), message + more)

    def take(self, rows: NDArray[Any]) -> "Table":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def find(self, names: Names) -> str | None:
        """The first of the names that is a column. That column then counts as used."""
        if isinstance(names, str):
            names = [names]
        for name in names:
            if name in self.columns:
                self.used.add(name)
                return name
        return None

    def with_columns(self, **columns: NDArray[Any]) -> "Table":
        """This table with some columns added or replaced."""
        return replace(self, columns=self.columns | columns)

    def without(self, names: Collection[str]) -> "Table":
        """This table without some columns."""
        columns = {name: column for name, column in self.columns.items() if name not in names}
        return replace(self, columns=columns)

    def renamed(self, new_names: Mapping[str, str]) -> "Table":
        """This table with new names for old ones. A column that had a new name is dropped."""
        columns = {
            new_names.get(name, name): column
            for name, column in self.columns.items()
            if name in new_names or name not in new_names.values()
        }
        return replace(self, columns=columns)

    def of_period(self, period: str | None) -> "Table":
        """The rows that hold in a period, without the column that names the periods."""
        name = self.find(periods.PERIOD)
        if not name:
            return self
        rows = periods.rows_in_period(period, self.text(name), self.source)
        if len(self) and not rows.any():
            warn(f"{self.source}: no row is for the period {period}, so it has no effect.")
        return self.without([name]).take(rows)

    def require(self, names: Names) -> str:
        """The first of the names that is a column, or an error."""
        name = self.find(names)
        if name:
            return name
        usual_name = names if isinstance(names, str) else names[0]
        raise InputError(
            f"{self.source}: there is no column '{usual_name}'. Add it, or rename one of "
            f"{some(list(self.columns), most=12)}."
        )

    def check_other_columns(self, known: Sequence[str]) -> None:
        """Check the columns that are not among the known ones.

        One that looks like a misspelling of an absent column is an error. Others get a warning,
        unless they are empty or only describe the row.
        """
        absent = [name for name in known if name not in self.columns]
        others = [name for name in self.columns if name not in known]
        for name in others:
            hint = suggest(name, absent)
            if hint.startswith("Did"):
                raise InputError(f"{self.source}: the column '{name}' is unknown. {hint}")
        unused = [name for name in others if not _REMARK.search(name)]
        unused = [name for name in unused if not self.empty(name).all()]
        if unused:
            warn(f"{self.source}: the columns {some(unused)} have no effect. Rename or drop them.")

    def empty(self, names: Names) -> Mask:
        """Which rows have no value. All, if there is no such column."""
        name = self.find(names)
        if not name:
            return np.ones(len(self), bool)
        column = self.columns[name]
        if column.dtype != object:
            return np.asarray(pd.isna(column))
        return np.asarray(pd.Index(column, dtype=object).isin(_EMPTY))

    def text(self, names: Names) -> NDArray[np.object_]:
        """A column as lower-case words, empty where it has none."""
        name = self.find(names)
        if not name:
            return np.full(len(self), "", object)
        codes, distinct = pd.factorize(self.columns[name], use_na_sentinel=False)
        words = np.array([str(cell).lower() for cell in distinct], object)[codes]
        return np.where(self.empty(name), "", words)

    def ids(self, names: Names, unique: bool = False) -> Labels:
        """A column of ids. The column and every cell must be there."""
        name = self.require(names)
        self.refuse(self.empty(name), f"{name} is empty. Give an id, or delete the row.")
        ids = labels(self.columns[name])
        if unique:
            repeated = pd.Index(ids).duplicated()
            if repeated.any():
                message = f"{name} {ids[repeated][0]} occurs twice. Give each row its own id."
                self.refuse(repeated, message)
        return ids

    def positions(self, names: Names, ids: Labels, noun: str) -> Integers:
        """Where the ids of a column stand among `ids`."""
        wanted = self.ids(names)
        position = locate(ids, wanted)
        is_missing = position < 0
        if is_missing.any():
            first_row = int(np.argmax(is_missing))
            raise self.error(first_row, unknown_ids_message(noun, wanted[is_missing], ids))
        return position

    def numbers(
        self,
        names: Names,
        default: float | None = None,
        *,
        signed: bool = False,
        infinite: bool = False,
    ) -> Floats:
        """A column of numbers. Without a default, the column and every cell must be there.

        Negative numbers are an error unless `signed`, and infinite ones unless `infinite`.
        """
        if default is not None and not self.find(names):
            return np.full(len(self), default, float)
        name = self.require(names)
        values = self._parse_numbers(name)
        if default is None:
            self.refuse(np.isnan(values), f"{name} is empty or NaN. Give a number.")
        if not infinite:
            self.refuse(np.isinf(values), f"{name} is infinite. Give a finite number.")
        if not signed:
            negative = values < 0
            if negative.any():
                self.refuse(negative, f"{name} is {values[negative][0]:g}. It cannot be negative.")
        return values if default is None else np.where(np.isnan(values), default, values)

    def _parse_numbers(self, name: str) -> Floats:
        """A column as floats, with NaN for its empty cells."""
        column = self.columns[name]
        if column.dtype != object:
            return column.astype(np.float64)
        try:
            values = numbers.parse(column, self.decimal)
        except numbers.NumberError as error:
            raise self.error(error.index, f"{name} {error}.") from None
        if self.semicolons and not self.decimal:
            cell = numbers.ambiguous_cell(column)
            if cell:
                warn(
                    f"{self.source}: {name} {cell} is read with a decimal point. If that is a "
                    "thousands mark, save the numbers without one."
                )
        return values

    def flags(self, names: Names, default: bool) -> Mask:
        """A column of truth values, with `default` where it has none."""
        words = pd.Index(self.text(names), dtype=object)
        is_true = words.isin(_TRUE)
        is_false = words.isin(_FALSE)
        is_unclear = ~(is_true | is_false | (words == ""))
        self.refuse(is_unclear, f"{self.find(names)} must be true or false.")
        return np.asarray(~is_false if default else is_true)
