"""The files of osm2gmns, MATSim, OSMnx, network_wrangler and AequilibraE, each rebuilt small."""

import gzip
import json
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.files import MILE, between, heard, town, trip, write_lines, write_points

import pigou

pytestmark = pytest.mark.usefixtures("here")

PLACES = {1: (0, 0), 2: (0.01, 0), 3: (0.02, 0)}  # 1,113.2 m apart

# osm2gmns

NEW = (
    "link_id,name,osm_way_id,from_node_id,to_node_id,directed,geometry,dir_flag,length,"
    "facility_type,link_type,free_speed,lanes,capacity,allowed_uses,notes"
)
OLD = (
    "link_id,osm_way_id,from_node_id,to_node_id,length,lanes,free_speed,capacity,link_type_name,"
    "link_type,allowed_uses"
)


@pytest.mark.parametrize(
    ("links", "name"),
    [
        (f"{NEW} / 1,A,7,1,2,1,,1,800,primary,3,60,2,3600,auto,", "osm2gmns 1.x"),
        (f"{OLD} / 1,7,1,2,800,2,60,1800,primary,3,auto", "osm2gmns 0.x"),
    ],
)
def test_each_version_of_osm2gmns_has_its_own_capacity(links, name, command):
    result, said = trip(town(link=links), 1, 2)
    assert (result.capacity.item(), result.free_time.item(), said) == (3600, approx(0.8), "")
    assert f"Dialect: {name} is assumed" in result.attrs["inputs"]
    assert f"{name} is assumed, by the column" in command("check", "town").out


def test_the_report_names_the_dialect(command):
    town(link=f"{NEW} / 1,A,7,1,2,1,,1,800,primary,3,60,2,3600,auto,", demand="o,d,trips / 1,2,9")
    command("assign", "town", "--out", "town.zarr")
    assert command("report", "town.zarr", "--out", "town.html").code == 0
    assert "osm2gmns 1.x is assumed" in Path("town.html").read_text(encoding="utf-8")


def test_a_dialect_is_known_in_a_shapefile_too():
    links = {"osm_way_id": [7], "from_node_": 1, "to_node_id": 2, "facility_t": "primary"}
    links |= {"dir_flag": 1, "length": 1113.2, "free_speed": 60, "lanes": 2, "capacity": 3600}
    ends = ("from_node_", "to_node_id")
    write_lines("link.shp", "link", PLACES, pd.DataFrame(links), ends, driver="ESRI Shapefile")
    assert trip("link.shp", 1, 2)[0].capacity.item() == 3600


@pytest.mark.parametrize("track", ["light_rail,", "disused,30", "apron,31"])
def test_cars_keep_off_the_tracks_of_osm2gmns(track):
    rows = f"1,7,1,2,2000,1,30,900,residential,6,auto / 2,8,1,2,1000,,,,{track},"
    assert trip(town(link=f"{OLD} / {rows}"), 1, 2)[0].total_time.item() == approx(4)


# MATSim

ROAD = 'length="1000" freespeed="12.5" capacity="3000" permlanes="2"'


def matsim(links, head="", period="01:00:00"):
    nodes = "".join(f'<node id="{node}" x="{1000 * node}" y="0"/>' for node in (1, 2, 3))
    text = (
        f'<network><nodes>{nodes}</nodes>\n<links capperiod="{period}">\n{links}</links></network>'
    )
    Path("network.xml").write_text(f'<?xml version="1.0" encoding="utf-8"?>{head}{text}')
    return Path("network.xml")


@pytest.mark.parametrize(
    ("period", "capacity"), [("01:00:00", 3000), ("12:00:00", 250), ("0:40", 4500), ("7200", 1500)]
)
def test_matsim_gives_the_capacity_of_a_link_for_its_period(period, capacity):
    result, said = trip(matsim(f'<link id="a" from="1" to="2" {ROAD}/>', period=period), 1, 2)
    assert (result.capacity.item(), result.free_time.item()) == approx((capacity, 80 / 60))
    assert said == ""


