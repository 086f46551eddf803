"""The pictures of the dynamic models."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.figures import COLOURS, add_legend, axis_label, safe_label, series_style
from pigou.report.words import units


def _busy(axes: Axes, result: xr.Dataset) -> None:
    """Limit the clock to when something happens."""
    volume, step = result["volume"].sum("link").values, float(result["step"])
    busy = result["clock"].values[
        (volume > 1e-3 * volume.max()) | (result["entry_toll"] > 0).any("link").values
    ]
    axes.set_xlabel(axis_label("time of day", units(result["clock"])))
    if len(busy):
        axes.set_xlim(busy[0] - 3 * step, busy[-1] + 3 * step)


def draw_departures(axes: Axes, result: xr.Dataset) -> None:
    rates = result["departures"].values / float(result["step"])
    names = [
        f"{a} to {b}"
        for a, b in zip(
            result["pair_origin"].values, result["pair_destination"].values, strict=True
        )
    ]
    series = (
        dict(zip(names, rates, strict=True))
        if len(names) <= 4
        else {"all pairs": np.nansum(rates, axis=0)}
    )
    for place, (name, rate) in enumerate(series.items()):
        axes.step(
            result["departure_time"],
            rate,
            where="pre",
            label=safe_label(name),
            **series_style(place),
        )
    axes.set_ylabel(f"departures (trips / {units(result['step']).rstrip('s')})")
    _busy(axes, result)
    add_legend(axes)


def over_time(name: str, label: str) -> Callable[[Axes, xr.Dataset], None]:
    def draw(axes: Axes, result: xr.Dataset) -> None:
        values = np.nan_to_num(result[name].values)
        for place, link in enumerate(np.argsort(-values.max(axis=1), kind="stable")[:4]):
            if values[link].any():
                axes.plot(
                    result["clock"],
                    values[link],
                    label=safe_label(f"link {result['link'].values[link]}"),
                    **series_style(place),
                )
        axes.set_ylabel(axis_label(label, units(result[name])))
        _busy(axes, result)
        add_legend(axes)

    return draw


def draw_designs(axes: Axes, result: xr.Dataset) -> None:
    rows = np.arange(3)[::-1]
    if "sample_cost" in result:
        drawn = result["sample_cost"].values
        axes.scatter(
            drawn,
            np.repeat(rows, drawn.shape[1]),
            s=90,
            marker="|",
            color="#9aa4ad",
            label="sampled",
        )
    axes.scatter(
        result["design_nominal_cost"], rows, s=50, color=COLOURS[0], label="nominal", zorder=3
    )
    axes.scatter(
        result["design_worst_cost"],
        rows,
        s=50,
        marker="D",
        color=COLOURS[1],
        label="worst",
        zorder=3,
    )
    axes.set_yticks(rows, ["no toll", "nominal toll", "robust toll"])
    axes.set(xlabel=axis_label("total cost", units(result["total_cost"])), ylim=(-0.5, 2.5))
    axes.locator_params("x", nbins=4)
    add_legend(axes, "demand")
