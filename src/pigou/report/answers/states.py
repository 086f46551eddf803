"""The answer of `fit_states`."""

import xarray as xr

from pigou.errors import count
from pigou.report.words import Listing, Summary


def fit_states(result: xr.Dataset) -> Summary:
    has_states = (result["probability"] > 0).any("state")
    answer, figures = f"{count(int(has_states.sum()), 'link')} got states", []
    columns = {
        name: result[name].mean("link")
        for name in ("probability", "capacity_factor", "time_factor", "added_time")
    }
    if "readings" in result:
        answer += (
            f", from {count(int(result['readings'].sum()), 'reading')} on "
            f"{count(result.sizes['detector'], 'link')}"
        )
        reasons = {
            name: int(result[f"readings_{name}"])
            for name in ("missing", "impossible", "repeated", "outside_hours")
        }
        figures = [
            (
                "Left out",
                ", ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in reasons.items()),
            )
        ]
        columns = {"best_family": result["best_family"], **columns}
    columns = {"state": result["state"], "name": result["state_name"], **columns}
    rows = [
        list(row)
        for row in zip(*(column.values.tolist() for column in columns.values()), strict=True)
    ]
    return Summary(
        f"{answer}.",
        figures,
        [Listing("The states, as means over those links", list(columns), rows)],
    )
