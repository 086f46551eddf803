"""Tolls for drivers who adapt on the way (Rambha et al. 2018; Boyles 2009, section 5.3)."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.base.arrays import BY_STATE, Floats
from pigou.base.options import doc
from pigou.daily.equilibria import DailyEquilibria
from pigou.daily.networks import DailyNetworks, expected_capacities
from pigou.design.tolls import search as pricing
from pigou.design.tolls.facilities import Facility, FacilityTolls
from pigou.design.tolls.least_revenue import least_revenue
from pigou.design.tolls.search import TollLimits, TollSearch, best_by_gradient
from pigou.errors import InputError
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, setup_of, split_is_open
from pigou.recourse.optimum import optimum
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve, without_stranded_trips
from pigou.runtime.stopping import Run
from pigou.sampling.days import DayDistribution

_H1_DAYS = 50


@model
def price(
    network: NetworkData,
    *,
    scheme: Annotated[
        Literal["responsive", "flat", "expected_capacity", "least_revenue"],
        doc("Tolls by state; one a link; the conventional ones; or the optimum for least money."),
    ] = "responsive",
    tollable: pricing.Tollable = None,
    max_toll: pricing.MaxToll = None,
    coin: pricing.Coin = None,
    facilities: Annotated[
        list[Facility] | None, doc("Links that share one toll. Other links then get none.")
    ] = None,
    value_of_time: options.ValueOfTime = None,
    memory: options.Memory = 0,
    informed: options.Informed = "all",
    informed_share: options.InformedShare = None,
    classes: options.Classes = None,
    tolls: options.Tolls = None,
    elastic: options.ElasticDemand = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-6,
    method: pricing.Method = "gradient",
    starts: options.Starts = None,
    seed: options.Seed = 0,
    max_seconds: options.SearchSeconds = None,
    max_evaluations: options.MaxEvaluations = None,
    start: options.StartFrom = None,
) -> xr.Dataset:
    """Find what to charge drivers who react to what they see, and what that gains.

    New tolls add to the standing ones. The result is the equilibrium under all of them.

    Returns
    -------
    xarray.Dataset
        `toll` and `flow` by link and state; `revenue`; `total_time` beside
        `total_time_untolled` and `total_time_optimum`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> result = pigou.price(roads)
    >>> result.toll.values.ravel().round(1)
    array([4.8, 0.8])

    References
    ----------
    Rambha, Boyles, Unnikrishnan and Stone (2018). Marginal cost pricing for system optimal
    traffic assignment with recourse under supply-side uncertainty.

    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 5.3.
    """
    if method != "gradient" and scheme != "flat":
        raise InputError(f"the method '{method}' is for the scheme 'flat'. Remove it, or set that.")
    if facilities and (
        tollable is not None or scheme not in ("responsive", "flat") or method == "h1"
    ):
        raise InputError(
            "facilities name their own links, and go with the schemes 'responsive' and 'flat'. "
            "Remove `tollable`, the other scheme, or the method 'h1'."
        )
    search = options.search(max_seconds, max_evaluations)
    travellers = TravellerOptions(
        classes=classes,
        informed=informed,
        informed_share=informed_share,
        memory=memory,
        tolls=tolls,
        value_of_time=value_of_time,
        elastic=elastic,
        stranded=stranded,
    )
    asked = setup_of(network, travellers, unit="of values").without_idle_memory()
    setup = without_stranded_trips(asked, stranded)
    rules, link = TollLimits.of(network, tollable, max_toll, coin, setup.worth), setup.states.link
    shared = facilities and FacilityTolls.of(setup, facilities, scheme != "flat", max_toll, coin)
    response = TollResponse(setup.problem(), setup.ledger, gap)
    untolled = main_solve(setup, response.costs(), Run(gap), start=start)
    response.start = untolled.start()
    best = response.under(social=1.0, gap=min(gap, 1e-9) if scheme == "least_revenue" else gap)
    best = optimum(response, Run(gap, quiet=True), best)
    toll, target, suits = response.marginal(best), best, response.one_toll_suits_all
    limited = scheme == "responsive" and not rules.allow(toll, link)

    searched = scheme == "flat" or limited or (not suits and scheme != "expected_capacity")
    finder = TollSearch(search, method, starts, seed, network.minute)
    if shared:
        toll = shared.charge @ (shared_toll := shared.best(response, finder, toll))
    elif searched:
        owner, cap, guess = np.arange(len(link)), rules.cap[link], toll
        if scheme == "flat":
            owner, cap = link, rules.cap
            guess = _h1(setup, gap, seed) if method == "h1" else _means(setup, toll)
        toll = best_by_gradient(finder, replace(response, gap=0.01 * gap), owner, cap, guess)
    else:
        options.idle("nothing is searched", starts=starts, seed=seed != 0)
    if scheme == "least_revenue":
        if searched:
            target, search = response.under(toll, gap=1e-10), options.search(max_seconds, None)
        toll = least_revenue(response, target, toll, rules.cap[link], search)
    elif scheme == "expected_capacity":
        toll = rules.rounded(np.clip(_conventional(setup, gap), 0, rules.cap))[link]
    if scheme != "expected_capacity" and (searched or coin) and not shared:
        toll = rules.best_rounding(
            toll, lambda way: response.cost(response.under(way)), response.cost(untolled)
        )

    if split_is_open(setup):
        response.start = None  # so that `assign` finds the same one
    solution = (
        response.under(toll, gap=min(gap, 1e-10) if shared else gap) if toll.any() else untolled
    )
    best = min(best, solution, key=response.cost) if not setup.ledger.is_convex else best
    variables = label.flow_variables(setup, response.costs(toll), solution, setup.worth * toll)
    variables |= label.equilibrium_variables(asked, setup, solution, gap, bool(classes))
    variables["converged"] &= untolled.gap <= gap and best.gap <= gap
    for suffix, other in (("", solution), ("_untolled", untolled), ("_optimum", best)):
        totals = setup.ledger.totals(response.problem.delays, other.flow)
        variables |= {f"total_time{suffix}": totals.time, f"total_cost{suffix}": totals.cost}
    if shared:
        variables |= shared.variables(
            replace(response, gap=solution.gap), shared_toll, solution.flow
        )
    near = response.cost(solution) <= response.cost(best) * (1 + max(10 * gap, 1e-6))
    variables |= label.surplus_variables(
        setup, response.problem.delays, untolled.flow, "_untolled"
    ) | {
        "toll_added": (BY_STATE, setup.states.spread(setup.worth * toll)),
        "flow_untolled": (BY_STATE, setup.states.spread(label.vehicles(setup, untolled).sum(0))),
        "proven": near and setup.ledger.is_convex,
        **label.search_variables(search, "1" if scheme == "least_revenue" else None),
    }
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _means(setup: Setup, toll: Floats) -> Floats:
    """From tolls by slot, to their means by link."""
    return np.asarray((setup.network.states.probability * setup.states.spread(toll)).sum(axis=1))


def _less_given(setup: Setup, toll: Floats) -> Floats:
    return toll - _means(setup, setup.given_toll.min(axis=0)) / setup.worth


def _conventional(setup: Setup, gap: float) -> Floats:
    """By link: the marginal tolls of a network that always has its expected capacities."""
    plain = replace(setup, network=expected_capacities(setup.network), memory=0, toll=None)
    response = TollResponse(plain.problem(), plain.ledger, gap)
    toll = response.marginal(response.under(social=1.0))
    return _less_given(setup, plain.states.spread(toll)[:, 0])


def _h1(setup: Setup, gap: float, seed: int) -> Floats:
    """By link: the mean of the marginal tolls of sampled days."""
    days = DayDistribution.of(setup.network).sample(_H1_DAYS, seed)
    daily = DailyEquilibria(DailyNetworks(replace(setup, toll=None)), days, 0.01 * gap)
    return _less_given(setup, days.weight @ daily.solve(social=1.0).toll / setup.worth)
