"""The look that all pictures share."""

import io
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pigou.base.arrays import Floats
from pigou.report.words import number, printable

# Okabe and Ito (2008), for readers who are colour-blind.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
DASHES = ("-", "--", "-.", ":")
INK = "#26303a"
GREY = "#9aa4ad"
FAINT = "#e3e7eb"
MOST_SERIES = 6  # in one picture


class Picture(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=120)
        return file.getvalue()

    def svg(self) -> bytes:
        """The figure as SVG. With fixed ids and no date, the same figure gives the same bytes."""
        file = io.BytesIO()
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "pigou"}):
            self.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
        return file.getvalue()


def _tick_label(value: float, _position: int) -> str:
    # Rounding keeps a tick that misses zero by a rounding error from reading as 1e-17.
    return number(round(float(value), 10), 7)


def new_axes(size: tuple[float, float] = (5.0, 3.2)) -> Axes:
    axes = Picture(size, layout="constrained").add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(GREY)
    axes.tick_params(colors=INK, color=GREY, labelsize=9)
    axes.grid(color=FAINT, linewidth=0.8)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(FuncFormatter(_tick_label))
    return axes


def safe_label(text: Any, most: int = 40) -> str:
    """A user's text as a label of at most `most` characters.

    Dollar signs are escaped, or matplotlib would read the text between them as mathematics.
    """
    label = printable(str(text))
    if len(label) > most:
        label = label[: most - 1] + "…"
    return label.replace("$", r"\$")


def axis_label(name: str, unit: str) -> str:
    label = name.replace("_", " ")
    if unit:
        label += f" ({unit})"
    return safe_label(label, 70)


def series_style(series: int) -> dict[str, Any]:
    return {"color": COLOURS[series % len(COLOURS)], "linestyle": DASHES[series % len(DASHES)]}


def add_legend(axes: Axes, title: str | None = None) -> None:
    """Put the legend above the plot, where it hides nothing."""
    _, labels = axes.get_legend_handles_labels()
    has_long_label = any(len(label) > 14 for label in labels)
    axes.legend(
        title=title,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2 if has_long_label else 4,
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        alignment="left",
        borderaxespad=0.2,
        columnspacing=1.2,
    )


def draw_dots(
    axes: Axes,
    names: list[str],
    values: Floats | list[float],
    label: str,
    *,
    highlight: int | None = None,
) -> None:
    """Draw a row with a dot for each value. The dot at the index `highlight` has its own colour.

    Dots suit totals that differ by little. Bars must start from zero, and would look alike.
    """
    rows = np.arange(len(names))[::-1]
    colours = [COLOURS[1] if index == highlight else COLOURS[0] for index in range(len(names))]
    axes.scatter(values, rows, s=55, c=colours, zorder=3)
    for value, row in zip(values, rows, strict=True):
        if len(names) <= 8 and np.isfinite(value):
            axes.annotate(
                number(float(value), 5),
                xy=(value, row),
                xytext=(0, 8),
                textcoords="offset points",
                ha="center",
                fontsize=9,
            )
    axes.set_yticks(rows, [safe_label(name, 24) for name in names])
    axes.set(xlabel=label, ylim=(-0.6, len(names) - 0.3))
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
    axes.margins(x=0.18)
