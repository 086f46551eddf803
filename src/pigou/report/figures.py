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
INK, FAINT = "#26303a", "#e3e7eb"
MOST_SERIES = 6  # in one picture


class Picture(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=120)
        return file.getvalue()

    def svg(self) -> bytes:
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "pigou"}):
            self.savefig(
                file := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None}
            )
        return file.getvalue()


def new_axes(size: tuple[float, float] = (5.0, 3.2)) -> Axes:
    axes = Picture(size, layout="constrained").add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color("#9aa4ad")
    axes.tick_params(colors=INK, color="#9aa4ad", labelsize=9)
    axes.grid(color=FAINT, linewidth=0.8)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(round(float(value), 10), 7)))
    return axes


def safe_label(text: Any, most: int = 40) -> str:
    """Users' text, which a dollar sign must not turn into mathematics."""
    text = printable(str(text))
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def axis_label(name: str, unit: str) -> str:
    return safe_label(name.replace("_", " ") + f" ({unit})" * bool(unit), 70)


def series_style(series: int) -> dict[str, Any]:
    return {"color": COLOURS[series % len(COLOURS)], "linestyle": DASHES[series % len(DASHES)]}


def add_legend(axes: Axes, title: str | None = None) -> None:
    """Above the plot, where it hides nothing."""
    columns = 2 if max(map(len, axes.get_legend_handles_labels()[1]), default=0) > 14 else 4
    axes.legend(
        title=title,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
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
    chosen: int | None = None,
) -> None:
    """Totals that differ by little. Bars would have to start from zero, and would hide that."""
    rows = np.arange(len(names))[::-1]
    colours = [COLOURS[1] if place == chosen else COLOURS[0] for place in range(len(names))]
    axes.scatter(values, rows, s=55, c=colours, zorder=3)
    for value, row in zip(values, rows, strict=True):
        if len(names) <= 8 and np.isfinite(value):
            axes.annotate(
                number(float(value), 5),
                (value, row),
                (0, 8),
                textcoords="offset points",
                ha="center",
                fontsize=9,
            )
    axes.set_yticks(rows, [safe_label(name, 24) for name in names])
    axes.set(xlabel=label, ylim=(-0.6, len(names) - 0.3))
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
    axes.margins(x=0.18)
