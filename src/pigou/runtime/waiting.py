"""What someone who waits is told: the time left, and in a notebook, a line of progress."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pigou.errors import duration
from pigou.runtime import progress

FIRST_SECONDS = 2.0  # shorter work shows nothing
_SECONDS_BETWEEN = 0.5


class TimeLeft:
    """From the pace since the present stage began. A fraction that falls begins a stage."""

    began, first, last = 0.0, 0.0, 2.0

    def __call__(self, fraction: float, text: str) -> str:
        """The text with the time left. A sweep, which may have resumed, tells its own."""
        now = time.monotonic()
        if fraction < self.last - 0.2:
            self.began, self.first = now, fraction
        self.last = fraction
        if now - self.began < 3 or not self.first < fraction < 1 or text.endswith("left"):
            return text
        pace = (now - self.began) / (fraction - self.first)
        return f"{text}, about {duration(pace * (1 - fraction))} left"


class _Line(logging.Handler):
    """One line that overwrites itself. Notices stay above it."""

    def __init__(self) -> None:
        super().__init__()
        self.due, self.width, self.left = time.monotonic() + FIRST_SECONDS, 0, TimeLeft()

    def show(self, fraction: float, text: str) -> None:
        text = f"{fraction:4.0%}  {self.left(fraction, text)}"
        if time.monotonic() >= self.due:
            print("\r" + text.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.due, self.width = time.monotonic() + _SECONDS_BETWEEN, len(text)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)
            self.width = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.clear()
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def shown_at_a_prompt() -> Iterator[None]:
    """Scripts stay silent, and logging that the user has set up stays as it is."""
    if progress.is_decided() or not ("ipykernel" in sys.modules or hasattr(sys, "ps1")):
        yield
        return
    log, line = logging.getLogger("pigou"), _Line()
    if not (level := log.level) and not log.hasHandlers():
        log.addHandler(line)
        log.setLevel(logging.INFO)
    try:
        with progress.watched_by(line.show):
            yield
    finally:
        line.clear()
        log.removeHandler(line)
        log.setLevel(level)
