"""Tolls for travellers who differ in their value of time (Dial 1995)."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou.arrays import Floats, Variables
from pigou.daily.networks import DailyNetworks
from pigou.design.tolls import search as pricing
from pigou.errors import InputError, within
from pigou.kernels.jit import clock
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.models.variables import MONEY
from pigou.network.network import Network
from pigou.options import Ids, Spec, doc
from pigou.paths.by_value import Loading, Population, ValueSolution, by_frank_wolfe, by_thresholds
from pigou.paths.distributions import ValueOfTime
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.quantiles import Quantiles
from pigou.paths.sets import cheapest
from pigou.recourse.classes import single_class
from pigou.recourse.problem import NegativeLoop
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips
from pigou.recourse.tolls import tolls_by_link
from pigou.runtime import fan, progress
from pigou.runtime.stopping import Run
from pigou.tables.labels import labels

_STARTS = 3
_QUANTILES = np.arange(0.025, 1, 0.05).round(3)


class PairRule(Spec):
    """The value of time of some pairs. A later rule replaces an earlier one."""

    origins: Annotated[Ids | None, doc("Zones; all if omitted.")] = None
    destinations: Annotated[Ids | None, doc("Zones; all if omitted.")] = None
    value_of_time: Annotated[ValueOfTime, doc("Their distribution.")]


@model
def price_by_value(
    network: Network,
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
) -> xr.Dataset:
    """Find the tolls that minimize the value of all travel time, and who gains by them.

    With `tolls`, those are held fixed, and only the `tollable` links, if any, get tolls of the
    model's own. Uncertain links cost their mean time.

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
    started = clock()
    solution = replace(single_class(network), toll_factor=0.0)
    networks = DailyNetworks(Setup(network, (solution,)))
    asked = networks.plain(networks.always_open)[0]
    kept = without_stranded_trips(asked, stranded)
    setup, problem = DailyNetworks(replace(networks.setup, classes=kept.classes)).unknown_day()
    link, demand = setup.states.link, ByOrigin.of(network, kept.classes[0].pairs)
    with within("tollable"):
        priced = network.links.chosen(tollable) & (tolls is None or tollable is not None)
    fixed_toll = np.where(priced, 0.0, tolls_by_link(network, tolls, None))
    base = fixed_toll + np.where(priced, 0.0, network.links.toll)
    kinds, kind = _kinds(network, demand, value_of_time, pairs or [])
    base_cost = problem.classes[0].fixed[: len(link)]
    users = Population(
        roads_of(network, link),
        demand.pairs,
        demand.trips,
        kinds,
        kind,
        problem.delays,
        base_cost,
        base[link],
        priced[link],
    )
    if method == "fw" and not users.priced.all():
        raise InputError(
            "T2-ETA needs all links tollable. Remove `method`, or `tolls` and `tollable`."
        )

    response = TollResponse(problem, len(link), gap)
    free = response.under()
    before = users.at(free.flow[0, : len(link)], np.zeros(len(link)))
    mean = float(demand.trips @ np.array([k.mean for k in kinds])[kind] / demand.trips.sum())
    guess = response.under(social=1.0) if priced.any() else free
    near = users.at(guess.flow[0, : len(link)], mean * guess.flow[0, : len(link)])
    task = (users, near, method, seed, Run(gap, max_seconds, max_iterations))
    try:
        solutions = _from_starts(task, (starts or _STARTS) if priced.any() else 1, started)
    except NegativeLoop:
        raise InputError(
            "tolls: they give a loop a negative cost for some travellers. Raise them."
        ) from None
    best = min(solutions, key=lambda solution: (max(solution.gap, gap), solution.loaded.objective))
    now = best.loaded

    def by_link(values: Floats, other: float = 0.0) -> tuple[str, Floats]:
        return "link", setup.states.spread(values, other)[:, 0]

    toll = np.where(priced, by_link(now.toll)[1], fixed_toll)
    variables: Variables = {
        "flow": by_link(now.flow),
        "worth": by_link(now.worth),
        "time": by_link(now.time - base_cost, np.inf),
        "toll": ("link", toll),
        "flow_untolled": by_link(before.flow),
        "objective": ((), now.objective, {"units": MONEY}),
        "revenue": now.flow @ toll[link],
        "total_time": now.flow @ (now.time - base_cost),
        "total_time_untolled": before.flow @ (before.time - base_cost),
        "start_objective": ("start", [solution.loaded.objective for solution in solutions]),
        "start_gap": ("start", [solution.gap for solution in solutions]),
    }
    variables |= label.input_variables(replace(asked, network=network), kept)
    variables |= label.convergence(best.history, best.gap, gap) | _gains(users, before, now)
    return label.dataset(network, variables, toll_unit=MONEY)


