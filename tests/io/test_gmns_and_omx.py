import h5py
import numpy as np
import pytest
from pytest import approx

import pigou

HEADER = "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes,allowed_uses\n"


def gmns(
    folder, links, nodes="node_id,x_coord,y_coord\nA,0,0\nB,1,0\n", demand="A,B,10", **options
):
    (folder / "link.csv").write_text(links)
    (folder / "node.csv").write_text(nodes)
    (folder / "demand.csv").write_text(f"o_zone_id,d_zone_id,volume\n{demand}\n")
    return pigou.read_network(folder, **options)


def test_minutes_lanes_directions_and_uses(tmp_path):
    rows = 'a,A,B,false,2,30,900,2,\nb,A,B,,1,60,500,1,"auto, bike"\nc,A,B,1,1,3,500,1,walk\n'
    links = gmns(tmp_path, HEADER + rows).links
    assert links.id.tolist() == ["a", "b", "a:ba"]
    assert links.free_time == approx([4, 1, 4])
    assert links.capacity.tolist() == [1800, 500, 1800]
    assert (set(links.alpha), set(links.beta)) == ({0.15}, {4})


def test_units_from_the_config_or_an_option(tmp_path):
    (tmp_path / "config.csv").write_text("long_length,speed\nmeter,kph\n")
    links = HEADER + "1,A,B,1,500,30,900,1,\n"
    assert gmns(tmp_path, links).links.free_time == approx([1])
    assert gmns(tmp_path, links, length_unit="ft").links.free_time == approx([0.3048])


@pytest.mark.parametrize(
    ("length", "speed", "minutes"),
    [("km", "m/s", 1000 / 60), ("mi", "ft/s", 5280 / 60), ("ft", "mph", 60 / 5280)],
)
def test_a_unit_of_length_at_a_unit_of_speed(tmp_path, length, speed, minutes):
    links = HEADER + "1,A,B,1,30,30,900,1,\n"
    network = gmns(tmp_path, links, length_unit=length, speed_unit=speed)
    assert network.links.free_time == approx([minutes])


def test_dtalite_columns_win(tmp_path):
    header = HEADER.replace("\n", ",VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1\n")
    result = pigou.assign(gmns(tmp_path, header + "1,A,B,1,2,30,900,2,,7,5,0.5,2\n"))
    assert result.time.item() == approx(7 * (1 + 0.5 * 2**2))


def test_trips_name_zones(tmp_path):
    nodes = "node_id,x_coord,y_coord,zone_id\n1,0,0,2\n2,1,0,1\n"
    network = gmns(tmp_path, HEADER + "1,1,2,1,2,30,900,2,\n", nodes, "2,1,10")
    assert pigou.assign(network).flow.item() == 10


def test_lima_in_both_dialects(networks):
    with pytest.warns(pigou.InputWarning, match="cannot be in miles"):
        assert pigou.read_network(networks / "LimaGMNS", through_zones=True).length_unit == "foot"
    stated = {"length_unit": "foot", "through_zones": False}
    for name, options in (("LimaGMNS", stated), ("LimaDTALite", {})):
        result = pigou.assign(pigou.read_network(networks / name, **options), gap=1e-5)
        assert result.sizes["link"] == 6095
        assert (result.total_trips, result.intrazonal_trips) == (32_041 - 2_476, 2_476)
        assert 2 < result.total_time / result.total_trips < 20


def test_omx_equals_tntp(networks, sioux_falls):
    network = pigou.read_network(networks / "SiouxFalls", networks / "SiouxFallsOMX/SiouxFalls.omx")
    for part in ("origin", "destination", "trips"):
        assert np.array_equal(getattr(network.demand, part), getattr(sioux_falls.demand, part))


def test_omx_is_matched_by_its_lookup(tmp_path):
    gmns(tmp_path, HEADER + "1,A,B,1,2,30,900,2,\n")
    path = tmp_path / "trips.omx"
    with h5py.File(path, "w") as file:
        file["data/am"], file["data/pm"] = [[0, 0], [7, 0]], [[0, 0], [9, 0]]
    with pytest.raises(pigou.InputError, match="am, pm. Set `matrix`"):
        pigou.read_network(tmp_path, path)
    with pytest.raises(pigou.InputError, match="no lookup"):
        pigou.read_network(tmp_path, path, matrix="pm")
    with h5py.File(path, "a") as file:
        file["lookup/taz"] = np.array([b"B", b"A"])
    assert pigou.assign(pigou.read_network(tmp_path, path, matrix="pm")).flow.item() == 9


def test_a_vast_matrix_is_refused_unread(tmp_path):
    gmns(tmp_path, HEADER + "1,A,B,1,2,30,900,2,\n")
    with h5py.File(tmp_path / "trips.omx", "w") as file:
        file.create_dataset("data/am", (10**6, 10**6), "f8", chunks=(10, 10))
    with pytest.raises(pigou.InputError, match="past the limit"):
        pigou.read_network(tmp_path, tmp_path / "trips.omx")
