"""Searches on a gradient, between 0 and a cap. An answer is the value, then the gradient."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from pigou.base.arrays import Floats
from pigou.search.history import Evaluate, Search

_KIND = "gradient"
_TRIAL = 0.04  # of the limits
_FEW, _SHAKE = 16, 0.03
_MANY, _RECENT = 300, 10  # among more tolls, a run ends once so many evaluations add little


def descend(
    search: Search, evaluate: Evaluate, starts: Sequence[Floats], cap: Floats, step: float
) -> None:
    """L-BFGS-B from several starts. `step` is the size of a first move.

    The first two starts get a short trial, and the better goes on to its end. The others
    follow if the limits leave room. Among many tolls a distant start is hopeless, so there
    each only shakes the best point a little, and among very many there are none.
    """
    for number, start in enumerate(starts[:2], 1):
        _lbfgs(search, evaluate, start, cap, step, _TRIAL * number)
    _polish(search, evaluate, cap, step)
    for start in starts[2:] if len(cap) <= _MANY else ():
        before, pull = search.value, 1.0 if len(cap) <= _FEW else _SHAKE
        _lbfgs(search, evaluate, (1 - pull) * search.best + pull * start, cap, step, np.inf)
        if search.value < before - 1e-8 * abs(before):
            _polish(search, evaluate, cap, step)


def _polish(search: Search, evaluate: Evaluate, cap: Floats, step: float) -> None:
    """The value has kinks, where a run stalls. One with a fresh memory often gets past."""
    misses = 0
    while misses < 3:
        before = search.value
        _lbfgs(search, evaluate, search.best, cap, step * (1.0, 0.1, 10.0)[misses], np.inf)
        if _has_levelled(search, evaluate, cap):
            return
        misses = 0 if search.value < before - 1e-8 * abs(before) else misses + 1


def _has_levelled(search: Search, evaluate: Evaluate, cap: Floats) -> bool:
    return len(cap) > _MANY and search.has_levelled(
        _RECENT, search.one(evaluate, np.zeros(len(cap)), _KIND)[0]
    )


def _lbfgs(
    search: Search, evaluate: Evaluate, start: Floats, cap: Floats, step: float, until: float
) -> None:
    first, began = search.one(evaluate, start, _KIND), search.count
    free = np.where(first[1:] > 0, start > 0, start < cap)
    slope = step * float(np.linalg.norm(first[1:][free]))
    if not slope > 1e-12 * abs(first[0]):
        return

    def scaled(point: Floats) -> tuple[float, Floats]:
        moved = start if np.array_equal(point, start / step) else np.minimum(step * point, cap)
        answer = search.one(evaluate, moved, _KIND)
        return (answer[0] - first[0]) / slope, answer[1:] * step / slope

    def check(_: Floats) -> None:
        is_trial = until < np.inf and len(cap) > _MANY and search.count >= began + _RECENT // 2
        if (
            search.spent >= until
            or is_trial
            or (search.count >= began + _RECENT and _has_levelled(search, evaluate, cap))
        ):
            raise StopIteration

    options = {"maxcor": 40, "ftol": 1e-9 * abs(first[0]) / slope / 100, "gtol": 1e-9, "maxls": 8}
    bounds = optimize.Bounds(0, cap / step)
    optimize.minimize(
        scaled,
        start / step,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=check,
        options=options,
    )


def halve(search: Search, evaluate: Evaluate, start: Floats, cap: Floats, step: float) -> None:
    """H2 of Boyles (2009). Doubling its penalty halves a step down the gradient."""
    point, gradient = start, search.one(evaluate, start, _KIND)[1:]
    rate = step / max(float(np.abs(gradient).max(initial=0)), 1e-300)
    while rate * np.abs(gradient).max(initial=0) > 1e-3 * step:
        point, rate = np.clip(point - rate * gradient, 0, cap), rate / 2
        gradient = search.one(evaluate, point, _KIND)[1:]
