"""What a run warns of because it could change the answer, and that sound networks draw nothing."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.files import heard, town, trip
from support.places import DATA

import pigou
from pigou.network import checks

pytestmark = pytest.mark.usefixtures("here")

ROADS = 24


def chain(trips=1, **columns):
    """The files of roads in series, each by default a mile long and with 1, 2 or 3 lanes."""
    node = np.arange(ROADS)
    links = {"from_node_id": node, "to_node_id": node + 1, "length": 1, "free_speed": 30}
    links |= {"facility_type": "arterial", "lanes": node % 3 + 1, "capacity": 800}
    folder = town(demand=f"o,d,trips / 0,{ROADS},{trips}")
    pd.DataFrame(links | columns).to_csv(folder / "link.csv", index=False)
    return folder


def warnings_of_a_run(path, model=pigou.assign, **options):
    result, said = heard(model, pigou.read_network(path), **options)
    assert result.attrs["warnings"] == said
    return said


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"capacity": [1900, 3800, 5700] * 8}, "wide road has a capacity of 4,750"),
        ({"capacity": [800, 1600, 2400] * 8}, "twice the lanes have four times the capacity"),
        ({"link_capacity": 1800}, "more lanes have no more capacity"),
        ({"lanes": 1, "capacity": 20_000}, "median lane has a capacity of 20,000"),
        ({"capacity": 30}, "a capacity of only 30"),
        ({"free_speed": 900}, "the median free speed is 1.45e+03 km/h"),
        ({"free_speed": [13.89, 8.33, 27.78] * 8}, "set speed_unit to m/s"),
        ({"free_speed": [350] + [30] * 23}, "link 1 is driven at up to 563 km/h"),
        ({"free_time": 1 / 30}, "they look like hours"),
        ({"from_node_id": [0, 1] * 12, "to_node_id": [1, ROADS] * 12}, "18 roads occur twice"),
        ({"toll": 1}, "no driver heeds them"),
        ({"trips": 4100}, "over five times more trips"),
        ({"trips": 500, "capacity": [800] * 21 + [99] * 3}, "Far past capacity: link 22 (5 times)"),
    ],
)
def test_what_the_check_finds_a_run_warns_of(columns, words, command):
    assert warnings_of_a_run(chain()) == ""
    assert words in warnings_of_a_run(chain(**columns))
    assert words in command("check", "town").out


def test_each_run_on_a_network_warns_until_it_is_cured():
    network = pigou.read_network(chain(lanes=2, capacity=3800))
    for _ in range(2):
        assert "wide road" in heard(pigou.route, network, origin=0, destination=1)[1]
    assert heard(pigou.assign, network.with_links(capacity=3800))[1] == ""
    cured = pigou.read_network("town", columns={"link_capacity": "capacity"})
    assert heard(pigou.assign, cured)[1] == ""


@pytest.mark.parametrize(
    ("overloaded", "load", "warns"),
    [(1, 9.9, False), (1, 10.1, True), (2, 5.1, True), (2, 5, False)],
)
def test_one_link_in_two_hundred_may_be_somewhat_overloaded(overloaded, load, warns):
    rows = "".join(f" / {node},{node + 1},1,100" for node in range(200))
    network = pigou.read_network(town(link=f"tail,head,free_time,capacity{rows}"))
    flow = np.where(np.arange(200) < overloaded, 100 * load, 0)
    assert bool(checks.overloads(network, flow)) == warns


def test_a_sweep_warns_once():
    study = {"network": {"path": chain(toll=1)}, "assign": {}}
    _, said = heard(pigou.run_study, study | {"sweep": {"network.toll_factor": [0, 2]}})
    assert said.count("Links have tolls") == 1 and said.startswith("in 1 scenario")


def test_capacities_for_a_longer_period_are_no_doubt():
    path = chain(capacity_am=5400)
    assert heard(pigou.assign, pigou.read_network(path, period="am"))[1] == ""
    settings = "number_of_iterations,demand_period_starting_hours,demand_period_ending_hours"
    town(settings=f"{settings} / 5,7,10")
    assert warnings_of_a_run(chain(capacity=1800, vdf_plf=1)) == ""


def test_hours_are_noticed_in_a_tntp_file_without_speeds():
    """If the times are minutes, cars cover about 4,000 lengths an hour."""
    rows = "1 2 4000 16.1 0.24 0.15 4 0 0 1 ;\n2 3 4000 7.7 0.12 0.15 4 0 0 1 ;"
    Path("a_net.tntp").write_text(f"<END OF METADATA>\n{rows}")
    assert "look like hours" in trip("a_net.tntp", 1, 3)[1]
    assert trip("a_net.tntp", 1, 3, time_unit="hours")[1] == ""


def test_a_capacity_of_0_in_a_tntp_file_is_named():
    rows = "1 2 4000 1 2 0.15 4 0 0 1 ;\n1 2 0 1 1 0.15 4 0 0 1 ;"
    Path("a_net.tntp").write_text(f"<END OF METADATA>\n{rows}")
    assert "line 3: the capacity is 0" in trip("a_net.tntp", 1, 2)[1]


CAR = {"name": "car", "share": 0.5, "value_of_time": 0.3}
VAN = {"name": "van", "share": 0.5}


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (pigou.assign, {"value_of_time": 0.3}, ""),
        (pigou.assign, {"classes": [CAR, VAN | {"value_of_time": 0.6}]}, ""),
        (pigou.assign, {"classes": [VAN | {"share": 1}]}, "the class van ignores them"),
        (pigou.price, {}, "no driver heeds them"),
        (pigou.price_by_value, {"value_of_time": 0.3}, ""),
        (pigou.route, {"origin": 0, "destination": 1}, ""),
        (pigou.assign_dynamic, {"window": [0, 90], "target": 70}, "only those of its option"),
    ],
)
def test_tolls_draw_a_warning_only_if_somebody_ignores_them(model, options, words):
    said = warnings_of_a_run(chain(toll=1), model, **options)
    assert words in said if words else "Links have tolls" not in said


def test_the_check_of_a_study_knows_its_value_of_time(command):
    chain(toll=1)
    Path("study.toml").write_text('[network]\npath = "town"\n[assign]\nvalue_of_time = 18')
    said = command("check", "study.toml").out
    assert "divide it by 60" in said and "Links have tolls" not in said


UNIFORM = {"distribution": "uniform", "low": 10, "high": 30}


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (pigou.assign, {"value_of_time": 3}, ""),
        (pigou.assign, {"value_of_time": 3.1}, "value_of_time is 3.1 a minute, which is 186 an"),
        (pigou.assign, {"classes": [CAR, VAN | {"value_of_time": 40}]}, "classes[1].value_of_time"),
        (pigou.price_by_value, {"value_of_time": UNIFORM}, "The mean of value_of_time is 20"),
        (
            pigou.price_by_value,
            {"value_of_time": 0.3, "pairs": [{"origins": [0], "value_of_time": 20}]},
            "pairs[0].value_of_time",
        ),
    ],
)
def test_a_value_of_time_for_an_hour_draws_a_warning(model, options, words):
    said = warnings_of_a_run(chain(), model, **options)
    assert words in said if words else not said


def test_a_value_of_time_for_an_hour_suits_a_network_in_hours():
    Path("a_net.tntp").write_text("<END OF METADATA>\n1 2 4000 16 0.25 0.15 4 0 0 1 ;")
    network = pigou.read_network("a_net.tntp", time_unit="hours")
    network = network.with_demand({"origin": [1], "destination": [2], "trips": [1]})
    assert heard(pigou.assign, network, value_of_time=18)[1] == ""


def test_a_small_example_may_have_any_numbers_but_an_hourly_value_of_time():
    links = {"tail": [1, 1, 2, 2], "head": [2, 2, 3, 3], "free_time": 500, "capacity": 2}
    network = pigou.Network.from_tables(links, {"origin": [1], "destination": [3], "trips": [90]})
    assert heard(pigou.assign, network, value_of_time=5)[1] == ""
    assert "divide it by 60" in heard(pigou.assign, network, value_of_time=6)[1]


def test_the_projects_own_networks_draw_no_doubt():
    folders = [path for path in DATA.iterdir() if path.is_dir()]
    assert len(folders) > 5
    assert [doubt for path in folders for doubt in checks.doubts(pigou.read_network(path))] == []


@pytest.mark.parametrize(
    "name", ["Anaheim", "Barcelona", "BerlinCenter", "Braess", "ChicagoSketch", "LimaDTALite"]
)
def test_a_public_network_draws_no_doubt(name, networks):
    assert checks.doubts(pigou.read_network(networks / name)) == []
