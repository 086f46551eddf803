"""The one decorator that compiles kernels, and a clock that stops while it does."""

import hashlib
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

log = logging.getLogger("pigou")

# numba's cache notices edits to a kernel's own file, but not to the kernels that it calls.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_VERSION = hashlib.sha256(_SOURCES).hexdigest()[:10]

# Kernels never allocate, so reference counts would only slow their calls down.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile an entry point on first use, and cache it on disk where that is possible."""
    function.__qualname__ += f"_{_VERSION}"  # names the cache file
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(F, numba.njit(**_OPTIONS)(function))


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a helper that is called too often to pay for passing its arrays."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class _Announcer(event.Listener):
    """Logs the first real compilation. A load from the cache raises no such event."""

    announced = False

    def on_start(self, event: Any) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("pigou"):
            self.announced = True
            log.info("Compiling the solver. This happens once and takes under a minute.")

    def on_end(self, event: Any) -> None:
        pass


class _Stopwatch(event.Listener):
    """Adds up the time in which any thread is compiling or loading compiled code."""

    seconds = 0.0
    since = 0.0
    depth = 0

    def on_start(self, event: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.since = time.perf_counter()

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.since


_stopwatch = _Stopwatch()
event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _stopwatch)


def clock() -> float:
    """Seconds from an arbitrary start, without those spent on compiling."""
    return (_stopwatch.since if _stopwatch.depth else time.perf_counter()) - _stopwatch.seconds
