"""Running a sweep. The client plans and keeps the books; `tasks` has what workers do."""

import itertools
import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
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
from pigou.study.reuse import Reuse, log_set_aside
from pigou.study.study import Study

log = logging.getLogger("pigou")

_LONGEST_CHAIN = 64  # scenarios that start from one another, on one of several workers
_LONGEST_CHAIN_ALONE = 256  # and on the only worker
_HASHES_PER_CHAIN = 256  # a sweep with no more scenarios than this is hashed without workers
_MOST_FAILURES_SHOWN = 20
_WORKERS_DIED = "its workers died, perhaps out of memory or at a job's time limit."


def run_sweep(study: Study, path: Path, attributes: dict[str, Any]) -> None:
    """Solve what the store at a claimed path lacks, on the current workers."""
    sweep_store = _open_store(study, path, attributes)
    workers = current()
    places = study.places()
    todo = places[~sweep_store.solved[places]]
    if len(todo) < study.size:
        log.info(f"{path.name} holds {study.size - len(todo):,} of the {study.size:,} scenarios.")
    if len(todo) == 0:
        return

    receiver = _Receiver(study, sweep_store, len(todo))
    checkpoint_folder = store.scratch_path(path, "checkpoints")
    # If the scenarios are too few to fill the workers, each spreads its own work over them.
    one_at_a_time = len(todo) <= max(1, workers.size // 2)
    try:
        with sweep_store.filling():
            if one_at_a_time:
                _solve_in_turn(study, todo, receiver, checkpoint_folder)
            else:
                _solve_in_chains(study, todo, receiver, workers)
    finally:
        tasks.forget_base()
    if one_at_a_time:  # only here, where the results are on disk, can their checkpoints go
        for inputs_hash in sweep_store.hashes.values.flat[todo]:
            checkpoint.discard(checkpoint_folder, inputs_hash)


def study_hash(study: Study) -> str:
    """A hash that stands for those of all scenarios. It builds only one for each set of files."""
    indices = [range(len(axis.labels)) if axis.changes_files else [0] for axis in study.axes]
    hashes = []
    for point in itertools.product(*indices):
        with study.naming_errors(point):
            hashes.append(study.scenario(point).inputs_hash)
    names = [axis.name for axis in study.axes]
    labels = [axis.labels for axis in study.axes]
    return fingerprint(REVISION, study.tables, (names, labels), hashes)


def _hash_scenarios(study: Study) -> NDArray[Any]:
    """The hash of the inputs, by place. This checks every scenario before any is solved."""
    hashes = np.empty(study.size, object)
    errors: dict[int, InputError] = {}  # by place

    def receive(items: Sequence[tasks.Item], outputs: list[Any] | Lost) -> None:
        if isinstance(outputs, Lost):
            raise outputs.error
        for item, output in zip(items, outputs, strict=True):
            hashes[item.place] = output
            if isinstance(output, InputError):
                errors[item.place] = output
        progress.report(0, f"checking scenario {items[-1].place + 1:,} of {study.size:,}")

    workers = ALONE if study.size <= _HASHES_PER_CHAIN else current()
    runs = np.array_split(np.arange(study.size), math.ceil(study.size / _HASHES_PER_CHAIN))
    runs_until_error = (run for run in runs if not errors)  # drawn while the outputs come in
    with using(workers):
        chains = tasks.ChainMaker(study, workers).chains(runs_until_error)
        fan.stream(tasks.hash_inputs, chains, receive)
    if errors:
        first_place = min(errors)
        with study.naming_errors(study.point(first_place)):
            raise errors[first_place]
    return hashes


def _open_store(study: Study, path: Path, attributes: dict[str, Any]) -> SweepStore:
    """Go on in the store at the path, or build a new one from whatever results can be reused."""
    present = Stored(path)
    if _is_sound_store_of(present, attributes["study_hash"]):
        hashes = present.hashes
        is_complete = (present.finished & present.converged).all()
        if is_complete or not store.earlier_stores(path):  # else those may hold what it lacks
            sweep_store = _make_sweep_store(study, path, hashes, attributes)
            sweep_store.resume(present)
            return sweep_store
    else:
        hashes = _hash_scenarios(study)
    sweep_store = _make_sweep_store(study, path, hashes, attributes)
    reuse = Reuse(study, hashes, path)
    reuse.announce()
    previous = sweep_store.build(reuse.moves, keep_old=reuse.would_lose_results)
    log_set_aside(previous)
    return sweep_store


def _is_sound_store_of(stored: Stored, study_hash: str) -> bool:
    """Whether a store is of the same study, and is just as pigou wrote it."""
    if stored.attrs.get("study_hash") != study_hash:
        return False
    return bool(stored.array_metadata) and not stored.damage and not stored.foreign_arrays


def _make_sweep_store(
    study: Study, path: Path, hashes: NDArray[Any], attributes: dict[str, Any]
) -> SweepStore:
    coordinates = {
        axis.name: (axis.name, axis.labels, {"units": "1", "long_name": axis.meaning})
        for axis in study.axes
    }
    labelled_hashes = xr.DataArray(
        hashes.reshape(study.shape),
        coords=coordinates,
        dims=list(coordinates),
        attrs={"units": "1", "long_name": "hash of the scenario's inputs and options"},
    )
    return SweepStore(path, labelled_hashes, attributes, one_network=study.one_network)


class _Receiver:
    """Saves scenarios as they end, names those that fail, and reports the progress."""

    def __init__(self, study: Study, sweep_store: SweepStore, todo_count: int) -> None:
        self.study = study
        self.sweep_store = sweep_store
        self.pack = partial(tasks.pack, one_network=study.one_network)  # makes what it receives
        self.total = study.size
        self.todo_count = todo_count
        self.ended_count = 0  # in this run, with those that failed
        self.failed_count = 0
        self.started = time.monotonic()
        stored_count = self.total - todo_count
        progress.report(1 - todo_count / self.total, f"{stored_count:,} of {self.total:,} done")

    def receive(self, items: Sequence[tasks.Item], packed: tasks.Packed | Lost) -> None:
        if isinstance(packed, Lost):  # this comes with a single item
            packed = self.pack([_WORKERS_DIED])
        if packed.batch is not None:
            places = np.array([item.place for item in items])
            self.sweep_store.save(places[packed.solved], packed.batch)
        for index, reason in packed.failures.items():
            self._note_failure(items[index].place, reason)
        self.ended_count += len(items)
        self._report_progress()

    def _note_failure(self, place: int, reason: str) -> None:
        if self.failed_count < _MOST_FAILURES_SHOWN:
            log.warning(f"{self.study.name(self.study.point(place))} failed: {reason}")
        self.sweep_store.save_failure(place, reason)
        self.failed_count += 1

    def _report_progress(self) -> None:
        left_count = self.todo_count - self.ended_count
        done_count = self.total - left_count - self.failed_count
        seconds_left = (time.monotonic() - self.started) * left_count / self.ended_count
        progress.report(
            1 - left_count / self.total,
            f"{done_count:,} of {self.total:,} done, {self.failed_count:,} failed, "
            f"{duration(seconds_left)} left",
        )


def _solve_in_turn(
    study: Study, places: Integers, receiver: _Receiver, checkpoint_folder: Path
) -> None:
    """Solve scenarios on the client, one after another, with checkpoints and with no base."""
    job = replace(tasks.SweepJob.of(study, study.files), base_tables=None)
    hashes = receiver.sweep_store.hashes.values
    start = None
    for place in places.tolist():
        item = tasks.Item.of(study, place)
        with checkpoint.saving_to(checkpoint_folder, hashes.flat[place]):
            start, output = job.solve(start, item)
        receiver.receive([item], receiver.pack([output]))


def _solve_in_chains(study: Study, places: Integers, receiver: _Receiver, workers: Workers) -> None:
    """Solve scenarios side by side on the workers."""
    if workers.remote and not is_cached():  # once here, and not on every worker
        _compile_kernels()
    chains = tasks.ChainMaker(study, workers).chains(_split_into_runs(places, workers.size))
    fan.stream(tasks.solve, chains, receiver.receive, receiver.pack)


def _compile_kernels() -> None:
    """Solve a tiny network. A scenario of the study would change which ones start from which."""
    links = {"tail": 1, "head": 2, "free_time": [1, 1.1], "capacity": 1}
    network = NetworkData.from_tables(links, {"origin": [1], "destination": [2], "trips": [3]})
    with progress.watched_by(None):
        catalog.load("assign")(network)


def _split_into_runs(places: Integers, worker_count: int) -> Iterator[Integers]:
    """Cut places into runs of neighbours. These do not depend on timing, so neither do results."""
    while len(places) > 0:
        if worker_count == 1:
            length = _LONGEST_CHAIN_ALONE
        else:  # runs shorten towards the end, so that the workers finish together
            length = min(_LONGEST_CHAIN, 1 + len(places) // (2 * worker_count))
        yield places[:length]
        places = places[length:]
