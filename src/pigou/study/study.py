"""A study: the tables of a study file, and the scenarios that they describe."""

import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pigou.base.aliases import PathLike
from pigou.base.arrays import Integers
from pigou.base.options import Files
from pigou.errors import InputError, within
from pigou.study import keys
from pigou.study.axes import Axis, axes_of
from pigou.study.scenario import Output, Scenario, model_of
from pigou.tables.text import existing, read_toml

Point = tuple[int, ...]  # a place along each axis


@dataclass(frozen=True, eq=False)
class Study:
    tables: Mapping[str, Any]
    files: Files
    path: Path | None = None

    @classmethod
    def read(
        cls, study: PathLike | Mapping[str, Any], changes: Mapping[str, Any] | None = None
    ) -> "Study":
        """From a file or its tables, with some dotted keys set to other values."""
        if isinstance(study, Mapping):
            tables, path = study, None
        else:
            path = existing(study)
            if path.is_dir():
                raise InputError(
                    f"{path}: this is a folder. Give a study file, such as study.toml."
                )
            tables = read_toml(path)
        for key, value in (changes or {}).items():
            tables = _changed(tables, key, value)
        return cls(tables, Files(path.parent if path else Path()), path)

    def _in_file(self) -> AbstractContextManager[None]:
        return within(self.path) if self.path else nullcontext()

    @cached_property
    def model(self) -> str:
        with self._in_file():
            return model_of(self.tables)

    @property
    def title(self) -> str:
        return str(self.tables.get("title", ""))

    @cached_property
    def axes(self) -> list[Axis]:
        with self._in_file():
            return axes_of(self.tables)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def one_network(self) -> bool:
        """Whether all scenarios read the same files, and so have the same nodes and links."""
        return not any(axis.changes_network for axis in self.axes)

    @cached_property
    def keep(self) -> list[str] | None:
        with self._in_file(), within("[output]"):
            return Output.of(self.tables.get("output", {})).keep

    def places(self) -> Integers:
        """All places in the flattened sweep, each a neighbour of the one before."""
        number, places, inner = np.arange(self.size), np.zeros(self.size, np.int64), 1
        for size in reversed(self.shape):
            lap, index = np.divmod(number // inner, size)
            places += inner * np.where(lap % 2, size - 1 - index, index)
            inner *= size
        return places

    def point(self, place: int) -> Point:
        point = []
        for size in reversed(self.shape):
            place, index = divmod(place, size)
            point.append(index)
        return tuple(reversed(point))

    def name(self, point: Point) -> str:
        places = zip(self.axes, point, strict=True)
        return ", ".join(f"{axis.name} = {axis.labels[index]}" for axis, index in places)

    @contextmanager
    def at(self, point: Point) -> Iterator[None]:
        """Name the file and the scenario in any error."""
        with self._in_file(), within(f"with {self.name(point)}") if point else nullcontext():
            yield

    def changes(self, point: Point) -> list[dict[str, Any]]:
        """By axis, the keys that a scenario sets."""
        return [axis.changes(index) for axis, index in zip(self.axes, point, strict=True)]

    def scenario(self, point: Point, files: Files | None = None) -> Scenario:
        return Scenario.of(keys.with_values(self.tables, self.changes(point)), files or self.files)


def _changed(tables: Mapping[str, Any], key: str, value: Any) -> Mapping[str, Any]:
    """Set a key, which is then no longer swept. `sweep.KEY` sets the values that are."""
    steps = keys.parts(key)
    if not isinstance(sweep := tables.get("sweep", {}), Mapping) or steps == ["sweep"]:
        return keys.with_value(tables, key, value)
    swept = {".".join(keys.parts(name)): values for name, values in keys.flattened(sweep)}
    if steps[:1] == ["sweep"]:
        return {**tables, "sweep": swept | {".".join(steps[1:]).replace('"', ""): value}}
    swept.pop(".".join(steps), None)
    return keys.with_value({**tables, "sweep": swept}, key, value)
