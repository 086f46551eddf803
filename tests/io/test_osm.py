"""OpenStreetMap's files, and what its tags mean for a car."""

import bz2
import gzip
import math
from pathlib import Path

import pytest
from pytest import approx
from support.files import MILE, between, trip

import pigou
from pigou.formats.networks import osm_rules

pytestmark = pytest.mark.usefixtures("here")

# On the equator a thousandth of a degree is 0.111 km. From 1 to 3 it is 1.11 km by way of 2.
CORNERS = {1: (0, 0), 2: (5, 0), 3: (10, 0), 4: (5, 12)}
STREET = {"highway": "residential", "maxspeed": "30"}
ROUND = ([1, 4, 3], STREET)
SHORT_KM = approx(1.113, abs=0.01)
ROUND_KM = approx(2.88, abs=0.02)


def as_tags(pairs):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())


def osm(nodes, ways, name="town.osm", *, ways_first=False, relations=""):
    """Nodes are (east, north, tags), in thousandths of a degree. Ways are (nodes, tags, marks)."""
    points = ""
    for node, (east, north, *tags) in nodes.items():
        place = f'lat="{north / 1000}" lon="{east / 1000}"'
        points += f'<node id="{node}" {place}>{as_tags(dict(*tags))}</node>\n'
    lines = ""
    for way, (through, tags, *marks) in enumerate(ways, 1):
        references = "".join(f'<nd ref="{node}"/>' for node in through)
        lines += f'<way id="{way}" {"".join(marks)}>{references}{as_tags(tags)}</way>\n'
    body = lines + points if ways_first else points + lines
    Path(name).write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}{relations}</osm>')
    return name


def kilometres(path, origin=1, destination=3):
    return trip(path, origin, destination)[0].total_distance.item()


def no_turn(from_way, node, to_way, marks=""):
    return (
        f'<relation id="1" {marks}><member type="way" ref="{from_way}" role="from"/>'
        f'<member type="node" ref="{node}" role="via"/><member type="way" ref="{to_way}" '
        f'role="to"/>{as_tags({"type": "restriction", "restriction": "no_straight_on"})}</relation>'
    )


# Files


@pytest.mark.parametrize("marks", ["action='delete'", 'action="delete"', 'visible="false"'])
def test_a_deleted_way_is_no_road(marks):
    assert kilometres(osm(CORNERS, [([1, 2, 3], STREET, marks), ROUND])) == ROUND_KM


def test_a_deleted_restriction_bans_nothing():
    ways = [([1, 2], STREET), ([2, 3], STREET), ROUND]
    assert kilometres(osm(CORNERS, ways, relations=no_turn(1, 2, 2))) == ROUND_KM
    deleted = no_turn(1, 2, 2, "action='delete'")
    assert kilometres(osm(CORNERS, ways, relations=deleted)) == SHORT_KM


def test_a_road_that_is_drawn_in_an_editor_is_a_road():
    """JOSM gives new nodes negative ids. That of this one is, but for its sign, another's."""
    path = osm(CORNERS | {-4: (5, 0)}, [ROUND, ([1, -4, 3], STREET, "action='modify'")])
    assert kilometres(path) == SHORT_KM


def test_an_extract_may_list_its_ways_first():
    nodes = CORNERS | {2: (5, 0, {"barrier": "bollard"})}
    assert kilometres(osm(nodes, [([1, 2, 3], STREET), ROUND], ways_first=True)) == ROUND_KM


def test_an_extract_may_give_the_points_within_its_ways():
    points = '<nd ref="1" lat="0" lon="0"/><nd ref="3" lat="0" lon="0.01"/>'
    way = f'<way id="1">{points}{as_tags(STREET)}</way>'
    Path("town.osm").write_text(f'<osm version="0.6">{way}{way}</osm>')
    result, _ = trip("town.osm", 1, 3)
    assert (result.total_distance.item(), result.sizes["link"]) == (SHORT_KM, 2)


