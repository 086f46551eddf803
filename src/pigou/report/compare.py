"""The differences between two results."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pigou.errors import InputError, count
from pigou.recourse.problem import time_error
from pigou.report.answers.parts import options_of, top_links
from pigou.report.layers import Layer, Sheet
from pigou.report.links import link_table
from pigou.report.summary import TOTALS
from pigou.report.words import Listing, Summary, number, percent, quantity, units
from pigou.tables.labels import as_text, labels

_LINK_KEYS = ["link", "from_node", "to_node"]  # links match if all of these do
_SAME_TRIPS = 1e-6  # totals that differ by less than this part are the same


class _Total(NamedTuple):
    name: str
    in_a: float
    in_b: float


def compare(
    a: xr.Dataset, b: xr.Dataset, names: tuple[str, str]
) -> tuple[Summary, xr.Dataset, Sheet]:
    """Describe B less A. Links match by their ids and their ends.

    Returns a summary, the nodes and links of both results, and a map of the changes on them.
    """
    for result, name in zip((a, b), names, strict=True):
        if "flow" not in result:
            raise InputError(f"{name}: it has no flows. Compare results of the other models.")
    links = _merge_links(a, b)
    if not (links["_merge"] == "both").any():
        raise InputError(
            f"{names[0]} and {names[1]} share no link. Compare results of one network."
        )
    return _summary(a, b, names, links), _places(a, b, links), _sheet(a, b, links)


def _text_ids(ids: Any) -> np.ndarray:
    """Ids as text, since one result may hold as numbers what the other holds as text."""
    return as_text(labels(ids))


def _merge_links(a: xr.Dataset, b: xr.Dataset) -> pd.DataFrame:
    """A row for each link of either result, with its change in flow.

    The columns that both results have end in `_a` and `_b`. `_merge` says which has the link.
    """
    table_a = link_table(a)
    table_b = link_table(b)
    for table in (table_a, table_b):
        ids = [_text_ids(table[key].to_numpy()) for key in _LINK_KEYS]
        table[_LINK_KEYS] = np.column_stack(ids)
    links = pd.merge(
        table_a,
        table_b,
        how="outer",
        on=_LINK_KEYS,
        suffixes=("_a", "_b"),
        indicator=True,
        sort=False,
    )
    links["change"] = links["flow_b"].fillna(0) - links["flow_a"].fillna(0)
    if "link_name_a" in links:
        links["link_name"] = links["link_name_b"].fillna(links["link_name_a"])
    return links


def _sheet(a: xr.Dataset, b: xr.Dataset, links: pd.DataFrame) -> Sheet:
    flow_unit = units(b["flow"]) or "uses a trip"
    view = {
        "size of change": Layer(links["change"].abs().to_numpy(), flow_unit),
        "change in flow": Layer(links["change"].to_numpy(), flow_unit, signed=True),
        "flow in A": Layer(links["flow_a"].to_numpy(), flow_unit),
        "flow in B": Layer(links["flow_b"].to_numpy(), flow_unit),
    }
    for name in ("time", "toll"):
        if name in a and name in b and units(a[name]) == units(b[name]):
            change = links[f"{name}_b"] - links[f"{name}_a"]
            view[f"change in {name}"] = Layer(change.to_numpy(), units(b[name]), signed=True)
    return Sheet({"B less A": view}, colour="change in flow")


def _places(a: xr.Dataset, b: xr.Dataset, links: pd.DataFrame) -> xr.Dataset:
    """The nodes and links of both results. Where they differ, B's coordinates and names hold."""
    coords = {key: ("link", links[key].to_numpy(object)) for key in _LINK_KEYS}
    for name in ("link_name", "link_shape"):
        if name in a.coords and name in b.coords:
            texts = _texts_by_link(b, name).combine_first(_texts_by_link(a, name))
            coords[name] = ("link", texts.reindex(links["link"]).to_numpy(object))
    nodes = pd.concat([_node_table(b), _node_table(a)])
    nodes = nodes.groupby(level=0, sort=False).first()
    coords["node"] = ("node", nodes.index.to_numpy(object))
    coords["x"] = ("node", nodes["x"].to_numpy())
    coords["y"] = ("node", nodes["y"].to_numpy())
    return xr.Dataset(coords=coords)


def _texts_by_link(result: xr.Dataset, name: str) -> pd.Series:
    return pd.Series(result[name].values.astype(object), index=_text_ids(result["link"].values))


def _node_table(result: xr.Dataset) -> pd.DataFrame:
    ids = _text_ids(result["node"].values)
    return pd.DataFrame({"x": result["x"], "y": result["y"]}, index=ids)


def _summary(a: xr.Dataset, b: xr.Dataset, names: tuple[str, str], links: pd.DataFrame) -> Summary:
    name_a, name_b = names
    totals = _shared_totals(a, b)
    error = _time_error(a) + _time_error(b)
    figures = [
        ("A", f"{name_a} ({a.attrs['model']})"),
        ("B", f"{name_b} ({b.attrs['model']})"),
        *_differing_options(a, b),
    ]
    listings = []
    if totals:
        listings.append(_total_listing(b, totals, error))
    listings += top_links(
        links,
        "Links whose flow changes most",
        by=links["change"].abs(),
        columns=["flow_a", "flow_b", "change"],
    )
    return Summary(
        answer=_answer(links, totals, error, caveat=_caveat_of_other_trips(a, b)),
        figures=figures,
        listings=listings,
        alerts=_alerts(a, b, names, links),
        title=f"{name_b} against {name_a}",
    )


