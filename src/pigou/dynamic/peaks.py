"""Annealing for the peaks of tolls, between bounds."""

from collections.abc import Iterable

import numpy as np

from pigou.base.arrays import Floats
from pigou.search.anneal import anneal
from pigou.search.history import Evaluate, Search

# Of the moves' spread over that of the last stage, so that they do not shrink too fast.
_GROWTH = 1.5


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
