"""The measures of reliability that road agencies report, from times by day.

With T80 the 80th percentile of time, LOTTR is T80 / T50, and a road is reliable if that rounds to
less than 1.5 (23 CFR 490.511). The planning time index is T95 over the free-flow time.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pigou.base.arrays import PERCENTILES, Floats, Integers, Mask
from pigou.daily.equilibria import trips_made
from pigou.daily.networks import DailyNetworks
from pigou.daily.year import Year
from pigou.errors import InputError, warn
from pigou.kernels.layout import COST
from pigou.recourse.trip_means import batch_of, trip_means
from pigou.sampling.percentiles import Estimate, Percentiles

RELIABLE = 1.495  # the least LOTTR that rounds to 1.5

_OTHER_HABITS = 12  # that show how far a habit depends on the sample
_NEVER = 1e12  # a cost of staying at home at which every trip is made


class Reliability(NamedTuple):
    """By link, or by pair."""

    percentile_time: Floats  # also by each of `PERCENTILES`
    lottr: Estimate
    planning_time_index: Estimate

    @classmethod
    def of(cls, times: Percentiles, free_time: Floats) -> "Reliability":
        return cls(
            percentile_time=np.column_stack([times.at(percent / 100) for percent in PERCENTILES]),
            lottr=times.ratio_to_percentile(0.8, base_share=0.5),
            planning_time_index=times.ratio_to_times(0.95, free_time),
        )

    def widened_to(self, others: list["Reliability"]) -> "Reliability":
        """With margins that also allow for the measures under other habits."""
        lottr = self.lottr
        index = self.planning_time_index
        lottr_error = _habit_error(lottr.value, [other.lottr.value for other in others])
        index_error = _habit_error(
            index.value, [other.planning_time_index.value for other in others]
        )
        return self._replace(
            lottr=lottr.widened(lottr_error), planning_time_index=index.widened(index_error)
        )


class Measures(NamedTuple):
    links: Reliability
    pairs: Reliability | None
    reliable_share: float
    reliable_share_margin: float


def measure(year: Year) -> Measures:
    """All measures of a year. It warns if the days are too few for their margins."""
    days = year.sample.days
    links = _link_reliability(year)
    pairs = _pair_reliability(year) if len(year.pair_ends) > 0 else None
    other_flows = []
    if year.mixed is not None and days.is_sample:
        # A habit answers the sampled days, so its routes have an error that no rank shows.
        other_links = []
        other_pairs = []
        for other in year.with_other_habits(_OTHER_HABITS):
            other_flows.append(other.mean_flow)
            other_links.append(_link_reliability(other))
            if pairs is not None:
                other_pairs.append(_pair_reliability(other))
        links = links.widened_to(other_links)
        pairs = None if pairs is None else pairs.widened_to(other_pairs)
    _warn_of_few_days(days.draws, [links] if pairs is None else [links, pairs])
    share, margin = _reliable_share(year, links.lottr, other_flows)
    return Measures(links=links, pairs=pairs, reliable_share=share, reliable_share_margin=margin)


def _habit_error(value: Floats, others: list[Floats]) -> Floats:
    """The 95% margin of a value, from what it is under other habits. It is 0 for a closed road."""
    with np.errstate(invalid="ignore"):
        change = np.nan_to_num(np.array(others) - value, posinf=0.0, neginf=0.0)
    # A bootstrap understates the error of a small sample, so this takes the factor for 99%.
    student = special.stdtrit(len(others), 0.995)
    return np.asarray(student * np.sqrt((change**2).mean(axis=0)))


def _link_reliability(year: Year) -> Reliability:
    days = year.sample.days
    times = Percentiles(year.link_times, weight=days.weight, draws=days.draws)
    return Reliability.of(times, year.networks.setup.network.links.free_time)


def _warn_of_few_days(days: int, reliabilities: list[Reliability]) -> None:
    """One warning for all the margins that the sampled days are too few for."""
    for_lottr = max(reliability.lottr.draws_needed for reliability in reliabilities)
    for_index = max(reliability.planning_time_index.draws_needed for reliability in reliabilities)
    if for_index > 0:
        measures = "LOTTR and the planning time index" if for_lottr else "the planning time index"
        warn(
            f"{days:,} days are too few to bound {measures}, so some margins are infinite. "
            f"Sample at least {for_index:,} days."
        )


def _reliable_share(year: Year, lottr: Estimate, other_flows: list[Floats]) -> tuple[float, float]:
    """The share of the distance driven that is on reliable links, and its margin.

    `other_flows` are the mean flows under other habits, if there are any. Where links have no
    length, their free-flow times stand in for it.
    """
    links = year.networks.setup.network.links
    size = links.length if links.length.any() else np.nan_to_num(links.free_time, posinf=0.0)
    total = year.mean_flow @ size
    if total == 0:
        return np.nan, np.nan

    def share_of(is_counted: Mask) -> float:
        return float(year.mean_flow @ (size * is_counted) / total)

    def error_of(is_counted: Mask) -> float:
        """What the sampled flows leave open of a share, to first order."""
        excess = size * (is_counted - share_of(is_counted)) / total  # of a vehicle on each link
        by_day = year.sample.with_probes.demand_factor * (year.by_day.flow @ excess)
        error = year.sample.margin(by_day)
        if other_flows:
            error += float(_habit_error(np.zeros(()), [flow @ excess for flow in other_flows]))
        return error

    share = share_of(lottr.value < RELIABLE)
    surely_reliable = lottr.high < RELIABLE
    maybe_reliable = lottr.low < RELIABLE
    least = max(share_of(surely_reliable) - error_of(surely_reliable), 0.0)
    most = min(share_of(maybe_reliable) + error_of(maybe_reliable), 1.0)
    return share, max(share - least, most - share, 0.0)


def _pair_reliability(year: Year) -> Reliability:
    """For the year's pairs. Each class counts on each day with its trips."""
    setup = year.networks.setup
    days = year.sample.days
    origins, destinations = year.pair_ends.T
    is_ever_open = np.isfinite(year.link_times).any(axis=0)
    link_free_time = np.where(is_ever_open, setup.network.links.free_time, np.inf)
    free_time = np.full(len(origins), np.inf)
    # These two are by class, day and pair. The trips are those that are made on that day.
    shape = (len(setup.classes), len(days.weight), len(origins))
    times = np.zeros(shape)
    trips = np.zeros(shape)
    has_demand = np.zeros(len(origins), bool)
    for number, user_class in enumerate(setup.classes):
        has_trips, pair = user_class.pairs.find(origins, destinations)
        if has_trips.any():
            has_demand |= has_trips
            class_free_time = _fastest_times(year.networks, number, pair, link_free_time)
            free_time[has_trips] = np.minimum(free_time[has_trips], class_free_time)
            class_times, class_trips = _times_and_trips(year, number, has_trips, pair)
            times[number][:, has_trips] = class_times
            # A trace of the demand stands in where all trips stay at home on every day.
            trips[number][:, has_trips] = class_trips + 1e-12 * user_class.pairs.trips[pair]
    if not has_demand.all():
        origin, end = setup.network.nodes.zone_ids(year.pair_ends[~has_demand][0])
        raise InputError(f"pairs: no trips go from {origin} to {end}. Remove it, or use `route`.")

    trips *= days.demand_factor[:, None]
    weight_of_a_draw = trips.sum(axis=0) / max(days.draws, 1)
    percentiles = Percentiles(
        np.vstack(list(times)),
        weight=np.vstack(list(days.weight[:, None] * trips)),
        draws=days.draws,
        draw_weight=np.tile(weight_of_a_draw, (len(setup.classes), 1)),
    )
    return Reliability.of(percentiles, free_time)


