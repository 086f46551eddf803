"""Running a study: solve what its store lacks, and save each scenario as it ends."""

from __future__ import annotations

import json
import logging
import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pigou.aliases import Keys, PathLike
from pigou.errors import ConvergenceWarning, InputError, count, duration, recorded, warn
from pigou.io import store
from pigou.io.sweeps import SweepStore
from pigou.kernels.jit import is_cached
from pigou.models import catalog
from pigou.models.corrections import REVISION
from pigou.models.declare import plain
from pigou.models.labels import policy_variable
from pigou.network.network import Network
from pigou.recourse.warm import WarmStart
from pigou.report.summary import warnings_of
from pigou.runtime import checkpoint, fan, progress
from pigou.runtime.machines import Machines
from pigou.runtime.workers import Lost, current
from pigou.study.scenario import Scenario
from pigou.study.study import Point, Study

log = logging.getLogger("pigou")

_MOST_STORED_CELLS = 10_000_000  # a single result's policies are stored unasked up to this size
_LONGEST_CHAIN = 16  # scenarios that start from one another, on one worker


def run_study(
    study: PathLike | Keys,
    out: PathLike | None = None,
    *,
    set: Keys | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: PathLike | None = None,
) -> xr.Dataset:
    """Run a study, as `pigou run` does.

    Give at most one of `threads`, `workers`, `scheduler` and `cluster`. Without any, an active
    `distributed.Client` is used, or else this machine's cores.

    Parameters
    ----------
    study : PathLike | Keys
        A study file, or its tables.
    out : PathLike, optional
        A Zarr store. Scenarios are saved as they end, and a second call solves what is missing.
    set : Keys, optional
        Values by dotted key, such as ``{"assign.gap": 1e-8}``.
    threads, workers : int, optional
        Threads in this process, or processes on this machine.
    scheduler : str, optional
        The address of a running Dask scheduler.
    cluster : PathLike, optional
        A cluster file, to submit jobs to a batch system.

    Returns
    -------
    xarray.Dataset
        The model's result. A sweep has one more dimension for each swept key.

    Examples
    --------
    >>> import pathlib, tempfile, pigou
    >>> folder = tempfile.TemporaryDirectory()
    >>> links = "<END OF METADATA>\\n1 2 100 5 10 1 1 0 0 1 ;"
    >>> _ = pathlib.Path(folder.name, "a_net.tntp").write_text(links)
    >>> _ = pathlib.Path(folder.name, "trips.csv").write_text("origin,destination,trips\\n1,2,100")
    >>> sweep = {"network.demand_scale": [1, 2]}
    >>> study = {"network": {"path": folder.name}, "assign": {}, "sweep": sweep}
    >>> pigou.run_study(study).total_time.values
    array([2000., 6000.])
    >>> folder.cleanup()

    References
    ----------
    The manual's pages on studies and on clusters.
    """
    where = {"threads": threads, "workers": workers, "scheduler": scheduler, "cluster": cluster}
    result = run(Study.read(study, set), out, Machines.of(where))
    for message in warnings_of(result) if "sweep" in result.attrs else ():
        warn(message)
    if short := int((~result["converged"]).sum()):
        message = f"{count(short, 'scenario')} failed or stopped short."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def run(study: Study, out: PathLike | None, machines: Machines) -> xr.Dataset:
    hashes = _hashes(study)
    if out is None and study.axes:
        with tempfile.TemporaryDirectory() as folder:
            return run(study, Path(folder, "study.zarr"), machines).load()
    if out is None:
        with machines.in_use():
            return _solve_one(study)
    with store.claim(out) as path:
        if study.axes:
            _run_sweep(study, hashes, path, machines)
        else:
            _run_one(study, hashes.item(), path, machines)
    return store.open_store(out)


