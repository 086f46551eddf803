"""What a worker does with scenarios: build, hash, solve and pack them.

The client sends only the keys that each scenario sets. The tables and the contents of files are
sent once, as workers need no shared disk.
"""

import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pigou.base.arrays import Integers
from pigou.base.options import Files
from pigou.errors import InputError, recorded, warn
from pigou.models.catalog import MODELS
from pigou.recourse.warm import PackedPolicies, WarmStart
from pigou.runtime.fan import Chain
from pigou.runtime.workers import Workers
from pigou.store.batches import FLAGS, Batch, drop_unwanted
from pigou.study import keys
from pigou.study.scenario import Scenario
from pigou.study.study import Point, Study

_MOST_FILES = 8  # that one chain adds to those of its first scenario
_MOST_SHARED_FILES = 32  # that the client remembers having sent

_last_base: dict[str, PackedPolicies | None] = {}  # the one that this process solved last, by hash
_base_lock = threading.Lock()


class Item(NamedTuple):
    """One scenario, as the client sends it."""

    place: int
    changes: list[dict[str, Any]]  # by axis

    @classmethod
    def of(cls, study: Study, place: int) -> "Item":
        return cls(place, study.changes(study.point(place)))


class SentFile(NamedTuple):
    """One entry of `Files.contents`, as the client sends it."""

    key: Any
    content: Any


@dataclass(frozen=True, eq=False)
class SweepJob:
    """All that it takes to solve any `Item` of a study."""

    tables: Mapping[str, Any]
    # The tables without what the last axis changes, if scenarios start from that base's solution.
    base_tables: Mapping[str, Any] | None
    keep: list[str] | None
    files: Files

    @classmethod
    def of(cls, study: Study, files: Files) -> "SweepJob":
        tables = {
            name: table
            for name, table in study.tables.items()
            if name not in ("sweep", "scenarios")
        }
        last_axis = study.axes[-1]
        if not (MODELS[study.model].starts_from_base and last_axis.chooses_links):
            base_tables = None
        elif last_axis.key:
            base_tables = keys.without_rule(tables, last_axis.key)
        else:
            base_tables = tables
        return cls(tables=tables, base_tables=base_tables, keep=study.keep, files=files)

    @staticmethod
    def from_parts(job: "SweepJob", paths: dict[str, Path], *files: SentFile) -> "SweepJob":
        """Put a job together from what a chain shares.

        It travels in parts, so that a file is sent once however many chains read it.
        """
        return replace(job, files=Files(job.files.folder, paths=dict(paths), contents=dict(files)))

    def scenario(self, item: Item) -> Scenario:
        return Scenario.of(keys.with_values(self.tables, item.changes), self.files)

    def solve(self, previous: WarmStart | None, item: Item) -> tuple[WarmStart, xr.Dataset | str]:
        """A start for the next scenario, and this one's result or the reason for its failure."""
        start = WarmStart(last=None if previous is None else previous.last)
        try:
            with recorded(silent=True):
                scenario = self.scenario(item)
                if self.base_tables is not None:
                    base_tables = keys.with_values(self.base_tables, item.changes[:-1])
                    start.base = _base_policies(base_tables, self.files)
                return start, select_variables(scenario.solve(start), self.keep)
        except InputError as error:
            return start, str(error)
        except Exception as error:
            return start, f"{type(error).__name__}: {error}"


