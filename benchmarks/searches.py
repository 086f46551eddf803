"""The slow models on Chicago Sketch with two states, on two cores and with ten minutes each."""

import sys
import warnings

import dask
from common import alternate, header, read, row, warm_up

import pigou

ONE, TWO = read("ChicagoSketch"), read("ChicagoSketch", 2)
LIMIT = {"max_seconds": 600}
UNIFORM = {"distribution": "uniform", "low": 0.1, "high": 0.7}
RUNS = {
    "price": lambda: pigou.price(TWO),
    "price_by_value": lambda: pigou.price_by_value(ONE, value_of_time=UNIFORM, starts=1),
    "assign_reliable": lambda: pigou.assign_reliable(
        TWO, disutility="power", step=2, gap=1e-3, **LIMIT
    ),
    "flat": lambda: pigou.price(TWO, scheme="flat", **LIMIT),
    "least_revenue": lambda: pigou.price(TWO, scheme="least_revenue", **LIMIT),
    "add_capacity": lambda: pigou.add_capacity(TWO, budget=25_000, increment=500, **LIMIT),
    "price_daily": lambda: pigou.price_daily(TWO, days=16, responsive=False, **LIMIT),
}
TOTALS = ("total_time_untolled", "total_time_before", "total_time", "total_time_optimum", "revenue")

if __name__ == "__main__":
    warm_up()
    header("Model", "Seconds", "Over one assignment", "Converged", "End", "Totals")
    with dask.config.set(num_workers=2), warnings.catch_warnings(action="ignore"):
        for name in sys.argv[1:] or RUNS:
            roads = ONE if name == "price_by_value" else TWO
            (one,) = alternate(lambda roads=roads: pigou.assign(roads).solve_seconds.item())
            result = RUNS[name]()
            seconds, end = result.solve_seconds.item(), result.get("stop_reason", result.gap).item()
            totals = (f"{key} {result[key].item():,.0f}" for key in TOTALS if key in result)
            row(name, seconds, round(seconds / one), bool(result.converged), end, ", ".join(totals))
