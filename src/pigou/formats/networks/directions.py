"""From rows that may run both ways, with columns for each way, to one row a direction."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Integers
from pigou.errors import count, warn
from pigou.formats.networks.layers import Layers
from pigou.network.parts import HEAD, LINK, TAIL
from pigou.network.turns import BACK
from pigou.tables.account import Account
from pigou.tables.labels import as_text
from pigou.tables.table import Table

_AB, _BA, _BOTH = 1, -1, 0
_DIRECTION = {"1": _AB, "ab": _AB, "f": _AB, "ft": _AB, "-1": _BA, "ba": _BA, "t": _BA, "tf": _BA}
_DIRECTION |= {"0": _BOTH, "b": _BOTH, "both": _BOTH}
_ONE_WAY = _DIRECTION | {"yes": _AB, "y": _AB, "true": _AB}
_ONE_WAY |= dict.fromkeys(("no", "n", "false", ""), _BOTH)


def split_directions(layers: Layers, account: Account) -> Table:
    """A two-way row gains its way back, at the end and with `:ba` after its id."""
    table, sided = layers.links, _sided(layers.links)
    link, tail, head = (table.need(names) for names in (LINK, TAIL, HEAD))
    direction, again = _direction(layers, sided, account), _listed_twice(table)
    if again.any():
        ids = as_text(table.ids(link))
        direction[pd.Index(ids).isin(ids[again])] = _AB
        table = table.having(**{link: np.where(again, ids + BACK, ids)})
        layers.by_lane = layers.by_lane and "dir_flag" not in table.columns  # as AequilibraE has it
    table.ids(LINK, unique=True)
    back = np.flatnonzero(direction == _BOTH)
    if not (len(back) or sided or (direction == _BA).any()):
        return table
    both = table.take(np.append(np.arange(len(table)), back))
    backward = np.append(direction == _BA, np.ones(len(back), bool))
    columns, changed = both.columns, dict[str, NDArray[Any]]()
    if len(back):
        ids = as_text(table.ids(LINK))
        changed[link] = np.append(ids, ids[back] + BACK)
        account.note("Directions", f"{count(len(back), 'two-way row')}; the way back ends in :ba")
    changed[tail] = np.where(backward, columns[head], columns[tail])
    changed[head] = np.where(backward, columns[tail], columns[head])
    for stem, (forth, other) in sided.items():
        changed[stem] = np.where(backward, columns[other], columns[forth])
        if stem in columns:
            lacking = np.where(backward, both.empty(other), both.empty(forth))
            changed[stem] = np.where(lacking, columns[stem], changed[stem])
        if changed[stem].dtype == object:
            changed[stem] = np.array([str(cell) for cell in changed[stem]], object)
    for name in {name for pair in sided.values() for name in pair}:
        del columns[name]
    return both.having(**changed)


def _sided(table: Table) -> dict[str, tuple[str, str]]:
    """By name: its columns for the two ways, such as cap_ab and cap_ba, or abcap and bacap."""
    sided = {}
    for name in table.columns:
        for form in (r"(.+_)ab((?:_.+)?)", r"()ab(_.+)", r"(.+)ab()", r"()ab(.+)"):
            if match := re.fullmatch(form, name):
                other = f"{match[1]}ba{match[2]}"
                stem = re.sub("_+", "_", match[1] + match[2]).strip("_")
                if other in table.columns or name.endswith("_ab"):
                    sided[stem] = name, other if other in table.columns else name
                    break
    return sided


def _direction(layers: Layers, sided: dict[str, tuple[str, str]], account: Account) -> Integers:
    table = layers.links
    if not table.empty("directed").all():
        return np.where(table.flags("directed", True), _AB, _BOTH)
    is_gmns = "from_node_id" in table.columns and not (sided or layers.is_gis)
    for name in ("direction", "dir", "oneway", "one_way"):
        if name in table.columns and not (is_gmns and name != "direction"):
            known = _ONE_WAY if "one" in name else _DIRECTION | {"": _AB}
            cells = pd.Series(table.text(name)).str.replace(r"[.,]0+$", "", regex=True)
            if "one" in name and set(cells) <= {"t", "f"}:  # true and false, and not to and from
                known = {"t": _AB, "f": _BOTH}
            direction = cells.map(known).to_numpy(float)
            if not (np.isnan(direction).all() or (is_gmns and np.isnan(direction).any())):
                table.refuse(
                    np.isnan(direction),
                    f"{name} is unclear. Give 1 for a to b, -1 for b to a, and 0 for both ways.",
                )
                is_sure = bool(sided) or (layers.is_gis and "one" not in name)
                if is_sure or not _have_ways_back(table, direction == _BOTH):
                    return direction.astype(np.int64)
                account.note("Directions", f"{name} is unused, as each way has a row of its own")
                return np.full(len(table), _AB)
            table.used.discard(name)
    if pairs := [pair for pair in sided.values() if pair[0] != pair[1]]:
        forth, back = (
            np.any([~pd.Index(table.text(name)).isin(["", "0", "0.0"]) for name in names], axis=0)
            for names in zip(*pairs, strict=True)
        )
        account.note("Directions", "a row runs each way for which it has values")
        return np.where(back, np.where(forth, _BOTH, _BA), _AB)
    if layers.is_gis and not _have_ways_back(table, np.ones(len(table), bool)):
        text = "no column gives a direction, so every link is one-way. Add `direction`: 0 is both."
        warn(f"{table.source}: {text}")
    return np.full(len(table), _AB)


def _have_ways_back(table: Table, rows: NDArray[np.bool_]) -> bool:
    """Whether the table lists the other way of some rows itself."""
    tail, head = (as_text(table.ids(names)) for names in (TAIL, HEAD))
    listed = pd.Index((head + "\n" + tail)[rows]).isin(tail + "\n" + head)
    return bool(len(listed) and listed.mean() > 0.2)


def _listed_twice(table: Table) -> NDArray[np.bool_]:
    """The rows that repeat an earlier one's id for its way back."""
    codes = pd.factorize(table.ids(LINK))[0]
    first = np.unique(codes, return_index=True)[1][codes]
    tail, head = (as_text(table.ids(names)) for names in (TAIL, HEAD))
    again = (first != np.arange(len(table))) & (np.bincount(codes)[codes] == 2)
    return np.asarray(again & (tail == head[first]) & (head == tail[first]))
