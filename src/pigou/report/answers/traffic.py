"""The answers of the static equilibria."""

import xarray as xr

from pigou.errors import count
from pigou.report.answers.parts import (
    options_of,
    rows_of,
    top_links,
    traffic_figures,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, number, percent, units


def assign(result: xr.Dataset) -> Summary:
    system = options_of(result).get("objective") == "system"
    mean = float(result["total_time"]) / max(float(result["total_trips"]), 1e-300)
    table = link_table(result)
    uncertain = int(((result["probability"] > 0).sum("state") > 1).sum())
    delay = table["flow"] * (table["time"] - table["free_time"])
    links = f"{len(table):,}" + f", of which {uncertain:,} uncertain" * bool(uncertain)
    columns = ["flow", "load", "free_time", "time", *["toll"] * bool(table["toll"].any())]
    summary = Summary(
        f"At the {'system optimum' if system else 'user equilibrium'}, a trip takes "
        f"{number(mean)} {units(result['time'])} on average. "
        f"Delay is {percent(float(delay.sum()), float(result['total_time']))} of all travel time.",
        [("Links", links), *traffic_figures(result)],
        top_links(table, "Links with the most delay", delay, columns),
        evidence=[("Objective", amount(result, "objective", 12))],
    )
    return _with_counts(summary, result) if "geh" in result else summary


def _with_counts(summary: Summary, result: xr.Dataset) -> Summary:
    counted = count(int(result["counted_links"]), "counted link")
    summary.answer += (
        f" Of {counted}, {float(result['good_geh_share']):.0%} have a GEH below 5; the usual "
        "aim is 85%."
    )
    fits = (("RMSE", "percent_rmse", "% of the mean count"), ("R²", "r_squared", ""))
    summary.figures += [
        (label, number(float(result[name]), 3) + unit)
        for label, name, unit in fits
        if result[name].notnull()
    ]
    names = ("counted_links", "count_sum", "flow_sum", "geh", "percent_rmse", "r_squared")
    header = ["links", "counted", "modelled", "GEH of the sums", "% RMSE", "R²"]
    for dim, first in (("screenline", "screenline"), ("volume_group", "counts from")):
        if dim in result.dims:
            rows = rows_of(result, [dim, *(f"{dim}_{name}" for name in names)])
            caption = f"Counts by {dim.replace('_', ' ')}"
            summary.listings.insert(0, Listing(caption, [first, *header], rows))
    columns = ["counted_flow", "flow", "geh"]
    summary.listings += top_links(
        link_table(result), "Links that fit worst", result["geh"], columns
    )
    return summary


def assign_reliable(result: xr.Dataset) -> Summary:
    summary = assign(result)
    summary.evidence = [
        ("Step", amount(result, "step")),
        ("Reloading error", amount(result, "reloading_error", 2)),
    ]
    names = ["user_class", "expected_disutility", "mean", "variance", "absolute_gap"]
    rows = rows_of(result, names)
    summary.listings.insert(0, Listing("A mean trip, by class", names, rows))
    return summary
