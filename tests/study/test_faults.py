"""What survives when a run goes wrong."""

import errno
import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from support.places import DATA

import pigou
from pigou.io import store
from pigou.io.chunks import Chunked
from pigou.study.scenario import Scenario

STUDY = f"""
[network]
path = {json.dumps(str(DATA / "figure4"))}
[assign]
gap = 1e-12
[sweep]
"network.demand_scale" = {{ from = 0.5, to = 1.0, step = 0.1 }}
"""

KILLED = """
import itertools, os, pathlib, signal, sys
from pigou.cli.main import main

calls, write = itertools.count(), pathlib.Path.write_bytes

def torn(path, data):
    if next(calls) == int(sys.argv[1]):
        write(path, data[:5])
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return write(path, data)

pathlib.Path.write_bytes = torn
main(["run", "study.toml"])
"""


@pytest.fixture
def whole(command):
    Path("study.toml").write_text(STUDY)
    return pigou.run_study("study.toml")


def assert_partial_then_whole(command, whole, least):
    partial = xr.open_zarr("study.zarr", consolidated=False).load()
    done = partial.finished.values
    assert least <= done.sum() < len(done)
    for index in np.flatnonzero(done):
        assert partial.flow.values[index] == approx(whole.flow.values[index])
    assert not partial.converged.values[~done].any()
    assert "PARTIAL" in command("show", "study.zarr").out
    assert command("run", "study.toml").code == 0
    assert xr.open_zarr("study.zarr", consolidated=False).flow.values == approx(whole.flow.values)


@pytest.mark.parametrize(("writes", "least"), [(7, 0), (75, 2)])
def test_the_client_is_killed_during_a_write(command, whole, writes, least):
    assert subprocess.run([sys.executable, "-c", KILLED, str(writes)], check=False).returncode
    assert_partial_then_whole(command, whole, least)


def test_a_write_fails(command, whole, monkeypatch):
    calls, write = itertools.count(), Chunked.write

    def full(*arguments):
        if next(calls) == 75:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(*arguments)

    monkeypatch.setattr(Chunked, "write", full)
    ran = command("run", "study.toml")
    assert (ran.code, "No space left" in ran.err) == (3, True)
    assert_partial_then_whole(command, whole, 2)


def test_a_failed_write_leaves_the_old_single_result(command, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    command("assign", DATA / "figure4", "--out", "a.zarr")
    monkeypatch.setattr(xr.Dataset, "to_zarr", full)
    assert command("assign", DATA / "figure4", "--demand-scale", 2, "--out", "a.zarr").code == 3
    assert xr.open_zarr("a.zarr", consolidated=False).total_trips == 500


def test_one_scenario_raises(command, whole, monkeypatch):
    solve = Scenario.solve

    def faulty(scenario, *chain):
        return 1 / 0 if scenario.network.demand.trips.sum() == 350 else solve(scenario, *chain)

    with monkeypatch.context() as patch:
        patch.setattr(Scenario, "solve", faulty)
        ran = command("run", "study.toml")
    assert ran.code == 3
    assert "0.7 failed: ZeroDivisionError" in ran.out
    assert np.isnan(xr.open_zarr("study.zarr", consolidated=False).total_time[2])
    assert_partial_then_whole(command, whole, 5)
    assert not any(xr.open_zarr("study.zarr", consolidated=False).error.values.tolist())


def test_two_runs_on_one_store(command, whole):
    with store.claim("study.zarr"):
        other = subprocess.run(
            [sys.executable, "-m", "pigou", "run", "study.toml"], capture_output=True, check=False
        )
    assert (other.returncode, b"another run is writing" in other.stderr) == (2, True)
    assert command("run", "study.toml").code == 0


def test_out_never_deletes_what_is_not_a_store(command, whole):
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep")
    xr.Dataset({"a": 1}).to_zarr("other.zarr", consolidated=False)
    for out in ("mine", "other.zarr", "study.toml", "."):
        assert command("run", "study.toml", "--out", out).code == 2
    assert xr.open_zarr("other.zarr", consolidated=False).a == 1
    command("run", "study.toml")
    Path("mine/notes.txt").rename("study.zarr/notes.txt")
    command("run", "study.toml", "--set", "assign.memory=1")
    assert Path("study.zarr/notes.txt").read_text() == "keep"
