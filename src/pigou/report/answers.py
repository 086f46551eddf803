"""Each model's answer in plain words, with its main figures."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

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


_ANSWERS: dict[str, Callable[[xr.Dataset], Summary]] = {
    "assign": _assign,
}
