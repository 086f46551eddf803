"""Time and memory with two states: Austin, and Chicago Regional with made-up trips."""

import tempfile
from pathlib import Path

import numpy as np
from common import NETWORKS, command, header, read, row, write_trips

ZONES, TRIPS = 1790, 1_360_427  # as in the published table


def gravity(path: Path) -> None:
    """Trips fall with distance. Each zone's size is drawn at random."""
    nodes, rng = read("ChicagoRegional").nodes, np.random.default_rng(0)
    miles = np.column_stack([nodes.x[:ZONES], nodes.y[:ZONES]]) / 5280
    apart = np.linalg.norm(miles[:, None] - miles, axis=2)
    trips = np.exp(-apart / 5) * rng.uniform(0.5, 1.5, ZONES) * (apart > 0)
    trips *= rng.uniform(0.5, 1.5, (ZONES, 1)) / trips.sum(axis=1, keepdims=True)
    write_trips(path, np.round(trips * TRIPS / trips.sum(), 2))


if __name__ == "__main__":
    header("Two states, to 1e-4", "Threads", "Whole run, s", "Peak, MB", "Solve")
    flags = ("--incidents", "0.1:0.5", "--gap", 1e-4, "--stranded", "drop")
    with tempfile.TemporaryDirectory() as folder:
        gravity(trips := Path(folder, "trips.tntp"))
        chicago = ("--demand", trips, "--distance-factor", 0.25, "--toll-factor", 0.1)
        for name, threads, more in (("Austin", 1, ()), ("ChicagoRegional", 2, chicago)):
            seconds, megabytes, output = command(
                "assign", NETWORKS / name, *flags, *more, "--threads", threads
            )
            row(
                name,
                threads,
                round(seconds),
                round(megabytes),
                output.partition("Converged")[2].splitlines()[0].strip(),
            )
