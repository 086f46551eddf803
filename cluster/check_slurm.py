"""Runs a sweep and one large solve through sbatch: `pytest -n 0 cluster/check_slurm.py`.

It needs a SLURM cluster, such as the one that `one-node-slurm.sh` starts, and Chicago Sketch.
"""

import subprocess
from pathlib import Path

import pytest

import pigou

HERE = Path(__file__).parent
CHICAGO = HERE.parents[1] / "shared" / "networks" / "ChicagoSketch"


def jobs_so_far() -> int:
    listed = subprocess.run(
        ["squeue", "-h", "-t", "all", "-o", "%i"], capture_output=True, check=True
    )
    return max(map(int, listed.stdout.split()), default=0)


@pytest.mark.parametrize(
    "study",
    [
        {
            "network": {"path": HERE.parent / "data/city"},
            "sweep": {"network.demand_scale": {"from": 0.5, "to": 1.2, "step": 0.01}},
        },
        {"network": {"path": CHICAGO, "distance_factor": 0.04}},
    ],
)
def test_through_sbatch(study: dict, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    study = study | {"states": {"probability": [0.9, 0.1], "capacity": [1, 0.5]}, "assign": {}}
    before = jobs_so_far()
    result = pigou.run_study(study, "out.zarr", cluster=HERE / "one-node-slurm.toml")
    assert jobs_so_far() > before
    assert result.objective.values == pytest.approx(
        pigou.run_study(study).objective.values, rel=2e-6
    )
