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
from pigou.tables.text import existing_path, read_toml

Point = tuple[int, ...]  # an index along each axis


@dataclass(frozen=True, eq=False)
class Study:
    """A scenario is named by its `Point`, or by its *place*: its index in the flattened sweep."""

    tables: Mapping[str, Any]
    files: Files
    path: Path | None = None

    @classmethod
    def read(
        cls, study: PathLike | Mapping[str, Any], changes: Mapping[str, Any] | None = None
    ) -> "Study":
        """Read a study from a file or its tables, with some dotted keys set to other values."""
        if isinstance(study, Mapping):
            tables = study
            path = None
        else:
            path = existing_path(study)
            if path.is_dir():
                raise InputError(
                    f"{path}: this is a folder. Give a study file, such as study.toml."
                )
            tables = read_toml(path)
        for key, value in (changes or {}).items():
            tables = _with_setting(tables, key, value)
        folder = Path() if path is None else path.parent
        return cls(tables, Files(folder), path)

    def _in_file(self) -> AbstractContextManager[None]:
        """Name the study's file, if it has one, in any error."""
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
        """The variables to store, or None for all."""
        with self._in_file(), within("[output]"):
            return Output.of(self.tables.get("output", {})).keep

    def places(self) -> Integers:
        """All places, in an order where each is a neighbour of the one before.

        Each axis is walked forwards and backwards in turn, so that a step changes only one index.
        """
        steps = np.arange(self.size)
        places = np.zeros(self.size, np.int64)
        stride = 1  # the number of places that one step along the axis skips
        for size in reversed(self.shape):
            lap, index = np.divmod(steps // stride, size)
            backwards = lap % 2 == 1
            places += stride * np.where(backwards, size - 1 - index, index)
            stride *= size
        return places

    def point(self, place: int) -> Point:
        indices = []
        for size in reversed(self.shape):
            place, index = divmod(place, size)
            indices.append(index)
        return tuple(reversed(indices))

    def name(self, point: Point) -> str:
        """A scenario's name in messages, such as `assign_memory = 1`."""
        return ", ".join(
            f"{axis.name} = {axis.labels[index]}"
            for axis, index in zip(self.axes, point, strict=True)
        )

    @contextmanager
    def naming_errors(self, point: Point) -> Iterator[None]:
        """Name the file and the scenario in any error."""
        in_scenario = within(f"with {self.name(point)}") if point else nullcontext()
        with self._in_file(), in_scenario:
            yield

    def changes(self, point: Point) -> list[dict[str, Any]]:
        """By axis, the keys that a scenario sets."""
        return [axis.changes(index) for axis, index in zip(self.axes, point, strict=True)]

    def scenario(self, point: Point, files: Files | None = None) -> Scenario:
        """Build a scenario. It reads through `files`, or else through the study's own."""
        tables = keys.with_values(self.tables, self.changes(point))
        return Scenario.of(tables, self.files if files is None else files)


def _with_setting(tables: Mapping[str, Any], key: str, value: Any) -> Mapping[str, Any]:
    """The tables with a key set, and so taken out of the sweep. `sweep.KEY` sets swept values."""
    steps = keys.parts(key)
    sweep = tables.get("sweep", {})
    if not isinstance(sweep, Mapping) or steps == ["sweep"]:
        return keys.with_value(tables, key, value)

    # Keys are brought to one spelling, so that `states[0].capacity` matches `states.0.capacity`.
    swept = {".".join(keys.parts(name)): values for name, values in keys.flattened(sweep)}
    if steps[:1] == ["sweep"]:
        swept_key = ".".join(steps[1:]).replace('"', "")
        swept[swept_key] = value
        return {**tables, "sweep": swept}
    swept.pop(".".join(steps), None)
    return keys.with_value({**tables, "sweep": swept}, key, value)
