"""What the rows and columns of a table of links mean. Lengths are miles at 60 mph."""

import pytest
from pytest import approx
from support.files import heard, town, trip

import pigou

pytestmark = pytest.mark.usefixtures("here")

LINKS = "link_id,from_node_id,to_node_id,length,free_speed,capacity"
TWO = f"{LINKS} / 1,1,2,2,60,900 / 2,2,1,2,60,900"


def test_centroids_whose_trips_have_no_path_are_read():
    path = town(
        link=f"{LINKS} / 1,1,2,2,60,900",
        node="node_id,is_centroid / 1,1 / 2,1",
        demand="origin,destination,trips / 2,1,5",
    )
    with pytest.raises(pigou.InputError, match="5 trips of 1 pair cannot be sure to arrive"):
        pigou.assign(pigou.read_network(path))


def test_ids_for_each_direction_do_not_replace_the_id_of_a_row():
    header = "id,id_ab,id_ba,tail,head,direction,free_time,capacity"
    result, said = trip(town(link=f"{header} / 1,7,7,1,2,0,3,900 / 2,7,8,2,3,1,3,900"), 2, 1)
    assert result.link.values.tolist() == ["1", "2", "1:ba"]
    assert "id_ab, id_ba have no effect" in said


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("tail,head,free_time,cap / 1,2,3,9 / 2,3,,9", "line 3: free_time is empty. Give a time"),
        ("tail,head,fftt,cap / 1,2,3,9 / 2,3,,9", "line 3: fftt is empty"),
        ("tail,head,free_time,dist / 1,2,,", "line 2: free_time and dist are both empty"),
        ("tail,head,speed_mph,dist / 1,2,30,", "line 2: dist is empty"),
    ],
)
def test_an_empty_time_or_length_is_named_by_its_column(table, message):
    with pytest.raises(pigou.InputError, match=message):
        pigou.read_network(town(link=table))


@pytest.mark.parametrize(("speeds", "minutes"), [(("", ""), 16), ((0, 0), 16), ((60, ""), 11)])
def test_a_travel_time_counts_on_each_link_that_has_no_speed(speeds, minutes):
    rows = "1,2,2,{},7,900 / 2,3,2,{},9,900".format(*speeds)
    result, said = trip(town(link=f"tail,head,length,speed,travel_time,cap / {rows}"), 1, 3)
    assert (result.total_time.item(), said) == (approx(minutes), "")


@pytest.mark.parametrize("cell", ["0", "2024-05-06 07:00"])
def test_a_column_called_time_that_holds_no_travel_time_leaves_the_default_speed(cell):
    path = town(link=f"tail,head,length_km,speed,time,cap / 1,2,2,,{cell},900")
    result, said = trip(path, 1, 2)
    assert result.total_time.item() == approx(3) and "no speed on 1 link" in said


@pytest.mark.parametrize(
    ("length", "speed", "minutes"),
    [
        ("km", "km/hour", 2),
        ("Kilometres", "kilometres an hour", 2),
        ("km.", "Km /Hr", 2),
        ("mi.", "miles/hour", 2),
        ("mile", "m.p.h.", 2),
        ("km", "meter per second", 2000 / 3600),
        ("mile", "feet/sec", 2 * 5280 / 3600),
    ],
)
def test_a_plain_spelling_of_a_unit_in_config_is_read(length, speed, minutes):
    path = town(link=TWO, config=f"dataset_name,long_length,speed / town,{length},{speed}")
    assert trip(path, 1, 2)[0].total_time.item() == approx(minutes)


@pytest.mark.parametrize(("length", "speed"), [("km", "km/minute"), ("km/hour", "mph")])
def test_a_unit_that_is_unknown_or_of_another_quantity_is_refused(length, speed):
    with pytest.raises(pigou.InputError, match="config.csv: the unit 'km/.*' is unknown"):
        pigou.read_network(town(link=TWO, config=f"long_length,speed / {length},{speed}"))


@pytest.mark.parametrize(
    ("name", "cure"),
    [("segment", "reads no such tables"), ("link_tod", "`period`"), ("turns", "`turns`")],
)
def test_an_unused_file_is_named_with_its_own_cure(name, cure):
    _, said = heard(pigou.read_network, town(link=TWO, **{name: "link_id,lanes / 1,2"}))
    assert f"{name}.csv had no effect" in said and cure in said


