"""Where tasks run. Work that is already a task runs its own parts in turn."""

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from pigou.kernels.jit import clock
from pigou.runtime import progress
from pigou.runtime.processes import Processes, Shared, unwrapped

# Threads that have waited this long for the GIL, and this part of their time, get processes.
_WAITED_SECONDS, _WAITED_PART = 0.25, 0.08


@dataclass
class Outcome:
    """What every task returns: a state that stays on its worker, and an output that travels."""

    state: Any
    output: Any

    def __sizeof__(self) -> int:  # tells Dask to send the next task to the state
        return int(getattr(self.state, "nbytes", 0)) + 64


@dataclass(frozen=True)
class Lost:
    """The output of a task that kept killing its workers."""

    error: BaseException


class Done(NamedTuple):
    tag: Any
    held: Any  # stands for the task's `Outcome` among the arguments of a later one
    output: Any


class Tasks(Protocol):
    """The tasks of one fan-out that are under way."""

    backlog: int  # tasks that the caller holds back, for which more workers could be found

    def __len__(self) -> int: ...

    def has_room(self) -> bool: ...

    def submit(self, tag: Any, function: Callable[..., Outcome], *arguments: Any) -> None: ...

    def next(self) -> Done:
        """Wait for any one to end."""


class Workers:
    """Threads of this process. Kernels release the GIL, so they run side by side.

    With `processes`, threads that wait for the GIL hand portable tasks to helper processes.
    """

    remote = False

    def __init__(self, size: int, processes: bool = False) -> None:
        self.size = size
        self.processes = Processes(size - 1 if processes else 0)
        self._busy = self._waited = 0.0

    @property
    def alone(self) -> bool:
        return self.size == 1 and not self.remote

    def share(self, value: Any) -> Any:
        """An argument for many tasks, which is sent only once."""
        return Shared(value)

    @contextmanager
    def tasks(self, name: str, holding: bool, portable: bool) -> Iterator[Tasks]:
        """Tasks are `holding` if their states are used, and `portable` if those are small."""
        tasks = _Threads(self, portable)
        try:
            yield tasks
        except (Exception, KeyboardInterrupt):
            self.processes.close()
            raise
        finally:
            tasks.stop.set()
            tasks.pool.shutdown(cancel_futures=True)

    def run_portable(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Outcome:
        if outcome := self.processes.run(function, arguments):
            return outcome
        started, used = clock(), time.thread_time()
        outcome = function(*unwrapped(arguments))
        self._busy += (seconds := clock() - started)
        self._waited += max(seconds - (time.thread_time() - used), 0.0)
        if self._waited > max(_WAITED_SECONDS, _WAITED_PART * self._busy):
            self.processes.start()
        return outcome

    def close(self) -> None:
        self.processes.close()


class _Threads:
    backlog = 0

    def __init__(self, workers: Workers, portable: bool) -> None:
        self.workers, self.portable, self.count = workers, portable, 0
        self.pool, self.stop = ThreadPoolExecutor(workers.size, "pigou"), threading.Event()
        self.ended = queue.SimpleQueue[tuple[Any, Future[Outcome]]]()

    def __len__(self) -> int:
        return self.count

    def has_room(self) -> bool:
        """One task more than threads, so that none idles while an output is received."""
        return self.count <= self.workers.size

    def submit(self, tag: Any, function: Callable[..., Outcome], *arguments: Any) -> None:
        self.count += 1
        future = self.pool.submit(self._run, function, arguments)
        future.add_done_callback(lambda future: self.ended.put((tag, future)))

    def _run(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Outcome:
        with progress.stopped_by(self.stop):
            progress.check_stop()
            if self.portable:
                return self.workers.run_portable(function, arguments)
            return function(*unwrapped(arguments))

    def next(self) -> Done:
        tag, future = waited_for(self.ended)
        self.count -= 1
        outcome = future.result()
        return Done(tag, Outcome(outcome.state, None), outcome.output)


def waited_for(waiting: "queue.SimpleQueue[Any]") -> Any:
    """The next item. On Windows, Ctrl-C does not end a wait that has no time limit."""
    while True:
        try:
            return waiting.get(timeout=0.5)
        except queue.Empty:
            continue


ALONE = Workers(1)


def cores() -> int:
    """The cores that this process may use, or Dask's setting `num_workers`."""
    import dask
    from dask.system import CPU_COUNT

    return max(int(dask.config.get("num_workers", None) or min(CPU_COUNT, os.cpu_count() or 1)), 1)
