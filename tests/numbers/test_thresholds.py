"""Both sides of each threshold that users read."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pigou

MONDAY, FRIDAY, SATURDAY, SUNDAY = (f"2024-03-{day:02}" for day in (4, 8, 9, 10))


def one_road(trips=100):
    """It takes 10 minutes at any flow."""
    links = {"tail": [1], "head": 2, "free_time": 10, "length": 5, "alpha": 0}
    return pigou.Network.from_tables(links, {"origin": [1], "destination": [2], "trips": [trips]})


def warnings_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return " ".join(str(warning.message) for warning in caught)


def write_road(trips=100, **columns):
    """One link from 1 to 2, in which `pigou check` finds nothing wrong unless columns change."""
    usual = {"tail": [1], "head": 2, "free_time": 10, "length_km": 10, "link_capacity": 1000}
    pd.DataFrame(usual | columns).to_csv("link.csv", index=False)
    Path("demand.csv").write_text(f"origin,destination,trips\n1,2,{trips}")


# Reliability over days


@pytest.mark.parametrize(("factor", "share", "links"), [(1.494, "100%", 0), (1.496, "0%", 1)])
def test_a_link_is_reliable_if_its_lottr_rounds_below_one_and_a_half(command, factor, share, links):
    write_road(alpha=0)
    ran = command("assign_daily", "link.csv", "--incidents", f"0.3:1:{factor}")
    summary = " ".join(ran.out.split())
    assert f" {share} of all travel is on reliable roads" in summary
    assert f"Links with a LOTTR of 1.5 or more {links} " in summary


@pytest.mark.parametrize(
    ("slow_days", "lottr", "planning_time_index"),
    [(0.049, 1, 1), (0.051, 1, 3), (0.199, 1, 3), (0.201, 3, 3), (0.499, 3, 3), (0.501, 1, 3)],
)
def test_days_are_cut_at_the_50th_80th_and_95th_percentile(slow_days, lottr, planning_time_index):
    road = one_road().with_states([1 - slow_days, slow_days], time=[1, 3])
    result = pigou.assign_daily(road, pairs=[[1, 2]])
    assert result.lottr.item() == approx(lottr)
    assert result.pair_lottr.item() == approx(lottr)
    assert result.planning_time_index.item() == approx(planning_time_index)
    assert result.pair_planning_time_index.item() == approx(planning_time_index)


# The federal rule, 23 CFR 490


def probe(seconds, stamps=None):
    """By default, a reading each weekday at seven."""
    if stamps is None:
        stamps = pd.date_range(f"{MONDAY} 07:00", periods=len(seconds), freq="B")
    readings = {"tmc": 1, "timestamp": stamps, "travel_time_seconds": seconds}
    segments = {"tmc": [1], "miles": 1, "f_system": 1, "aadt": 1000}
    return pigou.fit_states(one_road(), observations=readings, segments=segments)


@pytest.mark.parametrize(("slow", "lottr", "reliable"), [(1494, 1.49, True), (1495, 1.5, False)])
def test_a_segment_is_reliable_if_its_lottr_rounds_below_one_and_a_half(slow, lottr, reliable):
    result = probe([1000, 1000, slow])
    assert result.lottr.sel(period="am_peak").item() == lottr
    assert result.segment_reliable.item() == reliable
    assert result.interstate_reliable_share.item() == reliable


@pytest.mark.parametrize(
    ("slow_readings", "lottr", "tttr"),
    [(5, 1, 1), (6, 1, 3), (20, 1, 3), (21, 3, 3), (50, 3, 3), (51, 1, 1)],
)
def test_readings_are_cut_at_the_50th_80th_and_95th_percentile(slow_readings, lottr, tttr):
    result = probe([60] * (100 - slow_readings) + [180] * slow_readings).sel(period="am_peak")
    assert (result.lottr.item(), result.tttr.item()) == (lottr, tttr)


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        ("overnight", f"{MONDAY} 00:00", f"{MONDAY} 05:59"),
        ("am_peak", f"{MONDAY} 06:00", f"{FRIDAY} 09:59"),
        ("midday", f"{MONDAY} 10:00", f"{FRIDAY} 15:59"),
        ("pm_peak", f"{MONDAY} 16:00", f"{FRIDAY} 19:59"),
        ("overnight", f"{FRIDAY} 20:00", f"{SATURDAY} 05:59"),
        ("weekend", f"{SATURDAY} 06:00", f"{SUNDAY} 19:59"),
        ("overnight", f"{SUNDAY} 20:00", f"{SUNDAY} 23:59"),
    ],
)
def test_a_period_holds_its_first_and_last_minute(period, first, last):
    tttr = probe([60, 120], [first, last]).tttr.squeeze("segment")
    assert tttr.to_series().dropna().to_dict() == {period: 2}


def test_slow_begins_at_a_quarter_above_the_median_and_jammed_at_twice():
    result = probe([1000] * 6 + [1249, 1250, 1999, 2000])
    assert result.state_name.values.tolist() == ["normal", "slow", "jammed"]
    assert result.probability.values[0] == approx([0.7, 0.2, 0.1])


def test_the_picture_of_segments_marks_one_and_a_half():
    (axes,) = pigou.plot(probe([60, 60, 70]), "segments").axes
    (mark,) = (line for line in axes.lines if line.get_label() == "unreliable from here")
    assert list(mark.get_xdata()) == [1.5, 1.5]


# Counts. A flow of 125 against a count of 75 has a GEH of sqrt(2 * 50² / 200), which is 5.


@pytest.mark.parametrize(("count", "share"), [(75.1, "100%"), (75, "0%")])
def test_a_geh_is_good_below_five(command, count, share):
    write_road(trips=125)
    Path("counted.csv").write_text(f"link,count\n1,{count}")
    summary = command("assign", "link.csv", "--counts", "counted.csv").out
    assert f"Of 1 counted link, {share} have a GEH below 5; the usual aim is 85%." in summary


def test_the_band_in_the_picture_of_counts_ends_at_a_geh_of_five():
    result = pigou.assign(one_road(), counts={"link": [1], "count": [90]})
    (axes,) = pigou.plot(result, "counts").axes
    (band,) = (shape for shape in axes.collections if shape.get_label() == "GEH below 5")
    edge = band.get_paths()[0].vertices
    counted, modelled = edge[edge[:, 1] > 0].T
    assert np.sqrt(2 * (modelled - counted) ** 2 / (modelled + counted)) == approx(5)


def test_a_volume_group_begins_at_its_least_count():
    """From 5,000 on, these are Virginia's bands."""
    bands = [250, 500, 1000, 2500, 5000, 10_000, 15_000, 20_000, 30_000, 50_000, 60_000]
    counts = [count for band in bands for count in (band - 1, band)]
    nodes = np.arange(len(counts))
    links = {"tail": nodes, "head": nodes + 1, "free_time": 1, "alpha": 0}
    chain = pigou.Network.from_tables(links, {"origin": [0], "destination": [1], "trips": [1]})
    result = pigou.assign(chain, counts={"link": nodes + 1, "count": counts})
    assert result.volume_group.values.tolist() == [0, *bands]
    assert result.volume_group_counted_links.values.tolist() == [1] + [2] * 10 + [1]


