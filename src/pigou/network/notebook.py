"""A network in a notebook: a line of facts, and a sketch if it has coordinates."""

import html

import numpy as np

from pigou.base.arrays import Integers, Mask
from pigou.network.parts import Links, Nodes

_SIDE = 360  # pixels
_MARGIN = 2
_GREY = "#8793a0"
_ORANGE = "#d55e00"


def as_html(facts: str, nodes: Nodes, links: Links, uncertain: Mask) -> str:
    text = f"<p>{html.escape(facts)}</p>"
    points = np.column_stack([nodes.x, -nodes.y])  # In SVG, y grows downwards.
    ends = points[np.column_stack([links.tail, links.head])]  # by link, end and axis
    drawable = np.isfinite(ends).all(axis=(1, 2))
    ends = ends[drawable]
    if not len(ends) or not np.ptp(ends, axis=(0, 1)).any():
        return text
    ends = ends - ends.min(axis=(0, 1))
    pixels = (_MARGIN + ends * _SIDE / ends.max()).round().astype(int)
    is_orange = uncertain[drawable]
    paths = _svg_path(pixels[~is_orange], _GREY) + _svg_path(pixels[is_orange], _ORANGE)
    width, height = pixels.max(axis=(0, 1)) + _MARGIN
    legend = "<p>Uncertain links are orange.</p>" if uncertain.any() else ""
    return f'{text}<svg width="{width}" height="{height}">{paths}</svg>{legend}'


def _svg_path(pixels: Integers, colour: str) -> str:
    """One line for each link. Links that fall on the same pixels are drawn once."""
    lines = np.unique(pixels.reshape(-1, 4), axis=0).tolist()
    moves = "".join(f"M{x1} {y1}L{x2} {y2}" for x1, y1, x2, y2 in lines)
    return f'<path stroke="{colour}" d="{moves}"/>'
