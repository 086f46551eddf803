"""Stores of 0.1.0, in which a driver steps into the zone and out until the road is clear."""

import shutil
from pathlib import Path

import pytest
import xarray as xr
from pytest import approx
from support.small import parallel_links

import pigou
from pigou.models import catalog, corrections


@pytest.fixture(autouse=True)
def stores(command):
    shutil.unpack_archive(Path(__file__).with_name("wrong-0.1.0.tar.xz"), filter="data")


def test_a_wrong_result_is_solved_again_and_the_old_one_kept():
    with pytest.warns(pigou.InputWarning, match="earlier release, which drew new states"):
        result = pigou.run_study("one.toml", "one.zarr").load()
    assert result.total_time == approx(2000)
    assert xr.open_zarr("one.previous.zarr", consolidated=False).total_time.values == approx(1000)
    assert pigou.run_study("one.toml", "one.zarr").solve_seconds == result.solve_seconds


def test_only_the_scenarios_that_a_correction_touches_are_solved_again(command):
    before = xr.open_zarr("sweep.zarr", consolidated=False).load()
    assert "holds 1 of them" in command("run", "sweep.toml", "--dry-run").out
    assert "1 result of an earlier release" in command("run", "sweep.toml").err
    after = pigou.run_study("sweep.toml", "sweep.zarr")
    assert after.total_time.values == approx([2000, 2000])
    assert (after.solve_seconds.values == before.solve_seconds.values).tolist() == [False, True]


RISKY = parallel_links(100, (10, 0.1), (15, 0.1), capacity=500, length=1).with_states(
    [0.9, 0.1], time=[1, 2], links=[1]
)
TRUCKS = [{"share": 0.5}, {"share": 0.5, "pce": 2}]
SIGNALS = {"link": [1], "red": 9, "green": 9, "flow": 9}
REVISION_OF_0_2_0 = 14


@pytest.mark.parametrize(
    ("model", "untouched", "change", "fault"),
    [
        ("price", {}, {"tolls": {1: 1}}, "untolled"),
        ("price", {"facilities": [{"links": [1]}]}, {"coin": 1}, "facilities"),
        ("price", {}, {"facilities": [{"links": [1], "min_speed": 1}]}, "facilities"),
        ("price", {}, {"facilities": [{"links": [1, 2]}]}, "facilities"),
        ("price", {"coin": 1}, {"scheme": "expected_capacity"}, "rounded"),
        ("price", {}, {"gap": 1e-3}, "proven"),
        ("price_daily", {}, {"classes": TRUCKS}, "trucks"),
        ("price_daily", {}, {"days": 5}, "margins"),
        ("price_daily", {"informed": False, "days": 5}, {"value_of_reliability": 1}, "proven"),
        ("price_by_value", {"value_of_time": 1, "tollable": [1]}, {"max_evaluations": 1}, "none"),
        ("assign_daily", {"pairs": [[1, 2]]}, {"days": 5}, "margins"),
        ("assign_daily", {"days": "all", "demand_variation": 0.1}, {"pairs": [[1, 2]]}, "trips"),
        ("add_capacity", {"budget": 1}, {"candidates": {"capacity": 500}}, "candidates"),
        ("fit_states", {"signals": SIGNALS}, {"segments": {"tmc": ["A"]}}, "ramps"),
    ],
)
def test_what_touches_the_tolls_and_margins_of_0_2_0(model, untouched, change, fault):
    def faults_of(options):
        checked = catalog.load(model).spec.of(options)
        return " ".join(corrections.faults(model, RISKY, checked, REVISION_OF_0_2_0))

    assert fault not in faults_of(untouched)
    assert fault in faults_of(untouched | change)
