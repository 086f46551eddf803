"""OpenStreetMap, as XML or PBF: the ways that cars may drive, cut where they meet."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pigou.base import limits
from pigou.errors import InputError, count, extra, some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.network import units
from pigou.network.turns import BACK
from pigou.tables.binary import refuse_unreadable
from pigou.tables.table import Table

SUFFIXES = r"\.(osm|pbf|osm\.(gz|bz2|xml))"
_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
_ROADS = {*_MAIN, *(f"{kind}_link" for kind in _MAIN)}
_ROADS |= {"residential", "unclassified", "living_street", "service", "road"}
_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the first that is tagged decides
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus"}
_BARRED |= {"delivery", "permit"}
_BARRIERS = {"bollard", "block", "jersey_barrier", "planter", "cycle_barrier", "chain", "log"}
_SPEED = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|km/h|kmh|kph)?")


class _Way(NamedTuple):
    id: int
    nodes: list[int]
    points: list[tuple[float, float]]
    tags: dict[str, str]


class _Restriction(NamedTuple):
    start: int  # ways
    end: int
    via: int  # a node
    only: bool


def read_layers(folder: Folder, name: str) -> Layers:
    path, shown, account = folder.use(name), folder.shown / name, folder.account
    limits.check(path.stat().st_size, limits.FILE_BYTES, f"bytes in {shown}", "Cut the extract.")
    with refuse_unreadable(shown, "OpenStreetMap"):
        ways, restrictions, left_out = _read(path, shown)
    if not ways:
        raise InputError(f"{shown}: it holds no road that cars may drive. Take a larger extract.")
    uses = Counter(node for way in ways for node in way.nodes)
    uses.update(turn.via for turn in restrictions)
    rows, places = list(_pieces(ways, uses)), dict[int, tuple[float, float]]()
    for way in ways:
        places.update(zip(way.nodes, way.points, strict=True))
    links = pd.DataFrame(rows)
    ends = np.union1d(links["tail"], links["head"])
    x, y = np.array([places[node] for node in ends.tolist()]).T
    turns = _bans(rows, restrictions, left_out)
    for reason, number in left_out.most_common():
        account.note("Left out", f"{number:,} {reason}")
    if lost := [f"{number:,} {why}" for why, number in left_out.items() if "restrictions" in why]:
        warn(f"{shown}: {some(lost)} are not heeded. Give `turns` or tolls.")
    account.note("Credit", f"{count(len(ways), 'way')} © OpenStreetMap contributors, ODbL")
    table = Table.of(links, str(shown))
    table = replace(table, lines=links["osm_way_id"].to_numpy(), unit="way", used={"osm_way_id"})
    return Layers(
        "OpenStreetMap",
        table,
        Table.of({"node": ends, "x": x, "y": y}, str(shown)),
        "EPSG:4326",
        UnitChoice("kilometre", "pigou"),
        UnitChoice("km/h", "OpenStreetMap"),
        is_gis=True,
        turns=Table.of(turns, str(shown)) if len(turns) else None,
    )


def _read(path: Path, shown: Path) -> tuple[list[_Way], list[_Restriction], Counter[str]]:
    osmium = extra("osmium", "osm", shown)
    ways, restrictions, left_out, size = list[_Way](), [], Counter[str](), 0
    # An editor gives new nodes negative ids, which only a map can hold.
    items = osmium.FileProcessor(path.resolve()).with_locations("sparse_mem_map")
    barriers = set()
    for item in items.with_filter(osmium.filter.KeyFilter("highway", "type", "barrier")):
        tags = dict(item.tags)
        if item.is_node():
            if tags.get("barrier") in _BARRIERS and "yes" not in map(tags.get, _ACCESS):
                barriers.add(item.id)
        elif item.is_relation():
            if tags.get("type") == "restriction":
                restrictions += _restrictions(item, tags, left_out)
        elif "highway" in tags and (reason := _why_not(tags)):
            left_out[reason] += 1
        elif "highway" in tags:
            runs = [_Way(item.id, [], [], tags)]
            for node in item.nodes:
                if not node.location.valid() or node.ref in barriers:
                    left_out["points of roads at a barrier, or outside the extract"] += 1
                    runs.append(_Way(item.id, [], [], tags))
                elif runs[-1].nodes[-1:] != [node.ref]:
                    runs[-1].nodes.append(node.ref)
                    runs[-1].points.append((node.lon, node.lat))
            ways += [run for run in runs if len(run.nodes) > 1]
            size += len(item.nodes)
            if tags.get("toll") == "yes" or any(f"{key}:conditional" in tags for key in _ACCESS):
                left_out["tolls, or restrictions at some times, on roads"] += 1
            limits.check(size, 5 * limits.LINKS, f"points of roads in {shown}", "Cut the extract.")
    return ways, restrictions, left_out


def _why_not(tags: Mapping[str, str]) -> str | None:
    if tags["highway"] not in _ROADS or tags.get("area") == "yes":
        return "ways that are no roads for cars"
    if next((tags[key] for key in _ACCESS if key in tags), "") in _BARRED:
        return "roads that are private or closed to cars"
    if tags.get("service") in ("parking_aisle", "driveway", "drive-through", "emergency_access"):
        return "driveways and parking aisles"
    return "reversible roads" if tags.get("oneway") == "reversible" else None


def _restrictions(item: Any, tags: Mapping[str, str], left_out: Counter[str]) -> list[_Restriction]:
    keys = (*(f"restriction:{key}" for key in _ACCESS[:3]), "restriction")
    kind = next((tags[key] for key in keys if key in tags), "")
    members = defaultdict(list)
    for member in item.members:
        members[member.role, member.type].append(member.ref)
    if "restriction:conditional" in tags:
        left_out["turn restrictions that hold at some times"] += 1
    if not kind or kind.endswith("on_red") or "motorcar" in tags.get("except", ""):
        return []
    if members["via", "w"]:
        left_out["turn restrictions by way of another road"] += 1
    return [
        _Restriction(start, end, via, kind.startswith("only"))
        for via in members["via", "n"][:1]
        for start in members["from", "w"]
        for end in members["to", "w"]
    ]


def _pieces(ways: list[_Way], uses: Counter[int]) -> Iterator[dict[str, Any]]:
    numbers = Counter[int]()
    for way in ways:
        inner = (place for place, node in enumerate(way.nodes[1:-1], 1) if uses[node] > 1)
        columns = _columns(way.tags)
        for start, stop in pairwise([0, *inner, len(way.nodes) - 1]):
            numbers[way.id] += 1
            points = ", ".join(f"{x} {y}" for x, y in way.points[start : stop + 1])
            yield {
                "link": f"{way.id}-{numbers[way.id]}",
                "osm_way_id": way.id,
                "tail": way.nodes[start],
                "head": way.nodes[stop],
                "geometry": f"LINESTRING ({points})",
                **columns,
            }


def _columns(tags: Mapping[str, str]) -> dict[str, Any]:
    implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    oneway = tags.get("oneway", "yes" if implied else "no")
    direction = 1 if oneway in ("yes", "true", "1") else -1 if oneway in ("-1", "reverse") else 0
    for barred, left in (("forward", -1), ("backward", 1)):
        if not direction and _BARRED & {tags.get(f"{key}:{barred}") for key in _ACCESS}:
            direction = left
    total = _number(tags.get("lanes", "")) - np.nan_to_num(_number(tags.get("lanes:both_ways", "")))
    columns: dict[str, Any] = {"direction": direction, "highway": tags["highway"]}
    columns["name"] = tags.get("name") or tags.get("ref", "")
    for way, own, other in (("ab", "forward", "backward"), ("ba", "backward", "forward")):
        guesses = (
            _number(tags.get(f"lanes:{own}", "")),
            total if direction else total - _number(tags.get(f"lanes:{other}", "")),
            np.maximum(total // 2, 1),
        )
        columns[f"lanes_{way}"] = next((lanes for lanes in guesses if lanes > 0), np.nan)
        speed = tags.get(f"maxspeed:{own}") or tags.get("maxspeed", "")
        columns[f"free_speed_{way}"] = _number(speed)
    return columns


def _number(text: str) -> float:
    """The first of a tag's values. Speeds come out in km/h."""
    if not (match := _SPEED.fullmatch(text.split(";")[0].strip())):
        return np.nan
    return float(match[1]) * (units.KILOMETRES["mile"] if match[2] == "mph" else 1.0)


