"""Rows that call themselves two-way, though another row is their way back."""

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.errors import count, some, warn
from pigou.formats.networks import measures
from pigou.formats.networks.geometry import Shapes
from pigou.network.parts import HEAD, TAIL, USES
from pigou.tables.account import Account
from pigou.tables.labels import concatenate_ids
from pigou.tables.table import Table


def one_way_after_all(table: Table, is_two_way: Mask, is_road: Mask) -> Mask:
    """The two-way rows to read as one-way, so that no road counts twice. This warns of them.

    If the table calls every road two-way, and most have a mirror, its column of directions says
    nothing. The rows without a mirror are then the one-way roads.
    """
    is_mirrored = _are_mirrored(table, is_two_way & is_road)
    if not is_mirrored.any():
        return is_mirrored
    lines = f"{table.unit} {some(list(table.lines[is_mirrored]), most=2)}"
    finding = f"{count(is_mirrored.sum(), 'two-way row')} mirror each other ({lines})"
    says_nothing = is_two_way[is_road].all() and is_mirrored[is_road].mean() > 0.5
    reading = "every row of the table" if says_nothing else "each of them"
    warn(
        f"{table.source}: {finding}, so {reading} is read as one direction. Mark the rows as "
        "one-way to confirm that, or keep one row for each two-way road."
    )
    return is_two_way if says_nothing else is_mirrored


def _are_mirrored(table: Table, rows: Mask) -> Mask:
    """Which of some rows have another that runs back, and is the same road by all that it says."""
    node, _ = pd.factorize(concatenate_ids(table.ids(TAIL), table.ids(HEAD)))
    tail, head = np.split(node, 2)
    ends = pd.DataFrame({"low": np.minimum(tail, head), "high": np.maximum(tail, head)})
    is_candidate = rows & (tail != head)
    is_candidate[is_candidate] = _run_both_ways(ends[is_candidate], (tail < head)[is_candidate])
    if not is_candidate.any():
        return is_candidate

    candidates = table.take(is_candidate)
    roads = ends[is_candidate].assign(
        size=measures.rough_sizes(candidates),
        uses=candidates.text(USES),
        middle=_middles(candidates),
    )
    is_mirrored = np.zeros(len(table), bool)
    is_mirrored[is_candidate] = _run_both_ways(roads, (tail < head)[is_candidate])
    return is_mirrored


def _run_both_ways(roads: pd.DataFrame, is_upward: Mask) -> Mask:
    """By row: whether the rows that equal it include both directions."""
    upward = pd.Series(is_upward, index=roads.index)
    groups = upward.groupby([roads[name] for name in roads], dropna=False)
    return np.asarray(groups.transform("any") & ~groups.transform("all"), bool)


def _middles(table: Table) -> list[str]:
    """The middle of each row's shape, which tells the two halves of a ring apart."""
    shapes = Shapes.of(table, Account())
    sums = [np.bincount(shapes.row, axis, minlength=len(table)) for axis in shapes.points.T]
    x, y = np.array(sums) / np.maximum(shapes.size, 1)
    return [f"{east:.5f} {north:.5f}" for east, north in zip(x, y, strict=True)]
