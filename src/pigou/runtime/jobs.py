"""Workers as jobs of a batch system, from a cluster file."""

import inspect
import shutil
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pigou.base.options import Count, Positive, Spec, doc
from pigou.errors import InputError, suggest, within
from pigou.runtime.batch_queue import BatchQueue, Limits
from pigou.runtime.cluster import Cluster, connect
from pigou.tables.text import read_toml

_CLUSTER_CLASSES = {  # of dask-jobqueue
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
}
_COMMAND_KEYS = ("job_script_prologue", "job_script_epilogue")  # these may hold line breaks


class Jobs(Spec):
    """A cluster file."""

    kind: Annotated[Literal["slurm", "pbs", "sge", "lsf"], doc("The batch system.")]
    min_jobs: Annotated[Count, doc("Jobs that stay while there is no work.")] = 0
    max_jobs: Annotated[Count, Field(ge=1), doc("The most jobs at once.")]
    max_wait_seconds: Annotated[
        Positive | None, doc("Give up after this long without a worker; by default, never.")
    ] = None
    job: Annotated[dict[str, Any], doc("Arguments of dask-jobqueue, with `cores` and `memory`.")]

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        if self.min_jobs > self.max_jobs:
            raise ValueError("min_jobs is above max_jobs. Lower it.")
        cores = self.job.get("cores")
        if not isinstance(cores, int) or cores < 1 or "memory" not in self.job:
            raise ValueError('[job] needs the size of one job, such as cores = 8, memory = "16GB".')
        for key, value in self.job.items():
            if key not in _COMMAND_KEYS and _has_line_break(value):
                raise ValueError(
                    f"job.{key} holds a line break, which would become a command in the job "
                    "script. Remove it; commands belong in job_script_prologue."
                )
        return self

    def cluster_class(self) -> Any:
        """The class of dask-jobqueue for this batch system. Checks that it takes all of `job`."""
        import dask_jobqueue

        cluster_class = getattr(dask_jobqueue, _CLUSTER_CLASSES[self.kind])
        # The cluster hands the arguments that it does not know on to its jobs.
        known_keys: set[str] = set()
        for owner in (cluster_class, *cluster_class.job_cls.__mro__):
            known_keys.update(inspect.signature(owner.__init__).parameters)
        unknown_keys = set(self.job) - known_keys
        if unknown_keys:
            key = next(iter(unknown_keys))
            raise InputError(f"unknown key 'job.{key}'. {suggest(key, sorted(known_keys))}")
        return cluster_class

    def arguments(self) -> dict[str, Any]:
        """The arguments of the cluster class: `job`, with pigou's defaults."""
        scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        scheduler |= self.job.get("scheduler_options", {})
        # There is one process for each core, as much of a small scenario holds the GIL.
        defaults = {"processes": self.job["cores"], "job_name": "pigou"}
        return {**defaults, **self.job, "scheduler_options": scheduler}


def _has_line_break(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return any("\r" in text or "\n" in text for text in map(str, items))


def batch_cluster(path: Path) -> Cluster:
    """The workers that a cluster file describes. No job is submitted until there is work."""
    tables = read_toml(path)
    with within(path):
        jobs = Jobs.of(tables)
        cluster_class = jobs.cluster_class()
        command = cluster_class.job_cls.submit_command
        if not shutil.which(command):
            raise InputError(f"`{command}` is not on this machine. Run pigou on a login node.")
    limits = Limits(
        min_jobs=jobs.min_jobs,
        max_jobs=jobs.max_jobs,
        cores_per_job=jobs.job["cores"],
        max_wait_seconds=jobs.max_wait_seconds,
    )
    supply = BatchQueue(path, jobs.kind, limits)

    def start(stack: ExitStack) -> Any:
        try:
            arguments = jobs.arguments() | {"n_workers": 0}  # the supply submits every job
            cluster = stack.enter_context(cluster_class(**arguments))
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"{path}: no job was submitted: {error}. Check [job].") from None
        client = connect(cluster, stack)
        stack.enter_context(closing(supply))
        supply.open(cluster, client)
        return client

    return Cluster(limits.max_jobs * limits.cores_per_job, start, supply)
