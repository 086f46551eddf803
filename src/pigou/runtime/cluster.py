"""Workers behind a Dask scheduler: local processes, a running cluster, or batch jobs."""

import logging
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import dask
import distributed
from dask.task_spec import Task, TaskRef

from pigou.errors import InputError
from pigou.runtime.workers import ALONE, Key, Lost, Outcome, Receive, Workers

log = logging.getLogger("pigou")

_CONNECT_SECONDS = 10
_SETTINGS = {
    # Inputs travel in the graph on purpose: scattered data would die with its worker.
    "distributed.admin.large-graph-warning-threshold": "1TB",
}


class Cluster(Workers):
    remote = True

    def __init__(self, size: int, start: Callable[[ExitStack], Any]) -> None:
        """`start` returns a client. It is called when there is work, so small work starts none."""
        super().__init__(size)
        self._start, self._started = start, ExitStack()

    @cached_property
    def client(self) -> Any:
        return self._start(self._started)

    def share(self, value: Any) -> Any:
        key = f"input-{uuid.uuid4().hex}"
        with dask.config.set(_SETTINGS):
            return self.client.get({key: Task(key, _first, value)}, key, sync=False)

    def run(self, graph: dict[Key, Any], kept: list[Key], receive: Receive) -> list[Any]:
        client, whole = self.client, {}
        keys = {(f"output-{name}", index): (name, index) for name, index in graph}
        outputs = {key: output for output, key in keys.items()}
        for key, task in graph.items():
            # A task waits for the outputs before it, or they would queue behind it.
            before = [TaskRef(outputs[other]) for other in task.dependencies if other in graph]
            whole[key] = Task(key, _first, task, *before) if before else task
            whole[outputs[key]] = Task(outputs[key], _output, TaskRef(key))
        with dask.config.set(_SETTINGS):
            futures = client.get(whole, [*kept, *keys], sync=False)
        held = futures[: len(kept)]
        arriving = distributed.as_completed(futures[len(kept) :], loop=client.loop)
        del futures  # so that workers can forget what has arrived
        for future in arriving:
            try:
                output = future.result()
            except distributed.KilledWorker as error:
                output = Lost(error)
            receive(keys[future.key], output)
        return held

    def close(self) -> None:
        self._started.close()


def _first(value: Any, *_: Any) -> Any:
    return value


def _output(outcome: Outcome) -> Any:
    return outcome.output


def _threads(client: Any) -> int:
    return max(sum(client.nthreads().values()), 1)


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
    return Cluster(_threads(client), lambda _: client)


def connect(cluster: Any, stack: ExitStack, **options: Any) -> Any:
    return stack.enter_context(distributed.Client(cluster, set_as_default=False, **options))


def local(count: int) -> Cluster:
    """Processes on this machine. Every port is on loopback."""

    def start(stack: ExitStack) -> Any:
        loopback = "127.0.0.1:0"
        cluster = distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=loopback,
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        )
        return connect(stack.enter_context(cluster), stack)

    return Cluster(count, start)


def running(address: str) -> Cluster:
    """The workers of a scheduler that someone else has started."""

    def start(stack: ExitStack) -> Any:
        try:
            return connect(address, stack, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}). "
                "Check the address, and the TLS settings if it has any."
            ) from None

    cluster = Cluster(1, start)
    if not cluster.client.nthreads():
        log.info(f"Waiting for a worker to join {address}.")
        cluster.client.wait_for_workers(1)
    cluster.size = _threads(cluster.client)
    return cluster
