"""The tolls of each scheme, with the equilibria under them, without them, and at the optimum.

Tolls here are by slot and in units of time, and they add to the standing ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pigou.base.arrays import Floats
from pigou.design.options import SolveOptions
from pigou.design.tolls.facilities import FacilityTolls
from pigou.design.tolls.least_revenue import SOLVED, least_revenue
from pigou.design.tolls.search import TollLimits, TollSearch, best_by_gradient
from pigou.design.tolls.speeds import HeldTolls
from pigou.design.tolls.uniqueness import warn_of_other_equilibrium
from pigou.network.network import NetworkData
from pigou.recourse.classes import check_open_split
from pigou.recourse.equilibrium import solve
from pigou.recourse.optimum import optimum
from pigou.recourse.problem import Problem, Solution
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve
from pigou.runtime.stopping import Run
from pigou.search.history import Search

_MOST_PROGRAM_ROUNDS = 300  # of least revenue after a search, if there is no limit of time
_PROOF_GAP = 1e-5  # the most by which searched or rounded tolls may miss the optimum, if `proven`


@dataclass(frozen=True, eq=False)
class TollRules:
    """Which tolls may be charged."""

    scheme: str
    limits: TollLimits
    facilities: FacilityTolls | None  # if set, no other link gets a toll


@dataclass(frozen=True)
class WholeDays:
    """What two schemes need of `pigou.daily`, which lies above this package."""

    expected_capacities: Callable[[NetworkData], NetworkData]
    mean_marginal_tolls: Callable[[], Floats]  # by link, over sampled days; in the setup's unit


@dataclass(frozen=True, eq=False)
class TollPlan:
    toll: Floats
    facility_tolls: HeldTolls | None  # if there are facilities
    problem: Problem  # with the tolls
    tolled: Solution
    untolled: Solution  # with the network's own tolls alone
    optimum: Solution
    proven: bool  # whether no tolls can do better, as these reach the optimum of a convex cost
    search: Search  # the last one that ran


def find_tolls(
    setup: Setup,
    rules: TollRules,
    solving: SolveOptions,
    finder: TollSearch,
    whole_days: WholeDays,
    *,
    on_no_search: Callable[[], None],
) -> TollPlan:
    """Set the tolls of a scheme. `on_no_search` is called if they turn out to need no search."""
    gap = solving.gap
    response = TollResponse(setup.problem(), setup.ledger, gap)
    standing = main_solve(setup, response.problem_under(), Run(gap), start=solving.start)
    response.start = standing.start()
    best = _system_optimum(response, rules.scheme)
    marginal = response.marginal_tolls(best)

    search = finder.search
    facility_tolls = None
    is_marginal = False
    if rules.facilities is not None:
        facility_tolls = rules.facilities.best_tolls(response, finder, marginal)
        toll = rules.facilities.charge @ facility_tolls.toll
    elif rules.scheme == "expected_capacity":
        on_no_search()
        toll = _conventional_tolls(setup, rules.limits, whole_days, gap)
        toll = _harmless_rounding(rules.limits, response, toll, standing)
    else:
        needs_search = _needs_search(setup, rules, response, marginal)
        if needs_search:
            toll = _searched_tolls(setup, rules, response, finder, whole_days, marginal)
        else:
            on_no_search()
            toll = marginal
        if rules.scheme == "least_revenue":
            target = best
            if needs_search:  # the tolls may miss the optimum, so their own flows are enforced
                target = response.equilibrium_under(toll, gap=1e-10)
                search = _search_for_program(search.max_seconds)
            cap = rules.limits.cap[setup.states.link]
            toll = least_revenue(response, target, known=toll, cap=cap, search=search)
        if needs_search or rules.limits.coin:
            toll = _best_rounding(rules.limits, response, toll, standing)
        else:
            is_marginal = rules.scheme == "responsive"

    final_gap = gap if rules.facilities is None else min(gap, 1e-10)
    has_open_split = check_open_split(setup)
    if has_open_split:
        response.start = None  # so that `assign` finds the same one of many equilibria
    tolled = response.equilibrium_under(toll, gap=final_gap) if toll.any() else standing
    if has_open_split:
        # A search judged the tolls by another of those equilibria, and this one may be worse.
        was_searched = rules.facilities is None and rules.scheme != "expected_capacity"
        if was_searched and response.cost(tolled) > response.cost(standing):
            toll = np.zeros_like(toll)
            tolled = standing
    elif toll.any() and not is_marginal:
        _check_feeding_back(response, toll, tolled)
    if not setup.ledger.is_convex:  # the optimum was only a local one, which tolls may beat
        best = min(best, tolled, key=response.cost)

    proven = _reaches_optimum(response, tolled, best, is_marginal=is_marginal)
    if rules.scheme == "least_revenue":
        proven = proven and search.reason == SOLVED
    return TollPlan(
        toll=toll,
        facility_tolls=facility_tolls,
        problem=response.problem_under(toll),
        tolled=tolled,
        untolled=standing if setup.toll is None else _without_given_tolls(setup, gap),
        optimum=best,
        proven=proven,
        search=search,
    )


def _without_given_tolls(setup: Setup, gap: float) -> Solution:
    return solve(replace(setup, toll=None).problem(), Run(gap, quiet=True))


def _check_feeding_back(response: TollResponse, toll: Floats, tolled: Solution) -> None:
    """Solve from a cold start, as `assign` would. Tolls can make routes of unlike times tie."""
    again = replace(response, start=None).equilibrium_under(toll)
    delays = response.problem.delays
    warn_of_other_equilibrium(
        time=response.ledger.totals(delays, tolled.flow).time,
        other_time=response.ledger.totals(delays, again.flow).time,
        gap=max(tolled.gap, again.gap),
    )


def _reaches_optimum(
    response: TollResponse, tolled: Solution, best: Solution, *, is_marginal: bool
) -> bool:
    """Whether no tolls can do better. A loose gap must not let other tolls pass for marginal."""
    gap = response.gap if is_marginal else min(response.gap, _PROOF_GAP / 10)
    if not response.ledger.is_convex or max(tolled.gap, best.gap) > gap:
        return False
    return response.cost(tolled) <= response.cost(best) * (1 + max(10 * gap, 1e-6))


def _system_optimum(response: TollResponse, scheme: str) -> Solution:
    # The linear program of least revenue enforces these very flows, so they must be close.
    gap = min(response.gap, 1e-9) if scheme == "least_revenue" else response.gap
    in_car_equivalents = response.equilibrium_under(social=1.0, gap=gap)
    return optimum(response, Run(response.gap, quiet=True), in_car_equivalents)


def _needs_search(setup: Setup, rules: TollRules, response: TollResponse, marginal: Floats) -> bool:
    """Whether the marginal tolls will not do. Least revenue keeps to the limits by itself."""
    if rules.scheme == "flat" or not response.one_toll_suits_all:
        return True
    return rules.scheme == "responsive" and not rules.limits.allows(marginal, setup.states.link)


def _searched_tolls(
    setup: Setup,
    rules: TollRules,
    response: TollResponse,
    finder: TollSearch,
    whole_days: WholeDays,
    marginal: Floats,
) -> Floats:
    """Search for one toll for each link if the scheme is flat, and else for one for each slot."""
    link = setup.states.link
    if rules.scheme == "flat":
        owner = link
        cap = rules.limits.cap
        if finder.method == "h1":
            guess = _less_given_tolls(setup, whole_days.mean_marginal_tolls() / setup.worth)
        else:
            guess = _means_by_link(setup, marginal)
    else:
        owner = np.arange(len(link))
        cap = rules.limits.cap[link]
        guess = marginal
    tighter = replace(response, gap=0.01 * response.gap)
    return best_by_gradient(finder, tighter, owner, cap=cap, guess=guess)


def _search_for_program(max_seconds: float) -> Search:
    """The linear program gets limits and a history of its own, as its values are not costs."""
    max_rounds = _MOST_PROGRAM_ROUNDS if max_seconds == np.inf else None
    return Search(max_seconds=max_seconds, max_evaluations=max_rounds)


def _best_rounding(
    limits: TollLimits, response: TollResponse, toll: Floats, standing: Solution
) -> Floats:
    def cost_under(rounded: Floats) -> float:
        return response.cost(response.equilibrium_under(rounded))

    return limits.best_rounding(toll, cost_under, response.cost(standing))


def _harmless_rounding(
    limits: TollLimits, response: TollResponse, toll: Floats, standing: Solution
) -> Floats:
    """The nearest coins, unless it is they that turn the tolls' gain into a loss."""
    if not limits.coin:
        return toll

    def does_harm(candidate: Floats) -> bool:
        return response.cost(response.equilibrium_under(candidate)) > response.cost(standing)

    nearest = limits.rounded(toll)
    if does_harm(nearest) and not does_harm(toll):
        return _best_rounding(limits, response, toll, standing)
    return nearest


def _conventional_tolls(
    setup: Setup, limits: TollLimits, whole_days: WholeDays, gap: float
) -> Floats:
    """The marginal tolls of a network that always has its expected capacities, within the caps."""
    network = whole_days.expected_capacities(setup.network)
    certain = replace(setup, network=network, memory=0, toll=None)
    response = TollResponse(certain.problem(), certain.ledger, gap)
    marginal = response.marginal_tolls(response.equilibrium_under(social=1.0))
    by_link = _less_given_tolls(setup, certain.states.spread(marginal)[:, 0])
    return np.clip(by_link, 0, limits.cap)[setup.states.link]


def _means_by_link(setup: Setup, toll: Floats) -> Floats:
    """From tolls by slot, to their means over the states of each link."""
    return np.asarray((setup.network.states.probability * setup.states.spread(toll)).sum(axis=1))


def _less_given_tolls(setup: Setup, toll: Floats) -> Floats:
    """By link: what a toll adds to the mean of the tolls that the user has given."""
    return toll - _means_by_link(setup, setup.given_toll.min(axis=0)) / setup.worth
