"""Turn penalties and bans, and the graph that heeds them.

Only a node with such a turn is expanded. Each link into it ends at an *approach* of its own, and
each link out of it starts at an *exit*. *Turn links* of constant time join those, and the node
itself keeps only the trips that start or end there. Turn links stand after the user's links, and
never reach a result.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Integers, Mask, ranges
from pigou.base.fingerprint import IF_SET
from pigou.errors import count, some, warn
from pigou.network.frozen import Frozen
from pigou.network.parts import Links, Nodes
from pigou.tables.labels import HIDDEN, Labels, as_text, locate
from pigou.tables.table import Table

FROM_LINK = ("from_link", "from_link_id", "ib_link_id", "in_link")
TO_LINK = ("to_link", "to_link_id", "ob_link_id", "out_link")
CLASSES = ("classes", "class", "user_class")
COLUMNS = (*FROM_LINK, *TO_LINK, "penalty", *CLASSES)
BACK = ":ba"  # after the id of a two-way link, for its way back
ALL_CLASSES = ""
_ENDS = ["from_link", "to_link"]
_KEY = [*_ENDS, "user_class"]


@dataclass(frozen=True, eq=False)
class Turns(Frozen):
    """The turns that take time. A banned turn has an infinite penalty."""

    from_link: Integers  # positions among the links
    to_link: Integers
    penalty: Floats
    # The one class that a row is for, in lower case. Its row overrides that of `ALL_CLASSES`.
    user_class: Labels | None = field(default=None, metadata=IF_SET)

    @classmethod
    def of(cls, table: Table, links: Links, left_out: Labels | None = None) -> "Turns":
        """`left_out` are the ids of links that the files have, but the network does not."""
        table.check_other_columns(COLUMNS)
        if left_out is not None:
            table = _without_links(table, left_out)
        for names in (FROM_LINK, TO_LINK):
            table.positions(names, links.id, "link")  # This refuses an unknown link.
        row, from_link, to_link = match_turns(table, links)
        table.refuse(
            np.bincount(row, minlength=len(table)) == 0,
            "from_link does not end where to_link starts. Check their order and directions.",
        )
        penalty = table.numbers(table.require("penalty"), np.inf, infinite=True)[row]
        turns = pd.DataFrame({"from_link": from_link, "to_link": to_link, "penalty": penalty})
        turns["user_class"] = ALL_CLASSES
        if table.find(CLASSES):
            turns["user_class"] = [_class_names(cell) for cell in table.text(CLASSES)[row]]
            turns = turns.explode("user_class")
        # A turn may be listed twice, but only with the same penalty.
        distinct = turns.drop_duplicates()
        conflicting_rows = row[distinct.index[distinct.duplicated(_KEY)]]
        table.refuse(
            np.isin(np.arange(len(table)), conflicting_rows),
            "this turn has another penalty above. Keep one.",
        )
        return cls._of_frame(turns)

    @property
    def class_names(self) -> list[str]:
        """The classes that have turns of their own."""
        return [] if self.user_class is None else sorted(set(self.user_class) - {ALL_CLASSES})

    def overriding(self, earlier: "Turns | None") -> "Turns | None":
        """These turns, and the earlier ones that they do not name. None, if no turn takes time."""
        frames = [self._as_frame()]
        if earlier is not None:
            frames.append(earlier._as_frame())
        turns = pd.concat(frames).drop_duplicates(_KEY, keep="first")
        if not (turns["penalty"] > 0).any():
            return None
        # A free turn for one class stays, as it may exempt that class from a ban.
        matters = (turns["penalty"] > 0) | (turns["user_class"] != ALL_CLASSES)
        return Turns._of_frame(turns[matters].sort_values(_KEY))

    def for_class(self, name: str) -> "Turns":
        """The turns as one class meets them."""
        turns = self._as_frame()
        own = turns[turns["user_class"] == name]
        common = turns[turns["user_class"] == ALL_CLASSES]
        turns = pd.concat([own, common]).drop_duplicates(_ENDS, keep="first")
        return Turns._of_frame(turns.assign(user_class=ALL_CLASSES))

    def _as_frame(self) -> pd.DataFrame:
        user_class = ALL_CLASSES if self.user_class is None else self.user_class
        columns = {"from_link": self.from_link, "to_link": self.to_link, "penalty": self.penalty}
        return pd.DataFrame(columns | {"user_class": user_class})

    @classmethod
    def _of_frame(cls, turns: pd.DataFrame) -> "Turns":
        user_class = turns["user_class"].to_numpy(object, copy=True)
        return cls(
            from_link=turns["from_link"].to_numpy(copy=True),
            to_link=turns["to_link"].to_numpy(copy=True),
            penalty=turns["penalty"].to_numpy(copy=True),
            user_class=user_class if (user_class != ALL_CLASSES).any() else None,
        )


def _class_names(cell: str) -> list[str]:
    """The names in a cell such as "truck, bus". An empty cell, or "all", means every class."""
    names = [name.strip(" '\"[]") for name in re.split(r"[,;|]", cell.lower())]
    names = [name for name in names if name]
    return names if names and "all" not in names else [ALL_CLASSES]


def _without_links(table: Table, left_out: Labels) -> Table:
    """The table without the turns from or into some links."""
    ids = pd.unique(left_out)
    is_idle = (locate(ids, table.ids(FROM_LINK)) >= 0) | (locate(ids, table.ids(TO_LINK)) >= 0)
    if is_idle.any():
        warn(
            f"{table.source}: {count(is_idle.sum(), 'turn')} left out, each from or into a link "
            "that no motor vehicle may use. If cars do use those links, correct their uses."
        )
    return table.take(~is_idle)


def match_turns(table: Table, links: Links, node: Integers | None = None) -> tuple[Integers, ...]:
    """The turns that a table names, as three arrays: their rows, links in, and links out.

    The id of a two-way link may also mean its way back, so a row has four readings. If its links
    meet as they are written, only that reading counts. Otherwise each counts in which they meet.
    `node` gives each row's node at which they must meet, or -1 for any.
    """
    from_ids = as_text(table.ids(FROM_LINK))
    to_ids = as_text(table.ids(TO_LINK))
    from_ahead = locate(links.id, from_ids)
    from_back = locate(links.id, from_ids + BACK)
    to_ahead = locate(links.id, to_ids)
    to_back = locate(links.id, to_ids + BACK)
    # These are by reading and row, with -1 where there is no such link.
    from_link = np.array([from_ahead, from_ahead, from_back, from_back])
    to_link = np.array([to_ahead, to_back, to_ahead, to_back])
    junction = links.head[from_link]
    meets = (from_link >= 0) & (to_link >= 0) & (junction == links.tail[to_link])
    if node is not None:
        meets &= (junction == node) | (node < 0)
    meets_as_written = meets[0]
    meets[1:] &= ~meets_as_written
    reading, row = np.nonzero(meets)
    return row, from_link[reading, row], to_link[reading, row]


def every_turn(links: Links, into: Integers) -> tuple[Integers, Integers]:
    """All turns from the links `into`, as two arrays: their links in, and their links out."""
    by_tail = np.argsort(links.tail, kind="stable")
    first_of_node = np.searchsorted(links.tail[by_tail], np.arange(links.head.max() + 2))
    position_in, position_out = ranges(first_of_node, links.head[into])
    return into[position_in], by_tail[position_out]


@dataclass(frozen=True, eq=False)
class Expansion:
    """The ends of the links in the expanded graph.

    Its places are numbered in this order: the nodes, the second places of `Nodes.departure_places`,
    the approaches, and the exits.
    """

    tail: Integers  # by link, turn links included
    head: Integers
    approach_link: Integers  # by approach: its link
    from_link: Integers  # by allowed turn. These are the first turn links.
    to_link: Integers
    # By class with turns of its own, and for `ALL_CLASSES`: which allowed turns are for it.
    open_turns: dict[str, Mask]

    def links_open_to(self, class_name: str, links: Links) -> Mask:
        """By link: false for the turn links that are for other classes."""
        turns = self.open_turns.get(class_name.lower(), self.open_turns[ALL_CLASSES])
        first_turn_link = len(links) - links.turn_links
        is_open = np.ones(len(links), bool)
        is_open[first_turn_link : first_turn_link + len(turns)] = turns
        return is_open


def expanded(nodes: Nodes, links: Links, turns: Turns) -> tuple[Nodes, Links, Expansion]:
    """The nodes with the expanded ones closed to through trips, and the links with turn links."""
    is_expanded = nodes.through & np.isin(np.arange(len(nodes)), links.head[turns.from_link])
    links_in = np.flatnonzero(is_expanded[links.head])
    links_out = np.flatnonzero(is_expanded[links.tail])
    allowed = _allowed_turns(links, links_in, turns)
    _warn_of_free_u_turns(nodes, links, links_out)

    nodes = replace(nodes, through=nodes.through & ~is_expanded)
    leaving = nodes.departure_places
    first_approach = len(nodes) + (~nodes.through).sum()
    first_exit = first_approach + len(links_in)
    head = links.head.copy()
    head[links_in] = first_approach + np.arange(len(links_in))
    tail = leaving[links.tail]
    tail[links_out] = first_exit + np.arange(len(links_out))

    # Turn links come in three groups: the allowed turns, from an approach to an exit; the starts
    # of trips, from the node to an exit; and the ends of trips, from an approach to the node.
    turn_node = links.head[allowed.from_link]
    start_node = links.tail[links_out]
    end_node = links.head[links_in]
    expansion = Expansion(
        tail=np.concatenate([tail, head[allowed.from_link], leaving[start_node], head[links_in]]),
        head=np.concatenate([head, tail[allowed.to_link], tail[links_out], end_node]),
        approach_link=links_in,
        from_link=allowed.from_link,
        to_link=allowed.to_link,
        open_turns=allowed.open_turns,
    )
    node = np.concatenate([turn_node, start_node, end_node])
    time = np.concatenate([allowed.penalty, np.zeros(len(start_node)), np.zeros(len(end_node))])
    ids = HIDDEN - np.arange(len(node))
    return nodes, links.with_turn_links(ids=ids, node=node, time=time), expansion


class _AllowedTurns(NamedTuple):
    from_link: Integers
    to_link: Integers
    penalty: Floats
    open_turns: dict[str, Mask]


def _allowed_turns(links: Links, links_in: Integers, turns: Turns) -> _AllowedTurns:
    """The turns from some links that are not banned, once for each penalty that a class pays."""
    from_link, to_link = every_turn(links, links_in)
    names = [ALL_CLASSES, *turns.class_names]
    # By class and turn.
    penalty = np.array([_penalties(turns.for_class(name), from_link, to_link) for name in names])
    is_first_to_pay = np.array(
        [(penalty[number] != penalty[:number]).all(axis=0) for number in range(len(names))]
    )
    payer, turn = np.nonzero(is_first_to_pay & (penalty < np.inf))
    is_open = penalty[:, turn] == penalty[payer, turn]
    return _AllowedTurns(
        from_link=from_link[turn],
        to_link=to_link[turn],
        penalty=penalty[payer, turn],
        open_turns=dict(zip(names, is_open, strict=True)),
    )


def _penalties(turns: Turns, from_link: Integers, to_link: Integers) -> Floats:
    """The penalties of some turns. One that is not listed takes no time."""
    listed_keys = pd.Index((turns.from_link << 32) + turns.to_link)
    position = listed_keys.get_indexer((from_link << 32) + to_link)
    # A turn that is not listed has the position -1, which picks the 0 that is appended here.
    return np.append(turns.penalty, 0.0)[position]


def _warn_of_free_u_turns(nodes: Nodes, links: Links, links_out: Integers) -> None:
    """Warn where drivers can leave an expanded node and come back to it in no time."""
    is_free = links.free_time == 0
    free_out = links_out[is_free[links_out] & nodes.through[links.head[links_out]]]
    free_keys = (links.tail * len(nodes) + links.head)[is_free]
    reverse_keys = links.head[free_out] * len(nodes) + links.tail[free_out]
    has_free_way_back = np.isin(reverse_keys, free_keys)
    if has_free_way_back.any():
        ids = nodes.id[np.unique(links.tail[free_out[has_free_way_back]])]
        warn(
            f"at node {some(list(ids))}, drivers can dodge "
            "a turn's penalty or ban by a U-turn on links of zero time. Ban that U-turn, or close "
            "the zones to through traffic (--no-through-zones)."
        )


def warn_of_unknown_classes(turns: Turns, class_names: Sequence[str]) -> None:
    known = {name.lower() for name in class_names}
    unknown = [name for name in turns.class_names if name not in known]
    if unknown:
        warn(
            f"turns: this run has no class {some(unknown)}, so the turns for it hold for nobody. "
            "Give a class that name, or correct the column `classes`."
        )
