"""Tolls for drivers who adapt on the way (Rambha et al. 2018; Boyles 2009, section 5.3)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.arrays import Floats
from pigou.daily.days import Chances
from pigou.daily.equilibria import Daily
from pigou.daily.networks import Calendar, expected_capacities
from pigou.design.tolls import search as pricing
from pigou.design.tolls.least_revenue import least_revenue
from pigou.design.tolls.search import Rules, TollSearch
from pigou.errors import InputError
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.models.variables import MONEY
from pigou.network.network import Network
from pigou.options import doc
from pigou.recourse.classes import everyone
from pigou.recourse.elastic import Elastic
from pigou.recourse.response import Drivers
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve, ready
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
    """
    if method != "gradient" and scheme != "flat":
        raise InputError(f"the method '{method}' is for the scheme 'flat'. Remove it, or set that.")
    search, worth = options.search(max_seconds, max_evaluations), value_of_time or 1.0
    rules = Rules.of(network, tollable, max_toll, coin, worth)
    asked = Setup(network, (everyone(network, informed, value_of_time),), memory, elastic)
    setup = ready(asked, stranded)
    link = setup.states.link
    drivers = Drivers(setup.problem(), len(link), gap)
    untolled = main_solve(setup, drivers.costs(), Run(gap), start=start)
    drivers.start = untolled.start()
    optimum = drivers.under(social=1.0, gap=min(gap, 1e-9) if scheme == "least_revenue" else gap)
    toll = drivers.marginal(optimum)

    searched = scheme == "flat" or (scheme == "responsive" and rules.bind)
    if searched:
        toll = _search(
            setup,
            replace(drivers, gap=0.01 * gap),
            toll,
            rules,
            search,
            scheme,
            method,
            starts,
            seed,
        )
    elif scheme == "least_revenue":
        toll = least_revenue(drivers, optimum, rules.cap[link], search)
    elif scheme == "expected_capacity":
        toll = rules.rounded(np.minimum(_conventional(setup, gap), rules.cap))[link]
    if scheme != "expected_capacity" and (searched or coin):
        toll = rules.best_rounding(
            toll, lambda way: drivers.cost(drivers.under(way)), drivers.cost(untolled)
        )

    solution = drivers.under(toll) if toll.any() else untolled
    variables = label.flow_variables(setup, drivers.costs(toll), solution, worth * toll)
    variables |= label.convergence(solution.history, solution.gap, gap)
    variables |= label.u_turn_variables(setup, solution)
    variables["converged"] &= untolled.gap <= gap and optimum.gap <= gap
    for suffix, other in (("", solution), ("_untolled", untolled), ("_optimum", optimum)):
        own = label.flow_variables(setup, drivers.problem, other, toll)
        variables |= {
            f"total_time{suffix}": own["total_time"],
            f"total_cost{suffix}": drivers.cost(other),
        }
        variables |= {"flow_untolled": own["flow"]} if other is untolled else {}
    variables |= label.dropped_variables(asked, setup) | label.search_variables(
        search, None if searched else "1"
    )
    return label.dataset(
        network, variables, toll_unit=MONEY if value_of_time else network.time_unit
    )


def _conventional(setup: Setup, gap: float) -> Floats:
    """By link: the marginal tolls of a network that always has its expected capacities."""
    plain = replace(setup, network=expected_capacities(setup.network), memory=0)
    drivers = Drivers(plain.problem(), len(plain.states), gap)
    return plain.states.spread(drivers.marginal(drivers.under(social=1.0)))[:, 0]


def _search(
    setup: Setup,
    drivers: Drivers,
    marginal: Floats,
    rules: Rules,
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
        days = Chances.of(network).sample(_H1_DAYS, seed)
        guess = days.weight @ Daily(Calendar(setup), days, drivers.gap).solve(social=1.0).toll
    free = np.flatnonzero(cap > 0)
    if not len(free):
        return np.zeros(len(states))
    place = np.full(len(cap), len(free))
    place[free] = np.arange(len(free))
    place = place[owner]

    def gradients(candidates: list[Floats]) -> Iterator[Floats]:
        for candidate in candidates:
            toll = np.append(candidate, 0.0)[place]
            solution = drivers.under(toll)
            gradient = np.bincount(place, drivers.gradient(solution, toll), len(free) + 1)
            yield np.append(drivers.cost(solution), gradient[:-1])

    def values(candidates: list[Floats]) -> Iterator[float]:
        return fan.each(_cost, (np.append(one, 0.0)[place] for one in candidates), drivers)

    tolls = TollSearch(values, gradients, cap[free], network.minute, current().size)
    return np.asarray(np.append(tolls.run(search, method, guess[free], starts, seed), 0.0)[place])


def _cost(drivers: Drivers, toll: Floats) -> float:
    return drivers.cost(replace(drivers).under(toll))
