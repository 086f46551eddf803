"""The answers of the models that spend a budget."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pigou.errors import count, some
from pigou.report.answers.parts import MOST_ROWS, search_figures, top_links
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, number, percent, quantity

_LEAST_HARM = 1e-4  # worth a mention, as a share of total time


def _saving(result: xr.Dataset) -> str:
    before = float(result["total_time_before"])
    saving = before - float(result["total_time"])
    return f"{quantity(saving, result['total_time'])}, {percent(saving, before)} of all travel time"


def _budget_figures(result: xr.Dataset) -> list[tuple[str, str]]:
    figures = [
        ("Total time", amount(result, "total_time", 7)),
        ("Before", amount(result, "total_time_before", 7)),
    ]
    if "total_time_informed" in result:
        figures.append(("Signs everywhere", amount(result, "total_time_informed", 7)))
    if np.isfinite(result["lower_bound"]):
        figures.append(("Lower bound", amount(result, "lower_bound", 7)))
    figures.append(("Spent", amount(result, "spent")))
    return figures + search_figures(result)


def place_signs(result: xr.Dataset) -> Summary:
    if result["sign"].any():
        answer = f"Signs at {_nodes_in_words(result, result['sign'])} save {_saving(result)}."
        if result["total_time_informed"] < result["total_time_before"]:
            benefit = percent(float(result["benefit"]), 1)
            answer += f" That is {benefit} of what signs everywhere would save."
    else:
        answer = "No sign that was tried saves time."
    figures = _budget_figures(result)
    is_harmful = result["saving_alone"] < -_LEAST_HARM * result["total_time_before"]
    if is_harmful.any():
        nodes = _nodes_in_words(result, is_harmful)
        figures.append(("Harm", f"a sign by itself adds time at {nodes}"))
    return Summary(answer, figures, _runners_up(result))


def _nodes_in_words(result: xr.Dataset, mask: ArrayLike) -> str:
    nodes = result["node"].values[np.asarray(mask)].tolist()
    return some(nodes, most=12) or "none"


def _runners_up(result: xr.Dataset) -> list[Listing]:
    totals = result["runner_up_total_time"].values
    rows = [
        [_nodes_in_words(result, signs), number(float(total), 7)]
        for signs, total in zip(result["runner_up_sign"], totals, strict=True)
        if total > 0
    ]
    if not rows:
        return []
    return [Listing("Runners-up", ["signs", "total time"], rows[:MOST_ROWS])]


def add_capacity(result: xr.Dataset) -> Summary:
    table = link_table(result)
    widened_links = int((table["added"] > 0).sum())
    if widened_links:
        answer = f"More capacity on {count(widened_links, 'link')} saves {_saving(result)}."
    else:
        answer = "No design that was tried saves time."
    listings = top_links(
        table,
        "Links with the most added",
        by=table["added"],
        columns=["added", "flow", "load", "time"],
    )
    return Summary(answer, _budget_figures(result), listings)
