"""What a worker does with scenarios: build, hash, solve and pack them.

The client sends only the keys that each scenario sets. The tables and the contents of files are
sent once, as workers need no shared disk.
"""

import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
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
_MOST_SHARED = 32

_bases: dict[str, PackedPolicies | None] = {}  # the last one that this process solved, by hash
_solving_base = threading.Lock()


class Item(NamedTuple):
    place: int
    changes: list[dict[str, Any]]  # by axis


class Plan(NamedTuple):
    """What all scenarios of a study have in common."""

    tables: Mapping[str, Any]
    base: Mapping[str, Any] | None  # the tables without what the last axis changes, to start from
    keep: list[str] | None


class Names(NamedTuple):
    """Makes `Files` of contents that were sent."""

    folder: Path
    paths: dict[str, Path]
    keys: list[Any]

    def files(self, contents: tuple[Any, ...]) -> Files:
        return Files(self.folder, dict(self.paths), dict(zip(self.keys, contents, strict=True)))


class Chains:
    """Makes chains of a study's scenarios for some workers."""

    def __init__(self, study: Study, workers: Workers) -> None:
        self.study, self.workers = study, workers
        self.reading = [axis.changes_files for axis in study.axes]
        self._shared: dict[Any, Any] = {}
        self._plan: Any = None
        self._needs = lru_cache(_MOST_FILES)(self._read)

    def _read(self, point: Point) -> Files:
        files = Files(self.study.files.folder, parent=self.study.files)
        with self.study.at(point):
            self.study.scenario(point, files)
        return files

    def _share(self, key: Any, content: Any) -> Any:
        known = self._shared.pop(key) if key in self._shared else self.workers.share(content)
        self._shared[key] = known
        if len(self._shared) > _MOST_SHARED:
            del self._shared[next(iter(self._shared))]
        return known

    def _chain(self, items: list[Item], contents: dict[Any, Any], paths: dict[str, Path]) -> Chain:
        self._plan = self._plan or self.workers.share(plan_of(self.study))
        names = Names(self.study.files.folder, paths, list(contents))
        return Chain(items, (self._plan, names, *(self._share(*one) for one in contents.items())))

    def of(self, runs: Iterable[Integers]) -> Iterator[Chain]:
        """A chain for each run of places, or several if it reads many files."""
        for places in runs:
            items, contents, paths = list[Item](), dict[Any, Any](), dict[str, Path]()
            for place in places.tolist():
                point = self.study.point(place)
                needs = self._needs(tuple(i * r for i, r in zip(point, self.reading, strict=True)))
                if len(contents) > len(needs.contents) + _MOST_FILES:
                    yield self._chain(items, contents, paths)
                    items, contents, paths = [], {}, {}
                contents |= needs.contents
                paths |= needs.paths
                items.append(Item(place, self.study.changes(point)))
            yield self._chain(items, contents, paths)


def plan_of(study: Study) -> Plan:
    tables = {name: v for name, v in study.tables.items() if name not in ("sweep", "scenarios")}
    base, last = None, study.axes[-1]
    if MODELS[study.model].starts_from_base and last.chooses_links:
        base = keys.without_rule(tables, last.key) if last.key else tables
    return Plan(tables, base, study.keep)


def hash_of(_: None, item: Item, plan: Plan, names: Names, *contents: Any) -> tuple[None, Any]:
    """The hash of a scenario's inputs, or the error in them."""
    try:
        with recorded(silent=True):
            tables = keys.with_values(plan.tables, item.changes)
            return None, Scenario.of(tables, names.files(contents)).inputs_hash
    except InputError as error:
        return None, error


def solve(
    chain: WarmStart | None, item: Item, plan: Plan, names: Names, *contents: Any
) -> tuple[WarmStart, xr.Dataset | str]:
    return solve_from(chain, item, plan, names.files(contents))


def solve_from(
    chain: WarmStart | None, item: Item, plan: Plan, files: Files
) -> tuple[WarmStart, xr.Dataset | str]:
    """The scenario's result or the reason for its failure, and a start for the next one."""
    chain = WarmStart(chain.last if chain else None)
    try:
        with recorded(silent=True):
            scenario = Scenario.of(keys.with_values(plan.tables, item.changes), files)
            if plan.base is not None:
                chain.base = _base_policies(keys.with_values(plan.base, item.changes[:-1]), files)
            return chain, select_variables(scenario.solve(chain), plan.keep)
    except InputError as error:
        return chain, str(error)
    except Exception as error:
        return chain, f"{type(error).__name__}: {error}"


def _base_policies(tables: Mapping[str, Any], files: Files) -> PackedPolicies | None:
    """Solved cold, so that every worker finds the same. A base need not have a solution."""
    with _solving_base, suppress(InputError):
        base = Scenario.of(tables, files)
        if (key := base.inputs_hash) not in _bases:
            forget_base()
            _bases[key] = None
            base.solve(start := WarmStart())
            _bases[key] = start.last
        return _bases[key]
    return None


def forget_base() -> None:
    _bases.clear()


def select_variables(result: xr.Dataset, keep: list[str] | None) -> xr.Dataset:
    """The variables that `[output]` names."""
    if lacking := [
        name for name in keep or () if name not in (*result.variables, *FLAGS, "inputs_hash")
    ]:
        warn(message := f"[output] keep names {', '.join(lacking)}, which this result lacks.")
        result.attrs["warnings"] = f"{result.attrs['warnings']}\n{message}".strip()
    return drop_unwanted(result, keep)


class Packed(NamedTuple):
    solved: Integers  # among the items of a batch
    batch: Batch | None
    failures: dict[int, str]


def pack(one_network: bool, outputs: list[xr.Dataset | str]) -> Packed:
    failures = {index: text for index, text in enumerate(outputs) if isinstance(text, str)}
    results = [result for result in outputs if not isinstance(result, str)]
    solved = np.delete(np.arange(len(outputs)), list(failures))
    return Packed(solved, Batch.of(results, one_network=one_network) if results else None, failures)
