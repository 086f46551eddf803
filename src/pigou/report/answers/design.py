"""The answers of the models that spend a budget."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pigou.errors import count, some
from pigou.report.answers.parts import (
    MOST_ROWS,
    search_figures,
    top_links,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, number, percent, quantity


def _before_and_after(result: xr.Dataset) -> tuple[str, list[tuple[str, str]]]:
    before, after = float(result["total_time_before"]), float(result["total_time"])
    saving = (
        f"{quantity(before - after, result['total_time'])}, "
        f"{percent(before - after, before)} of all travel time"
    )
    figures = [
        ("Total time", amount(result, "total_time", 7)),
        ("Before", amount(result, "total_time_before", 7)),
    ]
    if np.isfinite(result["lower_bound"]):
        figures.append(("Lower bound", amount(result, "lower_bound", 7)))
    return saving, [*figures, ("Spent", amount(result, "spent")), *search_figures(result)]


def place_signs(result: xr.Dataset) -> Summary:
    def nodes(mask: ArrayLike) -> str:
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
        answer,
        figures,
        [Listing("Runners-up", ["signs", "total time"], rows[:MOST_ROWS])] * bool(rows),
    )


def add_capacity(result: xr.Dataset) -> Summary:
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
        top_links(
            table, "Links with the most added", table["added"], ["added", "flow", "load", "time"]
        ),
    )
