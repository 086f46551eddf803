"""The answer of `route`."""

from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from pigou.errors import some
from pigou.report.answers.parts import (
    MOST_ROWS,
    options_of,
)
from pigou.report.words import Listing, Summary, amount, percent, units


def route(result: xr.Dataset) -> Summary:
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
    legs = result["fixed_route"].values[np.isfinite(result["fixed_leg_time"].values)].tolist()
    figures_ = [
        ("Disutility", options.get("disutility", {}).get("kind", "linear").replace("_", " "))
    ]
    figures_ += [("Target", amount(result, "target", 4))] * bool(np.isfinite(result["target"]))
    way = f"links {some(legs, most=12)}"
    if "link_name" in result.coords and any(
        names := result["link_name"].sel(link=legs).values.tolist()
    ):
        way = "by " + some([name for name, _ in groupby(filter(None, names))], most=12)
    route = way if np.isfinite(result["fixed_mean"]) else "none is sure to arrive"
    figures_ += [("Fixed route", route + "; not proven best" * (not result["fixed_proven"]))]
    listing = Listing(
        f"Times in {unit}", header, rows[: 1 + bool(np.isfinite(result["fixed_mean"]))]
    )
    summary = Summary(answer, figures_, [listing, *_directions(result)])
    if result["step_bias"] > 0.02 * result["mean"]:
        added = amount(result, "step_bias", 2)
        summary.alerts.append(
            f"Each link takes at least one step, which adds {added}. Leave `step` out."
        )
    return summary


def _directions(result: xr.Dataset) -> list[Listing]:
    """The likeliest nodes where what is seen changes the way, each at its likeliest time."""
    names = ("node", "time", "message", "state", "link", "chance")
    rows = pd.DataFrame({name: result[f"direction_{name}"].values for name in names})
    places = rows[rows["chance"] > 0].fillna({"time": -1}).groupby(["node", "time"], sort=False)
    weight = places["chance"].sum()[places["link"].nunique() > 1].sort_values(ascending=False)
    listed = []
    for node, time in weight.groupby("node", sort=False).head(1).index[:MOST_ROWS]:
        ways = (
            f"on '{message}', " * bool(message)
            + f"[{link}]"
            + f" if in state {state}" * (state >= 0)
            for _, _, message, state, link, _ in places.get_group((node, time))
            .head(6)
            .itertuples(index=False)
        )
        listed.append([node, "any" if time < 0 else time, "; else ".join(ways)])
    header = ["at node", "at time", "take link"]
    return [Listing("The main decisions (the export has all)", header, listed)] * bool(listed)