@pytest.mark.parametrize("modes", ["pt", "", "bike,walk", "rail,artificial", "bus,pt"])
def test_cars_keep_off_matsims_links_for_other_modes(modes):
    fast = f'length="9" freespeed="Infinity" capacity="9" permlanes="1" modes="{modes}"'
    links = f'<link id="a" from="1" to="2" {ROAD} oneway="1"/><link id="b" from="1" to="2" {fast}/>'
    assert trip(matsim(links), 1, 2)[0].total_time.item() == approx(80 / 60)


@pytest.mark.parametrize("name", ["output_network.xml.gz", "berlin.xml", "run.output_links.csv.gz"])
def test_the_network_is_found_among_matsims_other_files(name):
    text = matsim(f'<link id="a" from="1" to="2" {ROAD}/>').read_bytes()
    if "csv" in name:
        header = "link;from_node;to_node;length;freespeed;capacity;lanes;modes;vol_car"
        text = f"{header}\na;1;2;1000.0;12.5;3000.0;2.0;car,ride;40\n".encode()
    folder = town(output_trips="person;trip_id;dep_time / 1;1_1;07:00:00")
    (folder / "networkChangeEvents.xml").write_text("<networkChangeEvents/>")
    (folder / name).write_bytes(gzip.compress(text) if name.endswith("gz") else text)
    result, said = trip(folder, 1, 2)
    assert (result.capacity.item(), result.free_time.item(), said) == (3000, approx(80 / 60), "")


def test_matsims_table_may_still_be_mapped_by_hand():
    header = "link;from_node;to_node;length;freespeed;capacity;lanes;modes"
    path = town(output_links=f"{header} / 1;1;2;1000.0;12.5;3000.0;2.0;car")
    options = {"columns": {"free_speed": "freespeed"}, "length_unit": "metre", "speed_unit": "m/s"}
    assert trip(path, 1, 2, **options)[0].capacity.item() == 3000


def test_matsims_banned_turns_hold():
    bans = '{"car":[["b"],["rail"],["c","d"]]}'
    more = f'<attributes><attribute name="disallowedNextLinks">{bans}</attribute></attributes>'
    links = (
        f'<link id="a" from="1" to="2" {ROAD}>{more}</link><link id="b" from="2" to="3" {ROAD}/>'
    )
    links += f'<link id="c" from="2" to="3" {ROAD.replace("1000", "2000")}/>'
    result, said = trip(matsim(links), 1, 3)
    assert result.total_distance.item() == approx(3000)
    assert "1 ban on a series of several links" in said


def test_no_dtd_is_loaded():
    """This one would close the link to cars."""
    Path("own.dtd").write_text('<!ATTLIST link modes CDATA "walk">')
    head = f'<!DOCTYPE network SYSTEM "{Path("own.dtd").resolve().as_uri()}">'
    assert trip(matsim(f'<link id="a" from="1" to="2" {ROAD}/>', head), 1, 2)[0].flow.item() == 1


@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "own.txt"'])
def test_no_entity_is_expanded(entity):
    Path("own.txt").write_text("text")
    head = f"<!DOCTYPE network [<!ENTITY more {entity}>]>"
    with pytest.raises(pigou.InputError, match="network.xml, line 1: pigou expands no entity"):
        pigou.read_network(matsim(f'<link id="a" from="1" to="2" {ROAD}>&more;</link>', head))


@pytest.mark.parametrize(
    ("links", "period", "message"),
    [
        ('<link id="a" from="1" to="2" length="9"/>', "1:00", "line 3: the link has no freespeed"),
        (f'<link id="a" from="1" to="7" {ROAD}/>', "1:00", "line 3: the network has no node 7"),
        (f'<link id="a" from="1" to="2" {ROAD}/>', "a day", "capperiod is 'a day'"),
        ('<link id="a"', "1:00", "cannot be read as XML .* line 3"),
        ("", "1:00", "it holds no links"),
    ],
)
def test_a_fault_in_matsims_network_is_named(links, period, message):
    with pytest.raises(pigou.InputError, match=f"network.xml.*{message}"):
        pigou.read_network(matsim(links, period=period))


