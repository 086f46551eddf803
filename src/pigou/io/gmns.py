"""GMNS, as its specification has it and as DTALite writes it."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.arrays import Floats
from pigou.errors import InputError, count, some, warn, within
from pigou.io.centroids import with_centroids
from pigou.network import units
from pigou.network.demand import Demand, Trips
from pigou.network.network import Network
from pigou.network.parts import FREE_TIME, HEAD, LINK, NODE, TAIL, Links, Nodes, X, Y
from pigou.network.states import States
from pigou.tables.labels import as_text
from pigou.tables.reader import read_table
from pigou.tables.table import Table

log = logging.getLogger("pigou")

_CARS = {"", "all", "auto", "autos", "car", "cars", "sov", "hov", "hov2", "hov3", "hov3+", "a", "c"}
_CARS |= {"motor_vehicle", "motorcar", "drive", "passenger", "p", "vehicle"}
_LONGEST_USUAL_KILOMETRES = 50.0
_RENAMED = {
    "time": ("vdf_fftt1", "vdf_fftt", *FREE_TIME),
    "capacity": ("vdf_cap1", "vdf_cap"),
    "alpha": ("vdf_alpha1", "vdf_alpha", "alpha"),
    "beta": ("vdf_beta1", "vdf_beta", "beta"),
}


def find(folder: Path, stem: str) -> Path | None:
    """A table of a GMNS folder, in any letter case."""
    pattern = re.compile(rf"{stem}s?\.(csv|tsv|txt)", re.IGNORECASE)
    return next((path for path in sorted(folder.iterdir()) if pattern.fullmatch(path.name)), None)


def read(
    path: Path,
    trips: Trips | None,
    length_unit: str | None,
    speed_unit: str | None,
    zones: str | None,
) -> Network:
    """The network of a link table and the tables beside it. `trips` show what a zone is."""
    table = read_table(path, (*LINK, *TAIL, *HEAD, "length", "capacity"))
    if not table.find(TAIL) and table.find(("o_zone_id", "orig_taz", "origin")):
        raise InputError(f"{path}: these are trips, where links are expected. Swap the two files.")
    for names in (TAIL, HEAD):
        table.need(names[1::-1] + names[2:])
    if not table.find(LINK):
        table = replace(table, columns=table.columns | {"link": np.arange(1, len(table) + 1)})
    table.ids(LINK, unique=True)
    table = _for_cars(table, path.parent)
    length_unit, speed_unit = _units(path.parent, length_unit, speed_unit)

    columns = {
        name: column
        for name, column in table.columns.items()
        if name != "geometry" and not name.startswith("vdf_")
    }
    columns["free_time"] = _minutes(table, length_unit, speed_unit)
    columns["capacity"] = _capacity(table)
    columns |= {name: table.numbers(_RENAMED[name], np.nan) for name in ("alpha", "beta")}
    table = _both_ways(replace(table, columns=columns))

    if node_path := find(path.parent, "node"):
        node_table = read_table(node_path, (*NODE, *X, *Y))
        nodes = Nodes.of(node_table)
        nodes = replace(nodes, through=nodes.through & (node_table.text("node_type") != "centroid"))
        if node_table.find("zone_id") and trips is not None and zones != "node_id":
            nodes, table = with_centroids(
                nodes, node_table, table, trips, insist=zones == "zone_id"
            )
    else:
        nodes = Nodes.at_ends_of(table)
    links = Links.of(table, nodes)
    return Network(nodes, links, States.certain(len(links)), Demand.none(), length_unit=length_unit)


def _units(folder: Path, length: str | None, speed: str | None) -> tuple[str, str]:
    stated = {"long_length": "mile", "speed": "mph"}
    if path := find(folder, "config"):
        config = read_table(path, ("dataset_name", "long_length", "short_length", "speed"))
        stated = {key: next(iter(config.text(key)), "") or usual for key, usual in stated.items()}
    with within("length_unit" if length else path):
        length = units.unit(length or stated["long_length"], units.KILOMETRES)
    with within("speed_unit" if speed else path):
        speed = units.unit(speed or stated["speed"], units.KILOMETRES_AN_HOUR)
    return length, speed


def _for_cars(table: Table, folder: Path) -> Table:
    cars = set(_CARS)
    if path := find(folder, "use_group"):
        groups = read_table(path, ("use_group", "uses"))
        for _ in range(len(groups)):  # a group can hold groups
            members = zip(groups.text("use_group"), groups.text("uses"), strict=True)
            cars |= {group for group, uses in members if uses and _uses(uses) & cars}
    codes, uses = pd.factorize(table.text("allowed_uses"))
    allowed = np.array([bool(_uses(text) & cars) for text in uses], bool)[codes]
    total = table.numbers(_RENAMED["capacity"], np.nan)
    laneless = (table.numbers("lanes", 1.0) == 0) | (
        table.numbers("capacity", 1.0, infinite=True) == 0
    )
    allowed &= np.where(np.isnan(total), ~laneless, total > 0)
    if len(table) and not allowed.any():
        raise InputError(
            f"{table.source}: no link is open to cars. Check allowed_uses (which needs 'auto' or "
            "'all', or nothing), lanes and capacity."
        )
    if not allowed.all():
        closed = table.ids(LINK)[~allowed]
        log.info(f"Left out {count(len(closed), 'link')} closed to cars: {some(list(closed))}.")
    return table.take(allowed)


def _uses(text: str) -> set[str]:
    return {use.strip() for use in re.split(r"[,;|]", text.strip(" ,;"))}


def _minutes(table: Table, length_unit: str, speed_unit: str) -> Floats:
    given = table.numbers(_RENAMED["time"], np.nan, infinite=True)
    needed = np.isnan(given)
    if not needed.any():
        return given
    length = table.numbers(table.need("length"), np.nan)
    speed = table.numbers(table.need("free_speed"), np.nan)
    table.refuse(
        needed & np.isnan(length), "length is empty. Give a length, or a time in VDF_fftt1."
    )
    table.refuse(
        needed & (length > 0) & ~(speed > 0),
        "free_speed is empty or 0. Give a speed, or a time in VDF_fftt1.",
    )
    kilometres = length * units.KILOMETRES[length_unit]
    if (median := np.median(kilometres[needed])) > _LONGEST_USUAL_KILOMETRES:
        stated = count(median / units.KILOMETRES[length_unit], length_unit)
        likely = "foot" if length_unit == "mile" else "metre"
        warn(
            f"{table.source}: the median link is {stated} long, so lengths look like feet or "
            f"metres. If so, set length_unit (--length-unit {likely})."
        )
    hours = kilometres / (np.where(speed > 0, speed, 1.0) * units.KILOMETRES_AN_HOUR[speed_unit])
    return np.where(needed, 60 * hours, given)


def _capacity(table: Table) -> Floats:
    total = table.numbers(_RENAMED["capacity"], np.nan)
    by_lanes = table.numbers("capacity", np.nan, infinite=True) * table.numbers("lanes", 1.0)
    capacity = np.where(np.isnan(total), by_lanes, total)
    absent = np.isnan(capacity)
    if (unsaid := absent & (table.text("function") != "power")).any():
        warn(
            f"{table.source}, line {some(list(table.lines[unsaid]))}: no capacity, so such a link "
            "never congests. Give a capacity for each lane."
        )
    return np.where(absent, np.inf, capacity)


def _both_ways(table: Table) -> Table:
    """Add the way back of each undirected link, under its id with `:ba`."""
    back = np.flatnonzero(~table.flags("directed", True))
    if not len(back):
        return table
    link, tail, head = (table.need(names) for names in (LINK, TAIL, HEAD))
    ids = as_text(table.ids(LINK))
    both = table.take(np.append(np.arange(len(table)), back))
    changed: dict[str, NDArray[Any]] = {
        link: np.append(ids, ids[back] + ":ba"),
        tail: np.append(table.columns[tail], table.columns[head][back]),
        head: np.append(table.columns[head], table.columns[tail][back]),
    }
    return replace(both, columns=both.columns | changed)
