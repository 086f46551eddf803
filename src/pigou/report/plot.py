"""A result's pictures as matplotlib figures."""

from __future__ import annotations

import os

import xarray as xr
from matplotlib.figure import Figure

from pigou.base.aliases import Result
from pigou.errors import InputError, suggest
from pigou.report.charts.catalog import Chart, charts_of
from pigou.report.charts.curves import curves_of
from pigou.report.figures import Picture, new_axes
from pigou.report.layers import has_map, sheet_of
from pigou.report.layout import Layout
from pigou.report.map_figure import draw_map
from pigou.report.scenarios import one_scenario
from pigou.report.summary import sweep_dims
from pigou.store.store import open_store


def plot(
    result: Result,
    picture: str | None = None,
    *,
    colour: str | None = None,
    view: str | None = None,
) -> Figure:
    """Draw one picture of a result or its store, as its report does.

    An unknown name gets an error that lists the known ones.

    Parameters
    ----------
    result : Result
        A model's result, or the path of its store.
    picture : str, optional
        "map", "convergence", or one that the model has, such as "arrival". Of a sweep, a total
        such as "total_time". By default the map, or the sweep's first total.
    colour, view : str, optional
        What a map shows, such as "toll" and "while in state 1".

    Returns
    -------
    matplotlib.figure.Figure
        A figure that no window holds. A notebook shows it, and `savefig` writes it.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> pigou.plot(pigou.assign(roads), "convergence").axes[0].get_yscale()
    'log'

    References
    ----------
    The manual's page on reports.
    """
    if isinstance(result, str | os.PathLike):
        result = open_store(result)
    if not isinstance(result, xr.Dataset) or "model" not in result.attrs:
        raise InputError("plot takes a result of one of pigou's models, or the path of its store.")
    is_sweep = bool(sweep_dims(result))
    if is_sweep:
        charts = curves_of(result)
        names = list(charts)
    else:
        result = one_scenario(result)
        charts = charts_of(result)
        names = ["map", *charts] if has_map(result) else list(charts)
    if not picture:
        picture = names[0] if names else "map"
    if picture not in names:
        message = f"this result has no picture '{picture}'. {suggest(picture, names)}"
        if is_sweep:
            message += " For the others, select a scenario with `.sel`."
        raise InputError(message)
    if picture == "map":
        return draw_map(Layout.of(result), sheet_of(result), colour=colour, view=view)
    return draw_chart(charts[picture], result)


def draw_chart(chart: Chart, result: xr.Dataset) -> Picture:
    axes = new_axes()
    chart.draw(axes, result)
    assert isinstance(axes.figure, Picture)
    return axes.figure
