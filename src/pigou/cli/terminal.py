"""Progress, notices and warnings. They go to standard error, and results to standard output."""

import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pigou.errors import recorded
from pigou.runtime import progress
from pigou.runtime.waiting import TimeLeft

_SECONDS_BETWEEN_LINES = 2.0


def say(text: str) -> None:
    """Print a line to standard error."""
    from pigou.report.words import printable  # it loads xarray, which the help does not need

    print(printable(text), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


@contextmanager
def messages() -> Iterator[None]:
    """Print notices and warnings as plain lines, each warning once."""
    seen = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("pigou")
    handler = _Notices()
    earlier_level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    # pigou's own warnings are part of a command's answer, so no filter may hide them. Those of
    # other libraries pass the user's filters, and are only printed in the same way.
    earlier_show = warnings.showwarning
    warnings.showwarning = show_warning
    try:
        with recorded(silent=True, show=show_warning):
            yield
    finally:
        warnings.showwarning = earlier_show
        log.removeHandler(handler)
        log.setLevel(earlier_level)


@contextmanager
def showing_progress(*, quiet: bool = False) -> Iterator[None]:
    """Show progress as a bar on a terminal, and as a line now and then in a log."""
    if quiet or not sys.stderr.isatty():
        with progress.watched_by(None if quiet else _ProgressLines()):
            yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    description = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), BarColumn(24), TimeElapsedColumn(), description)
    with_time_left = TimeLeft()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        # The total is out of reach, since rich stops the clock of a task that is complete.
        task = bar.add_task("reading", total=1.0001)

        def update_bar(fraction: float, text: str) -> None:
            bar.update(task, completed=fraction, description=with_time_left(fraction, text))

        with progress.watched_by(update_bar):
            yield


class _ProgressLines:
    """A watcher of progress that prints a line every few seconds."""

    def __init__(self) -> None:
        self.next_line_at = 0.0
        self.with_time_left = TimeLeft()

    def __call__(self, fraction: float, text: str) -> None:
        text = self.with_time_left(fraction, text)
        if time.monotonic() >= self.next_line_at:
            self.next_line_at = time.monotonic() + _SECONDS_BETWEEN_LINES
            say(f"{fraction:4.0%}  {text}")
