"""GIS layers, AequilibraE projects and OpenStreetMap, and the published samples."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from pytest import approx
from support.files import heard
from support.places import NETWORKS

import pigou

pytestmark = pytest.mark.filterwarnings("ignore::pigou.InputWarning")

LINKS = {
    "SiouxFallsAequilibraE": 76,
    "NauruAequilibraE": 2272,
    "FinalNetworkShapefile": 222,
    "TurnRestrictionTAPLite": 4,
    "ArlingtonGMNS": 10,
    "CambridgeGMNS": 18,
    "FreewayInterchangeGMNS": 12,
    "TempeOSM": 419,
    "TempeOSM2GMNS": 860,
    "YizhuangOSM": 3993,
    "EquilMATSim": 23,
    "RoanokeGMNS": 8850,
}


@pytest.fixture
def samples():
    if not (folder := NETWORKS.with_name("samples")).is_dir():
        pytest.skip("the samples of other tools are not in ../shared/samples")
    return folder


@pytest.mark.parametrize("name", LINKS)
def test_each_sample_passes_the_check(name, samples, command):
    ran = command("check", samples / name)
    assert ran.code == 0 and "Unlikely" not in ran.out
    assert f"Links {LINKS[name]:,} " in " ".join(ran.out.split())


def test_every_sample_that_holds_a_network_is_listed(samples):
    folders = {folder.name for folder in samples.iterdir() if folder.is_dir()}
    assert folders - {"MinnesotaDetectors"} == set(LINKS)


def test_roanoke_as_published_has_the_roads_of_its_repaired_copy(samples, networks):
    published, said = heard(pigou.read_network, samples / "RoanokeGMNS")
    for oddity in ("mirror each other", "capacity is 0", "752 connectors", "has 0 lanes"):
        assert oddity in said
    repaired = pd.read_csv(networks / "Roanoke" / "link.csv")
    links = published.links
    ends = published.nodes.id[[links.tail, links.head]].T
    assert sorted(ends.tolist()) == sorted(repaired[["from_node_id", "to_node_id"]].values.tolist())
    assert 5 < pigou.route(published, origin=1, destination=3)["mean"] < 30


def test_the_sioux_falls_project_has_the_published_flows(samples, networks):
    result = pigou.assign(pigou.read_network(samples / "SiouxFallsAequilibraE"), gap=1e-10)
    published = pd.read_csv(networks / "SiouxFalls" / "SiouxFalls_flow.tntp", sep=r"\s+")
    assert result.flow[:, 0].values == approx(published["Volume"].to_numpy(), 1e-6)


def test_taplite_bans_its_turn(samples):
    result = pigou.assign(pigou.read_network(samples / "TurnRestrictionTAPLite"))
    assert result.flow[:, 0].values == approx([100, 0, 100, 100])


@pytest.mark.parametrize("name", ["FinalNetworkShapefile", "NauruAequilibraE"])
def test_shapes_are_as_long_as_the_files_say(name, samples):
    links = pigou.read_network(samples / name).links
    bent = links.shape != ""
    lengths = map(pyproj.Geod(ellps="WGS84").geometry_length, shapely.from_wkt(links.shape[bent]))
    assert np.median(list(lengths) / links.length[bent]) == approx(1, 0.01)


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_a_layer_without_nodes_keeps_its_place(suffix, tmp_path, command):
    """In UTM, whose scale is 0.9996 on its central meridian."""
    bent, straight = (
        [(5e5, 5e6), (5e5 + 300, 5e6), (5e5 + 300, 5e6 + 400)],
        [(5e5, 5e6 - 9), (5e5, 5e6)],
    )
    lines = shapely.to_wkb([shapely.LineString(points) for points in (bent, straight)])
    fields = {"Dir": [0, 1], "Speed_AB": [60, 9], "Speed_BA": [30, 0], "Name": ["=Quay", "Mill"]}
    columns = [np.array(cells, object if name == "Name" else int) for name, cells in fields.items()]
    path = tmp_path / f"town.{suffix}"
    pyogrio.raw.write(
        path, lines, columns, list(fields), geometry_type="LineString", crs="EPSG:32632"
    )
    assert pigou.read_network(path).links.free_time[[0, 2]] == approx(
        np.array([0.7, 1.4]) / 0.9996, 1e-5
    )
    assert command("route", path, "--origin", 3, "--destination", 1, "--out", "trip.zarr").code == 0
    for name in ("trip.gpkg", "trip.geojson"):
        assert command("export", "trip.zarr", "--out", name)[::2] == (0, "")
    about, _, shapes, values = pyogrio.raw.read(tmp_path / "trip.gpkg", layer="links")
    assert about["crs"] == "EPSG:32632"
    assert list(shapely.from_wkb(shapes[2]).coords) == bent[::-1]
    assert dict(zip(about["fields"], values, strict=True))["link_name"][2] == "=Quay"
    first = json.loads((tmp_path / "trip.geojson").read_text())["features"][0]["geometry"]
    assert first["coordinates"][0] == approx([9, 45.1534772])


def test_openstreetmap(tmp_path):
    """The left turn at node 2 is banned, a footway cuts across, and one road is one-way."""
    places = {1: (0, -1), 2: (0, 0), 3: (-1, 0), 4: (0, 1), 5: (-1, 1)}
    ways = {
        10: (
            [1, 2, 4],
            {"highway": "primary", "maxspeed": "30 mph", "lanes": "3", "lanes:forward": "2"},
        ),
        11: ([2, 3], {"highway": "residential"}),
        12: ([3, 5, 4], {"highway": "residential", "oneway": "-1"}),
        13: ([1, 3], {"highway": "footway"}),
        14: ([1, 3], {"highway": "service", "access": "private"}),
    }
    text = "".join(
        f'<node id="{n}" lon="{x / 100}" lat="{y / 100}"/>' for n, (x, y) in places.items()
    )
    for way, (nodes, tags) in ways.items():
        text += f'<way id="{way}">' + "".join(f'<nd ref="{node}"/>' for node in nodes)
        text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>"
    text += (
        '<relation id="1"><member type="way" ref="10" role="from"/><member type="way" ref="11" '
        'role="to"/><member type="node" ref="2" role="via"/><tag k="type" v="restriction"/>'
        '<tag k="restriction" v="no_left_turn"/></relation>'
    )
    (tmp_path / "town.osm").write_text(f'<osm version="0.6">{text}</osm>')
    network = pigou.read_network(tmp_path)
    trip = pigou.route(network, origin=1, destination=3)
    assert trip.fixed_route.values.tolist() == ["10-1", "10-2", "12-1"]
    assert trip["mean"] == approx(60 * (2 * 1.10574 / 48.28032 + (1.10574 + 1.11319) / 30), 1e-4)
    assert trip.capacity.sel(link=["10-1", "10-1:ba"])[:, 0].values.tolist() == [2000, 1000]
    with pytest.raises(pigou.InputError, match="lies outside the network"):
        pigou.route(network, origin=[5, 5], destination=3)
    assert pigou.route(network, origin=1, destination=[0.0001, 0.0001]).sizes["leg"] == 1


def test_bytes_are_a_shape_wherever_they_begin_and_never_a_number(tmp_path):
    shapes = [None] * 119 + [shapely.LineString([(0, 0), (1, 1), (2, 0)]).wkb]
    links = {"tail": range(120), "head": range(1, 121), "free_time": 1, "capacity": 9}
    pd.DataFrame(links | {"geometry": shapes, "blob": shapes}).to_parquet(tmp_path / "link.parquet")
    assert len(shapely.from_wkt(pigou.read_network(tmp_path).links.shape[-1]).coords) == 3
    with pytest.raises(pigou.InputError, match="row 119: capacity"):
        pigou.Network.from_tables(links | {"capacity": [9] * 119 + [b"\0"]})
