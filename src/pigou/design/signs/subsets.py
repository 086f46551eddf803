"""The sets of sites that a budget buys: all of them, or those that a bound cannot rule out."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.design.budget import SLACK
from pigou.runtime import checkpoint, fan
from pigou.search.history import Search

Values = Callable[[Indices], Floats]  # of rows of sites, which end in -1 where they are short


_LEADERS = 8


class BestSets:
    """The best sets so far, best first."""

    def __init__(self) -> None:
        self.values: dict[tuple[int, ...], float] = {}

    def offer(self, rows: Indices, values: Floats) -> None:
        for row in np.argsort(values, kind="stable")[:_LEADERS]:
            sites = rows[row]
            self.values.setdefault(tuple(sorted(sites[sites >= 0].tolist())), float(values[row]))
        self.values = dict(sorted(self.values.items(), key=lambda item: item[1])[:_LEADERS])

    @property
    def least(self) -> float:
        return next(iter(self.values.values()), np.inf)


class Bound(NamedTuple):
    """A set's value is at least `start - (base + its prices) * its and the base's factors`."""

    start: float
    price: Floats  # by variant and site. Each variant holds, and the first orders the search.
    factor: Floats  # by site; at least 1
    base_price: Floats  # by variant
    base_factor: float


def how_many(cost: Floats, budget: float, most: float) -> float:
    """The number of sets within a budget; at least `most`, if there are more."""
    totals: Counter[float] = Counter({0.0: 1})
    for price in np.sort(cost):
        totals.update(
            {round(s + price, 9): n for s, n in totals.items() if s + price <= budget * (1 + SLACK)}
        )
        if len(totals) > 20_000 and totals.total() > most:
            break
    return float(min(totals.total(), 10**300))


def padded(sets: list[Indices]) -> Indices:
    rows = np.full((len(sets), max(map(len, sets), default=0) + 1), -1)
    for row, sites in zip(rows, sets, strict=True):
        row[: len(sites)] = sites
    return rows


@dataclass
class Tree:
    """Depth first through the sets. Its memory does not grow with their number."""

    cost: Floats
    budget: float
    monotone: bool  # whether one more site never does harm
    bound: Bound | None = None

    def __post_init__(self) -> None:
        count = len(self.cost)
        self.order = (
            np.argsort(-self.bound.price[0], kind="stable") if self.bound else np.arange(count)
        )
        self.costs = self.cost[self.order]
        self.cheapest_after = np.append(np.minimum.accumulate(self.costs[::-1])[::-1][1:], np.inf)
        self.width = int(
            np.searchsorted(np.sort(self.cost).cumsum(), self.budget * (1 + SLACK), "right")
        )
        if self.bound:
            self.price, self.factor = self.bound.price[:, self.order], self.bound.factor[self.order]
            self.summed = np.append(0, self.price[0].cumsum())
            self.ratio = np.append(
                np.maximum.accumulate((self.price[0] / self.costs)[::-1])[::-1], 0
            )

    def _least(self, prefix: list[int], last: Indices, left: Floats) -> tuple[Floats, Floats]:
        """For each last site: bounds on the set, and on all that go on from it with `left`."""
        if not self.bound:
            return np.full(len(last), -np.inf), np.full(len(last), -np.inf)
        price = (self.bound.base_price + self.price[:, prefix].sum(axis=1))[:, None] + self.price[
            :, last
        ]
        factor = self.bound.base_factor * self.factor[prefix].prod() * self.factor[last]
        more = np.clip(left / self.cheapest_after[last], 0, len(self.cost) - 1 - last).astype(int)
        rest = np.minimum(
            self.summed[last + 1 + more] - self.summed[last + 1], left * self.ratio[last + 1]
        )
        with np.errstate(over="ignore"):
            widest = np.minimum(factor * self.factor.max() ** more, 1e200)
        return self.bound.start - factor * price.min(axis=0), self.bound.start - widest * (
            price[0] + np.maximum(rest, 0)
        )

    def _blocks(
        self, prefix: list[int], best_sets: BestSets, done: list[int] | None
    ) -> Iterator[tuple[list[int], Indices]]:
        """Each prefix, with the last sites that are worth a look. They come in rising order."""
        last = np.arange(prefix[-1] + 1 if prefix else 0, len(self.cost))
        left = self.budget * (1 + SLACK) - self.costs[prefix].sum() - self.costs[last]
        last, left = last[left >= 0], left[left >= 0]
        bound, onward = self._least(prefix, last, left)
        grows = left >= self.cheapest_after[last]
        if done is None or prefix > done:
            yield prefix, last[(bound < _bar(best_sets)) & ~(grows & self.monotone)]
        for site, least in zip(last[grows].tolist(), onward[grows].tolist(), strict=True):
            if least < _bar(best_sets) and (
                done is None or [*prefix, site] >= done[: len(prefix) + 1]
            ):
                yield from self._blocks([*prefix, site], best_sets, done)

    def _batches(
        self, search: Search, best_sets: BestSets, done: list[int] | None, size: int
    ) -> Iterator[tuple[list[int] | None, Indices]]:
        """Rows of sites, each with the last prefix that is finished once they are."""
        rows, waiting = [np.zeros((0, self.width), np.int64)], 0
        for prefix, last in self._blocks([], best_sets, done):
            search.stop_if_spent()  # a good bound can rule out sets for long without a batch
            block = np.full((len(last), self.width), -1)
            block[:, : len(prefix)], block[:, len(prefix)] = self.order[prefix], self.order[last]
            rows, waiting = [*rows, block] if len(last) else rows, waiting + len(last)
            if waiting >= size:
                whole = np.concatenate(rows)
                *first, final = np.array_split(whole, waiting // size)
                yield from ((done, part) for part in first)
                yield prefix, final
                rows, waiting, done = rows[:1], 0, prefix
        if waiting:
            yield done, np.concatenate(rows)

    def search(self, search: Search, values: Values, best_sets: BestSets, size: int) -> float:
        """Evaluate `size` sets in a task. Returns a bound on those that a limit left unseen."""
        done = None
        if packed := checkpoint.recall("sets"):
            done, best_sets.values = _unpacked(packed)
        with search.until_spent():
            search.stop_if_spent()
            for finished, rows, totals in fan.each(
                _values, self._batches(search, best_sets, done, size), values
            ):
                done = finished
                best_sets.offer(rows, totals)
                best = rows[np.argmin(totals)]
                search.record(np.sort(best[best >= 0]), float(totals.min()), len(rows))
                checkpoint.offer("sets", lambda done=done: _packed(done, best_sets))  # type: ignore[misc]
                search.stop_if_spent()
            search.reason = "all sets were tried" + " or ruled out" * bool(self.bound)
            return np.inf
        first = np.arange(done[0] if done else 0, len(self.cost))
        return float(np.min(self._least([], first, self.budget * (1 + SLACK) - self.costs[first])))


def _bar(best_sets: BestSets) -> float:
    return best_sets.least - 1e-12 * abs(best_sets.least)


def _values(
    values: Values, batch: tuple[list[int] | None, Indices]
) -> tuple[list[int] | None, Indices, Floats]:
    totals = values(batch[1])
    return *batch, totals


def _packed(done: list[int] | None, best_sets: BestSets) -> bytes:
    return json.dumps([done, list(best_sets.values.items())]).encode()


def _unpacked(packed: bytes) -> tuple[list[int] | None, dict[tuple[int, ...], float]]:
    done, best_sets = json.loads(packed)
    return done, {tuple(sites): value for sites, value in best_sets}