# The findings of `pigou check`


def minutes(time, km=None):
    """A link of that time, by default at 30 km/h."""
    return {"free_time": time, "length_km": km or time / 2}


def an_hour_given_as(time):
    return {"free_time": time, "speed": 1, "length_km": 1}


def two_lanes_of(capacity):
    return {"lanes": 2, "link_capacity": 2 * capacity}


@pytest.mark.parametrize(
    ("finding", "fine", "wrong"),
    [
        ("the median link takes 0.029 minutes", minutes(0.031), minutes(0.029)),
        ("the median link takes 60.1 minutes", minutes(59.9), minutes(60.1)),
        ("the median free speed is 2.94 km/h", minutes(10, km=0.51), minutes(10, km=0.49)),
        ("the median free speed is 201 km/h", minutes(10, km=33.2), minutes(10, km=33.5)),
        ("lengths look like feet or metres", minutes(30, km=50), minutes(30, km=51)),
        ("they look like hours", an_hour_given_as(0.79), an_hour_given_as(0.81)),
        ("they look like hours", an_hour_given_as(1.26), an_hour_given_as(1.24)),
        ("wide road has a capacity of 3,001", two_lanes_of(3000), two_lanes_of(3001)),
        ("over five times more trips", {"trips": 4999}, {"trips": 5001}),
        ("Far past capacity: link 1", {"trips": 4999}, {"trips": 5001}),
    ],
)
def test_a_finding_begins_at_its_threshold(command, finding, fine, wrong):
    write_road(**fine)
    assert "Nothing looks wrong." in command("check", "link.csv").out
    write_road(**wrong)
    assert finding in command("check", "link.csv").out


