"""The measures of reliability that road agencies report, from times by day.

With T80 the 80th percentile of time, LOTTR is T80 / T50, and a road is reliable if that rounds to
less than 1.5 (23 CFR 490.511). The planning time index is T95 over the free-flow time.
"""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Integers
from pigou.daily.mixed import MixedEquilibria
from pigou.daily.networks import DailyNetworks
from pigou.errors import InputError
from pigou.kernels.layout import COST
from pigou.recourse.problem import measure
from pigou.recourse.trip_means import batch_of, trip_means
from pigou.sampling.days import Days

RELIABLE = 1.495  # the least LOTTR that rounds to 1.5


def link_times(networks: DailyNetworks, days: Days, load: Floats) -> Floats:
    """By day and link, from the loads of the usual demand."""
    slot = networks.setup.states.slot[np.arange(load.shape[1]), days.states]
    times = [
        measure(networks.delays[slots], scale * flow)[0]
        for slots, scale, flow in zip(slot, days.scale, load, strict=True)
    ]
    return np.where(slot < 0, np.inf, times)


class PairTimes(NamedTuple):
    time: Floats  # by class and day together, and pair
    weight: Floats
    free: Floats  # by pair


def pair_times(
    networks: DailyNetworks,
    days: Days,
    times: Floats,
    informed: Floats,
    ends: Integers,
    habits: MixedEquilibria | None,
) -> PairTimes:
    """`informed` is by day, informed class and pair. The others take the routes of their habit."""
    setup, found, weights = networks.setup, [], []
    knows = np.ones(len(setup.classes), bool) if habits is None else habits.knows
    empty = np.where(np.isfinite(times).any(axis=0), setup.network.links.free_time, np.inf)
    free = np.full(len(ends), np.inf)
    for number, one in enumerate(setup.classes):
        has, pair = one.pairs.find(*ends.T)
        trips, by_day = np.zeros(len(ends)), np.zeros((len(times), len(ends)))
        if has.any():
            trips[has] = one.pairs.trips[pair]
            free[has] = np.minimum(free[has], _fastest(networks, number, pair, empty))
            place = int((knows[:number] == knows[number]).sum())
            if habits is None or knows[number]:
                by_day[:, has] = informed[:, place, has]
            else:
                assert habits.response.start
                traffic, start = habits.response.problem.classes[place], habits.response.start
                spent = times[:, habits.link]
                by_day[:, has] = trip_means(traffic, start.policies[place], pair, spent)
        for day in np.flatnonzero(np.isnan(by_day).any(axis=1)):  # all trips stay at home
            nobody = np.isnan(by_day[day])
            by_day[day, nobody] = _fastest(networks, number, pair[nobody[has]], times[day])
        found.append(by_day)
        weights.append(np.outer(days.weight, trips))
    if (lacking := ~np.vstack(weights).any(axis=0)).any():
        origin, end = setup.network.nodes.zone_ids(ends[lacking][0])
        raise InputError(f"pairs: no trips go from {origin} to {end}. Remove it, or use `route`.")
    return PairTimes(np.vstack(found), np.vstack(weights), free)


def _fastest(networks: DailyNetworks, number: int, pair: Integers, time: Floats) -> Floats:
    setup, problem = networks.plain(np.isfinite(time))
    link, traffic = setup.states.link, problem.classes[number]
    batch, place = batch_of(traffic, pair)
    live, spent = np.zeros((problem.slots, 4)), setup.padded(time[link])
    live[:, COST] = spent - traffic.fixed
    live[len(link) : -1, COST] = 1e12  # these trips are made
    batch.begin(live, problem.delays, 0.0)
    batch.optimize(live)
    return np.asarray(batch.accumulate(spent[None])[0, place])
