"""The travellers of the daily models: who knows the day, and what their time is worth."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from pigou.base.aliases import Tolls
from pigou.base.arrays import Floats, Mask
from pigou.daily.networks import DailyNetworks
from pigou.errors import InputError, count, warn
from pigou.network.network import NetworkData
from pigou.paths.distributions import Distribution
from pigou.recourse.classes import TravellerOptions, setup_of
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips
from pigou.recourse.tolls import flat, given_tolls
from pigou.sampling.days import Days


@dataclass(frozen=True, eq=False)
class DailyTravellers:
    networks: DailyNetworks
    knows: Mask  # by class
    times: list[Distribution]  # by class
    given: Floats  # tolls by link
    asked: Setup
    kept: Setup  # without stranded trips

    @classmethod
    def of(
        cls, network: NetworkData, options: TravellerOptions, value_of_time: Distribution | None
    ) -> "DailyTravellers":
        """Here `informed` says who knows the day, and values of time have a distribution."""
        classes, tolls, informed_share = options.classes, options.tolls, options.informed_share
        informed = options.informed == "all"
        if informed_share is not None and not informed:
            raise InputError("informed_share needs drivers who know the day. Remove `informed`.")
        if any(not isinstance(one.informed or "all", str) for one in classes or ()):
            raise InputError(
                "classes: here a class knows the day or not. Set `informed` to 'all' or 'none'."
            )
        if informed_share in (0, 1) and not classes:
            informed, informed_share = bool(informed_share), None
        mean = value_of_time.quantiles().mean if value_of_time else None
        if value_of_time and not value_of_time.single and given_tolls(network, tolls)[1] is False:
            warn(
                f"tolls: they are in time, and become money at the mean value of time, {mean:.4g}."
            )
        sees = "all" if informed else "none"
        options = replace(options, informed=sees, informed_share=informed_share, value_of_time=mean)
        setup = setup_of(network, options, unit="of values")
        given, knows = (
            flat(network, setup.toll),
            np.array([c.informed.any() for c in setup.classes]),
        )
        own = [one.value_of_time for one in classes] if classes else [None] * len(knows)
        usual = value_of_time or Distribution.of(1.0)
        times = [Distribution.of(value) if value else usual for value in own]

        networks = DailyNetworks(replace(setup, toll=None))
        drivers = tuple(
            replace(
                one,
                informed=one.informed | True,
                allowed=one.allowed & (sure | networks.always_open),
            )
            for one, sure in zip(setup.classes, knows, strict=True)
        )
        networks = DailyNetworks(replace(networks.setup, classes=drivers))
        asked = networks.plain((setup.states.slot >= 0).any(axis=1))[0]
        kept = without_stranded_trips(asked, options.stranded)
        networks = DailyNetworks(replace(networks.setup, classes=kept.classes))
        return cls(networks, knows, times, given, replace(asked, network=network), kept)

    @property
    def alike(self) -> bool:
        """Whether all have one value of time."""
        return len(values := {time.single for time in self.times}) == 1 and None not in values

    @property
    def one_toll_suits_all(self) -> bool:
        """Whether the marginal tolls are the same for every driver."""
        classes = self.networks.setup.classes
        standing = [one.toll_factor * one.worth for one in classes]
        same = len({one.pce for one in classes}) == 1 and np.allclose(standing, standing[0])
        return same and (self.alike or bool(self.knows.all() or not self.knows.any()))


def tolls_by_day(setup: Setup, tolls: "Tolls | None", days: Days, mean: Floats) -> Floats:
    """By day and link, if they are a result whose tolls follow the day. Otherwise their `mean`."""
    if not isinstance(tolls, xr.Dataset) or "day_toll" not in tolls:
        return mean
    tolls = tolls.isel(day=tolls["day_probability"].values > 0)
    by_day, unit = tolls["day_toll"].values, tolls["day_toll"].attrs.get("units")
    if (by_day == by_day[0]).all():
        return mean
    scale = {setup.network.time_unit: setup.worth, setup.toll_unit: 1.0}.get(str(unit))
    known, links = {}, setup.network.links
    if scale and np.array_equal(tolls["link"].values, links.id[links.is_road]):
        by_day = np.pad(by_day, ((0, 0), (0, links.turn_links)))
        states = map(tuple, tolls["day_state"].values.tolist())
        known = dict(zip(states, scale * by_day, strict=True))
    keys = list(map(tuple, days.states[:, links.is_road].tolist()))
    if lacking := sum(key not in known for key, p in zip(keys, days.weight, strict=True) if p):
        warn(
            f"tolls: they lack {count(lacking, 'day')}, which get the mean tolls. Give the same "
            "`days` and `seed`, or set `responsive` to false."
        )
    return np.array([known.get(key, mean) for key in keys])
