"""Greedy choice, local search and annealing over sets of sites (Boyles 2009, section 5.2.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.design.budget import SLACK
from pigou.design.signs.evaluator import SignEvaluator
from pigou.design.signs.subsets import BestSets, Values, padded
from pigou.runtime import fan
from pigou.runtime.current import current
from pigou.search.anneal import anneal, local_search
from pigou.search.history import Search

NONE = np.zeros(0, np.int64)

_RANDOM_STARTS = 5


@dataclass
class Heuristics:
    """A candidate is a sorted array of sites."""

    search: Search
    values: Values
    batch: int  # sets in one task
    cost: Floats
    budget: float
    best_sets: BestSets = field(default_factory=BestSets)

    def __post_init__(self) -> None:
        self.alone = np.full(len(self.cost), np.nan)  # by site: what it saves by itself

    def evaluate(self, sets: list[Indices]) -> Iterator[float]:
        parts = [
            padded(sets[start : start + self.batch]) for start in range(0, len(sets), self.batch)
        ]
        totals = (
            fan.each(_values, parts, self.values) if len(parts) > 1 else map(self.values, parts)
        )
        for rows, values in zip(parts, totals, strict=True):
            self.best_sets.offer(rows, values)
            yield from values

    def affordable(self, chosen: Indices) -> Indices:
        fits = self.cost <= self.budget * (1 + SLACK) - self.cost[chosen].sum()
        fits[chosen] = False
        return np.flatnonzero(fits)

    def greedy(self) -> None:
        """Add the site that saves most for its cost, until none can be paid for."""
        chosen, value = NONE, self.search.answer(self.evaluate, NONE)[0]
        while len(sites := self.affordable(chosen)):
            sets = list(_with_each(chosen, sites))
            gains = np.full(len(sites), np.nan)
            for place, answer in enumerate(self.search.answers(self.evaluate, sets)):
                gains[place] = value - answer[0]
                if not len(chosen):
                    self.alone[sites[place]] = gains[place]
            best = int(np.argmax(gains / self.cost[sites]))
            chosen, value = sets[best], value - gains[best]

    def neighbours(self, chosen: Indices, among: Indices | None = None) -> Iterator[Indices]:
        """Every add, drop and swap."""
        rests = [np.delete(chosen, place) for place in range(len(chosen))]
        yield from rests
        for rest in (chosen, *rests):
            sites = np.setdiff1d(self.affordable(rest), chosen)
            yield from _with_each(rest, sites if among is None else np.intersect1d(sites, among))

    def improve(self, start: Indices, among: Indices | None = None) -> None:
        local_search(
            self.search, self.evaluate, start, lambda current: self.neighbours(current, among)
        )

    def _filled(self, order: Indices, chosen: Indices = NONE, most: float = np.inf) -> Indices:
        while len(chosen) < most and len(sites := order[np.isin(order, self.affordable(chosen))]):
            chosen = np.union1d(chosen, sites[:1])
        return chosen

    def starts(self, evaluator: SignEvaluator, seed: int) -> Iterator[Indices]:
        """By what information is worth from each site on; the same, pick by pick; at random."""
        demand = evaluator.setup.traffic[evaluator.audience].demand
        trips, places = np.add.reduceat(demand.trips, demand.first[:-1]), evaluator.places
        informed = evaluator.labels(np.ones(len(evaluator.setup.network.nodes), bool), places)

        def ranked(chosen: Indices) -> Indices:
            with np.errstate(invalid="ignore"):
                gain = evaluator.labels(evaluator.informed(chosen), places) - informed
            return np.argsort(-(trips @ np.nan_to_num(gain, posinf=0.0)) / self.cost, kind="stable")

        yield self._filled(ranked(chosen := NONE))
        while len(self.affordable(chosen)):
            chosen = self._filled(ranked(chosen), chosen, len(chosen) + 1)
        yield chosen
        rng = np.random.default_rng(seed)
        for _ in range(_RANDOM_STARTS):
            yield self._filled(rng.permutation(len(self.cost)))

    def anneal(self, seed: int) -> None:
        def move(chosen: Indices, rng: np.random.Generator) -> Indices:
            rests = [np.delete(chosen, place) for place in range(len(chosen))] + [chosen]
            adds = [self.affordable(rest) for rest in rests]
            sizes = np.array([len(sites) for sites in adds])
            which = rng.choice(len(rests), p=sizes / sizes.sum())
            site = rng.choice(adds[which])  # putting a site back stands for dropping it
            return rests[which] if site in chosen else np.union1d(rests[which], [site])

        start = self._filled(np.random.default_rng(seed).permutation(len(self.cost)))
        stage = max(len(self.cost) * len(start) // 2, 10)
        workers = 1 if self.batch > 1 else current().size  # one contracted set is no task
        anneal(self.search, self.evaluate, start, move, stage=stage, seed=seed, workers=workers)


def _values(values: Values, rows: Indices) -> Floats:
    return values(rows)


def _with_each(chosen: Indices, sites: Indices) -> Indices:
    return np.sort(np.column_stack([np.tile(chosen, (len(sites), 1)), sites]), axis=1)
