"""The map of a result as a matplotlib figure."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pigou.errors import InputError, suggest
from pigou.report.figures import axis_label, new_axes, safe_label
from pigou.report.layers import DIVERGING, RISING, Sheet, scale_top
from pigou.report.layout import Layout
from pigou.report.words import number

_SIDE = 6.0  # inches, of a map
_MARK = "#f5d547"


def draw_map(layout: Layout, sheet: Sheet, colour: str | None, view: str | None) -> Figure:
    if (view := view or next(iter(sheet.views))) not in sheet.views:
        raise InputError(f"the map has no view '{view}'. {suggest(view, sheet.views)}")
    layers = sheet.views[view]
    if (
        colour := colour or (sheet.colour if sheet.colour in layers else list(layers)[-1])
    ) not in layers:
        raise InputError(f"the map has no colour '{colour}'. {suggest(colour, layers)}")
    (name, size), shown = next(iter(layers.items())), layers[colour]
    most, widest = (
        np.nanmax(size.values, initial=0) or 1.0,
        np.clip(90 / len(layout.links) ** 0.5, 2.5, 8),
    )
    width = 0.3 + widest * np.nan_to_num(size.values) / most
    link = np.repeat(np.arange(len(layout.links)), np.diff(layout.starts))
    place = np.arange(len(link))
    before, after = (
        np.clip(place + step, layout.starts[link], layout.starts[link + 1] - 1) for step in (-1, 1)
    )
    along = layout.course[after] - layout.course[before]
    right = along[:, ::-1] * (1, -1) / (np.hypot(*along.T)[:, None] + 1e-300)
    shifted = layout.course + right * (width[link, None] / 2 + 0.25) / (66 * _SIDE)
    lines = np.split(shifted, layout.starts[1:-1])

    axes = new_axes((_SIDE + 1, _SIDE * np.clip(layout.points[:, 1].max(), 0.4, 1) + 0.6))
    top = scale_top([shown.values])
    scale = ScalarMappable(
        Normalize(-top * shown.signed, top),
        ListedColormap(DIVERGING if shown.signed else RISING, "").with_extremes(bad="#dde1e5"),
    )
    keys = [
        Line2D(
            [],
            [],
            color=RISING[2],
            linewidth=widest,
            label=axis_label(f"{name} {number(float(most), 3)}", size.units),
        )
    ]
    if sheet.marked and sheet.marked[1].any():
        words, mask = sheet.marked
        axes.add_collection(
            LineCollection(
                [lines[link] for link in np.flatnonzero(mask)],
                linewidths=width[mask] + 5,
                colors=_MARK,
                capstyle="round",
            )
        )
        keys.append(Line2D([], [], color=_MARK, linewidth=6, label=words))
    order = np.argsort(width)
    axes.add_collection(
        LineCollection(
            [lines[link] for link in order],
            linewidths=width[order],
            colors=scale.to_rgba(np.ma.masked_invalid(shown.values[order])),
        )
    )
    for (words, mask), face in zip(sheet.signs.items(), (_MARK, "white"), strict=False):
        if mask.any():
            keys += axes.plot(
                *layout.points[mask].T,
                "D",
                markersize=8,
                color=face,
                markeredgecolor="black",
                label=words,
            )
    axes.set(
        aspect="equal",
        xlim=(-0.04, layout.points[:, 0].max() + 0.04),
        ylim=(-0.04, layout.points[:, 1].max() + 0.04),
    )
    axes.set_title(
        safe_label(view.capitalize() + ", schematic layout" * layout.schematic, 70),
        loc="left",
        fontsize=10,
    )
    axes.axis("off")
    axes.legend(
        handles=keys, loc="upper left", bbox_to_anchor=(0, 0), ncols=3, frameon=False, fontsize=9
    )
    axes.figure.colorbar(scale, ax=axes, label=axis_label(colour, shown.units), shrink=0.6)
    assert isinstance(axes.figure, Figure)
    return axes.figure
