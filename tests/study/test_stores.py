"""What a study has computed is never lost, and never trusted when it is damaged or stale."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from support import samples
from support.places import DATA, ROOT

import pigou
from pigou.base.fingerprint import fingerprint
from pigou.store.store import open_store

STUDY = f"""
[network]
path = {json.dumps(str(DATA / "turnpike"))}
[assign]
gap = 1e-10
[sweep]
"network.demand_scale" = [0.8, 1.0, 1.2]
"""


@pytest.fixture
def first(command):
    Path("study.toml").write_text(STUDY)
    return pigou.run_study("study.toml", "study.zarr").load()


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_quick_trials_delete_nothing_and_what_was_set_aside_is_found(command, first):
    trials = [
        pigou.run_study("study.toml", "study.zarr", set={"network.demand_scale": scale}).load()
        for scale in (2.0, 3.0)
    ]
    assert (pigou.run_study("study.toml", "study.zarr").solve_seconds == first.solve_seconds).all()
    again = pigou.run_study("study.toml", "study.zarr", set={"network.demand_scale": 2.0})
    assert again.solve_seconds == trials[0].solve_seconds
    assert len(list(Path().glob("study.previous*"))) == 3


def test_prune_deletes_only_what_was_set_aside(command, first):
    for scale in (2, 3):
        command("run", "study.toml", "--set", f"network.demand_scale={scale}")
    Path("study.previous.zarr/notes.txt").write_text("mine")
    assert "holds 3 results" in command("prune", "study.zarr", "--dry-run").out
    assert "Deleted study.previous-1.zarr" in command("prune", "study.zarr").out
    assert sorted(path.name for path in Path().glob("*.zarr")) == [
        "study.previous.zarr",
        "study.zarr",
    ]


HARMS = {
    "deleted": Path.unlink,
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "emptied": lambda path: path.write_bytes(b""),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("variable", ["total_time", "link", "finished", "inputs_hash"])
def test_damage_is_named_and_then_solved_again(command, first, variable, harm):
    HARMS[harm](next(Path("study.zarr", variable).glob("c*")))
    for word in ("show", "report", "export"):
        ran = command(word, "study.zarr")
        assert (ran.code, variable in ran.err) == (2, True)
    assert command("run", "study.toml").code == 0
    assert open_store("study.zarr").total_time.values == approx(first.total_time.values)


@pytest.mark.parametrize("changes", [{}, {"network.demand_scale": 1}], ids=["sweep", "single"])
def test_no_flipped_bit_is_read_as_a_result(command, first, changes):
    pigou.run_study("study.toml", "a.zarr", set=changes)
    rng, files = np.random.default_rng(0), sorted(Path("a.zarr").glob("*/c*"))
    for file in files:
        data = bytearray(right := file.read_bytes())
        data[rng.integers(len(data))] ^= 1 << rng.integers(8)
        file.write_bytes(data)
        with pytest.raises(pigou.InputError, match=file.parent.name):
            open_store("a.zarr")
        file.write_bytes(right)
    assert len(files) > 20


def test_format_1_is_read_unchanged_and_its_damage_is_named(command):
    shutil.unpack_archive(ROOT / "tests/release/format-1.tar.xz", "old", filter="data")
    before = contents("old")
    for word in ("show", "report", "export"):
        assert command(word, "old/sweep.zarr").code == 0
    assert contents("old") == before
    min(Path("old/sweep.zarr/total_time").glob("c*")).unlink()
    assert "total_time" in command("show", "old/sweep.zarr").err
    assert np.isfinite(open_store(samples.store("sweep", Path("old"))).total_time).all()


@pytest.mark.parametrize("swept", [True, False])
@pytest.mark.parametrize(
    "keep", [["total_time"], ["flow"], ["time", "gap"], ["flow", "time", "capacity", "length"]]
)
def test_keep_stores_only_the_named_variables(command, first, keep, swept):
    changes = {"output.keep": keep} | ({} if swept else {"network.demand_scale": 1.0})
    result = pigou.run_study("study.toml", "a.zarr", set=changes)
    flags = {"finished", "converged", "error", "options", "warnings", "revision", "inputs_hash"}
    assert set(result.data_vars) - flags == set(keep)
    whole = first if swept else first.sel(network_demand_scale=1.0)
    assert result[keep[0]].values == approx(whole[keep[0]].values, rel=1e-4)
    assert [command(word, "a.zarr").code for word in ("show", "report", "export")] == [0, 0, 0]


def test_keeping_fewer_variables_solves_nothing_and_loses_nothing(command, first):
    fewer = pigou.run_study("study.toml", "study.zarr", set={"output.keep": ["solve_seconds"]})
    assert (fewer.solve_seconds == first.solve_seconds).all()
    xr.testing.assert_equal(pigou.run_study("study.toml", "study.zarr").load(), first)
    assert "Did you mean" in command("run", "study.toml", "--set", "output.keep=flows").err


def test_a_large_sweep_has_few_files(command, first):
    scales = {"from": 0.5, "to": 1.495, "step": 0.005}
    pigou.run_study("study.toml", "a.zarr", set={"sweep.network.demand_scale": scales})
    assert len(contents("a.zarr")) < 300


def defined(source):
    exec(source, names := {"__name__": "users_module", "np": np, "partial": partial})
    return names["f"]


@pytest.mark.parametrize(
    ("source", "one", "other"),
    [
        ("f = lambda t: np.{}(t)", "sqrt", "square"),
        ("power = {}\nf = lambda t: t**power", 2, 3),
        ("def g(t): return t * {}\nf = lambda t: g(t)", 2, 3),
        ("def f(t, k={}): return t * k", 2, 3),
        ("def f(t, *, k={}): return t * k", 2, 3),
        ("f = (lambda k: lambda t: t * k)(np.array([{}]))", 2, 3),
        ("f = partial(np.multiply, {})", 2, 3),
        ("class C:\n k = {}\n def __call__(self, t): return t * self.k\nf = C()", 2, 3),
        ("def f(t): return [f(t) + {} for _ in ()]", 2, 3),
    ],
)
def test_a_function_is_hashed_with_all_that_it_uses(source, one, other):
    hashes = [fingerprint(defined(source.format(value))) for value in (one, one, other)]
    assert hashes[0] == hashes[1] != hashes[2]
