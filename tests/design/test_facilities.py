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


def bpr(free_time, capacity, flow, alpha=0.5):
    return free_time * (1 + alpha * (flow / capacity) ** 4)


def lanes_beside_a_narrow_road(capacities, trips, narrow=500):
    """Lanes of 10 miles and 10 minutes. The last link is the road without a toll."""
    links = {"tail": 1, "head": 2, "length": 10, "alpha": 0.5}
    links |= {"free_time": [10] * len(capacities) + [11], "capacity": [*capacities, narrow]}
    return pigou.Network.from_tables(links, {"o": [1], "d": [2], "trips": [trips]})


LOAD_AT_45 = ((60 / 45 - 1) / 0.5) ** 0.25  # flow over capacity


@pytest.mark.parametrize(
    ("capacities", "factors", "trips"),
    [([3600], [1, 0.8], 4000), ([3600], [1, 0.8, 0.5, 0.3], 4000), ([2000, 1500], [1, 0.7], 4200)],
)
@pytest.mark.parametrize("coin", [None, 0.25])
def test_tolls_that_push_traffic_onto_one_another_settle(capacities, factors, trips, coin):
    """Each lane's flow is known in each state, so each toll is the narrow road's extra time."""
    lanes = list(range(1, len(capacities) + 1))
    roads = lanes_beside_a_narrow_road(capacities, trips).with_states(
        [1 / len(factors)] * len(factors), capacity=factors, links=lanes
    )
    on_lanes = sum(capacities) * np.mean(factors) * LOAD_AT_45
    toll = bpr(11, 500, trips - on_lanes) - 600 / 45
    facilities = [{"links": [link], "min_speed": 45} for link in lanes]
    result = pigou.price(roads, facilities=facilities, coin=coin)
    expected = coin * np.ceil(toll / coin) if coin else toll
    assert result.facility_state_toll.values == approx(expected, 1e-4)
    assert result.facility_holds.all()


def test_a_search_that_stops_short_does_not_say_that_no_toll_will_do(monkeypatch):
    monkeypatch.setattr("pigou.design.tolls.speeds._MOST_ROUNDS", 0)
    with pytest.warns((pigou.InputWarning, pigou.ConvergenceWarning)):
        result = pigou.price(ROADS, facilities=lane(min_speed=48))
    assert "stopped short" in result.attrs["warnings"]
    assert "no toll can" not in result.attrs["warnings"]
    assert not result.converged and not result.facility_holds.item()


def test_lanes_that_carry_all_trips_cannot_both_hold_their_speed():
    links = {"tail": 1, "head": 2, "length": 10, "free_time": [10, 10], "capacity": 1000}
    roads = pigou.Network.from_tables(links, {"o": [1], "d": [2], "trips": [3000]})
    facilities = [{"links": [link], "min_speed": 55} for link in (1, 2)]
    with pytest.warns(pigou.InputWarning, match="no toll can hold"):
        result = pigou.price(roads, facilities=facilities)
    assert result.facility_holds.sum() == 1
    assert result.facility_speed.max() == approx(55, 1e-4)


def slow_entrance(alpha):
    """A mile that takes twice as long in one state of ten, and then nine more. Or else 20."""
    links = {"tail": [1, 2, 1], "head": [2, 3, 3], "free_time": [1, 9, 20], "length": [1, 9, 10]}
    links |= {"capacity": 1000, "alpha": [0, alpha, 0], "beta": 1}
    roads = pigou.Network.from_tables(links, {"o": [1], "d": [3], "trips": [1000]})
    return roads.with_states([0.9, 0.1], time=[1, 2], links=[1])


@pytest.mark.parametrize("scheme", ["responsive", "flat"])
def test_a_facility_is_judged_by_all_of_its_links(scheme):
    facilities = [{"links": [1, 2], "min_speed": 45}]
    result = pigou.price(slow_entrance(0), scheme=scheme, facilities=facilities)
    assert result.facility_speed.item() == approx(600 / 10.1)
    assert result.facility_holds.item() and result.facility_toll.item() == 0


def test_a_state_whose_own_toll_cannot_hold_the_speed_shares_one():
    """The nine miles may take 600 / 45 - 2 minutes, and the toll is paid on both links."""
    with pytest.warns(pigou.InputWarning, match="charges one toll in all states"):
        result = pigou.price(slow_entrance(1), facilities=[{"links": [1, 2], "min_speed": 45}])
    assert result.facility_state_toll.values == approx((20 - (600 / 45 - 1)) / 2, 1e-4)
    assert result.facility_holds.item()


def test_a_link_that_may_close_counts_in_full_while_it_is_open():
    roads = slow_entrance(0).with_states([0.5, 0.5], capacity=[1, 0], time=[3, 3], links=[1])
    result = pigou.price(roads, scheme="flat", facilities=[{"links": [1, 2], "min_speed": 45}])
    assert result.facility_speed.item() == approx(600 / 12)


@pytest.mark.parametrize("coin", [0.05, 0.1, 0.25, 1])
def test_a_rounded_toll_is_the_better_of_its_neighbours(coin):
    links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000, "length": 10}
    roads = pigou.Network.from_tables(links, {"o": [1], "d": [2], "trips": [1500]})
    facilities = [{"links": [1], "per": "length"}]
    result = pigou.price(roads, facilities=facilities, coin=coin, value_of_time=0.32)
    totals = [
        pigou.assign(roads, tolls={1: 10 * coin * coins}, value_of_time=0.32).total_time.item()
        for coins in range(5)
    ]
    assert result.total_time == approx(min(totals), 1e-4)
