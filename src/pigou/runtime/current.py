"""Which workers serve the code that is running."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar

from pigou.runtime.workers import Workers, cores

_chosen: ContextVar[Workers | None] = ContextVar("workers", default=None)


def current(processes: bool = False) -> Workers:
    """The chosen workers; else those of an active Dask client; else one for each core."""
    if chosen := _chosen.get():
        return chosen
    if "distributed" in sys.modules:
        from pigou.runtime.cluster import of_active_client

        if active := of_active_client():
            return active
    return Workers(cores(), processes)


@contextmanager
def using(workers: Workers) -> Iterator[Workers]:
    token = _chosen.set(workers)
    try:
        yield workers
    finally:
        _chosen.reset(token)


@contextmanager
def kept() -> Iterator[Workers]:
    """The current workers. Any that they start serve the whole block, and end with it."""
    if chosen := _chosen.get():
        yield chosen
        return
    with closing(current(processes=True)) as workers, using(workers):
        yield workers
