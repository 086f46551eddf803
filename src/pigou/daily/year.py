"""The equilibria of a year of days, under tolls that are given."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pigou.base.aliases import Tolls
from pigou.base.arrays import Floats, Integers
from pigou.daily.equilibria import ByDay, DailyEquilibria
from pigou.daily.estimates import Sample
from pigou.daily.mixed import MixedEquilibria
from pigou.daily.networks import DailyNetworks
from pigou.daily.travellers import DailyTravellers, tolls_by_day
from pigou.recourse.problem import slot_measures
from pigou.sampling.days import DayDistribution, Days


@dataclass(frozen=True, eq=False, kw_only=True)
class Year:
    networks: DailyNetworks
    sample: Sample
    pair_ends: Integers  # the origins and destinations whose times were measured
    toll: Floats  # by link, and perhaps by day and probe of the sample
    by_day: ByDay  # by day and probe of the sample
    mixed: MixedEquilibria | None  # holds the routes of habit; None if all know the day

    @classmethod
    def solve(
        cls,
        travellers: DailyTravellers,
        distribution: DayDistribution,
        days: Days,
        *,
        tolls: "Tolls | None",
        pair_ends: Integers,
        gap: float,
    ) -> "Year":
        networks = travellers.networks
        sample = Sample.of(networks, distribution, days)
        toll = tolls_by_day(networks.setup, tolls, sample.with_probes, travellers.given_toll)
        if travellers.knows_day.all():
            mixed = None
            equilibria = DailyEquilibria(networks, sample.with_probes, gap)
            by_day = equilibria.solve(toll, pair_ends=pair_ends)
        else:
            mixed = MixedEquilibria(networks, travellers.knows_day, sample.with_probes, gap)
            by_day = mixed.solve(toll, pair_ends=pair_ends)
        return cls(
            networks=networks,
            sample=sample,
            pair_ends=pair_ends,
            toll=toll,
            by_day=by_day,
            mixed=mixed,
        )

    def with_other_habits(self, count: int) -> Iterator["Year"]:
        """The same days under habits that other samples might have formed."""
        assert self.mixed is not None
        for weight in self.sample.other_weights(count):
            mixed, by_day = self.mixed.with_other_habit(
                weight, self.by_day, self.toll, self.pair_ends
            )
            yield replace(self, mixed=mixed, by_day=by_day)

    @cached_property
    def flow_weight(self) -> Floats:
        """By day and probe: the weight of its flows, which are those of the usual demand."""
        days = self.sample.with_probes
        return days.weight * days.demand_factor

    @cached_property
    def mean_flow(self) -> Floats:
        return self.flow_weight @ self.by_day.flow

    @property
    def mean_class_flow(self) -> Floats:
        return np.tensordot(self.flow_weight, self.by_day.class_flow, axes=1)

    @property
    def mean_revenue(self) -> float:
        return float(self.flow_weight @ (self.toll * self.by_day.flow).sum(axis=1))

    @property
    def mean_at_home(self) -> float:
        """At the usual demand. A day counts with its trips, and more stay at home on busy ones."""
        return float(np.average(self.by_day.at_home, weights=self.flow_weight))

    @property
    def total_time(self) -> Floats:
        """By day and probe, at the day's own demand."""
        return self.sample.with_probes.demand_factor * self.by_day.total_time

    @cached_property
    def link_times(self) -> Floats:
        """By day and link, without the probes. A closed link's time is infinite."""
        days = self.sample.days
        slots_by_day = self.networks.slots_on(days.states)
        loads = self.sample.without_probes(self.by_day.load)
        times = []
        for slots, demand, load in zip(slots_by_day, days.demand_factor, loads, strict=True):
            time, _, _ = slot_measures(self.networks.delays[slots], demand * load)
            times.append(time)
        return np.where(slots_by_day < 0, np.inf, times)
