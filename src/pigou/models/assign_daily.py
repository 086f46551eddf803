"""A year of days: how reliable links and trips are when states last all day."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field

from pigou.base import limits
from pigou.base.arrays import PERCENTILES, Floats, Variables
from pigou.base.options import Amount, Ids, Share, Takes, doc, listed
from pigou.daily.equilibria import DailyEquilibria
from pigou.daily.estimates import BY_DAY, Sample, deviation
from pigou.daily.measures import RELIABLE, link_times, pair_times
from pigou.daily.mixed import MixedEquilibria
from pigou.daily.travellers import DailyTravellers, tolls_by_day
from pigou.errors import warn, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.paths.distributions import Distribution
from pigou.recourse.classes import TravellerOptions
from pigou.sampling.days import Correlation, DayCount, DayDistribution, Together
from pigou.sampling.percentiles import Percentiles
from pigou.tables.labels import labels


def _pairs(value: Any) -> Any:
    """Two ids are one pair."""
    items = listed(value)
    return [items] if items and all(isinstance(item, int | str) for item in items) else items


Pairs = Annotated[
    list[Annotated[Ids, Field(min_length=2, max_length=2)]],
    BeforeValidator(_pairs),
    Takes("Ids | Sequence[Ids]"),
]


@model
def assign_daily(
    network: NetworkData,
    *,
    informed_share: Annotated[
        Share, doc("The part of all drivers who know the day; the rest keep their habit.")
    ] = 1.0,
    days: DayCount = None,
    demand_variation: Annotated[
        Annotated[Amount, Field(le=2)],
        doc("The standard deviation of a day's trips, over the mean."),
    ] = 0.0,
    together: Together = None,
    correlation: Correlation = None,
    pairs: Annotated[Pairs | None, doc("Origins and destinations whose trips to measure.")] = None,
    classes: options.Classes = None,
    tolls: options.Tolls = None,
    value_of_time: options.ValueOfTime = None,
    elastic: options.ElasticDemand = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-6,
    seed: options.Seed = 0,
    max_seconds: options.MaxSeconds = None,
) -> xr.Dataset:
    """Find how the times of links and trips vary over days whose states last all day.

    Returns
    -------
    xarray.Dataset
        Mean `flow`, `link_percentile_time`, `lottr` and `planning_time_index` by link;
        `reliable_share`; `total_time` with its margin, and `day_total_time`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10], "alpha": 0}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips).with_states([0.7, 0.3], time=[1, 2])
    >>> pigou.assign_daily(roads).lottr.values
    array([2.])

    References
    ----------
    Boyles, Kockelman and Waller (2010). Congestion pricing under operational, supply-side
    uncertainty.

    Federal Highway Administration (2017). National performance management measures, 23 CFR 490.
    """
    distribution = DayDistribution.of(network, together, correlation)
    if distribution.count == 1 and not demand_variation:
        warn("all days are alike. Give the links states (--incidents hcm), or `demand_variation`.")
    drawn = distribution.days(days, seed, demand_variation)
    limits.check(drawn.states.size, limits.DAY_CELLS, "days times links", "Use fewer days.")
    options.idle("all days are listed", seed=seed != 0 and not drawn.draws)
    value = Distribution.of(value_of_time) if value_of_time else None
    share = None if informed_share == 1 else informed_share
    travellers = TravellerOptions(
        classes=classes,
        informed_share=share,
        tolls=tolls,
        elastic=elastic,
        stranded=stranded,
    )
    who = DailyTravellers.of(network, travellers, value)
    with within("pairs"):
        ends = network.nodes.of_zones(labels(np.array(pairs or [], object))).reshape(-1, 2)

    sample = Sample.of(who.networks, distribution, drawn)
    every, shown = sample.probed, slice(len(drawn.weight))
    habits = None if who.knows.all() else MixedEquilibria(who.networks, who.knows, every, gap)
    toll = tolls_by_day(who.networks.setup, tolls, every, who.given)
    solved = (habits or DailyEquilibria(who.networks, every, gap)).solve(toll, ends=ends)
    total, weight = every.scale * solved.total_time, every.weight * every.scale
    flow, times = weight @ solved.flow, link_times(who.networks, every, solved.load)[shown]

    by_link = Percentiles(times, drawn.weight, drawn.draws)
    variables = _reliability(by_link, network.links.free_time, "link", "")
    variables |= _reliable_share(network, flow, variables)
    if len(ends):
        informed = solved.pair_time[shown]
        *trips, free = pair_times(who.networks, drawn, times, informed, ends, habits)
        variables |= _reliability(
            Percentiles(trips[0], trips[1], drawn.draws), free, "pair", "pair_"
        )
        for name, nodes in zip(("pair_origin", "pair_destination"), ends.T, strict=True):
            variables[name] = "pair", network.nodes.zone_ids(nodes)
    if len(who.knows) > 1:
        variables["user_class"] = np.array([one.name for one in who.networks.setup.classes], object)
        variables["class_flow"] = ("user_class", "link"), np.tensordot(weight, solved.class_flow, 1)
    variables |= label.input_variables(who.asked, who.kept, float(every.weight @ solved.at_home))
    variables |= label.revenue_variables(network, flow, weight @ (toll * solved.flow).sum(axis=1))
    variables |= {
        "flow": ("link", flow),
        "percentile": PERCENTILES,
        "total_time": every.weight @ total,
        "total_time_margin": sample.margin(total),
        "total_time_sd": deviation(every, total),
        "day": np.arange(len(drawn.weight)),
        "day_state": (BY_DAY, drawn.states),
        "day_demand": ("day", drawn.scale),
        "day_probability": ("day", drawn.weight),
        "day_total_time": ("day", total[shown]),
        "sampled_days": drawn.draws,
        "gap": solved.gap.max(),
        "converged": solved.gap.max() <= gap,
    }
    return label.dataset(network, variables, toll_unit=who.networks.setup.toll_unit)


def _reliability(times: Percentiles, free: Floats, dim: str, prefix: str) -> dict[str, Any]:
    table = np.column_stack([times.at(percent / 100) for percent in PERCENTILES])
    variables: dict[str, Any] = {f"{dim}_percentile_time": ((dim, "percentile"), table)}
    ratios = {"lottr": times.ratio(0.8, 0.5), "planning_time_index": times.ratio(0.95, free)}
    for name, (ratio, margin) in ratios.items():
        variables |= {prefix + name: (dim, ratio), f"{prefix}{name}_margin": (dim, margin)}
    return variables


def _reliable_share(network: NetworkData, flow: Floats, variables: dict[str, Any]) -> Variables:
    """Of distance driven, or of time where links have no length."""
    links, lottr, margin = network.links, variables["lottr"][1], variables["lottr_margin"][1]
    size = links.length if links.length.any() else np.nan_to_num(links.free_time, posinf=0.0)
    driven = flow * size / (flow @ size or np.nan)
    with np.errstate(invalid="ignore"):
        least, most = (driven @ (lottr + side * margin < RELIABLE) for side in (1, -1))
    share = driven @ (lottr < RELIABLE)
    return {"reliable_share": share, "reliable_share_margin": max(share - least, most - share)}
