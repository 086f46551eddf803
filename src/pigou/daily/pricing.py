"""The equilibria with and without tolls, of drivers who know the day or only its odds."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pigou.base.aliases import Tolls
from pigou.base.arrays import Floats
from pigou.daily.equilibria import ByDay
from pigou.daily.estimates import Sample
from pigou.daily.moments import TimeMoments
from pigou.daily.tolls import DailyTolls
from pigou.daily.travellers import tolls_by_day
from pigou.daily.uninformed import Drivers, Equilibrium, IdenticalDrivers
from pigou.design.tolls.uniqueness import warn_of_other_equilibrium
from pigou.paths.distributions import Distribution
from pigou.sampling.days import DayDistribution, Days


class InformedPricing(NamedTuple):
    sample: Sample
    tolled: ByDay  # by day and probe of the sample
    untolled: ByDay
    is_convex: bool  # whether marginal tolls are sure to be the best

    @property
    def at_home(self) -> float:
        """The mean number of trips that are not made under the tolls."""
        return float(self.sample.with_probes.weight @ self.tolled.at_home)


class TotalTime(NamedTuple):
    """The total time of flows that are the same on every day."""

    mean: float
    sd: float
    by_day: Floats


class UninformedPricing(NamedTuple):
    moments: TimeMoments
    drivers: Drivers
    tolled: Equilibrium
    untolled: Equilibrium
    tolled_time: TotalTime
    untolled_time: TotalTime
    is_convex: bool  # whether marginal tolls are sure to be the best

    @property
    def at_home(self) -> float:
        return self.tolled.at_home


@dataclass(frozen=True, eq=False, kw_only=True)
class DailyPricing:
    pricer: DailyTolls
    distribution: DayDistribution
    days: Days
    only_judge: bool  # whether the given tolls are charged as they are, with none on top

    def of_informed(self, tolls: "Tolls | None", *, responsive: bool) -> InformedPricing:
        """For drivers of whom some know the day. `tolls` are the given ones, as the option."""
        pricer = self.pricer
        travellers = pricer.solvers.travellers
        sample = Sample.of(travellers.networks, self.distribution, self.days)
        days = sample.with_probes
        if responsive:
            given_toll = tolls_by_day(travellers.networks.setup, tolls, days, pricer.given_toll)
            pricer = replace(pricer, given_toll=given_toll)

        equilibria = pricer.solvers.for_days(days, pricer.gap, for_search=False)
        untolled = equilibria.solve()
        if self.only_judge:
            tolled = equilibria.solve(pricer.given_toll)
        elif responsive:
            # Tolls that are fed back are solved straight after no tolls. Where classes can swap
            # routes, a solve in between would lead to another equilibrium.
            planner = equilibria
            if not travellers.one_toll_suits_all:
                planner = pricer.solvers.for_days(days, pricer.gap, for_search=False)
            optimum = planner.solve(social=1.0)
            toll = pricer.for_each_day(days, optimum)
            tolled = optimum if toll is None else equilibria.solve(toll)
        else:
            tolled = equilibria.solve(pricer.for_all_days(self._days_to_fit_on()))
        was_fitted_here = not self.only_judge and (responsive or not days.is_sample)
        if travellers.has_open_split and was_fitted_here:
            # The search judged the tolls by another equilibrium, and this one may be worse.
            standing = untolled
            if pricer.given_toll.any():
                standing = equilibria.solve(pricer.given_toll)
            tolled = min(tolled, standing, key=lambda by_day: days.weight @ by_day.cost)
        is_convex = travellers.value_time_alike and travellers.one_toll_suits_all
        return InformedPricing(sample, tolled=tolled, untolled=untolled, is_convex=is_convex)

    def _days_to_fit_on(self) -> Days:
        """Tolls are fitted on a sample of their own, so that the reported days are fresh."""
        if not self.days.is_sample:
            return self.days
        return self.distribution.sample(self.days.draws, self.pricer.solvers.seed, stream=1)

    def of_uninformed(
        self, *, value_of_reliability: Distribution, value_of_system_reliability: float | None
    ) -> UninformedPricing:
        """For drivers of whom none know the day."""
        pricer = self.pricer
        moments = TimeMoments(pricer.solvers.travellers.networks, self.distribution)

        def new_drivers() -> Drivers:
            """Their first solve starts cold, so that it does not depend on any before it."""
            return pricer.solvers.for_uninformed(
                moments,
                pricer.gap,
                value_of_reliability=value_of_reliability,
                value_of_system_reliability=value_of_system_reliability,
            )

        drivers = new_drivers()
        given_toll = pricer.given_toll[moments.link]
        toll = given_toll if self.only_judge else pricer.for_uninformed(drivers, moments.link)
        untolled = new_drivers().equilibrium_under(np.zeros(len(toll)))
        if self.only_judge:
            tolled = drivers.equilibrium_under(toll)
        elif pricer.solvers.travellers.has_open_split:
            # The search judged the tolls by another equilibrium, and this one may be worse.
            finalists = [new_drivers().equilibrium_under(each) for each in (toll, given_toll)]
            tolled = min(finalists, key=lambda equilibrium: equilibrium.cost)
        else:
            tolled = drivers.equilibrium_under(toll)
            again = new_drivers().equilibrium_under(toll)
            warn_of_other_equilibrium(
                time=float(tolled.flow @ moments.at(tolled.load).mean),
                other_time=float(again.flow @ moments.at(again.load).mean),
                gap=max(tolled.gap, again.gap),
            )
        has_convex_cost = isinstance(drivers, IdenticalDrivers) and drivers.has_convex_cost
        return UninformedPricing(
            moments=moments,
            drivers=drivers,
            tolled=tolled,
            untolled=untolled,
            tolled_time=_total_time(moments, tolled, self.days),
            untolled_time=_total_time(moments, untolled, self.days),
            is_convex=has_convex_cost and pricer.one_toll_suits_all,
        )


def _total_time(moments: TimeMoments, equilibrium: Equilibrium, days: Days) -> TotalTime:
    """The mean and the deviation are exact, whichever `days` are listed."""
    flow = equilibrium.flow
    links = moments.at(equilibrium.load)
    variance = moments.total_variance(flow=flow, load=equilibrium.load).value
    time_by_day = links.time[np.arange(len(flow)), days.states[:, moments.link]]
    return TotalTime(
        mean=float(flow @ links.mean), sd=np.sqrt(max(variance, 0)), by_day=time_by_day @ flow
    )
