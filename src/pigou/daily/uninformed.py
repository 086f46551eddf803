"""Drivers who choose a route by the mean and variance of its time, the same on every day.

A route costs `a * mean + b * variance + toll`, with a the value of time and b that of reliability
(Boyles, Kockelman and Waller 2010). Arrays are by link that never closes, and tolls and costs are
in the unit of tolls.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from pigou.base.arrays import Floats
from pigou.daily.moments import TimeMoments
from pigou.recourse.response import TollResponse
from pigou.recourse.solving import no_negative_loop

_CHECKED_FLOWS = np.geomspace(1e-6, 1, 500)  # as shares of all trips, each 3% above the last


class Equilibrium(NamedTuple):
    class_flow: Floats
    load: Floats  # in car equivalents
    toll: Floats  # beside the network's own
    cost: float
    gap: float
    at_home: float = 0.0

    @property
    def flow(self) -> Floats:
        return np.asarray(self.class_flow.sum(axis=0))


class Drivers(Protocol):
    def equilibrium_under(self, toll: Floats) -> Equilibrium: ...

    def marginal_tolls(self) -> Floats:
        """The tolls that make each driver pay what they cost the others."""


class IdenticalDrivers:
    """Drivers who weigh variance against time alike, on links whose costs add up."""

    def __init__(self, moments: TimeMoments, *, value_of_reliability: float, gap: float) -> None:
        self.moments = moments
        self.worth = moments.networks.setup.worth
        self.aversion = value_of_reliability / self.worth
        self.setup, problem = moments.networks.on_unknown_day(self.aversion)
        self.response = TollResponse(problem, self.setup.ledger.by_value(), gap)

    @property
    def has_convex_cost(self) -> bool:
        """Whether each link's marginal cost rises with its flow, all the way up to all trips.

        A variance can fall: one state may be the slower when the road is empty, and another when
        it is full.
        """
        if self.aversion == 0:
            return True
        trips = sum(traffic.demand.trips.sum() for traffic in self.response.problem.classes)
        last_marginal = np.zeros(len(self.moments.link))
        for flow in trips * _CHECKED_FLOWS:
            links = self.moments.at(np.full(len(last_marginal), flow))
            cost = links.mean + self.aversion * links.variance
            marginal = cost + flow * (links.mean_slope + self.aversion * links.variance_slope)
            if (marginal < last_marginal * (1 - 1e-9)).any():
                return False
            last_marginal = marginal
        return True

    def equilibrium_under(self, toll: Floats) -> Equilibrium:
        response = self.response
        toll_in_time = toll / self.worth
        with no_negative_loop(self.setup, response.problem_under(toll_in_time)):
            solution = response.equilibrium_under(toll_in_time)
        class_load = solution.flow[:, : len(toll)]
        totals = response.ledger.totals(response.problem.delays, solution.flow)
        return Equilibrium(
            class_flow=class_load / response.ledger.pce,
            load=class_load.sum(axis=0),
            toll=toll,
            cost=self.worth * totals.cost,
            gap=solution.gap,
            at_home=totals.at_home,
        )

    def marginal_tolls(self) -> Floats:
        optimum = self.response.equilibrium_under(social=1.0, gap=0.01 * self.response.gap)
        return self.worth * self.response.marginal_tolls(optimum)

    def costs_and_gradients(self, tolls: list[Floats]) -> Iterator[Floats]:
        """For each set of tolls: the cost to society, and then its gradient by the tolls."""
        tight_response = replace(self.response, gap=0.01 * self.response.gap)
        for toll in tolls:
            toll_in_time = toll / self.worth
            solution = tight_response.equilibrium_under(toll_in_time)
            self.response.start = tight_response.start
            gradient = tight_response.gradient(solution, toll_in_time)
            yield np.append(self.worth * tight_response.cost(solution), gradient)
