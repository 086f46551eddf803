"""Tolls when links keep their states for a day (Boyles, Kockelman and Waller 2010)."""

from typing import Annotated

import numpy as np
import xarray as xr

from pigou.base.arrays import Floats, Variables
from pigou.base.options import Amount, Share, doc
from pigou.daily.diverse import DiverseDrivers
from pigou.daily.estimates import BY_DAY, day_variables
from pigou.daily.pricing import DailyPricing, InformedPricing, UninformedPricing
from pigou.daily.solvers import Solvers
from pigou.daily.tolls import DailyTolls
from pigou.daily.travellers import DailyTravellers
from pigou.design.tolls import search as pricing
from pigou.design.tolls.search import TollLimits, TollSearch
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.paths.distributions import Distribution, ValueOfTime
from pigou.recourse.classes import TravellerOptions
from pigou.recourse.setup import MONEY, Setup
from pigou.sampling.days import Correlation, DayCount, DayDistribution, Days, Together

_STARTS = 3  # of marginal tolls, for drivers whose values differ


@model
def price_daily(
    network: NetworkData,
    *,
    informed: Annotated[
        bool, doc("Whether drivers know the day's states before they leave.")
    ] = True,
    informed_share: Annotated[
        Share | None, doc("The part of all drivers who know them; the rest keep their habit.")
    ] = None,
    classes: options.Classes = None,
    responsive: Annotated[bool, doc("Whether tolls can differ from day to day.")] = True,
    days: DayCount = None,
    value_of_time: Annotated[
        ValueOfTime | None, doc("Money for each unit of time. If given, tolls are in money.")
    ] = None,
    value_of_reliability: Annotated[
        Distribution | None, doc("What an uninformed driver pays to shed a unit of variance.")
    ] = None,
    value_of_system_reliability: Annotated[
        Amount | None, doc("What the agency pays to shed a unit of variance in total time.")
    ] = None,
    together: Together = None,
    correlation: Correlation = None,
    elastic: options.ElasticDemand = None,
    tolls: options.Tolls = None,
    tollable: pricing.Tollable = None,
    max_toll: pricing.MaxToll = None,
    coin: pricing.Coin = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-6,
    method: pricing.Method = "gradient",
    starts: options.Starts = None,
    seed: options.Seed = 0,
    max_seconds: options.SearchSeconds = None,
    max_evaluations: options.MaxEvaluations = None,
) -> xr.Dataset:
    """Find what to charge when drivers know the day, or only its odds.

    Tolls and flows are means over days. With `tolls`, those are charged and judged, and only the
    `tollable` links, if any, get new ones on top.

    Returns
    -------
    xarray.Dataset
        `toll` and `flow` by link; `total_time`, `saving` and `revenue` with their margins; and
        the same by day.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> result = pigou.price_daily(roads)
    >>> result.day_probability.values
    array([0.8, 0.2])

    References
    ----------
    Boyles, Kockelman and Waller (2010). Congestion pricing under operational, supply-side
    uncertainty.
    """
    search = options.new_search(max_seconds, max_evaluations)
    distribution = DayDistribution.of(network, together, correlation)
    chosen_days = distribution.days(days, seed)
    traveller_options = TravellerOptions(
        classes=classes,
        informed="all" if informed else "none",
        informed_share=informed_share,
        tolls=tolls,
        elastic=elastic,
        stranded=stranded,
    )
    travellers = DailyTravellers.of(network, traveller_options, value_of_time)
    setup = travellers.networks.setup
    pricer = DailyTolls(
        solvers=Solvers(travellers=travellers, starts=starts or _STARTS, seed=seed),
        given_toll=travellers.given_toll,
        limits=TollLimits.of(network, tollable, max_toll=max_toll, coin=coin, worth=1.0),
        finder=TollSearch(
            search, method, starts=starts, seed=seed, minute=setup.worth * network.minute
        ),
        gap=gap,
    )
    only_judge = tolls is not None and tollable is None
    if only_judge:
        reason = "`tolls` are only judged, unless some links are `tollable`"
        options.warn_ignored(reason, max_toll=max_toll is not None, coin=coin is not None)
    daily_pricing = DailyPricing(
        pricer=pricer, distribution=distribution, days=chosen_days, only_judge=only_judge
    )

    outcome: InformedPricing | UninformedPricing
    if travellers.knows_day.any():
        options.warn_ignored(
            "only drivers who all know no more than the odds are priced for variance",
            value_of_reliability=value_of_reliability is not None,
            value_of_system_reliability=value_of_system_reliability is not None,
        )
        outcome = daily_pricing.of_informed(tolls, responsive=responsive)
        variables = _informed_variables(outcome)
    else:
        outcome = daily_pricing.of_uninformed(
            value_of_reliability=value_of_reliability or Distribution.of(0.0),
            value_of_system_reliability=value_of_system_reliability,
        )
        variables = _uninformed_variables(outcome, chosen_days, travellers.given_toll)

    has_searched = search.count > 0
    if not has_searched:
        has_random_starts = not (outcome.is_convex or only_judge)
        options.warn_ignored(
            "nothing is searched",
            method=method != "gradient",
            starts=starts is not None and not has_random_starts,
            seed=seed != 0 and not (has_random_starts or chosen_days.is_sample),
        )
    converged = variables["gap"] <= gap
    if not only_judge:
        variables["proven"] = outcome.is_convex and converged and not has_searched and coin is None
    variables |= _objective_variables(setup, variables)
    _, flow = variables["flow"]
    _, toll = variables["toll"]
    variables |= label.revenue_variables(network, flow, variables["revenue"])
    variables |= label.input_variables(
        travellers.full_setup, travellers.solved_setup, outcome.at_home
    )
    variables |= label.search_variables(search, MONEY if setup.in_money else None)
    variables["toll_added"] = ("link", toll - travellers.given_toll)
    variables["converged"] = converged
    if "user_class" not in variables:
        if len(setup.classes) > 1:
            names = [user_class.name for user_class in setup.classes]
            variables["user_class"] = np.array(names, object)
        else:
            del variables["class_flow"]
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _informed_variables(outcome: InformedPricing) -> Variables:
    sample, tolled, untolled, _ = outcome
    weight = sample.with_probes.weight
    revenue = (tolled.toll * tolled.flow).sum(axis=1)
    return {
        **day_variables(
            sample.days,
            tolled=sample.without_probes(tolled.total_time),
            untolled=sample.without_probes(untolled.total_time),
        ),
        **sample.estimates(tolled=tolled.total_time, untolled=untolled.total_time, revenue=revenue),
        "toll": ("link", weight @ tolled.toll),
        "flow": ("link", weight @ tolled.flow),
        "class_flow": (("user_class", "link"), np.tensordot(weight, tolled.class_flow, axes=1)),
        "flow_untolled": ("link", weight @ untolled.flow),
        "day_toll": (BY_DAY, sample.without_probes(tolled.toll)),
        "day_flow": (BY_DAY, sample.without_probes(tolled.flow)),
        "objective": weight @ tolled.cost,
        "objective_untolled": weight @ untolled.cost,
        "gap": max(tolled.gap.max(), untolled.gap.max()),
    }


