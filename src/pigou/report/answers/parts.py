"""What the answers of several models share."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pigou.errors import count
from pigou.report.words import Listing, amount, number, percent, quantity

MOST_ROWS = 5  # of a listing
_HEADINGS = {"load": "flow/capacity", "link_name": "road"}


def options_of(result: xr.Dataset) -> dict[str, Any]:
    """The model's options. One scenario of a sweep has them as a variable."""
    text = result["options"].item() if "options" in result else result.attrs.get("options", "{}")
    return dict(json.loads(text))


def top_links(
    table: pd.DataFrame, caption: str, by: ArrayLike, columns: list[str]
) -> list[Listing]:
    """A listing of the links where `by` is largest, or no listing if it is nowhere above zero."""
    score = np.nan_to_num(np.asarray(by, float))
    largest = np.argsort(-score, kind="stable")[:MOST_ROWS]
    top = [row for row in largest if score[row] > 0]
    if not top:
        return []
    wanted = ["link", "link_name", "from_node", "to_node", *columns]
    names = [name for name in wanted if name in table]
    header = [_HEADINGS.get(name, name.removesuffix("_node")) for name in names]
    rows = [list(row) for row in table[names].iloc[top].itertuples(index=False)]
    return [Listing(caption, header, rows, of_links=True)]


def delay_of(table: pd.DataFrame) -> pd.Series:
    """The time that all users of each link spend beyond its free-flow time."""
    return table["flow"] * (table["time"] - table["free_time"])


def most_delayed_links(table: pd.DataFrame, columns: list[str]) -> list[Listing]:
    """The listing of the links with the most delay. It adds their tolls if any link has one."""
    if table["toll"].any():
        columns = [*columns, "toll"]
    return top_links(table, "Links with the most delay", delay_of(table), columns)


def link_in_words(table: pd.DataFrame, row: int) -> str:
    """How a sentence names a link: by its id, and by its road's name if it has one."""
    road = table["link_name"].iloc[row] if "link_name" in table else ""
    link = f"link {table['link'].iloc[row]}"
    return f"{road} ({link})" if road else link


def amount_with_margin(result: xr.Dataset, name: str) -> str:
    """A single number of a result, with its margin of error if it has one."""
    text = amount(result, name)
    margin = float(result[f"{name}_margin"])
    if margin > 0:
        text += f" ± {quantity(margin, result[name], 2)} (95%)"
    return text


def days_in_words(result: xr.Dataset) -> str:
    """How many days a daily model solved, and whether they are a sample or all that can occur."""
    sampled_days = int(result["sampled_days"])
    if sampled_days:
        return f"{sampled_days:,} sampled"
    possible_days = int((result["day_probability"] > 0).sum())
    return f"all {count(possible_days, 'day')}"


def rows_of(result: xr.Dataset, names: Iterable[str]) -> list[list[Any]]:
    """The rows of a table whose columns are the named variables."""
    columns = [result[name].values.tolist() for name in names]
    return [list(row) for row in zip(*columns, strict=True)]


def traffic_figures(result: xr.Dataset) -> list[tuple[str, str]]:
    trips = number(float(result["total_trips"]), 6)
    intrazonal_trips = float(result.get("intrazonal_trips", 0))
    if intrazonal_trips:
        trips += f", and {number(intrazonal_trips, 6)} within zones"
    figures = [("Trips", trips), ("Total time", amount(result, "total_time"))]
    if result.get("total_distance", 0) > 0:
        figures.append(("Total distance", amount(result, "total_distance")))
    if result.get("revenue", 0) != 0:
        figures.append(("Revenue", amount(result, "revenue")))
    if result.get("standing_revenue", 0) != 0:
        figures.append(("From standing tolls", amount(result, "standing_revenue")))
    if result.get("surplus", 0) > 0:
        figures.append(("Surplus", amount(result, "surplus")))
    return figures


def toll_saving(
    result: xr.Dataset,
    *,
    name: str = "total_time",
    noun: str = "travel time",
    subject: str = "The tolls",
) -> str:
    """A sentence on what the tolls do to the total `name`, which it calls "all `noun`"."""
    before = float(result[f"{name}_untolled"])
    after = float(result[name])
    change = abs(before - after)
    verb = "save" if after <= before else "do harm: they add"
    size = quantity(change, result[name])
    return f"{subject} {verb} {size}, {percent(change, before)} of all {noun}."


def search_figures(result: xr.Dataset) -> list[tuple[str, str]]:
    if not result.get("evaluations", 0):
        return []
    candidates = count(int(result["evaluations"]), "candidate")
    return [("Search", f"{candidates}; it ended as {result['stop_reason'].item()}")]
