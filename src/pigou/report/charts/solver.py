"""The pictures of how a search or an equilibrium progressed."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from pigou.report.answers.parts import options_of
from pigou.report.figures import COLOURS, add_legend, axis_label, series_style
from pigou.report.words import units


def draw_search(axes: Axes, result: xr.Dataset) -> None:
    axes.step(
        result["search_evaluations"],
        result["search_best"],
        where="post",
        marker=".",
        markevery=[0],
        **series_style(0),
    )
    axes.set(
        xlabel="candidates evaluated (count)",
        ylabel=axis_label("best so far", units(result["search_best"])),
    )


def draw_convergence(axes: Axes, result: xr.Dataset) -> None:
    seconds = result["history_seconds"].values
    gap = np.maximum(result["history_gap"].values, 1e-16)  # a logarithmic axis cannot show zero
    exact = result["history_exact"].values.astype(bool)
    axes.plot(seconds, gap, linewidth=1.2, **series_style(0))
    axes.plot(seconds[exact], gap[exact], "o", markersize=4, color=COLOURS[0], label="measured")
    target_gap = options_of(result).get("gap")
    if target_gap:
        axes.axhline(target_gap, label="asked for", linewidth=1, **series_style(1))
    axes.set(yscale="log", xlabel="time (seconds)", ylabel="relative gap (ratio)", xlim=(0, None))
    axes.yaxis.set(major_locator=LogLocator(numticks=6), minor_locator=NullLocator())
    axes.yaxis.set_major_formatter("{x:.0e}")
    add_legend(axes)
