"""Which workers serve the code that is running."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar

from pigou.runtime.workers import Workers, usable_cores

_chosen: ContextVar[Workers | None] = ContextVar("workers", default=None)


def current(processes: bool = False) -> Workers:
    """The workers chosen by `using`; else those of an active Dask client; else a thread a core.

    `processes` lets those threads start helper processes, and the caller must then close them.
    """
    chosen = _chosen.get()
    if chosen is not None:
        return chosen
    if "distributed" in sys.modules:  # else there is no client, and its slow import is spared
        from pigou.runtime.cluster import workers_of_active_client

        client_workers = workers_of_active_client()
        if client_workers is not None:
            return client_workers
    return Workers(usable_cores(), processes=processes)


@contextmanager
def using(workers: Workers) -> Iterator[Workers]:
    """Make these the current workers within a block."""
    token = _chosen.set(workers)
    try:
        yield workers
    finally:
        _chosen.reset(token)


@contextmanager
def shared_workers() -> Iterator[Workers]:
    """Share the current workers among all the fan-outs of a block.

    Helper processes are thus started at most once. They end with the block, unless the workers
    were chosen outside it.
    """
    chosen = _chosen.get()
    if chosen is not None:
        yield chosen
        return
    with closing(current(processes=True)) as workers, using(workers):
        yield workers
