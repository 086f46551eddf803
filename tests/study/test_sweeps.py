import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from support.places import DATA

import pigou
from pigou.runtime import checkpoint, progress
from pigou.study.scenario import Scenario

CITY = {"network": {"path": DATA / "city"}, "assign": {"gap": 1e-9}}
CITY["states"] = [{"probability": [0.9, 0.1], "capacity": [1, 0.5]}]
STUDY = """
[network]
path = "net"
[[states]]
links = [6]
probability = [0.5, 0.5]
capacity = [1, 0.125]
[assign]
gap = 1e-10
[sweep]
"assign.memory" = [0, 1]
network.demand_scale = [0.8, 1.0]
"""


@pytest.fixture
def study(command):
    shutil.copytree(DATA / "figure4", "net")
    Path("study.toml").write_text(STUDY)
    return Path("study.toml")


@pytest.fixture
def solves(monkeypatch):
    """The scenarios that are solved from here on."""
    seen, solve = [], Scenario.solve
    monkeypatch.setattr(
        Scenario, "solve", lambda self, *chain: seen.append(self) or solve(self, *chain)
    )
    return seen


def stored(path="study.zarr"):
    return xr.open_zarr(path, consolidated=False).load()


def test_a_grid_equals_its_single_runs(command, study):
    ran = command("run", study)
    assert (ran.code, ran.out.count(" solved")) == (0, 5)
    result = stored()
    assert result.flow.dims == ("assign_memory", "network_demand_scale", "link", "state")
    assert all({"units", "long_name"} <= set(one.attrs) for one in result.variables.values())
    assert result.from_node.dims == ("link",)
    for memory, scale in ((0, 1.0), (1, 0.8)):
        single = pigou.run_study(
            study, set={"assign.memory": memory, "network.demand_scale": scale}
        )
        point = result.sel(assign_memory=memory, network_demand_scale=scale)
        assert point.flow.values == approx(single.flow.values, abs=1e-4)
        assert point.inputs_hash == single.inputs_hash


def test_only_what_is_missing_is_solved(command, study, solves):
    command("run", study)
    assert command("run", study).code == 0
    assert len(solves) == 4
    before = stored()
    study.write_text(STUDY.replace("[0.8, 1.0]", "[0.8, 0.9, 1.0]"))
    assert "6 scenarios" in (out := command("run", study, "--dry-run").out)
    assert "holds 4" in out
    solves.clear()
    command("run", study)
    assert len(solves) == 2
    xr.testing.assert_equal(stored().flow.sel(network_demand_scale=[0.8, 1.0]), before.flow)
    assert sorted(path.name for path in Path().iterdir()) == ["net", "study.toml", "study.zarr"]


@pytest.mark.parametrize("sweep", [True, False])
def test_changed_inputs_are_noticed_and_old_results_kept(command, study, sweep):
    study.write_text(STUDY if sweep else STUDY.partition("[sweep]")[0])
    command("run", study)
    before = stored()
    Path("net/demand.csv").write_text("origin,destination,trips\n1,5,400\n")
    assert "study.previous.zarr" in command("run", study).err
    assert (stored().total_time < before.total_time).all()
    xr.testing.assert_equal(stored("study.previous.zarr").total_time, before.total_time)
    command("run", study, "--set", "assign.objective=system")
    assert (stored().revenue > 0).all()


@pytest.mark.parametrize("threads", [1, 2])
def test_scenarios_that_differ_in_shape(study, threads):
    tables = {"network": {"path": "net"}, "assign": {"gap": 1e-10}}
    three = {"probability": [0.5, 0.25, 0.25], "capacity": [1, 0.125, 0.125], "links": 6}
    tables["scenarios"] = {
        "plain": {},
        "three states": {"states": [three]},
        "skims": {"assign.skims": True, "assign.informed_share": 0.5},
        "one class": {"assign": {"skims": True}},
        "elsewhere": {"network.path": str(DATA / "figure1")},
    }
    result = pigou.run_study(tables, "s.zarr", threads=threads)
    assert (result.sizes["state"], result.sizes["link"]) == (3, 7)
    assert result.total_time.sel(scenario="three states") == approx(113_364.531, abs=1e-2)
    assert result.flow.sel(scenario="plain", state=[1, 2]).isnull().all()
    assert result.to_node.sel(link=2).values.tolist() == [3, 3, 3, 3, 3]
    assert result.from_node.sel(link=2).values.tolist() == [1, 1, 1, 1, 2]
    skims = result.skim_time.sel(origin=1, destination=5, user_class="informed").values
    assert np.isnan(skims).tolist() == [True, True, False, False, True]


