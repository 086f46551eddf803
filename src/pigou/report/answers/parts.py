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

MOST_ROWS = 5


def options_of(result: xr.Dataset) -> dict[str, Any]:
    """The model's options. One scenario of a sweep has them as a variable."""
    text = result["options"].item() if "options" in result else result.attrs.get("options", "{}")
    return dict(json.loads(text))


def top_links(
    table: pd.DataFrame, caption: str, by: ArrayLike, columns: list[str]
) -> list[Listing]:
    """The links with the most of something."""
    by = np.nan_to_num(np.asarray(by, float))
    top = [row for row in np.argsort(-by, kind="stable")[:MOST_ROWS] if by[row] > 0]
    where = ["link_name"] if "link_name" in table else []
    columns = ["link", *where, "from_node", "to_node", *(name for name in columns if name in table)]
    rows = [list(row) for row in table[columns].iloc[top].itertuples(index=False)]
    header = [
        {"load": "flow/capacity", "link_name": "road"}.get(name, name.removesuffix("_node"))
        for name in columns
    ]
    return [Listing(caption, header, rows, of_links=True)] if rows else []


def link_in_words(table: pd.DataFrame, row: int) -> str:
    """A link in a sentence: by its road's name, if it has one."""
    name = table["link_name"].iloc[row] if "link_name" in table else ""
    link = f"link {table['link'].iloc[row]}"
    return f"{name} ({link})" if name else link


def amount_with_margin(result: xr.Dataset, name: str) -> str:
    margin = float(result[f"{name}_margin"])
    return amount(result, name) + f" ± {quantity(margin, result[name], 2)} (95%)" * (margin > 0)


def rows_of(result: xr.Dataset, names: Iterable[str]) -> list[list[Any]]:
    return [
        list(row) for row in zip(*(result[name].values.tolist() for name in names), strict=True)
    ]


def traffic_figures(result: xr.Dataset) -> list[tuple[str, str]]:
    trips = number(float(result["total_trips"]), 6)
    if within := float(result.get("intrazonal_trips", 0)):
        trips += f", and {number(within, 6)} within zones"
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


def toll_saving(result: xr.Dataset, name: str = "total_time", what: str = "travel time") -> str:
    before, after = float(result[f"{name}_untolled"]), float(result[name])
    size = quantity(abs(before - after), result[name])
    verb = "save" if after <= before else "do harm: they add"
    return f"The tolls {verb} {size}, {percent(abs(before - after), before)} of all {what}."


def search_figures(result: xr.Dataset) -> list[tuple[str, str]]:
    if not result.get("evaluations", 0):
        return []
    tried = count(int(result["evaluations"]), "candidate")
    return [("Search", f"{tried}; it ended as {result['stop_reason'].item()}")]
