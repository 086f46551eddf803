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

TABLE_SUFFIXES = r"\.(csv|tsv|txt|parquet|pq|xlsx|xlsm|xlsb|xls|ods)"  # the suffixes of tables
# Files that nobody expects pigou to read, such as hidden files, licences and pictures.
_NO_DATA = re.compile(
    r"(?i)^[.~]|^(licen[cs]e|readme)|\.(md|toml|log|html|pdf|png|jpe?g|py|ipynb|zarr|partial)$"
)
# Files that hold the results of another tool.
_OUTPUT = re.compile(r"(?i)performance|summary|output|result|assignment|_log|_flow\.")


@dataclass
class Folder:
    """A folder of files, or a workbook whose sheets stand for files.

    It records which files and columns were read, so that the user can be told of the others.
    """

    path: Path
    display_path: Path  # the path in messages, which for an unpacked zip is that of the zip
    columns: Mapping[str, str] = field(default_factory=dict)  # the files' name, by pigou's name
    period: str | None = None
    account: Account = field(default_factory=Account)
    used: set[str] = field(default_factory=set)  # the names of the files that were read
    results: set[str] = field(default_factory=set)  # the names of the files that hold no input
    mapped_keys: set[str] = field(default_factory=set)  # the keys of `columns` that some table has
    seen_columns: set[str] = field(default_factory=set)  # of all tables that were mapped
    decimal: str | None = None  # the decimal mark, once a file with semicolons has shown it

    def __post_init__(self) -> None:
        if self.path.is_dir():
            self.names = sorted(path.name for path in self.path.iterdir() if path.is_file())
        else:
            # With a suffix, a sheet matches the same patterns as a file does.
            self.names = [f"{sheet}.xlsx" for sheet in binary.sheet_names(self.path)]

    def matching(self, pattern: str) -> list[str]:
        """The files whose whole name matches, in any letter case. Hidden files never do."""
        visible = [name for name in self.names if not name.startswith((".", "~"))]
        visible = [name for name in visible if name not in self.results]
        return [name for name in visible if re.fullmatch(pattern, name, re.IGNORECASE)]

    def find_one(self, patterns: tuple[str, ...], option: str, stem: str | None = "") -> str | None:
        """The file for the first pattern that has a match, or None if no pattern has.

        Among several matches, those that begin with `stem` and a separator are preferred, unless
        `stem` is None. If several remain, the error asks the user to set `option`.
        """
        for pattern in patterns:
            matches = self.matching(pattern)
            if stem is not None:
                prefix = re.compile(rf"{re.escape(stem)}[_ .-]", re.IGNORECASE)
                preferred = [name for name in matches if prefix.match(name)]
                matches = preferred or matches
            if len(matches) > 1:
                raise InputError(
                    f"{self.display_path}: it holds {some(matches)}. Set `{option}` to one of them."
                )
            if matches:
                return matches[0]
        return None

    def use(self, name: str) -> Path:
        """Record that a file is read, and return its path."""
        self.used.add(name)
        return self.path / name

    def read(self, name: str, expected: Collection[str] = ()) -> Table:
        """Read a file or a sheet. `expected` holds column names that help to find its header."""
        path = self.use(name)
        expected = self.expected_columns(expected)
        if not self.path.is_dir():
            return read_sheet(self.path, path.stem, expected)
        table = read_table(path, expected, self.decimal)
        # A later file may not show its decimal mark, and then takes that of this one.
        if self.decimal is None and table.semicolons:
            self.decimal = table.decimal
        return replace(table, source=str(self.display_path / name))

    def read_optional(self, stem: str, expected: Collection[str] = ()) -> Table | None:
        """Read an optional table, such as `node` or `nodes`, in any format and letter case.

        If it is there in several formats, CSV is preferred.
        """
        names = self.matching(rf"{stem}s?{TABLE_SUFFIXES}") or self.matching(rf"{stem}s?\.csv\.gz")
        if not names:
            return None
        csv_names = [name for name in names if name.lower().endswith(".csv")]
        return self.read(csv_names[0] if csv_names else names[0], expected)

    def expected_columns(self, names: Collection[str]) -> tuple[str, ...]:
        """Some usual names of columns, and the names that the user's `columns` gives."""
        return (*names, *map(column_key, self.columns.values()))

    def map_columns(
        self, table: Table, *, skip: Collection[str] = (), only: Collection[str] = ()
    ) -> Table:
        """Give pigou's names to the columns that the user's `columns` lists.

        Their forms for one direction or for the period are renamed too. `skip` and `only` hold
        pigou's names, and limit which entries of `columns` apply to this table.
        """
        self.seen_columns.update(table.columns)
        new_columns = {}
        old_names = set()
        for own_name, file_name in self.columns.items():
            own_key = column_key(own_name)
            if own_key in skip or (only and own_key not in only):
                continue
            new_names = _names_by_direction(own_key, file_key=column_key(file_name))
            for old_name, column in table.columns.items():
                new_name = self._translate(old_name, new_names)
                if new_name is not None:
                    self.mapped_keys.add(own_key)
                    old_names.add(old_name)
                    new_columns[new_name] = column

        table = table.without(old_names)
        for name, column in new_columns.items():
            table = override_column(table, name, column, rows=np.ones(len(table), bool))
        return table

    def _translate(self, name: str, new_names: Mapping[str, str]) -> str | None:
        """The new name of a column, if it has one. A period in the name moves to its end."""
        if name in new_names:
            return new_names[name]
        if not self.period:
            return None
        plain_name = without_period(name, self.period)
        if plain_name and plain_name in new_names:
            return f"{new_names[plain_name]}_{column_key(self.period)}"
        return None

    def refuse_unmapped_columns(self, optional: Collection[str] = ()) -> None:
        """Raise if the user's `columns` names a column that no table had."""
        for own_name, file_name in self.columns.items():
            if column_key(own_name) not in {*self.mapped_keys, *optional}:
                hint = suggest(file_name, sorted(self.seen_columns))
                raise InputError(
                    f"columns: no table has the column '{file_name}' for {own_name}. {hint}"
                )

    def note_files(self) -> None:
        """Note in the account which files were read, and which were not."""
        self.account.note("Files", some(sorted(self._labels(self.used)), most=20))
        unused = [name for name in self.names if name not in self.used]
        unused = [name for name in unused if not _NO_DATA.search(name)]
        if unused:
            self.account.note("Unused", f"files: {some(self._labels(unused), most=30)}")

    def warn_of_unused(self, cures: Mapping[str, str]) -> None:
        """Warn of tables that were not read. `cures` has a sentence for each start of a name."""
        for start, cure in cures.items():
            names = self.matching(rf"({start}).*{TABLE_SUFFIXES}")
            unused = [name for name in names if name not in self.used and not _OUTPUT.search(name)]
            if unused:
                files = some(self._labels(unused), most=8)
                warn(f"{self.display_path}: {files} had no effect. {cure}")

    def _labels(self, names: Collection[str]) -> list[str]:
        """What messages call some files or sheets."""
        if self.path.is_dir():
            return list(names)
        return [f"sheet {Path(name).stem}" for name in names]


