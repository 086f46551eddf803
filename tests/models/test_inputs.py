"""Inputs that reach a model by a side door: a class's trips, its turns, and earlier results."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pigou

ROADS = "link_id,from_node_id,to_node_id,free_time,capacity\n1,1,2,10,1e9\n"
CARS = [{"name": "cars", "demand": "cars.csv"}]


@pytest.fixture
def town(command):
    Path("town").mkdir()
    Path("town/link.csv").write_text(ROADS)
    Path("cars.csv").write_text("origin,destination,trips\n1,2,3000\n")
    return {"network": {"path": "town"}, "assign": {"classes": CARS}}


def test_demand_scale_reaches_the_trips_of_a_class(town):
    network = pigou.read_network("town", demand_scale=1.2)
    assert pigou.assign(network, classes=CARS).total_trips == approx(3600)
    assert pigou.assign(network.with_demand(scale=0.5), classes=CARS).total_trips == approx(1800)


def test_a_sweep_over_the_scale_of_a_class_solves_each_scale(town):
    study = town | {"sweep": {"network.demand_scale": [1, 2]}}
    assert pigou.run_study(study, "a.zarr").total_trips.values == approx([3000, 6000])


def test_a_class_reads_its_trips_with_the_columns_of_the_network(town):
    Path("town/demand.csv").write_text("von,nach,fahrten\n1,2,5\n")
    Path("cars.csv").write_text("von,nach,fahrten,lkw\n1,2,70,0\n")
    columns = {"origin": "von", "destination": "nach", "trips": "fahrten"}
    with pytest.warns(pigou.InputWarning, match="lkw is unused"):
        assert (
            pigou.assign(pigou.read_network("town", columns=columns), classes=CARS).total_trips
            == 70
        )
    Path("town/demand.csv").unlink()
    Path("cars.csv").write_text("von,nach,fahrten\n1,2,70\n")
    assert pigou.run_study(town, set={"network.columns": columns}).total_trips == 70


def corner():
    """From 1 to 3 takes 2 minutes by the turn from link 1 into link 2, and 5 otherwise."""
    links = {"tail": [1, 2, 2, 4], "head": [2, 3, 4, 3], "free_time": [1, 1, 2, 2], "alpha": 0}
    return pigou.Network.from_tables(links, {"origin": [1], "destination": [3], "trips": [90]})


THREE = [{"name": name, "share": 1 / 3} for name in ("Car", "Truck", "Bus")]


@pytest.mark.parametrize(
    ("penalty", "classes", "times"),
    [
        ([None], ["truck"], [2, 5, 2]),
        ([None], ["truck; bus"], [2, 5, 5]),
        ([None, 0], ["", "bus"], [5, 5, 2]),
        ([0.5, 2, None], ["all", "truck", "bus"], [2.5, 4, 5]),
    ],
)
def test_a_turn_may_hold_for_some_classes(penalty, classes, times):
    turns = {"from_link": 1, "to_link": 2, "penalty": penalty, "classes": classes}
    network = corner().with_turns(turns)
    result = pigou.assign(network, classes=THREE, skims=True)
    assert result.skim_time.sel(origin=1, destination=3).values == approx(times)
    assert result.total_time == approx(30 * sum(times))
    assert pigou.price_daily(network, classes=THREE).total_time == approx(30 * sum(times))


def test_turns_for_a_class_that_the_run_lacks_are_named():
    network = corner().with_turns({"from_link": [1], "to_link": 2, "penalty": None, "class": "hgv"})
    with pytest.warns(pigou.InputWarning, match="no class hgv"):
        assert pigou.route(network, origin=1, destination=3)["mean"] == 2


def road_in_hours():
    Path("a_net.tntp").write_text("<END OF METADATA>\n1 2 1e9 5 0.1 0.15 4 0 0 1 ;")
    return pigou.read_network("a_net.tntp", time_unit="hours")


def test_the_times_of_a_result_are_converted_to_the_unit_of_the_network(town):
    trips = {"origin": [1], "destination": [2], "trips": [1]}
    in_minutes = pigou.assign(pigou.read_network("town").with_demand(trips))
    trip = pigou.route(road_in_hours(), origin=1, destination=2, times=in_minutes)
    assert trip["mean"] == approx(1 / 6)


def test_the_delay_at_a_signal_is_converted_too(town):
    signals = {"link": [1], "red": [30], "green": [30], "flow": [500]}
    in_minutes = pigou.read_network("town")
    fitted = pigou.fit_states(in_minutes, signals=signals)
    added_minutes = in_minutes.with_states(file=fitted).states.added_time
    assert added_minutes.max() > 0.1
    assert road_in_hours().with_states(file=fitted).states.added_time == approx(added_minutes / 60)


@pytest.mark.filterwarnings("ignore::pigou.InputWarning")
def test_the_unit_of_speeds_and_the_coordinates_count_where_they_act(town):
    Path("town/link.csv").write_text(
        ROADS.replace("capacity", "capacity,length").replace("e9", "e9,9")
    )
    Path("town/node.csv").write_text("node_id,x_coord,y_coord\n1,0,0\n2,9000,0\n")
    speeds = {"link": 1, "state": "normal", "speed": np.linspace(45, 55, 30)}

    def hashes(model, sources, **options):
        networks = [pigou.read_network("town", length_unit="mile", **one) for one in sources]
        return {model(network, **options).attrs["inputs_hash"] for network in networks}

    speed_units = [{"speed_unit": "mph"}, {"speed_unit": "km/h"}]
    assert len(hashes(pigou.fit_states, speed_units, observations=speeds, families="normal")) == 2
    assert len(hashes(pigou.route, speed_units, origin=1, destination=2)) == 1


def test_a_turn_into_a_link_that_was_left_out_is_named(town):
    links = "link_id,from_node_id,to_node_id,free_time,capacity,allowed_uses\n"
    links += "1,1,2,1,900,auto\n2,2,3,1,900,auto\n3,2,3,1,900,walk\n"
    Path("town/link.csv").write_text(links)
    turns = {"from_link": 1, "to_link": [2, 3], "penalty": [0.5, None]}
    with pytest.warns(pigou.InputWarning, match="1 turn left out.*no motor vehicle"):
        network = pigou.read_network("town", turns=turns)
    assert pigou.route(network, origin=1, destination=3)["mean"] == 2.5