def _bans(
    rows: list[dict[str, Any]], restrictions: list[_Restriction], left_out: Counter[str]
) -> pd.DataFrame:
    vias = {turn.via for turn in restrictions}
    into, out = (defaultdict[int, list[tuple[str, int]]](list) for _ in range(2))
    for row in rows:
        ways = [(row["link"], "tail", "head")] * (row["direction"] >= 0)
        ways += [(row["link"] + BACK * (not row["direction"]), "head", "tail")] * (
            row["direction"] <= 0
        )
        for link, tail, head in ways:
            for links, node in ((out, row[tail]), (into, row[head])):
                if node in vias:
                    links[node].append((link, row["osm_way_id"]))
    bans = []
    for turn in restrictions:
        starts = [link for link, way in into[turn.via] if way == turn.start]
        ends = [link for link, way in out[turn.via] if way == turn.end]
        if not (starts and ends):
            left_out["turns whose roads are not in the network"] += 1
            continue
        for start in starts:
            same = [end for end in ends if end.removesuffix(BACK) == start.removesuffix(BACK)]
            named = same if turn.start == turn.end else ends
            bans += [
                (start, end, np.inf) for end, _ in out[turn.via] if (end in named) != turn.only
            ]
    return pd.DataFrame(bans, columns=["from_link", "to_link", "penalty"])
