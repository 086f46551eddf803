"""The rules that tolls must obey, and the search for the best tolls within them.

The search minimizes the cost to society at the equilibrium under the tolls, each from 0 to its cap.
That cost is not convex. H1 of Boyles (2009, section 5.3) is a mean of first-best tolls, and the
other methods start from it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from scipy import optimize

from pigou.base.arrays import Floats, Indices
from pigou.base.options import Amount, LinkChoice, Positive, doc
from pigou.errors import within
from pigou.network.network import NetworkData
from pigou.recourse.response import TollResponse
from pigou.runtime import fan
from pigou.runtime.current import current
from pigou.search.anneal import anneal
from pigou.search.descent import descend, descend_by_halving
from pigou.search.history import Evaluate, Search
from pigou.search.scans import by_scans

Tollable = Annotated[LinkChoice | None, doc("The only links to toll: ids, or columns to match.")]
MaxToll = Annotated[Amount | None, doc("The highest toll on a link.")]
Coin = Annotated[Positive | None, doc("Round tolls to multiples of this.")]
Method = Annotated[
    Literal["gradient", "h1", "h2", "anneal"],
    doc("How to search for one toll a link: by the gradient, or as Boyles (2009) does."),
]

_STARTS = 14
_SIMPLEX = 12  # the most tolls that Nelder-Mead polishes
_ANNEAL_MINUTES = 3.0  # the most that a toll moves at once: $0.50 at $10 an hour


@dataclass(frozen=True, eq=False)
class TollLimits:
    """In units of which the user's have `worth`."""

    cap: Floats  # by link; 0 where no toll is allowed
    coin: float | None

    @classmethod
    def of(
        cls,
        network: NetworkData,
        tollable: LinkChoice | None,
        max_toll: float | None,
        coin: float | None,
        worth: float,
    ) -> "TollLimits":
        with within("tollable"):
            allowed = network.links.chosen(tollable) & network.links.is_road
        most = np.inf if max_toll is None else max_toll
        if coin and max_toll is not None:
            most = coin * np.floor(most / coin + 1e-9)
        return cls(np.where(allowed, most / worth, 0.0), coin and coin / worth)

    @property
    def bind(self) -> bool:
        return bool(np.isfinite(self.cap).any())

    def allow(self, toll: Floats, link: Indices | slice = slice(None)) -> bool:
        """Whether first-best tolls obey the limits. They may give back a standing toll."""
        cap = self.cap[link]
        return bool(np.where(cap > 0, toll <= cap, toll == 0).all())

    def rounded(self, toll: Floats, shift: float = 0.5) -> Floats:
        return np.floor(toll / self.coin + shift) * self.coin if self.coin else toll

    def best_rounding(
        self, toll: Floats, cost: Callable[[Floats], float], untolled: float
    ) -> Floats:
        """The best of a few roundings, or no toll at all if that is better."""
        ways = [self.rounded(toll, shift) for shift in ((0.5, 0.25, 0.75) if self.coin else (0,))]
        costs = [cost(way) for way in ways]
        return ways[int(np.argmin(costs))] if min(costs) < untolled else np.zeros_like(toll)


@dataclass(frozen=True)
class TollSearch:
    search: Search
    method: str
    starts: int | None
    seed: int
    minute: float  # the toll that is worth one

    def best(
        self,
        values: Evaluate,
        gradients: Evaluate | None,
        cap: Floats,
        guess: Floats,
        workers: int = 1,
    ) -> Floats:
        """The best tolls found, from a `guess` such as a mean of first-best ones.

        An answer of `gradients` is the value, and then the gradient. `workers` can find values at
        once.
        """
        free = np.flatnonzero(cap > 0)

        def whole(part: Floats) -> Floats:
            return np.bincount(free, part, len(cap)).astype(float)

        def some_values(parts: list[Floats]) -> Iterator[Floats]:
            return iter(values([whole(part) for part in parts]))

        def some_gradients(parts: list[Floats]) -> Iterator[Floats]:
            assert gradients
            for answer in gradients([whole(part) for part in parts]):
                yield answer[np.append(0, 1 + free)]

        if not len(free):
            return np.zeros(len(cap))
        with self.search.until_spent():
            slopes = some_gradients if gradients else None
            self._run(some_values, slopes, cap[free], guess[free].clip(0), workers)
        return whole(self.search.best)

    def _run(
        self, values: Evaluate, gradients: Evaluate | None, cap: Floats, guess: Floats, workers: int
    ) -> None:
        search, first, rng = self.search, np.minimum(guess, cap), np.random.default_rng(self.seed)
        size = float(guess.mean()) if guess.any() else self.minute

        def move(toll: Floats, rng: np.random.Generator) -> Floats:
            change = _ANNEAL_MINUTES * self.minute * rng.uniform(-1, 1, len(toll))
            return np.clip(toll + change, 0, cap)

        if self.method == "anneal":
            stage = max(len(first) // 2, 10)
            anneal(search, values, first, move, stage=stage, seed=self.seed, workers=workers)
        elif self.method == "h1":
            search.answer(values, first)
            search.reason = "H1 makes one guess"
        elif gradients is None:
            _without_gradient(search, values, cap, guess, size)
        elif self.method == "h2":
            descend_by_halving(search, gradients, first, cap, size)
        else:
            count = self.starts or _STARTS
            scales = np.exp(rng.uniform(-3, 0.5, (count, 1)))
            more = scales * rng.random((count, len(first))) * (guess + size)
            points = [first, 0 * first, *np.minimum(more, cap)]
            descend(search, gradients, points[:count], cap, 0.05 * size)


def _without_gradient(
    search: Search, values: Evaluate, cap: Floats, guess: Floats, size: float
) -> None:
    """Multiples of the guess, then one toll at a time, and then the few together."""
    factors = (1.0, 0.0, 0.5, 0.25, 0.75, 0.1, 1.5, 2.5)
    list(search.answers(values, [np.minimum(factor * guess, cap) for factor in factors]))
    high = min(cap.max(), 2 * max(search.best.max(), 0.25 * guess.max()) + 0.5 * size)
    by_scans(search, values, search.best, 0.0, high, "", 1e-7)
    for reach in (0.1, 0.02) if len(cap) <= _SIMPLEX else ():
        steps = reach * high * np.where(search.best + reach * high > cap, -1, 1)
        simplex = search.best + np.vstack([0 * steps, np.diag(steps)])
        optimize.minimize(
            lambda toll: search.answer(values, np.clip(toll, 0, cap))[0],
            search.best,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-4 * high, "fatol": np.inf},
        )


def best_by_gradient(
    finder: TollSearch, response: TollResponse, owner: Indices, cap: Floats, guess: Floats
) -> Floats:
    """By slot: the best tolls found. The slots of one `owner` share a toll, a cap and a guess."""

    def gradients(candidates: list[Floats]) -> Iterator[Floats]:
        for candidate in candidates:
            solution = response.under(toll := candidate[owner])
            gradient = np.bincount(owner, response.gradient(solution, toll), len(cap))
            yield np.append(response.cost(solution), gradient)

    def values(candidates: list[Floats]) -> Iterator[float]:
        return fan.each(_cost, (candidate[owner] for candidate in candidates), response)

    return np.asarray(finder.best(values, gradients, cap, guess, current().size)[owner])


def _cost(response: TollResponse, toll: Floats) -> float:
    return response.cost(replace(response).under(toll))
