"""Jobs that start late, never start, die at once and reach their time limit, in a mock SLURM."""

import logging
import os
import sys
from pathlib import Path

import pytest
from support.places import DATA

import pigou
from pigou.runtime import batch_queue, fan, progress, roster

pytestmark = pytest.mark.xdist_group("batch queue")

STUDY = {"network": {"path": DATA / "turnpike"}, "assign": {}}
STUDY["sweep"] = {"network.demand_scale": [0.8, 0.9, 1, 1.1]}
CLUSTER = """kind = "slurm"
max_jobs = 1
{}
[job]
cores = 1
memory = "1GB"
nanny = false
log_directory = "logs"
worker_extra_args = ["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"]
scheduler_options = {{ host = "127.0.0.1" }}
"""
# A job is a process group, and its id that of the group. `job.sh` stands for the queue.
COMMANDS = {
    "sbatch": """
with open("logs/new", "w") as log:
    script = Path(sys.argv[1]).read_text()
    job = subprocess.Popen(["bash", "job.sh", script], stdout=log, stderr=log, process_group=0)
os.rename("logs/new", f"logs/pigou-{job.pid}.err")
Path("submitted").open("a").write(f"{job.pid}\\n")
print("Submitted batch job", job.pid)""",
    "squeue": """
with contextlib.suppress(psutil.NoSuchProcess):
    if psutil.Process(int(sys.argv[-1])).status() != "zombie":
        print("PENDING, Resources")""",
    "scancel": """
Path("cancelled").open("a").write(f"{sys.argv[-1]}\\n")
with contextlib.suppress(ProcessLookupError):
    os.killpg(int(sys.argv[-1]), 9)""",
}


@pytest.fixture
def run(command, monkeypatch, caplog):
    for folder in ("bin", "logs"):
        Path(folder).mkdir()
    for name, code in COMMANDS.items():
        imports = "import contextlib, os, psutil, subprocess, sys\nfrom pathlib import Path"
        Path("bin", name).write_text(f"#!{sys.executable}\n{imports}{code}")
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").resolve()), prepend=os.pathsep)
    monkeypatch.setattr(batch_queue, "POLL_SECONDS", 0.1)
    monkeypatch.setattr(roster, "SECONDS", 0.1)
    monkeypatch.setattr(roster, "FIRST_NOTICE_SECONDS", 0.5)
    caplog.set_level(logging.INFO, "pigou")

    def run(job, keys=""):
        Path("job.sh").write_text(job)
        Path("cluster.toml").write_text(CLUSTER.format(keys))
        return pigou.run_study(STUDY, "out.zarr", cluster="cluster.toml")

    yield run
    assert Path("submitted").read_text().split() == Path("cancelled").read_text().split()


def test_a_job_that_starts_late_is_waited_for_in_words(run, caplog):
    assert run('sleep 1; bash -c "$1"').converged.all()
    assert "PENDING, Resources" in caplog.text
    assert len(Path("submitted").read_text().split()) == 1


def test_a_job_that_never_starts(run):
    with pytest.raises(pigou.InputError, match=r"no worker came.*PENDING, Resources"):
        run("sleep 600", "max_wait_seconds = 1")


def test_jobs_that_die_at_once_end_the_run_with_their_last_words(run):
    with pytest.raises(pigou.InputError, match=r"3 jobs ended.*python: command not found"):
        run("echo python: command not found; exit 1")


def test_a_job_at_its_time_limit_is_replaced(run, caplog, monkeypatch):
    def watch(fraction, text):
        if text.startswith("1 of"):
            os.killpg(int(Path("submitted").read_text().split()[0]), 9)

    monkeypatch.setattr(fan, "BATCH_SECONDS", 0)
    with progress.watched_by(watch):
        assert run('bash -c "$1"').converged.all()
    assert "perhaps at its time limit" in caplog.text
