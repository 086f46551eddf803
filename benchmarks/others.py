"""Running tap-b and AequilibraE on one of pigou's networks."""

import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import FACTORS, NETWORKS

import pigou


class Trace(NamedTuple):
    seconds: Any  # by iteration
    gaps: Any
    objective: float
    whole: float  # seconds from the start of the process to its end
    setup: float = 0.0


def tap_b(binary: str, name: str, gap: float) -> Trace:
    """Its own clock leaves out reading, building the first bushes, and finding the gap."""
    with tempfile.TemporaryDirectory() as folder:
        tags = "".join(
            f"<{k.replace('_', ' ').upper()}> {v}\n" for k, v in FACTORS.get(name, {}).items()
        )
        for kind, start in (("net", tags), ("trips", "")):
            text = next((NETWORKS / name).glob(f"*_{kind}.tntp")).read_text(encoding="utf-8")
            Path(folder, kind).write_text(start + text, encoding="utf-8")
        settings = {
            "NETWORK FILE": "net",
            "TRIPS FILE": "trips",
            "FILE PATH": "./",
            "DATA PATH": "./",
        }
        settings |= {"CONVERGENCE GAP": gap, "MAX ITERATIONS": 1000, "MAX RUN TIME": 3600}
        Path(folder, "run").write_text(
            "".join(f"<{k}> {v}\n" for k, v in settings.items()), encoding="utf-8"
        )
        started = time.perf_counter()
        output = subprocess.run(
            [binary, "run"], cwd=folder, capture_output=True, text=True, check=True
        ).stdout
        whole = time.perf_counter() - started
    steps = np.array(re.findall(r"gap ([\d.e+-]+), obj ([\d.e+-]+), time ([\d.]+)", output), float)
    setup = float(re.search(r"Initialization done in ([\d.]+)", output)[1])
    return Trace(steps[:, 2], steps[:, 0], steps[-1, 1], whole, setup)


def aequilibrae(
    python: str, network: pigou.Network, gap: float, classes: Any = ((1.0, 1.0),), fixed: Any = None
) -> dict[str, Any]:
    """`classes` are shares with values of time. It refuses zero times and powers below 1."""
    links, demand, ids = network.links, network.demand, network.nodes.id
    trips = np.zeros((len(demand.zones),) * 2)
    trips[
        np.searchsorted(demand.zones, demand.origin),
        np.searchsorted(demand.zones, demand.destination),
    ] = demand.trips
    own = network.distance_factor * links.length + network.toll_factor * links.toll
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder, "in.npz"),
            a_node=ids[links.tail],
            b_node=ids[links.head],
            time=np.maximum(links.free_time, 1e-9),
            capacity=links.capacity,
            alpha=links.alpha,
            beta=np.maximum(links.beta, 1),
            fixed=own if fixed is None else fixed,
            length=links.length,
            zones=ids[demand.zones],
            blocked=not network.nodes.through.all(),
            trips=[share * trips for share, _ in classes],
            values=[value for _, value in classes],
            gap=gap,
            iterations=2000,
        )
        script = Path(__file__).with_name("aequilibrae_side.py")
        subprocess.run(
            [python, script, "in.npz", "out.npz"], cwd=folder, capture_output=True, check=True
        )
        return dict(np.load(Path(folder, "out.npz")))


def beckmann(network: pigou.Network, flow: Any) -> float:
    links = network.links
    rise = links.alpha * (flow / links.capacity) ** links.beta / (links.beta + 1)
    own = network.distance_factor * links.length + network.toll_factor * links.toll
    return float(flow @ (links.free_time * (1 + rise) + own))


def unbalanced(network: pigou.Network, flow: Any) -> float:
    """The most by which flow is not conserved at a node."""
    links, demand, size = network.links, network.demand, len(network.nodes)
    arriving = np.bincount(links.head, flow, size) + np.bincount(demand.origin, demand.trips, size)
    leaving = np.bincount(links.tail, flow, size) + np.bincount(
        demand.destination, demand.trips, size
    )
    return float(np.abs(arriving - leaving).max())
