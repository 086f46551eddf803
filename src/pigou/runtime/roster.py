"""Watches a Dask scheduler: which workers have joined, with which pigou, and if none is left."""

import logging
import pkgutil
import threading
import time
from typing import Any, Protocol

from pigou.errors import InputError, duration
from pigou.version import __version__

log = logging.getLogger("pigou")

SECONDS = 0.5  # between two looks at the scheduler
FIRST_NOTICE_SECONDS = 10.0  # of a wait for workers; the pauses between notices then double
_LONGEST_PAUSE_SECONDS = 600.0


class Supply(Protocol):
    """What starts and ends workers."""

    def adjust(self, task_count: int, addresses: dict[str, str], waited_seconds: float) -> None:
        """Start or end workers to suit the number of tasks, or raise to end the run.

        `addresses` are those of the present workers, by name. `waited_seconds` is how long there
        has been none.
        """

    def note_progress(self) -> None:
        """Hear that a task has ended well."""

    def status(self) -> str:
        """A sentence that says why there is no worker."""


def version_error(*, name: object, address: str, theirs: object, ours: str) -> InputError:
    """The error for a worker with another pigou. `theirs` is its version, or its import error."""
    installed = f"pigou {theirs}" if isinstance(theirs, str) else "no pigou that it can import"
    worker = address if name == address else f"{name} ({address})"
    return InputError(
        f"worker {worker} has {installed}, and this is pigou {ours}. Install the same on both."
    )


class Roster:
    """The workers of a client. A thread keeps this up to date, from `start` until `close`."""

    def __init__(self, client: Any, supply: Supply | None) -> None:
        self.client = client
        self.supply = supply
        self.fan_outs: list[Any] = []  # the `Tasks` that are under way
        self.threads = 0  # of all workers together
        self.failure: Exception | None = None  # what ended the watching thread
        self._names: dict[str, str] = {}  # by address, of the workers with the right pigou
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._watcher = threading.Thread(target=self._watch, name="pigou-roster", daemon=True)
        self._waiting_since = time.monotonic()
        self._next_notice_seconds = FIRST_NOTICE_SECONDS

    def start(self) -> None:
        self.refresh()
        self._watcher.start()

    def wait_for_worker(self) -> int:
        """Wait until there is a worker. Returns the number of threads."""
        if self.threads == 0:
            log.info(f"Waiting for a worker to join {self.client.scheduler.address}.")
        while self.threads == 0:
            time.sleep(SECONDS)
            self.raise_if_failed()
        return self.threads

    def raise_if_failed(self) -> None:
        if self.failure is not None:
            raise self.failure

    def note_progress(self) -> None:
        if self.supply is not None:
            self.supply.note_progress()

    def refresh(self) -> None:
        """Ask the scheduler for its workers, check the new ones, and let the supply adjust."""
        with self._lock:
            threads_by_address = self.client.nthreads()
            if threads_by_address.keys() - self._names.keys():
                self._admit_new_workers()
            self._names = {
                address: name
                for address, name in self._names.items()
                if address in threads_by_address
            }
            self.threads = sum(threads_by_address.values())
            waited_seconds = self._track_wait()
            if self.supply is not None:
                task_count = sum(len(tasks) + tasks.backlog for tasks in list(self.fan_outs))
                addresses = {name: address for address, name in self._names.items()}
                self.supply.adjust(task_count, addresses, waited_seconds)

    def _admit_new_workers(self) -> None:
        """Note the names of new workers. Raises if one has another version of pigou, or none."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        new_addresses = [address for address in workers if address not in self._names]
        versions = self.client.run(
            pkgutil.resolve_name, "pigou:__version__", workers=new_addresses, on_error="return"
        )
        for address, version in versions.items():
            name = str(workers[address]["name"])
            if not isinstance(version, str | ImportError | AttributeError):
                continue  # any other error means that the worker has just left
            if version != __version__:
                raise version_error(name=name, address=address, theirs=version, ours=__version__)
            self._names[address] = name

    def _track_wait(self) -> float:
        """Return how long there has been no worker, and tell the user, ever less often."""
        no_worker_needed = self.supply is not None and not self.fan_outs
        if self.threads > 0 or no_worker_needed:
            self._waiting_since = time.monotonic()
            self._next_notice_seconds = FIRST_NOTICE_SECONDS
        waited_seconds = time.monotonic() - self._waiting_since
        if waited_seconds >= self._next_notice_seconds:
            self._next_notice_seconds += min(self._next_notice_seconds, _LONGEST_PAUSE_SECONDS)
            cause = self.supply.status() if self.supply else "Start one, with `dask worker`."
            log.info(f"No worker for {duration(waited_seconds)}. {cause}")
        return waited_seconds

    def _watch(self) -> None:
        while not self._closed.wait(SECONDS):
            try:
                self.refresh()
            except Exception as error:
                self._fail(error)
                return

    def _fail(self, error: Exception) -> None:
        """Keep the error, and wake the fan-outs, which then raise it in their own threads."""
        if isinstance(error, InputError):
            self.failure = error
        else:
            self.failure = ConnectionError(f"the Dask scheduler does not answer ({error})")
        for tasks in list(self.fan_outs):
            tasks.cancel()

    def close(self) -> None:
        self._closed.set()
        if self._watcher.is_alive():
            self._watcher.join(timeout=10)
