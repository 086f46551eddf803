"""A table that knows where it came from, so that its errors can name the file and the row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Integers, Mask
from pigou.base.fingerprint import UNHASHED
from pigou.errors import InputError, some, suggest, warn
from pigou.tables import numbers, periods
from pigou.tables.labels import Labels, labels, locate, unknown

Names = str | Sequence[str]  # a column's name, or its name and then its other spellings

# Columns that describe a row, as those of pigou's own exports do.
_REMARK = re.compile(
    r"name|note|comment|remark|descr|source|_node|^(flow|time|capacity|probability|pce_flow|"
    r"marginal_toll|toll_added|length|free_time|load|x|y|index|column_1|unnamed.*)$"
)


def _cell(value: object) -> str | bytes:
    """Bytes stay, as they may be a geometry."""
    if isinstance(value, bytes):
        return value
    return "" if pd.isna(value) is True else str(value).strip()


def column_key(name: object) -> str:
    """A column's name without regard to case, spaces or hyphens."""
    return re.sub(r"[\s_-]+", "_", str(name).strip().strip('"').strip().lower())


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of numbers or of stripped text."""

    source: str = field(metadata=UNHASHED)
    columns: dict[str, NDArray[Any]]
    lines: Integers = field(metadata=UNHASHED)  # where each row stands in the source
    header: tuple[str, ...] = ()  # the columns' names as they were written
    decimal: str | None = None
    unit: str = field(default="line", metadata=UNHASHED)
    semicolons: bool = field(default=False, metadata=UNHASHED)  # which go with decimal commas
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
        if any(name and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        columns = {}
        for name, column in frame.items():
            if pd.api.types.is_numeric_dtype(column) and isinstance(column.dtype, np.dtype):
                columns[column_key(name)] = column.to_numpy(copy=True)
            else:
                columns[column_key(name)] = np.array([_cell(cell) for cell in column], object)
        header = tuple(str(name) for name in frame.columns)
        return cls(source, columns, np.arange(len(frame)), header, ".", "row")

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
        """The first of the names that is a column."""
        names = [names] if isinstance(names, str) else names
        found = next((name for name in names if name in self.columns), None)
        self.used.update([found] if found else [])
        return found

    def having(self, **columns: NDArray[Any]) -> "Table":
        return replace(self, columns=self.columns | columns)

    def renamed(self, names: Mapping[str, str]) -> "Table":
        """`names` leads from old names to new. A column that had the new name gives way."""
        columns = {
            names.get(name, name): column
            for name, column in self.columns.items()
            if name in names or name not in names.values()
        }
        return replace(self, columns=columns)

    def of_period(self, period: str | None) -> "Table":
        if not (name := self.find(periods.PERIOD)):
            return self
        rows = periods.rows_of(period, self.text(name), self.source)
        if len(self) and not rows.any():
            warn(f"{self.source}: no row is for the period {period}, so it has no effect.")
        columns = {key: column for key, column in self.columns.items() if key != name}
        return replace(self, columns=columns).take(rows)

    def need(self, names: Names) -> str:
        if column := self.find(names):
            return column
        name = names if isinstance(names, str) else names[0]
        raise InputError(
            f"{self.source}: there is no column '{name}'. Add it, or rename one of "
            f"{some(list(self.columns), most=12)}."
        )

    def allow(self, known: Sequence[str]) -> None:
        """Refuse a column whose name looks like a slip for one that is absent, and name others."""
        absent = [name for name in known if name not in self.columns]
        for name in self.columns:
            if name not in known and (hint := suggest(name, absent)).startswith("Did"):
                raise InputError(f"{self.source}: the column '{name}' is unknown. {hint}")
        others = [name for name in self.columns if name not in known and not _REMARK.search(name)]
        if others := [name for name in others if not self.empty(name).all()]:
            warn(f"{self.source}: the columns {some(others)} have no effect. Rename or drop them.")

    def empty(self, names: Names) -> Mask:
        """Which rows have no value. All, if there is no such column."""
        if not (name := self.find(names)):
            return np.ones(len(self), bool)
        column = self.columns[name]
        if column.dtype != object:
            return np.asarray(pd.isna(column))
        return np.asarray(pd.Index(column, dtype=object).isin(["", "NaN", "nan", "(null)", "NULL"]))

    def text(self, names: Names) -> NDArray[np.object_]:
        """A column as lower-case words, empty where it has none."""
        if not (name := self.find(names)):
            return np.full(len(self), "", object)
        codes, distinct = pd.factorize(self.columns[name], use_na_sentinel=False)
        words = np.array([str(cell).lower() for cell in distinct], object)[codes]
        return np.where(self.empty(name), "", words)

    def ids(self, names: Names, unique: bool = False) -> Labels:
        name = self.need(names)
        self.refuse(self.empty(name), f"{name} is empty. Give an id, or delete the row.")
        ids = labels(self.columns[name])
        if unique and (twice := pd.Index(ids).duplicated()).any():
            self.refuse(twice, f"{name} {ids[twice][0]} occurs twice. Give each row its own id.")
        return ids

    def positions(self, names: Names, ids: Labels, noun: str) -> Integers:
        """Where the ids of a column stand among `ids`."""
        wanted = self.ids(names)
        places = locate(ids, wanted)
        if (places < 0).any():
            raise self.error(int(np.argmax(places < 0)), unknown(noun, wanted[places < 0], ids))
        return places

    def numbers(
        self,
        names: Names,
        default: float | None = None,
        *,
        signed: bool = False,
        infinite: bool = False,
    ) -> Floats:
        """A column of numbers. Without a default, the column and every cell must be there."""
        if default is not None and not self.find(names):
            return np.full(len(self), default, float)
        name = self.need(names)
        column = self.columns[name]
        try:
            values = numbers.parse(column, self.decimal) if column.dtype == object else column
        except numbers.NumberError as error:
            raise self.error(error.index, f"{name} {error}.") from None
        values = values.astype(np.float64)
        unsure = self.semicolons and not self.decimal and column.dtype == object
        if unsure and (cell := numbers.ambiguous_cell(column)):
            warn(
                f"{self.source}: {name} {cell} is read with a decimal point. If that is a "
                "thousands mark, save the numbers without one."
            )
        if default is None:
            self.refuse(np.isnan(values), f"{name} is empty or NaN. Give a number.")
        if not infinite:
            self.refuse(np.isinf(values), f"{name} is infinite. Give a finite number.")
        if not signed and (negative := values < 0).any():
            self.refuse(negative, f"{name} is {values[negative][0]:g}. It cannot be negative.")
        return values if default is None else np.where(np.isnan(values), default, values)

    def flags(self, names: Names, default: bool) -> Mask:
        words = pd.Index(self.text(names), dtype=object)
        yes = words.isin(["1", "1.0", "1,0", "true", "t", "yes", "y", "wahr", "vrai"])
        no = words.isin(["0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux"])
        self.refuse(~(yes | no | (words == "")), f"{self.find(names)} must be true or false.")
        return np.asarray(yes | (~no & default))
