"""The sets of sites that a budget buys: all of them, or those that a bound cannot rule out.

Many sets travel together as the rows of an array, in which a short set is filled up with -1.
"""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.design.budget import SLACK
from pigou.runtime import checkpoint, fan
from pigou.search.history import Search

Values = Callable[[Indices], Floats]  # gives the value of each row of sites
SiteSet = tuple[int, ...]  # sorted
Prefix = list[int]  # the first sites of some sets, as rising ranks in the order of a `SetTree`

LEADERS = 8  # how many of the best sets are kept
_MANY_SUMS = 20_000


class BestSets:
    """The few sets of least value so far."""

    def __init__(self) -> None:
        self.values: dict[SiteSet, float] = {}  # best first

    def offer(self, rows: Indices, values: Floats) -> None:
        """Keep any of these sets that are among the best."""
        for index in np.argsort(values, kind="stable")[:LEADERS]:
            chosen = tuple(sorted(sites_in(rows[index]).tolist()))
            self.values.setdefault(chosen, float(values[index]))
        ranked = sorted(self.values.items(), key=lambda item: item[1])
        self.values = dict(ranked[:LEADERS])

    @property
    def value_to_beat(self) -> float:
        """A little under the least value, so that a set that only ties with it can be ruled out."""
        least = next(iter(self.values.values()), np.inf)
        return least - 1e-12 * abs(least)


class Bound(NamedTuple):
    """A lower bound on the value of a set.

    It is `value_without_signs - (sum of prices) * (product of factors)`, over the sites of the set
    and the signs that stand.
    """

    value_without_signs: float
    price: Floats  # by variant and site. Each variant holds, and the first orders the search.
    factor: Floats  # by site; at least 1
    standing_price: Floats  # by variant: the sum over the signs that stand
    standing_factor: float  # the product over them


class _Batch(NamedTuple):
    """The sets of one task."""

    rows: Indices
    finished: Prefix | None  # the last prefix that is done with once these rows are


def count_sets(cost: Floats, budget: float, most: float) -> float:
    """The number of sets within a budget. Once that is past `most`, the count may stop early."""
    sets_by_sum: Counter[float] = Counter({0.0: 1})
    for site_cost in np.sort(cost):
        with_site = {
            round(spent + site_cost, 9): sets
            for spent, sets in sets_by_sum.items()
            if spent + site_cost <= budget * (1 + SLACK)
        }
        sets_by_sum.update(with_site)
        if len(sets_by_sum) > _MANY_SUMS and sets_by_sum.total() > most:
            break
    return float(min(sets_by_sum.total(), 10**300))


def as_rows(sets: list[Indices]) -> Indices:
    longest = max(map(len, sets), default=0)
    rows = np.full((len(sets), longest + 1), -1)
    for row, sites in zip(rows, sets, strict=True):
        row[: len(sites)] = sites
    return rows


def sites_in(row: Indices) -> Indices:
    return row[row >= 0]