def _shared_totals(a: xr.Dataset, b: xr.Dataset) -> list[_Total]:
    """The totals that both results have in the same unit, except those that are zero in both."""
    totals = []
    for name in (*TOTALS, "total_distance", "total_trips"):
        if name == "gap" or name not in a or name not in b:
            continue
        is_comparable = a[name].ndim == b[name].ndim == 0 and units(a[name]) == units(b[name])
        if is_comparable and (a[name] != 0 or b[name] != 0):
            totals.append(_Total(name, in_a=float(a[name]), in_b=float(b[name])))
    return totals


def _time_error(result: xr.Dataset) -> float:
    """How far the result's gap lets its total time be from the exact one, or NaN if unknown."""
    if "gap" not in result or "total_time" not in result:
        return np.nan
    total_time = float(result["total_time"])
    if "marginal_toll" in result:
        delay = float((result["flow"] * result["marginal_toll"]).sum())
    else:
        delay = 4 * total_time  # as if delay rose with the fourth power of flow
    cost = max(total_time, float(result.get("objective", 0)))
    return time_error(float(result["gap"]), cost, delay)


def _has_error(total: _Total, error: float) -> bool:
    """Whether `error`, which is that of total time and may be unknown, applies to a total."""
    return total.name == "total_time" and bool(np.isfinite(error))


def _answer(links: pd.DataFrame, totals: list[_Total], error: float, caveat: str) -> str:
    moved_flow = percent(float(links["change"].abs().sum()), float(links["flow_a"].sum()))
    flow_sentence = f"Link flows differ by {moved_flow} in all."
    if not totals:
        return flow_sentence
    total = totals[0]
    change = abs(total.in_b - total.in_a)
    if total.in_b == total.in_a:
        comparison = "the same"
    else:
        direction = "lower" if total.in_b < total.in_a else "higher"
        comparison = f"{percent(change, abs(total.in_a))} {direction}"
    noun = total.name.replace("_", " ")
    subject = f"{caveat} {noun.capitalize()}" if caveat else f"In B, {noun}"
    answer = f"{subject} is {comparison}. {flow_sentence}"
    if _has_error(total, error) and 0 < change <= error:
        answer += " That change in total time is within what the gaps allow. Use a smaller gap."
    return answer


def _caveat_of_other_trips(a: xr.Dataset, b: xr.Dataset) -> str:
    """What to say first if the results differ in their trips, as a lost trip looks like a gain."""
    trips_a = float(a.get("total_trips", np.nan))
    trips_b = float(b.get("total_trips", np.nan))
    if not abs(trips_b - trips_a) > _SAME_TRIPS * trips_a:
        return ""
    direction = "fewer" if trips_b < trips_a else "more"
    answer = (
        f"In B, {percent(abs(trips_b - trips_a), trips_a)} {direction} trips are made, so the "
        "change in total time is no measure of gain."
    )
    if "surplus" in a and "surplus" in b and units(a["surplus"]) == units(b["surplus"]):
        change = float(b["surplus"] - a["surplus"])
        direction = "lower" if change < 0 else "higher"
        answer += (
            f" Society's surplus, which counts the worth of trips and takes tolls as transfers, is "
            f"{quantity(abs(change), b['surplus'])} {direction}."
        )
    return answer


def _total_listing(b: xr.Dataset, totals: list[_Total], error: float) -> Listing:
    rows = []
    for total in totals:
        change = total.in_b - total.in_a
        rows.append(
            [
                total.name.replace("_", " "),
                units(b[total.name]),
                number(total.in_a, 6),
                number(total.in_b, 6),
                change,
                number(error, 2) if _has_error(total, error) else "",
                percent(change, total.in_a) if total.in_a else "",
            ]
        )
    return Listing("Totals", ["", "unit", "A", "B", "B less A", "± by the gaps", "change"], rows)


def _differing_options(a: xr.Dataset, b: xr.Dataset) -> list[tuple[str, str]]:
    options_a = options_of(a)
    options_b = options_of(b)
    return [
        (key, f"{options_a[key]} in A, {options_b[key]} in B"[:120])
        for key in options_a
        if key in options_b and options_a[key] != options_b[key] and key != "method"
    ]


def _alerts(a: xr.Dataset, b: xr.Dataset, names: tuple[str, str], links: pd.DataFrame) -> list[str]:
    alerts = [
        f"NOT CONVERGED: {name} stopped short of its gap."
        for name, result in zip(names, (a, b), strict=True)
        if not result["converged"]
    ]
    if a.get("dropped_trips", 0) != b.get("dropped_trips", 0):
        alerts.append("A and B drop different trips, so their totals do not compare.")
    unmatched = int((links["_merge"] != "both").sum())
    if unmatched:
        alerts.append(
            f"{count(unmatched, 'link')} of one result, by id and ends, the other does not have."
        )
    return alerts
