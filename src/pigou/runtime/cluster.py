"""Workers behind a Dask scheduler: local processes, a running cluster, or batch jobs."""

import asyncio
import logging
import queue
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import dask
import distributed
from dask.task_spec import Task, TaskRef

from pigou.errors import InputError
from pigou.runtime.roster import Roster, Supply, version_error
from pigou.runtime.workers import ALONE, Done, Lost, Outcome, Tasks, Workers, wait_for_item
from pigou.version import __version__

_CONNECT_SECONDS = 10
_LOCAL_WAIT_SECONDS = 120  # without any local worker, after which the run gives up
_MOST_RETRIES = 200
_INPUT_PREFIX = "input-"  # of the keys of shared inputs
_SETTINGS = {
    # Inputs travel in the graph on purpose: scattered data would die with its worker.
    "distributed.admin.large-graph-warning-threshold": "1TB",
}


class Cluster(Workers):
    """The workers of a Dask scheduler."""

    remote = True

    def __init__(
        self, size: int, start: Callable[[ExitStack], Any], supply: Supply | None = None
    ) -> None:
        """`start` returns a client, and puts whatever has to be closed on the stack it is given.

        It is called only when there is work for the cluster, so small work starts none.
        """
        super().__init__(size)
        self._start = start
        self._supply = supply
        self._to_close = ExitStack()

    @cached_property
    def roster(self) -> Roster:
        """The first use of this starts the cluster."""
        client = self._start(self._to_close)
        roster = Roster(client, self._supply)
        self._to_close.enter_context(closing(roster))
        roster.start()
        return roster

    def share(self, value: Any) -> Any:
        key = f"{_INPUT_PREFIX}{uuid.uuid4().hex}"
        with dask.config.set(_SETTINGS):
            return self.roster.client.get({key: Task(key, _identity, value)}, key, sync=False)

    @contextmanager
    def tasks(self, name: str, *, keeps_states: bool, portable: bool) -> Iterator[Tasks]:
        tasks = _RemoteTasks(self.roster, name.strip("_"), keeps_states=keeps_states)
        self.roster.fan_outs.append(tasks)
        try:
            yield tasks
        finally:
            self.roster.fan_outs.remove(tasks)
            tasks.cancel()

    def close(self) -> None:
        self._to_close.close()


class _SentTask(NamedTuple):
    """A task that the scheduler has. Its two futures are the same one if its state is not kept."""

    tag: Any
    outcome: Any
    output: Any


class _RemoteTasks:
    """`Tasks` on a cluster. They are gathered, and sent when the caller first waits for one."""

    def __init__(self, roster: Roster, name: str, *, keeps_states: bool) -> None:
        self.roster = roster
        self.name = name
        self.keeps_states = keeps_states
        self.backlog = 0
        self.retries = 0
        self.unsent: list[tuple[Any, Any]] = []  # tags and their tasks
        self.sent: dict[str, _SentTask] = {}  # by the key of the output
        self.ended_keys = queue.SimpleQueue[str | None]()

    def __len__(self) -> int:
        return len(self.unsent) + len(self.sent)

    def has_room(self) -> bool:
        """With more tasks than threads, an output would wait behind the next long task."""
        return len(self) < max(self.roster.threads, 1)

    def submit(self, tag: Any, function: Callable[..., Outcome], *arguments: Any) -> None:
        key = f"{self.name}-{uuid.uuid4().hex}"
        task = Task(key, _run_on_worker, __version__, self.keeps_states, function, *arguments)
        self.unsent.append((tag, task))

    def _send(self) -> None:
        """Send the unsent tasks as one graph."""
        graph = {task.key: task for _, task in self.unsent}
        output_keys = {}  # by the key of a task
        for _, task in self.unsent:
            if self.keeps_states:
                # The state stays on its worker, so a second task takes out the output to fetch.
                output_key = f"output-{task.key}"
                graph[output_key] = Task(output_key, _output_of, TaskRef(task.key))
            else:
                output_key = task.key
            output_keys[task.key] = output_key

        with dask.config.set(_SETTINGS):
            futures = self.roster.client.get(graph, list(graph), sync=False)
        future_by_key = dict(zip(graph, futures, strict=True))

        ended_keys = self.ended_keys  # so that the callbacks do not keep all the futures alive
        for tag, task in self.unsent:
            output = future_by_key[output_keys[task.key]]
            self.sent[output.key] = _SentTask(tag, outcome=future_by_key[task.key], output=output)
            output.add_done_callback(lambda future: ended_keys.put(future.key))
        self.unsent = []

    def next(self) -> Done:
        self.roster.raise_if_failed()
        if self.unsent:
            self._send()
        key = wait_for_item(self.ended_keys)
        self.roster.raise_if_failed()
        task = self.sent[key]
        try:
            output = task.output.result()
            self.roster.note_progress()
        except distributed.KilledWorker as error:
            # Workers that died while they read a shared input say nothing against this task.
            died_on_input = str(error.task).startswith(_INPUT_PREFIX)
            if died_on_input and self.retries < _MOST_RETRIES:
                self._retry(task)
                return self.next()
            output = Lost(error)
        except CancelledError:
            self.roster.raise_if_failed()
            raise ConnectionError("the Dask scheduler has gone, or dropped the work") from None
        except Exception:
            # A worker with another version of pigou may fail to read a task. This names it.
            self.roster.refresh()
            raise
        del self.sent[key]
        return Done(tag=task.tag, handle=task.outcome, output=output)

    def _retry(self, task: _SentTask) -> None:
        self.retries += 1
        self.roster.client.retry([task.outcome, task.output])
        task.output.add_done_callback(lambda future: self.ended_keys.put(future.key))

    def cancel(self) -> None:
        """Cancel the tasks that were sent, and end any wait in `next`."""
        self.ended_keys.put(None)
        futures = []
        for task in list(self.sent.values()):
            futures += [task.outcome, task.output]
        if futures and self.roster.client.status == "running":
            self.roster.client.cancel(futures)


