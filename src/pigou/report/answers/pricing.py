"""The answers of the static pricing models."""

import numpy as np
import xarray as xr

from pigou.errors import count, some
from pigou.report.answers.parts import (
    amount_with_margin,
    options_of,
    rows_of,
    search_figures,
    toll_saving,
    top_links,
    traffic_figures,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, percent, quantity, units


def _tolled(result: xr.Dataset) -> list[Listing]:
    table = link_table(result)
    caption = f"Links that raise the most (tolls in {units(result['toll'])})"
    return top_links(
        table, caption, table["flow"] * table["toll"], ["flow", "load", "time", "toll"]
    )


def price(result: xr.Dataset) -> Summary:
    now, before, best = (float(result[f"total_cost{end}"]) for end in ("", "_untolled", "_optimum"))
    answer = toll_saving(result)
    if before - best > 1e-7 * abs(before) and now <= before:
        part = percent(before - max(now, best), before - best)
        answer += f" That is {part} of what any tolls can gain."
    figures = [("Scheme", options_of(result)["scheme"].replace("_", " ")), *traffic_figures(result)]
    figures += [("Without tolls", amount(result, "total_time_untolled"))]
    figures += [("At the optimum", amount(result, "total_time_optimum"))]
    listings = _tolled(result)
    if "facility" in result.dims:
        names = ["facility", "facility_toll", "facility_speed", "facility_holds"]
        header = ["facility", f"toll ({units(result['toll'])})", "speed", "any least speed holds"]
        rows = rows_of(result, names)
        listings.insert(0, Listing("Facilities", header, rows))
        tolls = [f"{name} charges {quantity(toll, result['toll'])}" for name, toll, *_ in rows]
        answer = f"On average, {some(tolls, most=3)}. {answer}"
    return Summary(answer, figures, listings, evidence=search_figures(result))


def price_daily(result: xr.Dataset) -> Summary:
    options, sampled = options_of(result), int(result["sampled_days"])
    drivers = "know the day" if "day_toll" in result else "know only the odds"
    if 0 < (share := options.get("informed_share", float(options["informed"]))) < 1:
        drivers = f"who know the day are {share:.0%}"
    vary = "day_toll" in result and bool((result["day_toll"].std("day") > 1e-12).any())
    listed = count(int((result["day_probability"] > 0).sum()), "day")
    figures = [
        ("Case", f"drivers {drivers}; tolls {'follow the day' if vary else 'stay the same'}"),
        ("Days", f"{sampled:,} sampled" if sampled else f"all {listed}"),
        ("Total time", amount_with_margin(result, "total_time")),
        ("Without tolls", amount_with_margin(result, "total_time_untolled")),
        ("Saving", amount_with_margin(result, "saving")),
        ("Spread over days", f"standard deviation {amount(result, 'total_time_sd', 4)}"),
        ("Revenue", amount_with_margin(result, "revenue")),
    ]
    return Summary(
        f"On a mean day, t{toll_saving(result)[1:]}",
        figures,
        _tolled(result),
        evidence=search_figures(result),
    )


def price_by_value(result: xr.Dataset) -> Summary:
    gain, ends = result["gain"].values, result["start_objective"].dropna("start").values
    answer = toll_saving(result, "objective", "that time is worth")
    answer += f" Before any refund, about {(gain > 0).mean():.0%} of travellers gain."
    figures = [*traffic_figures(result), ("Without tolls", amount(result, "total_time_untolled"))]
    if len(ends) > 1:
        figures.append(
            ("Starts", f"{len(ends)}, which end {percent(np.ptp(ends), ends.min())} apart")
        )
    names = ["quantile", "value_of_time", "time_saved", "toll_paid", "gain"]
    rows = [[float(result[name][row]) for name in names] for row in (1, 5, 10, 14, 18)]
    return Summary(
        answer, figures, [Listing("A mean trip, by value of time", names, rows), *_tolled(result)]
    )
