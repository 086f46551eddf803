"""The pictures of how times spread, over days and over trips."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.base.arrays import Floats
from pigou.report.figures import MOST_SERIES, add_legend, axis_label, safe_label, series_style
from pigou.report.words import units

_BINS = 36
_SHOWN_QUANTILES = (1e-4, 0.998)  # a picture leaves out the tails beyond these


class _Distribution(NamedTuple):
    values: Floats
    probability: Floats


def _bins(distributions: list[_Distribution], step: float | None) -> tuple[Floats, float]:
    """The edges and the width of bins that suit all the distributions.

    Values that lie on a grid of `step` get bins of whole steps, with edges between grid points.
    """
    values = np.concatenate([distribution.values for distribution in distributions])
    weights = np.concatenate([distribution.probability for distribution in distributions])
    order = np.argsort(values)
    cumulative = weights[order].cumsum() / weights.sum()
    low, high = values[order][np.searchsorted(cumulative, _SHOWN_QUANTILES)]
    width = (high - low) / _BINS
    if width == 0:
        width = abs(high) / 100 or 1.0
    if step:
        width = step * np.ceil(width / step)
        first_edge = low - width - step / 2
    else:
        width = float(f"{width:.2g}")
        first_edge = low - width
    return np.arange(first_edge, high + 2 * width, width), float(width)


def _draw_histograms(
    axes: Axes, series: dict[str, _Distribution], *, step: float | None = None
) -> float:
    """Draw each distribution in percent, and return the width of the bins."""
    edges, width = _bins(list(series.values()), step)
    for index, (name, distribution) in enumerate(series.items()):
        shares, _ = np.histogram(distribution.values, edges, weights=distribution.probability)
        percentages = 100 * shares
        style = series_style(index)
        axes.stairs(percentages, edges, fill=True, alpha=0.18, color=style["color"])
        axes.stairs(percentages, edges, label=safe_label(name), linewidth=1.5, **style)
    add_legend(axes)
    return width


def draw_days(axes: Axes, result: xr.Dataset) -> None:
    probability = result["day_probability"].values
    occurs = probability > 0
    if "day_total_time_untolled" in result:
        variables = {"with tolls": "day_total_time", "without": "day_total_time_untolled"}
    else:
        variables = {"days": "day_total_time"}
    series = {
        label: _Distribution(values=result[name].values[occurs], probability=probability[occurs])
        for label, name in variables.items()
    }
    _draw_histograms(axes, series)
    axes.set(
        xlabel=axis_label("total time", units(result["total_time"])), ylabel="share of days (%)"
    )
    axes.locator_params("x", nbins=4)


def _arrival_probabilities(result: xr.Dataset) -> dict[str, Floats]:
    """The probability of each time of arrival, by class or for the policy and the fixed route."""
    arrival = result["arrival"]
    if "user_class" in arrival.dims:
        classes = map(str, result["user_class"].values)
        series = dict(zip(classes, arrival.values, strict=True))
    else:
        series = {"best policy": arrival.values, "best fixed route": result["fixed_arrival"].values}
    return {
        name: np.nan_to_num(probability)
        for name, probability in list(series.items())[:MOST_SERIES]
        if (probability > 0).any()
    }


def draw_arrival(axes: Axes, result: xr.Dataset) -> None:
    time = result["arrival_time"]
    series = {
        name: _Distribution(values=time.values, probability=probability)
        for name, probability in _arrival_probabilities(result).items()
    }
    width = _draw_histograms(axes, series, step=float(result["step"]))
    unit = units(time)
    axes.set(xlabel=axis_label("time of the trip", unit), ylabel=f"trips (% in {width:g} {unit})")


def draw_on_time(axes: Axes, result: xr.Dataset) -> None:
    time = result["arrival_time"].values
    times_to_show: list[float] = []
    for index, (name, probability) in enumerate(_arrival_probabilities(result).items()):
        arrived = probability.cumsum()
        axes.step(time, 100 * arrived, where="post", label=name, **series_style(index))
        steps = np.minimum(np.searchsorted(arrived, _SHOWN_QUANTILES), len(time) - 1)
        times_to_show.extend(time[steps])
    deadline = float(result["deadline"])
    axes.axvline(deadline, color="#555555", linewidth=1, label="deadline")
    low = min(*times_to_show, deadline)
    high = max(*times_to_show, deadline)
    margin = 0.06 * (high - low)
    if margin == 0:
        margin = 0.1 * high or 1.0
    axes.set(
        xlabel=axis_label("time of the trip", units(result["deadline"])),
        ylabel="trips that have ended (%)",
        xlim=(low - margin, high + margin),
    )
    add_legend(axes)
