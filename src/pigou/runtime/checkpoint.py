"""Long work leaves notes of how far it has come, so that a killed run can take them up."""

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


@dataclass
class _Notes:
    folder: Path
    inputs_hash: str
    due: dict[str, float] = field(default_factory=dict)

    def path(self, name: str) -> Path:
        return self.folder / f"{self.inputs_hash}-{name}"


_notes: ContextVar[_Notes | None] = ContextVar("notes", default=None)


@contextmanager
def kept_in(folder: Path | None, inputs_hash: str = "") -> Iterator[None]:
    """Keep checkpoints in a folder. Those of other inputs are never read."""
    token = _notes.set(_Notes(folder, inputs_hash) if folder else None)
    try:
        yield
    finally:
        _notes.reset(token)


def offer(name: str, pack: Callable[[], bytes]) -> None:
    """Write a checkpoint if one is due. Writing takes at most a twentieth of the time."""
    notes, now = _notes.get(), time.monotonic()
    if notes is None or now < notes.due.setdefault(name, now + SECONDS):
        return
    try:
        notes.folder.mkdir(exist_ok=True)
        partial = notes.path(f"{name}.partial")
        data = pack()
        write_flushed(partial, data, _checksum(data))
        partial.replace(notes.path(name))
    except OSError as error:
        log.info(f"No checkpoint was written ({error.strerror}). The run goes on.")
    notes.due[name] = time.monotonic() + max(SECONDS, 20 * (time.monotonic() - now))


def recall(name: str) -> bytes | None:
    notes = _notes.get()
    if notes is None or name in notes.due or not notes.path(name).exists():
        return None
    notes.due[name] = time.monotonic() + SECONDS
    with suppress(OSError):
        stored = notes.path(name).read_bytes()
        if len(stored) > 4 and _checksum(data := stored[:-4]) == stored[-4:]:
            log.info("Resuming from a checkpoint.")
            return data
    log.warning("a checkpoint is damaged, or of an earlier release. Starting without it.")
    return None


def discard(folder: Path, inputs_hash: str) -> None:
    """Remove the checkpoints of work that has ended. Those of other inputs stay."""
    for path in folder.glob(f"{inputs_hash}-*"):
        path.unlink()
    with suppress(OSError):
        folder.rmdir()


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")
