"""Days on which drivers know the states, and differ in their value of time."""

from dataclasses import dataclass

import numpy as np

from pigou.base.arrays import Floats, Integers
from pigou.daily.diverse import DiverseDrivers
from pigou.daily.equilibria import ByDay
from pigou.daily.moments import TimeMoments
from pigou.daily.networks import DailyNetworks, closing
from pigou.daily.uninformed import Drivers
from pigou.daily.valued import ValuedDrivers
from pigou.paths.distributions import Distribution
from pigou.recourse import reach
from pigou.recourse.problem import Stranded
from pigou.runtime import fan, progress
from pigou.runtime.stopping import Run
from pigou.sampling.days import DayDistribution, Days


@dataclass(frozen=True, eq=False)
class ValuedDays:
    networks: DailyNetworks
    times: list[Distribution]  # by class
    days: Days
    gap: float
    starts: int
    seed: int

    def solve(self, toll: Floats | None = None, social: float = 0.0) -> ByDay:
        tolls = np.broadcast_to(0.0 if toll is None else toll, self.days.states.shape)
        parts = []
        for part in fan.each(_day, zip(self.days.states, tolls, strict=True), self, social):
            parts.append(part)
            progress.report(len(parts) / len(tolls), f"{len(tolls):,} days")
        return ByDay.joined(parts)


def _day(days: ValuedDays, social: float, item: tuple[Integers, Floats]) -> ByDay:
    (states, toll), classes = item, days.networks.setup.classes
    networks = days.networks.certain(states)
    moments = TimeMoments(networks, DayDistribution.of(networks.setup.network))
    arrives = reach.reached(plain := networks.plain(networks.always_open)[0])
    with closing(plain):
        if not all(mask.all() for mask in arrives):
            raise Stranded(arrives)
    drivers: Drivers
    if len(classes) == 1 == classes[0].pce and classes[0].allowed.all() and not plain.elastic:
        run, owner = Run(days.gap, quiet=True), np.zeros(1, int)
        drivers = ValuedDrivers(
            networks, [days.times[0].quantiles()], 0, run, days.starts, days.seed
        )
    else:
        none = Distribution.of(0.0)
        drivers = DiverseDrivers(moments, days.times, none, None, days.gap, days.starts, days.seed)
        owner = drivers.owner
    link, out = moments.link, ByDay.zeros(1, len(classes), len(states))
    solved = drivers.under(drivers.marginal() if social else toll[link])
    out.toll[0] = toll
    out.toll[0, link], out.load[0, link] = solved.toll, solved.load
    np.add.at(out.class_flow[0], (owner[:, None], link), solved.class_flow)
    out.total_time[0] = solved.flow @ moments.at(solved.load).mean
    out.cost[0], out.at_home[0], out.gap[0] = solved.cost, solved.at_home, solved.gap
    return out
