"""The differences between two results."""

import numpy as np
import pandas as pd
import xarray as xr

from pigou.errors import InputError, count
from pigou.recourse.problem import time_error
from pigou.report.answers.parts import options_of, top_links
from pigou.report.layers import Layer, Sheet
from pigou.report.links import link_table
from pigou.report.summary import TOTALS
from pigou.report.words import Listing, Summary, number, percent, units
from pigou.tables.labels import as_text, labels

_ENDS = ["link", "from_node", "to_node"]


def compare(
    a: xr.Dataset, b: xr.Dataset, names: tuple[str, str]
) -> tuple[Summary, xr.Dataset, Sheet]:
    """B less A: in words, and as a map with the places of both. Links match by id and ends."""
    for result, name in zip((a, b), names, strict=True):
        if "flow" not in result:
            raise InputError(f"{name}: it has no flows. Compare results of the other models.")
    tables = [link_table(result) for result in (a, b)]
    for table in tables:
        table[_ENDS] = np.column_stack([as_text(labels(table[key].to_numpy())) for key in _ENDS])
    both = pd.merge(*tables, "outer", _ENDS, suffixes=("_a", "_b"), indicator=True, sort=False)
    if not (both["_merge"] == "both").any():
        raise InputError(
            f"{names[0]} and {names[1]} share no link. Compare results of one network."
        )
    both["change"] = both["flow_b"].fillna(0) - both["flow_a"].fillna(0)
    if "link_name_a" in both:
        both["link_name"] = both["link_name_b"].fillna(both["link_name_a"])
    unit = units(b["flow"]) or "uses a trip"
    layers = {
        "size of change": Layer(both["change"].abs().to_numpy(), unit),
        "change in flow": Layer(both["change"].to_numpy(), unit, True),
    }
    layers |= {
        f"flow in {side.upper()}": Layer(both[f"flow_{side}"].to_numpy(), unit) for side in "ab"
    }
    for name in ("time", "toll"):
        if name in a and name in b and units(a[name]) == units(b[name]):
            layers[f"change in {name}"] = Layer(
                (both[f"{name}_b"] - both[f"{name}_a"]).to_numpy(), units(b[name]), True
            )

    nodes = pd.concat(
        [
            pd.DataFrame(
                {"x": result["x"], "y": result["y"]}, as_text(labels(result["node"].values))
            )
            for result in (b, a)
        ]
    )
    nodes = nodes.groupby(level=0, sort=False).first()
    places = {key: ("link", both[key].to_numpy(object)) for key in _ENDS}
    for key in ("link_name", "link_shape"):
        if key in a.coords and key in b.coords:
            texts = [
                pd.Series(r[key].values.astype(object), t["link"])
                for r, t in zip((a, b), tables, strict=True)
            ]
            known = texts[1].combine_first(texts[0])
            places[key] = "link", known.reindex(both["link"]).to_numpy(object)
    places |= {
        "node": ("node", nodes.index.to_numpy(object)),
        **{key: ("node", nodes[key].to_numpy()) for key in "xy"},
    }
    return (
        _summary(a, b, names, both),
        xr.Dataset(coords=places),
        Sheet({"B less A": layers}, "change in flow"),
    )


def _time_error(result: xr.Dataset) -> float:
    """Without marginal tolls, delay is taken to rise with the fourth power of flow."""
    if "gap" not in result or "total_time" not in result:
        return np.nan
    total = float(result["total_time"])
    delay = (
        float((result["flow"] * result["marginal_toll"]).sum())
        if "marginal_toll" in result
        else 4 * total
    )
    return time_error(float(result["gap"]), max(total, float(result.get("objective", 0))), delay)


def _summary(a: xr.Dataset, b: xr.Dataset, names: tuple[str, str], links: pd.DataFrame) -> Summary:
    shared = [
        name
        for name in (*TOTALS, "total_distance", "total_trips")
        if name in a and name in b and name != "gap"
    ]
    shared = [
        name
        for name in shared
        if a[name].ndim == b[name].ndim == 0 and units(a[name]) == units(b[name])
    ]
    totals = {
        name: (float(a[name]), float(b[name])) for name in shared if a[name] != 0 or b[name] != 0
    }
    error = _time_error(a) + _time_error(b)
    errors = {"total_time": number(error, 2)} if np.isfinite(error) else {}
    rows = [
        [
            name.replace("_", " "),
            units(b[name]),
            number(before, 6),
            number(after, 6),
            after - before,
            errors.get(name, ""),
            percent(after - before, before) if before else "",
        ]
        for name, (before, after) in totals.items()
    ]
    moved = percent(float(links["change"].abs().sum()), float(links["flow_a"].sum()))
    answer = f"Link flows differ by {moved} in all."
    if totals:
        name, (before, after) = next(iter(totals.items()))
        way = "lower" if after < before else "higher"
        size = f"{percent(abs(after - before), abs(before))} {way}"
        answer = (
            f"In B, {name.replace('_', ' ')} is {size if after != before else 'the same'}. {answer}"
        )
        if name in errors and 0 < abs(after - before) <= error:
            answer += " That change in total time is within what the gaps allow. Use a smaller gap."
    figures = [
        (side, f"{name} ({result.attrs['model']})")
        for side, name, result in zip("AB", names, (a, b), strict=True)
    ]
    first, second = options_of(a), options_of(b)
    figures += [
        (key, f"{first[key]} in A, {second[key]} in B"[:120])
        for key in first
        if key in second and first[key] != second[key] and key != "method"
    ]
    listings = [
        Listing("Totals", ["", "unit", "A", "B", "B less A", "± by the gaps", "change"], rows)
    ] * bool(rows)
    listings += top_links(
        links,
        "Links whose flow changes most",
        links["change"].abs(),
        ["flow_a", "flow_b", "change"],
    )
    alerts = [
        f"NOT CONVERGED: {name} stopped short of its gap."
        for name, result in zip(names, (a, b), strict=True)
        if not result["converged"]
    ]
    if a.get("dropped_trips", 0) != b.get("dropped_trips", 0):
        alerts.append("A and B drop different trips, so their totals do not compare.")
    if alone := int((links["_merge"] != "both").sum()):
        alerts.append(
            f"{count(alone, 'link')} of one result, by id and ends, the other does not have."
        )
    return Summary(answer, figures, listings, alerts, f"{names[1]} against {names[0]}")
