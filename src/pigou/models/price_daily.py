"""Tolls when links keep their states for a day (Boyles, Kockelman and Waller 2010)."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import xarray as xr

from pigou.base.arrays import Floats, Variables
from pigou.base.options import Amount, Share, doc
from pigou.daily.diverse import DiverseDrivers
from pigou.daily.equilibria import DailyEquilibria, Equilibria
from pigou.daily.estimates import BY_DAY, Sample, day_variables
from pigou.daily.mixed import MixedEquilibria
from pigou.daily.moments import TimeMoments
from pigou.daily.tolls import DailyTolls, OfDays
from pigou.daily.travellers import DailyTravellers, tolls_by_day
from pigou.daily.uninformed import Drivers, IdenticalDrivers
from pigou.daily.valued_days import ValuedDays
from pigou.design.tolls import search as pricing
from pigou.design.tolls.search import TollLimits, TollSearch
from pigou.errors import InputError
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.paths.distributions import Distribution, ValueOfTime
from pigou.recourse.classes import TravellerOptions
from pigou.recourse.setup import MONEY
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
    search = options.search(max_seconds, max_evaluations)
    distribution = DayDistribution.of(network, together, correlation)
    sample = distribution.days(days, seed)
    travellers = TravellerOptions(
        classes=classes,
        informed="all" if informed else "none",
        informed_share=informed_share,
        tolls=tolls,
        elastic=elastic,
        stranded=stranded,
    )
    who = DailyTravellers.of(network, travellers, value_of_time)
    setup, judged = who.networks.setup, tolls is not None and tollable is None
    rules = TollLimits.of(network, tollable, max_toll, coin, 1.0)
    finder = TollSearch(search, method, starts, seed, setup.worth * network.minute)
    pricer = DailyTolls(who.given, rules, finder, gap, who.one_toll_suits_all)
    options.idle(
        "`tolls` are only judged, unless some links are `tollable`",
        max_toll=judged and max_toll is not None,
        coin=judged and coin,
    )
    if who.knows.any():
        options.idle(
            "only drivers who all know no more than the odds are priced for variance",
            value_of_reliability=value_of_reliability,
            value_of_system_reliability=value_of_system_reliability is not None,
        )
        probed = Sample.of(who.networks, distribution, sample)
        if responsive:
            pricer = replace(pricer, given=tolls_by_day(setup, tolls, probed.probed, who.given))
        # Sampled tolls are fitted on days of their own, so that the reported days are fresh.
        fitted = distribution.sample(sample.draws, seed, stream=1) if sample.draws else sample
        of_days = _of_days(who, starts or _STARTS, seed)
        variables = _informed(of_days, probed, pricer, judged, None if responsive else fitted)
        convex = who.alike and pricer.suits
    else:
        moments = TimeMoments(who.networks, distribution)
        values = value_of_reliability or Distribution.of(0.0), value_of_system_reliability
        drivers = _drivers(who, moments, *values, gap, starts or _STARTS, seed)
        variables = _uninformed(moments, drivers, sample, pricer, judged)
        convex = isinstance(drivers, IdenticalDrivers) and pricer.suits
    if not search.count:
        random = not (convex or judged)
        options.idle(
            "nothing is searched",
            method=method != "gradient",
            starts=not random and starts,
            seed=not (random or sample.draws) and seed != 0,
        )
    if not judged:
        variables["proven"] = convex and not (search.count or coin)
    at_home = variables.pop("at_home")
    for name in ("objective", "objective_untolled"):
        if elastic:
            surplus = label.surplus(setup, variables[name] / setup.worth)
            variables[name.replace("objective", "surplus")] = surplus
        variables[name] = ((), variables[name], {"units": MONEY} if setup.in_money else {})
    flow, toll = variables["flow"][1], variables["toll"][1]
    variables |= label.revenue_variables(network, flow, variables["revenue"])
    variables |= label.input_variables(who.asked, who.kept, at_home)
    variables |= label.search_variables(search, MONEY if setup.in_money else None)
    variables |= {"toll_added": ("link", toll - who.given), "converged": variables["gap"] <= gap}
    if len(setup.classes) > 1 and "user_class" not in variables:
        variables["user_class"] = np.array([one.name for one in setup.classes], object)
    if "user_class" not in variables:
        del variables["class_flow"]
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _of_days(who: DailyTravellers, starts: int, seed: int) -> OfDays:
    spread = any(time.single is None for time in who.times)
    if spread and not who.knows.all():
        raise InputError(
            "value_of_time: where only some know the day, each class has one value. "
            "Give a few `classes` in place of the distribution."
        )

    def of_days(days: Days, gap: float, repeated: bool) -> Equilibria:
        if not who.knows.all():
            return MixedEquilibria(who.networks, who.knows, days, 10 * gap if repeated else gap)
        if spread or (not who.alike and who.one_toll_suits_all):
            return ValuedDays(
                who.networks, who.times, days, 10 * gap if repeated else gap, starts, seed
            )
        return DailyEquilibria(who.networks, days, gap, None if repeated else False)

    return of_days


def _informed(
    of_days: OfDays, sample: Sample, pricer: DailyTolls, judged: bool, fitted: Days | None
) -> Variables:
    """With days to be `fitted` on, there is one toll for all days."""
    days, listed = sample.probed, slice(len(sample.days.weight))
    daily = of_days(days, pricer.gap, False)
    untolled = daily.solve()
    if judged:
        tolled = daily.solve(pricer.given)
    elif fitted:
        tolled = daily.solve(pricer.for_all_days(of_days, fitted))
    else:
        tolled = daily.solve(social=1.0)
        if (toll := pricer.by_day(of_days, days, tolled)) is not None:
            tolled = daily.solve(toll)
    totals = tolled.total_time, untolled.total_time
    return {
        **day_variables(sample.days, *totals),
        **sample.estimates(*totals, (tolled.toll * tolled.flow).sum(axis=1)),
        "toll": ("link", days.weight @ tolled.toll),
        "flow": ("link", days.weight @ tolled.flow),
        "class_flow": (("user_class", "link"), np.tensordot(days.weight, tolled.class_flow, 1)),
        "flow_untolled": ("link", days.weight @ untolled.flow),
        "day_toll": (BY_DAY, tolled.toll[listed]),
        "day_flow": (BY_DAY, tolled.flow[listed]),
        "objective": days.weight @ tolled.cost,
        "objective_untolled": days.weight @ untolled.cost,
        "at_home": days.weight @ tolled.at_home,
        "gap": max(tolled.gap.max(), untolled.gap.max()),
    }


def _drivers(
    who: DailyTravellers,
    moments: TimeMoments,
    reliability: Distribution,
    system: float | None,
    gap: float,
    starts: int,
    seed: int,
) -> Drivers:
    single = reliability.single
    if who.alike and system is None and single is not None and (not single or moments.adds_up):
        return IdenticalDrivers(moments, single, gap)
    return DiverseDrivers(moments, who.times, reliability, system, gap, starts, seed)


def _uninformed(
    moments: TimeMoments, drivers: Drivers, days: Days, pricer: DailyTolls, judged: bool
) -> Variables:
    link, links = moments.link, len(pricer.given)
    tolled = drivers.under(pricer.given[link] if judged else pricer.uninformed(drivers, link))
    untolled = drivers.under(np.zeros(len(link)))

    def by_link(values: Floats, other: Floats | float = 0.0) -> Floats:
        out = np.zeros((*values.shape[:-1], links)) + other
        out[..., link] = values
        return out

    variables, by_day = dict[str, Any](), []
    for end, equilibrium in (("", tolled), ("_untolled", untolled)):
        now, flow = moments.at(equilibrium.load), equilibrium.flow
        by_day.append(now.time[np.arange(len(link)), days.states[:, link]] @ flow)
        variables |= {
            f"flow{end}": ("link", by_link(flow)),
            f"total_time{end}": flow @ now.mean,
            f"total_time{end}_sd": np.sqrt(
                max(moments.total_variance(flow, equilibrium.load)[0], 0)
            ),
            f"objective{end}": equilibrium.cost,
        }
    if isinstance(drivers, DiverseDrivers) and len(drivers.shares) > 1:
        variables |= {
            "user_class": np.array(drivers.names, object),
            "value_of_time": ("user_class", drivers.values[:, 0]),
            "value_of_reliability": ("user_class", drivers.values[:, 1]),
        }
    # These are exact, whichever days are listed.
    variables |= {
        f"{name}_margin": 0.0 for name in ("total_time", "total_time_untolled", "saving", "revenue")
    }
    return variables | {
        **day_variables(days, *by_day),
        "class_flow": (("user_class", "link"), by_link(tolled.class_flow)),
        "toll": ("link", by_link(tolled.toll, pricer.given)),
        "saving": variables["total_time_untolled"] - variables["total_time"],
        "revenue": tolled.flow @ tolled.toll,
        "at_home": tolled.at_home,
        "gap": max(tolled.gap, untolled.gap),
    }
