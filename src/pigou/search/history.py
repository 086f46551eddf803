"""What every search shares: its limits, its history, its best candidate, and its checkpoints.

Searches are seeded. So one that was killed resumes by running again with the answers known.
"""

import hashlib
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Floats
from pigou.kernels.jit import clock
from pigou.runtime import checkpoint, progress

Candidate = NDArray[Any]
# For each candidate: its value, or an array of its value and more, such as a gradient.
Evaluate = Callable[[list[Candidate]], Iterable[Any]]

_PROGRESS = 0.0025
_MOST_RECORDS = 4000  # after which the history keeps only gains


class _Spent(Exception):
    pass


class _Levelled(Exception):
    pass


class Search:
    """A search for the least value."""

    def __init__(self, max_seconds: float | None, max_evaluations: int | None) -> None:
        self.max_seconds = np.inf if max_seconds is None else max_seconds
        self.max_evaluations = np.inf if max_evaluations is None else max_evaluations
        self.started, self.reason = clock(), "no better candidate was found"
        self.best: Candidate = np.zeros(0)
        self.value = np.inf
        self.history: list[tuple[float, float, int]] = []  # seconds, the best value, and the count
        self.count, self._until = 0, 1.0
        self.levels: tuple[int, float] | None = None  # if set, it ends once it `has_levelled`
        self._known: dict[str, Floats] = {}
        self._counted: set[str] = set()
        if packed := checkpoint.recall("search"):
            with np.load(io.BytesIO(packed)) as saved:
                answers = np.split(saved["answers"], saved["ends"][:-1])
                self._known = dict(zip(saved["keys"].tolist(), answers, strict=True))

    @property
    def spent(self) -> float:
        """The part of the limits that is used up."""
        seconds = (clock() - self.started + 1e-9) / (self.max_seconds + 1e-9)
        return max(seconds, self.count / self.max_evaluations)

    @contextmanager
    def until_spent(self) -> Iterator[None]:
        """The block ends early once a limit is reached."""
        try:
            yield
        except _Levelled:
            pass
        except _Spent:
            late = self.count < self._until * self.max_evaluations
            self.reason = "max_seconds was reached" if late else "max_evaluations was reached"

    def check(self) -> None:
        if self.value < np.inf and self.spent >= self._until:
            raise _Spent
        if self.levels and self.has_levelled(*self.levels):
            raise _Levelled

    def has_levelled(self, recent: int, start: float) -> bool:
        """Whether some last evaluations added next to nothing to the gain since `start`."""
        if len(self.history) <= 2 * recent:
            return False
        if self.history[-recent - 1][1] - self.value > _PROGRESS * (start - self.value):
            return False
        self.reason = f"the last {recent} evaluations added under {_PROGRESS:.2%} to the gain"
        return True

    def restart(self, until: float = 1.0) -> None:
        """Turn to another value, and go on until a part of the limits is used up."""
        self.value, self._until = np.inf, until

    def ask(
        self, evaluate: Evaluate, candidates: Sequence[Candidate], kind: str = ""
    ) -> Iterator[Floats]:
        """The answers, in order. Only those that the caller takes count as evaluations."""
        keys = [
            kind + hashlib.sha256(candidate.tobytes()).hexdigest()[:24] for candidate in candidates
        ]
        missing = {
            key: candidate
            for key, candidate in zip(keys, candidates, strict=True)
            if key not in self._known
        }
        answers = None
        for key, candidate in zip(keys, candidates, strict=True):
            self.check()
            if key not in self._known:
                with progress.watched_by(None), checkpoint.kept_in(None):
                    answers = answers or iter(evaluate(list(missing.values())))
                    self._known[key] = np.array(next(answers), float, ndmin=1)
                checkpoint.offer("search", self._packed)
            if key not in self._counted:
                self._counted.add(key)
                self.note(candidate, float(self._known[key][0]))
            yield self._known[key]

    def one(self, evaluate: Evaluate, candidate: Candidate, kind: str = "") -> Floats:
        return next(self.ask(evaluate, [candidate], kind))

    def note(self, candidate: Candidate, value: float, count: int = 1) -> None:
        """Count an evaluation, or the best of many."""
        self.count += count
        if len(self.history) > _MOST_RECORDS and self.history[-2][1] == self.value:
            self.history.pop()
        if value < self.value or not self.history:
            self.best, self.value = np.array(candidate), value
        self.history.append((clock() - self.started, self.value, self.count))
        progress.report(self.spent, f"evaluation {self.count:,}, best {self.value:,.8g}")

    def _packed(self) -> bytes:
        file, answers = io.BytesIO(), list(self._known.values())
        ends = np.cumsum([len(answer) for answer in answers])
        np.savez(file, keys=list(self._known), answers=np.concatenate(answers), ends=ends)
        return file.getvalue()
