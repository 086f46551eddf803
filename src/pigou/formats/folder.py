"""The files, or the sheets, that belong to one network, and which of them were read."""

import re
import tempfile
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pigou.errors import InputError, some, suggest, warn
from pigou.formats.columns import name_with_unit, override_column
from pigou.tables import binary
from pigou.tables.account import Account
from pigou.tables.periods import without_period
from pigou.tables.reader import read_sheet, read_table
from pigou.tables.table import Table, column_key

TABLE = r"\.(csv|tsv|txt|parquet|pq|xlsx|xlsm|xlsb|xls|ods)"
_NO_DATA = re.compile(
    r"(?i)^[.~]|^(licen[cs]e|readme)|\.(md|toml|log|html|pdf|png|jpe?g|py|ipynb|zarr|partial)$"
)
_OUTPUT = re.compile(r"(?i)performance|summary|output|result|assignment|_log|_flow\.")


@dataclass
class Folder:
    path: Path  # a folder, or a workbook
    shown: Path  # in messages: the zip that it came from, or itself
    columns: Mapping[str, str] = field(default_factory=dict)  # pigou's names, and the files'
    period: str | None = None
    account: Account = field(default_factory=Account)
    used: set[str] = field(default_factory=set)
    mapped: set[str] = field(default_factory=set)  # the keys of `columns` that were found
    seen: set[str] = field(default_factory=set)  # the columns of all tables
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.path.is_dir():
            self.names = sorted(path.name for path in self.path.iterdir() if path.is_file())
        else:
            self.names = [f"{sheet}.xlsx" for sheet in binary.sheet_names(self.path)]

    def matching(self, pattern: str) -> list[str]:
        names = (name for name in self.names if name[0] not in ".~")
        return [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]

    def find_one(self, patterns: tuple[str, ...], option: str, stem: str = "") -> str | None:
        """The one file that matches the first pattern that any does. Those with a stem go first."""
        same_stem = re.compile(rf"{re.escape(stem)}[_ .-]", re.IGNORECASE)
        for pattern in patterns:
            matches = self.matching(pattern)
            matches = [name for name in matches if same_stem.match(name)] or matches
            if len(matches) > 1:
                raise InputError(
                    f"{self.shown}: it holds {some(matches)}. Set `{option}` to one of them."
                )
            if matches:
                return matches[0]
        return None

    def use(self, name: str) -> Path:
        self.used.add(name)
        return self.path / name

    def read(self, name: str, expected: Collection[str] = ()) -> Table:
        path, expected = self.use(name), self.expected_columns(expected)
        if not self.path.is_dir():
            return read_sheet(self.path, path.stem, expected)
        table = read_table(path, expected, self.decimal)
        self.decimal = self.decimal or (table.decimal if table.semicolons else None)
        return replace(table, source=str(self.shown / name))

    def table(self, stem: str, expected: Collection[str] = ()) -> Table | None:
        """An optional table, such as `node` or `nodes`, in any format and letter case."""
        names = self.matching(rf"{stem}s?{TABLE}")
        names.sort(key=lambda name: not name.lower().endswith(".csv"))
        return self.read(names[0], expected) if names else None

    def expected_columns(self, names: Collection[str]) -> tuple[str, ...]:
        return (*names, *map(column_key, self.columns.values()))

    def map_columns(
        self, table: Table, skip: Collection[str] = (), only: Collection[str] = ()
    ) -> Table:
        """With pigou's names for the columns that `columns` maps, and for their two directions."""
        self.seen.update(table.columns)
        copies, sources = {}, set[str]()
        for own, theirs in self.columns.items():
            own, theirs = column_key(own), column_key(theirs)
            if own in skip or (only and own not in only):
                continue
            forms = {theirs: name_with_unit(own, theirs)}
            for way in ("ab", "ba"):
                sided = (f"{theirs}_{way}", f"{way}_{theirs}", theirs + way, way + theirs)
                forms |= dict.fromkeys(sided, f"{forms[theirs]}_{way}")
            for old, column in table.columns.items():
                plain = self.period and old not in forms and without_period(old, self.period)
                if (plain or old) in forms:
                    self.mapped.add(own)
                    sources.add(old)
                    copies[forms[plain or old] + f"_{column_key(self.period)}" * bool(plain)] = (
                        column
                    )
        kept = {name: column for name, column in table.columns.items() if name not in sources}
        table = replace(table, columns=kept)
        for name, column in copies.items():
            table = override_column(table, name, column, np.ones(len(table), bool))
        return table

    def close(self) -> None:
        """Account for what nothing has read."""
        for own, theirs in self.columns.items():
            if column_key(own) not in self.mapped:
                hint = suggest(theirs, sorted(self.seen))
                raise InputError(f"columns: no table has the column '{theirs}' for {own}. {hint}")
        self.account.note("Files", some(sorted(map(self._label, self.used)), most=20))
        unused = [
            name for name in self.names if name not in self.used and not _NO_DATA.search(name)
        ]
        if unused:
            self.account.note("Unused", f"files: {some(list(map(self._label, unused)), most=30)}")

    def warn_of_unused(self, patterns: str, has_trips: bool) -> None:
        """Other tables of trips are no surprise if the user chose one."""
        names = [name for name in self.matching(patterns) if name not in self.used]
        names = [name for name in names if not _OUTPUT.search(name)]
        names = [name for name in names if not (has_trips and re.match("(?i)demand|trips", name))]
        if names:
            warn(
                f"{self.shown}: {some(list(map(self._label, names)), most=8)} had no effect. "
                "The manual's page on networks says which options read such files."
            )

    def _label(self, name: str) -> str:
        return name if self.path.is_dir() else f"sheet {Path(name).stem}"


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A zip as a folder, without any folders that merely wrap it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        with binary.refuse_unreadable(path, "a zip"), zipfile.ZipFile(path) as archive:
            binary.check_zip(archive, path)
            archive.extractall(temporary)
        top = Path(temporary)
        while True:
            inside = [item for item in top.iterdir() if item.name != "__MACOSX"]
            inside = [item for item in inside if not _NO_DATA.search(item.name)]
            if len(inside) != 1 or not inside[0].is_dir():
                break
            top = inside[0]
        try:
            yield top
        except InputError as error:
            raise InputError(str(error).replace(str(top), str(path))) from None
