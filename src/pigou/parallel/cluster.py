"""Workers behind a Dask scheduler: local processes, a running cluster, or batch jobs."""

import logging
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from operator import attrgetter
from typing import Any

import dask
import distributed

from pigou.errors import InputError
from pigou.parallel.workers import ALONE, Key, Lost, Receive, Workers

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
            return self.client.get({key: dask.task_spec.Task(key, _same, value)}, key, sync=False)

    def run(self, graph: dict[Key, Any], kept: list[Key], receive: Receive) -> list[Any]:
        client = self.client
        with dask.config.set(_SETTINGS):
            outcomes = dict(zip(graph, client.get(graph, list(graph), sync=False), strict=True))
        outputs = client.map(attrgetter("output"), list(outcomes.values()), priority=10, pure=False)
        keys = {future.key: key for future, key in zip(outputs, graph, strict=True)}
        held = [outcomes[key] for key in kept]
        arriving = distributed.as_completed(outputs, loop=client.loop)
        del outcomes, outputs  # so that workers can forget what has arrived
        for future in arriving:
            try:
                output = future.result()
            except distributed.KilledWorker as error:
                output = Lost(error)
            receive(keys[future.key], output)
        return held

    def close(self) -> None:
        self._started.close()


def _same(value: Any) -> Any:
    return value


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
