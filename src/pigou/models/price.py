"""Tolls for drivers who adapt on the way (Rambha et al. 2018; Boyles 2009, section 5.3)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.arrays import Floats
from pigou.daily.days import DayDistribution
from pigou.daily.equilibria import DailyEquilibria
from pigou.daily.networks import DailyNetworks, expected_capacities
from pigou.design.tolls import search as pricing
from pigou.design.tolls.least_revenue import least_revenue
from pigou.design.tolls.search import TollLimits, TollSearch
from pigou.errors import InputError
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.models.variables import MONEY
from pigou.network.network import Network
from pigou.options import doc
from pigou.recourse.classes import single_class
from pigou.recourse.elastic import Elastic
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve, without_stranded_trips
from pigou.runtime import fan
from pigou.runtime.stopping import Run
from pigou.runtime.workers import current
from pigou.search.history import Search

_H1_DAYS = 50


@model
def price(
    network: Network,
    *,
    scheme: Annotated[
        Literal["responsive", "flat", "expected_capacity", "least_revenue"],
        doc("Tolls by state; one a link; the conventional ones; or the optimum for least money."),
    ] = "responsive",
    tollable: pricing.Tollable = None,
    max_toll: pricing.MaxToll = None,
    coin: pricing.Coin = None,
    value_of_time: options.ValueOfTime = None,
    memory: options.Memory = 0,
    informed: options.Informed = "all",
    elastic: Annotated[Elastic | None, doc("A demand curve, if trips depend on cost.")] = None,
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

    The result is the equilibrium under the returned tolls.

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
    search, worth = options.search(max_seconds, max_evaluations), value_of_time or 1.0
    rules = TollLimits.of(network, tollable, max_toll, coin, worth)
    asked = Setup(network, (single_class(network, informed, value_of_time),), memory, elastic)
    setup = without_stranded_trips(asked, stranded)
    link = setup.states.link
    response = TollResponse(setup.problem(), len(link), gap)
    untolled = main_solve(setup, response.costs(), Run(gap), start=start)
    response.start = untolled.start()
    optimum = response.under(social=1.0, gap=min(gap, 1e-9) if scheme == "least_revenue" else gap)
    toll = response.marginal(optimum)

    searched = scheme == "flat" or (scheme == "responsive" and rules.bind)
    if searched:
        toll = _search(
            setup,
            replace(response, gap=0.01 * gap),
            toll,
            rules,
            search,
            scheme,
            method,
            starts,
            seed,
        )
    elif scheme == "least_revenue":
        toll = least_revenue(response, optimum, rules.cap[link], search)
    elif scheme == "expected_capacity":
        toll = rules.rounded(np.minimum(_conventional(setup, gap), rules.cap))[link]
    if scheme != "expected_capacity" and (searched or coin):
        toll = rules.best_rounding(
            toll, lambda way: response.cost(response.under(way)), response.cost(untolled)
        )

    solution = response.under(toll) if toll.any() else untolled
    variables = label.flow_variables(setup, response.costs(toll), solution, worth * toll)
    variables |= label.convergence(solution.history, solution.gap, gap)
    variables |= label.u_turn_variables(setup, solution)
    variables["converged"] &= untolled.gap <= gap and optimum.gap <= gap
    for suffix, other in (("", solution), ("_untolled", untolled), ("_optimum", optimum)):
        totals = label.flow_variables(setup, response.problem, other, toll)
        variables |= {
            f"total_time{suffix}": totals["total_time"],
            f"total_cost{suffix}": response.cost(other),
        }
        variables |= {"flow_untolled": totals["flow"]} if other is untolled else {}
    variables |= label.dropped_variables(asked, setup) | label.search_variables(
        search, None if searched else "1"
    )
    return label.dataset(
        network, variables, toll_unit=MONEY if value_of_time else network.time_unit
    )


def _conventional(setup: Setup, gap: float) -> Floats:
    """By link: the marginal tolls of a network that always has its expected capacities."""
    plain = replace(setup, network=expected_capacities(setup.network), memory=0)
    response = TollResponse(plain.problem(), len(plain.states), gap)
    return plain.states.spread(response.marginal(response.under(social=1.0)))[:, 0]


def _search(
    setup: Setup,
    response: TollResponse,
    marginal: Floats,
    rules: TollLimits,
    search: Search,
    scheme: str,
    method: str,
    starts: int | None,
    seed: int,
) -> Floats:
    """By slot: the best tolls found. The slots of a link share one if the scheme is flat."""
    network, states = setup.network, setup.states
    owner, cap, guess = np.arange(len(states)), rules.cap[states.link], marginal
    if scheme == "flat":
        chance = states.gather(network.states.probability)
        owner, cap = states.link, rules.cap
        guess = np.bincount(owner, chance * marginal, len(cap)).astype(float)
    if method == "h1":
        days = DayDistribution.of(network).sample(_H1_DAYS, seed)
        guess = (
            days.weight
            @ DailyEquilibria(DailyNetworks(setup), days, response.gap).solve(social=1.0).toll
        )
    free = np.flatnonzero(cap > 0)
    if not len(free):
        return np.zeros(len(states))
    place = np.full(len(cap), len(free))
    place[free] = np.arange(len(free))
    place = place[owner]

    def gradients(candidates: list[Floats]) -> Iterator[Floats]:
        for candidate in candidates:
            toll = np.append(candidate, 0.0)[place]
            solution = response.under(toll)
            gradient = np.bincount(place, response.gradient(solution, toll), len(free) + 1)
            yield np.append(response.cost(solution), gradient[:-1])

    def values(candidates: list[Floats]) -> Iterator[float]:
        return fan.each(
            _cost, (np.append(candidate, 0.0)[place] for candidate in candidates), response
        )

    tolls = TollSearch(values, gradients, cap[free], network.minute, current().size)
    return np.asarray(np.append(tolls.run(search, method, guess[free], starts, seed), 0.0)[place])


def _cost(response: TollResponse, toll: Floats) -> float:
    return response.cost(replace(response).under(toll))
