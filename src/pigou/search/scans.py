"""A search without a gradient, one variable at a time. It suits kinks and flat stretches."""

import numpy as np
from scipy import optimize

from pigou.base.arrays import Floats
from pigou.search.history import Evaluate, Search

_SCAN = 6  # points over the whole range of a variable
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
    """One toll at a time: a scan, and then Brent's method around its best point."""
    search.one(evaluate, start, kind)
    settled, toll, reach = 0, 0, (high - low) / (_SCAN - 1)
    while settled < len(start) and reach > 0:
        before, place = search.value, np.arange(len(start)) == toll % len(start)

        def cost(peak: float, place: Floats = place) -> float:
            return float(search.one(evaluate, np.where(place, peak, search.best), kind)[0])

        if toll < len(start):
            list(
                search.ask(
                    evaluate,
                    [np.where(place, peak, search.best) for peak in np.linspace(low, high, _SCAN)],
                    kind,
                )
            )
        peak = search.best[place][0]
        bounds, options = (
            (max(peak - reach, low), min(peak + reach, high)),
            {"xatol": _PRECISION * (high - low), "maxiter": 10},
        )
        optimize.minimize_scalar(cost, bounds=bounds, method="bounded", options=options)
        settled, toll = 1 if search.value < before * (1 - 3 * gap) else settled + 1, toll + 1
