"""From rows that may run both ways, with columns for each way, to one row a direction."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Integers, Mask
from pigou.errors import count, warn
from pigou.formats.networks import dialects, mirrors, uses
from pigou.formats.networks.layers import Layers
from pigou.network.parts import HEAD, LINK, TAIL
from pigou.network.turns import BACK
from pigou.tables.account import Account
from pigou.tables.labels import as_text
from pigou.tables.table import Table

_AB = 1  # from the tail to the head
_BA = -1
_BOTH = 0
_WAY_WORDS = {
    **dict.fromkeys(("1", "ab", "f", "ft"), _AB),
    **dict.fromkeys(("-1", "ba", "t", "tf"), _BA),
    **dict.fromkeys(("0", "b", "both"), _BOTH),
}
# What the cells mean in a column such as `direction`, and in one such as `oneway`.
_DIRECTION_WORDS = {**_WAY_WORDS, "": _AB}
_ONE_WAY_WORDS = {
    **_WAY_WORDS,
    **dict.fromkeys(("yes", "y", "true"), _AB),
    **dict.fromkeys(("no", "n", "false", ""), _BOTH),
}
_ONE_WAY_COLUMNS = ("oneway", "one_way")
# Names such as cap_ab or cap_ab_am, ab_cap, capab, and abcap. The groups stand around the "ab".
_AB_NAMES = (r"(.+_)ab((?:_.+)?)", r"()ab(_.+)", r"(.+)ab()", r"()ab(.+)")


class _ColumnPair(NamedTuple):
    """The columns of one quantity for the two ways. Both are the same if the table has only one."""

    ab: str
    ba: str


def split_directions(layers: Layers, account: Account) -> Table:
    """The links with one row a direction.

    A two-way row gains its way back, at the end and with `:ba` after its id.
    """
    table = layers.links
    link_column = table.require(LINK)
    pairs = _find_column_pairs(table)
    pairs.pop(link_column, None)  # columns such as id_ab do not replace the ids
    direction = _read_directions(layers, pairs, account)
    is_way_back = _find_ways_back_under_same_id(table)
    if is_way_back.any():
        ids = as_text(table.ids(link_column))
        has_two_rows = pd.Index(ids).isin(ids[is_way_back])
        direction[has_two_rows] = _AB
        table = table.with_columns(**{link_column: np.where(is_way_back, ids + BACK, ids)})
        layers.recognition = dialects.with_shared_ids(layers.recognition, table.columns)
    table.ids(LINK, unique=True)  # this refuses any other repeated id
    # pigou makes the rows of OpenStreetMap itself, one for each road.
    if (direction == _BOTH).any() and layers.dialect is not dialects.OPENSTREETMAP:
        is_road = uses.are_roads(uses.expand_uses(table, layers), layers)
        direction[mirrors.one_way_after_all(table, direction == _BOTH, is_road)] = _AB
    if (direction == _AB).all() and not pairs:
        return table
    return _with_ways_back(table, direction, pairs, account)


def _with_ways_back(
    table: Table, direction: Integers, pairs: dict[str, _ColumnPair], account: Account
) -> Table:
    """Copy the two-way rows, and give each row the ends and the values for its own way."""
    two_way_rows = np.flatnonzero(direction == _BOTH)
    one_way = table.take(np.append(np.arange(len(table)), two_way_rows))
    is_backward = np.append(direction == _BA, np.ones(len(two_way_rows), bool))
    changes = _swap_ends(one_way, is_backward)
    if len(two_way_rows):
        ids = as_text(table.ids(LINK))
        changes[table.require(LINK)] = np.append(ids, ids[two_way_rows] + BACK)
        note = f"{count(len(two_way_rows), 'two-way row')}; the way back ends in :ba"
        account.note("Directions", note)
    paired_columns: set[str] = set()
    for name, pair in pairs.items():
        changes[name] = _merge_pair(one_way, name, pair, is_backward)
        paired_columns.update(pair)
    return one_way.without(paired_columns).with_columns(**changes)


def _swap_ends(table: Table, is_backward: Mask) -> dict[str, NDArray[Any]]:
    """The columns of tails and heads, with the two swapped in the backward rows."""
    tail_column = table.require(TAIL)
    head_column = table.require(HEAD)
    tail = table.columns[tail_column]
    head = table.columns[head_column]
    return {
        tail_column: np.where(is_backward, head, tail),
        head_column: np.where(is_backward, tail, head),
    }


def _merge_pair(table: Table, name: str, pair: _ColumnPair, is_backward: Mask) -> NDArray[Any]:
    """Each row's cell for its own way. If that is empty, the column `name` for both ways counts."""
    cells = np.where(is_backward, table.columns[pair.ba], table.columns[pair.ab])
    if name in table.columns:
        is_empty = np.where(is_backward, table.empty(pair.ba), table.empty(pair.ab))
        cells = np.where(is_empty, table.columns[name], cells)
    if cells.dtype == object:  # one of the columns may hold numbers, and another text
        cells = np.array([str(cell) for cell in cells], object)
    return cells


