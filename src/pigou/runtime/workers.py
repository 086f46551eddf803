"""Where tasks run. Work that is already a task runs its own parts in turn."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from pigou.runtime import progress

Key = tuple[str, int]
Receive = Callable[[Key, Any], None]


@dataclass
class Outcome:
    """What every task returns: a state that stays on its worker, and an output that travels."""

    state: Any
    output: Any

    def __sizeof__(self) -> int:  # tells Dask to send the next task to the state
        return int(getattr(self.state, "nbytes", 0)) + 64


@dataclass(frozen=True)
class Lost:
    """The output of a task that kept killing its workers, or that depended on one."""

    error: BaseException


class Workers:
    """Threads of this process. Kernels release the GIL, so they run side by side."""

    remote = False

    def __init__(self, size: int) -> None:
        self.size = size

    def share(self, value: Any) -> Any:
        """An argument for many tasks, which is sent only once."""
        return value

    def run(self, graph: dict[Key, Any], kept: list[Key], receive: Receive) -> list[Any]:
        """Run a graph. Outputs go to `receive` as they come, and `kept` outcomes are returned."""
        from dask.local import get_async

        def on_done(key: Key, outcome: Outcome, *_: Any) -> None:
            output, outcome.output = outcome.output, None
            receive(key, output)

        needed = {key for task in graph.values() for key in task.dependencies}
        ends = kept + [key for key in graph if key not in needed and key not in kept]
        stop = threading.Event()
        pool = ThreadPoolExecutor(self.size, "pigou")

        def submit(function: Callable[..., Any], *arguments: Any) -> Any:
            return pool.submit(_until, stop, function, *arguments)

        try:
            # One task more than threads, so that none idles while an output is received.
            hooks = [(None, None, None, on_done, None)]
            return list(get_async(submit, self.size + 1, graph, ends, callbacks=hooks)[: len(kept)])
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def close(self) -> None:
        pass


def _until(stop: threading.Event, function: Callable[..., Any], *arguments: Any) -> Any:
    with progress.stopped_by(stop):
        return function(*arguments)


ALONE = Workers(1)
_chosen: ContextVar[Workers | None] = ContextVar("workers", default=None)


def cores() -> int:
    """The cores that this process may use, or Dask's setting `num_workers`."""
    import dask
    from dask.system import CPU_COUNT

    return max(int(dask.config.get("num_workers", None) or min(CPU_COUNT, os.cpu_count() or 1)), 1)


def current() -> Workers:
    """The chosen workers; else those of an active Dask client; else a thread for each core."""
    if chosen := _chosen.get():
        return chosen
    if "distributed" in sys.modules:
        from pigou.runtime.cluster import of_active_client

        if active := of_active_client():
            return active
    return Workers(cores())


@contextmanager
def using(workers: Workers) -> Iterator[Workers]:
    token = _chosen.set(workers)
    try:
        yield workers
    finally:
        _chosen.reset(token)
