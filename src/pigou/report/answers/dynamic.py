"""The answers of the dynamic models."""

import numpy as np
import xarray as xr

from pigou.report.answers.parts import (
    options_of,
    search_figures,
    toll_saving,
    top_links,
    traffic_figures,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, number, percent, units


def assign_dynamic(result: xr.Dataset) -> Summary:
    left = result["departures"].sum("pair").cumsum().values / float(result["total_trips"])
    first, last = result["departure_time"].values[np.searchsorted(left, [0.05, 0.95])].tolist()
    mean = float(result["total_cost"] / result["total_trips"])
    answer = (
        f"A trip costs {number(mean)} {units(result['step'])} on average, with its penalty and "
        f"without tolls. Nine in ten leave between {number(first)} and {number(last)}."
    )
    table, figures = link_table(result), [("Total cost", amount(result, "total_cost"))]
    delay = table["flow"] * (table["time"] - table["free_time"])
    columns = ["flow", "free_time", "time", *["toll"] * bool(table["toll"].any())]
    listings = top_links(table, "Links with the most delay", delay, columns)
    summary = Summary(
        answer, [*figures, *traffic_figures(result), ("Step", amount(result, "step"))], listings
    )
    if result["stalled"]:
        summary.alerts.append("STALLED: the gap had stopped falling. A longer step may help.")
    return summary


def price_dynamic(result: xr.Dataset) -> Summary:
    summary, worst = assign_dynamic(result), result["design_worst_cost"].values.tolist()
    boxed = "demand_box" in options_of(result)
    peaks = ", ".join(map(number, result["peak"].values.tolist()))
    summary.answer = (
        f"Peaks of {peaks} {units(result['peak'])}. {toll_saving(result, 'total_cost', 'cost')}"
    )
    if not result["peak"].any():
        summary.answer = "No toll that was tried does better than none."
    elif boxed:
        summary.answer += (
            f" At the worst demand, they save {percent(worst[0] - worst[2], worst[0])}."
        )
    summary.figures += [("Worst case", str(result["worst_search"].item())), *search_figures(result)]
    summary.figures += [
        ("Largest gap", f"{float(result['largest_gap']):.1e}, among the table's costs")
    ]
    names = [
        name
        for name in ("nominal_cost", "worst_cost", "mean_cost", "cost_sd")
        if np.isfinite(result.get(f"design_{name}", np.nan)).any()
    ]
    rows = [
        [design, ", ".join(map(number, chosen["design_peak"].values.tolist()))]
        + [number(float(chosen[f"design_{name}"]), 6) for name in names]
        for design in result["design"].values[: 3 if boxed else 2]
        for chosen in [result.sel(design=design)]
    ]
    summary.listings.insert(
        0, Listing(f"Costs in {units(result['total_cost'])}", ["tolls", "peaks", *names], rows)
    )
    return summary
