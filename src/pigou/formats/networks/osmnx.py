"""The edges that OSMnx exports. They keep OpenStreetMap's tags as text.

An edge that joins several ways has a list of their values, such as "['25 mph', '35 mph']".
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.formats.networks import osm_rules
from pigou.formats.networks.destinations import DESTINATION
from pigou.formats.networks.layers import Layers
from pigou.formats.networks.osm_rules import Access
from pigou.network.parts import USES
from pigou.tables.table import Table

_ITEM = re.compile(r"'([^']*)'|\"([^\"]*)\"|([^\s,'\"\[\]]+)")
_TRUE = {"true", "1", "1.0", "yes", "t", "-1"}  # OSMnx has turned an edge of -1 round
_LANE_TAGS = re.compile(r"lanes(:.*)?|(bus|psv):lanes.*")


def interpret(layers: Layers) -> None:
    """Turn the tags into numbers, directions and uses."""
    edges = layers.links
    is_one_way = _by_cell(edges, "oneway", lambda values: bool(_TRUE & set(values))).astype(bool)
    changes = _access_columns(edges)
    if "highway" in edges.columns:
        changes["highway"] = _by_cell(edges, "highway", _least_road)
    if _has_text(edges, "maxspeed"):
        changes["maxspeed"] = _by_cell(edges, "maxspeed", _mean_speed).astype(float)
    if "lanes" in edges.columns and layers.dialect.lanes_count_both_ways:
        is_whole_road = is_one_way | ("oneway" not in edges.columns)
        changes["lanes"] = _lanes_each_way(edges, is_one_way=is_whole_road)
    # An undirected graph has one row for a two-way road. It runs from `from`, and not from `u`.
    if {"from", "to", "oneway"} <= edges.columns.keys() and "direction" not in edges.columns:
        changes["direction"] = np.where(is_one_way, osm_rules.FORWARD, osm_rules.BOTH)
    elif _has_lists(edges, "oneway"):
        changes["oneway"] = is_one_way
    edges = edges.with_columns(**changes)
    # Its times are in seconds. It computes them from `speed_kph`, so that column is as good.
    if edges.empty("speed_kph").any():
        edges = edges.renamed({"travel_time": "free_time_seconds"})
    layers.links = edges


def _values_in(cell: str) -> list[str]:
    """The values in a cell, which may be a list."""
    if not cell.startswith("["):
        return [cell] if cell else []
    values = ["".join(groups) for groups in _ITEM.findall(cell)]
    return [value for value in values if value not in ("", "nan", "none")]


def _by_cell(edges: Table, name: str, function: Callable[[list[str]], Any]) -> NDArray[np.object_]:
    """A function of the values in each cell of a column."""
    codes, cells = pd.factorize(edges.text(name))
    return np.array([function(_values_in(cell)) for cell in cells], object)[codes]


def _has_text(edges: Table, name: str) -> bool:
    return any(not re.fullmatch(r"[\d.]*", cell) for cell in set(edges.text(name)))


def _has_lists(edges: Table, name: str) -> bool:
    return any(cell.startswith("[") for cell in set(edges.text(name)))


def _least_road(classes: list[str]) -> str:
    """The least of an edge's classes, which may be no road at all."""
    others = sorted(set(classes) - set(osm_rules.ROADS))
    return others[0] if others else max(classes, key=osm_rules.ROADS.index, default="")


def _is_no_road(classes: list[str]) -> bool:
    """An edge without any class is a wall or a railway, which an unfiltered graph may hold."""
    return not classes or any(name in osm_rules.NO_ROADS for name in classes)


def _mean_speed(values: list[str]) -> float:
    """OSMnx takes the mean of several limits too."""
    speeds = [speed for speed in map(osm_rules.parse_speed, values) if speed > 0]
    return sum(speeds) / len(speeds) if speeds else math.nan


def _access_columns(edges: Table) -> dict[str, NDArray[Any]]:
    """`allowed_uses` if some edges are not for cars, and `access` if some are for destinations."""
    access = np.full(len(edges), Access.OPEN, object)
    for key in reversed(osm_rules.ACCESS_KEYS):  # so that the most specific comes last
        tagged = _by_cell(edges, key, _strictest_access)
        access = np.where(pd.isna(tagged), access, tagged)
    is_closed = access == Access.CLOSED
    if not edges.empty("highway").all():
        is_closed |= _by_cell(edges, "highway", _is_no_road).astype(bool)

    columns: dict[str, NDArray[Any]] = {}
    if is_closed.any() and USES not in edges.columns:
        columns[USES] = np.where(is_closed, "none", "").astype(object)
    is_restricted = access == Access.DESTINATION
    if is_restricted.any() or (edges.text("access") == DESTINATION).any():
        columns["access"] = np.where(is_restricted, DESTINATION, "").astype(object)
    return columns


def _strictest_access(values: list[str]) -> Access | None:
    """A car must pass each of the ways that an edge joins."""
    levels = [osm_rules.tagged_access({"access": value}) for value in values]
    return min((level for level in levels if level is not None), default=None)


def _lanes_each_way(edges: Table, is_one_way: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The lanes for cars in one direction. Of several values, the least is the bottleneck."""
    names = [name for name in edges.columns if _LANE_TAGS.fullmatch(name)]
    tags = pd.DataFrame({name: _by_cell(edges, name, _least_count) for name in names})
    tags["oneway"] = np.where(is_one_way, "yes", "no")
    # `reversed` says that an edge runs against its way, which swaps the tags for each side.
    is_reversed = (edges.text("reversed") == "true") & ~is_one_way & ("from" not in edges.columns)
    tags["side"] = np.where(is_reversed, "backward", "forward")
    codes, distinct = pd.MultiIndex.from_frame(tags).factorize()
    lanes = []
    for values in distinct:
        row = {key: value for key, value in zip(tags.columns, values, strict=True) if value}
        lanes.append(osm_rules.car_lanes(row, row["side"]))
    return np.array(lanes, float)[codes]


def _least_count(values: list[str]) -> str:
    numbers = [value for value in values if re.fullmatch(r"\d+(\.\d+)?", value)]
    return min(numbers, key=float, default=values[0] if values else "")
