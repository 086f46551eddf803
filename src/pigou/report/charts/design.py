"""The pictures of what tolls, signs and capacity achieve."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.answers.parts import options_of
from pigou.report.figures import add_legend, axis_label, draw_dots, series_style
from pigou.report.words import units


def _totals(axes: Axes, result: xr.Dataset, names: dict[str, str], chosen: int) -> None:
    names = {
        label: key for label, key in names.items() if key in result and np.isfinite(result[key])
    }
    values = [float(result[key]) for key in names.values()]
    draw_dots(
        axes, list(names), values, axis_label("total time", units(result["total_time"])), chosen
    )


def draw_schemes(axes: Axes, result: xr.Dataset) -> None:
    scheme = options_of(result)["scheme"].replace("_", " ")
    names = {
        "no toll": "total_time_untolled",
        scheme: "total_time",
        "optimum": "total_time_optimum",
    }
    _totals(axes, result, names, 1)


def draw_benefit(axes: Axes, result: xr.Dataset) -> None:
    names = {
        "before": "total_time_before",
        "with the budget": "total_time",
        "lower bound": "lower_bound",
    }
    _totals(axes, result, names | {"signs everywhere": "total_time_informed"}, 1)


def draw_gains(axes: Axes, result: xr.Dataset) -> None:
    value = result["value_of_time"]
    series = {
        "net gain": result["gain"],
        "time saved": value * result["time_saved"],
        "toll": -result["toll_paid"],
    }
    for place, (name, values) in enumerate(series.items()):
        axes.plot(value, values, label=name, marker=".", **series_style(place))
    axes.axhline(0, color="#9aa4ad", linewidth=1)
    axes.set(xlabel=axis_label("value of time", units(value)), ylabel="worth to a trip (money)")
    add_legend(axes)
