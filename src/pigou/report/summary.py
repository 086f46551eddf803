"""The summary of any result: one scenario of some model, or a sweep."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pigou.base.arrays import Integers
from pigou.errors import count, duration, some
from pigou.report.answers.catalog import answer
from pigou.report.answers.parts import options_of
from pigou.report.words import Listing, Summary, number, quantity

# What a sweep lists for each scenario: the first few of these that its model has.
TOTALS = ["total_time", "total_cost", "worst_cost", "expected_disutility", "mean", "variance"]
TOTALS += [
    "reliable_share",
    "percent_rmse",
    "r_squared",
    "total_time_untolled",
    "total_time_before",
    "benefit",
    "revenue",
    "gap",
]
_EVIDENCE = ("Search", "Starts", "Step", "Lower bound", "Worst case", "Largest gap")
_MOST_ROWS = 24


def summarize(result: xr.Dataset) -> Summary:
    summary = _of_sweep(result) if sweep_dims(result) else _of_one(result)
    summary.alerts += [f"Warning: {message}" for message in warnings_of(result)]
    names = (result.attrs.get(key) for key in ("title", "network"))
    summary.title = f"{next(filter(None, names), 'A study')}: {result.attrs['model']}"
    return summary


def sweep_dims(result: xr.Dataset) -> list[str]:
    """The dimensions of a sweep that have not been selected."""
    return [dim for dim in result.attrs.get("sweep", ()) if dim in result.dims]


def warnings_of(result: xr.Dataset) -> list[str]:
    """What the model warned of. Of a sweep's warnings that differ only in numbers, the first."""
    texts = np.ravel(result.get("warnings", result.attrs.get("warnings", "")))
    if not sweep_dims(result):
        return [line for text in texts for line in str(text).splitlines()]
    kinds: dict[str, tuple[str, set[int]]] = {}
    for scenario, text in enumerate(texts):
        for line in str(text).splitlines():
            kinds.setdefault(re.sub(r"[-+\d.,e]*\d", "", line), (line, set()))[1].add(scenario)
    return [f"in {count(len(met), 'scenario')}, {first}" for first, met in kinds.values()]


def _of_one(result: xr.Dataset) -> Summary:
    if not result.get("finished", True):
        return Summary("", alerts=[f"This scenario is not solved. {result['error'].item()}"])
    summary = answer(result)
    summary.evidence += [figure for figure in summary.figures if figure[0] in _EVIDENCE]
    summary.figures = [figure for figure in summary.figures if figure[0] not in _EVIDENCE]
    optimizes = options_of(result).get("objective") != "user" and "facility" not in result.dims
    if "keep" in result.attrs:
        summary.answer = f"It keeps only {some([str(name) for name in result], most=8)}."
    if "proven" in result and "keep" not in result.attrs and optimizes:
        summary.answer += f" This is {'' if result['proven'] else 'not '}proven best."
    steps = f" in {count(int(result['iterations']), 'iteration')}" if "iterations" in result else ""
    gap = f"gap {float(result['gap']):.1e}{steps}, " if "gap" in result else ""
    state = ("Converged" if gap else "Solved in") if result["converged"] else "Stopped"
    if "solve_seconds" in result:
        summary.evidence.append((state, gap + duration(float(result["solve_seconds"]))))
    if not result["converged"]:
        summary.alerts.append(
            "NOT CONVERGED: the run stopped short of its gap. "
            "Allow more time or iterations, or ask for a wider gap."
        )
    if result.get("dropped_trips", 0) > 0:
        trips = count(float(result["dropped_trips"]), "stranded trip")
        summary.alerts.append(f"Dropped {trips}. The variable `dropped` has their pairs.")
    return summary


def _statuses(result: xr.Dataset) -> NDArray[np.str_]:
    finished, converged, error = (result[k].values for k in ("finished", "converged", "error"))
    status = np.where(converged, "solved", "stopped short")
    return np.where(finished, status, np.where(error == "", "not run", "failed"))


def _labels(result: xr.Dataset, point: Integers | tuple[int, ...]) -> list[str]:
    places = zip(sweep_dims(result), point, strict=True)
    return [str(result.variables[dim].values[index]) for dim, index in places]


def _of_sweep(result: xr.Dataset) -> Summary:
    status = _statuses(result)
    counts = {word: int((status == word).sum()) for word in ("failed", "stopped short", "not run")}
    solved = status.size - sum(counts.values())
    summary = Summary(f"{solved:,} of {count(status.size, 'scenario')} solved.")
    if rest := ", ".join(f"{size:,} {word}" for word, size in counts.items() if size):
        summary.alerts.append(f"PARTIAL: {rest}. Mend any cause, and run the study again.")
    for point in np.argwhere(status == "failed")[:3]:
        keys = ", ".join(
            map(" = ".join, zip(sweep_dims(result), _labels(result, point), strict=True))
        )
        summary.alerts.append(f"{keys} failed: {result['error'][tuple(point)].item()}")
    if (names := total_names(result)) and np.isfinite(
        first := result[names[0]].where(result["finished"])
    ).any():
        ends = (quantity(float(end), result[names[0]], 6) for end in (first.min(), first.max()))
        name = names[0].replace("_", " ").capitalize()
        summary.answer += f" {name} runs from {' to '.join(ends)}."
    if "dropped_trips" in result and result["dropped_trips"].max() > result["dropped_trips"].min():
        summary.alerts.append(
            "The scenarios drop different trips, so their totals do not compare. To judge "
            "closures, use rank_links."
        )
    summary.listings.append(scenario_listing(result, _MOST_ROWS))
    return summary


def scenario_listing(result: xr.Dataset, most: int = 10_000) -> Listing:
    """The totals of each scenario, or of the `most` with the largest first total."""
    status = _statuses(result)
    totals = {name: result[name].where(result["finished"]).values for name in total_names(result)}
    points, caption = list(np.ndindex(status.shape)), "Scenarios"
    if totals and len(points) > most:
        name, first = next(iter(totals.items()))
        points.sort(key=lambda point: -np.nan_to_num(first[point], nan=-np.inf))
        caption = f"The {most:,} scenarios with the largest {name}"
    rows = [
        [
            *_labels(result, point),
            *(_cell(values[point]) for values in totals.values()),
            str(status[point]),
        ]
        for point in points[:most]
    ]
    return Listing(caption, [*sweep_dims(result), *totals, "status"], rows)


def total_names(result: xr.Dataset) -> list[str]:
    """The single numbers of a sweep that tell its scenarios apart."""
    dims = tuple(sweep_dims(result))
    names = [name for name in TOTALS if name in result and result[name].dims == dims]
    return [name for name in names if name != "revenue" or (result[name] > 0).any()][:5]


def _cell(value: Any) -> str:
    return "" if np.isnan(value) else number(float(value), 6)