def test_lists_and_file_names_as_values(command, study):
    Path("low.csv").write_text("origin,destination,trips\n1,5,1\n")
    sweep = '[sweep]\n"network.demand" = ["low.csv", "net/demand.csv"]\n'
    sweep += '"states.capacity" = [[1, 0.125], [1, 1]]\n"assign.memory" = { from = 0, to = 2 }'
    study.write_text(STUDY.partition("[sweep]")[0] + sweep)
    assert command("run", study).code == 0
    assert stored().total_trips.sel(network_demand="low.csv").max() == 1
    picks = ("network.demand=net/demand.csv", "states.capacity=1,0.125", "assign.memory=0")
    shown = command("show", "study.zarr", *(f"--select={pick}" for pick in picks))
    assert "113,365 vehicle minutes" in shown.out
    assert command("export", "study.zarr", "--out", "all.csv").code == 0
    assert len(Path("all.csv").read_text().splitlines()) == 1 + 12 * 8


def test_a_bad_value_is_found_before_anything_is_solved(command, study, solves):
    study.write_text(STUDY.replace("[0, 1]", "[0, -1]"))
    ran = command("run", study)
    assert (ran.code, solves) == (2, [])
    assert "study.toml: with assign_memory = -1" in ran.err
    study.write_text(STUDY.replace("gap =", "informed = [9]\ngap ="))
    assert "no node 9" in command("run", study, "--dry-run").err


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("network.demand_scale", [1.0, 1.01, 1.5, 0.5]),
        ("states.probability", [[0.9, 0.1], [0.899, 0.101], [0.2, 0.8], [1, 0]]),
    ],
)
def test_neighbours_start_warm(key, values):
    result = pigou.run_study(CITY | {"sweep": {key: values}}, threads=1)
    cold = pigou.run_study(CITY, set={key: values[1]})
    assert result.history_gap[1, 0] < 0.1 * cold.history_gap[0]
    assert result.objective[1] == approx(float(cold.objective), rel=2e-9)


def test_a_store_warm_starts_another_run(command):
    flags = ("assign", DATA / "city", "--incidents", "0.1:0.5")
    command(*flags, "--out", "a.zarr")
    command(*flags, "--start", "a.zarr", "--out", "b.zarr")
    assert stored("b.zarr").iterations < 3 < stored("a.zarr").iterations
    assert "starts cold" in command(*flags, "--start", "a.zarr", "--memory", "1").err


def test_a_long_solve_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    def interrupt(fraction, text):
        if text.startswith("iteration 6"):
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint, "SECONDS", 0.0)
    with progress.watched_by(interrupt), pytest.raises(KeyboardInterrupt):
        pigou.run_study(CITY, tmp_path / "a.zarr")
    resumed, whole = pigou.run_study(CITY, tmp_path / "a.zarr"), pigou.run_study(CITY)
    assert resumed.history_gap[0] < 0.5 * whole.history_gap[0]
    assert resumed.objective == approx(float(whole.objective), rel=2e-9)
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


def test_the_same_command_gives_the_same_numbers():
    study = CITY | {"sweep": {"network.demand_scale": {"from": 0.9, "to": 1.2, "step": 0.03}}}
    one, two, again = (pigou.run_study(study, threads=threads) for threads in (1, 2, 2))
    xr.testing.assert_equal(two.flow, again.flow)
    assert two.objective.values == approx(one.objective.values, rel=2e-9)
