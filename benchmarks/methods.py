"""The exchange method against biconjugate Frank-Wolfe, its tail, its warm starts, its memory."""

import warnings
from functools import partial

import numpy as np
from common import NETWORKS, alternate, command, header, mean, read, row, warm_up

import pigou

THREE = ("Anaheim", "Barcelona", "ChicagoSketch")


def seconds(network: pigou.Network, **options: object) -> float:
    result = pigou.assign(network, **options)
    assert result.converged
    return float(result.solve_seconds)


def against_frank_wolfe() -> None:
    header("Two states, to 1e-6", "Exchange, s", "Biconjugate, s", "Its gap", "Ratio")
    for name in ("SiouxFalls", "Anaheim", "ChicagoSketch"):
        network = read(name, 2)
        (ours,) = alternate(lambda network=network: seconds(network))
        with warnings.catch_warnings(action="ignore"):
            other = pigou.assign(network, method="bfw", max_seconds=max(12 * ours, 10))
        ratio = f"{'over ' * (not other.converged)}{float(other.solve_seconds) / ours:.0f}"
        row(name, ours, float(other.solve_seconds), f"{float(other.gap):.0e}", ratio)


def tail() -> None:
    header("Two states", "Objective", "1e-6, s", "1e-10, s", "Ratio")
    for objective in ("user", "system"):
        ratios = []
        for name in THREE:
            network = read(name, 2)
            loose, tight = (seconds(network, objective=objective, gap=gap) for gap in (1e-6, 1e-10))
            ratios.append(tight / loose)
            row(name, objective, loose, tight, tight / loose)
        row("Geometric mean", objective, "", "", mean(ratios))


def warm() -> None:
    header("Warm over cold, after 5% less capacity on one link", "One state", "Two states")
    ratios = {name: [warm_ratio(read(name, states)) for states in (1, 2)] for name in THREE}
    for name, both in ratios.items():
        row(name, *both)
    row("Geometric mean", *(mean(column) for column in zip(*ratios.values(), strict=True)))


def warm_ratio(network: pigou.Network) -> float:
    """Over three used links: the median one by flow, and two busier ones."""
    base = pigou.assign(network, keep_policy=True)
    flow, links = base.flow.sum("state").values, network.links
    used = np.flatnonzero((flow > 0) & (links.alpha * links.free_time > 0))
    ratios = []
    for link in used[np.argsort(flow[used])][(np.array([0.5, 0.8, 0.99]) * len(used)).astype(int)]:
        changed = network.with_links([links.id[link]], capacity=0.95 * links.capacity[link])
        ratios.append(seconds(changed, start=base) / seconds(changed))
    return mean(ratios)


def memory() -> None:
    header("Incidents triple times", "memory = 0, s", "memory = 1, s", "Ratio")
    ratios = []
    for name in THREE:
        network = read(name).with_states([0.9, 0.1], time=[1, 3])
        sides = [partial(seconds, network, memory=depth) for depth in (0, 1)]
        without, with_it = alternate(*sides, repeats=1 if name == "ChicagoSketch" else 3)
        ratios.append(with_it / without)
        row(name, without, with_it, ratios[-1])
    row("Geometric mean", "", "", mean(ratios))


if __name__ == "__main__":
    warm_up()
    against_frank_wolfe()
    tail()
    warm()
    memory()
    flags = ("--distance-factor", 0.04, "--incidents", "0.1:0.5", "--threads", 1)
    _, megabytes, _ = command("assign", NETWORKS / "ChicagoSketch", *flags)
    print(f"\nChicago Sketch, two states: {megabytes:.0f} MB at the peak.")
