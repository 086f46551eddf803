"""Greedy choice, local search and annealing over sets of sites (Boyles 2009, section 5.2.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.design.budget import SLACK
from pigou.design.signs.evaluator import SignEvaluator
from pigou.design.signs.subsets import BestSets, Values, as_rows
from pigou.runtime import fan
from pigou.runtime.current import current
from pigou.search.anneal import anneal, local_search
from pigou.search.history import Search

_NO_SITES = np.zeros(0, np.int64)
_RANDOM_STARTS = 5


@dataclass
class Heuristics:
    """Searches whose candidates are sets, each a sorted array of sites."""

    search: Search
    values: Values
    batch: int  # sets in one task
    cost: Floats  # by site
    budget: float
    best_sets: BestSets = field(default_factory=BestSets)

    def __post_init__(self) -> None:
        self.saving_alone = np.full(len(self.cost), np.nan)  # by site; `greedy` fills it in

    def greedy(self) -> None:
        """Add the site that saves most for its cost, until none can be paid for."""
        chosen = _NO_SITES
        value = self.search.value_of(self._evaluate, chosen)
        sites = self._affordable(chosen)
        while len(sites):
            sets = list(_with_each(chosen, sites))
            savings = np.full(len(sites), np.nan)
            for index, answer in enumerate(self.search.answers(self._evaluate, sets)):
                savings[index] = value - answer[0]
                if not len(chosen):
                    self.saving_alone[sites[index]] = savings[index]
            best = int(np.argmax(savings / self.cost[sites]))
            chosen = sets[best]
            value = value - savings[best]
            sites = self._affordable(chosen)

    def best_sites(self, count: int) -> Indices:
        """The sites that saved most for their cost by themselves, in the greedy search."""
        return np.argsort(-np.nan_to_num(self.saving_alone) / self.cost)[:count]

    def improve(self, start: Indices, among: Indices | None = None) -> None:
        """Local search from a set. Sites are added only from `among`, if that is given."""
        local_search(self.search, self._evaluate, start, partial(self._neighbours, among=among))

    def starting_sets(self, evaluator: SignEvaluator, seed: int) -> Iterator[Indices]:
        """The three kinds of start for a local search.

        The first takes sites in the order of what full information would save from there on. The
        second does the same, but ranks the sites anew after each pick. The others are random.
        """
        demand = evaluator.setup.traffic[evaluator.audience].demand
        trips_by_destination = np.add.reduceat(demand.trips, demand.first[:-1])
        nodes = evaluator.setup.network.nodes
        places = nodes.departure_places[evaluator.sites]
        informed_times = evaluator.least_times(np.ones(len(nodes), bool), places)

        def rank_sites(chosen: Indices) -> Indices:
            with np.errstate(invalid="ignore"):  # both are infinite where no way leads on
                times = evaluator.least_times(evaluator.informed_nodes(chosen), places)
                saving = times - informed_times
            worth = trips_by_destination @ np.nan_to_num(saving, posinf=0.0)
            return np.argsort(-worth / self.cost, kind="stable")

        yield self._fill(rank_sites(_NO_SITES))

        chosen = _NO_SITES
        while len(self._affordable(chosen)):
            chosen = self._with_first(chosen, rank_sites(chosen))
        yield chosen

        rng = np.random.default_rng(seed)
        for _ in range(_RANDOM_STARTS):
            yield self._fill(rng.permutation(len(self.cost)))

    def anneal(self, seed: int) -> None:
        """Anneal from a random set."""
        start = self._fill(np.random.default_rng(seed).permutation(len(self.cost)))
        stage = max(len(self.cost) * len(start) // 2, 10)
        # Where a task holds many sets, a single one is too little work to send to a worker.
        workers = 1 if self.batch > 1 else current().size
        anneal(
            self.search,
            self._evaluate,
            start,
            self._random_move,
            stage=stage,
            seed=seed,
            workers=workers,
        )

    def _evaluate(self, sets: list[Indices]) -> Iterator[float]:
        """The value of each set. The best are noted in `best_sets`."""
        firsts = range(0, len(sets), self.batch)
        batches = [as_rows(sets[first : first + self.batch]) for first in firsts]
        if len(batches) > 1:
            values_by_batch = fan.each(_values, batches, self.values)
        else:
            values_by_batch = map(self.values, batches)
        for rows, values in zip(batches, values_by_batch, strict=True):
            self.best_sets.offer(rows, values)
            yield from values

    def _affordable(self, chosen: Indices) -> Indices:
        """The other sites that the rest of the budget can pay for."""
        fits = self.cost <= self.budget * (1 + SLACK) - self.cost[chosen].sum()
        fits[chosen] = False
        return np.flatnonzero(fits)

    def _with_first(self, chosen: Indices, order: Indices) -> Indices:
        """The set with one more site: the first in `order` that can be paid for."""
        sites = order[np.isin(order, self._affordable(chosen))]
        return np.union1d(chosen, sites[:1])

    def _fill(self, order: Indices) -> Indices:
        """Spend the budget on sites in an order of them all, skipping any that cost too much."""
        chosen = _NO_SITES
        while len(self._affordable(chosen)):
            chosen = self._with_first(chosen, order)
        return chosen

    def _neighbours(self, chosen: Indices, among: Indices | None) -> Iterator[Indices]:
        """Every set that one drop, one addition or one swap leads to."""
        smaller_sets = _without_each(chosen)
        yield from smaller_sets
        for base in (chosen, *smaller_sets):
            sites = np.setdiff1d(self._affordable(base), chosen)
            if among is not None:
                sites = np.intersect1d(sites, among)
            yield from _with_each(base, sites)

    def _random_move(self, chosen: Indices, rng: np.random.Generator) -> Indices:
        """One of the neighbours, each with the same chance."""
        bases = [*_without_each(chosen), chosen]
        additions = [self._affordable(base) for base in bases]
        counts = np.array([len(sites) for sites in additions])
        index = rng.choice(len(bases), p=counts / counts.sum())
        site = rng.choice(additions[index])
        if site in chosen:  # to put the same site back would be no move, so it stands for a drop
            return bases[index]
        return np.union1d(bases[index], [site])


def _values(values: Values, rows: Indices) -> Floats:
    return values(rows)


def _with_each(chosen: Indices, sites: Indices) -> Indices:
    """A row for each of the `sites`, which holds the chosen set with that site."""
    rows = np.column_stack([np.tile(chosen, (len(sites), 1)), sites])
    return np.sort(rows, axis=1)


def _without_each(chosen: Indices) -> list[Indices]:
    return [np.delete(chosen, index) for index in range(len(chosen))]