def test_a_column_named_closed_is_kept_and_named():
    network, said = heard(pigou.read_network, town(link=f"{LINKS},_closed / 1,1,2,2,60,900,yes"))
    assert network.links.column("_closed").tolist() == ["yes"]
    assert "_closed have no effect" in said


@pytest.mark.parametrize("ends", ["origin,dest", "origin,destination"])
def test_links_may_run_from_an_origin_to_a_destination(ends):
    path = town(link=f"link_id,{ends},length,free_speed,capacity / 1,1,2,2,60,900")
    assert trip(path, 1, 2)[0].total_time.item() == approx(2)


def test_trips_in_place_of_links_are_refused():
    with pytest.raises(pigou.InputError, match="these are trips"):
        pigou.read_network(town(link="origin,destination,volume / 1,2,5"))


# Directions


def ends_of(result):
    return sorted(
        zip(result.from_node.values.tolist(), result.to_node.values.tolist(), strict=True)
    )


@pytest.mark.parametrize("column", ["directed", "direction"])
def test_a_table_that_calls_each_direction_two_way_has_a_row_for_each(column):
    """Its last row has no mirror, and so is a one-way road."""
    rows = "1,1,2,1,60,900,0 / 2,2,1,1,60,900,0 / 3,2,3,1,60,900,0"
    result, said = trip(town(link=f"{LINKS},{column} / {rows}"), 1, 3)
    assert ends_of(result) == [(1, 2), (2, 1), (2, 3)]
    assert "mirror each other" in said and "every row" in said


def test_the_two_directions_of_a_road_may_differ_in_class():
    rows = "1,1,2,1,60,900,0,ramp / 2,2,1,1,60,900,0,local"
    assert trip(town(link=f"{LINKS},directed,facility_type / {rows}"), 1, 2)[0].sizes["link"] == 2


def test_two_mirrored_rows_leave_the_other_two_way_rows_alone():
    rows = "1,1,2,1,60,900,0 / 2,2,1,1,60,900,0 / 3,2,3,1,60,900,0 / 4,3,4,1,60,900,1"
    result, said = trip(town(link=f"{LINKS},directed / {rows}"), 1, 3)
    assert ends_of(result) == [(1, 2), (2, 1), (2, 3), (3, 2), (3, 4)]
    assert "2 two-way rows mirror each other (line 2, 3), so each of them" in said


@pytest.mark.parametrize(
    ("column", "rows", "links"),
    [
        ("name", "1,1,2,1,60,900,0,Mill / 2,2,1,3,60,900,0,Loop", 4),
        ("allowed_uses", "1,1,2,1,60,900,0,auto / 2,2,1,1,60,900,0,walk", 2),
        (
            "geometry",
            '1,1,2,1,60,900,0,"LINESTRING (0 0, 1 1, 2 0)" / '
            '2,2,1,1,60,900,0,"LINESTRING (2 0, 1 -1, 0 0)"',
            4,
        ),
    ],
)
def test_two_different_roads_between_two_nodes_are_no_mirrors(column, rows, links):
    result, said = trip(town(link=f"{LINKS},directed,{column} / {rows}"), 2, 1)
    assert (result.sizes["link"], said) == (links, "")


# Lanes and capacities of 0

TRIPS = "origin,destination,trips / 1,3,3000"


@pytest.mark.parametrize("planned", ["0,1", "1000,0", "0,0", ",0"])
def test_a_link_without_capacity_is_closed_and_can_be_built(planned):
    """Building gives two equal routes. Widening would leave 3,000 on one of capacity 1,500."""
    rows = f"1,1,2,1,60,1000,1 / 2,2,3,1,60,1000,1 / 3,1,3,2,60,{planned}"
    network, said = heard(pigou.read_network, town(link=f"{LINKS},lanes / {rows}", demand=TRIPS))
    assert "link 3 has 0 lanes or a capacity of 0" in said
    assert pigou.assign(network).flow.sel(link=3).item() == 0
    assert pigou.add_capacity(network, budget=1000).added.sel(link=3) == 1000
    assert pigou.assign(network.with_links([3], capacity=1000)).flow.sel(link=3) == approx(
        1500, 0.01
    )


