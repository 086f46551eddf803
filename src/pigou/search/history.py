"""What every search shares: its limits, its history, its best candidate, and its checkpoints.

Searches are seeded. So one that was killed resumes by running again from its start, and takes the
answers that it had found from the checkpoint.
"""

import hashlib
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Floats
from pigou.kernels.jit import clock
from pigou.runtime import checkpoint, progress

Candidate = NDArray[Any]
# Gives an answer for each candidate: its value, or an array of its value and then its gradient.
Evaluate = Callable[[list[Candidate]], Iterable[Any]]

NO_BETTER_CANDIDATE = "no better candidate was found"

_LEAST_PROGRESS = 0.0025  # of the gain so far; a search that adds less has levelled off
_MOST_RECORDS = 4000  # after which the history keeps only gains


class _LimitReached(Exception):
    pass


class _LevelledOff(Exception):
    pass


class Record(NamedTuple):
    """The state of a search after an evaluation."""

    seconds: float
    best_value: float
    evaluations: int


class Levelling(NamedTuple):
    """How to tell that a search has stopped gaining."""

    recent: int  # how many of the last evaluations to look at
    baseline: float  # the value that gains are measured from


class Search:
    """A search for the candidate of least value."""

    def __init__(self, max_seconds: float | None, max_evaluations: int | None) -> None:
        self.max_seconds = np.inf if max_seconds is None else max_seconds
        self.max_evaluations = np.inf if max_evaluations is None else max_evaluations
        self.levelling: Levelling | None = None  # if set, the search ends once it levels off
        self.started = clock()
        self.reason = NO_BETTER_CANDIDATE  # why the search ended
        self.best: Candidate = np.zeros(0)
        self.value = np.inf  # of the best candidate
        self.count = 0  # of evaluations
        self.history: list[Record] = []
        self._allowance = 1.0  # the part of the limits that may be used
        self._answers = _recall_answers()
        self._counted: set[str] = set()

    @property
    def share_spent(self) -> float:
        """The part of the limits that is used up."""
        part_of_seconds = (clock() - self.started + 1e-9) / (self.max_seconds + 1e-9)
        return max(part_of_seconds, self.count / self.max_evaluations)

    @contextmanager
    def until_spent(self) -> Iterator[None]:
        """A block that ends early once a limit is reached, or once the search levels off."""
        try:
            yield
        except _LevelledOff:
            pass
        except _LimitReached:
            if self.count < self._allowance * self.max_evaluations:
                self.reason = "max_seconds was reached"
            else:
                self.reason = "max_evaluations was reached"

    def stop_if_spent(self) -> None:
        """Leave the block of `until_spent` if it is time to. No limit counts before an answer."""
        if self.value < np.inf and self.share_spent >= self._allowance:
            raise _LimitReached
        if self.levelling is not None and self.has_levelled(self.levelling):
            raise _LevelledOff

    def has_levelled(self, levelling: Levelling) -> bool:
        """Whether the last evaluations gained next to nothing. If so, that becomes the `reason`."""
        recent = levelling.recent
        if len(self.history) <= 2 * recent:
            return False
        recent_gain = self.history[-recent - 1].best_value - self.value
        whole_gain = levelling.baseline - self.value
        if recent_gain > _LEAST_PROGRESS * whole_gain:
            return False
        self.reason = f"the last {recent} evaluations added under {_LEAST_PROGRESS:.2%} to the gain"
        return True

    def restart(self, until: float = 1.0) -> None:
        """Forget the best value, and go on until the part `until` of the limits is used up."""
        self.value = np.inf
        self._allowance = until

    def answers(
        self, evaluate: Evaluate, candidates: Sequence[Candidate], kind: str = ""
    ) -> Iterator[Floats]:
        """The answers for some candidates, in their order. Each is an array, with the value first.

        A candidate is evaluated once, and counts only when the caller takes its answer. `kind`
        keeps apart the answers of different functions for the same candidate.
        """
        keys = [_key(candidate, kind) for candidate in candidates]
        unanswered = {
            key: candidate
            for key, candidate in zip(keys, candidates, strict=True)
            if key not in self._answers
        }
        new_answers = None
        for key, candidate in zip(keys, candidates, strict=True):
            self.stop_if_spent()
            if key not in self._answers:
                # Progress and checkpoints are those of the search, and not of a solve within it.
                with progress.watched_by(None), checkpoint.saving_to(None):
                    if new_answers is None:
                        new_answers = iter(evaluate(list(unanswered.values())))
                    self._answers[key] = np.array(next(new_answers), float, ndmin=1)
                checkpoint.offer("search", self._pack_answers)
            if key not in self._counted:
                self._counted.add(key)
                self.record(candidate, float(self._answers[key][0]))
            yield self._answers[key]

    def answer(self, evaluate: Evaluate, candidate: Candidate, kind: str = "") -> Floats:
        return next(self.answers(evaluate, [candidate], kind))

    def value_of(self, evaluate: Evaluate, candidate: Candidate, kind: str = "") -> float:
        return self.answer(evaluate, candidate, kind)[0]

    def try_all(self, evaluate: Evaluate, candidates: Sequence[Candidate], kind: str = "") -> None:
        """Evaluate some candidates, so that any of them can become the best."""
        for _ in self.answers(evaluate, candidates, kind):
            pass

    def record(self, candidate: Candidate, value: float, count: int = 1) -> None:
        """Count one evaluation, or `count` of them of which this candidate was the best."""
        self.count += count
        if len(self.history) > _MOST_RECORDS and self.history[-2].best_value == self.value:
            self.history.pop()
        if value < self.value or not self.history:
            self.best = np.array(candidate)
            self.value = value
        seconds = clock() - self.started
        self.history.append(Record(seconds=seconds, best_value=self.value, evaluations=self.count))
        progress.report(self.share_spent, f"evaluation {self.count:,}, best {self.value:,.8g}")

    def shift_history(self, amount: float) -> None:
        """Add to the recorded values a constant that the evaluations left out."""
        self.history = [
            record._replace(best_value=record.best_value + amount) for record in self.history
        ]

    def _pack_answers(self) -> bytes:
        answers = list(self._answers.values())
        ends = np.cumsum([len(answer) for answer in answers])
        file = io.BytesIO()
        np.savez(file, keys=list(self._answers), answers=np.concatenate(answers), ends=ends)
        return file.getvalue()


def _key(candidate: Candidate, kind: str) -> str:
    return kind + hashlib.sha256(candidate.tobytes()).hexdigest()[:24]


def _recall_answers() -> dict[str, Floats]:
    """By key: the answers in the checkpoint of a run that was killed, if there is one."""
    packed = checkpoint.recall("search")
    if not packed:
        return {}
    with np.load(io.BytesIO(packed)) as saved:
        answers = np.split(saved["answers"], saved["ends"][:-1])
        return dict(zip(saved["keys"].tolist(), answers, strict=True))
