"""The answers of the dynamic models."""

import numpy as np
import xarray as xr

from pigou.report.answers.parts import (
    most_delayed_links,
    options_of,
    search_figures,
    toll_saving,
    traffic_figures,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, number, percent, units

_COSTS = ("nominal_cost", "worst_cost", "mean_cost", "cost_sd")  # of each design of tolls


def assign_dynamic(result: xr.Dataset) -> Summary:
    departed_share = result["departures"].sum("pair").cumsum().values / float(result["total_trips"])
    steps = np.searchsorted(departed_share, [0.05, 0.95])
    early, late = result["departure_time"].values[steps].tolist()
    mean_cost = float(result["total_cost"] / result["total_trips"])
    answer = (
        f"A trip costs {number(mean_cost)} {units(result['step'])} on average, with its penalty "
        f"and without tolls. Nine in ten leave between {number(early)} and {number(late)}."
    )
    figures = [
        ("Total cost", amount(result, "total_cost")),
        *traffic_figures(result),
        ("Step", amount(result, "step")),
    ]
    listings = most_delayed_links(link_table(result), ["flow", "free_time", "time"])
    summary = Summary(answer, figures, listings)
    if result["stalled"]:
        summary.alerts.append("STALLED: the gap had stopped falling. A longer step may help.")
    return summary


def price_dynamic(result: xr.Dataset) -> Summary:
    demand_varies = "demand_box" in options_of(result)
    summary = assign_dynamic(result)
    summary.answer = _toll_answer(result, demand_varies=demand_varies)
    summary.figures += [
        ("Worst case", str(result["worst_search"].item())),
        *search_figures(result),
        ("Largest gap", f"{float(result['largest_gap']):.1e}, among the table's costs"),
    ]
    summary.listings.insert(0, _cost_listing(result, demand_varies=demand_varies))
    return summary


def _peaks_in_words(peaks: xr.DataArray) -> str:
    return ", ".join(number(peak) for peak in peaks.values.tolist())


def _toll_answer(result: xr.Dataset, *, demand_varies: bool) -> str:
    if not result["peak"].any():
        return "No toll that was tried does better than none."
    saving = toll_saving(result, name="total_cost", noun="cost")
    answer = f"Peaks of {_peaks_in_words(result['peak'])} {units(result['peak'])}. {saving}"
    if demand_varies:
        untolled, _, robust = result["design_worst_cost"].values.tolist()
        answer += f" At the worst demand, they save {percent(untolled - robust, untolled)}."
    return answer


def _cost_listing(result: xr.Dataset, *, demand_varies: bool) -> Listing:
    """The costs under no toll, the nominal tolls and, if demand varies, the robust tolls."""
    names = [name for name in _COSTS if np.isfinite(result.get(f"design_{name}", np.nan)).any()]
    designs = result["design"].values
    if not demand_varies:
        designs = designs[:2]
    rows = []
    for design in designs:
        of_design = result.sel(design=design)
        costs = [number(float(of_design[f"design_{name}"]), 6) for name in names]
        rows.append([design, _peaks_in_words(of_design["design_peak"]), *costs])
    return Listing(f"Costs in {units(result['total_cost'])}", ["tolls", "peaks", *names], rows)
