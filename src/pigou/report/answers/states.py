"""The answer of `fit_states`."""

import numpy as np
import xarray as xr

from pigou.errors import count
from pigou.report.words import Listing, Summary, percent

_DAYTIME = slice(4)  # the federal periods without the night, which counts for trucks alone
_MOST_SEGMENTS = 10  # in a listing


def fit_states(result: xr.Dataset) -> Summary:
    has_states = (result["probability"] > 0).any("state")
    answer = f"{count(int(has_states.sum()), 'link')} got states"
    figures = []
    listings = []
    if "readings" in result:
        readings = count(int(result["readings"].sum()), "reading")
        answer += f", from {readings} on {count(result.sizes['detector'], 'link')}"
        figures = [("Left out", _readings_left_out(result))]
    if "lottr" in result:
        is_reliable = result["segment_reliable"].values
        answer += f". Of {count(len(is_reliable), 'segment')}, {is_reliable.sum():,} are reliable"
        figures = _federal_figures(result)
        listings.append(_segment_listing(result))
    listings.append(_state_listing(result))
    return Summary(f"{answer}.", figures, listings)


def _readings_left_out(result: xr.Dataset) -> str:
    parts = []
    for reason in ("missing", "impossible", "repeated", "outside_hours"):
        readings = int(result[f"readings_{reason}"])
        parts.append(f"{readings:,} {reason.replace('_', ' ')}")
    return ", ".join(parts)


def _state_listing(result: xr.Dataset) -> Listing:
    columns = {"state": result["state"], "name": result["state_name"]}
    if "readings" in result:
        columns["best_family"] = result["best_family"]
    for name in ("probability", "capacity_factor", "time_factor", "added_time"):
        columns[name] = result[name].mean("link")
    cells = [column.values.tolist() for column in columns.values()]
    rows = [list(row) for row in zip(*cells, strict=True)]
    return Listing("The states, as means over those links", list(columns), rows)


def _federal_figures(result: xr.Dataset) -> list[tuple[str, str]]:
    figures = []
    for name, roads in (("interstate", "Interstates"), ("other", "other roads")):
        share = float(result[f"{name}_reliable_share"])
        if np.isfinite(share):
            figures.append((f"Reliable person-miles, {roads}", percent(share, 1)))
    if result["tttr_index"] > 0:
        figures.append(("TTTR index", f"{float(result['tttr_index']):.2f}"))
    figures.append(("TTTR is from", "trucks" if result["tttr_from_trucks"] else "all vehicles"))
    return figures


def _segment_listing(result: xr.Dataset) -> Listing:
    segments = result["segment"].values
    lottr = result["lottr"].values[:, _DAYTIME]
    largest_lottr = np.nan_to_num(lottr).max(axis=1)
    largest_tttr = np.fmax.reduce(result["tttr"].values, axis=1)
    worst = np.argsort(-largest_lottr, kind="stable")[:_MOST_SEGMENTS]
    rows = [[str(segments[row]), *lottr[row], largest_tttr[row]] for row in worst]
    header = ["segment", *result["period"].values[_DAYTIME], "largest TTTR"]
    return Listing("LOTTR of the least reliable segments", header, rows)
