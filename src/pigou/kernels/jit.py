"""The one decorator that compiles kernels, and a clock that stops while it does."""

import functools
import hashlib
import logging
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

log = logging.getLogger("pigou")

# Kernels never allocate, so reference counts would only slow their calls down.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_cache_files: dict[str, tuple[Path, str]] = {}  # by kernel: the folder, and part of the name


@functools.cache
def _version(module: str) -> str:
    """A hash of a module and all that it imports. numba's cache checks only the one file."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from pigou\.kernels\.(\w+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_version, imported)]).encode()).hexdigest()[:10]


def kernel(function: F) -> F:
    """Compile an entry point on first use, and cache it on disk where that is possible."""
    function.__qualname__ += f"_{_version(function.__module__.rpartition('.')[2])}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        return cast(F, numba.njit(**_OPTIONS)(function))
    _cache_files[function.__name__] = Path(compiled.stats.cache_path), function.__qualname__
    return cast(F, compiled)


def is_cached(name: str = "exchange") -> bool:
    """Whether a kernel has been compiled before, or no cache could keep it."""
    return name not in _cache_files or any(
        _cache_files[name][0].glob(f"*.{_cache_files[name][1]}-*")
    )


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a helper that is called too often to pay for passing its arrays."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class _Announcer(event.Listener):
    """Logs the first real compilation. A load from the cache raises no such event."""

    announced = False

    def on_start(self, event: event.Event) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("pigou"):
            self.announced = True
            log.info("Compiling the solver. This happens once and takes under a minute.")

    def on_end(self, event: event.Event) -> None:
        pass


class _Stopwatch(event.Listener):
    """Adds up the time in which any thread is compiling or loading compiled code."""

    seconds = 0.0
    since = 0.0
    depth = 0

    def on_start(self, event: event.Event) -> None:
        self.depth += 1
        if self.depth == 1:
            self.since = time.perf_counter()

    def on_end(self, event: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.since


_stopwatch = _Stopwatch()
event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _stopwatch)


def clock() -> float:
    """Seconds from an arbitrary start, without those spent on compiling."""
    return (_stopwatch.since if _stopwatch.depth else time.perf_counter()) - _stopwatch.seconds