def _times_and_trips(
    year: Year, number: int, has_trips: Mask, pair: Integers
) -> tuple[Floats, Floats]:
    """Of one class at the usual demand, by day and by those of the year's pairs that it has."""
    mixed = year.mixed
    if mixed is None or mixed.knows_day[number]:
        place = number if mixed is None else np.count_nonzero(mixed.knows_day[:number])
        times = year.sample.without_probes(year.by_day.pair_time)[:, place, has_trips]
        trips = year.sample.without_probes(year.by_day.pair_trips)[:, place, has_trips]
    else:  # the class takes the routes of its habit on every day
        place = int(np.count_nonzero(~mixed.knows_day[:number]))
        assert mixed.response.start
        traffic = mixed.response.problem.classes[place]
        policies = mixed.response.start.policies[place]
        times = trip_means(traffic, policies, pair, year.link_times[:, mixed.link])
        trips = np.broadcast_to(trips_made(mixed.setup, mixed.flow, place)[pair], times.shape)

    # A pair whose trips all stay at home has no mean time, and gets that of its fastest route.
    for day in np.flatnonzero(np.isnan(times).any(axis=1)):
        all_at_home = np.isnan(times[day])
        link_time = year.link_times[day]
        times[day, all_at_home] = _fastest_times(
            year.networks, number, pair[all_at_home], link_time
        )
    return times, trips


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
