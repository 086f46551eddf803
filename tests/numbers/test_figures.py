"""Figures that are worked by hand, on inputs whose order, unit or clock is not the usual one."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pigou
from pigou.sampling.percentiles import Percentiles

TRIPS = {"origin": [1], "destination": [2], "trips": [100]}


def test_the_times_of_a_dynamic_result_are_on_the_users_clock():
    """The road takes 10 minutes at any flow, so all leave at minute 470 to arrive at 480."""
    links = {"tail": [1], "head": 2, "free_time": 10, "capacity": math.inf}
    network = pigou.Network.from_tables(links, TRIPS)
    result = pigou.assign_dynamic(network, window=[450, 490], target=480, step=5)
    assert result.pair_target.values == approx([480])
    assert result.departures.sel(departure_time=470).values == approx([100])
    assert result.volume.sel(clock=[460, 475]).values.ravel() == approx([0, 100])


@pytest.mark.parametrize(
    ("longest", "margin"),
    [(100, 89 / 40 - 80 / 50), (80, 80 / 50 - 72 / 61)],
    ids=["above", "below"],
)
def test_the_margin_of_a_lottr_reaches_the_farthest_ratio_that_ranks_allow(longest, margin):
    """Of 100 days, the 80th percentile lies from rank 72 to 89, and the median from 40 to 61.

    Those are the exact binomial ranks. A day's time is its rank,
    up to the longest.
    """
    times = np.minimum(np.arange(100.0, 0, -1), longest)
    days = Percentiles(times[:, None], weight=np.full(100, 0.01), draws=100)
    lottr = days.ratio_to_percentile(0.8, base_share=0.5)
    assert (lottr.value.item(), lottr.margin.item()) == approx((1.6, margin))


def readings(segment, speeds):
    """Quarters of an hour on a Monday, from 7:00."""
    stamps = pd.date_range("2024-03-04 07:00", periods=len(speeds), freq="15min")
    return pd.DataFrame({"tmc": segment, "timestamp": stamps.astype(str), "speed": speeds})


def test_truck_speeds_are_timed_over_their_own_segment():
    """Cars fill the trucks' gaps at 60 mph. Trucks have one reading, at 30 mph or at 20."""
    links = {"link": ["a", "b"], "tail": 1, "head": 2, "free_time": [1, 4], "capacity": 1000}
    result = pigou.fit_states(
        pigou.Network.from_tables(links, TRIPS),
        observations=pd.concat([readings("a", [60] * 5), readings("b", [60] * 5)]),
        trucks=pd.concat([readings("b", [20]), readings("a", [30])]),
        segments={"tmc": ["a", "b"], "miles": [1, 4], "f_system": 1, "aadt": 1000},
    )
    assert result.tttr.sel(segment=["a", "b"], period="am_peak").values == approx([2, 3])
    assert result.tttr_index.item() == approx((1 * 2 + 4 * 3) / 5)


def test_the_miles_of_taplite_win_over_its_metres(tmp_path):
    """Two miles at 30 mph take 4 minutes. The link without them has 3 km at 90 km/h."""
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,capacity,length,free_speed,"
        "vdf_length_mi,vdf_free_speed_mph\n"
        "1,1,2,1000,3000,90,2,30\n"
        "2,1,2,1000,3000,90,,\n"
    )
    pd.DataFrame(TRIPS).to_csv(tmp_path / "demand.csv", index=False)
    result = pigou.assign(pigou.read_network(tmp_path))
    assert result.free_time.values == approx([4, 2])
    assert result.length.values == approx([2, 3 / 1.609344])
