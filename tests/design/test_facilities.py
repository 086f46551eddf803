"""Shared tolls, against closed forms and grids."""

import numpy as np
import pytest
from pytest import approx

import pigou

# Ten miles of express lane in two links, which take 10 (1 + x / 1000), beside a road of 30 minutes.
LINKS = {
    "link": ["a", "b", "free"],
    "tail": [1, 2, 1],
    "head": [2, 3, 3],
    "length": [4, 6, 10],
    "free_time": [4, 6, 30],
    "capacity": 1000,
    "alpha": [1, 1, 0],
    "beta": 1,
}
ROADS = pigou.Network.from_tables(LINKS, {"o": [1], "d": [3], "trips": [3000]})


def lane(**keys):
    return [{"name": "lane", "links": ["a", "b"], **keys}]


@pytest.mark.parametrize(
    ("keys", "options", "toll"),
    [
        ({}, {}, 5),  # the optimum has x = 1000, and a toll of 10 in all
        ({"per": "length"}, {"value_of_time": 0.2}, 0.2),
        ({"max_toll": 3}, {}, 3),
        ({"min_toll": 7}, {"scheme": "flat"}, 7),
        ({"per": "length", "min_speed": 48}, {}, 1.75),  # 12.5 minutes
        ({"per": "length", "min_speed": 48}, {"coin": 0.1}, 1.8),
        ({"min_speed": 15}, {}, 0),
    ],
)
def test_one_facility(keys, options, toll):
    result = pigou.price(ROADS, facilities=lane(**keys), **options)
    assert result.facility_toll.sel(facility="lane") == approx(toll, abs=2e-3 * toll)
    units = [4, 6, 0] if keys.get("per") else [1, 1, 0]
    assert result.toll[:, 0].values == approx(result.facility_toll.item() * np.array(units))
    value = {"value_of_time": options.get("value_of_time")}
    assert pigou.assign(ROADS, tolls=result, **value).total_time == approx(result.total_time.item())


@pytest.mark.parametrize("keys", [{"min_speed": 61}, {"min_speed": 48, "max_toll": 1}])
def test_a_speed_that_no_toll_holds_is_named(keys):
    with pytest.warns(pigou.InputWarning, match="no toll can hold lane"):
        assert not pigou.price(ROADS, facilities=lane(**keys)).facility_holds.item()


def test_the_speed_holds_in_each_state():
    """In state 1 the general road is 30 minutes too, so each toll makes up the lane's lead."""
    roads = ROADS.with_states([0.7, 0.3], capacity=[1, 0.5], links=["a"])
    result = pigou.price(roads, facilities=[{"links": ["a"], "min_speed": 40}])
    assert result.time.sel(link="a").values == approx([6, 6], 1e-4)
    after = result.time.sel(link="b", state=0).item()
    assert result.facility_state_toll.values[0] == approx([30 - 6 - after] * 2, 1e-4)


def test_one_facility_holds_a_speed_while_another_is_set_freely():
    links = {"tail": 1, "head": 2, "length": 10, "free_time": [10, 10, 30], "alpha": [1, 1, 0]}
    roads = pigou.Network.from_tables(
        links | {"capacity": 1000, "beta": 1}, {"o": [1], "d": [2], "trips": [5000]}
    )
    result = pigou.price(roads, facilities=[{"links": [1], "min_speed": 48}, {"links": [2]}])
    assert result.facility_toll.values == approx([17.5, 10], 1e-2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"facilities": lane() * 2}, "same name"),
        ({"facilities": lane(links=["c"])}, r"facilities\[0\]: the network has no link c"),
        ({"facilities": lane(min_toll=2, max_toll=1)}, "no toll lies between"),
        ({"facilities": lane(), "tollable": ["a"]}, "Remove `tollable`"),
    ],
)
def test_bad_facilities(options, words):
    with pytest.raises(pigou.InputError, match=words):
        pigou.price(ROADS, **options)
