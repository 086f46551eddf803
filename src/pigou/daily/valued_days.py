"""Days on which drivers know the states, and differ in their value of time."""

from dataclasses import dataclass

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.daily.diverse import DiverseDrivers
from pigou.daily.equilibria import ByDay
from pigou.daily.moments import TimeMoments
from pigou.daily.networks import DailyNetworks, explain_closures
from pigou.daily.uninformed import Drivers
from pigou.daily.valued import ValuedDrivers
from pigou.paths.distributions import Distribution
from pigou.recourse import reach
from pigou.recourse.problem import Stranded
from pigou.runtime import fan, progress
from pigou.runtime.stopping import Run
from pigou.sampling.days import DayDistribution, Days


@dataclass(frozen=True, eq=False, kw_only=True)
class ValuedDays:
    networks: DailyNetworks
    values_of_time: list[Distribution]  # by class
    days: Days
    gap: float
    starts: int
    seed: int

    def solve(self, toll: Floats | None = None, social: float = 0.0) -> ByDay:
        tolls = np.broadcast_to(0.0 if toll is None else toll, self.days.states.shape)
        days = zip(self.days.states, tolls, strict=True)
        results = []
        for result in fan.each(_solve_day, days, self, social):
            results.append(result)
            progress.report(len(results) / len(tolls), f"{len(tolls):,} days")
        return ByDay.concatenate(results)


def _solve_day(days: ValuedDays, social: float, day: tuple[Indices, Floats]) -> ByDay:
    """`day` holds the states and the tolls by link."""
    states, toll = day
    networks = days.networks.with_certain_states(states)
    moments = TimeMoments(networks, DayDistribution.of(networks.setup.network))
    _check_that_all_arrive(networks)
    drivers, class_of_group = _drivers_of(days, moments)
    link = moments.link
    charged_toll = drivers.marginal_tolls() if social != 0 else toll[link]
    equilibrium = drivers.equilibrium_under(charged_toll)

    result = ByDay.zeros(days=1, classes=len(networks.setup.classes), links=len(states))
    result.toll[0] = toll
    result.toll[0, link] = equilibrium.toll
    result.load[0, link] = equilibrium.load
    np.add.at(result.class_flow[0], (class_of_group[:, None], link), equilibrium.class_flow)
    result.total_time[0] = equilibrium.flow @ moments.at(equilibrium.load).mean
    result.cost[0] = equilibrium.cost
    result.at_home[0] = equilibrium.at_home
    result.gap[0] = equilibrium.gap
    return result


def _check_that_all_arrive(networks: DailyNetworks) -> None:
    setup = networks.of_open_links(networks.always_open).setup
    arrives_by_class = reach.can_arrive(setup)
    with explain_closures(setup):
        if not all(arrives.all() for arrives in arrives_by_class):
            raise Stranded(arrives_by_class)


def _drivers_of(days: ValuedDays, moments: TimeMoments) -> tuple[Drivers, Indices]:
    """The drivers of one day, and the class of each row of their flows.

    Dial's method takes one class of cars that may use all links and make all trips. Any other
    drivers are split into groups.
    """
    setup = moments.networks.setup
    first_class = setup.classes[0]
    is_one_class_of_cars = len(setup.classes) == 1 and first_class.pce == 1
    if is_one_class_of_cars and first_class.allowed.all() and not setup.elastic:
        valued = ValuedDrivers(
            networks=moments.networks,
            distributions=[days.values_of_time[0].quantiles()],
            distribution_of_pair=0,
            run=Run(days.gap, quiet=True),
            starts=days.starts,
            seed=days.seed,
        )
        return valued, np.zeros(1, int)
    diverse = DiverseDrivers(
        moments=moments,
        values_of_time=days.values_of_time,
        value_of_reliability=Distribution.of(0.0),
        value_of_system_reliability=None,
        gap=days.gap,
        starts=days.starts,
        seed=days.seed,
    )
    return diverse, diverse.class_of_group
