"""Where tasks run: what all kinds of workers offer, and the threads of this process."""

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
from pigou.runtime.processes import Processes, Shared, unwrap_shared

# Threads that have waited this long for the GIL, and this share of their time, get processes.
_MOST_WAITED_SECONDS = 0.25
_MOST_WAITED_SHARE = 0.08


@dataclass
class Outcome:
    """What every task returns: a state that stays on its worker, and an output that travels."""

    state: Any
    output: Any

    def __sizeof__(self) -> int:
        """Dask weighs this, and so sends the next task to the worker that has the state."""
        return int(getattr(self.state, "nbytes", 0)) + 64


@dataclass(frozen=True)
class Lost:
    """The output of a task that kept killing its workers."""

    error: BaseException


class Done(NamedTuple):
    """A task that has ended."""

    tag: Any  # as it was given to `submit`
    handle: Any  # stands for the task's `Outcome` among the arguments of a later task
    output: Any


class Tasks(Protocol):
    """The tasks of one fan-out that are under way."""

    backlog: int  # tasks that the caller holds back, for which more workers could be found

    def __len__(self) -> int: ...

    def has_room(self) -> bool: ...

    def submit(self, tag: Any, function: Callable[..., Outcome], *arguments: Any) -> None: ...

    def next(self) -> Done:
        """Wait for any one of the tasks to end."""


class Workers:
    """Threads of this process. Kernels release the GIL, so they run side by side.

    With `processes`, threads that wait for the GIL hand portable tasks to helper processes.
    """

    remote = False

    def __init__(self, size: int, processes: bool = False) -> None:
        self.size = size
        self.processes = Processes(size - 1 if processes else 0)
        self._task_seconds = 0.0  # of the portable tasks that ran in threads
        self._waited_seconds = 0.0  # the part of that in which their thread did not compute

    @property
    def alone(self) -> bool:
        """Whether work simply runs in the calling thread."""
        return self.size == 1 and not self.remote

    def share(self, value: Any) -> Any:
        """Wrap an argument of many tasks, so that it is sent only once.

        A task gets the value back only if the wrapper is one of its arguments, not a part of one.
        """
        return Shared(value)

    @contextmanager
    def tasks(self, name: str, *, keeps_states: bool, portable: bool) -> Iterator[Tasks]:
        """Open a fan-out. Tasks that have not ended with the block are stopped.

        `keeps_states` says that later tasks start from the states of these. They are `portable`
        if their states are small enough to go to a helper process and back.
        """
        tasks = _ThreadTasks(self, portable=portable)
        try:
            yield tasks
        except (Exception, KeyboardInterrupt):
            self.processes.close()  # frees the threads that wait for a helper's answer
            raise
        finally:
            tasks.stop.set()
            tasks.pool.shutdown(cancel_futures=True)

    def run_portable(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Outcome:
        """Run a task in an idle helper process, or else in this thread.

        Time that the thread does not spend computing counts as a wait for the GIL. Once there is
        enough of it, the helpers are started.
        """
        outcome = self.processes.run(function, arguments)
        if outcome is not None:
            return outcome

        started = clock()
        cpu_started = time.thread_time()
        outcome = function(*unwrap_shared(arguments))
        seconds = clock() - started
        cpu_seconds = time.thread_time() - cpu_started

        self._task_seconds += seconds
        self._waited_seconds += max(seconds - cpu_seconds, 0.0)
        most_waited = max(_MOST_WAITED_SECONDS, _MOST_WAITED_SHARE * self._task_seconds)
        if self._waited_seconds > most_waited:
            self.processes.start()
        return outcome

    def close(self) -> None:
        self.processes.close()


class _ThreadTasks:
    """`Tasks` in a pool of threads."""

    def __init__(self, workers: Workers, *, portable: bool) -> None:
        self.workers = workers
        self.portable = portable
        self.backlog = 0
        self.under_way = 0
        self.pool = ThreadPoolExecutor(workers.size, thread_name_prefix="pigou")
        self.stop = threading.Event()
        self.ended = queue.SimpleQueue[tuple[Any, Future[Outcome]]]()

    def __len__(self) -> int:
        return self.under_way

    def has_room(self) -> bool:
        """Allow one task more than threads, so that none idles while an output is received."""
        return self.under_way <= self.workers.size

    def submit(self, tag: Any, function: Callable[..., Outcome], *arguments: Any) -> None:
        self.under_way += 1
        future = self.pool.submit(self._run, function, arguments)
        future.add_done_callback(lambda future: self.ended.put((tag, future)))

    def _run(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Outcome:
        with progress.stopped_by(self.stop):
            progress.check_stop()
            if self.portable:
                return self.workers.run_portable(function, arguments)
            return function(*unwrap_shared(arguments))

    def next(self) -> Done:
        tag, future = wait_for_item(self.ended)
        self.under_way -= 1
        outcome = future.result()
        handle = Outcome(state=outcome.state, output=None)
        return Done(tag=tag, handle=handle, output=outcome.output)


def wait_for_item(items: "queue.SimpleQueue[Any]") -> Any:
    """Wait in short spells, since on Windows Ctrl-C does not end a wait that has no time limit."""
    while True:
        try:
            return items.get(timeout=0.5)
        except queue.Empty:
            continue


ALONE = Workers(1)


def usable_cores() -> int:
    """Dask's setting `num_workers`, or else the number of cores that this process may use."""
    import dask
    from dask.system import CPU_COUNT

    cores = dask.config.get("num_workers", None)
    if not cores:
        cores = min(CPU_COUNT, os.cpu_count() or 1)
    return max(int(cores), 1)
