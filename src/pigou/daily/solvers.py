"""Which method finds the equilibria of some travellers."""

from dataclasses import dataclass

from pigou.daily.diverse import DiverseDrivers
from pigou.daily.equilibria import DailyEquilibria, Equilibria, can_keep_solutions
from pigou.daily.mixed import MixedEquilibria
from pigou.daily.moments import TimeMoments
from pigou.daily.travellers import DailyTravellers
from pigou.daily.uninformed import Drivers, IdenticalDrivers
from pigou.daily.valued_days import ValuedDays
from pigou.errors import InputError
from pigou.paths.distributions import Distribution
from pigou.sampling.days import Days


@dataclass(frozen=True, eq=False, kw_only=True)
class Solvers:
    travellers: DailyTravellers
    starts: int  # of marginal tolls, for drivers whose values differ
    seed: int

    def for_days(self, days: Days, gap: float, *, for_search: bool) -> Equilibria:
        """For travellers of whom some know the day.

        A search solves the same days again and again. The slower methods then take a looser gap,
        and the plain one keeps each day's solution if there is room.
        """
        travellers = self.travellers
        networks = travellers.networks
        loose_gap = 10 * gap if for_search else gap
        values_vary = any(values.single_value is None for values in travellers.values_of_time)
        if not travellers.knows_day.all():
            if values_vary:
                raise InputError(
                    "value_of_time: where only some know the day, each class has one value. "
                    "Give a few `classes` in place of the distribution."
                )
            return MixedEquilibria(networks, travellers.knows_day, days, loose_gap)
        if values_vary or (not travellers.value_time_alike and travellers.one_toll_suits_all):
            return ValuedDays(
                networks=networks,
                values_of_time=travellers.values_of_time,
                days=days,
                gap=loose_gap,
                starts=self.starts,
                seed=self.seed,
            )
        keep_solutions = for_search and can_keep_solutions(networks, days)
        return DailyEquilibria(networks, days, gap, keep_solutions=keep_solutions)

    def for_uninformed(
        self,
        moments: TimeMoments,
        gap: float,
        *,
        value_of_reliability: Distribution,
        value_of_system_reliability: float | None,
    ) -> Drivers:
        """For travellers of whom none know the day."""
        reliability = value_of_reliability.single_value
        if (
            self.travellers.value_time_alike
            and value_of_system_reliability is None
            and reliability is not None
            and (reliability == 0 or moments.variances_add_up)
        ):
            return IdenticalDrivers(moments, value_of_reliability=reliability, gap=gap)
        return DiverseDrivers(
            moments=moments,
            values_of_time=self.travellers.values_of_time,
            value_of_reliability=value_of_reliability,
            value_of_system_reliability=value_of_system_reliability,
            gap=gap,
            starts=self.starts,
            seed=self.seed,
        )