def dry_run(study: Study, out: PathLike | None) -> tuple[int, int]:
    """Take each scenario as far as its first kernel. Returns their number, and the stored ones."""
    hashes, stop = _hashes(study), threading.Event()
    stop.set()
    with Machines(threads=1).in_use():
        for point in study.points():
            with study.at(point), progress.stopped_by(stop), suppress(progress.Stopped):
                study.scenario(point).solve()
    stored: dict[str, int] = {}
    if out is not None and store.attributes(Path(out)):
        old = store.open_store(out)
        known = np.ravel(old["inputs_hash"] if "sweep" in old.attrs else old.attrs["inputs_hash"])
        revision = np.broadcast_to(
            np.ravel(old.get("revision", old.attrs.get("revision", 0))), known.shape
        )
        solved = np.ravel(old["converged"])
        stored = dict(zip(known[solved].tolist(), revision[solved].tolist(), strict=True))
    outdated, wanted = _Outdated(study), np.ndenumerate(hashes.values)
    return hashes.size, sum(key in stored and not outdated(at, stored[key]) for at, key in wanted)


def _hashes(study: Study) -> xr.DataArray:
    """Check every scenario before any is solved."""
    hashes = np.empty(study.shape, object)
    for point in study.points():
        with study.at(point):
            hashes[point] = study.scenario(point).inputs_hash
    labels = {
        axis.name: (axis.name, axis.labels, {"units": "1", "long_name": axis.meaning})
        for axis in study.axes
    }
    meaning = {"units": "1", "long_name": "hash of the scenario's inputs and options"}
    return xr.DataArray(hashes, labels, list(labels), attrs=meaning)


def _description(study: Study) -> dict[str, Any]:
    tables = json.dumps(plain(dict(study.tables)), ensure_ascii=False)
    return {"model": study.model, "study": tables} | ({"title": study.title} if study.title else {})


def _solve_one(study: Study, chain: WarmStart | None = None) -> xr.Dataset:
    with study.at(()):
        return study.scenario(()).solve(chain).assign_attrs(_description(study))


@contextmanager
def _checkpoints(path: Path) -> Iterator[Path]:
    """The folder for checkpoints. It stays only if the run does not end."""
    folder = store.beside(path, "checkpoints")
    yield folder
    shutil.rmtree(folder, ignore_errors=True)


def _say_where(previous: Path | None) -> None:
    if previous:
        log.info(f"The results that the store held are kept in {previous.name}.")


class _Outdated:
    """Tells whether a correction touches a stored scenario, and counts those that it does."""

    def __init__(self, study: Study) -> None:
        self.study, self.count, self.faults = study, 0, dict[str, None]()

    def __call__(self, point: Point, revision: int) -> bool:
        faults = self.study.scenario(point).faults(revision) if revision < REVISION else []
        self.count += bool(faults)
        self.faults |= dict.fromkeys(faults)
        return bool(faults)

    def say(self, path: Path) -> None:
        if self.count:
            warn(
                f"{path.name} holds {count(self.count, 'result')} of an earlier release, which "
                f"{' and '.join(self.faults)}. Solving again, and keeping the old."
            )


def _run_one(study: Study, inputs_hash: str, path: Path, machines: Machines) -> None:
    attrs = store.attributes(path) or {}
    outdated = _Outdated(study)
    same = attrs.get("inputs_hash") == inputs_hash and not outdated((), attrs.get("revision", 0))
    outdated.say(path)
    if same and store.open_store(path)["converged"]:
        log.info(f"{path.name} holds this result already.")
        if attrs.get("title", "") != study.title:
            store.write(store.open_store(path).load().assign_attrs(title=study.title), path, False)
        return
    with _checkpoints(path) as folder, checkpoint.kept_in(folder, inputs_hash), machines.in_use():
        result = _solve_one(study, chain := WarmStart(most_cells=_MOST_STORED_CELLS))
        if chain.last and "policy" not in result:
            result["policy"] = policy_variable(chain.last)
        _say_where(store.write(result, path, keep_old=not same))


