"""Incident and weather states by the Highway Capacity Manual (2016), Exhibits 11-20 to 11-23.

With r incidents a vehicle-mile, a length L and an hourly flow q, those of type k, which have the
share s and last d hours, are under way in a Poisson number of mean `m = r L q s d`. The worst one
sets the state, so `P(k) = (1 - exp(-m)) exp(-sum of worse m)`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Integers, Mask
from pigou.errors import InputError, count, suggest, warn, within
from pigou.inputs.state_rules import StateRule
from pigou.network import units
from pigou.network.network import NetworkData
from pigou.tables.labels import Labels
from pigou.tables.table import Table

# The defaults are those of FREEVAL.
CRASH_RATE = 165.4  # crashes in 100 million vehicle-miles
INCIDENTS_A_CRASH = 4.9
# By type: the shoulder is closed, or one, two or three lanes.
_SHARES = np.array([0.754, 0.196, 0.031, 0.019])
_MINUTES = np.array([34.0, 34.6, 53.6, 67.9])
# By lanes from 2 to 8, and type: the factor on the capacity of each lane that stays open.
_FACTORS = np.array(
    [
        [0.81, 0.70, np.nan, np.nan],
        [0.83, 0.74, 0.51, np.nan],
        [0.85, 0.77, 0.50, 0.52],
        [0.87, 0.81, 0.67, 0.50],
        [0.89, 0.85, 0.75, 0.52],
        [0.91, 0.88, 0.80, 0.63],
        [0.93, 0.89, 0.84, 0.66],
    ]
)
WEATHER = {  # factors on capacity and on speed, at 65 mph
    "medium_rain": (0.92, 0.94),
    "heavy_rain": (0.86, 0.93),
    "light_snow": (0.96, 0.89),
    "heavy_snow": (0.76, 0.85),
}
_A_LANE = 1900.0  # capacity, where lanes have to be guessed


class _Weather(NamedTuple):
    share: float  # of all time
    capacity_factor: float
    speed_factor: float


def hcm_states(network: NetworkData, rule: StateRule) -> tuple[Table, str]:
    """A table of states, and a sentence on what it rests on."""
    links = network.links
    chosen = links.select(rule.links, rule.where) & (links.free_time > 0)
    chosen &= np.isfinite(links.free_time) & np.isfinite(links.capacity) & (links.capacity > 0)
    if not (chosen & (links.length > 0)).any():
        raise InputError("preset: no chosen link has a length and a capacity. Give them both.")
    flow, flow_description = _flow(network, rule.flow)
    lanes = _lanes(network, chosen)
    incidents_an_hour = _incidents_a_vehicle_mile(rule) * _miles(network, chosen) * flow[chosen]
    probability, capacity = _incident_states(incidents_an_hour, lanes)
    weather = _weather_kinds(rule.weather or {})
    table = _table_with_weather(links.id[chosen], probability, capacity, weather)
    return table, f"HCM incidents on {count(chosen.sum(), 'link')}, at {flow_description}"


def _incidents_a_vehicle_mile(rule: StateRule) -> float:
    crash_rate = CRASH_RATE if rule.crash_rate is None else rule.crash_rate
    a_crash = INCIDENTS_A_CRASH if rule.incidents_a_crash is None else rule.incidents_a_crash
    return 1e-8 * (crash_rate * a_crash)


def _incident_states(incidents_an_hour: Floats, lanes: Integers) -> tuple[Floats, Floats]:
    """By link and state: the probability, and the factor on capacity.

    State 0 has no incident. The others are the types of incident, from the mildest to the worst.
    """
    # By link and type. A closure of all lanes counts as the worst one that leaves a lane open.
    closed_lanes = np.minimum(np.arange(len(_SHARES)), lanes[:, None] - 1)
    link = np.arange(len(lanes))[:, None]
    under_way = np.zeros(closed_lanes.shape)  # the mean number m of the module's formula
    np.add.at(under_way, (link, closed_lanes), incidents_an_hour[:, None] * _SHARES * _MINUTES / 60)
    this_or_worse = under_way[:, ::-1].cumsum(axis=1)[:, ::-1]

    chance_of_none = np.exp(-this_or_worse[:, 0])
    chance_of_this = -np.expm1(-under_way)
    chance_of_no_worse = np.exp(under_way - this_or_worse)
    probability = np.column_stack([chance_of_none, chance_of_this * chance_of_no_worse])

    row_of_factors = lanes.clip(2, 8)[:, None] - 2
    open_share = 1 - closed_lanes / lanes[:, None]
    capacity = _FACTORS[row_of_factors, closed_lanes] * open_share
    return probability, np.column_stack([np.ones(len(lanes)), capacity])


def _table_with_weather(
    ids: Labels, probability: Floats, capacity: Floats, kinds: list[_Weather]
) -> Table:
    """A row for each link, kind of weather and state of incidents that can occur."""
    share = np.array([kind.share for kind in kinds])
    capacity_factor = np.array([kind.capacity_factor for kind in kinds])
    speed_factor = np.array([kind.speed_factor for kind in kinds])
    link_count, incident_states = probability.shape
    weather, link, incident = np.indices((len(kinds), link_count, incident_states)).reshape(3, -1)
    columns = {
        "link": ids[link],
        "state": weather * incident_states + incident,
        "probability": share[weather] * probability[link, incident],
        "capacity": capacity_factor[weather] * capacity[link, incident],
        "time": 1 / speed_factor[weather],
    }
    return Table.of(columns, "the preset").take(columns["probability"] > 0)


def _flow(network: NetworkData, flow: float | str | None) -> tuple[Floats, str]:
    """By link: vehicles an hour. With it come words that say where the flows are from."""
    links = network.links
    if isinstance(flow, int | float):
        return np.full(len(links), float(flow)), f"a flow of {flow:g}"
    if isinstance(flow, str):
        with within("flow"):
            column = links.column(flow)
        table = Table(
            source=f"the column {flow}", columns={flow: column}, lines=links.id, unit="link"
        )
        values = table.numbers(flow, np.nan)
        empty_cells = np.isnan(values).sum()
        if empty_cells:
            warn(f"flow: {flow} is empty on {count(empty_cells, 'link')}, which get no incidents.")
        return np.nan_to_num(values), f"the flows in the column {flow}"
    if not len(network.demand.trips):
        raise InputError(
            "preset: incidents depend on flow, and the network has no trips. Give `demand`, or "
            "`flow`: a number or a column of the links."
        )
    # Imported here, so that reading a network does not wait for numba.
    from pigou.inputs.usual import usual_flow

    return usual_flow(network) + links.background, "the equilibrium flows of a day without any"


def _lanes(network: NetworkData, chosen: Mask) -> Integers:
    """By chosen link: its lanes, guessed from its capacity where the link table has none."""
    links = network.links
    column = links.attributes.get("lanes", np.zeros(len(links)))
    lanes = np.asarray(pd.to_numeric(column, errors="coerce"), float)[chosen]
    unknown = ~(lanes > 0)  # This is true of NaN too.
    if unknown.any():
        warn(
            f"preset: {count(unknown.sum(), 'link')} without `lanes`, so each {_A_LANE:,.0f} of "
            "capacity counts as one. Add that column."
        )
    lanes = np.where(unknown, links.capacity[chosen] / _A_LANE, lanes)
    return lanes.round().clip(1, 99).astype(np.int64)


def _miles(network: NetworkData, chosen: Mask) -> Floats:
    """By chosen link: its length in miles."""
    length = network.links.length[chosen]
    if network.length_unit in units.KILOMETRES:
        return length * units.KILOMETRES[network.length_unit] / units.KILOMETRES["mile"]
    lengths_an_hour = np.median(length / network.links.free_time[chosen]) * 60 * network.minute
    if lengths_an_hour > 500:
        raise InputError(
            "preset: the lengths have no unit, and cannot be miles. Set length_unit "
            "(--length-unit foot or metre)."
        )
    warn("preset: the lengths have no unit, so they are taken as miles. Set length_unit.")
    return length


def _weather_kinds(shares: Mapping[str, float]) -> list[_Weather]:
    """Clear weather, and then the given kinds in the order of falling capacity."""
    for name in shares:
        if name not in WEATHER:
            raise InputError(f"weather: '{name}' is unknown. {suggest(name, WEATHER)}")
    if sum(shares.values()) > 1 + 1e-9:
        raise InputError("weather: its shares sum to more than 1. Give parts of all time.")
    clear = _Weather(share=max(1 - sum(shares.values()), 0), capacity_factor=1.0, speed_factor=1.0)
    kinds = []
    for name, share in shares.items():
        capacity, speed = WEATHER[name]
        kinds.append(_Weather(share=share, capacity_factor=capacity, speed_factor=speed))
    kinds.sort(key=lambda kind: kind.capacity_factor, reverse=True)
    return [clear, *kinds]
