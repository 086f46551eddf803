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

_CLASSES = {"slurm": "SLURM", "pbs": "PBS", "sge": "SGE", "lsf": "LSF"}
_SCRIPT_LINES = ("job_script_prologue", "job_script_epilogue")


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
    def _consistent(self) -> Self:
        if self.min_jobs > self.max_jobs:
            raise ValueError("min_jobs is above max_jobs. Lower it.")
        cores = self.job.get("cores")
        if not isinstance(cores, int) or cores < 1 or "memory" not in self.job:
            raise ValueError('[job] needs the size of one job, such as cores = 8, memory = "16GB".')
        for key, value in self.job.items():
            lines = value if isinstance(value, list) else [value]
            if key not in _SCRIPT_LINES and any(set("\r\n") & set(str(line)) for line in lines):
                raise ValueError(
                    f"job.{key} holds a line break, which would become a command in the job "
                    "script. Remove it; commands belong in job_script_prologue."
                )
        return self

    def cluster_class(self) -> Any:
        import dask_jobqueue

        kind = getattr(dask_jobqueue, f"{_CLASSES[self.kind]}Cluster")
        owners = (kind, *kind.job_cls.__mro__)
        known = {name for owner in owners for name in inspect.signature(owner.__init__).parameters}
        for key in set(self.job) - known:
            raise InputError(f"unknown key 'job.{key}'. {suggest(key, sorted(known))}")
        return kind

    def arguments(self) -> dict[str, Any]:
        """One process a core, as much of a small scenario holds the GIL."""
        scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        scheduler |= self.job.get("scheduler_options", {})
        defaults = {"processes": self.job["cores"], "job_name": "pigou"}
        return {**defaults, **self.job, "scheduler_options": scheduler}


def batch(path: Path) -> Cluster:
    tables = read_toml(path)
    with within(path):
        jobs = Jobs.of(tables)
        kind = jobs.cluster_class()
        command = kind.job_cls.submit_command
        if not shutil.which(command):
            raise InputError(f"`{command}` is not on this machine. Run pigou on a login node.")
    limits = Limits(jobs.min_jobs, jobs.max_jobs, jobs.job["cores"], jobs.max_wait_seconds)
    supply = BatchQueue(path, jobs.kind, limits)

    def start(stack: ExitStack) -> Any:
        try:
            cluster = stack.enter_context(kind(**jobs.arguments() | {"n_workers": 0}))
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"{path}: no job was submitted: {error}. Check [job].") from None
        client = connect(cluster, stack)
        stack.enter_context(closing(supply)).open(cluster, client)
        return client

    return Cluster(jobs.max_jobs * jobs.job["cores"], start, supply)
