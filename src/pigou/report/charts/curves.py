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

_MOST_CURVES = 6
_MOST_DOTS = 14
_MOST_TICKS = 7
_NOT_DRAWN = ("total_time_untolled", "total_time_before", "gap")
# The unit of a swept key, by a word in its name.
_KEY_UNITS = {
    "budget": "cost units",
    "count": "signs",
    "memory": "links",
    "probability": "chance",
    "scale": "factor",
    "share": "share",
}


def curves_of(result: xr.Dataset) -> dict[str, Chart]:
    """A chart of each total against the two keys with the most values.

    Any further key is held at its first value.
    """
    dims = sorted(sweep_dims(result), key=lambda dim: -result.sizes[dim])
    drawn_dims = dims[:2]
    fixed = dict.fromkeys(dims[2:], 0)
    caption = "by scenario"
    if fixed:
        caption += ", at " + ", ".join(f"{dim} = {result[dim].values[0]}" for dim in fixed)
    charts = {}
    for name in total_names(result):
        if name in _NOT_DRAWN:
            continue
        totals = result[name].where(result["finished"]).isel(fixed).transpose(*drawn_dims)
        if np.isfinite(totals).any():
            charts[name] = Chart(
                title=f"{name.replace('_', ' ').capitalize()} {caption}",
                needs=name,
                draw=partial(_draw_totals, totals.assign_attrs(result[name].attrs)),
            )
    return charts


def _key_label(key: xr.DataArray) -> str:
    """The axis label of a swept key."""
    name = str(key.name)
    if key.dtype.kind in "if":
        for word, unit in _KEY_UNITS.items():
            if word in name:
                return axis_label(name, unit)
    return axis_label(name, "")


def _is_quantity(key: xr.DataArray) -> bool:
    """Whether the values of a swept key are numbers, other than the ids of links or nodes."""
    holds_ids = str(key.name).endswith(("links", "origin", "destination"))
    return key.dtype.kind in "if" and not holds_ids


def _draw_totals(totals: xr.DataArray, axes: Axes, result: xr.Dataset) -> None:
    label = axis_label(str(totals.name), units(totals) or "share")
    if totals.ndim == 2 and totals.shape[1] > _MOST_CURVES:
        _draw_heat_map(axes, totals, label)
    elif totals.ndim == 1 and not _is_quantity(totals[totals.dims[0]]):
        _draw_named_cases(axes, totals, label)
    else:
        _draw_curves(axes, totals, label)


def _draw_named_cases(axes: Axes, totals: xr.DataArray, label: str) -> None:
    """Draw a dot for each scenario, or for those with the largest totals if there are many."""
    key = totals[totals.dims[0]]
    key_label = _key_label(key)
    if len(key) <= _MOST_DOTS:
        order = np.arange(len(key))
    else:
        order = np.argsort(-totals.values)[:_MOST_DOTS]
        key_label += f", largest {_MOST_DOTS}"
    draw_dots(axes, list(key.values[order]), totals.values[order], label)
    axes.set_ylabel(key_label)


def _draw_curves(axes: Axes, totals: xr.DataArray, label: str) -> None:
    """Draw the totals against the first key, with a curve for each value of any second key."""
    key = totals[totals.dims[0]]
    is_quantity = _is_quantity(key)
    if is_quantity:
        order = np.argsort(key.values)
        x = key.values[order]
    else:
        order = np.arange(len(key))
        x = order
    curves = totals.values[order].reshape(len(key), -1).T
    names = totals[totals.dims[1]].values if totals.ndim == 2 else [""]
    for index, (name, curve) in enumerate(zip(names, curves, strict=True)):
        axes.plot(
            x,
            curve,
            marker="o",
            markersize=4 if len(x) < 40 else 1,
            label=safe_label(f" {name}", 24),  # a legend would skip a label that starts with _
            **series_style(index),
        )
    has_few_values = len(x) <= _MOST_TICKS
    if has_few_values or not is_quantity:
        stride = 1 if has_few_values else len(x) // _MOST_TICKS + 1
        tick_labels = [safe_label(value, 12) for value in key.values[order][::stride]]
        axes.set_xticks(x[::stride], tick_labels)
    if totals.ndim == 2:
        add_legend(axes, _key_label(totals[totals.dims[1]]))
    axes.set(xlabel=_key_label(key), ylabel=label)


def _draw_heat_map(axes: Axes, totals: xr.DataArray, label: str) -> None:
    image = axes.imshow(
        totals.values.T, origin="lower", aspect="auto", cmap="cividis", interpolation="nearest"
    )
    for axis, dim in zip((axes.xaxis, axes.yaxis), totals.dims, strict=True):
        key = totals[dim]
        ticks = np.arange(0, len(key), len(key) // _MOST_TICKS + 1)
        tick_labels = [safe_label(number(value), 10) for value in key.values[ticks].tolist()]
        axis.set_ticks(ticks, tick_labels)
        axis.set_label_text(_key_label(key))
    axes.grid(visible=False)
    formatter = FuncFormatter(lambda value, _: number(float(value), 5))
    colour_bar = axes.figure.colorbar(image, label=label, format=formatter)
    colour_bar.ax.tick_params(labelsize=9)
