"""The one annealer, and the one local search (Boyles 2009, section 5.2.3).

Annealing accepts a move that raises the value by r with the chance `exp(-r / T)`. The temperature
T starts where the median rise of a few probes has a set chance, and falls by a factor each stage.
"""

import math
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from pigou.search.history import Candidate, Evaluate, Search

Move = Callable[[Candidate, np.random.Generator], Candidate]

_FIRST_ACCEPTANCE = 0.05  # of worse moves (Boyles 2009)
_COOLING = 0.8
_COLD_STAGES = 5  # without a move, after which the search has frozen
_MOST_STAGES = 100
_PROBES = 8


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

    Several next moves are evaluated at once, the more as fewer are accepted, and those after an
    accepted one are dropped. Each move has a seed of its own, so `workers` changes no result.
    `adapt` hears where the search has been in each stage, and may change the moves.
    """
    present, value = start, search.one(evaluate, start, kind)[0]
    probes = [move(start, np.random.default_rng([seed, 0, index])) for index in range(_PROBES)]
    rises = [
        answer[0] - value
        for answer in search.ask(evaluate, probes, kind)
        if value < answer[0] < np.inf
    ]
    temperature = float(np.median(rises)) / -math.log(_FIRST_ACCEPTANCE) if rises else 0.0
    step, moved, rate, visited = 0, 0, 0.2, list[Candidate]()
    while step - moved < _COLD_STAGES * stage and step < _MOST_STAGES * stage:
        if visited and step % stage == 0:
            if adapt:
                adapt(visited)
            visited = []
        width = workers * int(np.clip(0.2 / (rate * workers), 1, 8)) if workers > 1 else 1
        ahead = range(step, step + min(width, stage - step % stage))
        draws = [np.random.default_rng([seed, 1, number]) for number in ahead]
        moves = [move(present, rng) for rng in draws]
        for rng, candidate, answer in zip(
            draws, moves, search.ask(evaluate, moves, kind), strict=False
        ):
            allowed = temperature * _COOLING ** (step // stage) * rng.exponential()
            step, rate = step + 1, 0.97 * rate + 0.03 * (answer[0] - value < allowed) + 1e-6
            if answer[0] - value < allowed:
                moved = step if answer[0] != value else moved
                present, value = candidate, answer[0]
                visited.append(present)
                break
            if step - moved >= _COLD_STAGES * stage:
                break


def local_search(
    search: Search,
    evaluate: Evaluate,
    start: Candidate,
    neighbours: Callable[[Candidate], Iterable[Candidate]],
    batch: int | None = None,
) -> Candidate:
    """Make the best move until none gains. With `batch`, the best of the first batch that does."""
    present, value = start, search.one(evaluate, start)[0]
    while True:
        moves, best = iter(neighbours(present)), present
        while (best is present or batch is None) and (some := list(islice(moves, batch or 256))):
            for candidate, answer in zip(some, search.ask(evaluate, some), strict=True):
                if answer[0] < value - 1e-12 * abs(value):
                    best, value = candidate, answer[0]
        if best is present:
            return present
        present = best
