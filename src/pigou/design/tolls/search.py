"""The rules that tolls must obey, and the search for the best tolls within them.

The search minimizes the cost to society at the equilibrium under the tolls, each from 0 to its cap.
That cost is not convex. H1 of Boyles (2009, section 5.3) is a mean of first-best tolls, and the
other methods start from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from pigou.arrays import Floats
from pigou.errors import within
from pigou.network.network import Network
from pigou.options import Amount, LinkChoice, Positive, doc
from pigou.search.anneal import anneal
from pigou.search.descent import descend, halve
from pigou.search.history import Evaluate, Search

Tollable = Annotated[LinkChoice | None, doc("The only links to toll: ids, or columns to match.")]
MaxToll = Annotated[Amount | None, doc("The highest toll on a link.")]
Coin = Annotated[Positive | None, doc("Round tolls to multiples of this.")]
Method = Annotated[
    Literal["gradient", "h1", "h2", "anneal"],
    doc("How to search for one toll a link: by the gradient, or as Boyles (2009) does."),
]

_STARTS = 14
_ANNEAL_MINUTES = 3.0  # the most that a toll moves at once: $0.50 at $10 an hour


@dataclass(frozen=True, eq=False)
class TollLimits:
    """In units of time."""

    cap: Floats  # by link; 0 where no toll is allowed
    coin: float | None

    @classmethod
    def of(
        cls,
        network: Network,
        tollable: LinkChoice | None,
        max_toll: float | None,
        coin: float | None,
        worth: float,
    ) -> "TollLimits":
        with within("tollable"):
            allowed = network.links.chosen(tollable)
        most = np.inf if max_toll is None else max_toll
        if coin and max_toll is not None:
            most = coin * np.floor(most / coin + 1e-9)
        return cls(np.where(allowed, most / worth, 0.0), coin and coin / worth)

    @property
    def bind(self) -> bool:
        return bool(np.isfinite(self.cap).any())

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
    """The tolls are those that may be above 0."""

    values: Evaluate
    gradients: Evaluate  # the value, and then the gradient
    cap: Floats
    minute: float  # in the network's unit of time
    workers: int = 1  # that can find values at once

    def run(
        self, search: Search, method: str, guess: Floats, starts: int | None, seed: int
    ) -> Floats:
        """The best tolls found. `guess` is a mean of first-best tolls."""
        first, rng = np.minimum(guess, self.cap), np.random.default_rng(seed)
        size = float(guess.mean()) if guess.any() else self.minute

        def move(toll: Floats, rng: np.random.Generator) -> Floats:
            change = _ANNEAL_MINUTES * self.minute * rng.uniform(-1, 1, len(toll))
            return np.clip(toll + change, 0, self.cap)

        with search.until_spent():
            if method == "gradient":
                count = starts or _STARTS
                scales = np.exp(rng.uniform(-3, 0.5, (count, 1)))
                more = scales * rng.random((count, len(first))) * (guess + size)
                points = [first, 0 * first, *np.minimum(more, self.cap)]
                descend(search, self.gradients, points[:count], self.cap, 0.05 * size)
            elif method == "h2":
                halve(search, self.gradients, first, self.cap, size)
            elif method == "anneal":
                anneal(
                    search,
                    self.values,
                    first,
                    move,
                    stage=max(len(first) // 2, 10),
                    seed=seed,
                    workers=self.workers,
                )
            else:
                search.one(self.values, first)
                search.reason = "H1 makes one guess"
        return search.best