@pytest.mark.parametrize(("limit", "size"), [("FILE_BYTES", 10**4), ("LINKS", 50), ("CELLS", 500)])
def test_matsims_network_is_held_to_the_limits(limit, size, monkeypatch):
    links = "".join(f'<link id="{link}" from="1" to="2" {ROAD}/>' for link in range(200))
    Path("network.xml.gz").write_bytes(gzip.compress(matsim(links).read_bytes()))
    monkeypatch.setattr(pigou.base.limits, limit, size)
    with pytest.raises(pigou.InputError, match="past the limit"):
        pigou.read_network("network.xml.gz")


# OSMnx: a two-way road from 1 to 2, a one-way road on to 3, and a short cut that is not for cars.

EDGES = pd.DataFrame(
    {
        "u": [1, 2, 2, 1, 1],
        "v": [2, 1, 3, 3, 3],
        "key": [0, 0, 0, 0, 1],
        "osmid": ["7", "7", "[8, 9]", "[5, 6]", "4"],
        "highway": [*["primary"] * 2, "['trunk', 'primary']", "['service', 'steps']", "service"],
        "lanes": ["4", "4", "['2', '4']", "", ""],
        "maxspeed": ["35 mph", "35 mph", "['25 mph', '35 mph']", "100", "100"],
        "access": ["", "", "", "", "['yes', 'private']"],
        "oneway": [False, False, True, True, True],
        "length": [1113.2, 1113.2, 1113.2, 2226.4, 2226.4],
    }
)
NODES = pd.DataFrame({"osmid": list(PLACES), "y": 0.0, "x": [0, 0.01, 0.02]})


def graphml(edges, nodes):
    def data(row, names):
        return "".join(
            f'<data key="{name}">{row[name]}</data>' for name in names if row[name] != ""
        )

    keys = "".join(f'<key id="{name}" attr.name="{name}"/>' for name in [*edges, "x", "y", "crs"])
    body = ""
    for row in nodes.to_dict("records"):
        body += f'<node id="{row["osmid"]}">{data(row, "xy")}</node>'
    for row in edges.to_dict("records"):
        ends = f'source="{row["u"]}" target="{row["v"]}" id="{row["key"]}"'
        body += f"<edge {ends}>{data(row, edges.columns[3:])}</edge>"
    graph = f'<graph edgedefault="directed">{body}<data key="crs">epsg:4326</data></graph>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>'


def export(kind, edges):
    folder = town()
    if kind == "undirected":  # it has one row for a road, whose `u` need not be where it starts
        edges = edges.drop(index=1).assign(**{"from": edges["u"], "to": edges["v"]})
        edges = edges.assign(u=edges["to"], v=edges["from"])
    if kind in ("gpkg", "undirected"):
        write_lines(folder / "graph.gpkg", "edges", PLACES, edges, "uv")
        write_points(folder / "graph.gpkg", "nodes", PLACES, NODES)
    elif kind == "csv":
        edges.to_csv(folder / "edges.csv", index=False)
        NODES.to_csv(folder / "nodes.csv", index=False)
    elif kind == "graphml":
        (folder / "graph.graphml").write_text(graphml(edges, NODES))
    else:
        write_lines(folder / f"edges.{kind}", "edges", PLACES, edges, "uv", driver=None)
        write_points(folder / f"nodes.{kind}", "nodes", PLACES, NODES, driver=None)
    return folder


@pytest.mark.parametrize("kind", ["gpkg", "undirected", "graphml", "csv", "geojson", "shp"])
def test_every_export_of_osmnx_is_the_same_network(kind):
    """Four lanes of a two-way road equal two of a one-way road. A list of speeds has its mean."""
    result, said = trip(export(kind, EDGES), 1, 3)
    assert result.total_time.item() == approx(60 * 1.1132 / MILE * (1 / 35 + 1 / 30))
    capacities = [between(result, "capacity", *ends) for ends in ((1, 2), (2, 1), (2, 3))]
    assert (capacities, result.sizes["link"]) == ([2000] * 3, 3)
    assert said.count("\n") == 0 and "no capacity on 3 links" in said


@pytest.mark.parametrize(
    "added", [{"speed_kph": 20.0, "travel_time": 200.376}, {"travel_time": 200.376}]
)
def test_the_speeds_and_seconds_that_osmnx_adds_win(added):
    result, said = trip(export("csv", EDGES.assign(**added)), 1, 2)
    assert result.total_time.item() == approx(200.376 / 60) and "no effect" not in said


