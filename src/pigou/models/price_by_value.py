"""Tolls for travellers who differ in their value of time (Dial 1995)."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.base.arrays import Floats, Integers, Mask, Variables
from pigou.base.options import Ids, Spec, doc
from pigou.daily.networks import DailyNetworks
from pigou.daily.travellers import warn_of_tolls_in_time
from pigou.daily.valued import ValuedDrivers
from pigou.daily.valued_pricing import Gains, gains_by_value, solve_with_best_tolls
from pigou.design.tolls import search as pricing
from pigou.design.tolls.search import TollSearch
from pigou.errors import InputError, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.paths.by_value import ValueSolution
from pigou.paths.distributions import ValueOfTime
from pigou.paths.graph import ByOrigin
from pigou.recourse.classes import TravellerOptions, setup_of
from pigou.recourse.setup import MONEY
from pigou.recourse.solving import without_stranded_trips
from pigou.recourse.tolls import flat_tolls
from pigou.runtime.stopping import Run
from pigou.tables.labels import labels

_STARTS = 3
_WORK = 10_000_000  # pairs times links times candidates, of a search by default


class PairRule(Spec):
    """The value of time of some pairs. A later rule replaces an earlier one."""

    origins: Annotated[Ids | None, doc("Zones; all if omitted.")] = None
    destinations: Annotated[Ids | None, doc("Zones; all if omitted.")] = None
    value_of_time: Annotated[ValueOfTime, doc("Their distribution.")]


@model
def price_by_value(
    network: NetworkData,
    *,
    value_of_time: Annotated[
        ValueOfTime, doc("Money for each unit of time: a number or a distribution.")
    ],
    pairs: Annotated[list[PairRule] | None, doc("Pairs with distributions of their own.")] = None,
    tolls: options.Tolls = None,
    tollable: pricing.Tollable = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-6,
    method: Annotated[
        Literal["thresholds", "fw"], doc("Moving thresholds between paths, or Dial's T2-ETA.")
    ] = "thresholds",
    starts: options.Starts = None,
    seed: options.Seed = 0,
    max_seconds: options.MaxSeconds = None,
    max_iterations: options.MaxIterations = None,
    max_evaluations: options.MaxEvaluations = None,
) -> xr.Dataset:
    """Find the tolls that minimize the value of all travel time, and who gains by them.

    With `tolls`, those are held fixed, and only the `tollable` links, if any, get new ones on top.
    Uncertain links cost their mean time.

    Returns
    -------
    xarray.Dataset
        `toll` and `flow` by link; `objective`, the value of all time; and `gain` by quantile of
        the value of time.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> values = {"distribution": "uniform", "low": 0.1, "high": 0.5}
    >>> result = pigou.price_by_value(roads, value_of_time=values)
    >>> bool(result.objective < result.objective_untolled)
    True

    References
    ----------
    Dial (1995). Network optimized congestion pricing: a parable, model and algorithm.
    """
    run = Run(gap, max_seconds=max_seconds, max_iterations=max_iterations)
    rules = pairs or []
    mean_value = value_of_time.quantiles().mean
    values_differ = value_of_time.single_value is None or len(rules) > 0
    if values_differ:
        warn_of_tolls_in_time(network, tolls, mean_value)
    travellers = TravellerOptions(tolls=tolls, value_of_time=mean_value, stranded=stranded)
    setup = setup_of(network, travellers, unit="of values")
    given_toll = flat_tolls(network, setup.toll)
    networks = DailyNetworks(replace(setup, toll=None))
    full_setup = networks.of_open_links(networks.always_open).setup
    solved_setup = without_stranded_trips(full_setup, stranded)
    demand = ByOrigin.of(network, solved_setup.classes[0].pairs)
    link = solved_setup.states.link  # those that never close

    if tolls is not None and tollable is None:
        priced = np.zeros(len(link), bool)
    else:
        with within("tollable"):
            priced = network.links.select_choice(tollable)[link]
    if method == "fw" and not priced.all():
        raise InputError(
            "T2-ETA needs all links tollable. Remove `method`, or `tolls` and `tollable`."
        )
    distributions = [value_of_time, *(rule.value_of_time for rule in rules)]
    drivers = ValuedDrivers(
        networks=networks.with_classes(solved_setup.classes),
        distributions=[distribution.quantiles() for distribution in distributions],
        distribution_of_pair=_distribution_of_pair(network, demand, rules),
        run=run,
        starts=starts or _STARTS,
        seed=seed,
        method=method,
    )
    untolled = drivers.solve(np.zeros(len(link)))

    if not priced.any():
        options.warn_ignored("no link is to be priced", starts=starts is not None, seed=seed != 0)
    usual_evaluations = int(np.clip(_WORK / len(demand.trips) / len(link), 12, 300))
    search = options.new_search(max_seconds, max_evaluations, usual_evaluations)
    search.started = run.started  # the search and the equilibria share `max_seconds`
    minute = mean_value * network.minute
    finder = TollSearch(search, "gradient", starts=None, seed=seed, minute=minute)
    solutions = solve_with_best_tolls(drivers, finder, priced=priced, given_toll=given_toll[link])
    best = drivers.best_of(solutions)

    variables = _flow_variables(
        drivers, solutions, tolled=best, untolled=untolled, priced=priced, given_toll=given_toll
    )
    if priced.any():
        variables["proven"] = search.count == 0 and not values_differ and best.gap <= gap
    variables |= label.input_variables(replace(full_setup, network=network), solved_setup)
    variables |= label.convergence(best.history, best.gap, gap)
    variables["converged"] &= untolled.gap <= gap
    variables |= _gain_variables(gains_by_value(drivers, before=untolled, after=best))
    variables |= label.search_variables(search, MONEY)
    return label.dataset(network, variables, toll_unit=MONEY)


def _distribution_of_pair(
    network: NetworkData, demand: ByOrigin, rules: list[PairRule]
) -> Integers:
    """By pair: the number of the last rule that names it, counted from 1, or else 0."""
    distribution = np.zeros(len(demand.trips), np.int64)
    for number, rule in enumerate(rules):
        with within(f"pairs[{number}]"):
            from_origins = _is_among(network, demand.origin, rule.origins)
            to_destinations = _is_among(network, demand.destination, rule.destinations)
        distribution[from_origins & to_destinations] = number + 1
    return distribution


def _is_among(network: NetworkData, nodes: Integers, zones: Ids | None) -> Mask:
    """Which nodes are those of some zones. None stands for all zones."""
    if zones is None:
        return np.ones(len(nodes), bool)
    return np.isin(nodes, network.nodes.zone_nodes(labels(zones)))


def _flow_variables(
    drivers: ValuedDrivers,
    solutions: list[ValueSolution],
    *,
    tolled: ValueSolution,
    untolled: ValueSolution,
    priced: Mask,
    given_toll: Floats,
) -> Variables:
    """`given_toll` is by link, and `priced` by link that never closes."""
    states = drivers.setup.states

    def on_all_links(values: Floats, elsewhere: Floats | float = 0.0) -> Floats:
        return np.asarray(states.spread(values, elsewhere)[:, 0])

    after = tolled.loading
    before = untolled.loading
    time_after = after.time - drivers.users.own_cost
    time_before = before.time - drivers.users.own_cost
    charged_toll = np.where(priced, drivers.toll_of(tolled), given_toll[states.link])
    toll = on_all_links(charged_toll, elsewhere=given_toll[:, None])
    flow = on_all_links(after.flow)
    revenue = float(after.flow @ charged_toll)
    return {
        "flow": ("link", flow),
        "worth": ("link", on_all_links(after.worth)),
        "time": ("link", on_all_links(time_after, elsewhere=np.inf)),
        "toll": ("link", toll),
        "toll_added": ("link", toll - given_toll),
        "flow_untolled": ("link", on_all_links(before.flow)),
        "objective": ((), after.objective, {"units": MONEY}),
        "objective_untolled": ((), before.objective, {"units": MONEY}),
        "total_time": after.flow @ time_after,
        "total_time_untolled": before.flow @ time_before,
        "start_objective": ("start", [solution.loading.objective for solution in solutions]),
        "start_gap": ("start", [solution.gap for solution in solutions]),
        **label.revenue_variables(drivers.networks.setup.network, flow, revenue),
    }


def _gain_variables(gains: Gains) -> Variables:
    return {
        "value_of_time": ("quantile", gains.value_of_time),
        "time_saved": ("quantile", gains.time_saved),
        "toll_paid": ("quantile", gains.toll_paid),
        "gain": ("quantile", gains.gain),
        "quantile": ("quantile", gains.quantile.round(3)),
    }
