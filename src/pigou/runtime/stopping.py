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
    """When every solve of a model has to end. In another process, it has the same time left."""

    def __init__(self, seconds: float) -> None:
        self.at = clock() + seconds

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self.at - clock(),)


_deadline: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def deadline() -> Deadline | None:
    return _deadline.get()


@contextmanager
def ending_by(deadline: Deadline | None) -> Iterator[None]:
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
    gap: float
    max_seconds: float | None = None
    max_iterations: int | None = None
    quiet: bool = False  # as a part of some larger work
    checkpoint: Callable[[Callable[[], Any]], None] = lambda fetch: None  # is offered the state
    history: list[Step] = field(default_factory=list)
    started: float = field(default_factory=clock)

    def spent(self) -> bool:
        """Whether the iteration under way has to be the last."""
        most = _MOST_ITERATIONS if self.max_iterations is None else self.max_iterations
        late = self.max_seconds is not None and clock() - self.started >= self.max_seconds
        late |= (end := deadline()) is not None and clock() >= end.at
        return late or len(self.history) + 1 >= most

    def record(self, gap: float, exact: bool = True) -> None:
        self.history.append(Step(clock() - self.started, gap, exact))
        if self.quiet:
            return
        first, goal = min(self.history[0].gap, 1.0), max(self.gap, 1e-16)
        done = (
            math.log(first / min(gap, first)) / math.log(first / goal)
            if goal < min(gap, first)
            else 1
        )
        progress.report(
            done, f"iteration {len(self.history)}, gap {'' if exact else 'about '}{gap:.1e}"
        )