@pytest.mark.parametrize(
    ("name", "pack"),
    [("map", bytes), ("export.xml", bytes), ("map.gz", gzip.compress), ("a.osm.bz2", bz2.compress)],
)
def test_an_extract_is_known_by_its_content(name, pack):
    text = Path(osm(CORNERS, [([1, 2, 3], STREET, "action='delete'"), ROUND])).read_bytes()
    Path("town").mkdir()
    Path("town", name).write_bytes(pack(text))
    assert kilometres(Path("town", name)) == kilometres("town") == ROUND_KM


def test_a_car_ferry_is_named():
    ferry = {"route": "ferry", "motor_vehicle": "yes", "duration": "00:02"}
    result, said = trip(osm(CORNERS, [([1, 3], ferry), ROUND]), 1, 3)
    assert result.total_distance.item() == ROUND_KM and "1 car ferries" in said


# Access


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"motor_vehicle": "agricultural;forestry"}, False),
        ({"motor_vehicle": "agricultural; yes"}, True),
        ({"access": "no", "vehicle": "yes"}, True),
        ({"vehicle": "yes", "motor_vehicle": "no"}, False),
        ({"motor_vehicle": "no", "motorcar": "designated"}, True),
        ({"access": "private", "motorcar": "unknown"}, False),
        ({"motor_vehicle:forward": "no"}, False),
        ({"motor_vehicle:backward": "no"}, True),
        ({"access": "no", "motorcar:forward": "yes"}, True),
        ({"oneway:motor_vehicle": "-1"}, False),
        ({"oneway": "-1", "oneway:motorcar": "no"}, True),
        ({"oneway:bicycle": "-1"}, True),
        ({"oneway": "yes", "vehicle:forward": "no"}, False),
    ],
)
def test_the_most_specific_tag_decides_who_may_drive(tags, is_open):
    path = osm(CORNERS, [([1, 2, 3], STREET | tags), ROUND])
    assert kilometres(path) == (SHORT_KM if is_open else ROUND_KM)


@pytest.mark.parametrize("short_way", [[[1, 2, 3]], [[1, 2], [2, 3]]])
@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"barrier": "gate", "access": "private"}, False),
        ({"barrier": "lift_gate", "access": "yes", "motor_vehicle": "no"}, False),
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "bus_trap"}, False),
        ({"barrier": "gate"}, True),
        ({"barrier": "bollard", "motorcar": "permissive"}, True),
    ],
)
def test_a_barrier_stops_cars_as_its_tags_say(short_way, tags, is_open):
    ways = [*((nodes, STREET) for nodes in short_way), ROUND]
    path = osm(CORNERS | {2: (5, 0, tags)}, ways)
    assert kilometres(path) == (SHORT_KM if is_open else ROUND_KM)


# Node 5 lies before 1 and node 6 after 3. A public close leads from 2 to 7.
QUARTER = CORNERS | {5: (-1, 0), 6: (11, 0), 7: (5, -1)}
PUBLIC = [ROUND, ([5, 1], STREET), ([3, 6], STREET), ([2, 7], STREET)]


@pytest.mark.parametrize("oneway", ["no", "yes"])
@pytest.mark.parametrize(
    ("origin", "destination", "distance"),
    [(5, 6, 3.10), (5, 2, 0.668), (2, 6, 0.668), (5, 7, 0.779), (7, 6, 0.779), (2, 7, 0.111)],
)
def test_a_road_for_destinations_carries_only_its_own_trips(oneway, origin, destination, distance):
    restricted = ([1, 2, 3], STREET | {"access": "destination", "oneway": oneway})
    path = osm(QUARTER, [restricted, *PUBLIC])
    assert kilometres(path, origin, destination) == approx(distance, abs=0.01)


def test_a_gate_for_destinations_keeps_through_traffic_out():
    nodes = QUARTER | {2: (5, 0, {"barrier": "gate", "motor_vehicle": "destination"})}
    assert kilometres(osm(nodes, [([1, 2, 3], STREET), *PUBLIC[:3]]), 5, 6) == approx(3.1, abs=0.01)


