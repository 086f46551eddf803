"""Incident and weather states by the Highway Capacity Manual (2016), Exhibits 11-20 to 11-23.

With r incidents a vehicle-mile, a length L and an hourly flow q, those of type k, which have the
share s and last d hours, are under way in a Poisson number of mean `m = r L q s d`. The worst one
sets the state, so `P(k) = (1 - exp(-m)) exp(-sum of worse m)`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Mask
from pigou.errors import InputError, count, suggest, warn, within
from pigou.inputs.state_rules import StateRule
from pigou.network import units
from pigou.network.network import NetworkData
from pigou.tables.table import Table

CRASH_RATE, INCIDENTS_A_CRASH = 165.4, 4.9  # crashes in 100 million vehicle-miles, as in FREEVAL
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


def hcm_states(network: NetworkData, rule: StateRule) -> tuple[Table, str]:
    """A table of states, and a sentence on what it rests on."""
    links = network.links
    chosen = links.select(rule.links, rule.where) & (links.free_time > 0)
    chosen &= np.isfinite(links.free_time) & np.isfinite(links.capacity) & (links.capacity > 0)
    if not (chosen & (links.length > 0)).any():
        raise InputError("preset: no chosen link has a length and a capacity. Give them both.")
    flow, whose = _flow(network, rule.flow)
    lanes = _lanes(network, chosen)
    rate = _given(rule.crash_rate, CRASH_RATE) * _given(rule.incidents_a_crash, INCIDENTS_A_CRASH)
    starts = 1e-8 * rate * _miles(network, chosen) * flow[chosen]
    # A closure of all lanes counts as the worst one that leaves a lane open.
    closed = np.minimum(np.arange(len(_SHARES)), lanes[:, None] - 1)
    under_way = np.zeros(closed.shape)
    np.add.at(
        under_way,
        (np.arange(len(lanes))[:, None], closed),
        starts[:, None] * _SHARES * _MINUTES / 60,
    )
    worse = under_way[:, ::-1].cumsum(axis=1)[:, ::-1]
    chance = np.column_stack(
        [np.exp(-worse[:, 0]), -np.expm1(-under_way) * np.exp(under_way - worse)]
    )
    factor = _FACTORS[lanes.clip(2, 8)[:, None] - 2, closed] * (1 - closed / lanes[:, None])
    factor = np.column_stack([np.ones(len(lanes)), factor])

    share, narrower, slower = _weather(rule.weather or {})[:, :, None, None]
    weather, link, state = np.indices((len(share), *chance.shape)).reshape(3, -1)
    columns = {
        "link": links.id[chosen][link],
        "state": weather * chance.shape[1] + state,
        "probability": (share * chance).ravel(),
        "capacity": (narrower * factor).ravel(),
        "time": (1 / slower + 0 * factor).ravel(),
    }
    table = Table.of(columns, "the preset").take(columns["probability"] > 0)
    return table, f"HCM incidents on {count(chosen.sum(), 'link')}, at {whose}"


def _given(value: float | None, usual: float) -> float:
    return usual if value is None else value


def _flow(network: NetworkData, flow: Any) -> tuple[Floats, str]:
    links = network.links
    if isinstance(flow, int | float):
        return np.full(len(links), float(flow)), f"a flow of {flow:g}"
    if isinstance(flow, str):
        with within("flow"):
            table = Table(f"the column {flow}", {flow: links.column(flow)}, links.id, unit="link")
        values = table.numbers(flow, np.nan)
        if lacking := np.isnan(values).sum():
            warn(f"flow: {flow} is empty on {count(lacking, 'link')}, which get no incidents.")
        return np.nan_to_num(values), f"the flows in the column {flow}"
    if not len(network.demand.trips):
        raise InputError(
            "preset: incidents depend on flow, and the network has no trips. Give `demand`, or "
            "`flow`: a number or a column of the links."
        )
    # Imported here, so that reading a network does not wait for numba.
    from pigou.inputs.usual import usual_flow

    return usual_flow(network) + links.background, "the equilibrium flows of a day without any"


def _lanes(network: NetworkData, chosen: Mask) -> Any:
    links = network.links
    stated = pd.to_numeric(links.attributes.get("lanes", np.zeros(len(links))), errors="coerce")
    lanes = np.asarray(stated, float)[chosen]
    if (lacking := ~(lanes > 0)).any():
        warn(
            f"preset: {count(lacking.sum(), 'link')} without `lanes`, so each {_A_LANE:,.0f} of "
            "capacity counts as one. Add that column."
        )
    return (
        np.where(lacking, links.capacity[chosen] / _A_LANE, lanes).round().clip(1, 99).astype(int)
    )


def _miles(network: NetworkData, chosen: Mask) -> Floats:
    length = network.links.length[chosen]
    if network.length_unit in units.KILOMETRES:
        return length * units.KILOMETRES[network.length_unit] / units.KILOMETRES["mile"]
    if np.median(length / network.links.free_time[chosen]) * 60 * network.minute > 500:
        raise InputError(
            "preset: the lengths have no unit, and cannot be miles. Set length_unit "
            "(--length-unit foot or metre)."
        )
    warn("preset: the lengths have no unit, so they are taken as miles. Set length_unit.")
    return length


def _weather(shares: Mapping[str, float]) -> Floats:
    """By kind of weather, clear first: its share, and its factors on capacity and speed."""
    for name in shares:
        if name not in WEATHER:
            raise InputError(f"weather: '{name}' is unknown. {suggest(name, WEATHER)}")
    if sum(shares.values()) > 1 + 1e-9:
        raise InputError("weather: its shares sum to more than 1. Give parts of all time.")
    kinds = sorted(((share, *WEATHER[name]) for name, share in shares.items()), key=lambda k: -k[1])
    return np.array([(max(1 - sum(shares.values()), 0), 1.0, 1.0), *kinds]).T
