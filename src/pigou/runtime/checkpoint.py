"""Long work saves how far it has come, so that a killed run can go on from there."""

import logging
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from pigou.base.files import write_flushed

log = logging.getLogger("pigou")

SECONDS = 4.0  # between checkpoints, at least
_CHECKSUM_BYTES = 4  # at the end of each file


@dataclass
class _Checkpoints:
    """Those of one set of inputs."""

    folder: Path
    inputs_hash: str
    due_at: dict[str, float] = field(default_factory=dict)  # by name: when to write the next

    def path(self, name: str) -> Path:
        return self.folder / f"{self.inputs_hash}-{name}"


_checkpoints: ContextVar[_Checkpoints | None] = ContextVar("checkpoints", default=None)


@contextmanager
def saving_to(folder: Path | None, inputs_hash: str = "") -> Iterator[None]:
    """Keep a block's checkpoints in a folder, or keep none. Those of other inputs are not read."""
    checkpoints = None if folder is None else _Checkpoints(folder, inputs_hash)
    token = _checkpoints.set(checkpoints)
    try:
        yield
    finally:
        _checkpoints.reset(token)


def offer(name: str, pack: Callable[[], bytes]) -> None:
    """Write a checkpoint if one is due. Writing takes at most a twentieth of the time."""
    checkpoints = _checkpoints.get()
    if checkpoints is None:
        return
    now = time.monotonic()
    due_at = checkpoints.due_at.setdefault(name, now + SECONDS)
    if now < due_at:
        return
    try:
        checkpoints.folder.mkdir(exist_ok=True)
        partial = checkpoints.path(f"{name}.partial")
        data = pack()
        write_flushed(partial, data, _checksum(data))
        partial.replace(checkpoints.path(name))
    except OSError as error:
        log.info(f"No checkpoint was written ({error.strerror}). The run goes on.")
    writing_seconds = time.monotonic() - now
    checkpoints.due_at[name] = time.monotonic() + max(SECONDS, 20 * writing_seconds)


def recall(name: str) -> bytes | None:
    """What an earlier run saved under a name, if it is whole.

    Once this run has offered or recalled a checkpoint of that name, there is nothing to recall.
    """
    checkpoints = _checkpoints.get()
    if checkpoints is None or name in checkpoints.due_at or not checkpoints.path(name).exists():
        return None
    checkpoints.due_at[name] = time.monotonic() + SECONDS
    with suppress(OSError):
        content = checkpoints.path(name).read_bytes()
        data = content[:-_CHECKSUM_BYTES]
        if data and _checksum(data) == content[-_CHECKSUM_BYTES:]:
            log.info("Resuming from a checkpoint.")
            return data
    log.warning("a checkpoint is damaged, or of an earlier release. Starting without it.")
    return None


def discard(folder: Path, inputs_hash: str) -> None:
    """Remove the checkpoints of work that has ended. Those of other inputs stay."""
    for path in folder.glob(f"{inputs_hash}-*"):
        path.unlink()
    with suppress(OSError):  # the folder goes only if it is empty
        folder.rmdir()


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")
