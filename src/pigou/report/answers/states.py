"""The answer of `fit_states`."""

import numpy as np
import xarray as xr

from pigou.errors import count
from pigou.report.words import Listing, Summary, percent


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
    listings: list[Listing] = []
    if "lottr" in result:
        reliable = result["segment_reliable"].values
        answer += f". Of {count(len(reliable), 'segment')}, {reliable.sum():,} are reliable"
        figures, listings = _federal(result)
    columns = {"state": result["state"], "name": result["state_name"], **columns}
    rows = [
        list(row)
        for row in zip(*(column.values.tolist() for column in columns.values()), strict=True)
    ]
    return Summary(
        f"{answer}.",
        figures,
        [*listings, Listing("The states, as means over those links", list(columns), rows)],
    )


def _federal(result: xr.Dataset) -> tuple[list[tuple[str, str]], list[Listing]]:
    figures = [
        (f"Reliable person-miles, {roads}", percent(share, 1))
        for name, roads in (("interstate", "Interstates"), ("other", "other roads"))
        if np.isfinite(share := float(result[f"{name}_reliable_share"]))
    ]
    figures += [("TTTR index", f"{float(result['tttr_index']):.2f}")] * bool(
        result["tttr_index"] > 0
    )
    figures += [("TTTR is from", "trucks" if result["tttr_from_trucks"] else "all vehicles")]
    lottr, tttr = result["lottr"].values[:, :4], np.fmax.reduce(result["tttr"].values, axis=1)
    worst = np.argsort(-np.nan_to_num(lottr).max(axis=1), kind="stable")[:10]
    rows = [[str(result["segment"].values[row]), *lottr[row], tttr[row]] for row in worst]
    header = ["segment", *result["period"].values[:4], "largest TTTR"]
    return figures, [Listing("LOTTR of the least reliable segments", header, rows)]
