"""The federal measures of reliability (23 CFR 490.511 and 490.611), and states, from probe times.

Both rest on means over 15 minutes, in whole seconds. LOTTR is the 80th percentile over the median,
and TTTR the trucks' 95th over theirs, each rounded to 0.01. The rule names no method for
percentiles; here it is the least time that so many of the intervals do not exceed.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Integers
from pigou.errors import some, warn
from pigou.estimation.probes import SEGMENT, Probes
from pigou.tables.labels import Labels, as_text, locate
from pigou.tables.reader import as_table
from pigou.tables.table import Table

PERIODS = ("am_peak", "midday", "pm_peak", "weekend", "overnight")
STATES = ("normal", "slow", "jammed")
_SLOWER = (1.25, 2.0)  # than a segment's median: where the later states begin
_QUARTER, _HOUR, _DAY = 900, 4, 96  # seconds, and then quarters


class Series:
    """Each segment's readings, as means over the quarters of an hour that have any."""

    def __init__(self, probes: Probes, miles: Floats) -> None:
        self.probes, self.miles, self.repeated = probes, miles, 0
        small = len(probes.ids) < 2**16  # NumPy sorts these in linear time
        self.order = np.argsort(
            probes.segment.astype(np.uint16 if small else np.int32), kind="stable"
        )
        self.first = np.append(0, np.bincount(probes.segment, minlength=len(probes.ids)).cumsum())

    def of(self, segment: int) -> tuple[Integers, Floats]:
        rows = self.order[slice(*self.first[segment : segment + 2]) if segment >= 0 else slice(0)]
        stamps, once = np.unique(self.probes.stamp[rows], return_index=True)
        self.repeated += len(rows) - len(once)
        seconds = self.probes.value[rows][once].astype(float)
        seconds = 3600 * self.miles[segment] / seconds if self.probes.is_speed else seconds
        quarters, quarter = np.unique(stamps // _QUARTER, return_inverse=True)
        return quarters.astype(np.int64), np.bincount(quarter, seconds) / np.bincount(quarter)


def _ratios(quarters: Integers, seconds: Floats, percent: int) -> Iterator[float]:
    """By period."""
    hour, is_weekend = quarters % _DAY // _HOUR, quarters // _DAY % 7 < 2
    period = np.where(is_weekend, 3, np.searchsorted([10, 16], hour, "right"))
    period[(hour < 6) | (hour >= 20)] = 4
    for number in range(len(PERIODS)):
        times = np.sort(np.floor(seconds[period == number] + 0.5 + 1e-5)).astype(np.int64)
        if not len(times) or not (median := times[(50 * len(times) - 1) // 100]):
            yield np.nan
        else:
            yield (200 * times[(percent * len(times) - 1) // 100] + median) // (2 * median) / 100


def measures(
    probes: Probes, trucks: Probes | None, segments: "TableLike | None", hours: list[float] | None
) -> tuple[dict[str, Any], Floats]:
    """The variables by segment; and by segment and state, the probability and the time factor."""
    table = (
        probes.segments
        if segments is None
        else as_table(segments, "the table of segments", SEGMENT)
    )
    about = _about(table, probes.ids)
    if probes.is_speed and about["miles"].isna().any():
        warn(f"{probes.source}: speeds without `miles` in `segments` are timed over one mile.")
    miles = about["miles"].fillna(1.0).to_numpy()
    cars, size = Series(probes, miles), len(probes.ids)
    if trucks:
        lorries, own = (
            Series(trucks, miles[locate(probes.ids, trucks.ids)]),
            locate(trucks.ids, probes.ids),
        )
        if len(alone := trucks.ids[locate(probes.ids, trucks.ids) < 0]):
            warn(f"{trucks.source}: segment {some(list(alone))} is left out: it has no cars.")
    lottr, tttr = np.full((2, size, len(PERIODS)), np.nan)
    states, used, outside = np.zeros((2, size, len(STATES))), np.zeros(size, np.int64), 0
    for segment in range(size):
        quarters, seconds = cars.of(segment)
        lottr[segment, :-1] = list(_ratios(quarters, seconds, 80))[:-1]
        filled = quarters, seconds
        if trucks:  # their gaps take the time of all vehicles
            more, times = lorries.of(own[segment])
            every, first = np.unique(np.append(more, quarters), return_index=True)
            filled = every, np.append(times, seconds)[first]
        tttr[segment] = list(_ratios(*filled, 95))
        if hours:
            inside = (quarters % _DAY / _HOUR - hours[0]) % 24 < ((hours[1] - hours[0]) % 24 or 24)
            seconds, outside = seconds[inside], outside + (~inside).sum()
        used[segment], states[:, segment] = len(seconds), _states(seconds)
    left_out = {
        "missing": probes.missing,
        "impossible": probes.impossible,
        "repeated": cars.repeated,
    }
    if said := [f"{number:,} {reason}" for reason, number in left_out.items() if number]:
        warn(f"{probes.source}: these readings are left out: {', '.join(said)}.")
    variables: dict[str, Any] = {f"readings_{reason}": n for reason, n in left_out.items()}
    worst = np.fmax.reduce(lottr, axis=1)
    variables |= _totals(about, worst, np.fmax.reduce(tttr, axis=1)) | {
        "readings_outside_hours": outside,
        "segment": probes.ids,
        "period": np.array(PERIODS, object),
        "lottr": (("segment", "period"), lottr),
        "tttr": (("segment", "period"), tttr),
        "tttr_from_trucks": trucks is not None,
        "segment_reliable": ("segment", worst < 1.5),
        "segment_intervals": ("segment", used),
    }
    return variables, states


def _states(seconds: Floats) -> Floats:
    if not len(seconds):
        return np.full((2, len(STATES)), np.nan)
    state = np.searchsorted(np.median(seconds) * np.array(_SLOWER), seconds, "right")
    times, sums = (np.bincount(state, weights, len(STATES)) for weights in (None, seconds))
    mean = np.where(times > 0, sums / times.clip(1), np.nan)
    return np.array([times / len(seconds), np.nan_to_num(mean / mean[0], nan=1.0)])


def _about(table: Table | None, ids: Labels) -> pd.DataFrame:
    """By segment. Of one that is listed again, the last row counts."""
    names = ["miles", "f_system", "faciltype", "aadt", "nhs", "nhs_pct"]
    if table is None:
        return pd.DataFrame(np.nan, range(len(ids)), names)
    frame = pd.DataFrame({name: table.numbers(name, np.nan, signed=True) for name in names})
    frame.index = pd.Index(as_text(table.ids(SEGMENT)))
    if len(lacking := ids[~pd.Index(as_text(ids)).isin(frame.index)]):
        warn(f"{table.source}: it lacks segment {some(list(lacking))}, which counts in no total.")
    frame = frame[~frame.index.duplicated(keep="last") & frame.index.isin(as_text(ids))]
    for name in ("miles", "aadt"):
        if table.find(name) and len(blank := frame.index[frame[name].isna()]):
            warn(
                f"{table.source}: segment {some(list(blank))} has no {name}, and is left out of "
                "the totals that need it. Fill it in."
            )
    return frame.reindex(as_text(ids))


def _totals(about: pd.DataFrame, lottr: Floats, tttr: Floats) -> dict[str, float]:
    """Occupancy is the same everywhere, so it drops out of the shares of person-miles."""
    length = (about["miles"] * about["nhs_pct"].fillna(100) / 100 * (about["nhs"] != 0)).to_numpy()
    driven = length * (about["aadt"] * np.where(about["faciltype"] == 1, 1.0, 0.5)).to_numpy()
    interstate = (about["f_system"] == 1).to_numpy()

    def mean(values: Floats, weight: Floats, among: np.ndarray, decimals: int) -> float:
        among = among & (weight > 0) & ~np.isnan(values)
        exact = np.average(values[among], weights=weight[among]) if among.any() else np.nan
        return float(np.floor(exact * 10**decimals + 0.5 + 1e-9) / 10**decimals)

    reliable = np.where(np.isnan(lottr), np.nan, lottr < 1.5)
    return {
        "interstate_reliable_share": mean(reliable, driven, interstate, 3),
        "other_reliable_share": mean(reliable, driven, ~interstate, 3),
        "tttr_index": mean(tttr, length, interstate, 2),
    }


def link_states(states: Floats, segment: Integers, link: Integers, links: int) -> Floats:
    """The table of `fit_states`. A link of several segments takes the mean of their states."""
    known = ~np.isnan(states[0, segment, 0])
    chance, factor = states[:, segment[known]]
    sums = np.zeros((2, links, len(STATES)))
    np.add.at(sums[0], link[known], chance)
    np.add.at(sums[1], link[known], chance * factor)
    with np.errstate(invalid="ignore"):
        chance = sums[0] / sums[0].sum(axis=1, keepdims=True)
        time = np.where(chance == 0, 1.0, sums[1] / sums[0])
    return np.array([chance, 1 + 0 * chance, time, 0 * chance])
