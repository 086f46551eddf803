"""Each model's answer in plain words, with its main figures."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pigou.errors import count
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, number, percent, units

_ROWS = 5


def of(result: xr.Dataset) -> Summary:
    return _ANSWERS[result.attrs["model"]](result)


def options_of(result: xr.Dataset) -> dict[str, Any]:
    """The model's options. One scenario of a sweep has them as a variable."""
    text = result["options"].item() if "options" in result else result.attrs.get("options", "{}")
    return dict(json.loads(text))


def _links(table: pd.DataFrame, caption: str, by: Any, columns: list[str]) -> list[Listing]:
    """The links with the most of something."""
    by = np.nan_to_num(np.asarray(by, float))
    top = [row for row in np.argsort(-by, kind="stable")[:_ROWS] if by[row] > 0]
    columns = ["link", "from_node", "to_node", *(name for name in columns if name in table)]
    rows = [list(row) for row in table[columns].iloc[top].itertuples(index=False)]
    header = [{"load": "flow/capacity"}.get(name, name.removesuffix("_node")) for name in columns]
    return [Listing(caption, header, rows)] if rows else []


def _traffic(result: xr.Dataset) -> list[tuple[str, str]]:
    trips = number(float(result["total_trips"]), 6)
    if within := float(result.get("intrazonal_trips", 0)):
        trips += f", and {number(within, 6)} within zones"
    figures = [("Trips", trips), ("Total time", amount(result, "total_time"))]
    if result.get("total_distance", 0) > 0:
        figures.append(("Total distance", amount(result, "total_distance")))
    if result.get("revenue", 0) != 0:
        figures.append(("Revenue", amount(result, "revenue")))
    return figures


def _assign(result: xr.Dataset) -> Summary:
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
        [("Links", links), *_traffic(result), ("Objective", amount(result, "objective", 12))],
        _links(table, "Links with the most delay", delay, columns),
    )


def _saving(result: xr.Dataset, name: str = "total_time", what: str = "travel time") -> str:
    before, after = float(result[f"{name}_untolled"]), float(result[name])
    size = f"{number(abs(before - after))} {units(result[name])}"
    verb = "save" if after <= before else "do harm: they add"
    return f"The tolls {verb} {size}, {percent(abs(before - after), before)} of all {what}."


def _tolled(result: xr.Dataset) -> list[Listing]:
    table = link_table(result)
    caption = f"Links that raise the most (tolls in {units(result['toll'])})"
    return _links(table, caption, table["flow"] * table["toll"], ["flow", "load", "time", "toll"])


def _search(result: xr.Dataset) -> list[tuple[str, str]]:
    if not result.get("evaluations", 0):
        return []
    tried = count(int(result["evaluations"]), "candidate")
    return [("Search", f"{tried}; it ended as {result['stop_reason'].item()}")]


def _price(result: xr.Dataset) -> Summary:
    now, before, best = (float(result[f"total_cost{end}"]) for end in ("", "_untolled", "_optimum"))
    answer = _saving(result)
    if before - best > 1e-7 * abs(before) and now <= before:
        part = percent(before - max(now, best), before - best)
        answer += f" That is {part} of what any tolls can gain."
    figures = [("Scheme", options_of(result)["scheme"].replace("_", " ")), *_traffic(result)]
    figures += [("Without tolls", amount(result, "total_time_untolled"))]
    figures += [("At the optimum", amount(result, "total_time_optimum"))]
    return Summary(answer, figures + _search(result), _tolled(result))


def _price_daily(result: xr.Dataset) -> Summary:
    def estimate(name: str) -> str:
        margin = float(result[f"{name}_margin"])
        return amount(result, name) + f" ± {number(margin, 2)} (95%)" * (margin > 0)

    options, sampled = options_of(result), int(result["sampled_days"])
    drivers = "know the day" if options["informed"] else "know only the odds"
    vary = options["informed"] and options["responsive"] and "tolls" not in options
    listed = count(int((result["day_probability"] > 0).sum()), "day")
    figures = [
        ("Case", f"drivers {drivers}; tolls {'follow the day' if vary else 'stay the same'}"),
        ("Days", f"{sampled:,} sampled" if sampled else f"all {listed}"),
        ("Total time", estimate("total_time")),
        ("Without tolls", estimate("total_time_untolled")),
        ("Saving", estimate("saving")),
        ("Spread over days", f"standard deviation {amount(result, 'total_time_sd', 4)}"),
        ("Revenue", estimate("revenue")),
    ]
    return Summary(f"On a mean day: {_saving(result)}", figures + _search(result), _tolled(result))


def _price_by_value(result: xr.Dataset) -> Summary:
    gain, ends = result["gain"].values, result["start_objective"].dropna("start").values
    answer = _saving(result, "objective", "time's worth")
    answer += f" Before any refund, about {(gain > 0).mean():.0%} of travellers gain."
    figures = [*_traffic(result), ("Without tolls", amount(result, "total_time_untolled"))]
    if len(ends) > 1:
        figures.append(
            ("Starts", f"{len(ends)}, which end {percent(np.ptp(ends), ends.min())} apart")
        )
    names = ["quantile", "value_of_time", "time_saved", "toll_paid", "gain"]
    rows = [[float(result[name][row]) for name in names] for row in (1, 5, 10, 14, 18)]
    return Summary(
        answer, figures, [Listing("A mean trip, by value of time", names, rows), *_tolled(result)]
    )


_ANSWERS: dict[str, Callable[[xr.Dataset], Summary]] = {
    "assign": _assign,
    "price": _price,
    "price_daily": _price_daily,
    "price_by_value": _price_by_value,
}
