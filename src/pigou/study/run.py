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
from pigou.models.declare import plain
from pigou.models.labels import policy_variable
from pigou.recourse.warm import WarmStart
from pigou.report.summary import warnings_of
from pigou.runtime import checkpoint, progress
from pigou.runtime.machines import Machines
from pigou.runtime.waiting import shown_at_a_prompt
from pigou.store import store
from pigou.store.stored import Stored
from pigou.study import run_sweep as sweeping
from pigou.study import tasks
from pigou.study.reuse import Reuse, say_where
from pigou.study.study import Study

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
    where = {"threads": threads, "workers": workers, "scheduler": scheduler, "cluster": cluster}
    with shown_at_a_prompt():
        result = run(Study.read(study, set), out, Machines.of(where))
    for message in warnings_of(result) if "sweep" in result.attrs else ():
        warn(message)
    if short := int((~result["converged"]).sum()):
        message = f"{count(short, 'scenario')} failed or stopped short."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def run(study: Study, out: PathLike | None, machines: Machines) -> xr.Dataset:
    if out is None and study.axes:
        with tempfile.TemporaryDirectory() as folder:
            return run(study, Path(folder, "study.zarr"), machines).load()
    described = _description(study)
    if study.axes:
        described["study_hash"] = sweeping.study_hash(study)
    else:
        with study.at(()):
            inputs_hash = study.scenario(()).inputs_hash
    with progress.interrupted_by_sigterm():
        if out is None:
            with machines.in_use():
                return _finished(study, _solve_one(study))
        with store.claim(out) as path:
            if study.axes:
                with machines.in_use():
                    sweeping.run_sweep(study, path, described)
            else:
                _run_one(study, inputs_hash, path, machines)
    return Stored(Path(out).expanduser()).dataset()


def dry_run(study: Study, out: PathLike | None) -> tuple[int, int]:
    """Take each scenario as far as its first kernel. Returns their number, and the stored ones."""
    hashes, stop = np.empty(study.size, object), threading.Event()
    stop.set()
    _description(study)
    with Machines(threads=1).in_use():
        for place in range(study.size):
            point = study.point(place)
            with study.at(point), progress.stopped_by(stop), suppress(progress.Stopped):
                scenario = study.scenario(point)
                hashes[place] = scenario.inputs_hash
                scenario.solve()
    return study.size, 0 if out is None else Reuse(study, hashes, Path(out).resolve()).solved


def _description(study: Study) -> dict[str, Any]:
    tables = json.dumps(plain(dict(study.tables)), ensure_ascii=False)
    described: dict[str, Any] = {"model": study.model, "study": tables}
    described |= {"title": study.title} if study.title else {}
    return described | ({} if study.keep is None else {"keep": study.keep})


def _solve_one(study: Study, chain: WarmStart | None = None) -> xr.Dataset:
    with study.at(()):
        return study.scenario(()).solve(chain)


def _finished(study: Study, result: xr.Dataset) -> xr.Dataset:
    result.attrs = {
        key: value for key, value in result.attrs.items() if key not in ("title", "keep")
    }
    return tasks.select_variables(result, study.keep).assign_attrs(_description(study))


def _run_one(study: Study, inputs_hash: str, path: Path, machines: Machines) -> None:
    reuse = Reuse(study, np.array([inputs_hash], object), path)
    reuse.say()
    folder = store.scratch_path(path, "checkpoints")
    if reuse.solved:
        source = reuse.moves[0].source
        if source is reuse.present:
            log.info(f"{path.name} holds this result already.")
            if (source.attrs.get("title", ""), source.keep) == (study.title, study.keep):
                return
        result = source.dataset().load()
    else:
        with checkpoint.kept_in(folder, inputs_hash), machines.in_use():
            result = _solve_one(study, chain := WarmStart(most_cells=_MOST_STORED_CELLS))
        if chain.last and "policy" not in result:
            result["policy"] = policy_variable(chain.last)
    say_where(store.write(_finished(study, result), path, keep_old=reuse.would_lose))
    checkpoint.discard(folder, inputs_hash)
