"""Detector readings by link and state, less those that are missing or impossible."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Integers
from pigou.errors import InputError, count, some, suggest, warn
from pigou.network import units
from pigou.network.network import NetworkData
from pigou.tables import timestamps
from pigou.tables.labels import Labels, as_text, labels
from pigou.tables.reader import as_table
from pigou.tables.table import Table

_LINK = ("link", "link_id", "tmc_code", "tmc")
STATE = ("state", "condition")
_SPEED = ("speed",)
_TIME = ("travel_time", "time")
STAMP = ("timestamp", "measurement_tstamp", "datetime", "date_time", "time", "date")
COLUMNS = (*_LINK, *STATE, *_SPEED, *_TIME, *STAMP)

_FASTEST = 250.0  # in mph or km/h. Detectors write 255 for no reading.


@dataclass(frozen=True, eq=False)
class Readings:
    is_speed: bool
    states: NDArray[np.object_]  # their names, the normal one first
    link: Integers  # by reading
    state: Integers
    value: Floats
    left_out: dict[str, int]  # by reason


def read(
    observations: TableLike,
    network: NetworkData,
    normal: int | str | None,
    upper: float | None,
    hours: list[float] | None,
) -> Readings:
    table = as_table(observations, "the table of observations", COLUMNS)
    metric, unit = units.column(table, _SPEED, units.KILOMETRES_AN_HOUR)
    if not (is_speed := bool(metric)):
        metric, unit = units.column(table, _TIME, units.MINUTES)
    metric = metric or table.need((*_TIME, "speed"))
    table.need(_LINK)
    value = lenient_numbers(table, metric)
    impossible = (value <= 0) | (is_speed and not upper) & (value > _FASTEST)
    value *= _to_network(network, unit, f"{table.source}: {metric}")
    impossible |= value > (upper or 1e300)
    state = table.text(table.need(STATE))
    seconds, zone, dated = _stamps(table, metric)
    if hours and seconds is None:
        raise InputError(f"{table.source}: `hours` needs a column 'timestamp'. Add it.")

    reasons = {"missing": np.isnan(value) | (state == "") | table.empty(_LINK)}
    reasons["impossible"] = impossible
    reasons["outside_hours"] = reasons["repeated"] = np.zeros(len(table), bool)
    if seconds is not None:
        stamps = pd.DataFrame(
            {"link": table.text(_LINK), "seconds": seconds, "zone": zone, "value": value}
        )
        if dated and (seconds[~np.isnan(seconds)] % 86_400).any():  # else they repeat by right
            valid = ~(reasons["missing"] | reasons["impossible"] | np.isnan(seconds))
            reasons["repeated"] = (
                stamps[valid].duplicated().reindex(stamps.index, fill_value=False).to_numpy(bool)
            )
        if hours:
            since = (timestamps.time_of_day(seconds) - hours[0]) % 24
            reasons["missing"] |= np.isnan(seconds)
            reasons["outside_hours"] = since >= ((hours[1] - hours[0]) % 24 or 24)
    kept, left_out, said = np.ones(len(table), bool), {}, []
    for reason, wrong in reasons.items():
        left_out[reason] = int((wrong & kept).sum())
        if left_out[reason] and reason != "outside_hours":
            lines = some(table.lines[wrong & kept][:3].tolist(), left_out[reason], 3)
            said.append(f"{left_out[reason]:,} {reason} ({table.unit} {lines})")
        kept &= ~wrong
    if not kept.any():
        why = ", ".join(said) or ("none lies within `hours`" if len(table) else "it has no rows")
        raise InputError(
            f"{table.source}: no reading is usable: {why}. Give rows with a link, a state "
            f"and a {metric} above 0."
        )
    if said:
        warn(
            f"{table.source}: of {count(len(table), 'reading')}, these are left out: "
            f"{'; '.join(said)}."
        )
    codes, names = _states(
        labels(state[kept]), value[kept] * (1 if is_speed else -1), normal, table
    )
    link = table.take(kept).positions(_LINK, network.links.id, "link")
    return Readings(is_speed, names, link, codes, value[kept], left_out)


def _to_network(network: NetworkData, unit: str | None, what: str) -> float:
    """The factor from a column's unit to the network's."""
    if unit in units.MINUTES:
        return units.MINUTES[unit] * network.minute
    if unit and not network.speed_unit:
        warn(f"{what} is in {unit}, and the network's speeds are taken to be too. Set length_unit.")
    if not (unit and network.speed_unit):
        return 1.0
    return units.KILOMETRES_AN_HOUR[unit] / units.KILOMETRES_AN_HOUR[network.speed_unit]


def lenient_numbers(table: Table, name: str) -> Floats:
    """A cell without a digit, such as 'error', is a missing reading."""
    column = table.columns[name]
    if column.dtype == object:
        column = np.where(pd.Index(column, dtype=object).str.contains(r"^[^#]*\d"), column, "")
    return replace(table, columns={name: column}).numbers(name, np.nan, signed=True, infinite=True)


def _stamps(table: Table, metric: str) -> tuple[Floats | None, NDArray[np.object_] | None, bool]:
    """The timestamps, their zones, and whether they have dates."""
    name = table.find([name for name in STAMP if name != metric])
    if not name:
        return None, None, False
    cells = table.columns[name]
    if name == "time" and table.find(("date", "day")):
        both = table.text(("date", "day")) + " " + table.text("time")
        cells = both if np.isfinite(timestamps.parse(both[:50])[0]).any() else cells
    return *timestamps.parse(cells), not any(re.match(r"\d\d?:", str(cell)) for cell in cells[:50])


def _states(
    state: Labels, pace: Floats, normal: int | str | None, table: Table
) -> tuple[Integers, NDArray[np.object_]]:
    names, codes, sizes = np.unique(state, return_inverse=True, return_counts=True)
    limits.check(len(names), 50, f"states in {table.source}", "Merge similar states.")
    known = as_text(names).tolist()
    if normal is not None and str(normal).lower() not in known:
        raise InputError(f"normal: no reading has the state '{normal}'. {suggest(normal, known)}")
    named = "normal" if normal is None else str(normal).lower()
    first = (
        known.index(named) if named in known else np.lexsort((np.bincount(codes, pace), sizes))[-1]
    )
    order = np.array([first, *(place for place in range(len(known)) if place != first)])
    return np.argsort(order)[codes], as_text(names)[order]
