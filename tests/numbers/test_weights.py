"""Figures count vehicles, trips that are made, and each class by its size. All are worked by hand.

With one class of cars and fixed demand, a forgotten weight would change nothing.
"""

import pytest
from pytest import approx
from support.small import parallel_links

import pigou
from pigou.report.layers import sheet_of

CARS_AND_TRUCKS = [
    {"name": "cars", "share": 0.75},
    {"name": "trucks", "share": 0.25, "pce": 3},
]


def roads(trips, **columns):
    """Links from 1 to 2. At their capacity of 100, they take twice their free-flow time."""
    links = {"tail": 1, "head": 2, "capacity": 100, "alpha": 1, "beta": 1} | columns
    return pigou.Network.from_tables(links, {"origin": [1], "destination": [2], "trips": [trips]})


def test_flows_before_and_after_tolls_are_in_vehicles():
    """Untolled, 10 + x is 30 at 20 car equivalents. At the optimum, 10 + 2 x is 30 at 10."""
    network = parallel_links(25, (10, 1), (30, 0))
    result = pigou.price(network, classes=[{"pce": 2}], gap=1e-10)
    assert result.flow_untolled.values.ravel() == approx([10, 15])
    assert result.flow.values.ravel() == approx([5, 20])
    change = sheet_of(result).views["all traffic"]["change in flow"]
    assert change.values == approx([-5, 5])


def test_a_map_shows_flow_in_vehicles_and_congestion_in_car_equivalents():
    """60 cars and 20 trucks are 120 car equivalents, on a capacity of 100 or 50, or 90 in all."""
    network = roads(80, free_time=[10]).with_states([0.8, 0.2], capacity=[1, 0.5])
    views = sheet_of(pigou.assign(network, classes=CARS_AND_TRUCKS)).views
    congestion = {"all traffic": 120 / 90, "while in state 0": 1.2, "while in state 1": 2.4}
    for name, expected in congestion.items():
        assert views[name]["flow"].values == approx([80])
        assert views[name]["congestion"].values == approx([expected])
    assert views["class trucks"]["flow"].values == approx([20])
    assert views["class trucks"]["share of flow"].values == approx([25])


def test_the_times_of_a_class_are_those_of_one_vehicle():
    """A trip takes 10 minutes, or 20 one time in five: a mean of 12 and a variance of 16."""
    network = roads(80, free_time=[10], alpha=0).with_states([0.8, 0.2], time=[1, 2])
    result = pigou.assign_reliable(network, classes=CARS_AND_TRUCKS, disutility="linear", step=1)
    assert result["mean"].values == approx([12, 12])
    assert result.variance.values == approx([16, 16])
    assert result.expected_disutility.values == approx([12, 12])
    for arrival in result.arrival:
        assert arrival.sel(arrival_time=[10, 20]).values == approx([0.8, 0.2])


def test_each_class_counts_with_its_trips_in_the_percentiles_of_a_pair():
    """Cars take 10 minutes, or 20 on one day in five. Trucks, a quarter of all trips, take 30.

    So 60% of all trips take 10 minutes, and 75% take at most 20.
    """
    network = roads(80, free_time=[10, 30], alpha=0)
    network = network.with_states([0.8, 0.2], time=[1, 2], links=[1])
    cars, trucks = CARS_AND_TRUCKS
    result = pigou.assign_daily(network, classes=[cars, trucks | {"banned": [1]}], pairs=[1, 2])
    times = result.pair_percentile_time.sel(percentile=[25, 50, 75, 80])
    assert times.values.ravel() == approx([10, 10, 20, 30])
    assert result.pair_lottr.item() == approx(3)


@pytest.mark.parametrize(
    ("options", "toll", "unit"),
    [({}, 6, "minutes"), ({"value_of_time": 0.5}, 3, "money")],
)
def test_a_skim_states_a_standing_toll_in_the_unit_of_tolls(tmp_path, options, toll, unit):
    """A toll of 3 weighs as much as 6 minutes, beside the 10 that the road takes."""
    (tmp_path / "link.csv").write_text("link,tail,head,free_time,capacity,toll\n1,1,2,10,inf,3")
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n1,2,100")
    network = pigou.read_network(tmp_path, toll_factor=2)
    trip = pigou.assign(network, skims=True, **options).sel(origin=1, destination=2)
    assert (trip.skim_toll.item(), trip.skim_toll.units) == (approx(toll), unit)
    assert (trip.skim_time.item(), trip.skim_cost.item()) == approx((10, 16))


def test_a_skim_is_a_mean_over_the_trips_that_are_made():
    """Time is 10 + x / 10, and the toll 5. Of 200 trips, 200 - 5 * cost are made, which is 83.3."""
    network = roads(200, free_time=[10], length=4)
    tolls = {"link": [1], "toll": [5]}
    result = pigou.assign(network, tolls=tolls, elastic={"choke_cost": 40}, skims=True, gap=1e-10)
    trip = result.sel(origin=1, destination=2)
    assert trip.trips.item() == approx(250 / 3)
    assert trip.skim_time.item() == approx(10 + 25 / 3)
    assert (trip.skim_distance.item(), trip.skim_toll.item()) == approx((4, 5))


def test_the_history_of_a_search_counts_the_drivers_whom_no_sign_helps():
    """With the sign or an app, all 100 trips take 10 minutes, or 15 one time in five."""
    network = roads(100, free_time=[10, 15], alpha=0)
    network = network.with_states([0.8, 0.2], time=[1, 3], links=[1])
    result = pigou.place_signs(network, count=1, informed_share=0.3)
    assert result.total_time.item() == approx(1100)
    assert result.search_best.values[-1] == approx(1100)
    assert result.total_time_before.item() == approx(30 * 11 + 70 * 14)
