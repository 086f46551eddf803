"""Simulated annealing and local search (Boyles 2009, section 5.2.3).

Annealing accepts a move that raises the value by r with the chance `exp(-r / T)`. The temperature
T starts where the median rise of a few probes has a set chance, and falls by a factor each stage.
"""

import math
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from pigou.base.arrays import Floats
from pigou.search.history import Candidate, Evaluate, Search

Move = Callable[[Candidate, np.random.Generator], Candidate]

_FIRST_ACCEPTANCE = 0.05  # of worse moves (Boyles 2009)
_COOLING = 0.8
_COLD_STAGES = 5  # without a change of value, after which the search has frozen
_MOST_STAGES = 100
_PROBES = 8
_MOST_MOVES_A_WORKER = 8  # that are evaluated at once
_NEIGHBOURS_AT_ONCE = 256  # if the caller sets no batch


def anneal(
    search: Search,
    evaluate: Evaluate,
    start: Candidate,
    move: Move,
    *,
    stage: int,
    seed: int,
    workers: int = 1,
    adapt: Callable[[list[Candidate]], None] | None = None,
    kind: str = "",
) -> None:
    """Simulated annealing, which cools after each `stage` moves.

    Several next moves are evaluated at once, and those after an accepted one are dropped. Each
    move has a seed of its own, so `workers` changes no result. After a stage, `adapt` is given
    the candidates that were accepted in it, and may change the moves.
    """
    present = start
    value = search.value_of(evaluate, start, kind)
    probes = [move(start, np.random.default_rng([seed, 0, index])) for index in range(_PROBES)]
    first_temperature = _first_temperature(value, search.answers(evaluate, probes, kind))

    step = 0
    last_change = 0  # the step at which the value last changed
    acceptance = 0.2  # a moving mean of the share of moves that are accepted
    visited: list[Candidate] = []
    while step - last_change < _COLD_STAGES * stage and step < _MOST_STAGES * stage:
        if visited and step % stage == 0:
            if adapt is not None:
                adapt(visited)
            visited = []
        left_in_stage = stage - step % stage
        next_steps = range(step, step + min(_moves_at_once(acceptance, workers), left_in_stage))
        generators = [np.random.default_rng([seed, 1, number]) for number in next_steps]
        candidates = [move(present, rng) for rng in generators]
        answers = search.answers(evaluate, candidates, kind)
        for rng, candidate, answer in zip(generators, candidates, answers, strict=False):
            # A rise r is below T times an exponential draw with the chance `exp(-r / T)`.
            temperature = first_temperature * _COOLING ** (step // stage)
            is_accepted = answer[0] - value < temperature * rng.exponential()
            step += 1
            acceptance = 0.97 * acceptance + (0.03 if is_accepted else 0.0) + 1e-6
            if is_accepted:
                if answer[0] != value:
                    last_change = step
                present = candidate
                value = answer[0]
                visited.append(present)
                break
            if step - last_change >= _COLD_STAGES * stage:
                break


def _first_temperature(value: float, probe_answers: Iterable[Floats]) -> float:
    """The temperature at which the median rise from `value` has the chance of acceptance wanted."""
    rises = [answer[0] - value for answer in probe_answers if value < answer[0] < np.inf]
    if not rises:
        return 0.0
    return float(np.median(rises)) / -math.log(_FIRST_ACCEPTANCE)


def _moves_at_once(acceptance: float, workers: int) -> int:
    """The fewer moves are accepted, the more can be evaluated ahead without waste."""
    if workers <= 1:
        return 1
    return workers * int(np.clip(0.2 / (acceptance * workers), 1, _MOST_MOVES_A_WORKER))


def local_search(
    search: Search,
    evaluate: Evaluate,
    start: Candidate,
    neighbours: Callable[[Candidate], Iterable[Candidate]],
    batch: int | None = None,
) -> Candidate:
    """Move to the best neighbour until none is better.

    With `batch`, neighbours are evaluated so many at a time, and the move is to the best of the
    first batch that holds a better one.
    """
    present = start
    value = search.value_of(evaluate, start)
    while True:
        untried = iter(neighbours(present))
        best = present
        while candidates := list(islice(untried, batch or _NEIGHBOURS_AT_ONCE)):
            answers = search.answers(evaluate, candidates)
            for candidate, answer in zip(candidates, answers, strict=True):
                if answer[0] < value - 1e-12 * abs(value):
                    best = candidate
                    value = answer[0]
            if batch is not None and best is not present:
                break
        if best is present:
            return present
        present = best
