"""Signs and capacity: proofs against enumeration, larger networks, and two cores against one."""

import math

import dask
import numpy as np
from common import NETWORKS, alternate, header, on_cores, row, warm_up

import pigou


def tripled(name: str) -> pigou.Network:
    return pigou.read_network(NETWORKS / name).with_states([0.9, 0.1], time=[1, 3])


def signs(name: str, case: str, **options: object) -> float:
    result = pigou.place_signs(tripled(name), count=3, **options)
    nodes = ", ".join(map(str, result.node[result.sign].values))
    figures = f"{float(result.benefit):.1%}", bool(result.proven), f"{int(result.evaluations):,}"
    row(name, case, nodes, *figures, float(result.solve_seconds))
    return float(result.solve_seconds)


def three_signs() -> None:
    pigou.place_signs(tripled("SiouxFalls"), count=2)
    header("Three signs", "Scope", "Nodes", "Benefit", "Proven", "Sets tried", "Seconds")
    exact = signs("Anaheim", "uncongested")
    for name in ("Barcelona", "ChicagoSketch"):
        signs(name, "uncongested")
    for ends in ((238, 466), (1, 1000)):
        signs(
            "ChicagoRegional",
            "{} to {}".format(*ends),
            scope="trip",
            origin=ends[0],
            destination=ends[1],
        )
    with dask.config.set(num_workers=2):
        for name in ("Anaheim", "Barcelona"):
            signs(name, "congested, two cores", scope="congested")
    sample = pigou.place_signs(
        tripled("Anaheim"), count=3, method="enumerate", max_evaluations=50_000
    )
    sets = math.comb(int(np.isfinite(sample.saving_alone).sum()), 3)
    whole = float(sample.solve_seconds / sample.evaluations) * sets
    print(
        f"\nEnumerating Anaheim's {sets:,} sets would take {whole:.0f} s, "
        f"{whole / exact:.0f} times the proof."
    )


def two_cores() -> None:
    header("Work", "One core, s", "Two, s", "Ratio")
    anaheim, barcelona = tripled("Anaheim"), tripled("Barcelona")
    works = {
        "Enumerating 150,000 sets on Anaheim": lambda: pigou.place_signs(
            anaheim, count=3, method="enumerate", max_evaluations=150_000
        ),
        "Annealing signs on Barcelona, congested": lambda: pigou.place_signs(
            barcelona, count=3, scope="congested", method="anneal", max_evaluations=200
        ),
        "Annealing capacity on Anaheim": lambda: pigou.add_capacity(
            anaheim, budget=25_000, method="anneal", max_evaluations=400
        ),
    }
    for name, work in works.items():
        one, two = alternate(*(lambda n=n, work=work: on_cores(n, work) for n in (1, 2)), repeats=1)
        row(name, one, two, one / two)


def capacity() -> None:
    header("50 increments of 500", "Before", "After", "Lower bound", "Designs tried", "Seconds")
    square = {"disutility": "power", "step": 1}
    cases = [("SiouxFalls", "", {}), ("Anaheim", "", {}), ("SiouxFalls", ", t²", square)]
    cases += [
        ("SiouxFalls", ", t², annealing", square | {"method": "anneal", "max_evaluations": 30})
    ]
    for name, case, options in cases:
        result = pigou.add_capacity(tripled(name), budget=25_000, increment=500, **options)
        totals = (
            f"{float(result[key]):,.0f}"
            for key in ("total_time_before", "total_time", "lower_bound")
        )
        row(name + case, *totals, int(result.evaluations), float(result.solve_seconds))


if __name__ == "__main__":
    warm_up()
    capacity()
    two_cores()
    three_signs()
