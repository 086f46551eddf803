"""The tolls of drivers who differ in their value of time, and who gains by them (Dial 1995)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Mask
from pigou.daily.valued import ValuedDrivers
from pigou.design.tolls.search import TollSearch
from pigou.paths.by_value import Population, ValueSolution
from pigou.paths.quantiles import Quantiles

_BANDS = 20  # of travellers, by value of time


class Gains(NamedTuple):
    """By band of each pair's values of time: the mean of what tolls change for a trip."""

    quantile: Floats  # the middle of the band
    value_of_time: Floats
    time_saved: Floats
    toll_paid: Floats
    gain: Floats


def solve_with_best_tolls(
    drivers: ValuedDrivers, finder: TollSearch, *, priced: Mask, given_toll: Floats
) -> list[ValueSolution]:
    """The equilibrium under the best tolls on the `priced` links, one for each start.

    If the tolls are only given, or come from a search, there is a single one.
    """
    if not priced.any():
        return [drivers.solve(given_toll)]
    solutions = drivers.solve_from_starts(priced, given_toll)
    best = drivers.best_of(solutions)
    unpaid_harm = best.loading.harm - best.loading.toll
    if not unpaid_harm[~priced].any():
        return solutions

    def costs(candidates: list[Floats]) -> Iterator[float]:
        return (drivers.equilibrium_under(given_toll + added).cost for added in candidates)

    # Marginal tolls on some links drive too many to the others, so they are only a first guess.
    cap = np.where(priced, np.inf, 0.0)
    guess = drivers.toll_of(best) - given_toll
    added_toll = finder.best_tolls(costs, gradients=None, cap=cap, guess=guess)
    finalists = [drivers.solve(given_toll + added_toll)]
    if finder.search.count < 2:  # its second candidate is to add no toll
        finalists.append(drivers.solve(given_toll))
    return [drivers.best_of(finalists)]


def gains_by_value(drivers: ValuedDrivers, *, before: ValueSolution, after: ValueSolution) -> Gains:
    if after.choices is None:  # Frank-Wolfe keeps no paths, so find them under its tolls
        after = drivers.solve(drivers.toll_of(after))
    users = drivers.users
    edges = np.linspace(0, 1, _BANDS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    saved = _means_by_band(users, before, edges) - _means_by_band(users, after, edges)
    time_saved, toll_saved, cost_saved = saved

    pair_weight = users.trips / users.trips.sum()
    weight = np.bincount(users.distribution_of_pair, pair_weight, len(users.distributions))
    values = [distribution.value_at(middles) for distribution in users.distributions]
    return Gains(
        quantile=middles,
        value_of_time=weight @ values,
        time_saved=time_saved,
        toll_paid=-toll_saved,
        gain=cost_saved,
    )


def _means_by_band(users: Population, solution: ValueSolution, edges: Floats) -> Floats:
    """The mean time, toll and cost of a trip: three rows by band."""
    assert solution.choices
    paths = solution.choices.paths
    loading = solution.loading
    time = paths.total(loading.time)
    driving_time = paths.total(loading.time - users.own_cost)
    toll = paths.total(loading.toll)
    weight = users.trips[paths.pair] / users.trips.sum()
    totals_below = []
    for edge in edges:
        share, worth = _travellers_below(users, solution, edge)
        paid = share * toll
        cost = worth * time + paid
        totals_below.append([weight @ (share * driving_time), weight @ paid, weight @ cost])
    return np.asarray(np.diff(totals_below, axis=0).T / np.diff(edges))


def _travellers_below(
    users: Population, solution: ValueSolution, edge: float
) -> tuple[Floats, Floats]:
    """By path: the share of its pair that takes it and ranks below `edge`, and their worth.

    Travellers of equal value have no order. If the edge falls among them, the same part of them
    counts on each path that they take.
    """
    assert solution.choices
    paths, low, high = solution.choices
    ties = np.array([distribution.tied_shares(edge) for distribution in users.distributions])
    tie_start, tie_end = ties[users.distribution_of_pair[paths.pair]].T
    part = (edge - tie_start) / np.maximum(tie_end - tie_start, 1e-300)

    def amount_below(at_low: Floats, at_tie_start: Floats, at_tie_end: Floats) -> Floats:
        return at_tie_start - at_low + part * (at_tie_end - at_tie_start)

    shares = [np.clip(share, low, high) for share in (low, tie_start, tie_end)]
    worths = [users.evaluate_by_pair(Quantiles.integral, paths.pair, share) for share in shares]
    return amount_below(*shares), amount_below(*worths)
