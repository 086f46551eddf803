"""Tolls for travellers who differ in their value of time (Dial 1995)."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou.arrays import Floats, Variables
from pigou.daily.networks import Calendar
from pigou.design.tolls import search as pricing
from pigou.errors import InputError, within
from pigou.kernels.jit import clock
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.models.variables import MONEY
from pigou.network.network import Network
from pigou.options import Ids, Spec, doc
from pigou.paths.by_value import Found, Loaded, Population, by_frank_wolfe, by_thresholds
from pigou.paths.distributions import ValueOfTime
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.quantiles import Quantiles
from pigou.paths.sets import cheapest
from pigou.recourse.classes import everyone
from pigou.recourse.problem import NegativeLoop
from pigou.recourse.response import Drivers
from pigou.recourse.setup import Setup
from pigou.recourse.solving import ready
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
    """
    started = clock()
    one = replace(everyone(network), toll_factor=0.0)
    calendar = Calendar(Setup(network, (one,)))
    asked = calendar.plain(calendar.always_open)[0]
    kept = ready(asked, stranded)
    setup, problem = Calendar(replace(calendar.setup, classes=kept.classes)).unknown_day()
    link, demand = setup.states.link, ByOrigin.of(network, kept.classes[0].pairs)
    with within("tollable"):
        priced = network.links.chosen(tollable) & (tolls is None or tollable is not None)
    given = np.where(priced, 0.0, tolls_by_link(network, tolls, None))
    base = given + np.where(priced, 0.0, network.links.toll)
    kinds, kind = _kinds(network, demand, value_of_time, pairs or [])
    own = problem.classes[0].fixed[: len(link)]
    people = Population(
        roads_of(network, link),
        demand.pairs,
        demand.trips,
        kinds,
        kind,
        problem.delays,
        own,
        base[link],
        priced[link],
    )
    if method == "fw" and not people.priced.all():
        raise InputError(
            "T2-ETA needs all links tollable. Remove `method`, or `tolls` and `tollable`."
        )

    drivers = Drivers(problem, len(link), gap)
    free = drivers.under()
    before = people.at(free.flow[0, : len(link)], np.zeros(len(link)))
    mean = float(demand.trips @ np.array([k.mean for k in kinds])[kind] / demand.trips.sum())
    guess = drivers.under(social=1.0) if priced.any() else free
    near = people.at(guess.flow[0, : len(link)], mean * guess.flow[0, : len(link)])
    task = (people, near, method, seed, Run(gap, max_seconds, max_iterations))
    try:
        found = _from_starts(task, (starts or _STARTS) if priced.any() else 1, started)
    except NegativeLoop:
        raise InputError(
            "tolls: they give a loop a negative cost for some travellers. Raise them."
        ) from None
    best = min(found, key=lambda one: (max(one.gap, gap), one.loaded.objective))
    now = best.loaded

    def by_link(values: Floats, other: float = 0.0) -> tuple[str, Floats]:
        return "link", setup.states.spread(values, other)[:, 0]

    toll = np.where(priced, by_link(now.toll)[1], given)
    variables: Variables = {
        "flow": by_link(now.flow),
        "worth": by_link(now.worth),
        "time": by_link(now.time - own, np.inf),
        "toll": ("link", toll),
        "flow_untolled": by_link(before.flow),
        "objective": ((), now.objective, {"units": MONEY}),
        "revenue": now.flow @ toll[link],
        "total_time": now.flow @ (now.time - own),
        "total_time_untolled": before.flow @ (before.time - own),
        "start_objective": ("start", [one.loaded.objective for one in found]),
        "start_gap": ("start", [one.gap for one in found]),
    }
    variables |= label.input_variables(replace(asked, network=network), kept)
    variables |= label.convergence(best.history, best.gap, gap) | _gains(people, before, now)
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
    return [one.quantiles() for one in (usual, *(rule.value_of_time for rule in rules))], kind


def _from_starts(task: tuple[Any, ...], starts: int, started: float) -> list[Found]:
    """The first start shows its progress. The others share the time that it leaves."""
    run: Run = task[-1]
    found = [_solve((*task[:-1], replace(run, started=started)), 0)]
    left = None if run.max_seconds is None else run.max_seconds - (clock() - started)
    if left is None or left > 0:
        run = replace(run, max_seconds=left and left / max(starts - 1, 1), history=[])
        for one in fan.each(_solve, range(1, starts), (*task[:-1], run)):
            found.append(one)
            progress.report(len(found) / starts, f"start {len(found)} of {starts}")
    return found


def _solve(task: tuple[Any, ...], number: int) -> Found:
    """Start from the costs of the one-class optimum, shaken so that ties break."""
    people, near, method, seed, run = task
    rng, size = np.random.default_rng([seed, number]), 0.2 if number else 1e-3
    time, toll = (
        cost * np.exp(size * rng.standard_normal(len(cost))) for cost in (near.time, near.toll)
    )
    run = replace(run, history=[], started=clock()) if number else run
    solve = by_thresholds if method == "thresholds" else by_frank_wolfe
    return solve(people, run, time, np.where(people.priced, toll, near.toll))


def _gains(people: Population, before: Loaded, after: Loaded) -> Variables:
    """For the traveller at each quantile of each pair: the mean of what changes."""
    size, weight = len(people.trips), people.trips / people.trips.sum()
    quickest = cheapest(people.roads, people.pairs, before.time)[0]
    was = np.bincount(quickest.pair, quickest.total(before.time), size)
    paths, low, high = people.choose(after.time, after.toll)
    rows = []
    for quantile in _QUANTILES:
        taken = (low < quantile) & (quantile <= high)
        time, toll = (
            np.bincount(paths.pair, taken * paths.total(cost), size)
            for cost in (after.time, after.toll)
        )
        value = np.array([kind.at(quantile) for kind in people.kinds])[people.kind]
        rows.append(
            [weight @ one for one in (value, was - time, toll, value * (was - time) - toll)]
        )
    names = ("value_of_time", "time_saved", "toll_paid", "gain")
    means = np.array([kind.mean for kind in people.kinds])[people.kind]
    return {
        "quantile": _QUANTILES,
        "objective_untolled": ((), people.trips @ (means * was), {"units": MONEY}),
        **{
            name: ("quantile", values) for name, values in zip(names, np.array(rows).T, strict=True)
        },
    }
