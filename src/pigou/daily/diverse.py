"""Uninformed drivers whose values differ, or whose routes hold links that fail together.

The objective sums each driver's `a * mean + b * variance`. A link's marginal toll is
`u * mean' + w * variance'`, where u and w sum a and b over its users, and the slopes are by its
flow; those who use two tied links add the slope of their covariance. If the agency has a value of
reliability, the variance of total time takes the place of the drivers' own (Boyles, Kockelman and
Waller 2010, equation 18). Neither objective is convex.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pigou.base.arrays import Floats, Indices
from pigou.daily.moments import Moments, TimeMoments
from pigou.daily.uninformed import Equilibrium
from pigou.design.tolls.program import least_tolls
from pigou.errors import InputError
from pigou.paths.distributions import Distribution
from pigou.paths.gradient_projection import PathFlows, equilibrate, renew_paths
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.mean_variance import Costs, PathUsers, Sums
from pigou.paths.sets import Paths
from pigou.recourse.problem import NegativeLoop
from pigou.runtime.stopping import Run

# A Fibonacci lattice: so many groups stand for two distributions, paired with this stride.
_LATTICE_SIZE = 233
_LATTICE_STRIDE = 144
_BANNED = 1e30  # the cost of a link that a class may not use. No flow is ever moved to it.


class _Groups(NamedTuple):
    """Drivers of one class, in groups whose members have the same values."""

    share: Floats
    value_of_time: Floats
    value_of_reliability: Floats


class _MeanDriver(NamedTuple):
    value_of_time: float
    value_of_reliability: float
    pce: float


def _groups_of(*, time: Distribution, reliability: Distribution) -> _Groups:
    """All pairs of two discrete values. If either is continuous, both are taken on a lattice."""
    if time.values and time.shares and reliability.values and reliability.shares:
        return _Groups(
            share=np.outer(time.shares, reliability.shares).ravel(),
            value_of_time=np.repeat(time.values, len(reliability.values)),
            value_of_reliability=np.tile(reliability.values, len(time.values)),
        )
    partner = _LATTICE_STRIDE * np.arange(_LATTICE_SIZE) % _LATTICE_SIZE
    return _Groups(
        share=np.full(_LATTICE_SIZE, 1 / _LATTICE_SIZE),
        value_of_time=_slice_means(time, _LATTICE_SIZE),
        value_of_reliability=_slice_means(reliability, _LATTICE_SIZE)[partner],
    )


def _slice_means(distribution: Distribution, slices: int) -> Floats:
    """The mean value within each of some equally likely slices."""
    cuts = np.arange(slices + 1) / slices
    return slices * np.diff(distribution.quantiles().integral(cuts))


@contextmanager
def explain_negative_loop() -> Iterator[None]:
    try:
        yield
    except NegativeLoop:
        raise InputError("tolls: they give a loop a negative cost for some. Raise them.") from None


@dataclass(eq=False, kw_only=True)
class DiverseDrivers:
    """Each class of the setup is split into groups, which are the classes of `users`."""

    moments: TimeMoments
    values_of_time: list[Distribution]  # by class of the setup
    value_of_reliability: Distribution
    value_of_system_reliability: float | None  # the agency's
    gap: float
    starts: int
    seed: int
    last_flows: PathFlows | None = None  # from which the next equilibrium starts

    def __post_init__(self) -> None:
        by_class = [
            _groups_of(time=time, reliability=self.value_of_reliability)
            for time in self.values_of_time
        ]
        sizes = [len(groups.share) for groups in by_class]
        self.class_of_group: Indices = np.repeat(np.arange(len(by_class)), sizes)
        self.group_share = np.concatenate(
            [groups.share / groups.share.sum() for groups in by_class]
        )
        self.group_value_of_time = np.concatenate([groups.value_of_time for groups in by_class])
        self.group_value_of_reliability = np.concatenate(
            [groups.value_of_reliability for groups in by_class]
        )

        networks = self.moments.networks
        self.setup = networks.of_open_links(networks.always_open).setup
        ledger = self.setup.ledger
        worth = np.array([user_class.worth for user_class in self.setup.classes])
        # These two are by group and link, in the unit of tolls.
        self.standing_toll = (ledger.standing * worth[:, None])[self.class_of_group]
        self.distance_cost = (
            self.group_value_of_time[:, None] * ledger.distance[self.class_of_group]
        )
        self.least_standing_toll = self.standing_toll.min(axis=0)

    @property
    def group_count(self) -> int:
        return len(self.group_share)

    @cached_property
    def users(self) -> PathUsers:
        setup = self.setup
        moments = self.moments
        demands = [user_class.pairs for user_class in setup.classes]
        by_origin, class_trips = ByOrigin.of_classes(setup.network, demands)
        allowed = np.array([user_class.allowed[moments.link] for user_class in setup.classes])
        fixed_cost = self.distance_cost + self.standing_toll
        toll_weight = np.ones(self.group_count)
        weights = [self.group_value_of_time, self.group_value_of_reliability, toll_weight]
        return PathUsers(
            roads=roads_of(setup.network, moments.link),
            pairs=by_origin.pairs,
            trips=self.group_share[:, None] * class_trips[self.class_of_group],
            weights=np.column_stack(weights),
            tied=np.zeros(0, np.int64) if moments.variances_add_up else moments.tied.links,
            pce=setup.ledger.pce[self.class_of_group, 0],
            fixed=np.where(allowed[self.class_of_group], fixed_cost, _BANNED),
            elastic=setup.elastic,
        )

    @property
    def group_names(self) -> list[str]:
        classes = self.setup.classes
        if len(classes) == self.group_count:
            return [user_class.name for user_class in classes]
        if len(classes) == 1:
            return [str(group) for group in range(self.group_count)]
        return [
            f"{classes[number].name} {group}" for group, number in enumerate(self.class_of_group)
        ]

    @property
    def are_identical_cars(self) -> bool:
        """Whether all trips are made, by cars whose drivers are alike."""
        return self.group_count == 1 and self.users.pce[0] == 1 and not self.users.elastic

    @cached_property
    def _mean_driver(self) -> _MeanDriver:
        columns = [self.group_value_of_time, self.group_value_of_reliability, self.users.pce]
        trips = self.users.trips.sum(axis=1)
        return _MeanDriver._make(np.average(np.column_stack(columns), axis=0, weights=trips))

    def _costs(self, sums: Sums, toll: Floats | None) -> Costs:
        """Without given tolls, each link charges what its last user costs the others."""
        driver = self._mean_driver
        links = self.moments.at(sums.load)
        slope = np.abs(
            driver.value_of_time * links.mean_slope
            + driver.value_of_reliability * links.variance_slope
        )
        if len(self.users.tied) > 0:
            covariance = self.moments.covariance(links.time, links.time)
        else:
            covariance = np.zeros((0, 0))
        if toll is None:
            toll = (driver.pce * self._harm(sums, links)).clip(0) - self.least_standing_toll
            slope = 4 * slope  # a rough allowance for the toll, which rises with flow too
        criteria = np.array([links.mean, links.variance, toll])
        return Costs(criteria=criteria, slope=slope, covariance=covariance)

    def _harm(self, sums: Sums, links: Moments) -> Floats:
        """By link: what one more car equivalent adds to the objective, beyond its own cost."""
        harm = sums.time * links.mean_slope
        if self.value_of_system_reliability is None:
            harm += sums.reliability * links.variance_slope
            tied = self.users.tied
            if len(tied) > 0:
                covariance_slope = self.moments.covariance(links.slope, links.time)
                harm[tied] += 2 * (sums.shared * covariance_slope).sum(axis=1)
        else:
            driver = self._mean_driver
            variance = self.moments.total_variance(flow=sums.load / driver.pce, load=sums.load)
            risk = self.value_of_system_reliability * variance.gradient
            harm += (risk - driver.value_of_reliability * links.variance) / driver.pce
        return harm

    def _solve(self, *, toll: Floats | None, start: PathFlows | None, gap: float) -> PathFlows:
        """The equilibrium under some tolls, or with None under the marginal ones."""
        with explain_negative_loop():
            run = Run(gap, quiet=True)
            return equilibrate(self.users, lambda sums: self._costs(sums, toll), run, start)

    def _equilibrium_of(self, flows: PathFlows, toll: Floats | None) -> Equilibrium:
        users = self.users
        incidence = users.incidence(flows.paths)
        sums = users.sums(incidence, flows.flow)
        group_flow = flows.flow @ incidence
        costs = self._costs(sums, toll)
        mean, variance, charged_toll = costs.criteria

        forgone = users.home_costs(incidence, flows.paths.pair, flows.flow).integral.sum()
        cost = sums.time @ mean + (group_flow * self.distance_cost).sum() + forgone
        if self.value_of_system_reliability is None:
            cost += sums.reliability @ variance + (sums.shared * costs.covariance).sum()
        else:
            total = self.moments.total_variance(flow=group_flow.sum(axis=0), load=sums.load)
            cost += self.value_of_system_reliability * total.value
        stays_home = incidence.sum(axis=1) == 0
        return Equilibrium(
            class_flow=group_flow,
            load=sums.load,
            toll=charged_toll,
            cost=float(cost),
            gap=flows.gap,
            at_home=float(flows.flow[:, stays_home].sum()),
        )

    def equilibrium_under(self, toll: Floats) -> Equilibrium:
        self.last_flows = self._solve(toll=toll, start=self.last_flows, gap=self.gap)
        return self._equilibrium_of(self.last_flows, toll)

    def marginal_tolls(self) -> Floats:
        """For several groups, the best of several starts.

        A mix of all values on equal roads is a saddle point. So each start first sorts the
        drivers, by tolls that are shaken at random.
        """
        if self.group_count == 1:
            self.last_flows = self._solve(toll=None, start=None, gap=0.1 * self.gap)
            return self._equilibrium_of(self.last_flows, toll=None).toll
        rough_flows = self._solve(toll=None, start=None, gap=1e-3)
        full_toll = self._equilibrium_of(rough_flows, toll=None).toll + self.least_standing_toll
        optima = []
        for number in range(self.starts):
            noise = np.random.default_rng([self.seed, number]).standard_normal(len(full_toll))
            spread = 0.1 if number == 0 else 0.5
            shaken_toll = full_toll * np.exp(spread * noise) - self.least_standing_toll
            sorted_flows = self._solve(toll=shaken_toll, start=rough_flows, gap=1e-4)
            flows = self._solve(toll=None, start=sorted_flows, gap=self.gap)
            optima.append((self._equilibrium_of(flows, toll=None), flows))
        best, self.last_flows = min(optima, key=lambda optimum: _cautious_cost(optimum[0]))
        return best.toll

    def enforcing_tolls(self) -> Floats:
        """For identical cars: the least tolls that enforce the agency's optimum.

        A linear program finds them for the known paths. Paths that are cheaper under its tolls
        join the program, until the optimum is an equilibrium.
        """
        users = self.users
        without_tolls = replace(users, fixed=users.fixed - self.standing_toll)
        optimum = equilibrate(without_tolls, self._agency_costs, Run(1e-3 * self.gap, quiet=True))
        self.last_flows = optimum
        incidence = users.incidence(optimum.paths)
        sums = users.sums(incidence, optimum.flow)
        toll = np.zeros(len(sums.load))
        untolled_costs = self._costs(sums, toll)
        total_cost = float(optimum.flow[0] @ users.path_costs(incidence, untolled_costs)[0])

        paths = optimum.paths
        tolled = renew_paths(users, optimum.paths, optimum.flow, untolled_costs)
        while tolled.gap > 0.3 * self.gap:
            known_paths = len(paths)
            paths = paths.with_new(tolled.paths)
            if len(paths) == known_paths and toll.any():
                break
            toll = self._least_tolls(paths, sums.load, untolled_costs, total_cost)
            tolled = renew_paths(users, optimum.paths, optimum.flow, self._costs(sums, toll))
        return toll

    def _agency_costs(self, sums: Sums) -> Costs:
        """For identical cars: the marginal costs, whose equilibrium is the agency's optimum."""
        flow = sums.load
        links = self.moments.at(flow)
        variance = self.moments.total_variance(flow=flow, load=flow)
        risk = (self.value_of_system_reliability or 0.0) * variance.gradient
        marginal_time = links.mean + flow * links.mean_slope
        value_of_time = float(self.group_value_of_time[0])
        return Costs(
            criteria=np.array([marginal_time, np.zeros(len(flow)), risk]),
            slope=4 * (value_of_time * links.mean_slope + np.abs(risk) / flow.clip(1e-9)),
            covariance=np.zeros((0, 0)),
        )

    def _least_tolls(
        self, paths: Paths, flow: Floats, untolled_costs: Costs, total_cost: float
    ) -> Floats:
        """The tolls of least revenue under which `flow` is an equilibrium among these paths.

        The variables are the tolls, and the least cost of each pair. `total_cost` is without tolls.
        """
        trips = self.users.trips[0]
        incidence = self.users.incidence(paths)
        # No path, with its tolls, costs less than the least cost of its pair.
        pair_of_path = sparse.csr_array((np.ones(len(paths)), (np.arange(len(paths)), paths.pair)))
        path_rows = sparse.hstack([-incidence, pair_of_path])
        path_bounds = self.users.path_costs(incidence, untolled_costs)[0]
        # All trips together pay those least costs, to within a tenth of the gap.
        gap_row = sparse.csr_array(np.append(flow, -trips)[None] / trips.mean())
        gap_bound = (0.1 * self.gap - 1) * total_cost / trips.mean()
        rows = sparse.vstack([path_rows, gap_row])
        return least_tolls(flow, rows, np.append(path_bounds, gap_bound), len(trips))


def _cautious_cost(equilibrium: Equilibrium) -> float:
    """The cost raised by the gap, so that a start does not win by stopping short."""
    return equilibrium.cost * (1 + equilibrium.gap)
