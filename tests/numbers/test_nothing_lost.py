"""Sweeps, resumed runs, repeated tasks and exports neither lose a result nor add one."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.places import DATA

import pigou
from pigou.recourse import blocks
from pigou.runtime.current import using
from pigou.runtime.stopping import Run
from pigou.runtime.workers import Workers


@pytest.fixture
def study(command):
    """The short road takes 10 + x / 50 minutes at a flow of x, and the long road 30 at any flow."""
    Path("net").mkdir()
    Path("net/link.csv").write_text(
        "link,tail,head,length,free_time,capacity,alpha,beta\n"
        "short,1,2,5,10,500,1,1\n"
        "long,1,2,20,30,500,0,1\n"
    )
    Path("net/demand.csv").write_text("origin,destination,trips\n1,2,100")
    return {"network": {"path": "net"}, "assign": {}}


@pytest.mark.parametrize(
    ("scales", "trips"),
    [
        ({"from": 1, "to": 2.9, "step": 0.5}, [100, 150, 200, 250]),
        ({"from": 9, "to": 1, "step": -3}, [900, 600, 300]),
        ({"from": 0.1, "to": 0.3, "step": 0.1}, [10, 20, 30]),
    ],
)
def test_a_range_goes_up_to_its_end_and_not_past_it(study, scales, trips):
    result = pigou.run_study(study | {"sweep": {"network.demand_scale": scales}}, threads=1)
    assert result.total_trips.values == approx(trips)


def test_a_resumed_sweep_solves_what_stopped_short(study, monkeypatch):
    """100 trips take 12 minutes. Of 1,200 trips, 200 move to the long road, and all take 30."""
    study["assign"] = {"method": "fw"}
    study["sweep"] = {"network.demand_scale": [1, 12]}
    with monkeypatch.context() as patch, pytest.warns(pigou.ConvergenceWarning):
        patch.setattr(Run, "must_stop", lambda run: True)
        first = pigou.run_study(study, "out.zarr", threads=1).load()
    assert first.finished.all()
    assert first.converged.values.tolist() == [True, False]

    second = pigou.run_study(study, "out.zarr", threads=1)
    assert second.total_time.values == approx([1200, 36_000])


def test_an_export_keeps_a_pair_that_pays_no_toll(command, study):
    """100 trips take 12 minutes over the 5 miles of the short road."""
    classes = [{"name": "cars", "share": 0.9}, {"name": "vans", "share": 0.1}]
    pigou.run_study(study | {"assign": {"classes": classes, "skims": True}}, "out.zarr", threads=1)
    table = "user_class_origin_destination"
    assert command("export", "out.zarr", "--table", table, "--out", "skims.csv").code == 0
    rows = pd.read_csv("skims.csv").query("origin == 1 and destination == 2")
    assert rows["user_class"].tolist() == ["cars", "vans"]
    skims = rows[["skim_time", "skim_distance", "skim_toll"]].to_numpy()
    assert skims == approx(np.array([[12, 5, 0], [12, 5, 0]]))


class RepeatingWorkers(Workers):
    """Run each task twice on the same inputs, as a cluster does if it loses the first output."""

    remote = True
    repeats = 0

    @contextmanager
    def tasks(self, name, **options):
        with super().tasks(name, **options) as tasks:
            submit = tasks.submit
            tasks.submit = lambda tag, *call: submit(tag, self.run_twice, *call)
            yield tasks

    def run_twice(self, function, *arguments):
        self.repeats += 1
        function(*arguments)
        return function(*arguments)


@pytest.mark.parametrize("method", ["exchange", "bfw"])
def test_a_task_that_runs_again_changes_no_flow(monkeypatch, method):
    monkeypatch.setattr(blocks, "CELLS", 1000)
    network = pigou.read_network(DATA / "city").with_states([0.9, 0.1], capacity=[1, 0.5])
    with using(Workers(2)):
        once = pigou.assign(network, method=method, gap=1e-3)
    with using(RepeatingWorkers(2)) as workers:
        twice = pigou.assign(network, method=method, gap=1e-3)
    assert workers.repeats > 0
    assert np.array_equal(twice.history_gap, once.history_gap)
    assert np.array_equal(twice.flow, once.flow)
