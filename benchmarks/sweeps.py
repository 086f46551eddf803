"""What a sweep costs beside its solves, and what a second core gains."""

import json
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
from common import INCIDENTS, NETWORKS, command, header, row, timed, warm_up

import pigou
from pigou.runtime import cluster
from pigou.runtime.current import using

ANAHEIM = {"network": {"path": NETWORKS / "Anaheim"}, "states": [INCIDENTS], "assign": {}}
DEMAND = {"network.demand_scale": {"from": 0.501, "to": 1.5, "step": 0.001}}
CUTS = {"links.capacity": [900, 1800], "links.links": [[link] for link in range(101, 601)]}
STATES = "[[states]]\nprobability = [0.9, 0.1]\ncapacity = [1, 0.5]"
SWEEPS = {
    "demand": ANAHEIM | {"sweep": DEMAND},
    "one link cut": ANAHEIM | {"links": {}, "sweep": CUTS},
}


def one_core() -> None:
    header("1,000 Anaheim scenarios", "Whole, s", "Solves, s", "Ratio", "Files")
    for name, study in SWEEPS.items():
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            result = pigou.run_study(study, out := Path(folder, "a.zarr"), threads=1)
            whole, solves = time.perf_counter() - started, float(result.solve_seconds.sum())
            row(name, whole, solves, whole / solves, sum(p.is_file() for p in out.rglob("*")))


def dask_seconds() -> float:
    """Of the event loop that serves both the scheduler of local workers and its messages."""
    loops = [thread.native_id for thread in threading.enumerate() if thread.name == "IO loop"]
    return sum(t.user_time + t.system_time for t in psutil.Process().threads() if t.id in loops)


def client_cost() -> None:
    header("1,000 Anaheim scenarios on two workers", "Client, ms for each", "Dask, ms for each")
    with closing(cluster.local(2)) as workers, using(workers):
        pigou.run_study(ANAHEIM | {"sweep": {"network.demand_scale": [1, 2, 3, 4]}})
        for keep in ({}, {"output": {"keep": ["total_time", "flow"]}}):
            with tempfile.TemporaryDirectory() as folder:
                whole, dask = time.process_time(), dask_seconds()
                pigou.run_study(SWEEPS["demand"] | keep, Path(folder, "a.zarr"))
                whole, dask = time.process_time() - whole, dask_seconds() - dask
                row("two variables" if keep else "all variables", whole - dask, dask)


@contextmanager
def study_file(network: str, size: int, tables: str = "") -> Iterator[Path]:
    scales = f"{{ from = 0.5, to = {0.5 + (size - 1) / size:.8f}, step = {1 / size} }}"
    with tempfile.TemporaryDirectory() as folder:
        (study := Path(folder, "study.toml")).write_text(
            f"[network]\npath = {json.dumps(str(NETWORKS / network))}\n[assign]\n{tables}\n"
            f'[sweep]\n"network.demand_scale" = {scales}',
            encoding="utf-8",
        )
        yield study


def ceiling() -> None:
    """What the machine gives two runs that share nothing."""
    header("700 Anaheim scenarios", "One run, s", "Two at once, s", "Speed-up")
    with study_file("Anaheim", 700, STATES) as study, ThreadPoolExecutor(2) as pool:

        def run(name: str) -> float:
            return command("run", study, "--out", study.with_name(name), "--threads", 1)[0]

        one, both = run("a.zarr"), max(pool.map(run, ("b.zarr", "c.zarr")))
    row("separate runs", one, both, 2 * one / both)


def two_cores() -> None:
    header("The whole command", "One core, s", "Two, s", "Ratio")
    for network, size in (("Anaheim", 2500), ("ChicagoSketch", 100)):
        with study_file(network, size, STATES) as study:
            one = command("run", study, "--out", study.with_name("a.zarr"), "--threads", 1)[0]
            two = command("run", study, "--out", study.with_name("b.zarr"))[0]
        row(f"{size:,} scenarios of {network}", one, two, one / two)


def many() -> None:
    header("Scenarios of Braess", "Run, s", "Peak, MB", "Rerun, s")
    for size in (10_000, 100_000):
        with study_file("Braess", size) as study:
            words = "run", study, "--out", study.with_name("a.zarr")
            seconds, megabytes, _ = command(*words)
            row(size, seconds, round(megabytes), timed(lambda words=words: command(*words)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pigou.InputWarning)
    warm_up()
    for part in (one_core, client_cost, ceiling, two_cores, many):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
