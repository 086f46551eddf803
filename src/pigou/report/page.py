"""The report: one HTML file that holds its own data, script, styles and pictures."""

import base64
from collections.abc import Iterable
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import xarray as xr

from pigou import __version__
from pigou.base.files import replacing
from pigou.errors import InputError
from pigou.report.answers.parts import options_of
from pigou.report.charts.catalog import CHARTS, Chart, charts_of
from pigou.report.charts.curves import curves_of
from pigou.report.layers import has_map, sheet_of
from pigou.report.map_data import MOST_VALUES, MapData
from pigou.report.page_inputs import input_tables
from pigou.report.plot import draw_chart
from pigou.report.scenarios import one_scenario
from pigou.report.summary import scenario_listing, summarize, sweep_dims
from pigou.report.words import Summary, for_laypeople, in_hours, number
from pigou.tables.account import WARNING

_MOST_MAPS = 100
_WORKINGS = CHARTS["search"].title, CHARTS["convergence"].title


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


class _Section(NamedTuple):
    summary: Summary
    pictures: list[tuple[str, str]]
    note: str  # on the maps


def write_report(result: xr.Dataset, path: Path, *others: xr.Dataset) -> None:
    """`others` are further answers about the same network, which join the page."""
    results, map_data = (result, *others), MapData()
    sections = [_section(one, map_data, named=bool(others)) for one in results]
    summary = sections[0].summary
    for other in (section.summary for section in sections[1:]):
        summary.answer += f" {other.answer}"
        for part in ("figures", "listings", "alerts", "evidence"):
            own = getattr(summary, part)
            own += [item for item in getattr(other, part) if item not in own]
    if others:
        summary.title = summary.title.rpartition(": ")[0]
    pictures = [picture for section in sections for picture in section.pictures]
    write_page(
        path,
        summary,
        map_data,
        pictures=[picture for picture in pictures if not picture[0].startswith(_WORKINGS)],
        workings=[picture for picture in pictures if picture[0].startswith(_WORKINGS)],
        inputs=input_tables(results),
        maps_note=" ".join(section.note for section in sections),
        status=" ".join(f"{one.attrs['model']}: " * bool(others) + _status(one) for one in results),
    )


def _section(result: xr.Dataset, map_data: MapData, named: bool) -> _Section:
    with for_laypeople():
        summary, shown = summarize(result), in_hours(result)
    read = (line.partition(": ") for line in result.attrs.get("inputs", "").splitlines())
    summary.alerts += [f"Warning: {text}" for topic, _, text in read if topic == WARNING]
    pictures, note = [], ""
    if sweep_dims(result):
        summary.listings = [scenario_listing(shown)]
        pictures, maps = _pictures(curves_of(shown).values(), shown), len(map_data.maps)
        first, note = _sweep_maps(result, map_data)
        if first is not None:
            suffix = f", with {map_data.maps[maps]['name']}"
            pictures += _pictures(charts_of(first).values(), first, suffix)
    elif result.get("finished", True):
        result = one_scenario(shown)
        if has_map(result):
            map_data.add(summary.title * named, "", result, sheet_of(result))
        pictures = _pictures(charts_of(result).values(), result)
    return _Section(summary, pictures, note)


def write_page(path: Path, summary: Summary, map_data: MapData, **parts: Any) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is an HTML page. Give a name that ends in .html.")
    cautions = [text for text in summary.alerts if text.startswith("Warning: ")]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = number
    page = environment.from_string(_asset("page.html")).render(
        summary=replace(summary, alerts=[text for text in summary.alerts if text not in cautions]),
        cautions=cautions,
        data=map_data.data(),
        version=__version__,
        css=_asset("page.css"),
        scripts=[_asset(name) for name in ("tables.js", "map.js", "page.js")],
        **parts,
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8")


def _pictures(
    charts: Iterable[Chart], result: xr.Dataset, suffix: str = ""
) -> list[tuple[str, str]]:
    return [
        (chart.title + suffix, base64.b64encode(draw_chart(chart, result).svg()).decode())
        for chart in charts
    ]


def _scenario_at(result: xr.Dataset, point: Iterable[int]) -> xr.Dataset:
    return one_scenario(result.isel(dict(zip(sweep_dims(result), point, strict=True))))


def _sweep_maps(result: xr.Dataset, map_data: MapData) -> tuple[xr.Dataset | None, str]:
    """Maps of as many scenarios as fit, evenly spread. Returns the first, and what is left out."""
    dims, points = sweep_dims(result), np.argwhere(result["finished"].values)
    if not len(points) or not has_map(_scenario_at(result, points[0])):
        return None, ""
    room = int(np.clip(MOST_VALUES // (5 * result.sizes["link"]), 1, _MOST_MAPS))
    chosen = points[np.unique(np.linspace(0, len(points) - 1, room).round().astype(int))]
    first, brief = None, 15 * len(chosen) * result.sizes["link"] > MOST_VALUES
    for point in chosen:
        scenario = _scenario_at(result, point)
        with for_laypeople():
            first, scenario_summary = scenario if first is None else first, summarize(scenario)
        name = ", ".join(f"{dim} = {scenario[dim].item()}" for dim in dims)
        map_data.add(
            name,
            " ".join([*scenario_summary.alerts, scenario_summary.answer]),
            scenario,
            sheet_of(scenario, brief),
        )
    left = (
        f"{len(chosen)} of the {len(points):,} scenarios have a map here. For another, run "
        "pigou report with --select."
    )
    return first, left * (len(chosen) < len(points))


def _status(result: xr.Dataset) -> str:
    if sweep_dims(result):
        return (
            f"{int(result['converged'].sum()):,} of {result['converged'].size:,} scenarios "
            "met their gap."
        )
    if "gap" not in result and "keep" in result.attrs:
        return "It converged." if result["converged"] else "It did not converge."
    if "gap" not in result:
        return "This model does not iterate, so it has no gap."
    verdict = "It converged" if result["converged"] else "It did not converge"
    wanted = options_of(result).get("gap") if result.get("finished", True) else None
    asked = f", against the {wanted:g} that was asked for" if wanted is not None else ""
    return (
        f"{verdict}: the true relative gap of these flows is {float(result['gap']):.1e}{asked}. "
        "That is the part of their cost that drivers could still save by other routes."
    )