def _names_by_direction(own_key: str, file_key: str) -> dict[str, str]:
    """pigou's name for a column and for each of its one-way forms, by the name in the file.

    If `q` is the capacity, then `q_ab`, `ab_q`, `qab` and `abq` all become `capacity_ab`.
    """
    new_name = name_with_unit(own_key, file_key)
    new_names = {file_key: new_name}
    for way in ("ab", "ba"):
        for old_name in (f"{file_key}_{way}", f"{way}_{file_key}", file_key + way, way + file_key):
            new_names[old_name] = f"{new_name}_{way}"
    return new_names


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Unpack a zip into a temporary folder. Errors inside the block name the zip instead."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        with binary.refuse_unreadable(path, "a zip"), zipfile.ZipFile(path) as archive:
            binary.check_zip(archive, path)
            archive.extractall(temporary)
        top = _skip_wrapping_folders(Path(temporary))
        try:
            yield top
        except InputError as error:
            raise InputError(str(error).replace(str(top), str(path))) from None


def _skip_wrapping_folders(folder: Path) -> Path:
    """Go down for as long as a folder holds no data but one other folder."""
    while True:
        items = [item for item in folder.iterdir() if item.name != "__MACOSX"]
        items = [item for item in items if not _NO_DATA.search(item.name)]
        if len(items) != 1 or not items[0].is_dir():
            return folder
        folder = items[0]
