"""The pictures of the dynamic models."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.figures import COLOURS, GREY, add_legend, axis_label, safe_label, series_style
from pigou.report.words import units

_MOST_CURVES = 4


def _set_clock_axis(axes: Axes, result: xr.Dataset) -> None:
    """Label the clock, and limit it to the times with traffic or a toll."""
    volume = result["volume"].sum("link").values
    has_traffic = volume > 1e-3 * volume.max()
    has_toll = (result["entry_toll"] > 0).any("link").values
    busy_times = result["clock"].values[has_traffic | has_toll]
    axes.set_xlabel(axis_label("time of day", units(result["clock"])))
    if len(busy_times):
        margin = 3 * float(result["step"])
        axes.set_xlim(busy_times[0] - margin, busy_times[-1] + margin)


def draw_departures(axes: Axes, result: xr.Dataset) -> None:
    rates = result["departures"].values / float(result["step"])
    pairs = zip(result["pair_origin"].values, result["pair_destination"].values, strict=True)
    names = [f"{origin} to {destination}" for origin, destination in pairs]
    if len(names) <= _MOST_CURVES:
        series = dict(zip(names, rates, strict=True))
    else:
        series = {"all pairs": np.nansum(rates, axis=0)}
    time = result["departure_time"]
    for index, (name, rate) in enumerate(series.items()):
        axes.step(time, rate, where="pre", label=safe_label(name), **series_style(index))
    singular_unit = units(result["step"]).rstrip("s")
    axes.set_ylabel(f"departures (trips / {singular_unit})")
    _set_clock_axis(axes, result)
    add_legend(axes)


def draw_tolls(axes: Axes, result: xr.Dataset) -> None:
    _draw_links_over_time(axes, result, name="entry_toll", label="toll")


def draw_volumes(axes: Axes, result: xr.Dataset) -> None:
    _draw_links_over_time(axes, result, name="volume", label="on the link")


def _draw_links_over_time(axes: Axes, result: xr.Dataset, *, name: str, label: str) -> None:
    """Draw a variable against the clock, for the links where its peak is highest."""
    values = np.nan_to_num(result[name].values)
    top_links = np.argsort(-values.max(axis=1), kind="stable")[:_MOST_CURVES]
    for index, link in enumerate(top_links):
        if values[link].any():
            link_label = safe_label(f"link {result['link'].values[link]}")
            axes.plot(result["clock"], values[link], label=link_label, **series_style(index))
    axes.set_ylabel(axis_label(label, units(result[name])))
    _set_clock_axis(axes, result)
    add_legend(axes)


def draw_designs(axes: Axes, result: xr.Dataset) -> None:
    rows = np.array([2, 1, 0])  # the first design is at the top
    if "sample_cost" in result:
        sample_cost = result["sample_cost"].values
        sample_rows = np.repeat(rows, sample_cost.shape[1])
        axes.scatter(sample_cost, sample_rows, s=90, marker="|", color=GREY, label="sampled")
    nominal_cost = result["design_nominal_cost"]
    worst_cost = result["design_worst_cost"]
    axes.scatter(nominal_cost, rows, s=50, color=COLOURS[0], label="nominal", zorder=3)
    axes.scatter(worst_cost, rows, s=50, marker="D", color=COLOURS[1], label="worst", zorder=3)
    axes.set_yticks(rows, ["no toll", "nominal toll", "robust toll"])
    axes.set(xlabel=axis_label("total cost", units(result["total_cost"])), ylim=(-0.5, 2.5))
    axes.locator_params("x", nbins=4)
    add_legend(axes, "demand")
