"""The tolls of each case of Boyles, Kockelman and Waller (2010), in the unit of tolls.

Where marginal tolls are allowed and suit all drivers, they are the answer. Otherwise a search
starts from them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.daily.diverse import DiverseDrivers
from pigou.daily.equilibria import ByDay, DailyEquilibria, Request
from pigou.daily.solvers import Solvers
from pigou.daily.uninformed import Drivers, IdenticalDrivers
from pigou.design.tolls.search import TollLimits, TollSearch
from pigou.sampling.days import Days


@dataclass(frozen=True, eq=False, kw_only=True)
class DailyTolls:
    """Finds tolls on top of the given ones. What it returns includes the given ones."""

    solvers: Solvers
    given_toll: Floats  # by link, and perhaps by day
    limits: TollLimits
    finder: TollSearch
    gap: float

    @property
    def one_toll_suits_all(self) -> bool:
        return self.solvers.travellers.one_toll_suits_all

    def for_each_day(self, days: Days, optimum: ByDay) -> Floats | None:
        """By day and link, or None if the marginal tolls of the `optimum` will do."""
        guess = optimum.toll - self.given_toll
        if self.one_toll_suits_all and self.limits.allows(guess) and not self.limits.coin:
            return None
        # Rare days have small gradients, so their tolls are measured in larger units.
        scale = np.sqrt(days.weight / days.weight.max()).clip(0.03)[:, None]
        return self._search(days, guess=guess, scale=scale)

    def for_all_days(self, days: Days) -> Floats:
        """By link: one toll for all days. The search starts from the mean of the marginal ones."""
        optimum = self.solvers.for_days(days, self.gap, for_search=False).solve(social=1.0)
        guess = days.weight @ optimum.toll - self.given_toll
        return self._search(days, guess=guess, scale=np.ones(1))

    def _search(self, days: Days, *, guess: Floats, scale: Floats) -> Floats:
        """A point of the search holds the added tolls times `scale`, in one row."""
        equilibria = self.solvers.for_days(days, 0.01 * self.gap, for_search=True)
        limits = self.limits
        is_by_day = guess.ndim > 1

        def toll_at(point: Floats) -> Floats:
            return np.asarray(np.minimum(point.reshape(guess.shape) / scale, limits.cap))

        def cost_of(added_toll: Floats) -> float:
            return float(days.weight @ equilibria.solve(self.given_toll + added_toll).cost)

        def costs(points: list[Floats]) -> Iterator[float]:
            return (cost_of(toll_at(point)) for point in points)

        def costs_and_gradients(points: list[Floats]) -> Iterator[Floats]:
            assert isinstance(equilibria, DailyEquilibria)
            request = Request(social=0.0, gap=equilibria.gap, with_gradient=True)
            for point in points:
                by_day = equilibria.solve_request(request, self.given_toll + toll_at(point))
                gradient = days.weight[:, None] * by_day.gradient / scale
                if not is_by_day:
                    gradient = gradient.sum(axis=0)
                yield np.append(days.weight @ by_day.cost, gradient)

        untolled_cost = cost_of(np.zeros_like(guess))
        needs_only_rounding = is_by_day and self.one_toll_suits_all and limits.allows(guess)
        if needs_only_rounding:
            added_toll = guess
        else:
            best_point = self.finder.best_tolls(
                costs,
                gradients=costs_and_gradients if isinstance(equilibria, DailyEquilibria) else None,
                cap=(limits.cap * scale).ravel(),
                guess=(guess * scale).ravel(),
            )
            added_toll = toll_at(best_point)
        return self.given_toll + limits.best_rounding(added_toll, cost_of, untolled_cost)

    def for_uninformed(self, drivers: Drivers, link: Indices) -> Floats:
        """By `link`, which lists those that never close."""
        given_toll = self.given_toll[link]
        limits = replace(self.limits, cap=self.limits.cap[link])
        added_toll, is_best = self._first_uninformed_tolls(drivers, given_toll, limits)

        def cost_of(added: Floats) -> float:
            return drivers.equilibrium_under(given_toll + added).cost

        def costs(candidates: list[Floats]) -> Iterator[float]:
            return (cost_of(added) for added in candidates)

        def costs_and_gradients(candidates: list[Floats]) -> Iterator[Floats]:
            assert isinstance(drivers, IdenticalDrivers)
            return drivers.costs_and_gradients([given_toll + added for added in candidates])

        if not is_best:
            gradients = costs_and_gradients if isinstance(drivers, IdenticalDrivers) else None
            added_toll = self.finder.best_tolls(costs, gradients, cap=limits.cap, guess=added_toll)
        if limits.coin or not is_best:
            untolled_cost = cost_of(np.zeros_like(added_toll))
            added_toll = limits.best_rounding(added_toll, cost_of, untolled_cost)
        return given_toll + added_toll

    def _first_uninformed_tolls(
        self, drivers: Drivers, given_toll: Floats, limits: TollLimits
    ) -> tuple[Floats, bool]:
        """The tolls to add that need no search, and whether they are the best."""
        if isinstance(drivers, DiverseDrivers) and drivers.value_of_system_reliability is not None:
            if drivers.are_identical_cars and not limits.has_caps:
                return drivers.enforcing_tolls() - given_toll, True
            return drivers.marginal_tolls() - given_toll, False
        added_toll = drivers.marginal_tolls() - given_toll
        return added_toll, self.one_toll_suits_all and limits.allows(added_toll)
