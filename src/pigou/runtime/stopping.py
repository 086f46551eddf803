"""When an iterative method stops, and the record of how it went."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pigou.kernels.jit import clock
from pigou.runtime import progress

_MOST_ITERATIONS = 100_000


class Deadline:
    """The time by which every solve of a model has to end."""

    def __init__(self, seconds: float) -> None:
        self.at = clock() + seconds

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the time that is left, since another process has another clock."""
        return Deadline, (self.at - clock(),)


_deadline: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def deadline() -> Deadline | None:
    """The deadline of the work that is running, if it has one."""
    return _deadline.get()


@contextmanager
def ending_by(deadline: Deadline | None) -> Iterator[None]:
    """Give all the solves of a block one deadline. `None` lifts any that holds outside it."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


class Step(NamedTuple):
    """One iteration of a method."""

    seconds: float
    gap: float
    exact: bool  # whether the gap was measured, not estimated


@dataclass
class Run:
    """One solve: the gap that it aims at, its limits, and its iterations so far."""

    gap: float
    max_seconds: float | None = None
    max_iterations: int | None = None
    quiet: bool = False  # reports no progress, as it is a part of some larger work
    # A method calls this with a function that fetches its state, in case that is to be saved.
    checkpoint: Callable[[Callable[[], Any]], None] = lambda fetch: None
    history: list[Step] = field(default_factory=list)
    started: float = field(default_factory=clock)

    def must_stop(self) -> bool:
        """Whether the iteration under way has to be the last."""
        most_iterations = _MOST_ITERATIONS if self.max_iterations is None else self.max_iterations
        end = deadline()
        out_of_time = self.max_seconds is not None and clock() - self.started >= self.max_seconds
        past_deadline = end is not None and clock() >= end.at
        return out_of_time or past_deadline or len(self.history) + 1 >= most_iterations

    def record(self, gap: float, exact: bool = True) -> None:
        """Add an iteration to the history, and report it."""
        self.history.append(Step(seconds=clock() - self.started, gap=gap, exact=exact))
        if self.quiet:
            return
        gap_text = f"{gap:.1e}" if exact else f"about {gap:.1e}"
        progress.report(self._fraction_done(gap), f"iteration {len(self.history)}, gap {gap_text}")

    def _fraction_done(self, gap: float) -> float:
        """How far a gap is on the way from the first gap to the goal, on a logarithmic scale."""
        first_gap = min(self.history[0].gap, 1.0)
        goal = max(self.gap, 1e-16)
        gap = min(gap, first_gap)
        if goal < gap:
            return math.log(first_gap / gap) / math.log(first_gap / goal)
        return 1
