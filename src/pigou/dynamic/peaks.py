"""Searches for the peaks of tolls, between bounds. The cost has kinks and flat stretches."""

from collections.abc import Iterable

import numpy as np
from scipy import optimize

from pigou.arrays import Floats
from pigou.search.anneal import anneal
from pigou.search.history import Evaluate, Search

_SCAN = 6  # points over the whole range of a peak
_PRECISION = 0.004  # of that range
_GROWTH = (
    1.5  # of the moves' spread over that of the last stage, so that they do not shrink too fast
)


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


def by_annealing(
    search: Search,
    evaluate: Evaluate,
    start: Floats,
    low: float,
    high: float,
    kind: str,
    seed: int,
    workers: int,
) -> None:
    """The adaptive annealing of Friesz and Yao (2010): moves spread as the last stage did."""
    spread = np.eye(len(start)) * (high - low) / 4

    def move(peaks: Floats, rng: np.random.Generator) -> Floats:
        return np.clip(peaks + spread @ rng.uniform(-(3**0.5), 3**0.5, len(peaks)), low, high)

    def adapt(visited: Iterable[Floats]) -> None:
        points = np.array(list(visited))
        centred = points - points.mean(axis=0)
        covariance = _GROWTH**2 * centred.T @ centred / len(points) + 0.25 * spread @ spread.T
        spread[:] = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(start)))

    anneal(
        search,
        evaluate,
        start,
        move,
        stage=10 * len(start),
        seed=seed,
        workers=workers,
        adapt=adapt,
        kind=kind,
    )
