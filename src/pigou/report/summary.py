"""The summary of any result: one scenario of some model, or a sweep."""

from typing import Any

import numpy as np
import xarray as xr

from pigou.errors import count, duration
from pigou.report import answers
from pigou.report.words import Listing, Summary, number, units

# What a sweep lists for each scenario: the first few of these that its model has.
TOTALS = ["total_time", "total_cost", "worst_cost", "expected_disutility", "mean", "variance"]
TOTALS += ["total_time_untolled", "total_time_before", "benefit", "revenue", "gap"]
_MOST_ROWS = 24


def summarize(result: xr.Dataset) -> Summary:
    summary = _of_sweep(result) if sweep_of(result) else _of_one(result)
    names = (result.attrs.get(key) for key in ("title", "network"))
    summary.title = f"{next(filter(None, names), 'A study')}: {result.attrs['model']}"
    return summary


def sweep_of(result: xr.Dataset) -> list[str]:
    """The dimensions of a sweep that have not been selected."""
    return [dim for dim in result.attrs.get("sweep", ()) if dim in result.dims]


def _of_one(result: xr.Dataset) -> Summary:
    if not result.get("finished", True):
        return Summary("", alerts=[f"This scenario is not solved. {result['error'].item()}"])
    summary = answers.of(result)
    steps = f" in {count(int(result['iterations']), 'iteration')}" if "iterations" in result else ""
    gap = f"gap {float(result['gap']):.1e}{steps}, " if "gap" in result else ""
    state = "Converged" if result["converged"] else "Stopped"
    summary.figures.append((state, gap + duration(float(result["solve_seconds"]))))
    if not result["converged"]:
        summary.alerts.append(
            "NOT CONVERGED: the run stopped short of its gap. "
            "Allow more time or iterations, or ask for a wider gap."
        )
    if result.get("dropped_trips", 0) > 0:
        trips = count(float(result["dropped_trips"]), "stranded trip")
        summary.alerts.append(f"Dropped {trips}. The variable `dropped` has their pairs.")
    return summary


def _of_sweep(result: xr.Dataset) -> Summary:
    dims = sweep_of(result)
    finished, converged, error = (result[k].values for k in ("finished", "converged", "error"))
    status = np.where(converged, "solved", "stopped short")
    status = np.where(finished, status, np.where(error == "", "not run", "failed"))
    counts = {word: int((status == word).sum()) for word in ("failed", "stopped short", "not run")}
    solved = status.size - sum(counts.values())
    summary = Summary(f"{solved:,} of {count(status.size, 'scenario')} solved.")
    if rest := ", ".join(f"{size:,} {word}" for word, size in counts.items() if size):
        summary.alerts.append(f"PARTIAL: {rest}. Run the study again to take these up.")

    def labels(point: tuple[int, ...]) -> list[str]:
        return [str(result[dim].values[index]) for dim, index in zip(dims, point, strict=True)]

    for point in np.argwhere(status == "failed")[:3]:
        summary.alerts.append(f"{', '.join(labels(point))} failed: {error[tuple(point)]}")
    totals = {name: result[name].values for name in totals_of(result)}
    totals = {name: np.where(finished, values, np.nan) for name, values in totals.items()}
    points, caption = list(np.ndindex(status.shape)), "Scenarios"
    if totals and finished.any():
        name, first = next(iter(totals.items()))
        ends = f"{number(float(np.nanmin(first)), 6)} to {number(float(np.nanmax(first)), 6)}"
        summary.answer += f" {name} runs from {ends} {units(result[name])}".rstrip() + "."
        if len(points) > _MOST_ROWS:
            points.sort(key=lambda point: -np.nan_to_num(first[point], nan=-np.inf))
            caption = f"The {_MOST_ROWS} scenarios with the largest {name}"
    rows = [
        [*labels(point), *(_cell(values[point]) for values in totals.values()), str(status[point])]
        for point in points[:_MOST_ROWS]
    ]
    summary.listings.append(Listing(caption, [*dims, *totals, "status"], rows))
    return summary


def totals_of(result: xr.Dataset) -> list[str]:
    """The single numbers of a sweep that tell its scenarios apart."""
    dims = tuple(sweep_of(result))
    names = [name for name in TOTALS if name in result and result[name].dims == dims]
    return [name for name in names if name != "revenue" or (result[name] > 0).any()][:5]


def _cell(value: Any) -> str:
    return "" if np.isnan(value) else number(float(value), 6)
