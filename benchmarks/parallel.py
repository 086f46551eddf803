"""Two cores against one, the client's cost for each scenario, and an estimate for many cores."""

import json
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

from common import (
    INCIDENTS,
    NETWORKS,
    alternate,
    command,
    header,
    on_cores,
    read,
    row,
    timed,
    warm_up,
)

import pigou
from pigou.recourse import blocks, exchange
from pigou.runtime.workers import Workers

LATENCY, BANDWIDTH = 0.014, 1e9  # assumed: seconds for a round of tasks, and bytes a second


def two_cores() -> None:
    header("Work", "One core, s", "Two, s", "Ratio")
    study = {"network": {"path": NETWORKS / "Anaheim"}, "states": [INCIDENTS]}
    study["sweep"] = {"network.demand_scale": {"from": 0.8, "to": 1.795, "step": 0.005}}
    for gap, where in ((1e-6, "threads"), (1e-9, "threads"), (1e-9, "workers")):
        sides = [
            lambda count=count, gap=gap: timed(
                lambda: pigou.run_study(study | {"assign": {"gap": gap}}, **count)
            )
            for count in ({"threads": 1}, {where: 2})
        ]
        one, two = alternate(*sides, repeats=1)
        row(f"200 Anaheim scenarios to {gap:.0e}, {where}", one, two, one / two)
    study["network"] = {"path": NETWORKS / "ChicagoSketch", "distance_factor": 0.04}
    study["sweep"] = {"network.demand_scale": {"from": 0.8, "to": 1.19, "step": 0.01}}
    sides = [
        lambda n=n: timed(lambda: pigou.run_study(study | {"assign": {}}, threads=n))
        for n in (1, 2)
    ]
    one, two = alternate(*sides, repeats=1)
    row("40 Chicago Sketch scenarios to 1e-06, threads", one, two, one / two)
    for states in (1, 2):
        network = read("ChicagoSketch", states)
        sides = [
            lambda cores=cores, network=network: on_cores(cores, lambda: pigou.assign(network))
            for cores in (1, 2)
        ]
        one, two = alternate(*sides, repeats=5)
        row(f"One Chicago Sketch solve, {states} states", one, two, one / two)


def client_cost() -> None:
    header("Scenarios of Braess", "Whole run, s", "Peak, MB", "ms for each, beyond start-up")
    start_up = command("assign", NETWORKS / "Braess")[0]
    for count in (200, 2000):
        with tempfile.TemporaryDirectory() as folder:
            study = Path(folder, "study.toml")
            sweep = f'"network.demand_scale" = {{ from = 1, to = {count} }}'
            path = json.dumps(str(NETWORKS / "Braess"))
            study.write_text(
                f"[network]\npath = {path}\n[assign]\n[sweep]\n{sweep}", encoding="utf-8"
            )
            seconds, megabytes, _ = command(
                "run", study, "--out", Path(folder, "a.zarr"), "--threads", 2
            )
        row(count, seconds, round(megabytes), 1000 * (seconds - start_up) / count)


class InTurn(Workers):
    """Claims many workers, and runs their tasks one after another."""

    def run(self, graph: Any, kept: Any, receive: Any) -> list[Any]:
        self.rounds = getattr(self, "rounds", 0) + 1
        outcomes = [task({}) for task in graph.values()]
        for key, outcome in zip(graph, outcomes, strict=True):
            receive(key, outcome.output)
        return outcomes


def measured(network: pigou.Network, cores: int, gap: float) -> dict[str, float]:
    found, relax, workers = Counter(), exchange._relax, InTurn(cores)

    def watched(blocks: Any, kept: Any, flow: Any, goal: float) -> Any:
        started = time.perf_counter()
        out = relax(blocks, kept, flow, goal)
        found["serial"] += time.perf_counter() - started
        found["bytes"] += sum(part.nbytes for part in kept) + 4 * blocks.count * flow.nbytes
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
        "rounds": getattr(workers, "rounds", 0),
    }


def estimate() -> None:
    header(
        "Austin, one state, to 1e-3",
        "Blocks",
        "Passes",
        "MB a pass",
        "Serial part, s",
        "Estimated speed-up",
    )
    network = read("Austin")
    runs = {cores: measured(network, cores, 1e-3) for cores in (1, 64, 512)}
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
    client_cost()
    estimate()
