"""Progress, notices and warnings. They go to standard error, and results to standard output."""

import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pigou.runtime import progress
from pigou.runtime.waiting import TimeLeft

_SECONDS_BETWEEN_LINES = 2.0


def say(text: str) -> None:
    from pigou.report.words import printable

    print(printable(text), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say("warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


@contextmanager
def messages() -> Iterator[None]:
    """Print notices and warnings as plain lines, each warning once."""
    seen = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("pigou"), _Notices()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning)
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator[None]:
    """A bar on a terminal, and a line now and then in a log."""
    if quiet or not sys.stderr.isatty():
        with progress.watched_by(None if quiet else _Lines()):
            yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    columns, left = (SpinnerColumn(), BarColumn(24), TimeElapsedColumn(), text), TimeLeft()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("reading", total=1.0001)
        with progress.watched_by(
            lambda done, text: bar.update(task, completed=done, description=left(done, text))
        ):
            yield


class _Lines:
    def __init__(self) -> None:
        self.due, self.left = 0.0, TimeLeft()

    def __call__(self, fraction: float, text: str) -> None:
        text = self.left(fraction, text)
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + _SECONDS_BETWEEN_LINES
            say(f"{fraction:4.0%}  {text}")
