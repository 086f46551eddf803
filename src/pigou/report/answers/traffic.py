"""The answers of the static equilibria."""

import xarray as xr

from pigou.report.answers.parts import (
    options_of,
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
    return Summary(
        f"At the {'system optimum' if system else 'user equilibrium'}, a trip takes "
        f"{number(mean)} {units(result['time'])} on average. "
        f"Delay is {percent(float(delay.sum()), float(result['total_time']))} of all travel time.",
        [
            ("Links", links),
            *traffic_figures(result),
            ("Objective", amount(result, "objective", 12)),
        ],
        top_links(table, "Links with the most delay", delay, columns),
    )


def assign_reliable(result: xr.Dataset) -> Summary:
    summary = assign(result)
    summary.figures[-1:] = [
        ("Step", amount(result, "step")),
        ("Reloading error", amount(result, "reloading_error", 2)),
    ]
    names = ["user_class", "expected_disutility", "mean", "variance", "absolute_gap"]
    rows = [
        list(row) for row in zip(*(result[name].values.tolist() for name in names), strict=True)
    ]
    summary.listings.insert(0, Listing("A mean trip, by class", names, rows))
    return summary
