"""The pictures of the distributions that `fit_states` fits to readings."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pigou.report.figures import MOST_SERIES, dots, legend, literal, style, titled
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
            color=style(state)["color"],
            alpha=0.25,
        )
        name = (
            f"{of_state['state_name'].item()}: "
            f"{str(of_state['best_family'].item()).replace('_', ' ') or 'no fit'}"
        )
        axes.plot(
            centre, 100 * of_state["histogram_fitted"], label=literal(name, 30), **style(state)
        )
    axes.set(
        xlabel=titled(
            f"reading on link {detector['detector'].item()}", units(detector["bin_centre"])
        ),
        ylabel="readings of the state (%)",
    )
    legend(axes)


def draw_ranks(axes: Axes, result: xr.Dataset) -> None:
    ranks = result["rank"].mean(("detector", "state")).values
    order = np.argsort(ranks)[:10]
    names = [str(name).replace("_", " ") for name in result["family"].values[order]]
    dots(axes, names, ranks[order], "mean rank (1 is best)", 0)