@pytest.mark.parametrize(("hours", "is_unlikely"), [(0.99, False), (1.01, True)])
def test_an_hour_is_the_longest_likely_link_in_hours_too(command, hours, is_unlikely):
    Path("one_net.tntp").write_text(f"<END OF METADATA>\n1 2 1000 30 {hours} 0.15 4 0 0 1 ;")
    ran = command("check", "one_net.tntp", "--time-unit", "hours", "--length-unit", "mile")
    assert ran.code == 0
    assert ("Unlikely units" in ran.out) == is_unlikely


# Warnings and refusals of the models


def fit(speeds):
    readings = {"link": 1, "state": "normal", "speed": speeds}
    return pigou.fit_states(one_road(), observations=readings, families=["normal"])


def test_a_speed_is_possible_above_0_and_up_to_250():
    with pytest.warns(pigou.InputWarning, match=r"2 impossible \(row 0, 1\)"):
        fit([0, 250.1, 0.1, 250, *range(20, 30)])


def test_a_family_is_fitted_to_ten_readings():
    assert fit(range(20, 30)).best_family.item() == "normal"
    with pytest.warns(pigou.InputWarning, match="no family was fitted"):
        fit(range(20, 29))


def test_probabilities_may_miss_one_only_by_rounding():
    thirds = one_road().with_states([0.333333] * 3, time=[1, 2, 3])
    assert pigou.assign(thirds).probability.values[0] == approx([1 / 3] * 3, abs=1e-12)
    with pytest.raises(pigou.InputError, match="sum to 0.9999"):
        one_road().with_states([0.3333] * 3)


def u_turn_warning(closed, other_incidents):
    """A trip waits for the link 2-3 by going back to 1, so it makes `closed / (1 - closed)` loops.

    Each loop has two U-turns. Its last link has incidents that no loop can dodge.
    """
    links = {"tail": [1, 2, 2, 3], "head": [2, 1, 3, 4], "free_time": 1, "capacity": 1, "alpha": 0}
    roads = pigou.Network.from_tables(links, {"origin": [1], "destination": [4], "trips": [1]})
    roads = roads.with_states([1 - closed, closed], capacity=[1, 0], links=[3])
    roads = roads.with_states([1 - other_incidents, other_incidents], time=[1, 1.1], links=[4])
    return "rests on U-turns" in warnings_of(pigou.assign, roads)


def test_a_result_warns_past_two_u_turns_in_a_hundred_trips():
    assert not u_turn_warning(closed=0.0098, other_incidents=0.5)  # 0.0198 U-turns
    assert u_turn_warning(closed=0.01, other_incidents=0.5)  # 0.0202


def test_a_result_warns_past_one_u_turn_for_ten_incidents():
    """A trip makes 0.01005 U-turns, and meets 0.005 incidents beside the others."""
    assert not u_turn_warning(closed=0.005, other_incidents=0.097)
    assert u_turn_warning(closed=0.005, other_incidents=0.094)


@pytest.mark.parametrize(("step", "is_alerted"), [(10.19, False), (10.22, True)])
def test_a_route_alerts_if_its_step_adds_two_percent(command, step, is_alerted):
    """The link takes 10 minutes, and so one step: 0.19 / 10.19 is 1.9%, and 0.22 / 10.22 2.2%."""
    write_road()
    ran = command("route", "link.csv", "--origin", 1, "--destination", 2, "--step", step)
    assert ran.code == 0
    assert ("Each link takes at least one step" in ran.out) == is_alerted
