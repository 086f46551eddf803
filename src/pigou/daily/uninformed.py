"""Drivers who choose a route by the mean and variance of its time, the same on every day."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pigou.arrays import Floats
from pigou.daily.moments import Odds
from pigou.design.tolls.program import least_tolls
from pigou.design.tolls.search import Rules, TollSearch
from pigou.paths.distributions import Distribution
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.mean_variance import Choosers, Costs, Routed, equilibrate, measured, sums_of
from pigou.recourse.response import Drivers
from pigou.recourse.solving import no_negative_loop
from pigou.runtime.stopping import Run

_LATTICE = 233, 144  # classes that stand for two distributions, and the stride between them


class Habit(NamedTuple):
    """By link that never closes. Money is in the unit of tolls."""

    flow: Floats
    toll: Floats
    cost: float  # money
    gap: float
    class_flow: Floats | None = None


class Alike:
    """Drivers with the same values, on links whose costs add up."""

    def __init__(
        self, odds: Odds, value_of_time: float, value_of_reliability: float, gap: float
    ) -> None:
        self.setup, problem = odds.calendar.unknown_day(value_of_reliability / value_of_time)
        self.drivers, self.worth = Drivers(problem, len(odds.link), gap), value_of_time

    def under(self, toll: Floats) -> Habit:
        """`toll` is in units of time."""
        with no_negative_loop(self.setup, self.drivers.costs(toll)):
            solution = self.drivers.under(toll)
        cost = self.worth * self.drivers.cost(solution)
        return Habit(solution.flow[0, : len(toll)], self.worth * toll, cost, solution.gap)

    def marginal(self) -> Floats:
        return self.drivers.marginal(self.drivers.under(social=1.0, gap=0.01 * self.drivers.gap))

    def toll_search(self, rules: Rules) -> TollSearch:
        cap, drivers = (
            rules.cap[self.setup.states.link],
            replace(self.drivers, gap=0.01 * self.drivers.gap),
        )

        def gradients(tolls: list[Floats]) -> Iterator[Floats]:
            for toll in tolls:
                solution = drivers.under(toll)
                yield np.append(
                    drivers.cost(solution), drivers.gradient(solution, toll) * (cap > 0)
                )

        return TollSearch(gradients, gradients, cap, self.setup.network.minute)


def classes_of(time: Distribution, reliability: Distribution) -> tuple[Floats, Floats]:
    """Shares, and values of time and reliability. Continuous ones are taken on a lattice."""
    if time.values and time.shares and reliability.values and reliability.shares:
        values = np.stack(np.meshgrid(time.values, reliability.values, indexing="ij"), axis=-1)
        return np.outer(time.shares, reliability.shares).ravel(), values.reshape(-1, 2)
    size, stride = _LATTICE
    cuts = np.arange(size + 1) / size
    first, second = (size * np.diff(one.quantiles().integral(cuts)) for one in (time, reliability))
    return np.full(size, 1 / size), np.column_stack(
        [first, second[stride * np.arange(size) % size]]
    )


@dataclass(frozen=True, eq=False)
class Diverse:
    """Drivers whose values differ, or whose routes hold links that fail together."""

    odds: Odds
    shares: Floats
    values: Floats  # by class: of time, and of reliability
    gap: float

    @cached_property
    def people(self) -> Choosers:
        setup = self.odds.calendar.setup
        demand = ByOrigin.of(setup.network, setup.classes[0].pairs)
        weights = np.column_stack([self.values, np.ones(len(self.shares))])
        roads = roads_of(setup.network, self.odds.link)
        trips = np.outer(self.shares / self.shares.sum(), demand.trips)
        return Choosers(roads, demand.pairs, trips, weights, self.odds.tied[0])

    @cached_property
    def own(self) -> Floats:
        plain = self.odds.calendar.plain(self.odds.calendar.always_open)[1]
        return plain.classes[0].fixed[: len(self.odds.link)]

    def _costs(self, sums: Floats, toll: Floats | None) -> Costs:
        """Without given tolls, each link charges what its last user costs the others."""
        now = self.odds.at(sums[2])
        slopes = np.array([now.mean_slope, now.variance_slope])
        charged = (sums[:2] * slopes).sum(axis=0).clip(0) if toll is None else toll
        slope = np.abs(self.shares @ self.values @ slopes) * (4 if toll is None else 1)
        cross = np.zeros((0, 0)) if self._adds_up else self.odds.covariance(now.time, now.time)
        return Costs(np.array([now.mean + self.own, now.variance, charged]), slope, cross)

    @cached_property
    def _adds_up(self) -> bool:
        return self.odds.adds_up

    def _habit(self, routed: Routed, toll: Floats | None) -> Habit:
        use = self.people.matrix(routed.paths)
        sums = sums_of(self.people, use, routed.flow)
        costs = self._costs(sums, toll)
        paid = float((routed.flow * self.people.path_costs(use, costs)).sum())
        return Habit(
            sums[2],
            costs.criteria[2],
            paid - sums[2] @ costs.criteria[2],
            routed.gap,
            routed.flow @ use,
        )

    def under(self, toll: Floats | None) -> Habit:
        """The equilibrium under tolls in money, or with None under the marginal ones."""
        return self._habit(
            equilibrate(self.people, lambda sums: self._costs(sums, toll), Run(self.gap)), toll
        )

    def managed(self, aversion: float, cap: Floats) -> Habit:
        """The flows of least mean plus `aversion` times variance of total time, and their tolls."""
        worth, none = float(self.values[0, 0]), np.zeros((0, 0))

        def marginal(sums: Floats) -> Costs:
            flow, now = sums[2], self.odds.at(sums[2])
            risk = aversion * self.odds.total_variance(flow)[1]
            criteria = np.array([now.mean + flow * now.mean_slope + self.own, 0 * flow, risk])
            return Costs(
                criteria, 4 * (worth * now.mean_slope + np.abs(risk) / flow.clip(1e-9)), none
            )

        routed = equilibrate(self.people, marginal, Run(1e-3 * self.gap))
        use = self.people.matrix(routed.paths)
        sums, trips = sums_of(self.people, use, routed.flow), self.people.trips[0]
        free, toll = self._costs(sums, np.zeros(len(cap))), np.zeros(len(cap))
        total, paths = float(routed.flow[0] @ self.people.path_costs(use, free)[0]), routed.paths
        while (
            now := measured(self.people, routed.paths, routed.flow, self._costs(sums, toll))
        ).gap > self.gap:
            known, paths = len(paths), paths.with_new(now.paths)
            if known == len(paths) and toll.any():
                break
            use = self.people.matrix(paths)
            labels = sparse.csr_array((np.ones(len(paths)), (np.arange(len(paths)), paths.pair)))
            whole = np.append(sums[2], -(1 + 0.1 * self.gap) * trips) / trips.mean()
            rows = sparse.vstack([sparse.hstack([-use, labels]), sparse.csr_array(whole[None])])
            bounds = np.append(self.people.path_costs(use, free)[0], -total / trips.mean())
            found = least_tolls(sums[2], rows, bounds, cap, np.zeros(len(trips), bool))
            assert found is not None
            toll = found
        cost = worth * sums[2] @ free.criteria[0] + aversion * self.odds.total_variance(sums[2])[0]
        return Habit(sums[2], toll, float(cost), now.gap)
