"""The user's choice of workers."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from pigou.base.options import Count, Spec, doc
from pigou.runtime.current import shared_workers, using
from pigou.runtime.workers import Workers

WorkerCount = Annotated[Count, Field(ge=1, le=4096)]


class Machines(Spec):
    threads: Annotated[WorkerCount | None, doc("Threads in this process, and no processes.")] = None
    workers: Annotated[WorkerCount | None, doc("Processes on this machine.")] = None
    scheduler: Annotated[str | None, doc("The address of a running Dask scheduler.")] = None
    cluster: Annotated[Path | None, doc("A cluster file, to submit jobs to a batch system.")] = None

    @model_validator(mode="after")
    def _check_at_most_one(self) -> Self:
        given = self._given_options()
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} exclude each other. Give one.")
        return self

    def _given_options(self) -> list[str]:
        return [name for name, value in self if value is not None]

    def _make_workers(self) -> Workers:
        if self.threads:
            return Workers(self.threads)
        from pigou.runtime import cluster, jobs  # these import Dask, which threads do not need

        if self.cluster:
            return jobs.batch_cluster(self.cluster)
        if self.scheduler:
            return cluster.running(self.scheduler)
        return cluster.local(self.workers or 1)

    @contextmanager
    def in_use(self) -> Iterator[Workers]:
        """Run a block on the chosen workers, or on the current ones if none were chosen."""
        if self._given_options():
            with closing(self._make_workers()) as workers, using(workers):
                yield workers
        else:
            with shared_workers() as workers:
                yield workers
