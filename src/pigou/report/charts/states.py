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

_MOST_FAMILIES = 10


def draw_fits(axes: Axes, result: xr.Dataset) -> None:
    """Draw each state's histogram and fitted curve, at the detector with the most readings."""
    readings = result["readings"].sum("state").values
    detector = result.isel(detector=int(np.argmax(readings)))
    centres = detector["bin_centre"].values
    for state in np.flatnonzero(detector["readings"].values > 0)[:MOST_SERIES]:
        of_state = detector.isel(state=state)
        style = series_style(state)
        axes.bar(
            centres,
            100 * of_state["histogram"],
            width=centres[1] - centres[0],
            color=style["color"],
            alpha=0.25,
        )
        family = str(of_state["best_family"].item()).replace("_", " ") or "no fit"
        label = safe_label(f"{of_state['state_name'].item()}: {family}", 30)
        axes.plot(centres, 100 * of_state["histogram_fitted"], label=label, **style)
    link = detector["detector"].item()
    axes.set(
        xlabel=axis_label(f"reading on link {link}", units(detector["bin_centre"])),
        ylabel="readings of the state (%)",
    )
    add_legend(axes)


def draw_ranks(axes: Axes, result: xr.Dataset) -> None:
    ranks = result["rank"].mean(("detector", "state")).values
    best = np.argsort(ranks)[:_MOST_FAMILIES]
    names = [str(family).replace("_", " ") for family in result["family"].values[best]]
    draw_dots(axes, names, ranks[best], "mean rank (1 is best)", highlight=0)