def _kinds(
    network: Network, demand: ByOrigin, usual: Any, rules: list[PairRule]
) -> tuple[list[Quantiles], Any]:
    kind = np.zeros(len(demand.trips), np.int64)
    for number, rule in enumerate(rules):
        chosen = np.ones(len(kind), bool)
        for zones, ends in ((rule.origins, demand.origin), (rule.destinations, demand.destination)):
            if zones is not None:
                with within(f"pairs[{number}]"):
                    chosen &= np.isin(ends, network.nodes.of_zones(labels(zones)))
        kind[chosen] = number + 1
    return [
        distribution.quantiles()
        for distribution in (usual, *(rule.value_of_time for rule in rules))
    ], kind


def _from_starts(task: tuple[Any, ...], starts: int, started: float) -> list[ValueSolution]:
    """The first start shows its progress. The others share the time that it leaves."""
    run: Run = task[-1]
    solutions = [_solve((*task[:-1], replace(run, started=started)), 0)]
    left = None if run.max_seconds is None else run.max_seconds - (clock() - started)
    if left is None or left > 0:
        run = replace(run, max_seconds=left and left / max(starts - 1, 1), history=[])
        for solution in fan.each(_solve, range(1, starts), (*task[:-1], run)):
            solutions.append(solution)
            progress.report(len(solutions) / starts, f"start {len(solutions)} of {starts}")
    return solutions


def _solve(task: tuple[Any, ...], number: int) -> ValueSolution:
    """Start from the costs of the one-class optimum, shaken so that ties break."""
    users, near, method, seed, run = task
    rng, size = np.random.default_rng([seed, number]), 0.2 if number else 1e-3
    time, toll = (
        cost * np.exp(size * rng.standard_normal(len(cost))) for cost in (near.time, near.toll)
    )
    run = replace(run, history=[], started=clock()) if number else run
    solve = by_thresholds if method == "thresholds" else by_frank_wolfe
    return solve(users, run, time, np.where(users.priced, toll, near.toll))


def _gains(users: Population, before: Loading, after: Loading) -> Variables:
    """For the traveller at each quantile of each pair: the mean of what changes."""
    size, weight = len(users.trips), users.trips / users.trips.sum()
    quickest = cheapest(users.roads, users.pairs, before.time)[0]
    was = np.bincount(quickest.pair, quickest.total(before.time), size)
    paths, low, high = users.choose(after.time, after.toll)
    rows = []
    for quantile in _QUANTILES:
        taken = (low < quantile) & (quantile <= high)
        time, toll = (
            np.bincount(paths.pair, taken * paths.total(cost), size)
            for cost in (after.time, after.toll)
        )
        value = np.array([kind.at(quantile) for kind in users.kinds])[users.kind]
        rows.append(
            [weight @ change for change in (value, was - time, toll, value * (was - time) - toll)]
        )
    names = ("value_of_time", "time_saved", "toll_paid", "gain")
    means = np.array([kind.mean for kind in users.kinds])[users.kind]
    return {
        "quantile": _QUANTILES,
        "objective_untolled": ((), users.trips @ (means * was), {"units": MONEY}),
        **{
            name: ("quantile", values) for name, values in zip(names, np.array(rows).T, strict=True)
        },
    }
