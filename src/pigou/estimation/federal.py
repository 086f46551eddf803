"""The federal measures of reliability (23 CFR 490.511 and 490.611), and states, from probe times.

Both rest on means over 15 minutes, in whole seconds. LOTTR is the 80th percentile over the median,
and TTTR the trucks' 95th over theirs, each rounded to 0.01. The rule names no method for
percentiles; here it is the least time that so many of the intervals do not exceed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Integers, Mask, Variables
from pigou.errors import some, warn
from pigou.estimation.probes import SEGMENT, Probes
from pigou.estimation.readings import outside_hours
from pigou.estimation.segments import match_segments
from pigou.estimation.state_table import StateTable
from pigou.network.network import NetworkData
from pigou.tables.labels import Labels, as_text, locate
from pigou.tables.reader import as_table
from pigou.tables.table import Table

PERIODS = ("am_peak", "midday", "pm_peak", "weekend", "overnight")
_WEEKEND = PERIODS.index("weekend")
_OVERNIGHT = PERIODS.index("overnight")
STATES = ("normal", "slow", "jammed")
_STATE_THRESHOLDS = np.array([1.25, 2.0])  # times a segment's median: where later states begin
_UNRELIABLE = 1.5  # A segment is reliable if its LOTTR is below this in every period.
# The codes of `faciltype` for a one-way road, a two-way road, and its other direction.
_MAINLINES = (1, 2, 6)
_QUARTER_SECONDS = 900
_QUARTERS_AN_HOUR = 4
_QUARTERS_A_DAY = 96


@dataclass(frozen=True, eq=False)
class ProbeOptions:
    """The options of `fit_states` that apply to probe times."""

    trucks: Probes | None
    segments: "TableLike | None"
    segment_links: "TableLike | None"
    hours: list[float] | None


class _Series(NamedTuple):
    """One segment's mean times, in the quarters of an hour that have readings."""

    quarters: Integers  # counted from the start of 2000
    seconds: Floats