class ChainMaker:
    """Makes chains of a study's scenarios for some workers. This runs on the client."""

    def __init__(self, study: Study, workers: Workers) -> None:
        self.study = study
        self.workers = workers
        self._axis_changes_files = [axis.changes_files for axis in study.axes]
        self._files_read_by = lru_cache(_MOST_FILES)(self._read_files)
        self._shared_job: Any = None  # without files; shared when the first chain is made
        self._shared_files: dict[Any, Any] = {}  # by key, with the one used last at the end

    def chains(self, runs: Iterable[Integers]) -> Iterator[Chain]:
        """A chain for each run of places, or several if the run reads many files."""
        for places in runs:
            items: list[Item] = []
            chain_files = Files()
            for place in places.tolist():
                point = self.study.point(place)
                files = self._files_read_by(self._first_with_same_files(point))
                if len(chain_files.contents) > len(files.contents) + _MOST_FILES:
                    yield self._chain(items, chain_files)
                    items = []
                    chain_files = Files()
                chain_files.contents.update(files.contents)
                chain_files.paths.update(files.paths)
                items.append(Item(place, self.study.changes(point)))
            yield self._chain(items, chain_files)

    def _first_with_same_files(self, point: Point) -> Point:
        """The point, moved to the start of each axis that has no bearing on the files."""
        return tuple(
            index if changes_files else 0
            for index, changes_files in zip(point, self._axis_changes_files, strict=True)
        )

    def _read_files(self, point: Point) -> Files:
        """Build a scenario, to learn which files it reads."""
        files = Files(self.study.files.folder, parent=self.study.files)
        with self.study.naming_errors(point):
            self.study.scenario(point, files)
        return files

    def _chain(self, items: list[Item], files: Files) -> Chain:
        """A chain that shares the arguments of `SweepJob.from_parts`."""
        if self._shared_job is None:
            job = SweepJob.of(self.study, Files(self.study.files.folder))
            self._shared_job = self.workers.share(job)
        shared_files = [self._share_file(key, content) for key, content in files.contents.items()]
        return Chain(items, shared=(self._shared_job, files.paths, *shared_files))

    def _share_file(self, key: Any, content: Any) -> Any:
        """Share a file with the workers, unless that was done lately."""
        if key in self._shared_files:
            shared_file = self._shared_files.pop(key)
        else:
            shared_file = self.workers.share(SentFile(key, content))
        self._shared_files[key] = shared_file
        if len(self._shared_files) > _MOST_SHARED_FILES:
            longest_unused = next(iter(self._shared_files))
            del self._shared_files[longest_unused]
        return shared_file


def hash_inputs(_: None, item: Item, *job_parts: Any) -> tuple[None, str | InputError]:
    """A step of a chain: the hash of a scenario's inputs, or the error in them."""
    job = SweepJob.from_parts(*job_parts)
    try:
        with recorded(silent=True):
            return None, job.scenario(item).inputs_hash
    except InputError as error:
        return None, error


def solve(
    previous: WarmStart | None, item: Item, *job_parts: Any
) -> tuple[WarmStart, xr.Dataset | str]:
    """A step of a chain: solve a scenario, starting from the one before it."""
    return SweepJob.from_parts(*job_parts).solve(previous, item)


def _base_policies(tables: Mapping[str, Any], files: Files) -> PackedPolicies | None:
    """The routing of a base scenario, or None if it has no solution.

    It is solved without a warm start, so that every worker finds the same.
    """
    with _base_lock, suppress(InputError):
        base = Scenario.of(tables, files)
        inputs_hash = base.inputs_hash
        if inputs_hash not in _last_base:
            forget_base()
            _last_base[inputs_hash] = None  # so that a base that fails is not tried again
            start = WarmStart()
            base.solve(start)
            _last_base[inputs_hash] = start.last
        return _last_base[inputs_hash]
    return None


def forget_base() -> None:
    _last_base.clear()


def select_variables(result: xr.Dataset, keep: list[str] | None) -> xr.Dataset:
    """The result with the variables that `[output]` names. Warns of any that it lacks."""
    if keep is None:
        return result
    available = {*result.variables, *FLAGS, "inputs_hash"}
    lacking = [name for name in keep if name not in available]
    if lacking:
        message = f"[output] keep names {', '.join(lacking)}, which this result lacks."
        warn(message)
        result.attrs["warnings"] = f"{result.attrs['warnings']}\n{message}".strip()
    return drop_unwanted(result, keep)


class Packed(NamedTuple):
    """What a worker hands back for a batch of items."""

    solved: Integers  # the positions of the items that have a row in `batch`
    batch: Batch | None
    failures: dict[int, str]  # the reasons, by the position of the item


def pack(outputs: list[xr.Dataset | str], *, one_network: bool) -> Packed:
    """Split the outputs of `solve` into a batch of results and the failures."""
    failures = {index: output for index, output in enumerate(outputs) if isinstance(output, str)}
    results = [output for output in outputs if not isinstance(output, str)]
    return Packed(
        solved=np.delete(np.arange(len(outputs)), list(failures)),
        batch=Batch.of(results, one_network=one_network) if results else None,
        failures=failures,
    )
