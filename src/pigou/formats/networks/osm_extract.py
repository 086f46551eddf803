"""The roads, barriers and turn restrictions of an OpenStreetMap file, as XML or PBF."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from pigou.base import limits
from pigou.errors import import_extra
from pigou.formats import markup
from pigou.formats.networks import osm_rules
from pigou.formats.networks.osm_rules import Access, Tags
from pigou.tables.packed import compression_of, pieces_of

ROOT = "osm"  # the outermost element of the XML
_RESTRICTION = (*(f"restriction:{vehicle}" for vehicle in osm_rules.VEHICLES), "restriction")
_CONDITIONAL = [f"{key}:conditional" for key in (*osm_rules.ACCESS_KEYS, "oneway")]
_EDITED = b"action="  # an editor's mark on what it has changed

# What is passed over though it could change a route, and what the user can do about each.
_FERRIES = "car ferries or car trains"
_ROAD_RULES = "tolls, or restrictions at some times, on roads"
_TIMED_TURNS = "turn restrictions that hold at some times"
_LONG_TURNS = "turn restrictions by way of another road"
UNHEEDED_CURES = {
    _FERRIES: "To use one, tag it as a highway, with a maxspeed that allows for the wait.",
    _ROAD_RULES: "Give those links a toll, or a capacity of 0, with [[links]].",
    _TIMED_TURNS: "Give those that hold in your period as `turns`.",
    _LONG_TURNS: "If one turn can stand for such a restriction, give it in `turns`.",
}

Point = tuple[float, float]  # longitude and latitude


class Way(NamedTuple):
    id: int
    nodes: list[int]
    tags: dict[str, str]


class Restriction(NamedTuple):
    from_way: int
    to_way: int
    via_node: int
    is_mandatory: bool  # whether it is the only turn allowed, or else a banned one


@dataclass
class Extract:
    ways: list[Way] = field(default_factory=list)  # that cars may drive
    restrictions: list[Restriction] = field(default_factory=list)
    points: dict[int, Point] = field(default_factory=dict)  # by node of those ways
    barriers: dict[int, Access] = field(default_factory=dict)  # by node, unless it is open
    gates: set[int] = field(default_factory=set)  # the barriers that open for others, if not cars
    # How many things were passed over, by their description. The second kind could change a route.
    left_out: Counter[str] = field(default_factory=Counter)
    unheeded: Counter[str] = field(default_factory=Counter)


def is_pbf(path: Path) -> bool:
    return b"OSMHeader" in markup.first_bytes(path)[:32]


def read_extract(path: Path, shown: Path) -> Extract:
    """Read the ways and then their nodes, since a file may list them in any order."""
    file = _File(path, shown)
    extract = Extract()
    _read_ways(file, extract)
    _read_nodes(file, extract)
    return extract


class _File:
    """An extract, whose format is told by its content."""

    def __init__(self, path: Path, shown: Path) -> None:
        self.osmium = import_extra("osmium", "osm", shown)
        self.path = path
        self.shown = shown
        self.deleted: set[tuple[str, int]] = set()  # each as 'n', 'w' or 'r', and its id
        self.format = "pbf"
        if not is_pbf(path):
            compression = compression_of(path)
            self.format = f"osm.{compression}" if compression else "osm"
            self.deleted = _deleted_in_editor(path, shown)

    def open(self, kinds: Any) -> Any:
        file = self.osmium.io.File(str(self.path.resolve()), self.format)
        return self.osmium.FileProcessor(file, kinds)

    def items(self, processor: Any, *keys: str) -> Iterator[Any]:
        """The items that are not deleted, and that have one of the keys if any are given."""
        if keys:
            processor = processor.with_filter(self.osmium.filter.KeyFilter(*keys))
        for item in processor:
            if not item.deleted and (item.type_str(), item.id) not in self.deleted:
                yield item


def _deleted_in_editor(path: Path, shown: Path) -> set[tuple[str, int]]:
    """What JOSM has marked as deleted. osmium does not know that mark."""
    is_edited = False
    last_piece = b""
    for piece in pieces_of(path, shown):  # to the end, which also checks the unpacked size
        is_edited = is_edited or _EDITED in last_piece[-len(_EDITED) :] + piece
        last_piece = piece
    if not is_edited:
        return set()
    return {
        (element.name[0], int(element.attributes["id"]))
        for element in markup.elements_of(path, shown)
        if element.attributes.get("action") == "delete"
    }


def _read_ways(file: _File, extract: Extract) -> None:
    kinds = file.osmium.osm.WAY | file.osmium.osm.RELATION
    seen: set[int] = set()  # a query may list a way twice
    point_count = 0
    for item in file.items(file.open(kinds), "highway", "route", "type"):
        tags = dict(item.tags)
        if item.is_relation():
            if tags.get("type") in ("restriction", "restriction:motorcar"):
                extract.restrictions += _read_restrictions(item, tags, extract.unheeded)
        elif item.id not in seen:
            seen.add(item.id)
            if _admit(tags, extract):
                extract.ways.append(Way(item.id, [node.ref for node in item.nodes], tags))
                extract.points.update(_points_within(item))
                point_count += len(item.nodes)
                what = f"points of roads in {file.shown}"
                limits.check(point_count, 5 * limits.LINKS, what, "Cut the extract.")


def _points_within(way: Any) -> dict[int, Point]:
    """Some files give the coordinates within each way, as Overpass does for `out geom`."""
    if not len(way.nodes) or not way.nodes[0].location.valid():
        return {}
    return {node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()}


def _admit(tags: Tags, extract: Extract) -> bool:
    """Whether a way is a road for cars. What is passed over is counted."""
    if "highway" not in tags:
        carries_cars = osm_rules.tagged_access(tags) == Access.OPEN or "ferry" in tags
        if tags.get("route") in osm_rules.CAR_CARRIERS and carries_cars:
            extract.unheeded[_FERRIES] += 1
        elif tags.get("route") in osm_rules.CAR_CARRIERS:
            extract.left_out["ferries that are not tagged for cars"] += 1
        return False
    reason = _reason_to_leave_out(tags)
    if reason:
        extract.left_out[reason] += 1
    elif tags.get("toll") == "yes" or any(key in tags for key in _CONDITIONAL):
        extract.unheeded[_ROAD_RULES] += 1
    return reason is None


def _reason_to_leave_out(tags: Tags) -> str | None:
    """What the account calls a way that is left out, or None for a road that stays."""
    if tags["highway"] not in osm_rules.ROADS or tags.get("area") == "yes":
        return "ways that are no roads for cars"
    if osm_rules.direction(tags) is None:
        return "roads that are private or closed to cars"
    if tags.get("service") in osm_rules.DRIVEWAYS:
        return "driveways and parking aisles"
    if osm_rules.first_tag(tags, osm_rules.ONE_WAY_KEYS) == "reversible":
        return "reversible roads"
    return None


def _read_restrictions(relation: Any, tags: Tags, unheeded: Counter[str]) -> list[Restriction]:
    """What a relation forbids to cars at a node, at all times."""
    kind = osm_rules.first_tag(tags, _RESTRICTION)
    members = defaultdict(list)  # by role and by type, which is "w" for a way and "n" for a node
    for member in relation.members:
        members[member.role, member.type].append(member.ref)
    if "restriction:conditional" in tags:
        unheeded[_TIMED_TURNS] += 1
    exempt = {vehicle.strip() for vehicle in tags.get("except", "").split(";")}
    if not kind or kind.endswith("on_red") or exempt & set(osm_rules.VEHICLES):
        return []
    if members["via", "w"]:
        unheeded[_LONG_TURNS] += 1
    if not members["via", "n"]:
        return []
    via_node = members["via", "n"][0]
    is_mandatory = kind.startswith("only")
    return [
        Restriction(from_way=from_way, to_way=to_way, via_node=via_node, is_mandatory=is_mandatory)
        for from_way, to_way in product(members["from", "w"], members["to", "w"])
    ]


def _read_nodes(file: _File, extract: Extract) -> None:
    """Find the barriers, and the point of each node of the roads."""
    nodes = file.open(file.osmium.osm.NODE).with_locations("sparse_mem_map")
    for node in file.items(nodes, "barrier"):
        access = osm_rules.barrier_access(dict(node.tags))
        if access != Access.OPEN:
            extract.barriers[node.id] = access
        if access == Access.CLOSED and node.tags["barrier"] not in osm_rules.BARRIERS:
            extract.gates.add(node.id)

    locations = nodes.node_location_storage
    wanted = {node for way in extract.ways for node in way.nodes}
    for node in wanted:
        if node >= 0 and ("n", node) not in file.deleted:
            try:
                location = locations.get(node)
            except KeyError:  # it lies outside the extract
                continue
            if location.valid():
                extract.points[node] = (location.lon, location.lat)

    # An editor gives new nodes negative ids, which osmium's index does not hold.
    if min(wanted, default=0) < 0:
        for node in file.items(file.open(file.osmium.osm.NODE)):
            if node.id < 0 and node.location.valid():
                extract.points[node.id] = (node.lon, node.lat)
