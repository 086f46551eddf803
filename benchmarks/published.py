"""Every public network with trips, as published and with default options."""

import dask
from common import FACTORS, INCIDENTS, NETWORKS, alternate, header, row, warm_up

import pigou

GAPS = dict.fromkeys(["Braess", "SiouxFalls", "Anaheim", "Barcelona", "ChicagoSketch"], 1e-6)
GAPS |= {"BerlinCenter": 1e-4, "Austin": 1e-4}


def seconds(network: pigou.Network, gap: float, threads: int = 1) -> float:
    with dask.config.set(num_workers=threads):
        result = pigou.assign(network, gap=gap)
    assert result.converged
    return float(result.solve_seconds)


if __name__ == "__main__":
    warm_up()
    header("Seconds", "Gap", "One state", "On two threads", "Two states", "On two threads")
    for name, gap in GAPS.items():
        one = pigou.read_network(NETWORKS / name)
        both = one, one.with_states(**INCIDENTS)
        row(name, gap, *(seconds(network, gap, threads) for network in both for threads in (1, 2)))

    free = pigou.read_network(NETWORKS / "ChicagoSketch")
    weighed = pigou.read_network(NETWORKS / "ChicagoSketch", **FACTORS["ChicagoSketch"])
    times = alternate(lambda: seconds(free, 1e-10), lambda: seconds(weighed, 1e-10), repeats=7)
    print(f"\nChicago Sketch to 1e-10, without its factors over with: {times[0] / times[1]:.2f}")
