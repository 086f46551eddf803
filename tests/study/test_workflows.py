"""Every workflow runs, with its sweeps cut to their ends and its searches cut short."""

import pytest
from support import samples
from support.places import WORKFLOWS

import pigou
from pigou.models import catalog
from pigou.study.study import Study

# The one study that needs another's store runs with the tests of fit_states.
STUDIES = sorted(path for path in WORKFLOWS.glob("*.toml") if path.stem != "states_to_flows")


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_a_small_form_runs(path, command):
    study = Study.read(path)
    changes = {
        f"sweep.{axis.key}": axis.values[:: max(len(axis.values) - 1, 1)]
        for axis in study.axes
        if axis.key
    }
    if "max_evaluations" in catalog.load(study.model).spec.model_fields:
        changes[f"{study.model}.max_evaluations"] = 3
    assert pigou.run_study(path, "out.zarr", set=changes).converged.all()
    assert study.title in command("show", "out.zarr").out


def test_every_sampled_model_has_a_workflow():
    models = {Study.read(path).model for path in WORKFLOWS.glob("*.toml")}
    assert models >= set(samples.STUDIES) - {"sweep"}
