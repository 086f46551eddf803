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
TOTALS = [
    "total_time",
    "total_cost",
    "worst_cost",
    "expected_disutility",
    "mean",
    "variance",
    "reliable_share",
    "percent_rmse",
    "r_squared",
    "total_time_untolled",
    "total_time_before",
    "benefit",
    "revenue",
    "gap",
]
# The labels of the figures that say how sure an answer is.
_EVIDENCE = ("Search", "Starts", "Step", "Lower bound", "Worst case", "Largest gap")
_MOST_SCENARIOS = 24  # in the listing of a summary
_MOST_TOTALS = 5
_MOST_FAILURES = 3  # whose errors are quoted


def summarize(result: xr.Dataset) -> Summary:
    summary = _summarize_sweep(result) if sweep_dims(result) else _summarize_scenario(result)
    summary.alerts += [f"Warning: {message}" for message in warnings_of(result)]
    subject = result.attrs.get("title") or result.attrs.get("network") or "A study"
    summary.title = f"{subject}: {result.attrs['model']}"
    return summary


def sweep_dims(result: xr.Dataset) -> list[str]:
    """The dimensions of a sweep that have not been selected."""
    return [dim for dim in result.attrs.get("sweep", ()) if dim in result.dims]


def warnings_of(result: xr.Dataset) -> list[str]:
    """What the model warned of.

    In a sweep, warnings that differ only in their numbers are one kind. The first of each kind is
    given, with the number of scenarios that had it.
    """
    texts = np.ravel(result.get("warnings", result.attrs.get("warnings", "")))
    if not sweep_dims(result):
        return [line for text in texts for line in str(text).splitlines()]
    first_of_kind: dict[str, str] = {}
    scenarios_of_kind: dict[str, set[int]] = {}
    for scenario, text in enumerate(texts):
        for line in str(text).splitlines():
            kind = re.sub(r"[-+\d.,e]*\d", "", line)
            first_of_kind.setdefault(kind, line)
            scenarios_of_kind.setdefault(kind, set()).add(scenario)
    return [
        f"in {count(len(scenarios_of_kind[kind]), 'scenario')}, {line}"
        for kind, line in first_of_kind.items()
    ]


def _summarize_scenario(result: xr.Dataset) -> Summary:
    if not result.get("finished", True):
        return Summary("", alerts=[f"This scenario is not solved. {result['error'].item()}"])
    summary = answer(result)
    summary.evidence += [(label, text) for label, text in summary.figures if label in _EVIDENCE]
    summary.figures = [(label, text) for label, text in summary.figures if label not in _EVIDENCE]
    if "keep" in result.attrs:
        summary.answer = f"It keeps only {some([str(name) for name in result], most=8)}."
    elif "proven" in result and _seeks_optimum(result):
        verdict = "proven" if result["proven"] else "not proven"
        summary.answer += f" This is {verdict} best."
    if "solve_seconds" in result:
        summary.evidence.append(_convergence_figure(result))
    if not result["converged"]:
        summary.alerts.append(
            "NOT CONVERGED: the run stopped short of its gap. "
            "Allow more time or iterations, or ask for a wider gap."
        )
    if result.get("dropped_trips", 0) > 0:
        trips = count(float(result["dropped_trips"]), "stranded trip")
        summary.alerts.append(f"Dropped {trips}. The variable `dropped` has their pairs.")
    return summary


def _seeks_optimum(result: xr.Dataset) -> bool:
    return options_of(result).get("objective") != "user" and "facility" not in result.dims


def _convergence_figure(result: xr.Dataset) -> tuple[str, str]:
    """How the solve ended, with its gap and iterations if it has them, and how long it took."""
    elapsed = duration(float(result["solve_seconds"]))
    if "gap" not in result:
        label = "Solved in" if result["converged"] else "Stopped"
        return label, elapsed
    label = "Converged" if result["converged"] else "Stopped"
    gap = f"gap {float(result['gap']):.1e}"
    if "iterations" in result:
        gap += f" in {count(int(result['iterations']), 'iteration')}"
    return label, f"{gap}, {elapsed}"


