"""The same work on threads, local processes and a real scheduler."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
from pytest import approx
from support.places import DATA, ROOT

import pigou
from pigou.recourse import blocks
from pigou.runtime import cluster, fan, jobs, progress, roster
from pigou.runtime.current import using
from pigou.runtime.workers import Lost, Workers
from pigou.tables.text import read_toml

pytestmark = pytest.mark.xdist_group("cluster")

ONE = {"network": {"path": DATA / "city"}, "assign": {"gap": 1e-8}}
ONE["states"] = [{"probability": [0.9, 0.1], "capacity": [1, 0.5]}]
SWEEP = ONE | {"sweep": {"network.demand_scale": {"from": 0.7, "to": 1.0, "step": 0.025}}}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """`dask scheduler` and two `dask worker` processes, in a folder that holds no inputs."""
    folder = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--scheduler-file", "scheduler.json", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1"]] * 2]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *common], cwd=folder, stderr=subprocess.DEVNULL
        )
        for words in commands
    ]
    try:
        with distributed.Client(
            scheduler_file=str(folder / "scheduler.json"), set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "CELLS", 1000)


def killing_a_worker(client, when):
    """Watches progress, and kills one worker of the test's own cluster. Its nanny replaces it."""
    client.wait_for_workers(2, timeout=120)
    victims = list(client.run(os.getpid).values())[:1]

    def watch(fraction, text):
        if victims and text.startswith(when):
            psutil.Process(victims.pop()).kill()

    return progress.watched_by(watch), victims


def test_a_worker_is_killed_during_a_sweep(scheduler, monkeypatch):
    monkeypatch.setattr(fan, "BATCH_SECONDS", 0)
    watching, victims = killing_a_worker(scheduler, "3 of")
    with watching:
        result = pigou.run_study(SWEEP, scheduler=scheduler.scheduler.address)
    assert not victims
    assert np.array_equal(result.flow, pigou.run_study(SWEEP, threads=2).flow)


def test_a_worker_is_killed_during_a_solve(scheduler, small_blocks):
    watching, victims = killing_a_worker(scheduler, "iteration 3")
    with watching, distributed.get_task_stream(scheduler) as stream:
        result = pigou.run_study(ONE, scheduler=scheduler.scheduler.address)
    assert not victims
    assert any("exchange" in str(task["key"]) for task in stream.data)
    assert np.array_equal(result.flow, pigou.run_study(ONE, threads=2).flow)


def test_an_active_client_is_used(scheduler, small_blocks):
    network = pigou.read_network(DATA / "city")
    with distributed.Client(scheduler.scheduler.address) as client:
        client.wait_for_workers(2, timeout=120)
        with distributed.get_task_stream(client) as stream:
            result = pigou.assign(network, method="bfw", gap=1e-3, select_links=[100])
        inside = client.submit(pigou.assign, network).result()
    assert any("optimize" in str(task["key"]) for task in stream.data)
    assert result.objective == approx(float(inside.objective), rel=1e-3)


def test_a_task_that_kills_its_workers_spares_the_rest_of_its_chain(scheduler):
    def step(state, item):
        return None, os._exit(1) if item == 1 else item

    outputs = {}
    scheduler.run_on_scheduler(
        lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0)
    )
    with using(cluster.Cluster(2, lambda _: scheduler)):
        fan.stream(step, [fan.Chain((0, 1, 2))], outputs.__setitem__)
    assert isinstance(outputs.pop((1,)), Lost)
    assert outputs == {(0,): [0], (2,): [2]}


def test_a_worker_with_another_version_is_refused_by_name(scheduler, monkeypatch):
    monkeypatch.setattr(roster, "__version__", "9.9")
    with pytest.raises(pigou.InputError, match=r"worker tcp://\S+ has pigou .* this is pigou 9.9"):
        pigou.run_study(SWEEP, scheduler=scheduler.scheduler.address)


def test_a_port_that_stays_silent_is_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(pigou.InputError, match="no Dask scheduler answers"):
            pigou.run_study(SWEEP, scheduler=address)


def test_work_that_holds_the_gil_moves_to_processes():
    def spin(item):
        sum(range(1_000_000))
        return os.getpid()

    with closing(Workers(2, processes=True)) as workers, using(workers):
        other = next(pid for pid in fan.each(spin, range(5000)) if pid != os.getpid())
    assert not psutil.pid_exists(other)


def test_local_workers_listen_on_loopback_only(command):
    before, hosts = set(psutil.Process().children(recursive=True)), set()

    def watch(fraction, text):
        started = set(psutil.Process().children(recursive=True)) - before
        for process in [psutil.Process(), *started] if fraction == 1 else []:
            hosts.update(
                one.laddr.ip for one in process.net_connections() if one.status == "LISTEN"
            )

    with progress.watched_by(watch):
        assert pigou.run_study(SWEEP, workers=2).converged.all()
    assert hosts == {"127.0.0.1"}


@pytest.mark.parametrize("method", ["exchange", "bfw"])
@pytest.mark.parametrize("count", [2, 5])
def test_blocks_agree_with_one(small_blocks, count, method):
    network = pigou.read_network(DATA / "city").with_states([0.9, 0.1], [1, 0.5])
    gap = 1e-9 if method == "exchange" else 1e-3
    options = {"gap": gap, "method": method, "informed_share": 0.5, "select_links": [500]}
    results = []
    for workers in (1, count):
        with using(Workers(workers)):
            results.append(pigou.assign(network, **options))
    assert results[1].objective == approx(float(results[0].objective), rel=2 * gap)
    assert results[1].selected_flow.sum() == approx(float(results[1].flow.sel(link=500).sum()))
    assert ((results[0].selected_flow > 1) <= (results[1].selected_flow > 0)).all()


def test_one_thread_uses_one_core(small_blocks):
    pigou.run_study(ONE)
    wall, used = time.perf_counter(), time.process_time()
    pigou.run_study(ONE, threads=1)
    assert time.process_time() - used < 1.15 * (time.perf_counter() - wall)


@pytest.mark.parametrize("name", ["slurm", "pbs"])
def test_templates_make_job_scripts(name):
    spec = jobs.Jobs.of(read_toml(ROOT / "cluster" / f"{name}.toml"))
    arguments = {
        k: v for k, v in spec.arguments().items() if k not in ("scheduler_options", "interface")
    }
    script = spec.cluster_class().job_cls("tcp://127.0.0.1:1", name="w", **arguments).job_script()
    assert re.search(r"#SBATCH --cpus-per-task=16|#PBS -l select=1:ncpus=16", script)
    assert "--nworkers 16" in script


def test_text_cannot_become_a_command_in_a_job_script(command):
    queue = json.dumps("short\ntouch x")
    Path("c.toml").write_text(
        f'kind = "slurm"\nmax_jobs = 1\n[job]\ncores = 1\nmemory = "1GB"\nqueue = {queue}'
    )
    ran = command("assign", DATA / "figure4", "--cluster", "c.toml")
    assert (ran.code, "line break" in ran.err) == (2, True)
