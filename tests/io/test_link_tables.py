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
