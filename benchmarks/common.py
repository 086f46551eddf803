"""What the benchmarks share. Import it before NumPy, so that BLAS keeps to one thread."""

import os

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import dask
import numpy as np

import pigou

NETWORKS = Path(os.environ.get("PIGOU_NETWORKS", Path(__file__).parents[2] / "shared" / "networks"))
FACTORS = {
    "ChicagoSketch": {"distance_factor": 0.04, "toll_factor": 0.02},
    "ChicagoRegional": {"distance_factor": 0.25, "toll_factor": 0.1},
}
INCIDENTS = {"probability": [0.9, 0.1], "capacity": [1.0, 0.5]}

# A child's peak starts from its parent's size, so a small process stands between.
_METER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""

dask.config.set(num_workers=1)
warnings.filterwarnings("ignore", "this result rests on U-turns")


def read(name: str, states: int = 1) -> pigou.Network:
    network = pigou.read_network(NETWORKS / name, **FACTORS.get(name, {}))
    return network.with_states(**INCIDENTS) if states == 2 else network


def warm_up() -> None:
    """Load the kernels and the lazy imports."""
    with dask.config.set(num_workers=2):
        pigou.assign(read("ChicagoSketch"), gap=1e-2)
    pigou.assign(read("SiouxFalls"), method="bfw", gap=1e-2)


def timed(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def on_cores(cores: int, work: Callable[[], Any]) -> float:
    with dask.config.set(num_workers=cores):
        return timed(work)


def alternate(*sides: Callable[[], float], repeats: int = 3) -> list[float]:
    """The median of each side. They take turns, so that a noisy machine slows all alike."""
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def mean(ratios: Iterable[float]) -> float:
    return statistics.geometric_mean(ratios)


def row(*cells: Any) -> None:
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def command(*words: Any) -> tuple[float, float, str]:
    return python("-m", "pigou", *words)


def python(*words: Any) -> tuple[float, float, str]:
    """Run a process of its own. Returns its seconds, peak megabytes and output."""
    started = time.perf_counter()
    line = [sys.executable, "-c", _METER, sys.executable, *map(str, words)]
    *output, peak = subprocess.run(
        line, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    return time.perf_counter() - started, int(peak) / 1024, "\n".join(output)


def write_tntp(folder: Path, tail: Any, head: Any, columns: Any, trips: Any) -> None:
    """`columns` are capacity, length and time. `trips` is square, for the first nodes."""
    folder.mkdir(exist_ok=True)
    table = np.column_stack([tail, head, *columns, np.tile([0.15, 4, 0, 0, 1], (len(tail), 1))])
    np.savetxt(folder / "a_net.tntp", table, "%.8g", "\t", header="<END OF METADATA>", comments="")
    write_trips(folder / "a_trips.tntp", trips)


def write_trips(path: Path, trips: Any) -> None:
    with path.open("w", encoding="utf-8") as file:
        for origin, amounts in enumerate(trips, 1):
            entries = "".join(
                f"{end + 1} : {amounts[end]:.4g}; " for end in np.flatnonzero(amounts)
            )
            file.write(f"Origin {origin}\n{entries}\n")
