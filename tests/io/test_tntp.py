import numpy as np
import pytest
from pytest import approx

import pigou

NET = """\
<NUMBER OF ZONES> 2
<NUMBER OF NODES> 3
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<END OF METADATA>

~\ttail\thead\tcapacity\tlength\ttime\tb\tpower\tspeed\ttoll\ttype\t;
\t1\t3\t100\t2\t1.5\t0.15\t4\t0\t0\t1\t;
\t3\t2\t200\t3\t2.5\t0.5\t2\t0\t7\t1\t;
\t1\t2\t50\t9\t6\t0.15\t4\t0\t0\t2\t;
"""
UNTOLLED = NET.replace("\t7\t", "\t0\t")
TRIPS = """\
<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 125.5
<END OF METADATA>

Origin 1
    1 : 5.0;    2 : 120.5;
Origin 2
"""


def read(
    folder, net=NET, trips=TRIPS, encoding="utf-8", names=("a_net.tntp", "a_trips.tntp"), **options
):
    for name, text in zip(names, (net, trips), strict=True):
        (folder / name).write_bytes(text.encode(encoding))
    return pigou.read_network(folder, **options)


def assert_usual(network):
    links = network.links
    assert links.capacity.tolist() == [100, 200, 50]
    assert links.free_time.tolist() == [1.5, 2.5, 6]
    assert links.toll.tolist() == [0, 7, 0]
    assert network.nodes.through.tolist() == [False, False, True]
    assert network.demand.trips.tolist() == [5, 120.5]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.replace("\n", "\r\n").rstrip(),
        lambda text: text.replace("\t", "  "),
        lambda text: text.replace("\t;", ";"),
        lambda text: text.replace(";", ""),
        lambda text: text.replace("\n\n", "\n\t\t\n~ 9 9 9 9 9 9 9 ;\n"),
        lambda text: text.replace("> ", ">\t\t").replace("METADATA>", "METADATA> and more"),
        lambda text: '<ORIGINAL HEADER>~ tail\n<SOURCE> "a; b"\n' + text,
        lambda text: text.replace("\t100\t", "\t1.0e+002\t"),
        lambda text: text.replace("\t2\t0\t7", "\t2\t\t7"),
        lambda text: text.replace(".", ","),
        str.lower,
    ],
)
def test_forms_of_text(tmp_path, change):
    assert_usual(read(tmp_path, change(NET), change(TRIPS)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_encodings_and_names(tmp_path, encoding):
    assert_usual(read(tmp_path, encoding=encoding, names=("A_Net.txt", "A_Trips.TXT")))


def test_trips_do_not_pass_through_zones(tmp_path):
    net = UNTOLLED.replace("THRU NODE> 3", "THRU NODE> 4")
    assert pigou.assign(read(tmp_path, net)).flow.values.ravel() == approx([0, 0, 120.5])


def test_factors_and_multiplier(tmp_path):
    trips = "<TOLL FACTOR> 0.5\n<DEMAND MULTIPLIER> 2\n" + TRIPS
    network = read(tmp_path, "<TOLL FACTOR> 9\n<DISTANCE FACTOR> 0.25\n" + NET, trips)
    assert (network.toll_factor, network.distance_factor) == (0.5, 0.25)
    assert network.demand.trips.sum() == 251
    assert pigou.read_network(tmp_path, toll_factor=0).toll_factor == 0


def test_critical_speed_and_lanes_are_no_toll(tmp_path):
    network = read(tmp_path, NET.replace("toll\ttype", "critical speed\tlanes"))
    assert not network.links.toll.any()


def test_vast_ids_closed_links_and_zero_capacity(tmp_path):
    net = UNTOLLED.replace("\t3\t", "\t2147483999\t").replace("\t50\t9\t6", "\t50\t9\tinf")
    result = pigou.assign(read(tmp_path, net.replace("\t100\t2\t1.5", "\t0\t2\t0")))
    assert result.node.values.tolist() == [1, 2, 2147483999]
    assert result.flow.values.ravel() == approx([120.5, 120.5, 0])
    assert result.time.values.ravel()[[0, 2]].tolist() == [0, np.inf]


def test_a_wrong_total_draws_a_warning(tmp_path):
    with pytest.warns(pigou.InputWarning, match="sum to 125.5"):
        read(tmp_path, trips=TRIPS.replace("125.5", "300"))


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (TRIPS, NET, "a_net.tntp: this is a trips file"),
        (NET.replace("\t200", "\t-200"), TRIPS, "a_net.tntp, line 9: capacity is -200"),
        (NET.replace("\t2.5", "\tNaN"), TRIPS, "line 9: free_time is empty or NaN"),
        (NET + "1 2 3;\n", TRIPS, "line 11: 3 values"),
        (NET, TRIPS.replace("120.5", "-1"), "a_trips.tntp, the origin on line 5"),
        (NET, TRIPS.replace("2 : 120.5", "2 120.5"), "a_trips.tntp, line 6"),
    ],
)
def test_bad_files(tmp_path, net, trips, message):
    with pytest.raises(pigou.InputError, match=message):
        read(tmp_path, net, trips)


def test_braess(networks):
    result = pigou.assign(pigou.read_network(networks / "Braess"), gap=1e-12)
    assert result.total_time == approx(6 * 92)


def test_coordinates(networks):
    for name in ("SiouxFalls", "Anaheim"):
        assert np.isfinite(pigou.read_network(networks / name).nodes.x).all()
