"""The user's choice of workers."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from pigou.base.options import Count, Spec, doc
from pigou.runtime.current import kept, using
from pigou.runtime.workers import Workers

Several = Annotated[Count, Field(ge=1, le=4096)]


class Machines(Spec):
    threads: Annotated[Several | None, doc("Threads in this process, and no processes.")] = None
    workers: Annotated[Several | None, doc("Processes on this machine.")] = None
    scheduler: Annotated[str | None, doc("The address of a running Dask scheduler.")] = None
    cluster: Annotated[Path | None, doc("A cluster file, to submit jobs to a batch system.")] = None

    @model_validator(mode="after")
    def _one(self) -> Self:
        if len(keys := [name for name, value in self if value is not None]) > 1:
            raise ValueError(f"{keys[0]} and {keys[1]} exclude each other. Give one.")
        return self

    def _workers(self) -> Workers:
        if self.threads:
            return Workers(self.threads)
        from pigou.runtime import cluster, jobs

        if self.cluster:
            return jobs.batch(self.cluster)
        return (
            cluster.running(self.scheduler) if self.scheduler else cluster.local(self.workers or 1)
        )

    @contextmanager
    def in_use(self) -> Iterator[Workers]:
        if all(value is None for _, value in self):
            with kept() as workers:
                yield workers
        else:
            with closing(self._workers()) as workers, using(workers):
                yield workers
