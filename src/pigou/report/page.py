"""The report: one HTML file that holds its own data, script, styles and pictures."""

import base64
import json
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from pigou import __version__
from pigou.errors import InputError
from pigou.files import replacing
from pigou.report.answers.parts import options_of
from pigou.report.charts import Chart, charts_of
from pigou.report.curves import curves_of
from pigou.report.layers import has_map, sheet_of
from pigou.report.map_data import MOST_VALUES, MapData
from pigou.report.plot import drawn
from pigou.report.scenarios import one_scenario
from pigou.report.summary import scenario_listing, summarize, sweep_of
from pigou.report.words import Summary, number

_MOST_MAPS = 100


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def write_report(result: xr.Dataset, path: Path) -> None:
    summary, map_data, pictures, note = summarize(result), MapData(), [], ""
    if sweep_of(result):
        summary.listings = [scenario_listing(result)]
        pictures = _pictures(curves_of(result).values(), result)
        first, note = _sweep_maps(result, map_data)
        if first is not None:
            pictures += _pictures(
                charts_of(first).values(), first, f", with {map_data.maps[0]['name']}"
            )
    elif result.get("finished", True):
        result = one_scenario(result)
        if has_map(result):
            map_data.add("", "", result, sheet_of(result))
        pictures = _pictures(charts_of(result).values(), result)
    write_page(
        path,
        summary,
        map_data,
        pictures=pictures,
        inputs=_inputs(result),
        maps_note=note,
        status=_status(result),
    )


def write_page(path: Path, summary: Summary, map_data: MapData, **parts: Any) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is an HTML page. Give a name that ends in .html.")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = number
    page = environment.from_string(_asset("page.html")).render(
        summary=summary,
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
        (chart.title + suffix, base64.b64encode(drawn(chart, result).svg()).decode())
        for chart in charts
    ]


def _scenario_at(result: xr.Dataset, point: Iterable[int]) -> xr.Dataset:
    return one_scenario(result.isel(dict(zip(sweep_of(result), point, strict=True))))


def _sweep_maps(result: xr.Dataset, map_data: MapData) -> tuple[xr.Dataset | None, str]:
    """Maps of as many scenarios as fit, evenly spread. Returns the first, and what is left out."""
    dims, points = sweep_of(result), np.argwhere(result["finished"].values)
    if not len(points) or not has_map(_scenario_at(result, points[0])):
        return None, ""
    room = int(np.clip(MOST_VALUES // (5 * result.sizes["link"]), 1, _MOST_MAPS))
    chosen = points[np.unique(np.linspace(0, len(points) - 1, room).round().astype(int))]
    first, brief = None, 15 * len(chosen) * result.sizes["link"] > MOST_VALUES
    for point in chosen:
        scenario = _scenario_at(result, point)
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
    if sweep_of(result):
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
    return f"{verdict}: the true relative gap of these flows is {float(result['gap']):.1e}{asked}."


def _inputs(result: xr.Dataset) -> dict[str, list[tuple[str, str]]]:
    def listed(table: dict[str, Any]) -> list[tuple[str, str]]:
        return [
            (
                key,
                (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))[:2000],
            )
            for key, value in table.items()
        ]

    study, model = json.loads(result.attrs.get("study", "{}")), result.attrs["model"]
    model_options = (
        study.get(model, {})
        if sweep_of(result) or not result.get("finished", True)
        else options_of(result)
    )
    record = (
        "model",
        "network",
        "time_unit",
        "distance_factor",
        "toll_factor",
        "inputs_hash",
        "pigou_version",
    )
    return {
        "Options": listed(model_options),
        "Inputs": listed(
            {key: value for key, value in study.items() if key not in (model, "title")}
        ),
        "Record": listed({key: result.attrs[key] for key in record if key in result.attrs}),
    }
