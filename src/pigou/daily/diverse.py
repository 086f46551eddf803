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

import numpy as np
from scipy import sparse

from pigou.base.arrays import Floats, Indices
from pigou.daily.moments import TimeMoments
from pigou.daily.uninformed import Equilibrium
from pigou.design.tolls.program import least_tolls
from pigou.errors import InputError
from pigou.paths.distributions import Distribution
from pigou.paths.gradient_projection import PathFlows, equilibrate, measured
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.mean_variance import Costs, PathUsers, Sums
from pigou.recourse.problem import NegativeLoop
from pigou.runtime.stopping import Run

_LATTICE = 233, 144  # classes that stand for two distributions, and the stride between them
_BANNED = 1e30  # the cost of a link that a class may not use. No flow is ever moved to it.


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


@contextmanager
def no_paying_loop() -> Iterator[None]:
    try:
        yield
    except NegativeLoop:
        raise InputError("tolls: they give a loop a negative cost for some. Raise them.") from None


@dataclass(eq=False)
class DiverseDrivers:
    moments: TimeMoments
    times: list[Distribution]  # by class of the setup
    reliability: Distribution
    system: float | None  # the agency's value of reliability
    gap: float
    starts: int
    seed: int
    last: PathFlows | None = None

    def __post_init__(self) -> None:
        parts = [classes_of(time, self.reliability) for time in self.times]
        self.shares = np.concatenate([shares / shares.sum() for shares, _ in parts])
        self.values = np.vstack([values for _, values in parts])  # of time and of reliability
        self.owner: Indices = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
        self.setup = self.moments.networks.plain(self.moments.networks.always_open)[0]
        worth = [[user_class.worth] for user_class in self.setup.classes]
        self.standing = (self.setup.ledger.standing * worth)[self.owner]
        self.distance = self.values[:, :1] * self.setup.ledger.distance[self.owner]

    @cached_property
    def users(self) -> PathUsers:
        setup, moments = self.setup, self.moments
        demand, trips = ByOrigin.of_classes(setup.network, [one.pairs for one in setup.classes])
        allowed = np.array([one.allowed[moments.link] for one in setup.classes])[self.owner]
        return PathUsers(
            roads_of(setup.network, moments.link),
            demand.pairs,
            self.shares[:, None] * trips[self.owner],
            np.column_stack([self.values, np.ones(len(self.shares))]),
            moments.tied[0][: 0 if moments.adds_up else None],
            setup.ledger.pce[self.owner, 0],
            np.where(allowed, self.distance + self.standing, _BANNED),
            setup.elastic,
        )

    @property
    def names(self) -> list[str]:
        classes = self.setup.classes
        if len(classes) == len(self.owner):
            return [user_class.name for user_class in classes]
        start = [f"{user_class.name} " * (len(classes) > 1) for user_class in classes]
        return [f"{start[owner]}{number}" for number, owner in enumerate(self.owner)]

    @property
    def is_plain(self) -> bool:
        """Whether all trips are made, by cars whose drivers are alike."""
        return len(self.shares) == 1 == self.users.pce[0] and not self.users.elastic

    @cached_property
    def _usual(self) -> Floats:
        """The mean values of time and reliability, and car equivalents."""
        columns = np.column_stack([self.values, self.users.pce])
        return np.asarray(np.average(columns, 0, self.users.trips.sum(axis=1)))

    def _costs(self, sums: Sums, toll: Floats | None) -> Costs:
        """Without given tolls, each link charges what its last user costs the others."""
        moments, tied, (time, reliability, pce) = self.moments, self.users.tied, self._usual
        now = moments.at(sums.load)
        slope = np.abs(time * now.mean_slope + reliability * now.variance_slope)
        cross = moments.covariance(now.time, now.time) if len(tied) else np.zeros((0, 0))
        if toll is None:
            harm, slope = sums.time * now.mean_slope, 4 * slope
            if self.system is None:
                harm += sums.reliability * now.variance_slope
                if len(tied):
                    harm[tied] += 2 * (sums.shared * moments.covariance(now.slope, now.time)).sum(1)
            else:
                risk = self.system * moments.total_variance(sums.load / pce, sums.load)[1]
                harm += (risk - reliability * now.variance) / pce
            toll = (pce * harm).clip(0) - self.standing.min(axis=0)
        return Costs(np.array([now.mean, now.variance, toll]), slope, cross)

    def _solved(self, toll: Floats | None, start: PathFlows | None, gap: float) -> PathFlows:
        with no_paying_loop():
            run = Run(gap, quiet=True)
            return equilibrate(self.users, lambda sums: self._costs(sums, toll), run, start)

    def _equilibrium(self, routed: PathFlows, toll: Floats | None) -> Equilibrium:
        users, use = self.users, self.users.matrix(routed.paths)
        sums, flow = users.sums(use, routed.flow), routed.flow @ use
        costs = self._costs(sums, toll)
        mean, variance, toll = costs.criteria
        forgone = users.at_home(use, routed.paths.pair, routed.flow)[2].sum()
        cost = sums.time @ mean + (flow * self.distance).sum() + forgone
        if self.system is None:
            cost += sums.reliability @ variance + (sums.shared * costs.covariance).sum()
        else:
            cost += self.system * self.moments.total_variance(flow.sum(axis=0), sums.load)[0]
        at_home = routed.flow[:, use.sum(axis=1) == 0].sum()
        return Equilibrium(flow, sums.load, toll, float(cost), routed.gap, float(at_home))

    def under(self, toll: Floats) -> Equilibrium:
        self.last = self._solved(toll, self.last, self.gap)
        return self._equilibrium(self.last, toll)

    def marginal(self) -> Floats:
        """The best of several starts. Each first sorts the drivers by shaken tolls, as a mix of
        all values on equal roads is a saddle point.
        """
        routed = self._solved(None, None, 1e-3 if len(self.shares) > 1 else 0.1 * self.gap)
        ends = [(self._equilibrium(routed, None), routed)]
        if len(self.shares) > 1:
            whole, ends = ends[0][0].toll + self.standing.min(axis=0), []
            for number in range(self.starts):
                noise = np.random.default_rng([self.seed, number]).standard_normal(len(whole))
                shaken = whole * np.exp((0.5 if number else 0.1) * noise) - self.standing.min(0)
                end = self._solved(None, self._solved(shaken, routed, 1e-4), self.gap)
                ends.append((self._equilibrium(end, None), end))
        best, self.last = min(ends, key=lambda end: end[0].cost * (1 + end[0].gap))
        return best.toll

    def enforcing(self) -> Floats:
        """For one class: the least tolls that enforce the agency's optimum."""
        users, worth, none = self.users, float(self.values[0, 0]), np.zeros((0, 0))

        def social(sums: Sums) -> Costs:
            flow, now = sums.load, self.moments.at(sums.load)
            risk = (self.system or 0.0) * self.moments.total_variance(flow, flow)[1]
            criteria = np.array([now.mean + flow * now.mean_slope, 0 * flow, risk])
            slope = 4 * (worth * now.mean_slope + np.abs(risk) / flow.clip(1e-9))
            return Costs(criteria, slope, none)

        untolled = replace(users, fixed=users.fixed - self.standing)
        self.last = routed = equilibrate(untolled, social, Run(1e-3 * self.gap, quiet=True))
        use, trips, toll = users.matrix(routed.paths), users.trips[0], 0 * self.standing[0]
        sums, paths = users.sums(use, routed.flow), routed.paths
        free = self._costs(sums, toll)
        total = float(routed.flow[0] @ users.path_costs(use, free)[0])
        while (now := measured(users, *routed[:2], self._costs(sums, toll))).gap > 0.3 * self.gap:
            known, paths = len(paths), paths.with_new(now.paths)
            if known == len(paths) and toll.any():
                break
            use = users.matrix(paths)
            labels = sparse.csr_array((np.ones(len(paths)), (np.arange(len(paths)), paths.pair)))
            whole = sparse.csr_array(np.append(sums.load, -trips)[None] / trips.mean())
            rows = sparse.vstack([sparse.hstack([-use, labels]), whole])
            slack = (0.1 * self.gap - 1) * total / trips.mean()
            bounds = np.append(users.path_costs(use, free)[0], slack)
            toll = least_tolls(sums.load, rows, bounds, len(trips))
        return toll
