"""The measures of reliability that road agencies report, from times by day.

With T80 the 80th percentile of time, LOTTR is T80 / T50, and a road is reliable if that rounds to
less than 1.5 (23 CFR 490.511). The planning time index is T95 over the free-flow time.
"""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import PERCENTILES, Floats, Integers, Mask
from pigou.daily.networks import DailyNetworks
from pigou.daily.year import Year
from pigou.errors import InputError
from pigou.kernels.layout import COST
from pigou.network.parts import Links
from pigou.recourse.trip_means import batch_of, trip_means
from pigou.sampling.percentiles import Percentiles, Ratio

RELIABLE = 1.495  # the least LOTTR that rounds to 1.5

_NEVER = 1e12  # a cost of staying at home at which every trip is made


class Reliability(NamedTuple):
    """By link, or by pair."""

    percentile_time: Floats  # also by each of `PERCENTILES`
    lottr: Ratio
    planning_time_index: Ratio

    @classmethod
    def of(cls, times: Percentiles, free_time: Floats) -> "Reliability":
        return cls(
            percentile_time=np.column_stack([times.at(percent / 100) for percent in PERCENTILES]),
            lottr=times.ratio_to_percentile(0.8, base_share=0.5),
            planning_time_index=times.ratio_to_times(0.95, free_time),
        )


def link_reliability(year: Year) -> Reliability:
    days = year.sample.days
    times = Percentiles(year.link_times, weight=days.weight, draws=days.draws)
    return Reliability.of(times, year.networks.setup.network.links.free_time)


def reliable_share(links: Links, flow: Floats, lottr: Ratio) -> tuple[float, float]:
    """The share of the distance driven that is on reliable links, and its margin.

    Where links have no length, their free-flow times stand in for it.
    """
    size = links.length if links.length.any() else np.nan_to_num(links.free_time, posinf=0.0)
    total = flow @ size
    driven_share = flow * size / (total if total != 0 else np.nan)
    share = driven_share @ (lottr.value < RELIABLE)
    with np.errstate(invalid="ignore"):
        least = driven_share @ (lottr.value + lottr.margin < RELIABLE)
        most = driven_share @ (lottr.value - lottr.margin < RELIABLE)
    return float(share), float(max(share - least, most - share))


def pair_reliability(year: Year) -> Reliability:
    """For the year's pairs. Each class counts on each day with its trips."""
    setup = year.networks.setup
    days = year.sample.days
    origins, destinations = year.pair_ends.T
    is_ever_open = np.isfinite(year.link_times).any(axis=0)
    link_free_time = np.where(is_ever_open, setup.network.links.free_time, np.inf)
    free_time = np.full(len(origins), np.inf)
    times = []
    weights = []
    for number, user_class in enumerate(setup.classes):
        has_trips, pair = user_class.pairs.find(origins, destinations)
        trips = np.zeros(len(origins))
        class_times = np.zeros((len(days.weight), len(origins)))
        if has_trips.any():
            trips[has_trips] = user_class.pairs.trips[pair]
            class_free_time = _fastest_times(year.networks, number, pair, link_free_time)
            free_time[has_trips] = np.minimum(free_time[has_trips], class_free_time)
            class_times[:, has_trips] = _class_times(year, number, has_trips, pair)
        times.append(class_times)
        weights.append(np.outer(days.weight, trips))

    weight = np.vstack(weights)
    has_no_trips = ~weight.any(axis=0)
    if has_no_trips.any():
        origin, end = setup.network.nodes.zone_ids(year.pair_ends[has_no_trips][0])
        raise InputError(f"pairs: no trips go from {origin} to {end}. Remove it, or use `route`.")
    percentiles = Percentiles(np.vstack(times), weight=weight, draws=days.draws)
    return Reliability.of(percentiles, free_time)


def _class_times(year: Year, number: int, has_trips: Mask, pair: Integers) -> Floats:
    """The mean times of one class, by day and by those of the year's pairs that it has."""
    mixed = year.mixed
    if mixed is None or mixed.knows_day[number]:
        place = number if mixed is None else np.count_nonzero(mixed.knows_day[:number])
        times = year.sample.without_probes(year.by_day.pair_time)[:, place, has_trips]
    else:  # the class takes the routes of its habit on every day
        place = np.count_nonzero(~mixed.knows_day[:number])
        assert mixed.response.start
        traffic = mixed.response.problem.classes[place]
        policies = mixed.response.start.policies[place]
        times = trip_means(traffic, policies, pair, year.link_times[:, mixed.link])

    # A pair whose trips all stay at home has no mean time, and gets that of its fastest route.
    for day in np.flatnonzero(np.isnan(times).any(axis=1)):
        all_at_home = np.isnan(times[day])
        link_time = year.link_times[day]
        times[day, all_at_home] = _fastest_times(
            year.networks, number, pair[all_at_home], link_time
        )
    return times


def _fastest_times(
    networks: DailyNetworks, number: int, pair: Integers, link_time: Floats
) -> Floats:
    """For some pairs of one class: the least time over the links that it may use."""
    setup, problem = networks.of_open_links(np.isfinite(link_time))
    link = setup.states.link
    traffic = problem.classes[number]
    batch, place = batch_of(traffic, pair)
    slot_time = setup.pad_to_slots(link_time[link])
    live = np.zeros((problem.slots, 4))
    live[:, COST] = slot_time - traffic.fixed  # the search adds the fixed costs back
    live[len(link) : -1, COST] = _NEVER
    batch.begin(live, problem.delays, 0.0)
    batch.optimize(live)
    return np.asarray(batch.accumulate(slot_time[None])[0, place])