def _identity(value: Any) -> Any:
    return value


def _run_on_worker(
    client_version: str, keeps_states: bool, function: Callable[..., Outcome], *arguments: Any
) -> Any:
    if __version__ != client_version:
        worker = distributed.get_worker()
        raise version_error(
            name=worker.name, address=worker.address, theirs=__version__, ours=client_version
        )
    outcome = function(*arguments)
    return outcome if keeps_states else outcome.output


def _output_of(outcome: Outcome) -> Any:
    return outcome.output


def workers_of_active_client() -> Workers | None:
    """The workers of the caller's own client. Inside one of their tasks, nothing fans out."""
    if _is_on_worker():
        return ALONE
    try:
        client = distributed.default_client()
    except ValueError:
        return None
    threads = sum(client.nthreads().values())
    return Cluster(max(threads, 1), start=lambda _: client)


def _is_on_worker() -> bool:
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


def connect(cluster: Any, stack: ExitStack, **options: Any) -> Any:
    """A client of a cluster or an address, which is closed with the stack."""
    return stack.enter_context(distributed.Client(cluster, set_as_default=False, **options))


class _LocalSupply:
    """Asks again for local workers, since one that is killed while it starts would stay dead."""

    cluster: Any  # set once it has started

    def __init__(self, worker_count: int) -> None:
        self.worker_count = worker_count

    def adjust(self, task_count: int, addresses: dict[str, str], waited_seconds: float) -> None:
        if waited_seconds > _LOCAL_WAIT_SECONDS:
            raise InputError("the local workers keep dying. Check the memory, or use fewer.")
        if len(addresses) < self.worker_count:
            self.cluster.scale(self.worker_count)

    def note_progress(self) -> None:
        pass

    def status(self) -> str:
        return "The local ones have died, and are started again."


def local(count: int) -> Cluster:
    """Processes on this machine. Every port is on loopback."""
    supply = _LocalSupply(count)

    def start(stack: ExitStack) -> Any:
        supply.cluster = distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        )
        return connect(stack.enter_context(supply.cluster), stack)

    return Cluster(count, start, supply)


async def _try_connection(address: str) -> None:
    """Raise unless a scheduler answers. A client of a silent port can neither start nor close."""
    security = distributed.Security().get_connection_args("client")
    connecting = distributed.comm.connect(address, **security)
    connection = await asyncio.wait_for(connecting, _CONNECT_SECONDS)
    await connection.close()


def running(address: str) -> Cluster:
    """The workers of a scheduler that someone else has started. Waits for the first to join."""

    def start(stack: ExitStack) -> Any:
        try:
            # This takes a thread of its own, since a notebook's thread has an event loop already.
            with ThreadPoolExecutor(1) as other_thread:
                other_thread.submit(asyncio.run, _try_connection(address)).result()
            return connect(address, stack, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({str(error) or 'timed out'}). "
                "Check the address, and the TLS settings if it has any."
            ) from None

    cluster = Cluster(1, start)
    with ExitStack() as on_failure:
        on_failure.callback(cluster.close)
        cluster.size = cluster.roster.wait_for_worker()
        on_failure.pop_all()
    return cluster
