"""Trips as spreadsheets and surveys list them."""

import pytest
from support.files import heard, town

import pigou

pytestmark = pytest.mark.usefixtures("here")

LINKS = "tail,head,free_time,capacity / 1,2,2,900 / 2,1,2,900"


def total_trips(table, links=LINKS, **options):
    network, said = heard(pigou.read_network, town(link=links, demand=table), **options)
    return pigou.assign(network).total_trips.item(), said


@pytest.mark.parametrize("name", ["trip_id", "TripID", "id", "", "person_id", "departure_time"])
def test_each_row_of_a_list_of_trips_is_one_trip(name):
    trips, said = total_trips(f"{name},origin,destination / 1001,1,2 / 1007,2,1 / 1003,1,2")
    assert trips == 3 and "each row counts as one trip" in said


def test_a_column_that_numbers_the_rows_is_doubted_unless_it_is_named():
    table = "nummer,o,d / 1,1,2 / 2,2,1 / 3,1,2 / 4,1,2"
    assert "seems to number the rows" in total_trips(table)[1]
    assert total_trips(table, matrix="nummer") == (10, "")


@pytest.mark.parametrize("table", ["trip_id,o,d,trips / 1001,1,2,5", "o,d,cars / 1,2,5"])
def test_a_column_of_trips_still_counts(table):
    assert total_trips(table) == (5, "")


@pytest.mark.parametrize("label", ["Grand Total", "Total", "All", "Gesamtergebnis", "总计"])
def test_the_totals_of_a_pivot_table_are_no_trips(label):
    table = f"Row Labels,1,2,{label} / 1,,10,10 / 2,20,,20 / {label},20,10,30"
    assert total_trips(f"Sum of trips,Column Labels,, / {table}") == (30, "")


def test_the_subtotals_of_a_long_table_are_no_trips():
    table = "o,d,trips / 1,2,10 / 1 Total,,10 / 2,1,20 / 2 Total,,20 / Grand Total,,30"
    assert total_trips(table) == (30, "")


def test_a_last_zone_with_a_name_is_still_a_zone():
    links = f"{LINKS} / 2,port,2,900"
    assert total_trips("zone,1,2,port / 1,,10,4 / 2,20,,1 / port,,,", links) == (35, "")
