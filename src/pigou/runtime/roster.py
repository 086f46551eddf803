"""Watches a Dask scheduler: which workers have joined, with which pigou, and if none is left."""

import logging
import pkgutil
import threading
import time
from typing import Any, Protocol

from pigou.errors import InputError, duration
from pigou.version import __version__

log = logging.getLogger("pigou")

SECONDS = 0.5  # between looks
FIRST_NOTICE_SECONDS = 10.0  # of a wait; the pauses then double
_LONGEST_PAUSE = 600.0


class Supply(Protocol):
    """What starts and ends workers."""

    def tend(self, tasks: int, workers: dict[str, str], waited: float) -> None:
        """Suit the number of `tasks`. `workers` are addresses by name. Raises to end the run."""

    def progressed(self) -> None: ...

    def status(self) -> str: ...


def other_version(name: object, address: str, theirs: object, ours: str) -> InputError:
    has = f"pigou {theirs}" if isinstance(theirs, str) else "no pigou that it can import"
    called = address if name == address else f"{name} ({address})"
    return InputError(
        f"worker {called} has {has}, and this is pigou {ours}. Install the same on both."
    )


class Roster:
    def __init__(self, client: Any, supply: Supply | None) -> None:
        self.client, self.supply = client, supply
        self.clients: list[Any] = []  # the fan-outs under way
        self.threads, self.failure = 0, None
        self._names: dict[str, str] = {}  # by address
        self._closed, self._lock = threading.Event(), threading.Lock()
        self._watcher = threading.Thread(target=self._watch, name="pigou-roster", daemon=True)
        self._since, self._notice = time.monotonic(), FIRST_NOTICE_SECONDS

    def start(self) -> None:
        self.look()
        self._watcher.start()

    def wait(self) -> int:
        """For a first worker. Returns the number of threads."""
        if not self.threads:
            log.info(f"Waiting for a worker to join {self.client.scheduler.address}.")
        while not self.threads:
            time.sleep(SECONDS)
            self.check()
        return self.threads

    def check(self) -> None:
        if self.failure:
            raise self.failure

    def progressed(self) -> None:
        if self.supply:
            self.supply.progressed()

    def look(self) -> None:
        with self._lock:
            threads = self.client.nthreads()
            if threads.keys() - self._names.keys():
                self._admit()
            self._names = {at: name for at, name in self._names.items() if at in threads}
            self.threads = sum(threads.values())
            waited = self._waited()
            if self.supply:
                tasks = sum(len(tasks) + tasks.backlog for tasks in list(self.clients))
                self.supply.tend(tasks, {name: at for at, name in self._names.items()}, waited)

    def _admit(self) -> None:
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        new = [address for address in workers if address not in self._names]
        versions = self.client.run(
            pkgutil.resolve_name, "pigou:__version__", workers=new, on_error="return"
        )
        for address, version in versions.items():
            name = str(workers[address]["name"])
            if isinstance(version, str | ImportError | AttributeError):  # else it has just left
                if version != __version__:
                    raise other_version(name, address, version, __version__)
                self._names[address] = name

    def _waited(self) -> float:
        """How long there has been no worker. Says so, ever less often."""
        if self.threads or (self.supply and not self.clients):
            self._since, self._notice = time.monotonic(), FIRST_NOTICE_SECONDS
        waited = time.monotonic() - self._since
        if waited >= self._notice:
            self._notice += min(self._notice, _LONGEST_PAUSE)
            cause = self.supply.status() if self.supply else "Start one, with `dask worker`."
            log.info(f"No worker for {duration(waited)}. {cause}")
        return waited

    def _watch(self) -> None:
        while not self._closed.wait(SECONDS):
            try:
                self.look()
            except Exception as error:
                gone = ConnectionError(f"the Dask scheduler does not answer ({error})")
                self.failure = error if isinstance(error, InputError) else gone  # type: ignore[assignment]
                for tasks in list(self.clients):
                    tasks.cancel()
                return

    def close(self) -> None:
        self._closed.set()
        if self._watcher.is_alive():
            self._watcher.join(10)