def test_a_banned_turn_holds_for_those_who_leave_a_road_for_destinations():
    """From 2, the way to 6 then leads out by 1 and round: 0.557 + 2.88 + 0.111 km."""
    restricted = ([1, 2, 3], STREET | {"access": "destination"})
    ways = [restricted, (ROUND[0], STREET | {"oneway": "yes"}), *PUBLIC[1:]]
    path = osm(QUARTER, ways, relations=no_turn(1, 3, 4))
    assert kilometres(path, 2, 6) == approx(3.55, abs=0.01)


def test_a_dead_end_for_destinations_stays_one_road():
    path = osm(QUARTER, [([1, 2], STREET | {"access": "destination"}), *PUBLIC])
    result, _ = trip(path, 6, 7)
    assert not any(link.endswith(":out") for link in result.link.values)


# Lanes and speeds


def test_a_bus_lane_is_no_lane_for_cars():
    road = {"highway": "primary", "oneway": "yes"}
    ways = [([1, 2], road | {"lanes": "3", "lanes:bus": "1"}), ([2, 3], road | {"lanes": "2"})]
    result, _ = trip(osm(CORNERS, ways), 1, 3)
    assert between(result, "capacity", 1, 2) == between(result, "capacity", 2, 3) == 2000


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("lanes=4", 2, 2),
        ("lanes=1", 1, 1),
        ("lanes=5 lanes:both_ways=1", 2, 2),
        ("lanes=5 lanes:backward=2", 3, 2),
        ("lanes=6 lanes:psv=2", 2, 2),
        ("lanes=4 lanes:bus:forward=1", 1, 2),
        ("lanes=5 lanes:bus:forward=1", 2, 2),
        ("lanes=5 lanes:forward=3 lanes:psv:forward=1", 2, 2),
        ("lanes=6 lanes:forward=3 lanes:backward=3 lanes:bus=2", 2, 2),
        ("oneway=yes lanes=3 bus:lanes=||designated", 2, None),
        ("oneway=yes lanes=3 lanes:bus:backward=1", 2, None),
        ("oneway=yes lanes=3 lanes:backward=1 lanes:bus=1", 2, None),
        ("oneway=yes lanes=1 lanes:bus=1", 1, None),
    ],
)
def test_lanes_are_shared_out_between_the_directions(tags, forward, backward):
    tags = dict(tag.split("=") for tag in tags.split())
    assert osm_rules.car_lanes(tags, "forward") == forward
    assert backward is None or osm_rules.car_lanes(tags, "backward") == backward


@pytest.mark.parametrize(
    ("tags", "km_h"),
    [
        ({"maxspeed": "RO:urban"}, 50),
        ({"maxspeed": "RU:urban"}, 60),
        ({"maxspeed": "DE:rural"}, 100),
        ({"maxspeed": "DE:zone:30"}, 30),
        ({"maxspeed": "GB:nsl_single"}, 60 * MILE),
        ({"maxspeed": "10 knots"}, 18.52),
        ({"maxspeed": "walk"}, 7),
        ({"maxspeed:type": "AT:motorway"}, 130),
        ({"maxspeed": "70", "source:maxspeed": "DE:rural"}, 70),
        ({"maxspeed": "70", "maxspeed:forward": "FR:urban"}, 50),
        ({"maxspeed": "none"}, 90),  # the default of a trunk road
        ({"maxspeed": "XX:urban"}, 90),
    ],
)
def test_a_speed_limit_may_be_implicit(tags, km_h):
    result, _ = trip(osm(CORNERS, [([1, 3], {"highway": "trunk"} | tags)]), 1, 3)
    assert 60 * result.total_distance.item() / result.total_time.item() == approx(km_h, 1e-3)


def test_untagged_lanes_are_unknown():
    assert math.isnan(osm_rules.car_lanes({"lanes:bus": "1"}, "forward"))


def test_a_packed_extract_is_held_to_the_limit_on_its_size(monkeypatch):
    Path("a.osm.gz").write_bytes(gzip.compress(b'<osm version="0.6">' + b" " * 10**6 + b"</osm>"))
    monkeypatch.setattr(pigou.base.limits, "FILE_BYTES", 10**5)
    with pytest.raises(pigou.InputError, match="unpacked bytes"):
        pigou.read_network("a.osm.gz")
