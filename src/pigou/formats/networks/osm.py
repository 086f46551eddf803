"""OpenStreetMap, as XML or PBF: the ways that cars may drive, cut where they meet."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pigou.base import limits
from pigou.errors import InputError, count, import_extra, some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.network import units
from pigou.network.turns import BACK
from pigou.tables.account import Account
from pigou.tables.binary import refuse_unreadable
from pigou.tables.table import Table

SUFFIXES = r"\.(osm|pbf|osm\.(gz|bz2|xml))"
_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
_MINOR = ("residential", "unclassified", "living_street", "service", "road")
_ROADS = {*_MAIN, *(f"{kind}_link" for kind in _MAIN), *_MINOR}
_DRIVEWAYS = ("parking_aisle", "driveway", "drive-through", "emergency_access")
# Keys of tags, from the most specific to the most general. The first that is tagged decides.
_VEHICLES = ("motorcar", "motor_vehicle", "vehicle")
_ACCESS = (*_VEHICLES, "access")
_RESTRICTION = (*(f"restriction:{vehicle}" for vehicle in _VEHICLES), "restriction")
_BARRED = {
    "no",
    "private",
    "agricultural",
    "forestry",
    "emergency",
    "military",
    "psv",
    "bus",
    "delivery",
    "permit",
}
_BARRIERS = {"bollard", "block", "jersey_barrier", "planter", "cycle_barrier", "chain", "log"}
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|km/h|kmh|kph)?")


# The values of the column `direction`.
_FORWARD = 1
_BACKWARD = -1
_BOTH = 0


class _Way(NamedTuple):
    id: int
    nodes: list[int]
    points: list[tuple[float, float]]  # the longitude and latitude of each node
    tags: dict[str, str]


class _Restriction(NamedTuple):
    from_way: int
    to_way: int
    via_node: int
    is_mandatory: bool  # whether it is the only turn allowed, or else a banned one


# By node: the ids of some links at it, each with the id of its way.
_LinksAtNodes = defaultdict[int, list[tuple[str, int]]]


def read_layers(folder: Folder, name: str) -> Layers:
    path = folder.use(name)
    shown = folder.display_path / name
    limits.check(path.stat().st_size, limits.FILE_BYTES, f"bytes in {shown}", "Cut the extract.")
    left_out: Counter[str] = Counter()  # how many things were passed over, by their description
    with refuse_unreadable(shown, "OpenStreetMap"):
        ways, restrictions = _read_extract(path, shown=shown, left_out=left_out)
    if not ways:
        raise InputError(f"{shown}: it holds no road that cars may drive. Take a larger extract.")
    rows = list(_link_rows(ways, restrictions))
    links = pd.DataFrame(rows)
    bans = _banned_turns(rows, restrictions, left_out)
    _report_left_out(left_out, folder.account, shown)
    folder.account.note("Credit", f"{count(len(ways), 'way')} © OpenStreetMap contributors, ODbL")

    link_table = replace(
        Table.of(links, str(shown)),
        lines=links["osm_way_id"].to_numpy(),
        unit="way",
        used={"osm_way_id"},
    )
    return Layers(
        format="OpenStreetMap",
        links=link_table,
        nodes=_node_table(ways, links, str(shown)),
        crs="EPSG:4326",
        length_unit=UnitChoice("kilometre", basis="pigou"),
        speed_unit=UnitChoice("km/h", basis="OpenStreetMap"),
        is_gis=True,
        turns=Table.of(bans, str(shown)) if len(bans) else None,
    )


def _node_table(ways: list[_Way], links: pd.DataFrame, source: str) -> Table:
    """The nodes at which links end, with their coordinates."""
    point_of_node: dict[int, tuple[float, float]] = {}
    for way in ways:
        point_of_node.update(zip(way.nodes, way.points, strict=True))
    nodes = np.union1d(links["tail"], links["head"])
    x, y = np.array([point_of_node[node] for node in nodes.tolist()]).T
    return Table.of({"node": nodes, "x": x, "y": y}, source)


def _report_left_out(left_out: Counter[str], account: Account, shown: Path) -> None:
    """Note all that was left out, and warn of the restrictions among it."""
    for description, number in left_out.most_common():
        account.note("Left out", f"{number:,} {description}")
    restrictions = [
        f"{number:,} {description}"
        for description, number in left_out.items()
        if "restrictions" in description
    ]
    if restrictions:
        warn(f"{shown}: {some(restrictions)} are not heeded. Give `turns` or tolls.")


def _read_extract(
    path: Path, shown: Path, left_out: Counter[str]
) -> tuple[list[_Way], list[_Restriction]]:
    """The roads for cars, and the turn restrictions. What is passed over counts in `left_out`."""
    osmium = import_extra("osmium", "osm", shown)
    # An editor gives new nodes negative ids, and this kind of index can hold them.
    items = osmium.FileProcessor(path.resolve()).with_locations("sparse_mem_map")
    ways: list[_Way] = []
    restrictions: list[_Restriction] = []
    barriers: set[int] = set()
    point_count = 0
    for item in items.with_filter(osmium.filter.KeyFilter("highway", "type", "barrier")):
        tags = dict(item.tags)
        if item.is_node():
            if _blocks_cars(tags):
                barriers.add(item.id)
        elif item.is_relation():
            if tags.get("type") == "restriction":
                restrictions += _read_restrictions(item, tags, left_out)
        elif "highway" in tags:
            reason = _reason_to_leave_out(tags)
            if reason:
                left_out[reason] += 1
                continue
            ways += _passable_stretches(item, tags, barriers, left_out)
            if tags.get("toll") == "yes" or any(f"{key}:conditional" in tags for key in _ACCESS):
                left_out["tolls, or restrictions at some times, on roads"] += 1
            point_count += len(item.nodes)
            limits.check(
                point_count, 5 * limits.LINKS, f"points of roads in {shown}", "Cut the extract."
            )
    return ways, restrictions


def _first_tag(tags: Mapping[str, str], keys: tuple[str, ...]) -> str:
    """The value of the first key that is tagged, or ""."""
    return next((tags[key] for key in keys if key in tags), "")


def _blocks_cars(node_tags: Mapping[str, str]) -> bool:
    if node_tags.get("barrier") not in _BARRIERS:
        return False
    return not any(node_tags.get(key) == "yes" for key in _ACCESS)


def _reason_to_leave_out(tags: Mapping[str, str]) -> str | None:
    """What the account calls a way that is left out, or None for a road that stays."""
    if tags["highway"] not in _ROADS or tags.get("area") == "yes":
        return "ways that are no roads for cars"
    if _first_tag(tags, _ACCESS) in _BARRED:
        return "roads that are private or closed to cars"
    if tags.get("service") in _DRIVEWAYS:
        return "driveways and parking aisles"
    if tags.get("oneway") == "reversible":
        return "reversible roads"
    return None


def _passable_stretches(
    way: Any, tags: dict[str, str], barriers: set[int], left_out: Counter[str]
) -> list[_Way]:
    """A way, cut at its barriers and at its points outside the extract."""
    stretch = _Way(way.id, nodes=[], points=[], tags=tags)
    stretches = [stretch]
    for node in way.nodes:
        if not node.location.valid() or node.ref in barriers:
            left_out["points of roads at a barrier, or outside the extract"] += 1
            stretch = _Way(way.id, nodes=[], points=[], tags=tags)
            stretches.append(stretch)
        elif not stretch.nodes or stretch.nodes[-1] != node.ref:  # a way may repeat a node
            stretch.nodes.append(node.ref)
            stretch.points.append((node.lon, node.lat))
    return [stretch for stretch in stretches if len(stretch.nodes) > 1]


def _read_restrictions(
    relation: Any, tags: Mapping[str, str], left_out: Counter[str]
) -> list[_Restriction]:
    """What a relation forbids to cars at a node, at all times."""
    kind = _first_tag(tags, _RESTRICTION)
    members = defaultdict(list)  # by role and by type, which is "w" for a way and "n" for a node
    for member in relation.members:
        members[member.role, member.type].append(member.ref)
    if "restriction:conditional" in tags:
        left_out["turn restrictions that hold at some times"] += 1
    if not kind or kind.endswith("on_red") or "motorcar" in tags.get("except", ""):
        return []
    if members["via", "w"]:
        left_out["turn restrictions by way of another road"] += 1
    if not members["via", "n"]:
        return []
    via_node = members["via", "n"][0]
    is_mandatory = kind.startswith("only")
    return [
        _Restriction(from_way=from_way, to_way=to_way, via_node=via_node, is_mandatory=is_mandatory)
        for from_way, to_way in product(members["from", "w"], members["to", "w"])
    ]


def _link_rows(ways: list[_Way], restrictions: list[_Restriction]) -> Iterator[dict[str, Any]]:
    """Cut the ways into links, at each node that they share or that has a restriction."""
    mentions = Counter(chain.from_iterable(way.nodes for way in ways))
    mentions.update(restriction.via_node for restriction in restrictions)
    links_of_way: Counter[int] = Counter()
    for way in ways:
        last = len(way.nodes) - 1
        cuts = [position for position in range(1, last) if mentions[way.nodes[position]] > 1]
        columns = _way_columns(way.tags)
        for start, stop in pairwise([0, *cuts, last]):
            links_of_way[way.id] += 1
            points = ", ".join(f"{x} {y}" for x, y in way.points[start : stop + 1])
            yield {
                "link": f"{way.id}-{links_of_way[way.id]}",
                "osm_way_id": way.id,
                "tail": way.nodes[start],
                "head": way.nodes[stop],
                "geometry": f"LINESTRING ({points})",
                **columns,
            }


def _way_columns(tags: Mapping[str, str]) -> dict[str, Any]:
    """The cells that all links of a way share."""
    direction = _direction(tags)
    columns: dict[str, Any] = {
        "direction": direction,
        "highway": tags["highway"],
        "name": tags.get("name") or tags.get("ref", ""),
    }
    # A lane for both ways, such as one for turning left, belongs to neither.
    shared_lanes = np.nan_to_num(_parse_number(tags.get("lanes:both_ways", "")))
    total_lanes = _parse_number(tags.get("lanes", "")) - shared_lanes
    for suffix, side, other_side in (("ab", "forward", "backward"), ("ba", "backward", "forward")):
        tagged_lanes = _parse_number(tags.get(f"lanes:{side}", ""))
        remaining_lanes = total_lanes
        if direction == _BOTH:
            remaining_lanes = total_lanes - _parse_number(tags.get(f"lanes:{other_side}", ""))
        if tagged_lanes > 0:
            lanes = tagged_lanes
        elif remaining_lanes > 0:
            lanes = remaining_lanes
        else:
            lanes = np.maximum(total_lanes // 2, 1)  # NaN if the total is not tagged
        speed = tags.get(f"maxspeed:{side}") or tags.get("maxspeed", "")
        columns[f"lanes_{suffix}"] = lanes
        columns[f"free_speed_{suffix}"] = _parse_number(speed)
    return columns


def _direction(tags: Mapping[str, str]) -> int:
    """Which way cars may drive. Motorways and roundabouts are one-way unless tagged otherwise."""
    is_roundabout = tags.get("junction") in ("roundabout", "circular")
    implies_one_way = tags["highway"] == "motorway" or is_roundabout
    oneway = tags.get("oneway", "yes" if implies_one_way else "no")
    if oneway in ("yes", "true", "1"):
        return _FORWARD
    if oneway in ("-1", "reverse"):
        return _BACKWARD
    if _is_barred(tags, "forward"):
        return _BACKWARD
    if _is_barred(tags, "backward"):
        return _FORWARD
    return _BOTH


def _is_barred(tags: Mapping[str, str], side: str) -> bool:
    return any(tags.get(f"{key}:{side}") in _BARRED for key in _ACCESS)


def _parse_number(text: str) -> float:
    """The first of a tag's values, or NaN if that is no number. Speeds come out in km/h."""
    match = _NUMBER.fullmatch(text.split(";")[0].strip())
    if not match:
        return np.nan
    number = float(match[1])
    return number * units.KILOMETRES["mile"] if match[2] == "mph" else number


