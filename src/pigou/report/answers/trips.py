"""The answer of `route`."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pigou.errors import some
from pigou.report.answers.parts import MOST_ROWS, options_of
from pigou.report.words import Listing, Summary, amount, percent, units

_ANY_TIME = -1  # stands in for NaN, which pandas would leave out of its groups
_MOST_CHOICES = 6  # listed for one decision


def route(result: xr.Dataset) -> Summary:
    options = options_of(result)
    answer = (
        f"From {options['origin']} to {options['destination']}, the best policy takes "
        f"{amount(result, 'mean', 4)} on average, and "
        f"{percent(float(result['on_time']), 1)} of trips "
        f"end within {amount(result, 'deadline', 4)}."
    )
    disutility = options.get("disutility", {}).get("kind", "linear")
    figures = [("Disutility", disutility.replace("_", " "))]
    if np.isfinite(result["target"]):
        figures.append(("Target", amount(result, "target", 4)))
    fixed_route = _fixed_route_in_words(result)
    if not result["fixed_proven"]:
        fixed_route += "; not proven best"
    figures.append(("Fixed route", fixed_route))

    summary = Summary(answer, figures, [_time_listing(result), *_main_decisions(result)])
    if result["step_bias"] > 0.02 * result["mean"]:
        bias = amount(result, "step_bias", 2)
        summary.alerts.append(
            f"Each link takes at least one step, which adds {bias}. Leave `step` out."
        )
    return summary


def _fixed_route_in_words(result: xr.Dataset) -> str:
    """The fixed route by the names of its roads, or by its links if they have no names."""
    if not np.isfinite(result["fixed_mean"]):
        return "none is sure to arrive"
    is_leg = np.isfinite(result["fixed_leg_time"].values)
    links = result["fixed_route"].values[is_leg].tolist()
    if "link_name" in result.coords:
        names = result["link_name"].sel(link=links).values.tolist()
        # A road is named once, however many of its links follow each other.
        roads = [road for road, _ in groupby(filter(None, names))]
        if roads:
            return f"by {some(roads, most=12)}"
    return f"links {some(links, most=12)}"


def _time_listing(result: xr.Dataset) -> Listing:
    header = ["", "disutility", "mean", "deviation", "median", "95th percentile", "on time"]
    rows = [["best policy", *_time_cells(result, prefix="")]]
    if np.isfinite(result["fixed_mean"]):
        rows.append(["best fixed route", *_time_cells(result, prefix="fixed_")])
    return Listing(f"Times in {units(result['mean'])}", header, rows)


def _time_cells(result: xr.Dataset, prefix: str) -> list[Any]:
    disutility = float(result[f"{prefix}expected_disutility"])
    mean = float(result[f"{prefix}mean"])
    deviation = float(result[f"{prefix}variance"]) ** 0.5
    percentiles = result[f"{prefix}percentile_time"].sel(percentile=[50, 95]).values.tolist()
    on_time = percent(float(result[f"{prefix}on_time"]), 1)
    return [disutility, mean, deviation, *percentiles, on_time]


def _main_decisions(result: xr.Dataset) -> list[Listing]:
    """List the likeliest nodes at which the next link depends on what the driver sees.

    A decision is the directions for one node and time. Only a node's likeliest one is listed.
    """
    names = ("node", "time", "message", "state", "link", "chance")
    directions = pd.DataFrame({name: result[f"direction_{name}"].values for name in names})
    followed = directions[directions["chance"] > 0].fillna({"time": _ANY_TIME})
    decisions = followed.groupby(["node", "time"], sort=False)
    has_choice = decisions["link"].nunique() > 1
    chance = decisions["chance"].sum()[has_choice].sort_values(ascending=False)
    likeliest_by_node = chance.groupby("node", sort=False).head(1)

    rows = []
    for node, time in likeliest_by_node.index[:MOST_ROWS]:
        choices = decisions.get_group((node, time)).head(_MOST_CHOICES)
        texts = [_choice_in_words(choice) for choice in choices.itertuples(index=False)]
        rows.append([node, "any" if time < 0 else time, "; else ".join(texts)])
    if not rows:
        return []
    header = ["at node", "at time", "take link"]
    return [Listing("The main decisions (the export has all)", header, rows)]


def _choice_in_words(direction: Any) -> str:
    text = f"[{direction.link}]"
    if direction.message:
        text = f"on '{direction.message}', {text}"
    if direction.state >= 0:  # -1 stands for any state
        text += f" if in state {direction.state}"
    return text
