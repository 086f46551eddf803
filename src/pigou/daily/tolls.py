"""The tolls of each case of Boyles, Kockelman and Waller (2010), in the unit of tolls.

Where marginal tolls are allowed and suit all drivers, they are the answer. Otherwise a search
starts from them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.daily.diverse import DiverseDrivers
from pigou.daily.equilibria import ByDay, DailyEquilibria, Equilibria, Terms
from pigou.daily.uninformed import Drivers, IdenticalDrivers
from pigou.design.tolls.search import TollLimits, TollSearch
from pigou.sampling.days import Days

# From the days, the gap, and whether they are solved again and again.
OfDays = Callable[[Days, float, bool], Equilibria]


@dataclass(frozen=True, eq=False)
class DailyTolls:
    given: Floats  # by link, and perhaps by day
    rules: TollLimits
    finder: TollSearch
    gap: float
    suits: bool  # whether marginal tolls are the same for all drivers

    def by_day(self, of_days: OfDays, days: Days, optimum: ByDay) -> Floats | None:
        """None if the marginal tolls of the `optimum` will do."""
        guess = optimum.toll - self.given
        if self.suits and self.rules.allow(guess) and not self.rules.coin:
            return None
        # Rare days have small gradients, so their tolls are measured in larger units.
        scale = np.sqrt(days.weight / days.weight.max()).clip(0.03)[:, None]
        return self._searched(of_days, days, guess, scale)

    def for_all_days(self, of_days: OfDays, days: Days) -> Floats:
        marginal = of_days(days, self.gap, False).solve(social=1.0).toll
        return self._searched(of_days, days, days.weight @ marginal - self.given, np.ones(1))

    def _searched(self, of_days: OfDays, days: Days, guess: Floats, scale: Floats) -> Floats:
        daily, rules = of_days(days, 0.01 * self.gap, True), self.rules

        def added(point: Floats) -> Floats:
            return np.asarray(np.minimum(point.reshape(guess.shape) / scale, rules.cap))

        def cost(more: Floats) -> float:
            return float(days.weight @ daily.solve(self.given + more).cost)

        def gradients(points: list[Floats]) -> Iterator[Floats]:
            assert isinstance(daily, DailyEquilibria)
            for point in points:
                by_day = daily.on(Terms(0.0, daily.gap, gradient=True), self.given + added(point))
                slopes = days.weight[:, None] * by_day.gradient / scale
                slopes = slopes if guess.ndim > 1 else slopes.sum(axis=0)
                yield np.append(days.weight @ by_day.cost, slopes)

        untolled = cost(0 * guess)
        if guess.ndim == 1 or not (self.suits and rules.allow(guess)):
            point = self.finder.best(
                lambda points: (cost(added(point)) for point in points),
                gradients if isinstance(daily, DailyEquilibria) else None,
                (rules.cap * scale).ravel(),
                (guess * scale).ravel(),
            )
            guess = added(point)
        return self.given + rules.best_rounding(guess, cost, untolled)

    def uninformed(self, drivers: Drivers, link: Indices) -> Floats:
        """By link that never closes."""
        given, rules = self.given[link], TollLimits(self.rules.cap[link], self.rules.coin)
        managed = isinstance(drivers, DiverseDrivers) and drivers.system is not None
        if isinstance(drivers, DiverseDrivers) and managed and drivers.is_plain and not rules.bind:
            added, is_best = drivers.enforcing() - given, True
        else:
            added = drivers.marginal() - given
            is_best = self.suits and not managed and rules.allow(added)

        def cost(more: Floats) -> float:
            return drivers.under(given + more).cost

        def gradients(points: list[Floats]) -> Iterator[Floats]:
            assert isinstance(drivers, IdenticalDrivers)
            return drivers.gradients([given + point for point in points])

        if not is_best:
            slopes = gradients if isinstance(drivers, IdenticalDrivers) else None
            added = self.finder.best(lambda points: map(cost, points), slopes, rules.cap, added)
        if rules.coin or not is_best:
            added = rules.best_rounding(added, cost, cost(0 * added))
        return given + added
