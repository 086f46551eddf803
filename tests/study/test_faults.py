"""What survives when a run goes wrong."""

import errno
import itertools
import json
import signal
import subprocess
import sys
from pathlib import Path

import filelock
import numpy as np
import pytest
import xarray as xr
from pytest import approx
from support import kills, samples
from support.places import DATA

import pigou
from pigou.runtime import checkpoint, fan, progress
from pigou.store import chunks, store, sweeps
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
import itertools, os, signal, sys
from pigou.cli.main import main
from pigou.store import chunks
from pigou.store import sweeps
from pigou.runtime import fan

fan.BATCH_SECONDS, sweeps._MOST_WAITING_BYTES = 0, 0
calls, write = itertools.count(), chunks.write_flushed

def torn(path, data, checksum):
    if path.parts[-3:-1] == ("study.zarr", sys.argv[1]) and next(calls) == 3:
        write(path, data[:5])
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    write(path, data, checksum)

chunks.write_flushed = torn
main(["run", "study.toml", "--threads", "1"])
"""


@pytest.fixture
def one_at_a_time(monkeypatch):
    """Each scenario is written as it ends."""
    monkeypatch.setattr(fan, "BATCH_SECONDS", 0)
    monkeypatch.setattr(sweeps, "_MOST_WAITING_BYTES", 0)


def no_space(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def whole(command):
    Path("study.toml").write_text(STUDY)
    return pigou.run_study("study.toml")


def assert_partial_then_whole(command, whole, least):
    partial = xr.open_zarr("study.zarr", consolidated=False).load()
    done = partial.finished.values
    assert least <= done.sum() < len(done)
    for index in np.flatnonzero(done | partial.converged.values):
        assert partial.flow.values[index] == approx(whole.flow.values[index])
    assert "PARTIAL" in command("show", "study.zarr").out
    assert command("run", "study.toml").code == 0
    assert xr.open_zarr("study.zarr", consolidated=False).flow.values == approx(whole.flow.values)


@pytest.mark.parametrize("variable", ["flow", "finished"])
def test_the_client_is_killed_during_a_write(command, whole, variable):
    assert subprocess.run([sys.executable, "-c", KILLED, variable], check=False).returncode
    assert_partial_then_whole(command, whole, 3)


def test_kills_at_random_moments_change_no_result(tmp_path):
    assert kills.kill_clients(tmp_path, kills=3, seed=0) == 3


def test_the_disk_fills(command, whole, monkeypatch, one_at_a_time):
    calls, write = itertools.count(), chunks.write_flushed

    def filling(path, *parts):
        (no_space if path.parent.name == "flow" and next(calls) == 2 else write)(path, *parts)

    monkeypatch.setattr(chunks, "write_flushed", filling)
    ran = command("run", "study.toml", "--threads", 1)
    assert (ran.code, "study.zarr: cannot be written (No space left" in ran.err) == (3, True)
    assert_partial_then_whole(command, whole, 2)


def test_a_failed_write_leaves_the_old_single_result(command, monkeypatch):
    command("assign", DATA / "figure4", "--out", "a.zarr")
    monkeypatch.setattr(chunks, "write_flushed", no_space)
    assert command("assign", DATA / "figure4", "--demand-scale", 2, "--out", "a.zarr").code == 3
    assert xr.open_zarr("a.zarr", consolidated=False).total_trips == 500


def test_a_read_only_folder_is_named(command, whole, monkeypatch):
    def refused(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    command("run", "study.toml")
    monkeypatch.setattr(filelock.FileLock, "acquire", refused)
    ran = command("run", "study.toml", "--set", "assign.memory=1")
    assert (ran.code, "study.zarr: cannot be written (Read-only" in ran.err) == (2, True)
    assert "6 of 6 scenarios solved" in command("show", "study.zarr").out


def test_a_scenario_is_on_disk_before_it_counts_as_finished(command, whole, monkeypatch):
    order, write = [], chunks.write_flushed
    monkeypatch.setattr(chunks, "write_flushed", lambda p, *x: (order.append(p), write(p, *x)))
    command("run", "study.toml")
    assert order[-1].parent.name == "finished"
    assert {"flow", "converged"} <= {path.parent.name for path in order}


def test_sigterm_saves_what_is_finished(command, whole, monkeypatch):
    def watch(fraction, text):
        if text.startswith("2 of"):
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(fan, "BATCH_SECONDS", 0)
    with progress.watched_by(watch), pytest.raises(KeyboardInterrupt):
        pigou.run_study("study.toml", "study.zarr", threads=1)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert_partial_then_whole(command, whole, 2)


@pytest.mark.parametrize("harm", [lambda data: data[:-9], lambda data: b"x" + data[1:]])
def test_a_damaged_checkpoint_is_discarded_with_a_message(tmp_path, monkeypatch, caplog, harm):
    monkeypatch.setattr(checkpoint, "SECONDS", 0)
    with checkpoint.saving_to(tmp_path, "a"):
        checkpoint.offer("b", lambda: b"how far the work has come")
    with checkpoint.saving_to(tmp_path, "a"):
        assert checkpoint.recall("b") == b"how far the work has come"
    (tmp_path / "a-b").write_bytes(harm((tmp_path / "a-b").read_bytes()))
    with checkpoint.saving_to(tmp_path, "a"):
        assert checkpoint.recall("b") is None
    assert "checkpoint is damaged" in caplog.text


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


def test_a_damaged_store_of_fit_states_is_refused(tmp_path):
    path = samples.store("fit_states", tmp_path)
    city = pigou.read_network(DATA / "city")
    assert city.with_states(file=path).states.uncertain.any()
    chunk = next(
        file
        for file in (path / "time_factor").rglob("*")
        if file.name != "zarr.json" and file.is_file()
    )
    chunk.unlink()
    with pytest.raises(pigou.InputError, match="time_factor.*Copy it again"):
        city.with_states(file=path)
