"""A made-up city: a grid of streets, a river with few bridges, and a ring road."""

from pathlib import Path

import numpy as np
import pandas as pd

_COLUMNS, _ROWS, _BLOCK = 20, 15, 0.7  # kilometres
_RING = (2, _COLUMNS - 3, 1, _ROWS - 2)  # its west, east, south and north side
_BRIDGES = (4, 7, 10)  # rows, beside the two of the ring road
_TRIPS = 42_000
_ROADS = {  # km/h, lanes, and capacity of a lane
    "street": (30, 1, 600),
    "avenue": (50, 2, 700),
    "bridge": (50, 2, 750),
    "ring": (90, 2, 1500),
}


def _west_bank(row: int) -> int:
    """The last column before the river."""
    return _COLUMNS // 2 - 1 + round(1.4 * np.sin(row / 2.6))


def _road(column: int, row: int, east: bool) -> str | None:
    """The kind of road that leads east or north from a crossing."""
    west_side, east_side, south, north = _RING
    if east and row in (south, north) and west_side <= column < east_side:
        return "ring"
    if not east and column in (west_side, east_side) and south <= row < north:
        return "ring"
    if (column <= _west_bank(row)) != (column + east <= _west_bank(row + (not east))):
        return "bridge" if east and row in _BRIDGES else None
    return "avenue" if (row in _BRIDGES if east else column in (6, 13)) else "street"


def write(folder: Path, seed: int = 0) -> None:
    """Write the city as GMNS, with the trips of a morning's peak hour."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(_ROWS * _COLUMNS), _COLUMNS)
    apart = np.where(column <= [_west_bank(r) for r in row], 0.0, 0.5)  # the river's width
    place = _BLOCK * (np.column_stack([column + apart, row]) + rng.normal(0, 0.11, (len(row), 2)))

    links: list[tuple[object, ...]] = []
    for tail in range(len(row)):
        for east, head in ((True, tail + 1), (False, tail + _COLUMNS)):
            inside = column[tail] < _COLUMNS - 1 if east else head < len(row)
            if inside and (kind := _road(column[tail], row[tail], east)):
                length = round(float(np.hypot(*(place[head] - place[tail]))), 3)
                for ends in ((tail, head), (head, tail)):
                    links.append(
                        (len(links) + 1, ends[0] + 1, ends[1] + 1, 1, kind, length, *_ROADS[kind])
                    )

    zones = np.flatnonzero((row % 2 == 0) & ((column + row // 2) % 3 == 0))
    from_centre = np.hypot(*(place[zones] - _BLOCK * np.array([12.5, 7])).T)
    homes = rng.uniform(0.5, 1.5, len(zones)) * (1 + 0.15 * from_centre)
    jobs = rng.uniform(0.5, 1.5, len(zones)) * (0.3 + np.exp(-from_centre / 2.5))
    distance = np.linalg.norm(place[zones, None] - place[zones], axis=2)
    trips = homes[:, None] * jobs * np.exp(-distance / 7) * (distance > 0)
    trips = np.round(_TRIPS * trips / trips.sum()).astype(int)
    origin, destination = np.nonzero(trips)

    x, y = place.round(3).T
    columns = ["link_id", "from_node_id", "to_node_id", "directed", "facility_type", "length"]
    tables = {
        "config": pd.DataFrame({"long_length": ["km"], "speed": ["kph"]}),
        "node": pd.DataFrame({"node_id": np.arange(len(x)) + 1, "x_coord": x, "y_coord": y}),
        "link": pd.DataFrame(links, columns=[*columns, "free_speed", "lanes", "capacity"]),
        "demand": pd.DataFrame(
            {
                "origin": zones[origin] + 1,
                "destination": zones[destination] + 1,
                "trips": trips[trips > 0],
            }
        ),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, encoding="utf-8", lineterminator="\n")
