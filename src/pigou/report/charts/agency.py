"""The pictures of counts, ranked links, reliability and facilities."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.figures import COLOURS, INK, add_legend, axis_label, draw_dots, safe_label
from pigou.report.links import link_table
from pigou.report.words import units

_SHOWN = 10


def draw_counts(axes: Axes, result: xr.Dataset) -> None:
    table = link_table(result).dropna(subset="geh")
    line = np.linspace(0, 1.05 * table[["flow", "counted_flow"]].to_numpy().max(), 200)
    reach = np.sqrt(25 * line + 25**2 / 16)  # where GEH is 5
    band = (line + 6.25 - reach).clip(0), line + 6.25 + reach
    axes.fill_between(line, *band, color=COLOURS[0], alpha=0.12, label="GEH below 5")
    axes.plot(line, line, color=INK, linewidth=0.8)
    axes.scatter(table["counted_flow"], table["flow"], s=12, color=COLOURS[0], label="a link")
    axes.set(xlabel="counted (vehicles)", ylabel="modelled (vehicles)")
    add_legend(axes)


def draw_harms(axes: Axes, result: xr.Dataset) -> None:
    table = link_table(result).dropna(subset="harm").nlargest(_SHOWN, "harm")[::-1]
    names = table["link"].astype(str)
    if "link_name" in table:
        names = [
            f"{safe_label(road, 18)} {link}"
            for road, link in zip(table["link_name"], names, strict=True)
        ]
    rows = np.arange(len(table))
    axes.barh(rows, table["harm"], 0.7, xerr=table["harm_error"], color=COLOURS[0])
    axes.set_yticks(rows, [safe_label(name, 30) for name in names])
    axes.set(xlabel=axis_label("harm", units(result["harm"])))
    axes.locator_params("x", nbins=3)


def draw_planning(axes: Axes, result: xr.Dataset) -> None:
    table = link_table(result).query("flow > 0").sort_values("planning_time_index")
    driven = table["flow"] * (table["length"] if table["length"].any() else table["free_time"])
    shares = 100 * driven.cumsum() / driven.sum()
    axes.step(table["planning_time_index"], shares, where="post", color=COLOURS[0])
    axes.set(
        xlabel="planning time index (95th percentile over free flow)",
        ylabel="travel at or below it (%)",
        ylim=(0, 102),
    )


def draw_segments(axes: Axes, result: xr.Dataset) -> None:
    worst = np.sort(np.fmax.reduce(result["lottr"].values, axis=1))
    axes.plot(worst, 100 * np.arange(1, len(worst) + 1) / len(worst), ".-", color=COLOURS[0])
    axes.axvline(1.5, color=COLOURS[1], linestyle="--", label="unreliable from here")
    axes.set(xlabel="largest LOTTR", ylabel="segments at or below it (%)", ylim=(0, 102))
    add_legend(axes)


def draw_facilities(axes: Axes, result: xr.Dataset) -> None:
    tolls = result["facility_state_toll"].to_series().dropna()[: 2 * _SHOWN]
    many = result.sizes["state"] > 1
    names = [f"{name}, state {state}" if many else name for name, state in tolls.index]
    draw_dots(axes, names, tolls.to_numpy(), axis_label("toll", units(result["toll"])))