def test_an_edge_of_an_unknown_class_stays_a_road():
    result, _ = trip(export("csv", EDGES.replace("primary", "avenue")), 1, 2)
    assert result.total_distance.item() == approx(1113.2)


# network_wrangler

RECORDS = [
    {"model_link_id": 11, "A": 1, "B": 2, "distance": 0.7, "lanes": 2, "roadway": "primary"},
    {"model_link_id": 12, "A": 2, "B": 3, "distance": 0.7, "lanes": 1, "roadway": "residential"},
    {"model_link_id": 13, "A": 1, "B": 3, "distance": 1.4, "lanes": 2, "roadway": "motorway"},
]


def wrangler(kind="json", first=(), last=(("drive_access", False),)):
    records = [RECORDS[0] | dict(first), RECORDS[1], RECORDS[2] | dict(last)]
    nodes = NODES.rename(columns={"osmid": "model_node_id", "x": "X", "y": "Y"})
    folder = town()
    if kind == "parquet":
        pd.DataFrame(records).to_parquet(folder / "v1_link.parquet")
        nodes.to_parquet(folder / "v1_node.parquet")
        return folder
    write_points(folder / "node.geojson", "node", PLACES, nodes, driver="GeoJSON")
    if kind == "geojson":
        frame = pd.DataFrame(records).assign(drive_access=[True, True, False])
        write_lines(folder / "link.geojson", "link", PLACES, frame, "AB", driver="GeoJSON")
    else:
        (folder / "link.json").write_text(json.dumps(records))
        (folder / "shape.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    return folder


@pytest.mark.parametrize("kind", ["json", "geojson", "parquet"])
def test_network_wranglers_links_are_one_way_and_in_miles(kind):
    """Their classes give them 60 and 30 km/h."""
    result, said = trip(wrangler(kind), 1, 3)
    assert result.link.values.tolist() == [11, 12]
    assert result.total_time.item() == approx(0.7 * MILE * 3)
    assert result.capacity.values[:, 0].tolist() == [2000, 600]
    assert said.count("\n") == 0
    assert heard(pigou.read_network, "town")[0].nodes.x.tolist() == [0, 0.01, 0.02]


@pytest.mark.parametrize("only", ["bus_only", "rail_only"])
def test_cars_keep_off_network_wranglers_links_for_transit(only):
    result, _ = trip(wrangler(last={only: True, "drive_access": True}), 1, 3)
    assert result.flow.sel(link=11).item() == 1


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ({"sc_lanes": [{"timespan": ["6:00", "9:00"], "value": 3}]}, "in sc_lanes have no effect"),
        ({"lanes": {"default": 2, "timeofday": [{"time": [0, 9], "value": 3}]}}, "in lanes have"),
        ({"ML_lanes": 1}, "managed lanes in ML_lanes"),
        ({"truck_access": False}, "truck_access"),
        ({"price": 1.5}, "Links have tolls"),
    ],
)
def test_a_property_of_network_wrangler_that_has_no_effect_is_named(properties, words):
    result, said = trip(wrangler(first=properties), 1, 3)
    assert between(result, "capacity", 1, 2) == 2000 and words in said


# The keys of GIS layers

TRIANGLE = {"a_node": [1, 2, 1], "b_node": [2, 3, 3], "direction": 1, "speed_kph": 50, "cap": 900}
ENDS = ("a_node", "b_node")


@pytest.mark.parametrize("key", ["link_id", "fid", "OBJECTID"])
def test_the_key_of_a_geopackage_is_the_id_of_its_links(key):
    links = pd.DataFrame({key: [2, 3, 7]} | TRIANGLE)
    write_lines("roads.gpkg", "links", PLACES, links, ENDS, FID=key)
    assert trip("roads.gpkg", 1, 3)[0].from_node.sel(link=3).item() == 2


def test_a_column_of_ids_wins_over_a_key_unless_the_key_is_mapped():
    links = pd.DataFrame({"gid": [2, 3, 7], "id": [10, 20, 30]} | TRIANGLE)
    write_lines("roads.gpkg", "links", PLACES, links, ENDS, FID="gid")
    network = pigou.read_network("roads.gpkg")
    assert network.links.id.tolist() == [10, 20, 30] and "gid" not in network.links.attributes
    assert pigou.read_network("roads.gpkg", columns={"link": "gid"}).links.id.tolist() == [2, 3, 7]


