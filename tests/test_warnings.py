"""The filters of warnings belong to the user's process, so pigou never changes them."""

import ast
import warnings

import dask
import numpy as np
import pandas as pd
import pytest
from support.places import DATA, ROOT
from support.small import parallel_links

import pigou
from pigou.estimation import families
from pigou.tables import timestamps

FORBIDDEN = {
    "catch_warnings",
    "filterwarnings",
    "resetwarnings",
    "simplefilter",
    "suppress_warnings",
    "warnings.filters",
}


def names_in(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            yield from (node.attr, ast.unparse(node))
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield from (alias.name, f"{node.module}.{alias.name}")


@pytest.mark.parametrize(
    "source",
    ["warnings.simplefilter('ignore')", "from warnings import filters", "warnings.filters.clear()"],
)
def test_the_scan_sees_a_change_of_filters(source):
    assert FORBIDDEN.intersection(names_in(source))


def test_no_module_changes_the_filters():
    paths = list((ROOT / "src" / "pigou").rglob("*.py"))
    found = {
        path.relative_to(ROOT).as_posix(): FORBIDDEN.intersection(names_in(path.read_bytes()))
        for path in paths
    }
    assert len(found) > 100
    assert {path: names for path, names in found.items() if names} == {}


def test_fits_in_threads_run_under_the_users_filters(monkeypatch):
    """A thread that swaps the filters even for a moment can leave its own behind."""
    users_filters = list(warnings.filters)
    estimate = families._estimate
    unchanged = []

    def watched(*arguments):
        unchanged.append(warnings.filters == users_filters)
        return estimate(*arguments)

    monkeypatch.setattr(families, "_estimate", watched)
    links = {"tail": range(1, 13), "head": range(2, 14), "free_time": 1, "length": 1}
    network = pigou.Network.from_tables(links | {"capacity": 900}, length_unit="mile")
    speeds = np.random.default_rng(0).normal(55, 4, 720)
    readings = {"link": np.repeat(range(1, 13), 60), "state": "normal", "speed": speeds}
    with dask.config.set(num_workers=4):
        pigou.fit_states(network, observations=readings, families="normal")
    assert unchanged and all(unchanged)
    assert warnings.filters == users_filters


@pytest.mark.filterwarnings("error")
def test_least_revenue_needs_no_filter():
    before = list(warnings.filters)
    pigou.price(parallel_links(100, (10, 0.1), (15, 0.1)), scheme="least_revenue")
    assert warnings.filters == before


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [1e-13, 1e-3, 20])
def test_awkward_readings_are_fitted_in_silence(noise):
    sample = 55 + noise * np.random.default_rng(0).integers(0, 3, 30)
    _, misfit = families.fit_sample(list(families.FAMILIES), 100, sample)
    assert np.isnan(misfit).all() == (noise < 1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first_day", ["2023-03-05", "2023-03-13"])
@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y, %H:%M"]
)
def test_dates_are_read_in_silence(form, first_day):
    stamps = pd.date_range(first_day, periods=20, freq="19h")
    seconds, _ = timestamps.parse(np.array(stamps.strftime(form), object))
    assert seconds.tolist() == [stamp.timestamp() for stamp in stamps]


@pytest.mark.parametrize("action", ["ignore", "error"])
def test_a_command_shows_its_warnings_under_any_filter(command, action):
    with warnings.catch_warnings(action=action, category=pigou.InputWarning):
        for _ in range(2):
            assert command("assign_daily", DATA / "turnpike").err.count("all days are alike") == 1
