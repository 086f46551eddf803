"""Reading, checking, writing and passes on Austin, and on grids of its size and ten times that."""

import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from common import NETWORKS, header, row, timed, warm_up, write_tntp

import pigou
from pigou.network.checks import findings
from pigou.recourse import exchange
from pigou.recourse.classes import single_class
from pigou.recourse.reach import stranded_findings
from pigou.recourse.setup import Setup
from pigou.report.export import export
from pigou.store import store


def grid(folder: Path, side: int, origins: int) -> Path:
    """Trips from the first nodes to 100 of them. Links times destinations grows with the links."""
    rng = np.random.default_rng(0)
    node = 1 + rng.permutation(side**2).reshape(side, side)
    one = np.append(node[:, :-1], node[:-1])
    other = np.append(node[:, 1:], node[1:])
    time = rng.uniform(0.5, 1.5, 2 * len(one))
    trips = np.zeros((origins, 100))
    trips[:] = rng.uniform(0, 4000 * side / trips.size, trips.shape)
    write_tntp(
        folder,
        np.append(one, other),
        np.append(other, one),
        (np.full(len(time), 2000), time, time),
        trips,
    )
    return folder


def measure(name: str, path: Path, scratch: Path) -> None:
    reading = timed(lambda: pigou.read_network(path))
    network = pigou.read_network(path)
    checking = timed(
        lambda: stranded_findings(Setup(network, (single_class(network),))) + findings(network)
    )
    pairs, ends = len(network.demand.trips), len(np.unique(network.demand.destination))
    with mock.patch.object(exchange, "_TAIL", np.inf):  # so that a pass visits all destinations
        result = pigou.assign(network, max_iterations=4, gap=0, stranded="drop")
    writing = timed(
        lambda: (store.write(result, scratch / f"{name}.zarr"), export(result, scratch / "a.csv"))
    )
    a_pass = float(np.diff(result.history_seconds)[:-1].mean())
    cells = len(network.links) * ends
    row(name, len(network.links), pairs, reading, checking, writing, a_pass, 1e9 * a_pass / cells)


if __name__ == "__main__":
    warm_up()
    header(
        "Network",
        "Links",
        "Pairs",
        "Read, s",
        "Check, s",
        "Write, s",
        "Pass, s",
        "ns per link and destination",
    )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        scratch = Path(folder)
        measure("Chicago Sketch", NETWORKS / "ChicagoSketch", scratch)
        measure("Austin", NETWORKS / "Austin", scratch)
        measure("Grid", grid(scratch / "small", 69, 1900), scratch)
        measure("Grid x 10", grid(scratch / "large", 217, 19_000), scratch)
