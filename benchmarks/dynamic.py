"""The dynamic models on Sioux Falls, and the default search for peaks against annealing."""

import dask
import numpy as np
from common import header, read, row

import pigou

MORNING = {"window": [0, 120], "target": 90, "step": 1}

header("Sioux Falls, share of trips", "Gap", "Iterations", "Seconds", "Total cost")
for share, gap in ((0.1, 1e-5), (0.3, 1e-3), (0.3, 1e-4), (0.3, 1e-5)):
    result = pigou.assign_dynamic(read("SiouxFalls").with_demand(scale=share), gap=gap, **MORNING)
    figures = f"{float(result.gap):.1e}", int(result.iterations), float(result.solve_seconds)
    row(share, *figures, f"{float(result.total_cost):,.0f}")

links = {"tail": 1, "head": 2, "free_time": [2, 5], "capacity": 600}
arcs = pigou.Network.from_tables(links, {"origin": [1], "destination": [2], "trips": [150]})
options = {"window": [0, 60], "target": 30, "step": 0.5, "peak_bounds": [0, 10]}
options["tolls"] = [{"link": 1, "times": [14, 24, 34]}]
header("Two parallel links", "Total cost", "Equilibria", "Until its best", "Scan, to match it")
scan = pigou.price_dynamic(arcs, **options)
annealed = [pigou.price_dynamic(arcs, method="anneal", seed=seed, **options) for seed in range(3)]
for name, result in (
    ("scan", scan),
    *((f"anneal, seed {n}", one) for n, one in enumerate(annealed)),
):
    best = result.search_best.values[-1]
    reached = (np.flatnonzero(one.search_best <= best) + 1 for one in (result, scan))
    counts = (at[0] if len(at) else "never" for at in reached)
    row(name, f"{float(result.total_cost):.2f}", int(result.equilibria), *counts)

tolls = [{"link": link, "times": [55, 80, 95]} for link in (29, 48, 49)]
with dask.config.set(num_workers=2):
    result = pigou.price_dynamic(
        read("SiouxFalls").with_demand(scale=0.1),
        tolls=tolls,
        peak_bounds=[0, 4],
        demand_box=[0.9, 1.1],
        samples=4,
        gap=3e-4,
        **MORNING,
    )
header("Three tolls on Sioux Falls at 10%", "Peaks", "Nominal cost", "Worst cost")
for design in result.design.values:
    one = result.sel(design=design)
    costs = (f"{float(one[f'design_{name}_cost']):,.0f}" for name in ("nominal", "worst"))
    row(design, one.design_peak.values.round(2).tolist(), *costs)
print(f"\n{int(result.equilibria)} equilibria in {float(result.solve_seconds):.0f} s on two cores.")
