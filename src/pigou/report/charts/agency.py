"""The pictures of counts, ranked links, reliability and facilities."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.answers.ranking import ranked_roads
from pigou.report.figures import COLOURS, INK, add_legend, axis_label, draw_dots, safe_label
from pigou.report.links import link_table
from pigou.report.words import units

_GOOD_GEH = 5
_MOST_LINKS = 10
_MOST_TOLLS = 20


def draw_counts(axes: Axes, result: xr.Dataset) -> None:
    table = link_table(result).dropna(subset="geh")
    largest = table[["flow", "counted_flow"]].to_numpy().max()
    counts = np.linspace(0, 1.05 * largest, 200)
    # GEH² = 2 (flow - count)² / (flow + count). Its two roots in flow are the band's edges.
    middle = counts + _GOOD_GEH**2 / 4
    half_width = np.sqrt(_GOOD_GEH**2 * counts + _GOOD_GEH**4 / 16)
    lower = (middle - half_width).clip(0)
    upper = middle + half_width
    axes.fill_between(counts, lower, upper, color=COLOURS[0], alpha=0.12, label="GEH below 5")
    axes.plot(counts, counts, color=INK, linewidth=0.8)
    axes.scatter(table["counted_flow"], table["flow"], s=12, color=COLOURS[0], label="a link")
    axes.set(xlabel="counted (vehicles)", ylabel="modelled (vehicles)")
    add_legend(axes)


def draw_harms(axes: Axes, result: xr.Dataset) -> None:
    roads = ranked_roads(result)
    worst = roads[roads["cut_off_trips"] == 0].head(_MOST_LINKS)
    table = worst[::-1]  # bars are drawn from the bottom up
    names = table["link"].astype(str)
    if "link_name" in table:
        names = [
            f"{safe_label(road, 18)} {link}"
            for road, link in zip(table["link_name"], names, strict=True)
        ]
    rows = np.arange(len(table))
    axes.barh(rows, table["harm"], height=0.7, xerr=table["harm_error"], color=COLOURS[0])
    axes.set_yticks(rows, [safe_label(name, 30) for name in names])
    axes.set(xlabel=axis_label("harm", units(result["harm"])))
    axes.locator_params("x", nbins=3)


def draw_planning(axes: Axes, result: xr.Dataset) -> None:
    table = link_table(result).query("flow > 0").sort_values("planning_time_index")
    length = table["length"] if table["length"].any() else table["free_time"]
    travel = table["flow"] * length
    percentages = 100 * travel.cumsum() / travel.sum()
    axes.step(table["planning_time_index"], percentages, where="post", color=COLOURS[0])
    axes.set(
        xlabel="planning time index (95th percentile over free flow)",
        ylabel="travel at or below it (%)",
        ylim=(0, 102),
    )


def draw_segments(axes: Axes, result: xr.Dataset) -> None:
    largest_lottr = np.sort(np.fmax.reduce(result["lottr"].values, axis=1))
    segments = len(largest_lottr)
    percentages = 100 * np.arange(1, segments + 1) / segments
    axes.plot(largest_lottr, percentages, ".-", color=COLOURS[0])
    axes.axvline(1.5, color=COLOURS[1], linestyle="--", label="unreliable from here")
    axes.set(xlabel="largest LOTTR", ylabel="segments at or below it (%)", ylim=(0, 102))
    add_legend(axes)


def draw_facilities(axes: Axes, result: xr.Dataset) -> None:
    tolls = result["facility_state_toll"].to_series().dropna()[:_MOST_TOLLS]
    if result.sizes["state"] > 1:
        names = [f"{facility}, state {state}" for facility, state in tolls.index]
    else:
        names = [facility for facility, _ in tolls.index]
    draw_dots(axes, names, tolls.to_numpy(), axis_label("toll", units(result["toll"])))