def _banned_turns(
    rows: list[dict[str, Any]], restrictions: list[_Restriction], left_out: Counter[str]
) -> pd.DataFrame:
    """The restrictions as a table of turns between links."""
    via_nodes = {restriction.via_node for restriction in restrictions}
    entering, leaving = _links_at_nodes(rows, via_nodes)
    bans = []
    for restriction in restrictions:
        entries = entering[restriction.via_node]
        exits = leaving[restriction.via_node]
        from_links = [link for link, way in entries if way == restriction.from_way]
        to_links = [link for link, way in exits if way == restriction.to_way]
        if not from_links or not to_links:
            left_out["turns whose roads are not in the network"] += 1
            continue
        for from_link in from_links:
            targets = to_links
            if restriction.from_way == restriction.to_way:  # this means a U-turn, not straight on
                road = from_link.removesuffix(BACK)
                targets = [link for link in to_links if link.removesuffix(BACK) == road]
            if restriction.is_mandatory:
                banned_links = [link for link, _ in exits if link not in targets]
            else:
                banned_links = targets
            bans += [(from_link, to_link, np.inf) for to_link in banned_links]
    return pd.DataFrame(bans, columns=["from_link", "to_link", "penalty"])


def _links_at_nodes(
    rows: list[dict[str, Any]], nodes: set[int]
) -> tuple[_LinksAtNodes, _LinksAtNodes]:
    """The one-way links that enter some nodes, and those that leave them."""
    entering: _LinksAtNodes = defaultdict(list)
    leaving: _LinksAtNodes = defaultdict(list)
    for row in rows:
        for link, tail, head in _one_way_links(row):
            if tail in nodes:
                leaving[tail].append((link, row["osm_way_id"]))
            if head in nodes:
                entering[head].append((link, row["osm_way_id"]))
    return entering, leaving


def _one_way_links(row: dict[str, Any]) -> list[tuple[str, int, int]]:
    """The id, tail and head of each link that `split_directions` will make of a row."""
    link = row["link"]
    if row["direction"] == _FORWARD:
        return [(link, row["tail"], row["head"])]
    if row["direction"] == _BACKWARD:
        return [(link, row["head"], row["tail"])]
    return [(link, row["tail"], row["head"]), (link + BACK, row["head"], row["tail"])]
