"""Keeps as many jobs in a batch system as the work can use.

Dask's adaptive scaling cannot tell a job that waits from one that has died, so the batch system is
requested. A job that waits is never cancelled while there is work, as it would lose its place.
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


class _StatusQuery(NamedTuple):
    command: list[str]  # shows one job, whose id is added to it
    ended_pattern: str  # matches what it prints of a job that has ended


_STATUS_QUERIES = {
    "slurm": _StatusQuery(
        ["squeue", "-h", "-o", "%T, %r", "-j"], r"^$|Invalid job id|^(COMPLETED|FAIL|TIMEO)"
    ),
    "pbs": _StatusQuery(["qstat"], r"Unknown Job|has finished| [CF] +\S+$"),
    "sge": _StatusQuery(["qstat", "-j"], r"do not exist"),
    "lsf": _StatusQuery(["bjobs", "-noheader", "-o", "stat"], r"not found|DONE|EXIT"),
}
POLL_SECONDS = 2.0  # at first; a job that has waited long is asked after less often
RESTART_SECONDS = 30.0  # in which a job may restart its workers
_LONGEST_POLL_SECONDS = 60
_IDLE_SECONDS = 30.0  # so that jobs outlast the pauses between passes
_TRIES = 3  # for each job, without any task ending


class Limits(NamedTuple):
    min_jobs: int
    max_jobs: int
    cores_per_job: int
    max_wait_seconds: float | None


@dataclass
class _Job:
    handle: Any  # of dask-jobqueue
    seen_at: float  # when it was submitted, or last had a worker
    polled_at: float
    joined: bool = False  # whether it has ever had a worker
    state: str = "submitted"  # as the batch system last showed it


class BatchQueue:
    """The `Supply` of a cluster file: it submits, watches and cancels jobs."""

    def __init__(self, path: Path, kind: str, limits: Limits) -> None:
        self.path = path
        self.kind = kind
        self.limits = limits
        self.jobs: dict[str, _Job] = {}  # by the name that its workers' names start with
        self._job_numbers = itertools.count(1)
        self._fruitless_jobs = 0  # that have ended since a task last did
        self._last_end_message = ""
        self._peak_need = 1  # the most jobs that the work has lately had use for
        self._peak_need_at = time.monotonic()
        self._refused_at = -math.inf  # when the batch system last refused a job

    def open(self, cluster: Any, client: Any) -> None:
        """Submit the first job."""
        self.cluster = cluster
        self.client = client
        self._submit()
        most = count(self.limits.max_jobs, "job")
        log.info(f"Submitted to {self.kind}; up to {most}. Waiting for a worker.")

    def note_progress(self) -> None:
        self._fruitless_jobs = 0

    def status(self) -> str:
        states = [f"{job.handle.job_id} is {job.state}" for job in self.jobs.values()]
        if not states:
            return self._last_end_message
        return f"In {self.kind}, job {some(states)}."

    def adjust(self, task_count: int, addresses: dict[str, str], waited_seconds: float) -> None:
        now = time.monotonic()
        addresses_by_job = _group_by_job(addresses)
        self._update_jobs(addresses_by_job, now)

        needed = self._jobs_needed(task_count)
        if needed >= self._peak_need or now - self._peak_need_at > _IDLE_SECONDS:
            self._peak_need = needed
            self._peak_need_at = now
        self._submit_up_to(needed, now)
        if len(self.jobs) > max(self._peak_need, 1):
            self._release_one(addresses_by_job)

        max_wait_seconds = self.limits.max_wait_seconds
        if max_wait_seconds is not None and waited_seconds > max_wait_seconds:
            raise InputError(
                f"{self.path}: no worker came in {duration(waited_seconds)}. {self.status()} "
                "Ask for smaller jobs or another queue, or raise max_wait_seconds."
            )

    def _update_jobs(self, addresses_by_job: dict[str, list[str]], now: float) -> None:
        """Note which jobs have workers, and drop those that have ended."""
        for name, job in list(self.jobs.items()):
            if name in addresses_by_job:
                job.joined = True
                job.seen_at = now
            elif self._has_ended(job, now):
                self._drop_ended(name)

    def _jobs_needed(self, task_count: int) -> int:
        """Enough jobs to give each task a core, within the limits."""
        needed = math.ceil(task_count / self.limits.cores_per_job)
        return min(max(needed, self.limits.min_jobs), self.limits.max_jobs)

    def _submit_up_to(self, needed: int, now: float) -> None:
        """Submit what is missing. If jobs keep ending to no avail, give up when the last has."""
        if self._fruitless_jobs < _TRIES * max(self._peak_need, 1):
            while len(self.jobs) < needed and now - self._refused_at > _IDLE_SECONDS:
                self._submit()
        elif not self.jobs:
            raise InputError(
                f"{self.path}: {self._fruitless_jobs} jobs ended, and no task did. "
                f"{self._last_end_message} Check [job]: its walltime, memory, python and interface."
            )

    def _submit(self) -> None:
        """Submit one job. A refusal ends the run only if there is no other job."""
        name = f"pigou-{next(self._job_numbers)}"
        job_class = self.cluster.new_spec["cls"]
        options = self.cluster.new_spec["options"]
        handle = job_class(self.cluster.scheduler_address, name=name, **options)
        now = time.monotonic()
        self.jobs[name] = _Job(handle, seen_at=now, polled_at=now)
        try:
            self.cluster.sync(handle.start)
        except (RuntimeError, ValueError, OSError) as error:
            del self.jobs[name]
            reason = str(error).rpartition("stderr:")[2].strip()
            if not self.jobs:
                raise InputError(
                    f"{self.path}: no job was submitted: {reason}. Check [job]."
                ) from None
            is_first_refusal = self._refused_at == -math.inf
            if is_first_refusal:
                log.warning(f"going on with {count(len(self.jobs), 'job')}: {reason}")
            self._refused_at = time.monotonic()

    def _has_ended(self, job: _Job, now: float) -> bool:
        """Whether a job without workers is known to have ended."""
        unseen_seconds = now - job.seen_at
        if job.joined and unseen_seconds > RESTART_SECONDS:
            return True
        pause = min(POLL_SECONDS + 0.1 * unseen_seconds, _LONGEST_POLL_SECONDS)
        if now - job.polled_at < pause:
            return False
        job.polled_at = now
        return self._poll(job)

    def _poll(self, job: _Job) -> bool:
        """Ask the batch system for a job's state. Returns whether the job has ended."""
        query = _STATUS_QUERIES[self.kind]
        try:
            answer = subprocess.run(
                [*query.command, job.handle.job_id],
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=30,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired):
            program = query.command[0]
            job.state = f"waiting or dead, as `{program}` does not answer{_log_clause(job)}"
            return False

        stdout = answer.stdout.strip()
        stderr = answer.stderr.strip()
        last_line = (stdout or stderr).rpartition("\n")[2]
        job.state = " ".join(last_line.split())[:80]
        if not stdout and not stderr and answer.returncode != 0:
            return False  # SLURM prints nothing for an ended job, but this is a failed command
        return re.search(query.ended_pattern, stdout + stderr) is not None

    def _drop_ended(self, name: str) -> None:
        job = self.jobs[name]
        how = "has ended, perhaps at its time limit" if job.joined else "ended before it could work"
        self._last_end_message = f"Job {job.handle.job_id} {how}{_log_clause(job)}."
        self._fruitless_jobs += 1
        log.info(self._last_end_message)
        self._cancel(name)

    def _release_one(self, addresses_by_job: dict[str, list[str]]) -> None:
        """Cancel one job that the work no longer needs: one that waits, or else an idle one."""
        busy_addresses = {address for address, keys in self.client.processing().items() if keys}
        latest_first = list(reversed(self.jobs))
        for name in latest_first:
            if name not in addresses_by_job:
                self._cancel(name)
                return
        for name in latest_first:
            if busy_addresses.isdisjoint(addresses_by_job[name]):
                self.client.retire_workers(addresses_by_job[name])
                self._cancel(name)
                return

    def _cancel(self, name: str) -> None:
        job = self.jobs.pop(name)
        self.cluster.sync(job.handle.close)

    def close(self) -> None:
        for name in list(self.jobs):
            self._cancel(name)


def _group_by_job(addresses: dict[str, str]) -> dict[str, list[str]]:
    """The workers' addresses by job. The job `pigou-3` has workers such as `pigou-3-0`."""
    addresses_by_job: dict[str, list[str]] = {}
    for worker_name, address in addresses.items():
        job_name = "-".join(worker_name.split("-")[:2])
        addresses_by_job.setdefault(job_name, []).append(address)
    return addresses_by_job


def _log_clause(job: _Job) -> str:
    """A clause that quotes the last line of a job's log. It is empty if no log is found."""
    log_name = re.compile(rf"(.*[-.eo])?{re.escape(job.handle.job_id)}(\.out|\.err)?")
    try:
        for path in sorted(Path(job.handle.log_directory or ".").iterdir()):
            if log_name.fullmatch(path.name) and path.is_file():
                tail = path.read_bytes()[-2000:].decode(errors="replace").strip()
                if tail:
                    return f"; {path} ends with: {tail.splitlines()[-1]}"
    except OSError:
        pass
    return ""
