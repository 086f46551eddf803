"""Stores of 0.1.0, in which a driver steps into the zone and out until the road is clear."""

import shutil
from pathlib import Path

import pytest
import xarray as xr
from pytest import approx

import pigou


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
