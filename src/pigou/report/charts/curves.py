"""The pictures of a sweep: a total against the swept keys, as curves or a heat map."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from pigou.report.charts.catalog import Chart
from pigou.report.figures import add_legend, axis_label, draw_dots, safe_label, series_style
from pigou.report.summary import sweep_dims, total_names
from pigou.report.words import number, units

_MOST_CURVES, _MOST_DOTS, _MOST_TICKS = 6, 14, 7
_MODELS_OWN = (
    "total_time_untolled",
    "total_time_before",
    "gap",
)  # drawn beside others, or not at all
_KEY_UNITS = {
    "budget": "cost units",
    "count": "signs",
    "memory": "links",
    "probability": "chance",
    "scale": "factor",
    "share": "share",
}


def curves_of(result: xr.Dataset) -> dict[str, Chart]:
    dims = sorted(sweep_dims(result), key=lambda dim: -result.sizes[dim])
    fixed = dict.fromkeys(dims[2:], 0)
    where = ", ".join(f"{dim} = {result[dim].values[0]}" for dim in fixed)
    charts = {}
    for name in total_names(result):
        values = result[name].where(result["finished"]).isel(fixed).transpose(*dims[:2])
        if name not in _MODELS_OWN and np.isfinite(values).any():
            title = (
                name.replace("_", " ").capitalize() + " by scenario" + f", at {where}" * bool(where)
            )
            charts[name] = Chart(
                title, name, partial(_draw, values.assign_attrs(result[name].attrs))
            )
    return charts


def _key(labels: xr.DataArray) -> str:
    name = str(labels.name)
    unit = next((unit for word, unit in _KEY_UNITS.items() if word in name), "")
    return axis_label(name, unit if labels.dtype.kind in "if" else "")


def _draw(values: xr.DataArray, axes: Axes, result: xr.Dataset) -> None:
    label, first = axis_label(str(values.name), units(values) or "share"), values[values.dims[0]]
    numeric = first.dtype.kind in "if" and not str(first.name).endswith(
        ("links", "origin", "destination")
    )
    if values.ndim == 2 and values.shape[1] > _MOST_CURVES:
        _heat(axes, values, label)
    elif values.ndim == 1 and not numeric:
        order = (
            np.arange(len(first))
            if len(first) <= _MOST_DOTS
            else np.argsort(-values.values)[:_MOST_DOTS]
        )
        draw_dots(axes, list(first.values[order]), values.values[order], label)
        axes.set_ylabel(_key(first) + f", largest {len(order)}" * (len(order) < len(first)))
    else:
        order = np.argsort(first.values) if numeric else np.arange(len(first))
        x, rows = (
            first.values[order] if numeric else order,
            values.values[order].reshape(len(first), -1).T,
        )
        names = values[values.dims[1]].values if values.ndim == 2 else [""]
        for place, (name, row) in enumerate(zip(names, rows, strict=True)):
            axes.plot(
                x,
                row,
                marker="o",
                markersize=4 if len(x) < 40 else 1,
                label=safe_label(f" {name}", 24),
                **series_style(place),
            )
        if not numeric or len(x) <= _MOST_TICKS:
            every = len(x) // _MOST_TICKS + (len(x) > _MOST_TICKS) or 1
            axes.set_xticks(
                x[::every], [safe_label(value, 12) for value in first.values[order][::every]]
            )
        if values.ndim == 2:
            add_legend(axes, _key(values[values.dims[1]]))
        axes.set(xlabel=_key(first), ylabel=label)


def _heat(axes: Axes, values: xr.DataArray, label: str) -> None:
    image = axes.imshow(
        values.values.T, origin="lower", aspect="auto", cmap="cividis", interpolation="nearest"
    )
    for axis, dim in zip((axes.xaxis, axes.yaxis), values.dims, strict=True):
        ticks = np.arange(0, values.sizes[dim], values.sizes[dim] // _MOST_TICKS + 1)
        axis.set_ticks(
            ticks, [safe_label(number(label), 10) for label in values[dim].values[ticks].tolist()]
        )
        axis.set_label_text(_key(values[dim]))
    axes.grid(False)
    bar = axes.figure.colorbar(
        image, label=label, format=FuncFormatter(lambda value, _: number(float(value), 5))
    )
    bar.ax.tick_params(labelsize=9)