def _find_column_pairs(table: Table) -> dict[str, _ColumnPair]:
    """The columns for the two ways by their common name, such as cap_ab and cap_ba for cap."""
    pairs = {}
    for name in table.columns:
        for pattern in _AB_NAMES:
            match = re.fullmatch(pattern, name)
            if not match:
                continue
            before, after = match.groups()
            common_name = re.sub("_+", "_", before + after).strip("_")
            ba_name = f"{before}ba{after}"
            if ba_name in table.columns:
                pairs[common_name] = _ColumnPair(ab=name, ba=ba_name)
                break
            if name.endswith("_ab"):
                pairs[common_name] = _ColumnPair(ab=name, ba=name)
                break
    return pairs


def _read_directions(layers: Layers, pairs: dict[str, _ColumnPair], account: Account) -> Integers:
    """Which way each row runs: `_AB`, `_BA` or `_BOTH`."""
    table = layers.links
    if layers.dialect.rows_are_one_way:
        return np.full(len(table), _AB)
    if not table.empty("directed").all():
        return np.where(table.flags("directed", default=True), _AB, _BOTH)
    direction = _directions_by_column(layers, account, has_pairs=bool(pairs))
    if direction is not None:
        return direction
    full_pairs = [pair for pair in pairs.values() if pair.ab != pair.ba]
    if full_pairs:
        runs_ab = _have_values(table, [pair.ab for pair in full_pairs])
        runs_ba = _have_values(table, [pair.ba for pair in full_pairs])
        account.note("Directions", "a row runs each way for which it has values")
        return np.select([runs_ab & runs_ba, runs_ba], [_BOTH, _BA], default=_AB)
    is_by_tool = layers.dialect is dialects.OSMNX  # which gives each way a row
    if (
        layers.is_gis
        and not is_by_tool
        and not _lists_ways_back(table, rows=np.ones(len(table), bool))
    ):
        warn(
            f"{table.source}: no column gives a direction, so every link is one-way. Add "
            "`direction`: 0 is both."
        )
    return np.full(len(table), _AB)


def _directions_by_column(layers: Layers, account: Account, *, has_pairs: bool) -> Integers | None:
    """The directions that a column such as `direction` or `oneway` gives, if there is one."""
    table = layers.links
    is_gmns = "from_node_id" in table.columns and not has_pairs and not layers.is_gis
    names = ("direction",) if is_gmns else ("direction", "dir", *_ONE_WAY_COLUMNS)
    for name in names:
        if name not in table.columns:
            continue
        direction = _parse_directions(table, name)
        is_unclear = np.isnan(direction)
        if is_unclear.all() or (is_gmns and is_unclear.any()):
            table.used.discard(name)  # it means something else, such as a point of the compass
            continue
        table.refuse(
            is_unclear, f"{name} is unclear. Give 1 for a to b, -1 for b to a, and 0 for both ways."
        )
        # Some tables call a road two-way, and still give each of its ways a row.
        is_by_gis = layers.is_gis or layers.dialect is dialects.OSMNX
        is_trusted = has_pairs or (is_by_gis and name not in _ONE_WAY_COLUMNS)
        if not is_trusted and _lists_ways_back(table, rows=direction == _BOTH):
            account.note("Directions", f"{name} is unused, as each way has a row of its own")
            if name not in _ONE_WAY_COLUMNS:  # which describe the road, and not the row
                warn(
                    f"{table.source}: two-way rows mirror each other, so every row of the table is "
                    f"read as one direction. Set {name} to 1 to confirm that, or keep one row for "
                    "each two-way road."
                )
            return np.full(len(table), _AB)
        return direction.astype(np.int64)
    return None


def _parse_directions(table: Table, name: str) -> Floats:
    """The direction in each cell of a column, NaN where its word is unknown."""
    cells = pd.Series(table.text(name)).str.replace(r"[.,]0+$", "", regex=True)
    if name not in _ONE_WAY_COLUMNS:
        meanings = _DIRECTION_WORDS
    elif set(cells) <= {"t", "f"}:  # here they mean true and false, and not to and from
        meanings = {"t": _AB, "f": _BOTH}
    else:
        meanings = _ONE_WAY_WORDS
    return cells.map(meanings).to_numpy(float)


def _have_values(table: Table, names: list[str]) -> Mask:
    """The rows that hold something other than 0 in any of some columns."""
    has_value = np.zeros(len(table), bool)
    for name in names:
        has_value |= ~pd.Index(table.text(name)).isin(["", "0", "0.0"])
    return has_value


def _lists_ways_back(table: Table, rows: Mask) -> bool:
    """Whether more than a fifth of some rows have another row for their way back."""
    tail = as_text(table.ids(TAIL))
    head = as_text(table.ids(HEAD))
    ways = tail + "\n" + head
    ways_back = head + "\n" + tail
    is_listed = pd.Index(ways_back[rows]).isin(ways)
    return bool(len(is_listed) and is_listed.mean() > 0.2)


def _find_ways_back_under_same_id(table: Table) -> Mask:
    """The rows that are the second of two with one id, and run against the first."""
    codes, _ = pd.factorize(table.ids(LINK))
    _, first_row_of_id = np.unique(codes, return_index=True)
    first_row = first_row_of_id[codes]
    tail = as_text(table.ids(TAIL))
    head = as_text(table.ids(HEAD))
    is_second_of_two = (first_row != np.arange(len(table))) & (np.bincount(codes)[codes] == 2)
    runs_back = (tail == head[first_row]) & (head == tail[first_row])
    return np.asarray(is_second_of_two & runs_back)
