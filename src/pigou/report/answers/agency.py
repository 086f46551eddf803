"""The answer of `assign_daily`."""

import numpy as np
import pandas as pd
import xarray as xr

from pigou.daily.measures import RELIABLE
from pigou.report.answers.parts import (
    amount_with_margin,
    days_in_words,
    link_in_words,
    rows_of,
    top_links,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, number, percent, quantity, units


def assign_daily(result: xr.Dataset) -> Summary:
    table = link_table(result)
    planning_index = table["planning_time_index"].where(table["flow"] > 0)
    mean_time = float(result["total_time"])
    bad_day_time = _bad_day_time(result)
    excess = percent(max(bad_day_time - mean_time, 0), mean_time)
    answer = (
        f"{percent(float(result['reliable_share']), 1)} of all travel is on reliable roads. "
        f"One day in twenty, total travel time is {excess} or more above its mean. "
        f"{_least_reliable_link(table, planning_index)}"
    )

    unreliable_links = int((table["lottr"] >= RELIABLE).sum())
    figures = [
        ("Total time on a mean day", amount_with_margin(result, "total_time")),
        ("On a bad day (95%)", quantity(bad_day_time, result["total_time"], 6)),
        ("Links with a LOTTR of 1.5 or more", f"{unreliable_links:,}"),
    ]
    listings = top_links(
        table,
        "The least reliable links",
        by=planning_index.clip(upper=1e300),
        columns=["flow", "free_time", "lottr", "planning_time_index"],
    )
    if "pair" in result.dims:
        listings.insert(0, _trip_listing(result))
    evidence = [("Days", days_in_words(result))]
    if result["sampled_days"] > 0:
        margin = float(result["reliable_share_margin"])
        evidence.append(("Reliable share", f"± {100 * margin:.2g} points (95%)"))
    return Summary(answer, figures, listings, evidence=evidence)


def _bad_day_time(result: xr.Dataset) -> float:
    """The 95th percentile of total time over the days."""
    totals = result["day_total_time"].dropna("day").values
    probability = result["day_probability"].dropna("day").values[: len(totals)]
    return np.float64(np.quantile(totals, 0.95, weights=probability, method="inverted_cdf"))


def _least_reliable_link(table: pd.DataFrame, planning_index: pd.Series) -> str:
    worst = int(np.argmax(planning_index.fillna(0)))
    if np.isinf(planning_index[worst]):
        outcome = "is closed"
    else:
        factor = number(planning_index[worst], 3)
        outcome = f"takes {factor} times its free-flow time, the most of any link"
    return f"On its own worst day in twenty, {link_in_words(table, worst)} {outcome}."


def _trip_listing(result: xr.Dataset) -> Listing:
    pairs = rows_of(result, ["pair_origin", "pair_destination"])
    times = result["pair_percentile_time"].sel(percentile=[50, 95]).values.tolist()
    ratios = rows_of(result, ["pair_lottr", "pair_planning_time_index"])
    rows = []
    for pair, (median, high_time), pair_ratios in zip(pairs, times, ratios, strict=True):
        if not np.isnan(median):  # a sweep pads each scenario to its largest number of pairs
            rows.append([*pair, median, high_time, *pair_ratios])
    unit = units(result["pair_percentile_time"])
    header = ["from", "to", f"median ({unit})", f"95% ({unit})", "LOTTR", "planning time index"]
    return Listing("Trips", header, rows)
