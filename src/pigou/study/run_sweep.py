"""Running a sweep. The client plans and keeps the books; `tasks` has what workers do."""

import itertools
import logging
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pigou.base.arrays import Integers
from pigou.base.fingerprint import fingerprint
from pigou.errors import InputError, duration
from pigou.kernels.jit import is_cached
from pigou.models import catalog
from pigou.models.corrections import REVISION
from pigou.network.network import NetworkData
from pigou.runtime import checkpoint, fan, progress
from pigou.runtime.current import current, using
from pigou.runtime.workers import ALONE, Lost, Workers
from pigou.store import store
from pigou.store.stored import Stored
from pigou.store.sweeps import SweepStore
from pigou.study import tasks
from pigou.study.reuse import Reuse, say_where
from pigou.study.study import Study

log = logging.getLogger("pigou")

_LONGEST_CHAIN = 64  # scenarios that start from one another, on one of several workers
_HASHED_HERE = 256  # scenarios, for which no worker is started
_MOST_FAILURES_SHOWN = 20


def study_hash(study: Study) -> str:
    """Stands for the hashes of all scenarios, and builds only one for each set of files."""
    indices = [range(len(axis.labels)) if axis.changes_files else [0] for axis in study.axes]
    hashes = []
    for point in itertools.product(*indices):
        with study.at(point):
            hashes.append(study.scenario(point).inputs_hash)
    axes = [axis.name for axis in study.axes], [axis.labels for axis in study.axes]
    return fingerprint(REVISION, study.tables, axes, hashes)


def hashes_of(study: Study) -> NDArray[Any]:
    """By place. This checks every scenario before any is solved."""
    hashes, errors = np.empty(study.size, object), dict[int, InputError]()

    def receive(items: Sequence[tasks.Item], outputs: list[Any] | Lost) -> None:
        if isinstance(outputs, Lost):
            raise outputs.error
        for item, output in zip(items, outputs, strict=True):
            hashes[item.place] = output
            if isinstance(output, InputError):
                errors[item.place] = output
        progress.report(0, f"checking scenario {items[-1].place + 1:,} of {study.size:,}")

    with using(ALONE if study.size <= _HASHED_HERE else current()) as workers:
        runs = np.array_split(np.arange(study.size), -(-study.size // _HASHED_HERE))
        chains = tasks.Chains(study, workers).of(run for run in runs if not errors)
        fan.stream(tasks.hash_of, chains, receive)
    if errors:
        with study.at(study.point(min(errors))):
            raise errors[min(errors)]
    return hashes


def _labelled(study: Study, hashes: NDArray[Any]) -> xr.DataArray:
    labels = {
        axis.name: (axis.name, axis.labels, {"units": "1", "long_name": axis.meaning})
        for axis in study.axes
    }
    meaning = {"units": "1", "long_name": "hash of the scenario's inputs and options"}
    return xr.DataArray(hashes.reshape(study.shape), labels, list(labels), attrs=meaning)


def _open(study: Study, path: Path, attributes: dict[str, Any]) -> SweepStore:
    present = Stored(path)
    same = present.attrs.get("study_hash") == attributes["study_hash"]
    if same and present.array_metadata and not present.damage and not present.foreign_arrays:
        complete = (present.finished & present.converged).all()
        if complete or not store.earlier_stores(path):
            saved = SweepStore(
                path, _labelled(study, present.hashes), attributes, one_network=study.one_network
            )
            saved.resume(present)
            return saved
        hashes = present.hashes
    else:
        hashes = hashes_of(study)
    saved = SweepStore(path, _labelled(study, hashes), attributes, one_network=study.one_network)
    reuse = Reuse(study, hashes, path)
    reuse.say()
    say_where(saved.build(reuse.moves, keep_old=reuse.would_lose))
    return saved


def run_sweep(study: Study, path: Path, attributes: dict[str, Any]) -> None:
    """Solve what the store at a claimed path lacks, on the current workers."""
    saved, workers = _open(study, path, attributes), current()
    todo = study.places()
    todo = todo[~saved.solved[todo]]
    if len(todo) < study.size:
        log.info(f"{path.name} holds {study.size - len(todo):,} of the {study.size:,} scenarios.")
    if not len(todo):
        return
    tally, pack = _Tally(study.size, len(todo)), partial(tasks.pack, study.one_network)

    def receive(items: Sequence[tasks.Item], packed: tasks.Packed | Lost) -> None:
        if isinstance(packed, Lost):
            packed = pack(["its workers died, perhaps out of memory or at a job's time limit."])
        if packed.batch:
            saved.save(np.array([item.place for item in items])[packed.solved], packed.batch)
        for number, (index, reason) in enumerate(packed.failures.items(), tally.failed):
            if number < _MOST_FAILURES_SHOWN:
                log.warning(f"{study.name(study.point(items[index].place))} failed: {reason}")
            saved.save_failure(items[index].place, reason)
        tally.add(len(items), len(packed.failures))

    folder, ended = store.scratch_path(path, "checkpoints"), []
    try:
        with saved.filling():
            if len(todo) > max(1, workers.size // 2):
                if workers.remote and not is_cached():  # once here, and not on every worker
                    _compile()
                chains = tasks.Chains(study, workers).of(_runs(todo, workers))
                fan.stream(tasks.solve, chains, receive, pack)
                return
            chain, plan = None, tasks.plan_of(study)._replace(base=None)
            for place in todo.tolist():  # too few to fill the workers, so each spreads its own work
                item = tasks.Item(place, study.changes(study.point(place)))
                ended.append(saved.hashes.values.flat[place])
                with checkpoint.kept_in(folder, ended[-1]):
                    chain, result = tasks.solve_from(chain, item, plan, study.files)
                receive([item], pack([result]))
    finally:
        tasks.forget_base()
    for inputs_hash in ended:
        checkpoint.discard(folder, inputs_hash)


def _compile() -> None:
    """Solve a tiny network. A scenario of the study would change which ones start from which."""
    links = {"tail": 1, "head": 2, "free_time": [1, 1.1], "capacity": 1}
    network = NetworkData.from_tables(links, {"origin": [1], "destination": [2], "trips": [3]})
    with progress.watched_by(None):
        catalog.load("assign")(network)


def _runs(places: Integers, workers: Workers) -> Iterator[Integers]:
    """Runs of neighbours. They do not depend on timing, so neither do the results."""
    while len(places):
        # They shorten towards the end, so that the workers finish together.
        length = min(_LONGEST_CHAIN, 1 + len(places) // (2 * workers.size))
        length = 4 * _LONGEST_CHAIN if workers.size == 1 else length
        yield places[:length]
        places = places[length:]


class _Tally:
    def __init__(self, total: int, todo: int) -> None:
        self.total, self.todo, self.left, self.failed = total, todo, todo, 0
        self.started = time.monotonic()
        progress.report(1 - todo / total, f"{total - todo:,} of {total:,} done")

    def add(self, ended: int, failed: int) -> None:
        self.left -= ended
        self.failed += failed
        seconds = (time.monotonic() - self.started) * self.left / (self.todo - self.left)
        done = self.total - self.left - self.failed
        text = f"{done:,} of {self.total:,} done, {self.failed:,} failed, {duration(seconds)} left"
        progress.report(1 - self.left / self.total, text)