def test_the_key_of_a_geopackage_is_the_id_of_its_nodes():
    places = {10 * node: place for node, place in PLACES.items()}
    links = pd.DataFrame(TRIANGLE).assign(a_node=[10, 20, 10], b_node=[20, 30, 30])
    write_lines("roads.gpkg", "links", places, links, ENDS)
    write_points(
        "roads.gpkg", "nodes", places, pd.DataFrame({"node_id": list(places)}), FID="node_id"
    )
    assert pigou.read_network("roads.gpkg").nodes.id.tolist() == [10, 20, 30]


# AequilibraE


def project(links, *statements):
    """Its links always have the columns of speeds and of travel times."""
    empty = dict.fromkeys(["speed_ab", "speed_ba", "travel_time_ab", "travel_time_ba"], np.nan)
    usual = {"direction": 1, "modes": "c", "link_type": "default", "capacity_ab": 9e6}
    path = town() / "project_database.sqlite"
    options = {"driver": "SQLite", "GEOMETRY_NAME": "geometry"}
    write_lines(path, "links", PLACES, pd.DataFrame(usual | empty | links), ENDS, **options)
    nodes = pd.DataFrame({"node_id": list(PLACES), "is_centroid": 0})
    write_points(path, "nodes", PLACES, nodes, **options)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("create table modes (mode_name text, mode_id text)")
        database.execute("insert into modes values ('car', 'c'), ('transit', 't')")
        database.execute(
            "create table turn_restrictions (restriction_id integer primary key, from_node integer,"
            " via_node integer, to_node integer, penalty real, modes text)"
        )
        for statement in statements:
            database.execute(statement)
    return path.parent


@contextmanager
def editor(statement):
    """Another program, which has committed an edit to SQLite's log and is still open."""
    code = (
        "import sqlite3, sys; database = sqlite3.connect('town/project_database.sqlite');"
        "database.execute('pragma journal_mode=wal'); database.execute(sys.argv[1]);"
        "database.commit(); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, statement], **pipes) as process:
        process.stdout.readline()
        yield


ONE_LINK = {"link_id": [1], "a_node": 1, "b_node": 2, "distance": 1113.2}


def test_travel_times_count_where_a_project_has_no_speeds():
    assert trip(project(ONE_LINK | {"travel_time_ab": 7.0}), 1, 2)[0].total_time.item() == approx(7)


@pytest.mark.parametrize(
    ("restriction", "minutes", "words"),
    [
        ("1, 2, 3, null, 'tc'", 3, ""),
        ("1, 2, 3, 0.5, 'c'", 2.7264, ""),
        ("1, 2, 3, null, 't'", 2.2264, "row 1 is not for cars"),
        ("3, 2, 1, null, 'c'", 2.2264, ""),
    ],
)
def test_the_turn_restrictions_of_a_project_hold(restriction, minutes, words):
    links = {"link_id": [1, 2, 3], "a_node": [1, 2, 1], "b_node": [2, 3, 3], "speed_ab": 60.0}
    links["distance"] = [1113.2, 1113.2, 3000.0]
    path = project(links, f"insert into turn_restrictions values (1, {restriction})")
    result, said = trip(path, 1, 3)
    assert result.total_time.item() == approx(minutes)
    assert words in said if words else not said


def test_an_edit_that_is_committed_to_an_open_project_counts():
    path = project(ONE_LINK | {"speed_ab": 60.0})
    with editor("update links set speed_ab = 30"):
        assert trip(path, 1, 2)[0].total_time.item() == approx(2.2264)


def test_a_projects_links_mean_the_same_as_a_table():
    header = "link_id,a_node,b_node,direction,distance,modes,speed_ab,lanes_ab,capacity_ab"
    result, said = trip(town(links=f"{header} / 1,1,2,1,500,ct,30,2,1800"), 1, 2)
    assert (result.capacity.item(), result.free_time.item(), said) == (1800, approx(1), "")