class _SeriesReader:
    """Gives the series of one segment at a time, so that they are never all in memory."""

    def __init__(self, probes: Probes, miles: Floats) -> None:
        self.probes = probes
        self.miles = miles  # by segment
        self.repeated = 0  # the readings so far that had the stamp of an earlier one
        # NumPy sorts 16-bit integers in linear time.
        dtype = np.uint16 if len(probes.ids) < 2**16 else np.int32
        self._order = np.argsort(probes.segment.astype(dtype), kind="stable")
        sizes = np.bincount(probes.segment, minlength=len(probes.ids))
        self._first = np.append(0, sizes.cumsum())

    def read(self, segment: int) -> _Series:
        rows = self._order[self._first[segment] : self._first[segment + 1]]
        stamps, first_of_stamp = np.unique(self.probes.stamp[rows], return_index=True)
        self.repeated += len(rows) - len(stamps)
        values = self.probes.value[rows][first_of_stamp].astype(float)
        seconds = 3600 * self.miles[segment] / values if self.probes.is_speed else values
        quarters, quarter = np.unique(stamps // _QUARTER_SECONDS, return_inverse=True)
        means = np.bincount(quarter, weights=seconds) / np.bincount(quarter)
        return _Series(quarters=quarters.astype(np.int64), seconds=means)


class _Trucks:
    """The trucks' times, for the segments of the export for all vehicles."""

    def __init__(self, trucks: Probes, ids: Labels, miles: Floats) -> None:
        among_all = locate(ids, trucks.ids)
        self._reader = _SeriesReader(trucks, miles[among_all])
        self._among_trucks = locate(trucks.ids, ids)
        without_cars = trucks.ids[among_all < 0]
        if len(without_cars):
            warn(
                f"{trucks.source}: segment {some(list(without_cars))} is left out: it has no cars."
            )

    def series(self, segment: int, all_vehicles: _Series) -> _Series:
        """The trucks' series. Its gaps take the times of all vehicles."""
        truck_segment = self._among_trucks[segment]
        if truck_segment < 0:
            return all_vehicles
        trucks = self._reader.read(truck_segment)
        # Where both have a quarter, `unique` picks the first, which is the trucks'.
        both_quarters = np.append(trucks.quarters, all_vehicles.quarters)
        both_seconds = np.append(trucks.seconds, all_vehicles.seconds)
        quarters, first = np.unique(both_quarters, return_index=True)
        return _Series(quarters=quarters, seconds=both_seconds[first])


class _SegmentMeasures(NamedTuple):
    lottr: Floats  # by segment and period
    tttr: Floats
    probability: Floats  # by segment and state
    time_factor: Floats
    intervals: Integers  # by segment: the quarters of an hour that its states rest on
    outside_hours: int  # the quarters that `hours` leaves out, over all segments
    repeated: int


def fit_probes(
    network: NetworkData, probes: Probes, options: ProbeOptions
) -> tuple[StateTable, Variables]:
    """The table of states, and the variables with the federal measures."""
    table = probes.segments
    if options.segments is not None:
        table = as_table(options.segments, "the table of segments", SEGMENT)
    attributes = _segment_attributes(table, probes.ids)
    if probes.is_speed and attributes["miles"].isna().any():
        warn(f"{probes.source}: speeds without `miles` in `segments` are timed over one mile.")
    _warn_of_several_years(probes, options.trucks)
    miles = attributes["miles"].fillna(1.0).to_numpy()
    measures = _measure_segments(probes, miles, options)
    left_out = {
        "missing": probes.missing,
        "impossible": probes.impossible,
        "repeated": measures.repeated,
    }
    complaints = [f"{number:,} {reason}" for reason, number in left_out.items() if number]
    if complaints:
        warn(f"{probes.source}: these readings are left out: {', '.join(complaints)}.")

    worst_lottr = np.fmax.reduce(measures.lottr, axis=1)
    worst_tttr = np.fmax.reduce(measures.tttr, axis=1)
    variables: Variables = {f"readings_{reason}": number for reason, number in left_out.items()}
    variables |= _totals(attributes, lottr=worst_lottr, tttr=worst_tttr)
    variables |= {
        "readings_outside_hours": measures.outside_hours,
        "segment": probes.ids,
        "period": np.array(PERIODS, object),
        "lottr": (("segment", "period"), measures.lottr),
        "tttr": (("segment", "period"), measures.tttr),
        "tttr_from_trucks": options.trucks is not None,
        "segment_reliable": ("segment", worst_lottr < _UNRELIABLE),
        "segment_intervals": ("segment", measures.intervals),
    }
    segment, link = match_segments(options.segment_links, probes.ids, network)
    states = _link_states(measures, segment=segment, link=link, link_count=len(network.links))
    return states, variables


def _warn_of_several_years(probes: Probes, trucks: Probes | None) -> None:
    years = probes.years if trucks is None else (*probes.years, *trucks.years)
    if min(years) < max(years):
        warn(
            f"{probes.source}: the readings run from {min(years)} to {max(years)}, and are pooled. "
            "The federal measures are those of one calendar year, so give one year at a time."
        )


def _measure_segments(probes: Probes, miles: Floats, options: ProbeOptions) -> _SegmentMeasures:
    """The ratios of each segment over all hours, and its states within `options.hours`."""
    reader = _SeriesReader(probes, miles)
    trucks = None if options.trucks is None else _Trucks(options.trucks, probes.ids, miles)
    segment_count = len(probes.ids)
    lottr = np.empty((segment_count, len(PERIODS)))
    tttr = np.empty((segment_count, len(PERIODS)))
    probability = np.empty((segment_count, len(STATES)))
    time_factor = np.empty((segment_count, len(STATES)))
    intervals = np.empty(segment_count, np.int64)
    outside_count = 0
    for segment in range(segment_count):
        series = reader.read(segment)
        truck_series = series if trucks is None else trucks.series(segment, series)
        lottr[segment] = _ratios_by_period(series, percent=80)
        tttr[segment] = _ratios_by_period(truck_series, percent=95)
        seconds = series.seconds
        if options.hours:
            hour_of_day = series.quarters % _QUARTERS_A_DAY / _QUARTERS_AN_HOUR
            outside = outside_hours(hour_of_day, options.hours)
            seconds = seconds[~outside]
            outside_count += int(outside.sum())
        intervals[segment] = len(seconds)
        probability[segment], time_factor[segment] = _segment_states(seconds)
    lottr[:, _OVERNIGHT] = np.nan  # Only TTTR has this period.
    return _SegmentMeasures(
        lottr=lottr,
        tttr=tttr,
        probability=probability,
        time_factor=time_factor,
        intervals=intervals,
        outside_hours=outside_count,
        repeated=reader.repeated,
    )


def _periods(quarters: Integers) -> Integers:
    """The position in `PERIODS` of each quarter of an hour."""
    hour = quarters % _QUARTERS_A_DAY // _QUARTERS_AN_HOUR
    is_weekend = quarters // _QUARTERS_A_DAY % 7 < 2  # Day 0 is a Saturday.
    weekday_period = np.searchsorted([10, 16], hour, side="right")
    period = np.where(is_weekend, _WEEKEND, weekday_period)
    period[(hour < 6) | (hour >= 20)] = _OVERNIGHT
    return period


def _ratios_by_period(series: _Series, percent: int) -> list[float]:
    period = _periods(series.quarters)
    return [
        _percentile_over_median(series.seconds[period == number], percent)
        for number in range(len(PERIODS))
    ]


def _percentile_over_median(seconds: Floats, percent: int) -> float:
    """The ratio to two decimals. It is NaN if there are no times, or their median is 0."""
    if not len(seconds):
        return np.nan
    # Halves round up. The 1e-5 catches those that single precision has put just below a half.
    times = np.sort(np.floor(seconds + 0.5 + 1e-5)).astype(np.int64)
    median = _percentile(times, 50)
    if median == 0:
        return np.nan
    # In whole numbers, a ratio that ends in exactly half a hundredth is sure to round up.
    hundredths = (200 * _percentile(times, percent) + median) // (2 * median)
    return hundredths / 100


def _percentile(sorted_times: Integers, percent: int) -> int:
    """The least time that this percentage of the times do not exceed."""
    return sorted_times[(percent * len(sorted_times) - 1) // 100]


def _segment_states(seconds: Floats) -> tuple[Floats, Floats]:
    """By state: its share of the times, and its mean time over that of the normal state."""
    if not len(seconds):
        return np.full(len(STATES), np.nan), np.full(len(STATES), np.nan)
    state = np.searchsorted(np.median(seconds) * _STATE_THRESHOLDS, seconds, side="right")
    sizes = np.bincount(state, minlength=len(STATES))
    sums = np.bincount(state, weights=seconds, minlength=len(STATES))
    mean = np.where(sizes > 0, sums / sizes.clip(1), np.nan)
    return sizes / len(seconds), np.nan_to_num(mean / mean[0], nan=1.0)


def _segment_attributes(table: Table | None, ids: Labels) -> pd.DataFrame:
    """A row for each of the ids, with NaN for what is unknown.

    If the table lists a segment more than once, its last row counts.
    """
    names = ["miles", "f_system", "faciltype", "aadt", "nhs", "nhs_pct", "isprimary"]
    if table is None:
        return pd.DataFrame(np.nan, index=range(len(ids)), columns=names)
    frame = pd.DataFrame({name: table.numbers(name, np.nan, signed=True) for name in names})
    frame.index = pd.Index(as_text(table.ids(SEGMENT)))
    text_ids = as_text(ids)
    unlisted = ids[~pd.Index(text_ids).isin(frame.index)]
    if len(unlisted):
        warn(f"{table.source}: it lacks segment {some(list(unlisted))}, which counts in no total.")
    frame = frame[frame.index.isin(text_ids)]
    distinct_rows = frame.index[~frame.reset_index().duplicated()]
    ambiguous = distinct_rows[distinct_rows.duplicated()].unique()
    if len(ambiguous):
        warn(
            f"{table.source}: segment {some(list(ambiguous))} has rows that differ, and the last "
            "one counts. Keep the row of the readings' year."
        )
    frame = frame[~frame.index.duplicated(keep="last")]
    uncovered = frame.index[~_is_covered(frame)]
    if len(uncovered):
        warn(
            f"{table.source}: segment {some(list(uncovered))} counts in no total. Those cover only "
            "mainlines (faciltype 1, 2 or 6) of the National Highway System that are primary."
        )
    for name in ("miles", "aadt"):
        blank = frame.index[frame[name].isna()]
        if table.find(name) and len(blank):
            warn(
                f"{table.source}: segment {some(list(blank))} has no {name}, and is left out of "
                "the totals that need it. Fill it in."
            )
    return frame.reindex(text_ids)


def _is_covered(attributes: pd.DataFrame) -> Mask:
    """By segment: whether the federal totals count it. What is unknown does not rule it out."""
    is_mainline = attributes["faciltype"].isin(_MAINLINES) | attributes["faciltype"].isna()
    is_off_system = attributes["nhs"] < 1
    overlaps_another = attributes["isprimary"] == 0
    return np.asarray(is_mainline & ~is_off_system & ~overlaps_another)


def _totals(attributes: pd.DataFrame, lottr: Floats, tttr: Floats) -> dict[str, float]:
    """The measures of the whole system, from each segment's worst ratios.

    Occupancy is taken to be the same everywhere, so it drops out of the shares of person-miles.
    """
    # Only the part of a segment that lies on the National Highway System counts.
    system_miles = (attributes["miles"] * attributes["nhs_pct"].fillna(100) / 100).to_numpy()
    miles = np.where(_is_covered(attributes), system_miles, 0.0)
    # The AADT of a two-way road is that of both directions, and a segment is one of them.
    is_one_way = attributes["faciltype"] == 1
    daily_traffic = attributes["aadt"].to_numpy() * np.where(is_one_way, 1.0, 0.5)
    vehicle_miles = miles * daily_traffic
    interstate = (attributes["f_system"] == 1).to_numpy()
    reliable = np.where(np.isnan(lottr), np.nan, lottr < _UNRELIABLE)
    return {
        "interstate_reliable_share": _rounded_mean(
            reliable, weights=vehicle_miles, among=interstate, decimals=3
        ),
        "other_reliable_share": _rounded_mean(
            reliable, weights=vehicle_miles, among=~interstate, decimals=3
        ),
        "tttr_index": _rounded_mean(tttr, weights=miles, among=interstate, decimals=2),
    }


def _rounded_mean(values: Floats, *, weights: Floats, among: Mask, decimals: int) -> float:
    """The weighted mean of the known values among some segments. Halves round up."""
    included = among & (weights > 0) & ~np.isnan(values)
    if not included.any():
        return np.nan
    mean = np.average(values[included], weights=weights[included])
    return float(np.floor(mean * 10**decimals + 0.5 + 1e-9) / 10**decimals)


def _link_states(
    measures: _SegmentMeasures, segment: Integers, link: Integers, link_count: int
) -> StateTable:
    """The links' states, from pairs of a segment and a link. A link takes its segments' mean."""
    has_states = ~np.isnan(measures.probability[segment, 0])
    segment = segment[has_states]
    link = link[has_states]
    segment_probability = measures.probability[segment]
    probability_sum = np.zeros((link_count, len(STATES)))
    factor_sum = np.zeros((link_count, len(STATES)))
    np.add.at(probability_sum, link, segment_probability)
    np.add.at(factor_sum, link, segment_probability * measures.time_factor[segment])
    with np.errstate(invalid="ignore"):  # A link without a segment gets 0 / 0, which is NaN.
        probability = probability_sum / probability_sum.sum(axis=1, keepdims=True)
        time = np.where(probability == 0, 1.0, factor_sum / probability_sum)
    capacity = np.where(np.isnan(probability), np.nan, 1.0)
    return StateTable.of_factors(
        np.array(STATES, object), probability=probability, capacity=capacity, time=time
    )
