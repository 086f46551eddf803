"""The pictures of what tolls, signs and capacity achieve."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.answers.parts import options_of
from pigou.report.figures import GREY, add_legend, axis_label, draw_dots, series_style
from pigou.report.words import units


def _draw_total_times(axes: Axes, result: xr.Dataset, variables: dict[str, str]) -> None:
    """Draw a dot for each label whose variable is known. The second, the answer, stands out."""
    totals = {
        label: float(result[name])
        for label, name in variables.items()
        if name in result and np.isfinite(result[name])
    }
    label = axis_label("total time", units(result["total_time"]))
    draw_dots(axes, list(totals), list(totals.values()), label, highlight=1)


def draw_schemes(axes: Axes, result: xr.Dataset) -> None:
    scheme = options_of(result)["scheme"].replace("_", " ")
    variables = {
        "no toll": "total_time_untolled",
        scheme: "total_time",
        "optimum": "total_time_optimum",
    }
    _draw_total_times(axes, result, variables)


def draw_benefit(axes: Axes, result: xr.Dataset) -> None:
    variables = {
        "before": "total_time_before",
        "with the budget": "total_time",
        "lower bound": "lower_bound",
        "signs everywhere": "total_time_informed",
    }
    _draw_total_times(axes, result, variables)


def draw_gains(axes: Axes, result: xr.Dataset) -> None:
    value_of_time = result["value_of_time"]
    series = {
        "net gain": result["gain"],
        "time saved": value_of_time * result["time_saved"],
        "toll": -result["toll_paid"],
    }
    for index, (name, money) in enumerate(series.items()):
        axes.plot(value_of_time, money, label=name, marker=".", **series_style(index))
    axes.axhline(0, color=GREY, linewidth=1)
    axes.set(
        xlabel=axis_label("value of time", units(value_of_time)), ylabel="worth to a trip (money)"
    )
    add_legend(axes)
