"""Keeps as many jobs in a batch system as the work can use.

Dask's adaptive scaling cannot tell a job that waits from one that has died, so the batch system is
asked. A job that waits is never cancelled while there is work, as it would lose its place.
"""

import itertools
import logging
import math
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pigou.errors import InputError, count, duration, some

log = logging.getLogger("pigou")

# By system: the command that shows one job, and what it prints of one that has ended.
_STATUS = {
    "slurm": (["squeue", "-h", "-o", "%T, %r", "-j"], r"^$|Invalid job id|^(COMPLETED|FAIL|TIMEO)"),
    "pbs": (["qstat"], r"Unknown Job|has finished| [CF] +\S+$"),
    "sge": (["qstat", "-j"], r"do not exist"),
    "lsf": (["bjobs", "-noheader", "-o", "stat"], r"not found|DONE|EXIT"),
}
POLL_SECONDS = 2.0  # at first; a job that has waited long is asked after less often
RESTART_SECONDS = 30.0  # in which a job may restart its workers
_IDLE_SECONDS = 30.0  # so that jobs outlast the pauses between passes
_TRIES = 3  # for each job, without any task ending


class Limits(NamedTuple):
    min_jobs: int
    max_jobs: int
    cores: int  # of a job
    max_wait: float | None


@dataclass
class _Job:
    handle: Any  # of dask-jobqueue
    since: float  # when it was submitted, or last had a worker
    polled: float
    joined: bool = False
    state: str = "submitted"


class BatchQueue:
    def __init__(self, path: Path, kind: str, limits: Limits) -> None:
        self.path, self.kind, self.limits = path, kind, limits
        self.jobs: dict[str, _Job] = {}  # by the name of its workers
        self._numbers = itertools.count(1)
        self._fruitless, self._last_end = 0, ""
        self._wanted, self._wanted_at, self._refused_at = 1, time.monotonic(), -math.inf

    def open(self, cluster: Any, client: Any) -> None:
        self.cluster, self.client = cluster, client
        self._submit()
        most = count(self.limits.max_jobs, "job")
        log.info(f"Submitted to {self.kind}; up to {most}. Waiting for a worker.")

    def progressed(self) -> None:
        self._fruitless = 0

    def status(self) -> str:
        states = [f"{job.handle.job_id} is {job.state}" for job in self.jobs.values()]
        return f"In {self.kind}, job {some(states)}." if states else self._last_end

    def tend(self, tasks: int, workers: dict[str, str], waited: float) -> None:
        now, limits = time.monotonic(), self.limits
        addresses: dict[str, list[str]] = {}
        for name, address in workers.items():
            addresses.setdefault("-".join(name.split("-")[:2]), []).append(address)
        for name, job in list(self.jobs.items()):
            if name in addresses:
                job.joined, job.since = True, now
            elif self._has_ended(job, now):
                self._note_end(name)

        wanted = min(max(math.ceil(tasks / limits.cores), limits.min_jobs), limits.max_jobs)
        if wanted >= self._wanted or now - self._wanted_at > _IDLE_SECONDS:
            self._wanted, self._wanted_at = wanted, now
        if self._fruitless < _TRIES * max(self._wanted, 1):
            while len(self.jobs) < wanted and now - self._refused_at > _IDLE_SECONDS:
                self._submit()
        elif not self.jobs:
            raise InputError(
                f"{self.path}: {self._fruitless} jobs ended, and no task did. {self._last_end} "
                "Check [job]: its walltime, memory, python and interface."
            )
        if len(self.jobs) > max(self._wanted, 1):
            self._release(addresses)
        if limits.max_wait is not None and waited > limits.max_wait:
            raise InputError(
                f"{self.path}: no worker came in {duration(waited)}. {self.status()} "
                "Ask for smaller jobs or another queue, or raise max_wait_seconds."
            )

    def _submit(self) -> None:
        name, spec = f"pigou-{next(self._numbers)}", self.cluster.new_spec
        handle = spec["cls"](self.cluster.scheduler_address, name=name, **spec["options"])
        self.jobs[name] = _Job(handle, time.monotonic(), time.monotonic())
        try:
            self.cluster.sync(handle.start)
        except (RuntimeError, ValueError, OSError) as error:
            del self.jobs[name]
            reason = str(error).rpartition("stderr:")[2].strip()
            if not self.jobs:
                raise InputError(
                    f"{self.path}: no job was submitted: {reason}. Check [job]."
                ) from None
            if self._refused_at == -math.inf:
                log.warning(f"going on with {count(len(self.jobs), 'job')}: {reason}")
            self._refused_at = time.monotonic()

    def _has_ended(self, job: _Job, now: float) -> bool:
        if job.joined and now - job.since > RESTART_SECONDS:
            return True
        if now - job.polled < min(POLL_SECONDS + 0.1 * (now - job.since), 60):
            return False
        job.polled, (command, ended) = now, _STATUS[self.kind]
        try:
            shown = subprocess.run(
                [*command, job.handle.job_id],
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=30,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired):
            job.state = f"waiting or dead, as `{command[0]}` does not answer{self._log(job)}"
            return False
        text = (shown.stdout.strip() or shown.stderr.strip()).rpartition("\n")[2]
        job.state = " ".join(text.split())[:80]
        whole = shown.stdout.strip() + shown.stderr.strip()
        return bool(re.search(ended, whole)) and bool(whole or not shown.returncode)

    def _note_end(self, name: str) -> None:
        job = self.jobs[name]
        how = "has ended, perhaps at its time limit" if job.joined else "ended before it could work"
        self._last_end = f"Job {job.handle.job_id} {how}{self._log(job)}."
        self._fruitless += 1
        log.info(self._last_end)
        self._cancel(name)

    def _log(self, job: _Job) -> str:
        """The last line that a job wrote, where its log can be found."""
        named = re.compile(rf"(.*[-.eo])?{re.escape(job.handle.job_id)}(\.out|\.err)?")
        try:
            for path in sorted(Path(job.handle.log_directory or ".").iterdir()):
                if named.fullmatch(path.name) and path.is_file():
                    text = path.read_bytes()[-2000:].decode(errors="replace").strip()
                    if text:
                        return f"; {path} ends with: {text.splitlines()[-1]}"
        except OSError:
            pass
        return ""

    def _release(self, addresses: dict[str, list[str]]) -> None:
        """Cancel one job that the work no longer needs: one that waits, or else an idle one."""
        busy = {address for address, keys in self.client.processing().items() if keys}
        latest_first = list(reversed(self.jobs))
        for name in sorted(latest_first, key=lambda name: name in addresses):
            if busy.isdisjoint(addresses.get(name, ())):
                if name in addresses:
                    self.client.retire_workers(addresses[name])
                self._cancel(name)
                return

    def _cancel(self, name: str) -> None:
        self.cluster.sync(self.jobs.pop(name).handle.close)

    def close(self) -> None:
        for name in list(self.jobs):
            self._cancel(name)
