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
MaxToll = Annotated[
    Amount | None,
    doc("The highest toll to add to a link. The network's own and `tolls` come on top."),
]
Coin = Annotated[Positive | None, doc("Round the added tolls to multiples of this.")]
Method = Annotated[
    Literal["gradient", "h1", "h2", "anneal"],
    doc("How to search for one toll a link: by the gradient, or as Boyles (2009) does."),
]

_STARTS = 14
_GUESS_FACTORS = (1.0, 0.0, 0.5, 0.25, 0.75, 0.1, 1.5, 2.5)  # that a search without gradient tries
_MOST_SIMPLEX_TOLLS = 12  # that Nelder-Mead polishes
_SIMPLEX_SIZES = (0.1, 0.02)  # of the range of a toll
_ANNEAL_MINUTES = 3.0  # the most that a toll moves at once: $0.50 at $10 an hour


@dataclass(frozen=True, eq=False)
class TollLimits:
    """The highest tolls, and the coin that tolls are multiples of."""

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
        """From the user's options. Their amounts are divided by `worth`, the unit of the limits."""
        with within("tollable"):
            allowed = network.links.select_choice(tollable) & network.links.is_road
        highest = np.inf if max_toll is None else max_toll
        if coin and max_toll is not None:
            highest = coin * np.floor(max_toll / coin + 1e-9)
        return cls(cap=np.where(allowed, highest / worth, 0.0), coin=coin / worth if coin else None)

    @property
    def has_caps(self) -> bool:
        """Whether any link has a highest toll, or may have none."""
        return bool(np.isfinite(self.cap).any())

    def allows(self, toll: Floats, link: Indices | slice = slice(None)) -> bool:
        """Whether first-best tolls obey the limits. A negative one gives back a standing toll."""
        cap = self.cap[link]
        return bool(np.where(cap > 0, toll <= cap, toll == 0).all())

    def rounded(self, toll: Floats, shift: float = 0.5) -> Floats:
        """In whole coins. The greater the `shift`, from 0 to 1, the more tolls are rounded up."""
        if not self.coin:
            return toll
        return np.floor(toll / self.coin + shift) * self.coin

    def best_rounding(
        self, toll: Floats, cost: Callable[[Floats], float], untolled: float
    ) -> Floats:
        """The best of a few roundings, or no toll at all unless that beats the `untolled` cost."""
        roundings = [toll]
        if self.coin:
            roundings = [self.rounded(toll, shift) for shift in (0.5, 0.25, 0.75)]
        costs = [cost(rounding) for rounding in roundings]
        if min(costs) < untolled:
            return roundings[int(np.argmin(costs))]
        return np.zeros_like(toll)


