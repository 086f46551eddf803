"""Each model's answer in plain words, with its main figures."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pigou.errors import count, some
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


def _route(result: xr.Dataset) -> Summary:
    options, unit = options_of(result), units(result["mean"])
    answer = (
        f"From {options['origin']} to {options['destination']}, the best policy takes "
        f"{amount(result, 'mean', 4)} on average, and "
        f"{percent(float(result['on_time']), 1)} of trips "
        f"end within {amount(result, 'deadline', 4)}."
    )
    rows = []
    for name, prefix in (("best policy", ""), ("best fixed route", "fixed_")):
        figures = [
            float(result[prefix + key])
            for key in ("expected_disutility", "mean", "variance", "on_time")
        ]
        times = result[f"{prefix}percentile_time"].sel(percentile=[50, 95]).values.tolist()
        rows.append([name, *figures[:2], figures[2] ** 0.5, *times, percent(figures[3], 1)])
    header = ["", "disutility", "mean", "deviation", "median", "95th percentile", "on time"]
    legs = [link for link in result["fixed_route"].values.tolist() if link not in ("", 0)]
    figures_ = [
        ("Disutility", options.get("disutility", {}).get("kind", "linear").replace("_", " "))
    ]
    figures_ += [("Target", amount(result, "target", 4))] * bool(np.isfinite(result["target"]))
    route = (
        f"links {some(legs, most=12)}"
        if np.isfinite(result["fixed_mean"])
        else "none is sure to arrive"
    )
    figures_ += [("Fixed route", route + "; not proven best" * (not result["fixed_proven"]))]
    listing = Listing(
        f"Times in {unit}", header, rows[: 1 + bool(np.isfinite(result["fixed_mean"]))]
    )
    return Summary(answer, figures_, [listing, _directions(result)])


def _directions(result: xr.Dataset) -> Listing:
    """The likeliest places where what is seen changes the way."""
    names = ("node", "time", "message", "state", "link", "chance")
    rows = pd.DataFrame({name: result[f"direction_{name}"].values for name in names})
    places = rows[rows["chance"] > 0].groupby(["node", "time"], dropna=False, sort=False)
    weight = places["chance"].sum() * np.where(places["link"].nunique() > 1, 1, 1e-20)
    listed = []
    for number_, ((node, time), part) in enumerate(places):
        if number_ in np.argsort(-weight.to_numpy(), kind="stable")[:_ROWS]:
            ways = (
                f"on '{message}', " * bool(message)
                + f"{link}"
                + f" if in state {state}" * (state >= 0)
                for message, state, link in part[["message", "state", "link"]].itertuples(
                    index=False
                )
            )
            listed.append([node, "any" if np.isnan(time) else time, "; else ".join(list(ways)[:6])])
    return Listing(
        "The main decisions; `pigou export` writes all", ["at node", "at time", "take link"], listed
    )


def _assign_reliable(result: xr.Dataset) -> Summary:
    summary = _assign(result)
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


def _fit_states(result: xr.Dataset) -> Summary:
    given = (result["probability"] > 0).any("state")
    answer, figures = f"{count(int(given.sum()), 'link')} got states", []
    columns = {
        name: result[name].mean("link")
        for name in ("probability", "capacity_factor", "time_factor", "added_time")
    }
    if "readings" in result:
        answer += (
            f", from {count(int(result['readings'].sum()), 'reading')} on "
            f"{count(result.sizes['detector'], 'link')}"
        )
        reasons = {
            name: int(result[f"readings_{name}"])
            for name in ("missing", "impossible", "repeated", "outside_hours")
        }
        figures = [
            (
                "Left out",
                ", ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in reasons.items()),
            )
        ]
        columns = {"best_family": result["best_family"], **columns}
    columns = {"state": result["state"], "name": result["state_name"], **columns}
    rows = [
        list(row) for row in zip(*(one.values.tolist() for one in columns.values()), strict=True)
    ]
    return Summary(
        f"{answer}.",
        figures,
        [Listing("The states, as means over those links", list(columns), rows)],
    )


def _before_and_after(result: xr.Dataset) -> tuple[str, list[tuple[str, str]]]:
    before, after = float(result["total_time_before"]), float(result["total_time"])
    saving = (
        f"{number(before - after)} {units(result['total_time'])}, "
        f"{percent(before - after, before)} of all travel time"
    )
    figures = [
        ("Total time", amount(result, "total_time", 7)),
        ("Before", amount(result, "total_time_before", 7)),
    ]
    if np.isfinite(result["lower_bound"]):
        figures.append(("Lower bound", amount(result, "lower_bound", 7)))
    return saving, [*figures, ("Spent", amount(result, "spent")), *_search(result)]


def _place_signs(result: xr.Dataset) -> Summary:
    def nodes(mask: Any) -> str:
        return some(result["node"].values[np.asarray(mask)].tolist(), most=12) or "none"

    saving, figures = _before_and_after(result)
    answer = (
        f"Signs at {nodes(result['sign'])} save {saving}."
        if result["sign"].any()
        else "No sign that was tried saves time."
    )
    if result["sign"].any() and result["total_time_informed"] < result["total_time_before"]:
        answer += (
            f" That is {percent(float(result['benefit']), 1)} of what signs everywhere would save."
        )
    answer += " This is proven best." if result["proven"] else " This is not proven best."
    figures.insert(2, ("Signs everywhere", amount(result, "total_time_informed", 7)))
    if (harm := result["saving_alone"] < -1e-4 * result["total_time_before"]).any():
        figures.append(("Harm", f"a sign by itself adds time at {nodes(harm)}"))
    totals = result["runner_up_total_time"].values
    rows = [
        [nodes(sign), number(float(total), 7)]
        for sign, total in zip(result["runner_up_sign"], totals, strict=True)
        if total > 0
    ]
    return Summary(
        answer, figures, [Listing("Runners-up", ["signs", "total time"], rows[:_ROWS])] * bool(rows)
    )


def _add_capacity(result: xr.Dataset) -> Summary:
    (saving, figures), table = _before_and_after(result), link_table(result)
    widened = int((table["added"] > 0).sum())
    answer = (
        f"More capacity on {count(widened, 'link')} saves {saving}."
        if widened
        else "No design that was tried saves time."
    )
    return Summary(
        answer,
        figures,
        _links(
            table, "Links with the most added", table["added"], ["added", "flow", "load", "time"]
        ),
    )


def _assign_dynamic(result: xr.Dataset) -> Summary:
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
    listings = _links(table, "Links with the most delay", delay, columns)
    summary = Summary(
        answer, [*figures, *_traffic(result), ("Step", amount(result, "step"))], listings
    )
    if result["stalled"]:
        summary.alerts.append("STALLED: the gap had stopped falling. A longer step may help.")
    return summary


def _price_dynamic(result: xr.Dataset) -> Summary:
    summary, worst = _assign_dynamic(result), result["design_worst_cost"].values.tolist()
    peaks = ", ".join(map(number, result["peak"].values.tolist()))
    summary.answer = (
        f"Peaks of {peaks} {units(result['peak'])}. {_saving(result, 'total_cost', 'cost')}"
    )
    if not result["peak"].any():
        summary.answer = "No toll that was tried does better than none."
    elif worst[0] != result["design_nominal_cost"][0]:
        summary.answer += (
            f" At the worst demand, they save {percent(worst[0] - worst[2], worst[0])}."
        )
    summary.figures += [("Worst case", str(result["worst_search"].item())), *_search(result)]
    summary.figures += [
        ("Largest gap", f"{float(result['largest_gap']):.1e}, among the table's costs")
    ]
    names = [
        name
        for name in ("nominal_cost", "worst_cost", "mean_cost", "cost_sd")
        if f"design_{name}" in result
    ]
    rows = [
        [design, ", ".join(map(number, one["design_peak"].values.tolist()))]
        + [number(float(one[f"design_{name}"]), 6) for name in names]
        for design in result["design"].values
        for one in [result.sel(design=design)]
    ]
    summary.listings.insert(
        0, Listing(f"Costs in {units(result['total_cost'])}", ["tolls", "peaks", *names], rows)
    )
    return summary


_ANSWERS: dict[str, Callable[[xr.Dataset], Summary]] = {
    "assign": _assign,
    "price": _price,
    "price_daily": _price_daily,
    "price_by_value": _price_by_value,
    "route": _route,
    "assign_reliable": _assign_reliable,
    "fit_states": _fit_states,
    "place_signs": _place_signs,
    "add_capacity": _add_capacity,
    "assign_dynamic": _assign_dynamic,
    "price_dynamic": _price_dynamic,
}
