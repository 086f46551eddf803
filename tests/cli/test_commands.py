import csv
import json
import shutil
from pathlib import Path

import h5py
import pytest
import xarray as xr
from pytest import approx
from support.places import DATA, WORKFLOWS

FIGURE_4 = DATA / "figure4"


def stored(path):
    return xr.open_zarr(path, consolidated=False)


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_assign_prints_a_summary_and_leaves_a_store(command, networks):
    ran = command(
        *("assign", networks / "SiouxFalls", "--incidents", "0.1:0.5", "--objective", "system"),
        *("--memory", "1", "--gap", "1e-9", "--out", "a.zarr"),
    )
    assert ran.code == 0
    assert "8,448,500 vehicle minutes" in ran.out
    assert "iteration 1" in ran.err
    assert "warning" not in ran.err
    assert stored("a.zarr").flow.dims == ("link", "state")
    assert command("show", "a.zarr").out in ran.out


def test_a_run_that_stops_short_is_saved_and_says_so(command):
    ran = command("assign", FIGURE_4, "--method", "msa", "--max-iterations", 2, "--out", "a.zarr")
    assert ran.code == 3
    assert "NOT CONVERGED" in ran.out
    assert not stored("a.zarr").converged


def test_a_point_may_start_with_a_minus(command):
    ran = command("route", FIGURE_4.parent / "city", "--origin", "-500,7", "--destination", 2)
    assert "[-500.0, 7.0] lies outside the network, which runs from" in ran.err


def test_a_store_gives_tolls(command):
    flags = (FIGURE_4, "--incidents", "0.5:0.3", "--gap", "1e-12")
    command("assign", *flags, "--objective", "system", "--out", "best.zarr")
    command("export", "best.zarr", "--out", "tolls.csv")
    for tolls in ("best.zarr", "tolls.csv"):
        assert command("assign", *flags, "--tolls", tolls, "--out", f"{tolls}.zarr").code == 0
        totals = [float(stored(name).total_time) for name in ("best.zarr", f"{tolls}.zarr")]
        assert totals[1] == approx(totals[0], rel=1e-10)


def test_a_file_in_set_is_found_in_this_folder(command):
    Path("counted.csv").write_text("link,count\n1,2\n")
    ran = command("run", WORKFLOWS / "figure2.toml", "--set", "assign.counts=counted.csv")
    assert "Of 1 counted link" in ran.out


def test_the_demo_leaves_a_study_that_runs(command):
    ran = command("demo")
    assert ran.code == 0
    assert "save" in ran.out
    assert command("run", "pigou-demo/study.toml", "--set", "network.demand_scale=0.5").code == 0
    assert 200 < stored("pigou-demo/study.zarr").sizes["node"] < 1000
    command("demo")
    for table in (DATA / "city").iterdir():
        assert Path("pigou-demo-2/city", table.name).read_text() == table.read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["asign"], "Did you mean 'assign'"),
        (["assign", FIGURE_4, "--memroy", "1"], "Did you mean '--memory'"),
        (["assign", FIGURE_4, "--incidents", "1.5:0.5"], "probability from 0 to 1"),
        (["assign", FIGURE_4, "--incidents", "0.1:0"], "500 trips of 1 pair"),
        (["assign", FIGURE_4, "--gap", "nan"], "gap is nan"),
        (["assign", FIGURE_4, "--demand-scale", "0"], "the demand is empty"),
        (["assign", DATA / "figure"], "Did you mean 'figure"),
        (["run", WORKFLOWS / "figure2.toml", "--set", "states.probability=0.5,0.4"], "sum to 0.9"),
        (["run", WORKFLOWS / "figure2.toml", "--set", "states.links=9"], "The nearest is 4"),
        (["run", WORKFLOWS / "figure2.toml", "--set", "asign.gap=1"], "Did you mean 'assign'"),
        (["run", FIGURE_4 / "link.csv"], "line 1"),
        (["show", DATA], "not a pigou store"),
    ],
)
def test_bad_input_gets_one_message(command, words, message):
    ran = command(*words)
    assert ran.code == 2
    assert message in ran.err
    assert len(ran.err.splitlines()) == 1
    assert not list(Path().iterdir())


def test_check_lists_what_looks_wrong(command):
    assert "Nothing looks wrong" in command("check", DATA / "city").out
    shutil.copytree(FIGURE_4, "net")
    Path("net/node.csv").unlink()
    with Path("net/link.csv").open("a") as file:
        file.write("8,8,9,1,100\n")
    Path("net/demand.csv").write_text("origin,destination,trips\n1,5,5000\n1,9,12\n")
    out = command("check", "net").out
    for words in ("1 island of 2 nodes", "1 -> 9 (12 trips)", "Are trips for a day"):
        assert words in out


def test_check_finds_unlikely_units(command, networks):
    assert "cannot be in miles" in command("check", networks / "LimaGMNS").out


def test_export(command):
    shutil.copytree(FIGURE_4, "net")
    links = Path("net/link.csv")
    links.write_text(links.read_text().replace("\n1,", "\n=1+1,").replace("\n2,", "\n@A1,"))
    command("assign", "net", "--skims", "--incidents", "0.1:0.5", "--out", "a.zarr")
    assert command("export", "a.zarr", "--out", "all").code == 0
    result, table = stored("a.zarr"), rows_of("all/links.csv")
    assert [row["link"] for row in table[:3]] == ["'=1+1", "'@A1", "3"]
    assert [float(row["flow"]) for row in table] == approx(result.flow.sum("state").values)
    feature = json.loads(Path("all/links.geojson").read_text())["features"][0]
    assert feature["geometry"]["coordinates"] == [[0, 0], [1, 1]]
    assert feature["properties"]["link"] == "=1+1"
    with h5py.File("all/matrices.omx") as file:
        assert file["lookup/zone"][:].tolist() == [1, 5]
        assert file["data/skim_time"][0, 1] == approx(float(result.total_time) / 500, rel=1e-5)
    assert (
        command("assign", "net", "--incidents", "0.1:0.5", "--tolls", "all/link_states.csv").code
        == 0
    )