def _statuses(result: xr.Dataset) -> NDArray[np.str_]:
    """The status of each scenario of a sweep, in a word or two."""
    if_finished = np.where(result["converged"].values, "solved", "stopped short")
    if_unfinished = np.where(result["error"].values == "", "not run", "failed")
    return np.where(result["finished"].values, if_finished, if_unfinished)


def _labels_at(result: xr.Dataset, point: Integers | tuple[int, ...]) -> list[str]:
    """The value of each swept key at a point of the sweep, as text."""
    return [
        str(result.variables[dim].values[index])
        for dim, index in zip(sweep_dims(result), point, strict=True)
    ]


def _summarize_sweep(result: xr.Dataset) -> Summary:
    statuses = _statuses(result)
    solved = int((statuses == "solved").sum())
    summary = Summary(f"{solved:,} of {count(statuses.size, 'scenario')} solved.")
    summary.alerts += _unsolved_alerts(result, statuses)
    names = total_names(result)
    if names:
        summary.answer += _range_sentence(result, names[0])
    if "dropped_trips" in result and result["dropped_trips"].max() > result["dropped_trips"].min():
        summary.alerts.append(
            "The scenarios drop different trips, so their totals do not compare. To judge "
            "closures, use rank_links."
        )
    summary.listings.append(scenario_listing(result, _MOST_SCENARIOS))
    return summary


def _unsolved_alerts(result: xr.Dataset, statuses: NDArray[np.str_]) -> list[str]:
    """Count the scenarios that are not solved, and quote the errors of the first few."""
    counts = []
    for status in ("failed", "stopped short", "not run"):
        scenarios = int((statuses == status).sum())
        if scenarios:
            counts.append(f"{scenarios:,} {status}")
    if not counts:
        return []
    alerts = [f"PARTIAL: {', '.join(counts)}. Mend any cause, and run the study again."]
    for point in np.argwhere(statuses == "failed")[:_MOST_FAILURES]:
        settings = zip(sweep_dims(result), _labels_at(result, point), strict=True)
        scenario = ", ".join(f"{dim} = {label}" for dim, label in settings)
        alerts.append(f"{scenario} failed: {result['error'][tuple(point)].item()}")
    return alerts


def _range_sentence(result: xr.Dataset, name: str) -> str:
    """A sentence to append, on the least and the greatest value of a total, if it has any."""
    totals = result[name].where(result["finished"])
    if not np.isfinite(totals).any():
        return ""
    least = quantity(float(totals.min()), result[name], 6)
    greatest = quantity(float(totals.max()), result[name], 6)
    return f" {name.replace('_', ' ').capitalize()} runs from {least} to {greatest}."


def scenario_listing(result: xr.Dataset, most: int = 10_000) -> Listing:
    """The totals of each scenario, or of the `most` with the largest first total."""
    statuses = _statuses(result)
    totals = {name: result[name].where(result["finished"]).values for name in total_names(result)}
    points = list(np.ndindex(statuses.shape))
    caption = "Scenarios"
    if totals and len(points) > most:
        name, first_total = next(iter(totals.items()))
        points.sort(key=lambda point: -np.nan_to_num(first_total[point], nan=-np.inf))
        caption = f"The {most:,} scenarios with the largest {name}"
    rows = []
    for point in points[:most]:
        cells = [_total_as_text(values[point]) for values in totals.values()]
        rows.append([*_labels_at(result, point), *cells, str(statuses[point])])
    return Listing(caption, [*sweep_dims(result), *totals, "status"], rows)


def total_names(result: xr.Dataset) -> list[str]:
    """The names of the single numbers by which the scenarios of a sweep are compared."""
    dims = tuple(sweep_dims(result))
    names = [name for name in TOTALS if name in result and result[name].dims == dims]
    if "revenue" in names and not (result["revenue"] > 0).any():
        names.remove("revenue")
    return names[:_MOST_TOTALS]


def _total_as_text(value: Any) -> str:
    return "" if np.isnan(value) else number(float(value), 6)
