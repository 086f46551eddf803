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
from pigou.recourse.classes import TravellerOptions, check_open_split, setup_of
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips
from pigou.recourse.tolls import flat_tolls, given_tolls
from pigou.sampling.days import Days


@dataclass(frozen=True, eq=False, kw_only=True)
class DailyTravellers:
    networks: DailyNetworks
    knows_day: Mask  # by class
    values_of_time: list[Distribution]  # by class
    given_toll: Floats  # by link
    full_setup: Setup  # with any stranded trips
    solved_setup: Setup  # without them
    has_open_split: bool  # whether classes of unlike `pce` can swap routes, which changes totals

    @classmethod
    def of(
        cls, network: NetworkData, options: TravellerOptions, value_of_time: Distribution | None
    ) -> "DailyTravellers":
        """Here `informed` says who knows the day, and values of time have a distribution."""
        options = _check_information(options)
        mean_value = None
        if value_of_time is not None:
            mean_value = value_of_time.quantiles().mean
            if value_of_time.single_value is None:
                warn_of_tolls_in_time(network, options.tolls, mean_value)
        setup = setup_of(network, replace(options, value_of_time=mean_value), unit="of values")
        given_toll = flat_tolls(network, setup.toll)
        knows_day = np.array([user_class.informed.any() for user_class in setup.classes])

        usual_value = value_of_time or Distribution.of(1.0)
        values_of_time = [usual_value] * len(knows_day)
        for number, user_class in enumerate(options.classes or ()):
            if user_class.value_of_time is not None:
                values_of_time[number] = Distribution.of(user_class.value_of_time)

        networks = _networks_of(setup, knows_day)
        full_setup = networks.of_open_links(networks.ever_open).setup
        solved_setup = without_stranded_trips(full_setup, options.stranded)
        return cls(
            networks=networks.with_classes(solved_setup.classes),
            knows_day=knows_day,
            values_of_time=values_of_time,
            given_toll=given_toll,
            full_setup=replace(full_setup, network=network),
            solved_setup=solved_setup,
            has_open_split=check_open_split(replace(networks.setup, toll=setup.toll)),
        )

    @property
    def value_time_alike(self) -> bool:
        """Whether all have one value of time."""
        values = {distribution.single_value for distribution in self.values_of_time}
        return len(values) == 1 and None not in values

    @property
    def one_toll_suits_all(self) -> bool:
        """Whether the marginal tolls are the same for every driver."""
        classes = self.networks.setup.classes
        if len({user_class.pce for user_class in classes}) > 1:
            return False
        toll_weights = [user_class.toll_factor * user_class.worth for user_class in classes]
        if not np.allclose(toll_weights, toll_weights[0]):
            return False
        know_the_same = bool(self.knows_day.all() or not self.knows_day.any())
        return self.value_time_alike or know_the_same


def _check_information(options: TravellerOptions) -> TravellerOptions:
    """Check who knows the day. An informed share of 0 or 1 becomes one class in place of two."""
    if options.informed_share is not None and options.informed != "all":
        raise InputError("informed_share needs drivers who know the day. Remove `informed`.")
    for user_class in options.classes or ():
        if user_class.informed and not isinstance(user_class.informed, str):
            raise InputError(
                "classes: here a class knows the day or not. Set `informed` to 'all' or 'none'."
            )
    if options.informed_share in (0, 1) and not options.classes:
        informed = "all" if options.informed_share == 1 else "none"
        return replace(options, informed=informed, informed_share=None)
    return options


def _networks_of(setup: Setup, knows_day: Mask) -> DailyNetworks:
    """The networks without the given tolls, on which the uninformed avoid links that may close.

    No link of an ordinary network is uncertain, so every class counts as informed at all nodes.
    """
    networks = DailyNetworks(replace(setup, toll=None))
    classes = []
    for user_class, knows in zip(setup.classes, knows_day, strict=True):
        allowed = user_class.allowed if knows else user_class.allowed & networks.always_open
        everywhere = np.ones_like(user_class.informed)
        classes.append(replace(user_class, informed=everywhere, allowed=allowed))
    return networks.with_classes(tuple(classes))


def warn_of_tolls_in_time(network: NetworkData, tolls: "Tolls | None", mean_value: float) -> None:
    """For drivers whose values of time differ: warn if the tolls state that they are times."""
    _, in_money = given_tolls(network, tolls)
    if in_money is False:  # None if they state no unit
        warn(
            "tolls: they are in time, and become money at the mean value of time, "
            f"{mean_value:.4g}."
        )


def tolls_by_day(setup: Setup, tolls: "Tolls | None", days: Days, mean_toll: Floats) -> Floats:
    """By day and link, if they are a result whose tolls follow the day. Otherwise `mean_toll`."""
    if not isinstance(tolls, xr.Dataset) or "day_toll" not in tolls:
        return mean_toll
    result = tolls.isel(day=tolls["day_probability"].values > 0)
    day_toll = result["day_toll"].values
    if (day_toll == day_toll[0]).all():
        return mean_toll
    toll_of_states = _tolls_by_states(setup, result)
    road_states = days.states[:, setup.network.links.is_road]
    keys = [tuple(states) for states in road_states.tolist()]
    is_missing = np.array([key not in toll_of_states for key in keys])
    missing_days = int(np.count_nonzero(is_missing & (days.weight > 0)))
    if missing_days > 0:
        warn(
            f"tolls: they lack {count(missing_days, 'day')}, which get the mean tolls. Give the "
            "same `days` and `seed`, or set `responsive` to false."
        )
    return np.array([toll_of_states.get(key, mean_toll) for key in keys])


def _tolls_by_states(setup: Setup, result: xr.Dataset) -> dict[tuple[int, ...], Floats]:
    """A result's tolls in the setup's unit, by the states of the roads on each of its days.

    There are none if the result has other links, or a unit that does not convert.
    """
    links = setup.network.links
    unit = str(result["day_toll"].attrs.get("units"))
    if unit == setup.toll_unit:
        scale = 1.0
    elif unit == setup.network.time_unit:
        scale = setup.worth
    else:
        return {}
    if not np.array_equal(result["link"].values, links.id[links.is_road]):
        return {}
    day_toll = np.pad(result["day_toll"].values, ((0, 0), (0, links.turn_links)))
    keys = [tuple(states) for states in result["day_state"].values.tolist()]
    return dict(zip(keys, scale * day_toll, strict=True))
