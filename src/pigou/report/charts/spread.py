"""The pictures of how times spread, over days and over trips."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.figures import MOST_SERIES, add_legend, axis_label, safe_label, series_style
from pigou.report.words import units

_BINS = 36


def _spread(
    axes: Axes, series: dict[str, tuple[np.ndarray, np.ndarray]], step: float = 0.0
) -> float:
    """Histograms of values with weights, as percentages. Returns the width of their bins."""
    values, weights = (np.concatenate(part) for part in zip(*series.values(), strict=True))
    order = np.argsort(values)
    low, high = values[order][
        np.searchsorted(weights[order].cumsum() / weights.sum(), [1e-4, 0.998])
    ]
    width = (high - low) / _BINS or abs(high) / 100 or 1.0
    width = step * np.ceil(width / step) if step else float(f"{width:.2g}")
    edges = np.arange(low - width - step / 2, high + 2 * width, width)
    for place, (name, (points, weight)) in enumerate(series.items()):
        shares = 100 * np.histogram(points, edges, weights=weight)[0]
        axes.stairs(shares, edges, fill=True, alpha=0.18, color=series_style(place)["color"])
        axes.stairs(shares, edges, label=safe_label(name), linewidth=1.5, **series_style(place))
    add_legend(axes)
    return float(width)


def draw_days(axes: Axes, result: xr.Dataset) -> None:
    days = result["day_probability"].values > 0
    names = {"with tolls": "day_total_time", "without": "day_total_time_untolled"}
    names = names if "day_total_time_untolled" in result else {"days": "day_total_time"}
    _spread(
        axes,
        {
            name: (result[key].values[days], result["day_probability"].values[days])
            for name, key in names.items()
        },
    )
    axes.set(
        xlabel=axis_label("total time", units(result["total_time"])), ylabel="share of days (%)"
    )
    axes.locator_params("x", nbins=4)


def _arrivals(result: xr.Dataset) -> dict[str, np.ndarray]:
    if "user_class" in result["arrival"].dims:
        named = dict(
            zip(map(str, result["user_class"].values), result["arrival"].values, strict=True)
        )
    else:
        named = {
            "best policy": result["arrival"].values,
            "best fixed route": result["fixed_arrival"].values,
        }
    return {
        name: np.nan_to_num(values)
        for name, values in list(named.items())[:MOST_SERIES]
        if (values > 0).any()
    }


def draw_arrival(axes: Axes, result: xr.Dataset) -> None:
    time, unit = result["arrival_time"], units(result["arrival_time"])
    width = _spread(
        axes,
        {name: (time.values, curve) for name, curve in _arrivals(result).items()},
        float(result["step"]),
    )
    axes.set(xlabel=axis_label("time of the trip", unit), ylabel=f"trips (% in {width:g} {unit})")


def draw_on_time(axes: Axes, result: xr.Dataset) -> None:
    time, ends = result["arrival_time"].values, []
    for place, (name, curve) in enumerate(_arrivals(result).items()):
        axes.step(time, 100 * curve.cumsum(), where="post", label=name, **series_style(place))
        ends += [*time[np.minimum(np.searchsorted(curve.cumsum(), [1e-4, 0.998]), len(time) - 1)]]
    axes.axvline(
        deadline := float(result["deadline"]), color="#555555", linewidth=1, label="deadline"
    )
    low, high = min(*ends, deadline), max(*ends, deadline)
    margin = 0.06 * (high - low) or 0.1 * high or 1.0
    axes.set(
        xlabel=axis_label("time of the trip", units(result["deadline"])),
        ylabel="trips that have ended (%)",
        xlim=(low - margin, high + margin),
    )
    add_legend(axes)
