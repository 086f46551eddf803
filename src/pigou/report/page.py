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
from pigou.report.page_inputs import account_of, input_tables
from pigou.report.plot import draw_chart
from pigou.report.scenarios import one_scenario
from pigou.report.summary import scenario_listing, summarize, sweep_dims
from pigou.report.words import Summary, for_laypeople, in_hours, number
from pigou.tables.account import WARNING

_MOST_MAPS = 100
# Rough counts, by which to judge how many maps fit on a page.
_LAYERS_OF_A_BRIEF_MAP = 5
_LAYERS_OF_A_FULL_MAP = 15
# The titles of the pictures that go under "How sure it is".
_WORKINGS = (CHARTS["search"].title, CHARTS["convergence"].title)


def _read_asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


class _PagePicture(NamedTuple):
    title: str
    svg: str  # in Base64


class _Section(NamedTuple):
    """What one result adds to a page, besides its maps."""

    summary: Summary
    pictures: list[_PagePicture]
    maps_note: str = ""


def write_report(result: xr.Dataset, path: Path, *others: xr.Dataset) -> None:
    """Write the report of a result. `others` are further results about the same network."""
    results = (result, *others)
    map_data = MapData()
    sections = [_build_section(result, map_data, name_map=bool(others)) for result in results]
    pictures = [picture for section in sections for picture in section.pictures]
    if others:
        status = " ".join(f"{result.attrs['model']}: {_status(result)}" for result in results)
    else:
        status = _status(result)
    write_page(
        path,
        _merge_summaries([section.summary for section in sections]),
        map_data,
        pictures=[picture for picture in pictures if not picture.title.startswith(_WORKINGS)],
        workings=[picture for picture in pictures if picture.title.startswith(_WORKINGS)],
        inputs=input_tables(results),
        maps_note=" ".join(section.maps_note for section in sections),
        status=status,
    )


def _merge_summaries(summaries: list[Summary]) -> Summary:
    """Add the other summaries to the first, without what it says already."""
    merged, *others = summaries
    for other in others:
        merged.answer += f" {other.answer}"
        merged.figures += [figure for figure in other.figures if figure not in merged.figures]
        merged.listings += [listing for listing in other.listings if listing not in merged.listings]
        merged.alerts += [alert for alert in other.alerts if alert not in merged.alerts]
        merged.evidence += [figure for figure in other.evidence if figure not in merged.evidence]
    if others:
        # A title ends in the name of its model, and this page has several.
        merged.title = merged.title.rpartition(": ")[0]
    return merged


def _build_section(result: xr.Dataset, map_data: MapData, *, name_map: bool) -> _Section:
    """Summarize and draw a result, and add its maps to `map_data`."""
    with for_laypeople():
        summary = summarize(result)
        result_in_hours = in_hours(result)
    summary.alerts += [f"Warning: {text}" for topic, text in account_of(result) if topic == WARNING]

    if sweep_dims(result):
        summary.listings = [scenario_listing(result_in_hours)]
        pictures = _draw_pictures(curves_of(result_in_hours).values(), result_in_hours)
        first_scenario, maps_note = _add_sweep_maps(result, map_data)
        if first_scenario is not None:
            suffix = f", with {_scenario_name(first_scenario, sweep_dims(result))}"
            pictures += _draw_pictures(charts_of(first_scenario).values(), first_scenario, suffix)
        return _Section(summary, pictures, maps_note)

    if not result.get("finished", True):
        return _Section(summary, pictures=[])
    scenario = one_scenario(result_in_hours)
    if has_map(scenario):
        map_data.add(scenario, sheet_of(scenario), name=summary.title if name_map else "")
    return _Section(summary, _draw_pictures(charts_of(scenario).values(), scenario))


def write_page(path: Path, summary: Summary, map_data: MapData, **parts: Any) -> None:
    """Fill in the template and write it. `parts` are further variables of the template."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is an HTML page. Give a name that ends in .html.")
    # Warnings go under "What was assumed". The other alerts head the page.
    cautions = [text for text in summary.alerts if text.startswith("Warning: ")]
    alerts = [text for text in summary.alerts if text not in cautions]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = number
    page = environment.from_string(_read_asset("page.html")).render(
        summary=replace(summary, alerts=alerts),
        cautions=cautions,
        data=map_data.data(),
        version=__version__,
        css=_read_asset("page.css"),
        scripts=[_read_asset(name) for name in ("tables.js", "map.js", "page.js")],
        **parts,
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8")


def _draw_pictures(
    charts: Iterable[Chart], result: xr.Dataset, title_suffix: str = ""
) -> list[_PagePicture]:
    pictures = []
    for chart in charts:
        svg = base64.b64encode(draw_chart(chart, result).svg()).decode()
        pictures.append(_PagePicture(title=chart.title + title_suffix, svg=svg))
    return pictures


def _scenario_at(result: xr.Dataset, point: Iterable[int]) -> xr.Dataset:
    indices = dict(zip(sweep_dims(result), point, strict=True))
    return one_scenario(result.isel(indices))


def _scenario_name(scenario: xr.Dataset, dims: list[str]) -> str:
    return ", ".join(f"{dim} = {scenario[dim].item()}" for dim in dims)


def _add_sweep_maps(result: xr.Dataset, map_data: MapData) -> tuple[xr.Dataset | None, str]:
    """Add maps of as many solved scenarios as fit on a page, evenly spread over the sweep.

    Returns the first scenario with a map, if there is one, and a note if some have none.
    """
    solved_points = np.argwhere(result["finished"].values)
    if not len(solved_points) or not has_map(_scenario_at(result, solved_points[0])):
        return None, ""
    links = result.sizes["link"]
    most_maps = int(np.clip(MOST_VALUES // (_LAYERS_OF_A_BRIEF_MAP * links), 1, _MOST_MAPS))
    evenly_spread = np.linspace(0, len(solved_points) - 1, most_maps).round().astype(int)
    mapped_points = solved_points[np.unique(evenly_spread)]
    brief = _LAYERS_OF_A_FULL_MAP * len(mapped_points) * links > MOST_VALUES

    first_scenario = None
    for point in mapped_points:
        scenario = _scenario_at(result, point)
        if first_scenario is None:
            first_scenario = scenario
        with for_laypeople():
            summary = summarize(scenario)
        map_data.add(
            scenario,
            sheet_of(scenario, brief=brief),
            name=_scenario_name(scenario, sweep_dims(result)),
            note=" ".join([*summary.alerts, summary.answer]),
        )
    if len(mapped_points) == len(solved_points):
        return first_scenario, ""
    note = (
        f"{len(mapped_points)} of the {len(solved_points):,} scenarios have a map here. "
        "For another, run pigou report with --select."
    )
    return first_scenario, note


def _status(result: xr.Dataset) -> str:
    """Say whether the result converged, and to what gap."""
    if sweep_dims(result):
        converged = result["converged"]
        return f"{int(converged.sum()):,} of {converged.size:,} scenarios met their gap."
    if "gap" not in result and "keep" not in result.attrs:
        return "This model does not iterate, so it has no gap."
    verdict = "It converged" if result["converged"] else "It did not converge"
    if "gap" not in result:
        return f"{verdict}."
    gap = f"{float(result['gap']):.1e}"
    target_gap = options_of(result).get("gap") if result.get("finished", True) else None
    if target_gap is not None:
        gap += f", against the {target_gap:g} that was asked for"
    return (
        f"{verdict}: the true relative gap of these flows is {gap}. "
        "That is the part of their cost that drivers could still save by other routes."
    )
