"""What was released keeps working, and what was stored keeps opening."""

import contextlib
import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
from support import samples
from support.places import DATA
from support.surface import surface
from support.variables import CASES, variables

from pigou.store.store import FORMAT_VERSION, open_store
from pigou.study.study import Study

HERE = Path(__file__).parent


def test_the_public_surface():
    pinned, now = (
        set((HERE / "surface.txt").read_text(encoding="utf-8").splitlines()),
        set(surface()),
    )
    assert not pinned - now, "these were released, and must keep working"
    assert not now - pinned, "these are new; if they are meant to be public, run pin.py"


@pytest.mark.parametrize("case", CASES)
def test_variables_keep_their_dimensions_and_units(case):
    pinned = (HERE / "variables.txt").read_text(encoding="utf-8").splitlines()
    pinned = {line for line in pinned if line.startswith(f"{case}: ")}
    assert pinned, "this case is new; run pin.py"
    assert not pinned - set(variables(case)), "these were released, and must stay as they are"


def released(*without):
    """Each format, with each study that its release had."""
    since = {"assign_daily": 2, "rank_links": 2}
    formats, names = range(1, FORMAT_VERSION + 1), [n for n in samples.STUDIES if n not in without]
    cases = [(number, name) for number in formats for name in names if number >= since.get(name, 1)]
    return pytest.mark.parametrize(("stores", "name"), cases, indirect=["stores"])


@pytest.fixture(scope="module")
def stores(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    shutil.unpack_archive(HERE / f"format-{request.param}.tar.xz", folder, filter="data")
    return folder


@released()
def test_a_released_store_opens_whole(stores, name, command):
    path = stores / f"{name}.zarr"
    contents = json.loads((stores / "contents.json").read_text(encoding="utf-8"))[name]
    for result in (open_store(path), xr.open_zarr(path, consolidated=False)):
        assert {key: samples.digest(result[key]) for key in contents} == contents
        assert all({"units", "long_name"} <= set(result[key].attrs) for key in contents)
    assert [command(word, path).code for word in ("show", "export", "report")] == [0, 0, 0]


@pytest.mark.parametrize("stores", range(1, FORMAT_VERSION + 1), indirect=True)
def test_a_released_sweep_is_taken_up(stores, tmp_path):
    before = open_store(shutil.copytree(stores / "sweep.zarr", tmp_path / "sweep.zarr")).load()
    after = open_store(
        samples.store("sweep", tmp_path, **{"sweep.network.demand_scale": [0.8, 1, 1.2, 2]})
    )
    assert (after.solve_seconds[:3].values == before.solve_seconds.values).all()


@released("sweep")
def test_a_released_study_keeps_its_hash(stores, name):
    stored = open_store(stores / f"{name}.zarr").attrs
    with contextlib.chdir(DATA):
        scenario = Study.read(json.loads(stored["study"])).scenario(())
        assert scenario.inputs_hash == stored["inputs_hash"]