def test_a_link_without_capacity_is_closed_though_no_flow_slows_it():
    result, _ = trip(town(link=f"{LINKS},alpha / 1,1,2,5,60,900,0 / 2,1,2,1,60,0,0"), 1, 2)
    assert result.total_time.item() == approx(5)


@pytest.mark.parametrize("stub", ["2,1,2,,,0", "2,1,9,1,60,0"])
def test_a_closed_row_without_a_length_or_a_known_node_is_left_out(stub):
    result, _ = trip(town(link=f"{LINKS} / 1,1,2,5,60,900 / {stub}", node="node_id / 1 / 2"), 1, 2)
    assert result.link.values.tolist() == [1]


@pytest.mark.parametrize(
    ("cells", "capacities"),
    [
        (("0,2", "0,1"), [4400, 2200]),
        (("0,2", ",1"), [4400, 2200]),
        (("1500,0", "1000,0"), [1500, 1000]),
    ],
)
def test_a_whole_column_of_zeros_is_unknown(cells, capacities):
    rows = "1,1,2,1,60,{},freeway / 2,2,3,1,60,{},freeway".format(*cells)
    result, said = trip(town(link=f"{LINKS},lanes,facility_type / {rows}"), 1, 3)
    assert result.capacity.values[:, 0].tolist() == capacities
    assert "is 0 or empty on every road" in said


def test_one_zero_among_empty_capacities_closes_its_road():
    rows = "1,1,2,5,60, / 2,1,2,1,60,0 / 3,2,3,1,60,"
    assert trip(town(link=f"{LINKS} / {rows}"), 1, 3)[0].total_time.item() == approx(6)


@pytest.mark.parametrize("connector", [",0", "0,0", "9000,0", "0,1"])
@pytest.mark.parametrize(
    ("kind", "nodes"),
    [
        ("centroid_connector", "node_id / 1 / 2 / 3 / 4"),
        ("9", "node_id,is_centroid / 1,1 / 2,0 / 3,1 / 4,0"),
        ("9", "node_id,zone_id / 1,1 / 2, / 3,3 / 4,"),
    ],
)
def test_connectors_without_lanes_still_connect(connector, kind, nodes):
    rows = f"1,1,2,1,60,{connector},{kind} / 2,2,4,5,60,900,2,1 / 3,4,3,1,60,{connector},{kind}"
    result, said = trip(town(link=f"{LINKS},lanes,facility_type / {rows}", node=nodes), 1, 3)
    assert result.total_time.item() == approx(7)
    assert "on 2 connectors" in said


# Uses


def takes_the_short_way(column, long, short, **tables):
    links = f"{LINKS},{column} / 1,1,2,5,60,900,{long} / 2,1,2,1,60,900,{short}"
    result, said = trip(town(link=links, **tables), 1, 2)
    return result.total_time.item() == approx(1), said


@pytest.mark.parametrize("short", ['"p,b"', "pb", "P"])
@pytest.mark.parametrize(
    "tables",
    [
        {"use_definition": "use,description,pce / c,car,1 / p,pedestrian,0 / b,bike,0"},
        {"use_definition": "use,pce / c,1 / p,0"},
        {"use_group": "mode,description / c,car / p,Pedestrians / b,bike"},
    ],
)
def test_cars_stay_off_a_path_whose_use_p_is_defined_as_pedestrian(short, tables):
    assert takes_the_short_way("allowed_uses", "c", short, **tables) == (False, "")


def test_the_use_p_is_a_passenger_car_unless_cars_have_another_name():
    assert takes_the_short_way("allowed_uses", "all", "p") == (True, "")
    is_taken, said = takes_the_short_way("allowed_uses", "c", "p")
    assert not is_taken and "p is read as pedestrian" in said
    uses = "use,description / p,passenger car / c,cyclists"
    assert takes_the_short_way("allowed_uses", "c", "p", use_definition=uses) == (True, "")


def test_a_letter_that_is_defined_as_a_truck_reserves_its_link():
    uses = "use,description / k,car / t,heavy trucks"
    is_taken, said = takes_the_short_way("allowed_uses", "kt", "t", use_definition=uses)
    assert not is_taken and "link 2 is closed to cars" in said


@pytest.mark.parametrize("kind", ["light_rail", "Railway", "tram", "subway", "busway", "runway"])
def test_cars_keep_off_tracks(kind):
    assert takes_the_short_way("facility_type", "local", kind) == (False, "")