@dataclass(frozen=True)
class TollSearch:
    """How to search for tolls. It knows them only by the functions that evaluate them."""

    search: Search
    method: str
    starts: int | None
    seed: int
    minute: float  # the toll that is worth a minute

    def best_tolls(
        self,
        values: Evaluate,
        gradients: Evaluate | None,
        cap: Floats,
        guess: Floats,
        workers: int = 1,
    ) -> Floats:
        """The best tolls found, from a `guess` such as a mean of first-best ones.

        An answer of `gradients` is the value, and then the gradient. `workers` can find values at
        once. The search itself sees only the tolls that are free to move, as their cap is above 0.
        """
        free = np.flatnonzero(cap > 0)
        if not len(free):
            return np.zeros(len(cap))

        def all_tolls(free_tolls: Floats) -> Floats:
            return np.bincount(free, weights=free_tolls, minlength=len(cap)).astype(float)

        def free_values(candidates: list[Floats]) -> Iterator[Floats]:
            return iter(values([all_tolls(candidate) for candidate in candidates]))

        def free_gradients(candidates: list[Floats]) -> Iterator[Floats]:
            assert gradients
            value_and_free = np.append(0, 1 + free)
            for answer in gradients([all_tolls(candidate) for candidate in candidates]):
                yield answer[value_and_free]

        with self.search.until_spent():
            self._run_method(
                values=free_values,
                gradients=None if gradients is None else free_gradients,
                cap=cap[free],
                guess=guess[free].clip(0),
                workers=workers,
            )
        return all_tolls(self.search.best)

    def _run_method(
        self, values: Evaluate, gradients: Evaluate | None, cap: Floats, guess: Floats, workers: int
    ) -> None:
        search = self.search
        start = np.minimum(guess, cap)
        typical_toll = float(guess.mean()) if guess.any() else self.minute
        if self.method == "anneal":
            self._anneal(values, start=start, cap=cap, workers=workers)
        elif self.method == "h1":
            search.answer(values, start)
            search.reason = "H1 makes one guess"
        elif gradients is None:
            _without_gradient(search, values, cap=cap, guess=guess, typical_toll=typical_toll)
        elif self.method == "h2":
            descend_by_halving(search, gradients, start=start, cap=cap, step=typical_toll)
        else:
            starts = self._starts(guess=guess, cap=cap, typical_toll=typical_toll)
            descend(search, gradients, starts=starts, cap=cap, step=0.05 * typical_toll)

    def _anneal(self, values: Evaluate, *, start: Floats, cap: Floats, workers: int) -> None:
        def move(toll: Floats, rng: np.random.Generator) -> Floats:
            change = _ANNEAL_MINUTES * self.minute * rng.uniform(-1, 1, len(toll))
            return np.clip(toll + change, 0, cap)

        stage = max(len(start) // 2, 10)
        anneal(self.search, values, start, move, stage=stage, seed=self.seed, workers=workers)

    def _starts(self, *, guess: Floats, cap: Floats, typical_toll: float) -> list[Floats]:
        """The guess, no tolls at all, and then random tolls of many sizes."""
        count = self.starts or _STARTS
        rng = np.random.default_rng(self.seed)
        scales = np.exp(rng.uniform(-3, 0.5, (count, 1)))
        random_tolls = scales * rng.random((count, len(guess))) * (guess + typical_toll)
        starts = [np.minimum(guess, cap), np.zeros(len(guess)), *np.minimum(random_tolls, cap)]
        return starts[:count]


def _without_gradient(
    search: Search, values: Evaluate, *, cap: Floats, guess: Floats, typical_toll: float
) -> None:
    """Try multiples of the guess, then one toll at a time, and then, if they are few, all."""
    search.try_all(values, [np.minimum(factor * guess, cap) for factor in _GUESS_FACTORS])
    highest_likely = 2 * max(search.best.max(), 0.25 * guess.max()) + 0.5 * typical_toll
    high = min(cap.max(), highest_likely)
    by_scans(search, values, search.best, low=0.0, high=high, kind="", gap=1e-7)
    if len(cap) > _MOST_SIMPLEX_TOLLS:
        return

    def value_within_caps(toll: Floats) -> float:
        return search.value_of(values, np.clip(toll, 0, cap))

    for size in _SIMPLEX_SIZES:
        # Each further corner raises one toll, or lowers it where the cap is in the way.
        edge = size * high
        steps = np.where(search.best + edge > cap, -edge, edge)
        simplex = search.best + np.vstack([np.zeros(len(steps)), np.diag(steps)])
        optimize.minimize(
            value_within_caps,
            search.best,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-4 * high, "fatol": np.inf},
        )


def best_by_gradient(
    finder: TollSearch, response: TollResponse, owner: Indices, *, cap: Floats, guess: Floats
) -> Floats:
    """By slot: the best tolls found. The slots of one `owner` share a toll, a cap and a guess."""

    def values(candidates: list[Floats]) -> Iterator[float]:
        return fan.each(_cost_under, (candidate[owner] for candidate in candidates), response)

    def gradients(candidates: list[Floats]) -> Iterator[Floats]:
        for candidate in candidates:
            toll = candidate[owner]
            solution = response.equilibrium_under(toll)
            gradient = np.bincount(owner, response.gradient(solution, toll), len(cap))
            yield np.append(response.cost(solution), gradient)

    by_owner = finder.best_tolls(values, gradients, cap=cap, guess=guess, workers=current().size)
    return np.asarray(by_owner[owner])


def _cost_under(response: TollResponse, toll: Floats) -> float:
    # A copy solves, so that the start of later solves does not depend on where this one ran.
    solution = replace(response).equilibrium_under(toll)
    return response.cost(solution)
