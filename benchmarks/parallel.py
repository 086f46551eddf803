"""One solve on two cores against one, and an estimate for many cores."""

import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

from common import FACTORS, NETWORKS, alternate, header, on_cores, read, row, warm_up
from regional import gravity

import pigou
from pigou.recourse import blocks, exchange
from pigou.runtime.workers import Workers

NAME = "ChicagoRegional"
LATENCY, BANDWIDTH = 0.014, 1e9  # assumed: seconds for a round of tasks, and bytes a second


def two_cores() -> None:
    header("Work", "One core, s", "Two, s", "Ratio")
    for states in (1, 2):
        network = read("ChicagoSketch", states)
        sides = [
            lambda cores=cores, network=network: on_cores(cores, lambda: pigou.assign(network))
            for cores in (1, 2)
        ]
        one, two = alternate(*sides, repeats=5)
        row(f"One Chicago Sketch solve, {states} states", one, two, one / two)


class InTurn(Workers):
    """Claims many workers, and runs their tasks one after another."""

    rounds = 0

    def tasks(self, name: str, *, keeps_states: bool, portable: bool) -> Any:
        self.rounds += 1
        return Workers(1).tasks(name, keeps_states=keeps_states, portable=portable)


def measured(network: pigou.Network, cores: int, gap: float) -> dict[str, float]:
    found, relax, workers = Counter(), exchange._relax, InTurn(cores)

    def watched(blocks: Any, directions: Any, flow: Any, goal: float, thorough: bool) -> Any:
        started = time.perf_counter()
        out = relax(blocks, directions, flow, goal, thorough=thorough)
        found["serial"] += time.perf_counter() - started
        found["bytes"] += sum(part.nbytes for part in directions) + 4 * blocks.count * flow.nbytes
        found["blocks"] = blocks.count
        return out

    with (
        mock.patch.object(exchange, "_relax", watched),
        mock.patch.object(blocks, "current", lambda: workers),
        mock.patch("pigou.runtime.fan.current", lambda: workers),
    ):
        result = pigou.assign(network, gap=gap, stranded="drop")
    return {
        **found,
        "passes": int(result.iterations),
        "whole": float(result.solve_seconds),
        "rounds": workers.rounds,
    }


def estimate() -> None:
    header(
        "Chicago Regional, one state, to 1e-4",
        "Blocks",
        "Passes",
        "MB a pass",
        "Serial part, s",
        "Estimated speed-up",
    )
    with tempfile.TemporaryDirectory() as folder:
        gravity(trips := Path(folder, "trips.tntp"))
        network = pigou.read_network(NETWORKS / NAME, trips, **FACTORS[NAME])
    runs = {cores: measured(network, cores, 1e-4) for cores in (1, 64)}
    for cores, run in runs.items():
        travel = run["rounds"] * LATENCY + run["bytes"] / BANDWIDTH * (cores > 1)
        seconds = (run["whole"] - run["serial"]) / run["blocks"] + run["serial"] + travel
        row(
            f"{cores} cores",
            run["blocks"],
            run["passes"],
            run["bytes"] / run["passes"] / 1e6,
            run["serial"],
            runs[1]["whole"] / seconds,
        )


if __name__ == "__main__":
    warm_up()
    two_cores()
    estimate()
