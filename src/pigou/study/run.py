"""Running a study: solve what its store lacks, and save each scenario as it ends."""

from __future__ import annotations

import json
import logging
import tempfile
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pigou.base.aliases import Keys, PathLike
from pigou.errors import ConvergenceWarning, count, warn
from pigou.models.declare import json_ready
from pigou.models.labels import policy_variable
from pigou.recourse.warm import WarmStart
from pigou.report.summary import warnings_of
from pigou.runtime import checkpoint, progress
from pigou.runtime.machines import Machines
from pigou.runtime.waiting import shown_at_a_prompt
from pigou.store import store
from pigou.store.stored import Stored
from pigou.study.reuse import Reuse, log_set_aside
from pigou.study.run_sweep import run_sweep, study_hash
from pigou.study.study import Study
from pigou.study.tasks import select_variables

log = logging.getLogger("pigou")

_MOST_STORED_CELLS = 10_000_000  # a single result's policies are stored unasked up to this size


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
    machines = {"threads": threads, "workers": workers, "scheduler": scheduler, "cluster": cluster}
    with shown_at_a_prompt():
        result = run(Study.read(study, set), out, Machines.of(machines))
    if "sweep" in result.attrs:  # its scenarios were solved in silence
        for message in warnings_of(result):
            warn(message)
    unconverged_count = int((~result["converged"]).sum())
    if unconverged_count > 0:
        message = f"{count(unconverged_count, 'scenario')} failed or stopped short."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def run(study: Study, out: PathLike | None, machines: Machines) -> xr.Dataset:
    """Solve a study. With `out`, solve only what that store lacks, and return the store."""
    if out is None:
        return _run_in_memory(study, machines)
    # The study is checked and hashed first, so that a faulty one claims no store.
    attributes = _study_attributes(study)
    if study.axes:
        attributes["study_hash"] = study_hash(study)
        with progress.interrupted_by_sigterm(), store.claim(out) as path, machines.in_use():
            run_sweep(study, path, attributes)
    else:
        inputs_hash = _hash_single(study)
        with progress.interrupted_by_sigterm(), store.claim(out) as path:
            _update_single_store(study, path, inputs_hash, attributes, machines)
    return Stored(Path(out).expanduser()).dataset()


def _run_in_memory(study: Study, machines: Machines) -> xr.Dataset:
    if study.axes:  # a sweep's results are put together in a store, even if none is wanted
        with tempfile.TemporaryDirectory() as folder:
            return run(study, Path(folder, "study.zarr"), machines).load()
    attributes = _study_attributes(study)
    _hash_single(study)  # so that a faulty study starts no worker
    with progress.interrupted_by_sigterm(), machines.in_use():
        return _as_result_of(study, _solve_single(study), attributes)


def dry_run(study: Study, out: PathLike | None) -> tuple[int, int]:
    """Take each scenario as far as its first kernel. Returns their number, and the stored ones."""
    hashes = np.empty(study.size, object)
    _study_attributes(study)  # checks the tables' names, and [output]
    stop = threading.Event()
    stop.set()  # so that every solve ends at its first `check_stop`
    with Machines(threads=1).in_use():
        for place in range(study.size):
            point = study.point(place)
            with study.naming_errors(point), progress.stopped_by(stop), suppress(progress.Stopped):
                scenario = study.scenario(point)
                hashes[place] = scenario.inputs_hash
                scenario.solve()
    if out is None:
        return study.size, 0
    return study.size, Reuse(study, hashes, Path(out).expanduser().resolve()).solved_count


def _study_attributes(study: Study) -> dict[str, Any]:
    """The attributes that tell which study a result is of."""
    tables = json.dumps(json_ready(dict(study.tables)), ensure_ascii=False)
    attributes: dict[str, Any] = {"model": study.model, "study": tables}
    if study.title:
        attributes["title"] = study.title
    if study.keep is not None:
        attributes["keep"] = study.keep
    return attributes


def _hash_single(study: Study) -> str:
    """The hash of the inputs of a study without axes. This reads and checks all of them."""
    with study.naming_errors(()):
        return study.scenario(()).inputs_hash


def _solve_single(study: Study, start: WarmStart | None = None) -> xr.Dataset:
    with study.naming_errors(()):
        return study.scenario(()).solve(start)


def _as_result_of(study: Study, result: xr.Dataset, attributes: dict[str, Any]) -> xr.Dataset:
    """Give a result a study's attributes and variables. A reused one had those of another."""
    result.attrs = {
        key: value for key, value in result.attrs.items() if key not in ("title", "keep")
    }
    return select_variables(result, study.keep).assign_attrs(attributes)


def _update_single_store(
    study: Study, path: Path, inputs_hash: str, attributes: dict[str, Any], machines: Machines
) -> None:
    """Make a claimed path hold the result of a study without axes, reusing one if there is any."""
    reuse = Reuse(study, np.array([inputs_hash], object), path)
    reuse.announce()
    checkpoint_folder = store.scratch_path(path, "checkpoints")
    if reuse.solved_count > 0:
        source = reuse.moves[0].source
        if source is reuse.present:
            log.info(f"{path.name} holds this result already.")
            if source.attrs.get("title", "") == study.title and source.keep == study.keep:
                return
        result = source.dataset().load()
    else:
        start = WarmStart(most_cells=_MOST_STORED_CELLS)  # the solve leaves its policies here
        with checkpoint.saving_to(checkpoint_folder, inputs_hash), machines.in_use():
            result = _solve_single(study, start)
        if start.last is not None and "policy" not in result:
            result["policy"] = policy_variable(start.last)
    result = _as_result_of(study, result, attributes)
    previous = store.write(result, path, keep_old=reuse.would_lose_results)
    log_set_aside(previous)
    checkpoint.discard(checkpoint_folder, inputs_hash)
