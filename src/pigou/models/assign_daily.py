"""A year of days: how reliable links and trips are when states last all day."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field

from pigou.base import limits
from pigou.base.arrays import PERCENTILES, Variables
from pigou.base.options import Amount, Ids, Share, Takes, as_list, doc
from pigou.daily.estimates import BY_DAY
from pigou.daily.measures import Reliability, measure
from pigou.daily.travellers import DailyTravellers
from pigou.daily.year import Year
from pigou.errors import warn, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.paths.distributions import Distribution
from pigou.recourse.classes import TravellerOptions
from pigou.sampling.days import Correlation, DayCount, DayDistribution, Together
from pigou.tables.labels import labels


def _as_list_of_pairs(value: Any) -> Any:
    """Two ids are one pair."""
    items = as_list(value)
    is_one_pair = items and all(isinstance(item, int | str) for item in items)
    return [items] if is_one_pair else items


Pairs = Annotated[
    list[Annotated[Ids, Field(min_length=2, max_length=2)]],
    BeforeValidator(_as_list_of_pairs),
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
    if distribution.count == 1 and demand_variation == 0:
        warn("all days are alike. Give the links states (--incidents hcm), or `demand_variation`.")
    chosen_days = distribution.days(days, seed, variation=demand_variation)
    limits.check(chosen_days.states.size, limits.DAY_CELLS, "days times links", "Use fewer days.")
    options.warn_ignored("all days are listed", seed=seed != 0 and not chosen_days.is_sample)
    traveller_options = TravellerOptions(
        classes=classes,
        informed_share=None if informed_share == 1 else informed_share,
        tolls=tolls,
        elastic=elastic,
        stranded=stranded,
    )
    values_of_time = None if value_of_time is None else Distribution.of(value_of_time)
    travellers = DailyTravellers.of(network, traveller_options, values_of_time)
    with within("pairs"):
        zones = labels(np.array(pairs or [], object))
        pair_ends = network.nodes.zone_nodes(zones).reshape(-1, 2)

    year = Year.solve(
        travellers, distribution, chosen_days, tolls=tolls, pair_ends=pair_ends, gap=gap
    )

    setup = travellers.networks.setup
    variables = _measure_variables(network, year)
    if len(setup.classes) > 1:
        names = [user_class.name for user_class in setup.classes]
        variables["user_class"] = np.array(names, object)
        variables["class_flow"] = (("user_class", "link"), year.mean_class_flow)
    variables |= label.input_variables(
        travellers.full_setup, travellers.solved_setup, year.mean_at_home
    )
    variables |= label.revenue_variables(network, year.mean_flow, year.mean_revenue)
    variables |= _year_variables(year, gap)
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _measure_variables(network: NetworkData, year: Year) -> Variables:
    measures = measure(year)
    variables = _reliability_variables(measures.links, dim="link", prefix="")
    variables["reliable_share"] = measures.reliable_share
    variables["reliable_share_margin"] = measures.reliable_share_margin
    if measures.pairs is not None:
        origin, destination = year.pair_ends.T
        variables |= _reliability_variables(measures.pairs, dim="pair", prefix="pair_")
        variables["pair_origin"] = ("pair", network.nodes.zone_ids(origin))
        variables["pair_destination"] = ("pair", network.nodes.zone_ids(destination))
    return variables


def _reliability_variables(reliability: Reliability, *, dim: str, prefix: str) -> Variables:
    return {
        f"{dim}_percentile_time": ((dim, "percentile"), reliability.percentile_time),
        f"{prefix}lottr": (dim, reliability.lottr.value),
        f"{prefix}lottr_margin": (dim, reliability.lottr.margin),
        f"{prefix}planning_time_index": (dim, reliability.planning_time_index.value),
        f"{prefix}planning_time_index_margin": (dim, reliability.planning_time_index.margin),
    }


def _year_variables(year: Year, wanted_gap: float) -> Variables:
    sample = year.sample
    days = sample.days
    total_time = year.total_time
    gap = year.by_day.gap.max()
    return {
        "flow": ("link", year.mean_flow),
        "percentile": PERCENTILES,
        "total_time": sample.with_probes.weight @ total_time,
        "total_time_margin": sample.margin(total_time),
        "total_time_sd": sample.deviation(total_time),
        "day": np.arange(len(days.weight)),
        "day_state": (BY_DAY, days.states),
        "day_demand": ("day", days.demand_factor),
        "day_probability": ("day", days.weight),
        "day_total_time": ("day", sample.without_probes(total_time)),
        "sampled_days": days.draws,
        "gap": gap,
        "converged": gap <= wanted_gap,
    }