@dataclass
class SetTree:
    """Goes through the sets depth first. Its memory does not grow with their number.

    Sites are ranked, by falling price if there is a bound. A set is a prefix of rising ranks and
    one last rank, and the sets that go on from it are its branch.
    """

    cost: Floats  # by site
    budget: float
    monotone: bool  # whether one more site never does harm
    bound: Bound | None = None

    def __post_init__(self) -> None:
        self.spendable = self.budget * (1 + SLACK)
        self.most_sites = int(np.searchsorted(np.sort(self.cost).cumsum(), self.spendable, "right"))
        # All arrays below are by rank.
        if self.bound is None:
            self.site = np.arange(len(self.cost))
        else:
            self.site = np.argsort(-self.bound.price[0], kind="stable")
        self.ranked_cost = self.cost[self.site]
        cheapest_from = np.minimum.accumulate(self.ranked_cost[::-1])[::-1]
        self.cheapest_after = np.append(cheapest_from[1:], np.inf)
        if self.bound is not None:
            self.price = self.bound.price[:, self.site]
            self.factor = self.bound.factor[self.site]
            self.price_before = np.append(0, self.price[0].cumsum())
            price_per_cost = self.price[0] / self.ranked_cost
            self.best_rate_from = np.append(np.maximum.accumulate(price_per_cost[::-1])[::-1], 0)

    def search(self, search: Search, values: Values, best_sets: BestSets, batch_size: int) -> float:
        """Evaluate the sets, about `batch_size` of them in a task.

        Returns a bound on the sets that a limit left untried, which is inf if there are none.
        """
        finished = None
        if packed := checkpoint.recall("sets"):
            finished, best_sets.values = _unpack_progress(packed)
        with search.until_spent():
            search.stop_if_spent()
            batches = self._batches(search, best_sets, finished, batch_size)
            for batch, batch_values in fan.each(_evaluate_batch, batches, values):
                finished = batch.finished
                best_sets.offer(batch.rows, batch_values)
                best = np.sort(sites_in(batch.rows[np.argmin(batch_values)]))
                search.record(best, float(batch_values.min()), count=len(batch.rows))
                checkpoint.offer("sets", partial(_pack_progress, finished, best_sets))
                search.stop_if_spent()
            if self.bound is None:
                search.reason = "all sets were tried"
            else:
                search.reason = "all sets were tried or ruled out"
            return np.inf
        return self._untried_bound(finished)

    def _untried_bound(self, finished: Prefix | None) -> float:
        """The least bound of the main branches that are not done with."""
        ranks = np.arange(finished[0] if finished else 0, len(self.cost))
        set_bound, branch_bound = self._bounds([], ranks, self.spendable - self.ranked_cost[ranks])
        return float(np.min([set_bound, branch_bound]))

    def _batches(
        self, search: Search, best_sets: BestSets, finished: Prefix | None, batch_size: int
    ) -> Iterator[_Batch]:
        """The sets to try after the prefix `finished`, gathered into tasks."""
        blocks: list[Indices] = []
        waiting = 0  # rows in the blocks
        for prefix, last in self._sets_to_try([], best_sets, finished):
            search.stop_if_spent()  # a good bound can rule out sets for long without a batch
            if not len(last):
                continue
            block = np.full((len(last), self.most_sites), -1)
            block[:, : len(prefix)] = self.site[prefix]
            block[:, len(prefix)] = self.site[last]
            blocks.append(block)
            waiting += len(last)
            if waiting >= batch_size:
                *early_parts, last_part = np.array_split(
                    np.concatenate(blocks), waiting // batch_size
                )
                for rows in early_parts:
                    yield _Batch(rows, finished)
                finished = prefix
                yield _Batch(last_part, finished)
                blocks = []
                waiting = 0
        if waiting:
            yield _Batch(np.concatenate(blocks), finished)

    def _sets_to_try(
        self, prefix: Prefix, best_sets: BestSets, finished: Prefix | None
    ) -> Iterator[tuple[Prefix, Indices]]:
        """Each prefix in the branch of this one, with the last ranks that could beat the best set.

        Prefixes come in the order in which lists compare, and those up to `finished` are left out.
        """
        last = np.arange(prefix[-1] + 1 if prefix else 0, len(self.cost))
        money_left = self.spendable - self.ranked_cost[prefix].sum() - self.ranked_cost[last]
        is_affordable = money_left >= 0
        last = last[is_affordable]
        money_left = money_left[is_affordable]
        set_bound, branch_bound = self._bounds(prefix, last, money_left)
        can_grow = money_left >= self.cheapest_after[last]

        if finished is None or prefix > finished:
            is_worth_trying = set_bound < best_sets.value_to_beat
            if self.monotone:  # a larger set is then at least as good
                is_worth_trying &= ~can_grow
            yield prefix, last[is_worth_trying]

        branches = zip(last[can_grow].tolist(), branch_bound[can_grow].tolist(), strict=True)
        for rank, least_value in branches:
            if least_value < best_sets.value_to_beat:
                longer = [*prefix, rank]
                if finished is None or longer >= finished[: len(longer)]:
                    yield from self._sets_to_try(longer, best_sets, finished)

    def _bounds(self, prefix: Prefix, last: Indices, money_left: Floats) -> tuple[Floats, Floats]:
        """For each last rank: a bound on the value of the set, and one on all of its branch."""
        bound = self.bound
        if bound is None:
            return np.full(len(last), -np.inf), np.full(len(last), -np.inf)
        prefix_price = bound.standing_price + self.price[:, prefix].sum(axis=1)
        price = prefix_price[:, None] + self.price[:, last]
        factor = bound.standing_factor * self.factor[prefix].prod() * self.factor[last]
        set_bound = bound.value_without_signs - factor * price.min(axis=0)

        # More sites add at most the prices of the next ranks, which are the highest that remain.
        # They also add at most what the money left buys at the best rate that remains.
        later_sites = len(self.cost) - 1 - last
        more_sites = np.clip(money_left / self.cheapest_after[last], 0, later_sites).astype(int)
        next_prices = self.price_before[last + 1 + more_sites] - self.price_before[last + 1]
        more_price = np.minimum(next_prices, money_left * self.best_rate_from[last + 1])
        branch_price = price[0] + np.maximum(more_price, 0)
        with np.errstate(over="ignore"):
            branch_factor = np.minimum(factor * self.factor.max() ** more_sites, 1e200)
        return set_bound, bound.value_without_signs - branch_factor * branch_price


def _evaluate_batch(values: Values, batch: _Batch) -> tuple[_Batch, Floats]:
    return batch, values(batch.rows)


def _pack_progress(finished: Prefix | None, best_sets: BestSets) -> bytes:
    return json.dumps([finished, list(best_sets.values.items())]).encode()


def _unpack_progress(packed: bytes) -> tuple[Prefix | None, dict[SiteSet, float]]:
    finished, best_sets = json.loads(packed)
    return finished, {tuple(sites): value for sites, value in best_sets}
