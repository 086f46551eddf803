"""Tolls for drivers who adapt on the way (Rambha et al. 2018; Boyles 2009, section 5.3)."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import xarray as xr

from pigou.base.arrays import BY_STATE, Floats, Variables
from pigou.base.options import doc
from pigou.daily.equilibria import DailyEquilibria
from pigou.daily.networks import DailyNetworks, expected_capacities
from pigou.design.options import SolveOptions
from pigou.design.tolls import search as pricing
from pigou.design.tolls.facilities import Facility, FacilityTolls
from pigou.design.tolls.schemes import TollPlan, TollRules, WholeDays, find_tolls
from pigou.design.tolls.search import TollLimits, TollSearch
from pigou.errors import InputError
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, setup_of
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips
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

    New tolls add to the network's own and to `tolls`. The result is the equilibrium under all of
    them, and the untolled one keeps only the network's own.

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
    search = options.new_search(max_seconds, max_evaluations)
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
    full_setup = setup_of(network, travellers, unit="of values").without_idle_memory()
    setup = without_stranded_trips(full_setup, stranded)
    limits = TollLimits.of(network, tollable, max_toll=max_toll, coin=coin, worth=setup.worth)
    facility_tolls = None
    if facilities:
        facility_tolls = FacilityTolls.of(
            setup, facilities, responsive=scheme != "flat", max_toll=max_toll, coin=coin
        )
    rules = TollRules(scheme=scheme, limits=limits, facilities=facility_tolls)

    plan = find_tolls(
        setup,
        rules,
        SolveOptions(gap=gap, start=start),
        TollSearch(search=search, method=method, starts=starts, seed=seed, minute=network.minute),
        WholeDays(
            expected_capacities=expected_capacities,
            mean_marginal_tolls=partial(_mean_marginal_tolls, setup, gap=gap, seed=seed),
        ),
        on_no_search=partial(
            options.warn_ignored, "nothing is searched", starts=starts, seed=seed != 0
        ),
    )

    variables = label.flow_variables(setup, plan.problem, plan.tolled, setup.worth * plan.toll)
    variables |= label.equilibrium_variables(
        full_setup, setup, plan.tolled, gap, by_class=bool(classes)
    )
    variables["converged"] &= plan.untolled.gap <= gap and plan.optimum.gap <= gap
    if plan.facility_tolls is not None:
        variables["converged"] &= plan.facility_tolls.is_settled
    variables |= _plan_variables(setup, rules, plan)
    # The values of least revenue's search are gaps, which have no unit.
    variables |= label.search_variables(plan.search, "1" if scheme == "least_revenue" else None)
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _mean_marginal_tolls(setup: Setup, *, gap: float, seed: int) -> Floats:
    """By link: the mean over sampled days, which H1 of Boyles (2009) charges."""
    days = DayDistribution.of(setup.network).sample(_H1_DAYS, seed)
    equilibria = DailyEquilibria(DailyNetworks(replace(setup, toll=None)), days, 0.01 * gap)
    return days.weight @ equilibria.solve(social=1.0).toll


def _plan_variables(setup: Setup, rules: TollRules, plan: TollPlan) -> Variables:
    """The new tolls, and their totals beside those without them and at the optimum."""
    delays = plan.problem.delays
    variables: Variables = {}
    solutions = {"": plan.tolled, "_untolled": plan.untolled, "_optimum": plan.optimum}
    for suffix, solution in solutions.items():
        totals = setup.ledger.totals(delays, solution.flow)
        variables[f"total_time{suffix}"] = totals.time
        variables[f"total_cost{suffix}"] = totals.cost
    if rules.facilities is not None:
        assert plan.facility_tolls is not None
        variables |= rules.facilities.variables(delays, plan.facility_tolls, plan.tolled)
    variables |= label.surplus_variables(setup, delays, plan.untolled.flow, "_untolled")
    untolled_vehicles = label.vehicles(setup, plan.untolled).sum(axis=0)
    return variables | {
        "toll_added": (BY_STATE, setup.states.spread(setup.worth * plan.toll)),
        "flow_untolled": (BY_STATE, setup.states.spread(untolled_vehicles)),
        "proven": plan.proven,
    }
