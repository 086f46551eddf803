"""The answers of the static equilibria."""

import xarray as xr

from pigou.errors import count
from pigou.report.answers.parts import (
    delay_of,
    most_delayed_links,
    options_of,
    rows_of,
    top_links,
    traffic_figures,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, number, percent, units


def assign(result: xr.Dataset) -> Summary:
    table = link_table(result)
    is_optimum = options_of(result).get("objective") == "system"
    solution = "system optimum" if is_optimum else "user equilibrium"
    total_time = float(result["total_time"])
    mean_time = total_time / max(float(result["total_trips"]), 1e-300)
    delay = float(delay_of(table).sum())
    answer = (
        f"At the {solution}, a trip takes {number(mean_time)} {units(result['time'])} on average. "
        f"Delay is {percent(delay, total_time)} of all travel time."
    )

    links = f"{len(table):,}"
    possible_states = (result["probability"] > 0).sum("state")
    uncertain_links = int((possible_states > 1).sum())
    if uncertain_links:
        links += f", of which {uncertain_links:,} uncertain"
    summary = Summary(
        answer,
        figures=[("Links", links), *traffic_figures(result)],
        listings=most_delayed_links(table, ["flow", "load", "free_time", "time"]),
        evidence=[("Objective", amount(result, "objective", 12))],
    )
    if "geh" in result:
        _add_fit_to_counts(summary, result)
    return summary


def _add_fit_to_counts(summary: Summary, result: xr.Dataset) -> None:
    counted_links = count(int(result["counted_links"]), "counted link")
    summary.answer += (
        f" Of {counted_links}, {float(result['good_geh_share']):.0%} have a GEH below 5; "
        "the usual aim is 85%."
    )
    if result["percent_rmse"].notnull():
        rmse = number(float(result["percent_rmse"]), 3)
        summary.figures.append(("RMSE", f"{rmse}% of the mean count"))
    if result["r_squared"].notnull():
        summary.figures.append(("R²", number(float(result["r_squared"]), 3)))
    for dim, heading in (("screenline", "screenline"), ("volume_group", "counts from")):
        if dim in result.dims:
            summary.listings.insert(0, _count_listing(result, dim=dim, heading=heading))
    summary.listings += top_links(
        link_table(result),
        "Links that fit worst",
        by=result["geh"],
        columns=["counted_flow", "flow", "geh"],
    )


def _count_listing(result: xr.Dataset, *, dim: str, heading: str) -> Listing:
    """The fit to the counts, with a row for each group of links along `dim`."""
    headings = {
        dim: heading,
        f"{dim}_counted_links": "links",
        f"{dim}_count_sum": "counted",
        f"{dim}_flow_sum": "modelled",
        f"{dim}_geh": "GEH of the sums",
        f"{dim}_percent_rmse": "% RMSE",
        f"{dim}_r_squared": "R²",
    }
    caption = f"Counts by {dim.replace('_', ' ')}"
    return Listing(caption, list(headings.values()), rows_of(result, headings))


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
