"""The map of a result as a matplotlib figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pigou.base.arrays import Floats
from pigou.errors import InputError, suggest
from pigou.report.figures import axis_label, new_axes, safe_label
from pigou.report.layers import DIVERGING, RISING, Layer, MarkedLinks, Sheet, scale_top
from pigou.report.layout import Layout
from pigou.report.words import number

_SIDE = 6.0  # inches, of a map
_SIDE_IN_POINTS = 66 * _SIDE  # an inch has 72, and the margins take some
_MARGIN = 0.04  # as a share of the longer side
_MARK_COLOUR = "#f5d547"


def draw_map(layout: Layout, sheet: Sheet, *, colour: str | None, view: str | None) -> Figure:
    view = _choose_view(sheet, view)
    layers = sheet.views[view]
    colour = _choose_colour(sheet, layers, colour)
    colour_layer = layers[colour]
    widths, width_key = _link_widths(layers)
    lines = _lines_on_the_right(layout, widths)
    scale = _colour_scale(colour_layer)

    height = _SIDE * np.clip(layout.points[:, 1].max(), 0.4, 1)
    axes = new_axes((_SIDE + 1, height + 0.6))
    legend_keys = [width_key]
    if sheet.marked is not None and sheet.marked.mask.any():
        legend_keys.append(_draw_marked_links(axes, lines, widths, sheet.marked))
    order = np.argsort(widths)  # wide links are drawn over narrow ones
    colours = scale.to_rgba(np.ma.masked_invalid(colour_layer.values[order]))
    axes.add_collection(
        LineCollection([lines[link] for link in order], linewidths=widths[order], colors=colours)
    )
    legend_keys += _draw_signs(axes, layout, sheet)

    _frame_map(axes, layout, view)
    axes.legend(
        handles=legend_keys,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        ncols=3,
        frameon=False,
        fontsize=9,
    )
    axes.figure.colorbar(scale, ax=axes, label=axis_label(colour, colour_layer.units), shrink=0.6)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _choose_view(sheet: Sheet, view: str | None) -> str:
    if not view:
        view = next(iter(sheet.views))
    if view not in sheet.views:
        raise InputError(f"the map has no view '{view}'. {suggest(view, sheet.views)}")
    return view


def _choose_colour(sheet: Sheet, layers: dict[str, Layer], colour: str | None) -> str:
    if not colour:
        colour = sheet.colour if sheet.colour in layers else list(layers)[-1]
    if colour not in layers:
        raise InputError(f"the map has no colour '{colour}'. {suggest(colour, layers)}")
    return colour


def _link_widths(layers: dict[str, Layer]) -> tuple[Floats, Line2D]:
    """The width of each link in points, from a view's first layer, and the legend's key to it."""
    name, layer = next(iter(layers.items()))
    largest = np.nanmax(layer.values, initial=0) or 1.0
    widest = np.clip(90 / len(layer.values) ** 0.5, 2.5, 8)
    widths = 0.3 + widest * np.nan_to_num(layer.values) / largest
    label = axis_label(f"{name} {number(float(largest), 3)}", layer.units)
    return widths, Line2D([], [], color=RISING[2], linewidth=widest, label=label)


def _lines_on_the_right(layout: Layout, widths: Floats) -> list[Floats]:
    """Each link's course, moved to its right so that the two directions of a road both show."""
    link = np.repeat(np.arange(len(layout.links)), np.diff(layout.starts))  # by point of `course`
    point = np.arange(len(link))
    first_point = layout.starts[link]
    last_point = layout.starts[link + 1] - 1
    previous_point = np.clip(point - 1, first_point, last_point)
    next_point = np.clip(point + 1, first_point, last_point)
    direction = layout.course[next_point] - layout.course[previous_point]
    length = np.hypot(direction[:, 0], direction[:, 1])
    # A quarter turn clockwise takes (x, y) to (y, -x).
    right = direction[:, ::-1] * (1, -1) / (length[:, None] + 1e-300)
    offset = widths[link, None] / 2 + 0.25
    shifted = layout.course + right * offset / _SIDE_IN_POINTS
    return np.split(shifted, layout.starts[1:-1])


def _colour_scale(layer: Layer) -> ScalarMappable:
    top = scale_top([layer.values])
    bottom = -top if layer.signed else 0.0
    palette = DIVERGING if layer.signed else RISING
    colour_map = ListedColormap(palette, name="").with_extremes(bad="#dde1e5")
    return ScalarMappable(Normalize(bottom, top), colour_map)


def _draw_marked_links(
    axes: Axes, lines: list[Floats], widths: Floats, marked: MarkedLinks
) -> Line2D:
    """Draw a wide band under the marked links, and return its key for the legend."""
    axes.add_collection(
        LineCollection(
            [lines[link] for link in np.flatnonzero(marked.mask)],
            linewidths=widths[marked.mask] + 5,
            colors=_MARK_COLOUR,
            capstyle="round",
        )
    )
    return Line2D([], [], color=_MARK_COLOUR, linewidth=6, label=marked.label)


def _draw_signs(axes: Axes, layout: Layout, sheet: Sheet) -> list[Line2D]:
    """Draw a diamond on each node with a sign, and return the keys for the legend."""
    legend_keys = []
    for (kind, mask), colour in zip(sheet.signs.items(), (_MARK_COLOUR, "white"), strict=False):
        if mask.any():
            east, north = layout.points[mask].T
            legend_keys += axes.plot(
                east, north, "D", markersize=8, color=colour, markeredgecolor="black", label=kind
            )
    return legend_keys


def _frame_map(axes: Axes, layout: Layout, view: str) -> None:
    """Fit the axes to the nodes, hide them, and set the title."""
    axes.set(
        aspect="equal",
        xlim=(-_MARGIN, layout.points[:, 0].max() + _MARGIN),
        ylim=(-_MARGIN, layout.points[:, 1].max() + _MARGIN),
    )
    title = view.capitalize()
    if layout.schematic:
        title += ", schematic layout"
    axes.set_title(safe_label(title, 70), loc="left", fontsize=10)
    axes.axis("off")
