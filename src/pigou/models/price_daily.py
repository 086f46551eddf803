"""Tolls when links keep their states for a day (Boyles, Kockelman and Waller 2010)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from pigou.arrays import Floats, Variables
from pigou.daily.days import Copula, DayDistribution, Days
from pigou.daily.equilibria import DailyEquilibria
from pigou.daily.estimates import BY_DAY, day_variables, estimates
from pigou.daily.moments import TimeMoments
from pigou.daily.networks import DailyNetworks
from pigou.daily.uninformed import (
    DiverseDrivers,
    IdenticalDrivers,
    MeanVarianceEquilibrium,
    classes_of,
)
from pigou.design.tolls import search as pricing
from pigou.design.tolls.search import TollLimits, TollSearch
from pigou.errors import InputError
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.models.variables import MONEY
from pigou.network.network import Network
from pigou.options import Amount, Count, Ids, doc
from pigou.paths.distributions import Distribution, ValueOfTime
from pigou.recourse.classes import single_class
from pigou.recourse.elastic import Elastic
from pigou.recourse.problem import NegativeLoop
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips
from pigou.recourse.tolls import tolls_by_link

_USUAL_DAYS = 256


@dataclass(frozen=True, eq=False)
class _Case:
    networks: DailyNetworks
    distribution: DayDistribution
    days: Days
    rules: TollLimits
    given: Floats | None  # tolls by link, in units of time
    worth: float  # of a unit of time, on average
    gap: float
    find: Callable[[TollSearch, Floats], Floats]


@model
def price_daily(
    network: Network,
    *,
    informed: Annotated[
        bool, doc("Whether drivers know the day's states before they leave.")
    ] = True,
    responsive: Annotated[bool, doc("Whether tolls can differ from day to day.")] = True,
    days: Annotated[
        Literal["all"] | Annotated[Count, Field(ge=2)] | None,
        doc(f"Days to sample, or 'all'; by default all, or {_USUAL_DAYS} if there are more."),
    ] = None,
    value_of_time: Annotated[
        ValueOfTime | None, doc("Money for each unit of time. If given, tolls are in money.")
    ] = None,
    value_of_reliability: Annotated[
        Distribution | None, doc("What an uninformed driver pays to shed a unit of variance.")
    ] = None,
    value_of_system_reliability: Annotated[
        Amount | None, doc("What the agency pays to shed a unit of variance in total time.")
    ] = None,
    together: Annotated[list[Ids] | None, doc("Groups of links that fail together.")] = None,
    correlation: Annotated[Copula | None, doc("A Gaussian copula between links.")] = None,
    elastic: Annotated[Elastic | None, doc("A demand curve, if trips depend on cost.")] = None,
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

    Tolls and flows are means over days. With `tolls`, those are charged and judged instead.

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
    search, distribution = (
        options.search(max_seconds, max_evaluations),
        DayDistribution.of(network, together, correlation),
    )
    time, reliability = (
        value_of_time or Distribution.of(1.0),
        value_of_reliability or Distribution.of(0.0),
    )
    worth = time.quantiles().mean
    asked = Setup(
        network, (single_class(network, "all", worth if value_of_time else None),), 0, elastic
    )
    networks = DailyNetworks(asked)
    asked = networks.plain(
        (asked.states.slot >= 0).any(axis=1) if informed else networks.always_open
    )[0]
    kept = without_stranded_trips(asked, stranded)
    every = days == "all" or (days is None and distribution.count <= _USUAL_DAYS)
    case = _Case(
        DailyNetworks(replace(networks.setup, classes=kept.classes)),
        distribution,
        distribution.all()
        if every
        else distribution.sample(days if isinstance(days, int) else _USUAL_DAYS, seed),
        TollLimits.of(network, tollable, max_toll, coin, worth),
        None
        if tolls is None
        else tolls_by_link(network, tolls, worth if value_of_time else None) / worth,
        worth,
        gap,
        lambda tolls, guess: tolls.run(search, method, guess, starts, seed),
    )
    if not informed:
        variables = _uninformed(case, time, reliability, value_of_system_reliability)
    elif time.single is None:
        raise InputError(
            "value_of_time: informed drivers need one value here. "
            "For a distribution, sweep price_by_value over the days that matter."
        )
    else:
        variables = _informed(case, responsive, seed)
    if elastic:  # the cost includes the worth of the trips that are not made
        potential = worth * elastic.mean_worth * kept.classes[0].pairs.trips.sum()
        variables |= {
            f"surplus{end}": potential - variables[f"objective{end}"] for end in ("", "_untolled")
        }
    unit = MONEY if value_of_time else network.time_unit
    for name in ("objective", "objective_untolled"):
        variables[name] = ((), variables[name], {"units": MONEY} if value_of_time else {})
    variables |= label.input_variables(replace(asked, network=network), kept)
    variables |= label.search_variables(search)
    return label.dataset(
        network, variables | {"converged": variables["gap"] <= gap}, toll_unit=unit
    )


def _informed(case: _Case, responsive: bool, seed: int) -> Variables:
    days, rules = case.days, case.rules
    daily = DailyEquilibria(case.networks, days, case.gap)
    untolled = daily.solve()
    if case.given is not None:
        tolled = daily.solve(case.given)
    elif not responsive:
        tolled = daily.solve(_one_toll_for_all_days(case, seed))
    elif rules.bind or rules.coin:
        raise InputError(
            "tollable, max_toll and coin need tolls that stay the same. Set `responsive` to false."
        )
    else:
        tolled = daily.solve(social=1.0)
    toll = case.worth * tolled.toll
    totals = tolled.total_time, untolled.total_time
    return {
        **day_variables(days, *totals),
        **estimates(days, *totals, (toll * tolled.flow).sum(axis=1)),
        "toll": ("link", days.weight @ toll),
        "flow": ("link", days.weight @ tolled.flow),
        "flow_untolled": ("link", days.weight @ untolled.flow),
        "day_toll": (BY_DAY, toll),
        "day_flow": (BY_DAY, tolled.flow),
        "objective": case.worth * days.weight @ tolled.cost,
        "objective_untolled": case.worth * days.weight @ untolled.cost,
        "gap": max(tolled.gap.max(), untolled.gap.max()),
    }


def _one_toll_for_all_days(case: _Case, seed: int) -> Floats:
    """Sampled tolls are fitted on days of their own, so that the reported days are fresh."""
    days = (
        case.distribution.sample(case.days.draws, seed, stream=1) if case.days.draws else case.days
    )
    daily, cap = (
        DailyEquilibria(case.networks, days, 0.01 * case.gap, repeated=True),
        case.rules.cap,
    )

    def cost(toll: Floats | None) -> float:
        return float(days.weight @ daily.solve(toll).cost)

    def gradients(tolls: list[Floats]) -> Iterator[Floats]:
        for toll in tolls:
            by_day = daily.solve(toll, gradient=True)
            yield np.append(days.weight @ by_day.cost, days.weight @ by_day.gradient * (cap > 0))

    untolled, guess = cost(None), days.weight @ daily.solve(social=1.0).toll
    tolls = TollSearch(
        lambda tolls: map(cost, tolls), gradients, cap, case.networks.setup.network.minute
    )
    return case.rules.best_rounding(case.find(tolls, guess), cost, untolled)


def _uninformed(
    case: _Case, time: Distribution, reliability: Distribution, system: float | None
) -> Variables:
    moments, links = TimeMoments(case.networks, case.distribution), len(case.rules.cap)
    tolled, untolled, classes = _uninformed_equilibria(case, moments, time, reliability, system)

    def by_link(values: Floats) -> Floats:
        out = np.zeros((*values.shape[:-1], links))
        out[..., moments.link] = values
        return out

    variables, by_day = dict[str, Any](), []
    for end, equilibrium in (("", tolled), ("_untolled", untolled)):
        now = moments.at(equilibrium.flow)
        by_day.append(
            now.time[np.arange(len(moments.link)), case.days.states[:, moments.link]]
            @ equilibrium.flow
        )
        variables |= {
            f"flow{end}": ("link", by_link(equilibrium.flow)),
            f"total_time{end}": equilibrium.flow @ now.mean,
            f"total_time{end}_sd": np.sqrt(max(moments.total_variance(equilibrium.flow)[0], 0.0)),
            f"objective{end}": equilibrium.cost,
        }
    if classes is not None and tolled.class_flow is not None:
        variables |= {
            "user_class": np.array([str(number) for number in range(len(classes))], object),
            "class_flow": (("user_class", "link"), by_link(tolled.class_flow)),
            "value_of_time": ("user_class", classes[:, 0]),
            "value_of_reliability": ("user_class", classes[:, 1]),
        }
    # These are exact, whichever days are listed.
    variables |= {
        f"{name}_margin": 0.0 for name in ("total_time", "total_time_untolled", "saving", "revenue")
    }
    return variables | {
        **day_variables(case.days, *by_day),
        "toll": ("link", by_link(tolled.toll)),
        "saving": variables["total_time_untolled"] - variables["total_time"],
        "revenue": tolled.flow @ tolled.toll,
        "gap": max(tolled.gap, untolled.gap),
    }


def _uninformed_equilibria(
    case: _Case,
    moments: TimeMoments,
    time: Distribution,
    reliability: Distribution,
    system: float | None,
) -> tuple[MeanVarianceEquilibrium, MeanVarianceEquilibrium, Floats | None]:
    """With tolls and without, and the values of the classes if there are several."""
    rules, none = case.rules, np.zeros(len(moments.link))
    fixed_toll = None if case.given is None else case.given[moments.link]
    alike = time.single is not None and reliability.single is not None
    managed = system is not None or (reliability.single != 0 and not moments.adds_up)
    if alike and not managed:
        response = IdenticalDrivers(moments, case.worth, reliability.single or 0.0, case.gap)
        untolled = response.under(none)
        toll = response.marginal() if fixed_toll is None else fixed_toll
        if fixed_toll is None and (rules.bind or rules.coin):
            toll = case.find(response.toll_search(rules), toll) if rules.bind else toll
            toll = rules.best_rounding(toll, lambda way: response.under(way).cost, untolled.cost)
        return response.under(toll), untolled, None
    if case.networks.setup.elastic or (
        fixed_toll is None and not alike and (managed or rules.bind)
    ):
        raise InputError(
            "correlated links, users who differ and elastic demand are priced one at a time, "
            "and users who differ need all links tollable. Remove all but one."
        )
    shares, values = classes_of(time, reliability)
    users = DiverseDrivers(moments, shares, values, case.gap)
    try:
        if fixed_toll is not None:
            tolled = users.under(case.worth * fixed_toll)
        else:
            tolled = (
                users.managed(system or 0.0, case.worth * rules.cap[moments.link])
                if managed
                else users.under(None)
            )
            if rules.coin:
                tolled = users.under(case.worth * rules.rounded(tolled.toll / case.worth))
    except NegativeLoop:
        raise InputError("a loop has a negative cost for some drivers. Raise the tolls.") from None
    return tolled, users.under(none), None if alike else values