def _run_sweep(study: Study, hashes: xr.DataArray, path: Path, machines: Machines) -> None:
    outdated = _Outdated(study)
    saved = SweepStore(path, hashes, _description(study), study.one_network, outdated)
    outdated.say(path)
    _say_where(saved.previous)
    todo = [point for point in study.points() if not saved.solved[point]]
    if len(todo) < hashes.size:
        log.info(f"{path.name} holds {hashes.size - len(todo):,} of the {hashes.size:,} scenarios.")
    if not todo:
        return
    tally = _Tally(hashes.size, len(todo))

    def receive(point: Point, result: xr.Dataset | str | Lost) -> None:
        if isinstance(result, xr.Dataset):
            saved.save(point, result)
        else:
            reason = (
                result if isinstance(result, str) else "its workers died, perhaps out of memory."
            )
            log.warning(f"{study.name(point)} failed: {reason}")
            saved.fail(point, reason)
        tally.add(failed=not isinstance(result, xr.Dataset))

    with _checkpoints(path) as folder, machines.in_use() as workers:
        if len(todo) > max(1, workers.size // 2):
            if workers.remote and not is_cached():  # once here, and not on every worker
                _compile()
            fan.stream(_solve, _chains(study, todo, workers.size), receive)
            return
        chain = None
        for point in todo:  # too few to fill the workers, so each spreads its own work
            scenario = study.scenario(point)
            with checkpoint.kept_in(folder, scenario.inputs_hash):
                chain, result = _solve(chain, scenario, scenario.base)
            receive(point, result)


def _compile() -> None:
    """Solve a tiny network. A scenario of the study would change which ones start from which."""
    links = {"tail": 1, "head": 2, "free_time": [1, 1.1], "capacity": 1}
    network = Network.from_tables(links, {"origin": [1], "destination": [2], "trips": [3]})
    with progress.watched_by(None):
        catalog.load("assign")(network)


def _chains(study: Study, points: list[Point], workers: int) -> Iterator[list[Any]]:
    """Runs of neighbouring points. They do not depend on timing, so neither do the results."""
    length = _LONGEST_CHAIN if workers > 1 else 16 * _LONGEST_CHAIN
    shared: dict[int, Any] = {}
    start = 0
    while start < len(points):
        # Chains shorten towards the end, so that the workers finish together.
        stop = start + (
            length if workers == 1 else min(length, 1 + (len(points) - start) // (2 * workers))
        )
        chain = []
        for point in points[start:stop]:
            scenario = study.scenario(point)
            if id(scenario.base) not in shared:
                shared = dict(list(shared.items())[-8:])
                shared[id(scenario.base)] = scenario.base, current().share(scenario.base)
            chain.append((point, (scenario.on(None), shared[id(scenario.base)][1])))
        yield chain
        start = stop


def _solve(
    chain: WarmStart | None, scenario: Scenario, base: Network | None
) -> tuple[WarmStart, Any]:
    """The scenario's result or the reason for its failure, and a start for the next one."""
    chain = WarmStart(chain.last if chain else None)
    try:
        with recorded(silent=True):
            return chain, scenario.on(base).solve(chain)
    except InputError as error:
        return chain, str(error)
    except Exception as error:
        return chain, f"{type(error).__name__}: {error}"


class _Tally:
    def __init__(self, total: int, todo: int) -> None:
        self.total, self.todo, self.left, self.failed = total, todo, todo, 0
        self.started = time.monotonic()
        progress.report(1 - todo / total, f"{total - todo:,} of {total:,} done")

    def add(self, failed: bool) -> None:
        self.left -= 1
        self.failed += failed
        seconds = (time.monotonic() - self.started) * self.left / (self.todo - self.left)
        done = self.total - self.left - self.failed
        text = f"{done:,} of {self.total:,} done, {self.failed:,} failed, {duration(seconds)} left"
        progress.report(1 - self.left / self.total, text)
