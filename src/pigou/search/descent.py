"""Searches on a gradient, for a point whose variables each lie between 0 and a cap.

An answer of `evaluate` is the value, and then the gradient.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from pigou.base.arrays import Floats
from pigou.search.history import Evaluate, Levelling, Search

_KIND = "gradient"
_TRIAL_SHARE = 0.04  # of the limits, for the trial of one start
_FEW_VARIABLES = 16  # among more, a further start only shakes the best point
_SHAKE = 0.03  # the part of the way from the best point to a further start
_MANY_VARIABLES = 300  # among more, the search ends once it levels off
_RECENT = 10  # the last evaluations, which tell whether it has
_POLISH_STEPS = (1.0, 0.1, 10.0)  # factors on the first move, for runs that fail in a row


def descend(
    search: Search, evaluate: Evaluate, starts: Sequence[Floats], cap: Floats, step: float
) -> None:
    """L-BFGS-B from several starts. `step` is the size of a first move.

    The first two starts get a short trial, and the better goes on to its end. The others
    follow if the limits leave room. Among many variables a distant start is hopeless, so there
    each only shakes the best point a little, and among very many there are none.
    """
    for number, start in enumerate(starts[:2], 1):
        _lbfgs(search, evaluate, start, cap, step, trial_until=_TRIAL_SHARE * number)
    _polish(search, evaluate, cap, step)
    if len(cap) > _MANY_VARIABLES:
        return
    pull = 1.0 if len(cap) <= _FEW_VARIABLES else _SHAKE
    for start in starts[2:]:
        value_before = search.value
        _lbfgs(search, evaluate, (1 - pull) * search.best + pull * start, cap, step)
        if _has_gained(search, value_before):
            _polish(search, evaluate, cap, step)


def _polish(search: Search, evaluate: Evaluate, cap: Floats, step: float) -> None:
    """Run again and again from the best point, until a few runs in a row gain nothing.

    The value has kinks, where a run stalls. One with a fresh memory often gets past.
    """
    failures = 0
    while failures < len(_POLISH_STEPS):
        value_before = search.value
        _lbfgs(search, evaluate, search.best, cap, step * _POLISH_STEPS[failures])
        if _has_levelled(search, evaluate, cap):
            return
        failures = 0 if _has_gained(search, value_before) else failures + 1


def _has_gained(search: Search, value_before: float) -> bool:
    return search.value < value_before - 1e-8 * abs(value_before)


def _has_levelled(search: Search, evaluate: Evaluate, cap: Floats) -> bool:
    """Whether a search among many variables has stopped gaining. Gains count from the point 0."""
    if len(cap) <= _MANY_VARIABLES:
        return False
    value_at_zero = search.value_of(evaluate, np.zeros(len(cap)), _KIND)
    return search.has_levelled(Levelling(recent=_RECENT, baseline=value_at_zero))


def _lbfgs(
    search: Search,
    evaluate: Evaluate,
    start: Floats,
    cap: Floats,
    step: float,
    trial_until: float | None = None,
) -> None:
    """One run of L-BFGS-B. A trial ends once the part `trial_until` of the limits is used up.

    The method sees variables in units of `step`, and values in units of the gain that the
    gradient promises for a first move of that size.
    """
    first_answer = search.answer(evaluate, start, _KIND)
    first_value = first_answer[0]
    first_gradient = first_answer[1:]
    count_at_start = search.count
    can_move = np.where(first_gradient > 0, start > 0, start < cap)
    first_gain = step * float(np.linalg.norm(first_gradient[can_move]))
    is_worth_a_run = first_gain > 1e-12 * abs(first_value)
    if not is_worth_a_run:
        return

    def value_and_gradient(scaled_point: Floats) -> tuple[float, Floats]:
        if np.array_equal(scaled_point, start / step):
            point = start  # scaling back could round, and its known answer would not be found
        else:
            point = np.minimum(step * scaled_point, cap)
        answer = search.answer(evaluate, point, _KIND)
        return (answer[0] - first_value) / first_gain, answer[1:] * step / first_gain

    def stop_if_due(_: Floats) -> None:
        evaluations = search.count - count_at_start
        if trial_until is not None:
            if search.share_spent >= trial_until:
                raise StopIteration
            if len(cap) > _MANY_VARIABLES and evaluations >= _RECENT // 2:
                raise StopIteration
        if evaluations >= _RECENT and _has_levelled(search, evaluate, cap):
            raise StopIteration

    least_gain = 1e-9 * abs(first_value) / first_gain / 100
    optimize.minimize(
        value_and_gradient,
        start / step,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(0, cap / step),
        callback=stop_if_due,
        options={"maxcor": 40, "ftol": least_gain, "gtol": 1e-9, "maxls": 8},
    )


def descend_by_halving(
    search: Search, evaluate: Evaluate, start: Floats, cap: Floats, step: float
) -> None:
    """H2 of Boyles (2009): steps down the gradient, at a rate that is halved each time.

    The dissertation doubles a penalty, which comes to the same.
    """
    point = start
    gradient = search.answer(evaluate, start, _KIND)[1:]
    rate = step / max(float(np.abs(gradient).max(initial=0)), 1e-300)
    while rate * np.abs(gradient).max(initial=0) > 1e-3 * step:
        point = np.clip(point - rate * gradient, 0, cap)
        gradient = search.answer(evaluate, point, _KIND)[1:]
        rate /= 2
