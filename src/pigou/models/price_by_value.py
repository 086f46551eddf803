"""Tolls for travellers who differ in their value of time (Dial 1995)."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou.base.arrays import Floats, Variables
from pigou.base.options import Ids, Spec, doc
from pigou.daily.networks import DailyNetworks
from pigou.daily.valued import ValuedDrivers
from pigou.design.tolls import search as pricing
from pigou.design.tolls.search import TollSearch
from pigou.errors import InputError, warn, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.paths.distributions import ValueOfTime
from pigou.paths.graph import ByOrigin
from pigou.paths.quantiles import Quantiles
from pigou.recourse.classes import TravellerOptions, setup_of
from pigou.recourse.setup import MONEY
from pigou.recourse.solving import without_stranded_trips
from pigou.recourse.tolls import flat, given_tolls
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
    run, mean = Run(gap, max_seconds, max_iterations), value_of_time.quantiles().mean
    if given_tolls(network, tolls)[1] is False and (value_of_time.single is None or pairs):
        warn(f"tolls: they are in time, and become money at the mean value of time, {mean:.4g}.")
    travellers = TravellerOptions(
        tolls=tolls,
        value_of_time=mean,
        stranded=stranded,
    )
    setup = setup_of(network, travellers, unit="of values")
    networks, given = DailyNetworks(replace(setup, toll=None)), flat(network, setup.toll)
    asked = networks.plain(networks.always_open)[0]
    kept = without_stranded_trips(asked, stranded)
    demand, link = ByOrigin.of(network, kept.classes[0].pairs), kept.states.link
    with within("tollable"):
        priced = network.links.chosen(tollable)[link] & (tolls is None or tollable is not None)
    if method == "fw" and not priced.all():
        raise InputError(
            "T2-ETA needs all links tollable. Remove `method`, or `tolls` and `tollable`."
        )
    drivers = ValuedDrivers(
        DailyNetworks(replace(networks.setup, classes=kept.classes)),
        *_kinds(network, demand, value_of_time, pairs or []),
        run=run,
        starts=starts or _STARTS,
        seed=seed,
        method=method,
    )
    before, toll = drivers.solve(np.zeros(len(link))), given[link]
    options.idle(
        "no link is to be priced",
        starts=not priced.any() and starts,
        seed=not priced.any() and seed != 0,
    )
    solutions = drivers.from_starts(priced, toll) if priced.any() else [drivers.solve(toll)]
    best = drivers.best_of(solutions)
    search = options.search(
        max_seconds, max_evaluations, int(np.clip(_WORK / len(demand.trips) / len(link), 12, 300))
    )
    search.started = run.started
    if priced.any() and (best.loaded.harm - best.loaded.toll)[~priced].any():
        # Marginal tolls on some links drive too many to the others.
        finder = TollSearch(search, "gradient", None, seed, mean * network.minute)
        added = finder.best(
            lambda some: (drivers.under(toll + more).cost for more in some),
            None,
            np.where(priced, np.inf, 0.0),
            drivers.equilibrium(best).toll - toll,
        )
        solutions = [best := drivers.solve(toll + added)]
    now, own = best.loaded, drivers.users.own

    def by_link(values: Floats, other: Any = 0.0) -> Floats:
        return np.asarray(kept.states.spread(values, other)[:, 0])

    toll = by_link(np.where(priced, drivers.equilibrium(best).toll, toll), given[:, None])
    variables: Variables = {
        "flow": ("link", by_link(now.flow)),
        "worth": ("link", by_link(now.worth)),
        "time": ("link", by_link(now.time - own, np.inf)),
        "toll": ("link", toll),
        "toll_added": ("link", toll - given),
        "flow_untolled": ("link", by_link(before.loaded.flow)),
        "objective": ((), now.objective, {"units": MONEY}),
        "objective_untolled": ((), before.loaded.objective, {"units": MONEY}),
        "total_time": now.flow @ (now.time - own),
        "total_time_untolled": before.loaded.flow @ (before.loaded.time - own),
        "start_objective": ("start", [solution.loaded.objective for solution in solutions]),
        "start_gap": ("start", [solution.gap for solution in solutions]),
        **label.revenue_variables(network, by_link(now.flow), float(now.flow @ toll[link])),
    }
    if priced.any():
        variables["proven"] = not (search.count or pairs) and value_of_time.single is not None
    variables |= label.input_variables(replace(asked, network=network), kept)
    variables |= label.convergence(best.history, best.gap, gap) | drivers.gains(before, best)
    variables["converged"] &= before.gap <= gap
    return label.dataset(
        network, variables | label.search_variables(search, MONEY), toll_unit=MONEY
    )


def _kinds(
    network: NetworkData, demand: ByOrigin, usual: Any, rules: list[PairRule]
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
