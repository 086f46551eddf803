"""The pictures of the distributions that `fit_states` fits to readings."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.figures import (
    MOST_SERIES,
    add_legend,
    axis_label,
    draw_dots,
    safe_label,
    series_style,
)
from pigou.report.words import units


def draw_fits(axes: Axes, result: xr.Dataset) -> None:
    detector = result.isel(detector=int(np.argmax(result["readings"].sum("state").values)))
    centre = detector["bin_centre"].values
    for state in np.flatnonzero(detector["readings"].values > 0)[:MOST_SERIES]:
        of_state = detector.isel(state=state)
        axes.bar(
            centre,
            100 * of_state["histogram"],
            centre[1] - centre[0],
            color=series_style(state)["color"],
            alpha=0.25,
        )
        name = (
            f"{of_state['state_name'].item()}: "
            f"{str(of_state['best_family'].item()).replace('_', ' ') or 'no fit'}"
        )
        axes.plot(
            centre,
            100 * of_state["histogram_fitted"],
            label=safe_label(name, 30),
            **series_style(state),
        )
    axes.set(
        xlabel=axis_label(
            f"reading on link {detector['detector'].item()}", units(detector["bin_centre"])
        ),
        ylabel="readings of the state (%)",
    )
    add_legend(axes)


def draw_ranks(axes: Axes, result: xr.Dataset) -> None:
    ranks = result["rank"].mean(("detector", "state")).values
    order = np.argsort(ranks)[:10]
    names = [str(name).replace("_", " ") for name in result["family"].values[order]]
    draw_dots(axes, names, ranks[order], "mean rank (1 is best)", 0)
