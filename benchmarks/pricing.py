"""The static pricing models: searches in equal time, days in parallel, and larger networks."""

import numpy as np
from common import alternate, header, on_cores, read, row, timed, warm_up

import pigou

FREEWAYS = read("SiouxFalls").with_states(
    [0.9, 0.1], [1, 1 / 3], where={"capacity": {"min": 20_000}}
)
BOTH_WAYS = [[1, 3], [2, 5], [7, 35], [37, 38], [18, 54], [56, 60]]
UNIFORM = {"distribution": "uniform", "low": 0.1, "high": 0.7}


def searches() -> None:
    network = read("SiouxFalls", 2)
    header("Flat tolls on Sioux Falls, 20 s each", "Total time, vehicle minutes", "Candidates")
    for method in ("gradient", "h1", "h2", "anneal"):
        result = pigou.price(network, scheme="flat", method=method, max_seconds=20)
        row(method, f"{float(result.total_time):,.0f}", int(result.evaluations))
    network, days = FREEWAYS, {"together": BOTH_WAYS, "responsive": False, "days": "all"}
    header("One toll for 64 days, 40 s each", "Total time, vehicle hours", "Candidates")
    for method in ("gradient", "h1", "h2", "anneal"):
        result = pigou.price_daily(network, **days, method=method, max_seconds=40)
        row(method, f"{float(result.total_time) / 60:,.0f}", int(result.evaluations))


def all_days() -> None:
    network, rng, links = FREEWAYS, np.random.default_rng(0), np.ravel(BOTH_WAYS)
    sample = [
        read("SiouxFalls").with_states([1], [1 / 3], links=rng.choice(links, 6)) for _ in range(50)
    ]
    cold = timed(
        lambda: [pigou.assign(day, objective=one) for day in sample for one in ("user", "system")]
    ) / len(sample)
    sides = [
        lambda n=n: on_cores(n, lambda: pigou.price_daily(network, days="all")) for n in (1, 2)
    ]
    one, two = alternate(*sides, repeats=1)
    header(
        "4,096 days, with tolls and without",
        "One core, s",
        "Over cold solves",
        "Two cores, s",
        "Ratio",
    )
    row("Sioux Falls", one, one / (4096 * cold), two, one / two)


def larger() -> None:
    header("Anaheim", "Seconds", "End")
    runs = {
        "price, responsive": lambda name: pigou.price(read(name, 2)),
        "price_by_value": lambda name: pigou.price_by_value(read(name), value_of_time=UNIFORM),
        "price, expected_capacity": lambda name: pigou.price(
            read(name, 2), scheme="expected_capacity"
        ),
        "price, least_revenue": lambda name: pigou.price(
            read(name, 2), scheme="least_revenue", max_seconds=150
        ),
        "price, flat": lambda name: pigou.price(read(name, 2), scheme="flat", max_seconds=150),
        "price_daily, 50 days": lambda name: pigou.price_daily(read(name, 2), days=50),
        "price_daily, one toll, 20 days": lambda name: pigou.price_daily(
            read(name, 2), days=20, responsive=False, max_seconds=150
        ),
        "price_daily, uninformed": lambda name: pigou.price_daily(
            read(name, 2), days=50, informed=False
        ),
    }
    for model, run in runs.items():
        result = run("Anaheim")
        assert result.converged
        row(model, float(result.solve_seconds), result.get("stop_reason", result.gap).item())


if __name__ == "__main__":
    warm_up()
    searches()
    all_days()
    larger()