def _uninformed_variables(outcome: UninformedPricing, days: Days, given_toll: Floats) -> Variables:
    def on_all_links(values: Floats, elsewhere: Floats | float = 0.0) -> Floats:
        """From the links that never close, along the last axis."""
        spread = np.zeros((*values.shape[:-1], len(given_toll))) + elsewhere
        spread[..., outcome.moments.link] = values
        return spread

    tolled = outcome.tolled
    untolled = outcome.untolled
    tolled_time = outcome.tolled_time
    untolled_time = outcome.untolled_time
    variables: Variables = {
        "flow": ("link", on_all_links(tolled.flow)),
        "total_time": tolled_time.mean,
        "total_time_sd": tolled_time.sd,
        "objective": tolled.cost,
        "flow_untolled": ("link", on_all_links(untolled.flow)),
        "total_time_untolled": untolled_time.mean,
        "total_time_untolled_sd": untolled_time.sd,
        "objective_untolled": untolled.cost,
    }
    drivers = outcome.drivers
    if isinstance(drivers, DiverseDrivers) and drivers.group_count > 1:
        variables["user_class"] = np.array(drivers.group_names, object)
        variables["value_of_time"] = ("user_class", drivers.group_value_of_time)
        variables["value_of_reliability"] = ("user_class", drivers.group_value_of_reliability)
    # These are exact, whichever days are listed.
    for name in ("total_time", "total_time_untolled", "saving", "revenue"):
        variables[f"{name}_margin"] = 0.0
    return variables | {
        **day_variables(days, tolled=tolled_time.by_day, untolled=untolled_time.by_day),
        "class_flow": (("user_class", "link"), on_all_links(tolled.class_flow)),
        "toll": ("link", on_all_links(tolled.toll, elsewhere=given_toll)),
        "saving": untolled_time.mean - tolled_time.mean,
        "revenue": tolled.flow @ tolled.toll,
        "gap": max(tolled.gap, untolled.gap),
    }


def _objective_variables(setup: Setup, variables: Variables) -> Variables:
    """The two objectives of `variables` with their unit, and with elastic demand the surpluses."""
    labelled: Variables = {}
    for suffix in ("", "_untolled"):
        objective = variables[f"objective{suffix}"]
        labelled[f"objective{suffix}"] = ((), objective, {"units": MONEY} if setup.in_money else {})
        if setup.elastic:
            labelled[f"surplus{suffix}"] = label.surplus(setup, objective / setup.worth)
    return labelled
