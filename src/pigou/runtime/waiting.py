"""What someone who waits is told: the time left, and in a notebook, a line of progress."""

import logging
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pigou.errors import duration
from pigou.runtime import progress

FIRST_SECONDS = 2.0  # shorter work shows nothing
_REDRAW_SECONDS = 0.5
_STAGE_FALL = 0.2  # a fraction that falls by more than this begins a new stage
_LEAST_STAGE_SECONDS = 3  # a younger stage has no pace to go by


class TimeLeft:
    """Estimates the time left from the pace since the present stage of the work began."""

    def __init__(self) -> None:
        self.stage_began = 0.0
        self.first_fraction = 0.0  # of the stage
        self.last_fraction = math.inf  # so that the first report begins a stage

    def __call__(self, fraction: float, text: str) -> str:
        """The text of a report, with the time left if that can be told."""
        now = time.monotonic()
        if fraction < self.last_fraction - _STAGE_FALL:
            self.stage_began = now
            self.first_fraction = fraction
        self.last_fraction = fraction

        seconds = now - self.stage_began
        has_pace = seconds >= _LEAST_STAGE_SECONDS and self.first_fraction < fraction < 1
        already_told = text.endswith("left")  # a sweep, which may have resumed, tells its own
        if not has_pace or already_told:
            return text
        pace = seconds / (fraction - self.first_fraction)
        return f"{text}, about {duration(pace * (1 - fraction))} left"


class _ProgressLine(logging.Handler):
    """One line that overwrites itself. Notices stay above it."""

    def __init__(self) -> None:
        super().__init__()
        self.due_at = time.monotonic() + FIRST_SECONDS
        self.width = 0  # of the text that is on the screen
        self.with_time_left = TimeLeft()

    def show(self, fraction: float, text: str) -> None:
        text = f"{fraction:4.0%}  {self.with_time_left(fraction, text)}"
        if time.monotonic() >= self.due_at:
            print("\r" + text.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.due_at = time.monotonic() + _REDRAW_SECONDS
            self.width = len(text)

    def clear(self) -> None:
        if self.width > 0:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)
            self.width = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.clear()
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def shown_at_a_prompt() -> Iterator[None]:
    """Show a block's progress in a notebook or at Python's prompt. Scripts stay silent.

    Notices are shown too, unless the user has set up logging, which then stays as it is.
    """
    at_a_prompt = "ipykernel" in sys.modules or hasattr(sys, "ps1")
    if not at_a_prompt or progress.is_watched_or_silenced():
        yield
        return
    log = logging.getLogger("pigou")
    line = _ProgressLine()
    users_level = log.level
    if users_level == logging.NOTSET and not log.hasHandlers():
        log.addHandler(line)
        log.setLevel(logging.INFO)
    try:
        with progress.watched_by(line.show):
            yield
    finally:
        line.clear()
        log.removeHandler(line)
        log.setLevel(users_level)
