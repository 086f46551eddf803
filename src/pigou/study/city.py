"""A made-up city: a grid of streets, a river with few bridges, and a ring road."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Integers


class _Road(NamedTuple):
    free_speed: int  # km/h
    lanes: int
    capacity: int  # of a lane


# Nodes are numbered row by row from the south-west corner.
_COLUMNS = 20
_ROWS = 15
_BLOCK_KM = 0.7
_RIVER_BLOCKS = 0.5  # the river's width
_CENTRE = (12.5, 7)  # in blocks
_RING_WEST = 2
_RING_EAST = _COLUMNS - 3
_RING_SOUTH = 1
_RING_NORTH = _ROWS - 2
_AVENUE_ROWS = (4, 7, 10)  # each has a bridge, beside the two of the ring road
_AVENUE_COLUMNS = (6, 13)
_TRIPS = 42_000
_ROADS = {
    "street": _Road(free_speed=30, lanes=1, capacity=600),
    "avenue": _Road(free_speed=50, lanes=2, capacity=700),
    "bridge": _Road(free_speed=50, lanes=2, capacity=750),
    "ring": _Road(free_speed=90, lanes=2, capacity=1500),
}


def write(folder: Path, seed: int = 0) -> None:
    """Write the city as GMNS, with the trips of a morning's peak hour."""
    rng = np.random.default_rng(seed)
    rows, columns = np.divmod(np.arange(_ROWS * _COLUMNS), _COLUMNS)
    positions = _draw_positions(rows, columns, rng)
    x, y = positions.round(3).T
    # Every third node of every second row is a zone, shifted from one such row to the next.
    zones = np.flatnonzero((rows % 2 == 0) & ((columns + rows // 2) % 3 == 0))
    tables = {
        "config": pd.DataFrame({"long_length": ["km"], "speed": ["kph"]}),
        "node": pd.DataFrame({"node_id": np.arange(len(x)) + 1, "x_coord": x, "y_coord": y}),
        "link": _link_table(positions),
        "demand": _draw_demand(zones, positions[zones], rng),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, encoding="utf-8", lineterminator="\n")


def _is_west_of_river(column: int, row: int) -> bool:
    west_bank = _COLUMNS // 2 - 1 + round(1.4 * np.sin(row / 2.6))  # the river winds
    return column <= west_bank


def _draw_positions(rows: Integers, columns: Integers, rng: np.random.Generator) -> Floats:
    """The x and y of each node in kilometres, a little off the grid."""
    on_west_side = [
        _is_west_of_river(column, row) for column, row in zip(columns, rows, strict=True)
    ]
    river_shift = np.where(on_west_side, 0.0, _RIVER_BLOCKS)
    on_grid = np.column_stack([columns + river_shift, rows])
    return _BLOCK_KM * (on_grid + rng.normal(0, 0.11, on_grid.shape))


def _road_to_east(column: int, row: int) -> str | None:
    """The kind of road that leads east from a crossing, if any does."""
    if column == _COLUMNS - 1:
        return None
    if row in (_RING_SOUTH, _RING_NORTH) and _RING_WEST <= column < _RING_EAST:
        return "ring"
    if _is_west_of_river(column, row) != _is_west_of_river(column + 1, row):
        return "bridge" if row in _AVENUE_ROWS else None
    return "avenue" if row in _AVENUE_ROWS else "street"


def _road_to_north(column: int, row: int) -> str | None:
    """The kind of road that leads north from a crossing, if any does."""
    if row == _ROWS - 1:
        return None
    if column in (_RING_WEST, _RING_EAST) and _RING_SOUTH <= row < _RING_NORTH:
        return "ring"
    if _is_west_of_river(column, row) != _is_west_of_river(column, row + 1):
        return None
    return "avenue" if column in _AVENUE_COLUMNS else "street"


def _roads() -> Iterator[tuple[int, int, str]]:
    """The two nodes and the kind of every road."""
    for node in range(_ROWS * _COLUMNS):
        row, column = divmod(node, _COLUMNS)
        to_east = _road_to_east(column, row)
        if to_east is not None:
            yield node, node + 1, to_east
        to_north = _road_to_north(column, row)
        if to_north is not None:
            yield node, node + _COLUMNS, to_north


def _link_table(positions: Floats) -> pd.DataFrame:
    """A link for each direction of each road."""
    links: list[dict[str, object]] = []
    for node, neighbour, kind in _roads():
        dx, dy = positions[neighbour] - positions[node]
        length = round(float(np.hypot(dx, dy)), 3)
        for tail, head in ((node, neighbour), (neighbour, node)):
            links.append(
                {
                    "link_id": len(links) + 1,
                    "from_node_id": tail + 1,
                    "to_node_id": head + 1,
                    "directed": 1,
                    "facility_type": kind,
                    "length": length,
                    **_ROADS[kind]._asdict(),
                }
            )
    return pd.DataFrame(links)


def _draw_demand(zones: Integers, positions: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """Trips of a gravity model, from homes that lie further out to jobs near the centre."""
    dx, dy = (positions - _BLOCK_KM * np.array(_CENTRE)).T
    from_centre = np.hypot(dx, dy)
    homes = rng.uniform(0.5, 1.5, len(zones)) * (1 + 0.15 * from_centre)
    jobs = rng.uniform(0.5, 1.5, len(zones)) * (0.3 + np.exp(-from_centre / 2.5))

    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    weights = homes[:, None] * jobs * np.exp(-distance / 7)
    np.fill_diagonal(weights, 0)  # no trip stays in its zone
    trips = np.round(_TRIPS * weights / weights.sum()).astype(int)
    origins, destinations = np.nonzero(trips)
    return pd.DataFrame(
        {
            "origin": zones[origins] + 1,
            "destination": zones[destinations] + 1,
            "trips": trips[origins, destinations],
        }
    )
