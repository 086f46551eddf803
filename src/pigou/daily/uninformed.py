"""Drivers who choose a route by the mean and variance of its time, the same on every day.

A route costs `a * mean + b * variance + toll`, with a the value of time and b that of reliability
(Boyles, Kockelman and Waller 2010). A link's marginal toll is `u * mean' + w * variance'`, where u
and w sum a and b over its users, and the slopes are by its flow.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pigou.arrays import Floats
from pigou.daily.moments import TimeMoments
from pigou.design.tolls.program import least_tolls
from pigou.design.tolls.search import TollLimits, TollSearch
from pigou.paths.distributions import Distribution
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.mean_variance import Costs, PathFlows, PathUsers, equilibrate, measured, sums_of
from pigou.recourse.response import TollResponse
from pigou.recourse.solving import no_negative_loop
from pigou.runtime.stopping import Run

_LATTICE = 233, 144  # classes that stand for two distributions, and the stride between them


class MeanVarianceEquilibrium(NamedTuple):
    """By link that never closes. Money is in the unit of tolls."""

    flow: Floats
    toll: Floats
    cost: float  # money
    gap: float
    class_flow: Floats | None = None


class IdenticalDrivers:
    """Drivers with the same values, on links whose costs add up."""

    def __init__(
        self, moments: TimeMoments, value_of_time: float, value_of_reliability: float, gap: float
    ) -> None:
        self.setup, problem = moments.networks.unknown_day(value_of_reliability / value_of_time)
        self.response, self.worth = TollResponse(problem, len(moments.link), gap), value_of_time

    def under(self, toll: Floats) -> MeanVarianceEquilibrium:
        """`toll` is in units of time."""
        with no_negative_loop(self.setup, self.response.costs(toll)):
            solution = self.response.under(toll)
        cost = self.worth * self.response.cost(solution)
        return MeanVarianceEquilibrium(
            solution.flow[0, : len(toll)], self.worth * toll, cost, solution.gap
        )

    def marginal(self) -> Floats:
        return self.response.marginal(self.response.under(social=1.0, gap=0.01 * self.response.gap))

    def toll_search(self, rules: TollLimits) -> TollSearch:
        cap, response = (
            rules.cap[self.setup.states.link],
            replace(self.response, gap=0.01 * self.response.gap),
        )

        def gradients(tolls: list[Floats]) -> Iterator[Floats]:
            for toll in tolls:
                solution = response.under(toll)
                yield np.append(
                    response.cost(solution), response.gradient(solution, toll) * (cap > 0)
                )

        return TollSearch(gradients, gradients, cap, self.setup.network.minute)


def classes_of(time: Distribution, reliability: Distribution) -> tuple[Floats, Floats]:
    """Shares, and values of time and reliability. Continuous ones are taken on a lattice."""
    if time.values and time.shares and reliability.values and reliability.shares:
        values = np.stack(np.meshgrid(time.values, reliability.values, indexing="ij"), axis=-1)
        return np.outer(time.shares, reliability.shares).ravel(), values.reshape(-1, 2)
    size, stride = _LATTICE
    cuts = np.arange(size + 1) / size
    first, second = (
        size * np.diff(spread.quantiles().integral(cuts)) for spread in (time, reliability)
    )
    return np.full(size, 1 / size), np.column_stack(
        [first, second[stride * np.arange(size) % size]]
    )


@dataclass(frozen=True, eq=False)
class DiverseDrivers:
    """Drivers whose values differ, or whose routes hold links that fail together."""

    moments: TimeMoments
    shares: Floats
    values: Floats  # by class: of time, and of reliability
    gap: float

    @cached_property
    def users(self) -> PathUsers:
        setup = self.moments.networks.setup
        demand = ByOrigin.of(setup.network, setup.classes[0].pairs)
        weights = np.column_stack([self.values, np.ones(len(self.shares))])
        roads = roads_of(setup.network, self.moments.link)
        trips = np.outer(self.shares / self.shares.sum(), demand.trips)
        return PathUsers(roads, demand.pairs, trips, weights, self.moments.tied[0])

    @cached_property
    def own(self) -> Floats:
        plain = self.moments.networks.plain(self.moments.networks.always_open)[1]
        return plain.classes[0].fixed[: len(self.moments.link)]

    def _costs(self, sums: Floats, toll: Floats | None) -> Costs:
        """Without given tolls, each link charges what its last user costs the others."""
        now = self.moments.at(sums[2])
        slopes = np.array([now.mean_slope, now.variance_slope])
        charged = (sums[:2] * slopes).sum(axis=0).clip(0) if toll is None else toll
        slope = np.abs(self.shares @ self.values @ slopes) * (4 if toll is None else 1)
        cross = np.zeros((0, 0)) if self._adds_up else self.moments.covariance(now.time, now.time)
        return Costs(np.array([now.mean + self.own, now.variance, charged]), slope, cross)

    @cached_property
    def _adds_up(self) -> bool:
        return self.moments.adds_up

    def _equilibrium(self, routed: PathFlows, toll: Floats | None) -> MeanVarianceEquilibrium:
        use = self.users.matrix(routed.paths)
        sums = sums_of(self.users, use, routed.flow)
        costs = self._costs(sums, toll)
        paid = float((routed.flow * self.users.path_costs(use, costs)).sum())
        return MeanVarianceEquilibrium(
            sums[2],
            costs.criteria[2],
            paid - sums[2] @ costs.criteria[2],
            routed.gap,
            routed.flow @ use,
        )

    def under(self, toll: Floats | None) -> MeanVarianceEquilibrium:
        """The equilibrium under tolls in money, or with None under the marginal ones."""
        return self._equilibrium(
            equilibrate(self.users, lambda sums: self._costs(sums, toll), Run(self.gap)), toll
        )

    def managed(self, aversion: float, cap: Floats) -> MeanVarianceEquilibrium:
        """The flows of least mean plus `aversion` times variance of total time, and their tolls."""
        worth, none = float(self.values[0, 0]), np.zeros((0, 0))

        def marginal(sums: Floats) -> Costs:
            flow, now = sums[2], self.moments.at(sums[2])
            risk = aversion * self.moments.total_variance(flow)[1]
            criteria = np.array([now.mean + flow * now.mean_slope + self.own, 0 * flow, risk])
            return Costs(
                criteria, 4 * (worth * now.mean_slope + np.abs(risk) / flow.clip(1e-9)), none
            )

        routed = equilibrate(self.users, marginal, Run(1e-3 * self.gap))
        use = self.users.matrix(routed.paths)
        sums, trips = sums_of(self.users, use, routed.flow), self.users.trips[0]
        free, toll = self._costs(sums, np.zeros(len(cap))), np.zeros(len(cap))
        total, paths = float(routed.flow[0] @ self.users.path_costs(use, free)[0]), routed.paths
        while (
            now := measured(self.users, routed.paths, routed.flow, self._costs(sums, toll))
        ).gap > self.gap:
            known, paths = len(paths), paths.with_new(now.paths)
            if known == len(paths) and toll.any():
                break
            use = self.users.matrix(paths)
            labels = sparse.csr_array((np.ones(len(paths)), (np.arange(len(paths)), paths.pair)))
            whole = np.append(sums[2], -(1 + 0.1 * self.gap) * trips) / trips.mean()
            rows = sparse.vstack([sparse.hstack([-use, labels]), sparse.csr_array(whole[None])])
            bounds = np.append(self.users.path_costs(use, free)[0], -total / trips.mean())
            least_toll = least_tolls(sums[2], rows, bounds, cap, np.zeros(len(trips), bool))
            assert least_toll is not None
            toll = least_toll
        cost = (
            worth * sums[2] @ free.criteria[0] + aversion * self.moments.total_variance(sums[2])[0]
        )
        return MeanVarianceEquilibrium(sums[2], toll, float(cost), now.gap)
