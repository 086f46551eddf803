"""A network in a notebook: a line of facts, and a sketch if it has coordinates."""

import html

import numpy as np

from pigou.base.arrays import Mask
from pigou.network.parts import Links, Nodes

_SIDE = 360  # pixels


def as_html(facts: str, nodes: Nodes, links: Links, uncertain: Mask) -> str:
    text = f"<p>{html.escape(facts)}</p>"
    ends = np.column_stack([nodes.x, -nodes.y])[np.column_stack([links.tail, links.head])]
    placed = np.isfinite(ends).all(axis=(1, 2))
    if not placed.any() or not np.ptp(ends[placed], axis=(0, 1)).any():
        return text
    ends = ends[placed] - ends[placed].min(axis=(0, 1))
    ends = (2 + ends * _SIDE / ends.max()).round().astype(int)
    paths = ""
    for colour, chosen in (("#8793a0", ~uncertain[placed]), ("#d55e00", uncertain[placed])):
        lines = np.unique(ends[chosen].reshape(-1, 4), axis=0).tolist()
        moves = "".join("M{} {}L{} {}".format(*line) for line in lines)
        paths += f'<path stroke="{colour}" d="{moves}"/>'
    width, height = ends.max(axis=(0, 1)) + 2
    key = "<p>Uncertain links are orange.</p>" * bool(uncertain.any())
    return f'{text}<svg width="{width}" height="{height}">{paths}</svg>{key}'
