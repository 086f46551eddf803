"""How long work tells whoever is watching how far it has come, and learns that it should stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[float, str], None]

# It has no default, so that silenced work (None) can be told from work that no caller has claimed.
_watcher: ContextVar[Watcher | None] = ContextVar("watcher")
_UNSET = object()
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class Stopped(KeyboardInterrupt):
    """The work of this thread is no longer wanted."""


def report(fraction: float, text: str) -> None:
    """Say that a fraction of the work is done."""
    watcher = _watcher.get(None)
    if watcher is not None:
        watcher(min(max(fraction, 0.0), 1.0), text)


def is_watched_or_silenced() -> bool:
    """Whether some caller watches this work, or has silenced it."""
    return _watcher.get(_UNSET) is not _UNSET


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    """Send reports to a watcher. `None` silences a part of some larger work."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def stopped_by(event: threading.Event) -> Iterator[None]:
    """Let an event interrupt the work of this thread. Ctrl-C reaches only the main one."""
    token = _stop.set(event)
    try:
        yield
    finally:
        _stop.reset(token)


def check_stop() -> None:
    """Raise `Stopped` if this thread's work is no longer wanted. Call it between kernels."""
    event = _stop.get()
    if event is not None and event.is_set():
        raise Stopped


@contextmanager
def interrupted_by_sigterm() -> Iterator[None]:
    """Let SIGTERM act as Ctrl-C does, unless the program has a handler of its own."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
