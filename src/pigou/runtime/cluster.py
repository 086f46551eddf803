"""Workers behind a Dask scheduler: local processes, a running cluster, or batch jobs."""

import asyncio
import logging
import queue
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from typing import Any

import dask
import distributed
from dask.task_spec import Task, TaskRef

from pigou.errors import InputError
from pigou.runtime.roster import Roster, Supply, other_version
from pigou.runtime.workers import ALONE, Done, Lost, Outcome, Tasks, Workers, waited_for
from pigou.version import __version__

_CONNECT_SECONDS, _LOCAL_WAIT_SECONDS = 10, 120
_MOST_RETRIES = 200
_SETTINGS = {
    # Inputs travel in the graph on purpose: scattered data would die with its worker.
    "distributed.admin.large-graph-warning-threshold": "1TB",
}


class Cluster(Workers):
    remote = True

    def __init__(
        self, size: int, start: Callable[[ExitStack], Any], supply: Supply | None = None
    ) -> None:
        """`start` returns a client. It is called when there is work, so small work starts none."""
        super().__init__(size)
        self._start, self._supply, self._started = start, supply, ExitStack()

    @cached_property
    def roster(self) -> Roster:
        roster = Roster(self._start(self._started), self._supply)
        self._started.enter_context(closing(roster)).start()
        return roster

    def share(self, value: Any) -> Any:
        key = f"input-{uuid.uuid4().hex}"
        with dask.config.set(_SETTINGS):
            return self.roster.client.get({key: Task(key, _same, value)}, key, sync=False)

    @contextmanager
    def tasks(self, name: str, holding: bool, portable: bool) -> Iterator[Tasks]:
        tasks = _Remote(self.roster, name.strip("_"), holding)
        self.roster.clients.append(tasks)
        try:
            yield tasks
        finally:
            self.roster.clients.remove(tasks)
            tasks.cancel()

    def close(self) -> None:
        self._started.close()


class _Remote:
    backlog = retries = 0

    def __init__(self, roster: Roster, name: str, holding: bool) -> None:
        self.roster, self.name, self.holding = roster, name, holding
        self.unsent: list[tuple[Any, Any]] = []
        self.sent: dict[str, tuple[Any, Any, Any]] = {}  # by key: tag, outcome and output
        self.ended = queue.SimpleQueue[str | None]()

    def __len__(self) -> int:
        return len(self.unsent) + len(self.sent)

    def has_room(self) -> bool:
        """With more tasks than threads, an output would wait behind the next long task."""
        return len(self) < max(self.roster.threads, 1)

    def submit(self, tag: Any, function: Callable[..., Outcome], *arguments: Any) -> None:
        key = f"{self.name}-{uuid.uuid4().hex}"
        task = Task(key, _run, __version__, self.holding, function, *arguments)
        self.unsent.append((tag, task))

    def _send(self) -> None:
        """As one graph. A state stays on its worker, so its output is a task of its own."""
        graph = {task.key: task for _, task in self.unsent}
        outputs = list(graph)
        if self.holding:
            outputs = [f"output-{key}" for key in graph]
            graph |= {key: Task(key, _output, TaskRef(key[len("output-") :])) for key in outputs}
        with dask.config.set(_SETTINGS):
            futures = self.roster.client.get(graph, list(graph), sync=False)
        ended = self.ended
        for (tag, _), held, output in zip(
            self.unsent, futures, futures[-len(outputs) :], strict=False
        ):
            self.sent[output.key] = tag, held, output
            output.add_done_callback(lambda future: ended.put(future.key))
        self.unsent = []

    def next(self) -> Done:
        self.roster.check()
        if self.unsent:
            self._send()
        key = waited_for(self.ended)
        self.roster.check()
        tag, held, future = self.sent[key]
        try:
            output = future.result()
            self.roster.progressed()
        except distributed.KilledWorker as error:
            if str(error.task).startswith("input-") and self.retries < _MOST_RETRIES:
                self.retries += 1  # its workers died while they read an input, which all tasks need
                self.roster.client.retry([held, future])
                future.add_done_callback(lambda future: self.ended.put(future.key))
                return self.next()
            output = Lost(error)
        except CancelledError:
            self.roster.check()
            raise ConnectionError("the Dask scheduler has gone, or dropped the work") from None
        except Exception:
            self.roster.look()  # another version of pigou may fail to read a task
            raise
        del self.sent[key]
        return Done(tag, held, output)

    def cancel(self) -> None:
        """Also ends any wait in `next`."""
        self.ended.put(None)
        futures = [future for _, *both in list(self.sent.values()) for future in both]
        if futures and self.roster.client.status == "running":
            self.roster.client.cancel(futures)


def _same(value: Any) -> Any:
    return value


def _run(version: str, holding: bool, function: Callable[..., Outcome], *arguments: Any) -> Any:
    if __version__ != version:
        worker = distributed.get_worker()
        raise other_version(worker.name, worker.address, __version__, version)
    outcome = function(*arguments)
    return outcome if holding else outcome.output


def _output(outcome: Outcome) -> Any:
    return outcome.output


def of_active_client() -> Workers | None:
    """The workers of the caller's own client. Inside one of their tasks, nothing fans out."""
    try:
        distributed.get_worker()
        return ALONE
    except ValueError:
        pass
    try:
        client = distributed.default_client()
    except ValueError:
        return None
    return Cluster(max(sum(client.nthreads().values()), 1), lambda _: client)


def connect(cluster: Any, stack: ExitStack, **options: Any) -> Any:
    return stack.enter_context(distributed.Client(cluster, set_as_default=False, **options))


class _Replacements:
    """A local worker that is killed while it starts stays dead, unless it is asked for again."""

    cluster: Any

    def __init__(self, count: int) -> None:
        self.count = count

    def tend(self, tasks: int, workers: dict[str, str], waited: float) -> None:
        if waited > _LOCAL_WAIT_SECONDS:
            raise InputError("the local workers keep dying. Check the memory, or use fewer.")
        if len(workers) < self.count:
            self.cluster.scale(self.count)

    def progressed(self) -> None:
        pass

    def status(self) -> str:
        return "The local ones have died, and are started again."


def local(count: int) -> Cluster:
    """Processes on this machine. Every port is on loopback."""
    supply = _Replacements(count)

    def start(stack: ExitStack) -> Any:
        loopback = "127.0.0.1:0"
        supply.cluster = distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=loopback,
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        )
        return connect(stack.enter_context(supply.cluster), stack)

    return Cluster(count, start, supply)


async def _greet(address: str) -> None:
    """A client that meets a port which does not answer can neither start nor close."""
    security = distributed.Security().get_connection_args("client")
    comm = await asyncio.wait_for(distributed.comm.connect(address, **security), _CONNECT_SECONDS)
    await comm.close()


def running(address: str) -> Cluster:
    """The workers of a scheduler that someone else has started."""

    def start(stack: ExitStack) -> Any:
        try:
            with ThreadPoolExecutor(1) as apart:  # a notebook's thread has an event loop already
                apart.submit(asyncio.run, _greet(address)).result()
            return connect(address, stack, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({str(error) or 'timed out'}). "
                "Check the address, and the TLS settings if it has any."
            ) from None

    cluster = Cluster(1, start)
    with ExitStack() as on_failure:
        on_failure.callback(cluster.close)
        cluster.size = cluster.roster.wait()
        on_failure.pop_all()
    return cluster
