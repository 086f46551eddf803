"""Users of paths whose costs do not add up over links, or differ by class.

A class with a value of time a and of reliability b takes the paths of least
`a * mean + b * variance + toll` (Boyles, Kockelman and Waller 2010). Those are the three
*criteria*, and the variance of a path's time includes the covariances of its links. The links that
have covariances are *tied*. An `incidence` is a matrix by path and link, with 1 where the path
uses the link.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pigou.base.arrays import Floats, Indices
from pigou.kernels.parametric import Pairs, Roads
from pigou.paths.best_first import BestFirstSearch
from pigou.paths.sets import Paths, cheapest
from pigou.recourse.elastic import Elastic
from pigou.recourse.problem import slot_measures

MEAN, VARIANCE, TOLL = range(3)  # the criteria


class Costs(NamedTuple):
    criteria: Floats  # by criterion and link
    slope: Floats  # by link: roughly how a usual traveller's cost rises with flow
    covariance: Floats  # between the tied links


class Sums(NamedTuple):
    """By link: sums over its users."""

    time: Floats  # of their values of time
    reliability: Floats  # of their values of reliability
    load: Floats  # of their car equivalents
    shared: Floats  # by pair of tied links: the values of reliability of those who use both

    def plus(self, step: float, change: "Sums") -> "Sums":
        return Sums(
            time=self.time + step * change.time,
            reliability=self.reliability + step * change.reliability,
            load=self.load + step * change.load,
            shared=self.shared + step * change.shared,
        )


class HomeCosts(NamedTuple):
    """The cost of staying at home, by class and path. It is 0 on the paths that travel."""

    cost: Floats
    slope: Floats
    integral: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class PathUsers:
    """With `elastic`, each pair has one more path, which uses no link and stays at home."""

    roads: Roads
    pairs: Pairs
    trips: Floats  # by class and pair
    weights: Floats  # by class and criterion; that of the toll is 1
    tied: Indices  # the links with covariances
    pce: Floats  # by class
    fixed: Floats  # by class and link: money that does not depend on flow
    elastic: Elastic | None = None

    def incidence(self, paths: Paths) -> sparse.csr_array:
        links = len(self.roads.tail)
        if self.elastic:  # drop the column of the link that `home_paths` makes up
            return paths.matrix(links + 1)[:, :links]
        return paths.matrix(links)

    def home_paths(self) -> Paths:
        """With elastic demand, a path for each pair. Its only link is one past the last."""
        pairs = self.trips.shape[1] if self.elastic else 0
        return Paths(
            pair=np.arange(pairs),
            length=np.ones(pairs, np.int32),
            link=np.full(pairs, len(self.roads.tail), np.int32),
        )

    def sums(self, incidence: sparse.csr_array | Floats, flow: Floats) -> Sums:
        """`flow` is by class and path."""
        by_class = np.column_stack([self.weights[:, :TOLL], self.pce])
        by_path = by_class.T @ flow
        time, reliability, load = by_path @ incidence
        on_tied = incidence[:, self.tied]
        if not isinstance(on_tied, np.ndarray):
            on_tied = on_tied.toarray()
        shared = (on_tied.T * by_path[VARIANCE]) @ on_tied
        return Sums(time=time, reliability=reliability, load=load, shared=shared)

    def home_costs(
        self, incidence: sparse.csr_array | Floats, pair: Indices, flow: Floats
    ) -> HomeCosts:
        """`pair` is by path, and `flow` by class and path."""
        costs = HomeCosts(
            cost=np.zeros(flow.shape), slope=np.zeros(flow.shape), integral=np.zeros(flow.shape)
        )
        if not self.elastic:
            return costs
        home = np.flatnonzero(incidence.sum(axis=1) == 0)
        trips = self.trips[:, pair[home]].clip(1e-12)
        staying = np.maximum(flow[:, home], 1e-12 * trips).ravel()
        time, external, area = slot_measures(self.elastic.delays(trips.ravel()), staying)
        value_of_time = self.weights[:, MEAN, None]
        costs.cost[:, home] = value_of_time * time.reshape(trips.shape)
        costs.slope[:, home] = value_of_time * (external / staying).reshape(trips.shape)
        costs.integral[:, home] = value_of_time * area.reshape(trips.shape)
        return costs

    def path_costs(self, incidence: sparse.csr_array | Floats, costs: Costs) -> Floats:
        """By class and path, without the cost of staying at home."""
        criteria = incidence @ costs.criteria.T  # by path and criterion
        if costs.covariance.any():
            on_tied = incidence[:, self.tied]
            criteria[:, VARIANCE] += (on_tied * (on_tied @ costs.covariance)).sum(axis=1)
        fixed = (incidence @ self.fixed.T).T if self.fixed.any() else 0.0
        return np.asarray(self.weights @ criteria.T + fixed)

    def cheapest_paths(self, costs: Costs) -> Paths:
        """Each class's cheapest path for each pair, without repeats."""
        by_class = []
        for weights, fixed in zip(self.weights, self.fixed, strict=True):
            link_cost = weights @ costs.criteria + fixed
            value_of_reliability = weights[VARIANCE]
            if value_of_reliability != 0 and costs.covariance.any():
                search = BestFirstSearch(
                    self.roads,
                    self.tied,
                    link_cost=link_cost,
                    variance_cost=value_of_reliability * costs.criteria[VARIANCE],
                    covariance_cost=2 * value_of_reliability * costs.covariance,
                )
                by_class.append(search.cheapest_paths(self.pairs))
            else:
                by_class.append(cheapest(self.roads, self.pairs, link_cost).paths)
        return by_class[0].with_new(Paths.concatenate(by_class))
