"""A search without a gradient, one variable at a time. It suits kinks and flat stretches."""

import numpy as np
from scipy import optimize

from pigou.base.arrays import Floats
from pigou.search.history import Evaluate, Search

_SCAN_POINTS = 6  # over the whole range of a variable
_PRECISION = 0.004  # of that range


def by_scans(
    search: Search,
    evaluate: Evaluate,
    start: Floats,
    low: float,
    high: float,
    kind: str,
    gap: float,
) -> None:
    """Improve each variable in turn by Brent's method, until none of them gains.

    On its first turn, a variable is scanned from `low` to `high`. Values are known only to
    about the relative `gap`, so a gain counts only if it is a few times that.
    """

    def best_with(variable: int, level: float) -> Floats:
        """The best point so far, with one variable at another level."""
        return np.where(np.arange(len(start)) == variable, level, search.best)

    def value_at(level: float, variable: int) -> float:
        return float(search.value_of(evaluate, best_with(variable, level), kind))

    search.answer(evaluate, start, kind)
    spacing = (high - low) / (_SCAN_POINTS - 1)
    turn = 0
    settled = 0  # variables that have had their turn since the last gain, or that made it
    while settled < len(start) and spacing > 0:
        variable = turn % len(start)
        value_before = search.value
        if turn < len(start):
            levels = np.linspace(low, high, _SCAN_POINTS)
            search.try_all(evaluate, [best_with(variable, level) for level in levels], kind)
        best_level = search.best[variable]
        optimize.minimize_scalar(
            value_at,
            args=(variable,),
            bounds=(max(best_level - spacing, low), min(best_level + spacing, high)),
            method="bounded",
            options={"xatol": _PRECISION * (high - low), "maxiter": 10},
        )
        has_gained = search.value < value_before * (1 - 3 * gap)
        settled = 1 if has_gained else settled + 1
        turn += 1
