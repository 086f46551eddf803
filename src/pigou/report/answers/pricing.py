"""The answers of the static pricing models."""

import numpy as np
import xarray as xr

from pigou.errors import some
from pigou.report.answers.parts import (
    amount_with_margin,
    days_in_words,
    options_of,
    rows_of,
    search_figures,
    toll_saving,
    top_links,
    traffic_figures,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, percent, quantity, units

_LISTED_BANDS = (1, 5, 10, 14, 18)  # of the twenty bands of travellers, by value of time


def _top_earning_links(result: xr.Dataset) -> list[Listing]:
    table = link_table(result)
    return top_links(
        table,
        f"Links that raise the most (tolls in {units(result['toll'])})",
        by=table["flow"] * table["toll"],
        columns=["flow", "load", "time", "toll"],
    )


def price(result: xr.Dataset) -> Summary:
    answer = toll_saving(result)
    tolled_cost = float(result["total_cost"])
    untolled_cost = float(result["total_cost_untolled"])
    optimal_cost = float(result["total_cost_optimum"])
    possible_gain = untolled_cost - optimal_cost
    if possible_gain > 1e-7 * abs(untolled_cost) and tolled_cost <= untolled_cost:
        gain = untolled_cost - max(tolled_cost, optimal_cost)
        answer += f" That is {percent(gain, possible_gain)} of what any tolls can gain."
    figures = [
        ("Scheme", options_of(result)["scheme"].replace("_", " ")),
        *traffic_figures(result),
        ("Without tolls", amount(result, "total_time_untolled")),
        ("At the optimum", amount(result, "total_time_optimum")),
    ]
    listings = _top_earning_links(result)
    if "facility" in result.dims:
        names = ["facility", "facility_toll", "facility_speed", "facility_holds"]
        header = ["facility", f"toll ({units(result['toll'])})", "speed", "any least speed holds"]
        rows = rows_of(result, names)
        listings.insert(0, Listing("Facilities", header, rows))
        charges = [f"{name} charges {quantity(toll, result['toll'])}" for name, toll, *_ in rows]
        answer = f"On average, {some(charges, most=3)}. {answer}"
    return Summary(answer, figures, listings, evidence=search_figures(result))


def price_daily(result: xr.Dataset) -> Summary:
    answer = toll_saving(result, subject="On a mean day, the tolls")
    figures = [
        ("Case", _daily_case(result)),
        ("Days", days_in_words(result)),
        ("Total time", amount_with_margin(result, "total_time")),
        ("Without tolls", amount_with_margin(result, "total_time_untolled")),
        ("Saving", amount_with_margin(result, "saving")),
        ("Spread over days", f"standard deviation {amount(result, 'total_time_sd', 4)}"),
        ("Revenue", amount_with_margin(result, "revenue")),
    ]
    return Summary(answer, figures, _top_earning_links(result), evidence=search_figures(result))


def _daily_case(result: xr.Dataset) -> str:
    """What the drivers know, and whether the tolls differ between days."""
    options = options_of(result)
    informed_share = options.get("informed_share", float(options["informed"]))
    if 0 < informed_share < 1:
        drivers = f"who know the day are {informed_share:.0%}"
    elif "day_toll" in result:
        drivers = "know the day"
    else:
        drivers = "know only the odds"
    tolls_vary = "day_toll" in result and (result["day_toll"].std("day") > 1e-12).any()
    tolls = "follow the day" if tolls_vary else "stay the same"
    return f"drivers {drivers}; tolls {tolls}"


def price_by_value(result: xr.Dataset) -> Summary:
    gaining_share = (result["gain"].values > 0).mean()
    answer = toll_saving(result, name="objective", noun="that time is worth")
    answer += f" Before any refund, about {gaining_share:.0%} of travellers gain."
    figures = [*traffic_figures(result), ("Without tolls", amount(result, "total_time_untolled"))]
    objectives = result["start_objective"].dropna("start").values
    if len(objectives) > 1:
        spread = percent(np.ptp(objectives), objectives.min())
        figures.append(("Starts", f"{len(objectives)}, which end {spread} apart"))
    names = ["quantile", "value_of_time", "time_saved", "toll_paid", "gain"]
    rows = []
    for band in _LISTED_BANDS:
        rows.append([float(result[name][band]) for name in names])
    listings = [Listing("A mean trip, by value of time", names, rows), *_top_earning_links(result)]
    return Summary(answer, figures, listings)
