import contextlib
import io
import os
from typing import NamedTuple

import pytest
from hypothesis import settings
from support.places import NETWORKS

import pigou
from pigou.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and NETWORKS.parent.is_dir():
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI where ../shared exists: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def networks():
    if not NETWORKS.is_dir():
        pytest.skip("the public networks are not in ../shared/networks")
    return NETWORKS


@pytest.fixture(scope="session")
def sioux_falls(networks):
    return pigou.read_network(networks / "SiouxFalls")


@pytest.fixture(scope="session")
def incidents(sioux_falls):
    return sioux_falls.with_states([0.9, 0.1], [1, 0.5])


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            code = main([str(word) for word in words])
        return Ran(code, out.getvalue(), err.getvalue())

    return run
