"""Nodes and links, from tables with pigou's own column names."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.arrays import Floats, Integers, Mask
from pigou.base.fingerprint import IF_SET, UNHASHED
from pigou.errors import InputError, suggest
from pigou.network import delay
from pigou.network.frozen import Frozen
from pigou.tables.labels import Labels, joined, labels, locate, positions, unknown
from pigou.tables.table import Table, column_key

LINK = ("link", "link_id", "id")
NODE = ("node", "node_id", "id")
TAIL = ("tail", "from_node_id", "from_node", "init_node", "from", "a_node")
HEAD = ("head", "to_node_id", "to_node", "term_node", "to", "b_node")
FREE_TIME = ("free_time", "free_flow_time")
X = ("x", "x_coord", "lon", "longitude")
Y = ("y", "y_coord", "lat", "latitude")
_NUMBERS = ("capacity", "length", "toll", "alpha", "beta", "background")
_NAME = ("name", "road_name", "street_name", "link_name", "street", "road")
USES = "allowed_uses"


def uses_in(text: str) -> set[str]:
    return set(re.findall(r"[^\s,;|/'\[\]]+", text)) or {""}


@dataclass(frozen=True, eq=False)
class Nodes(Frozen):
    id: Labels
    x: Floats  # NaN where unknown
    y: Floats
    through: Mask  # whether trips may pass through
    zone: Labels | None = None  # where trips name zones, not nodes: each centroid's zone, or ""
    known_zones: Integers | None = field(default=None, metadata=UNHASHED)  # even without trips

    def __len__(self) -> int:
        return len(self.id)

    @property
    def leaving(self) -> Integers:
        """A node closed to through trips is two places: its own to arrive at, and this to leave."""
        closed = ~self.through
        return np.where(closed, len(self) + np.cumsum(closed) - 1, np.arange(len(self)))

    @classmethod
    def of(cls, table: Table) -> "Nodes":
        x, y = (table.numbers(axis, np.nan, signed=True) for axis in (X, Y))
        return cls(table.ids(NODE, unique=True), x, y, table.flags("through", True))

    @classmethod
    def at_ends_of(cls, links: Table) -> "Nodes":
        ids = pd.unique(joined(links.ids(TAIL), links.ids(HEAD)))
        ids = ids if ids.dtype == object else np.sort(ids)
        return cls(
            ids, np.full(len(ids), np.nan), np.full(len(ids), np.nan), np.ones(len(ids), bool)
        )

    def with_zones(self, ids: Labels) -> "Nodes":
        """These nodes and more, which have no place and carry no through traffic."""
        nowhere = np.full(len(ids), np.nan)
        through = np.append(self.through, np.zeros(len(ids), bool))
        x, y = np.append(self.x, nowhere), np.append(self.y, nowhere)
        return replace(self, id=joined(self.id, ids), x=x, y=y, through=through)

    def placed(self, table: Table) -> "Nodes":
        """These nodes with the coordinates of a table, which may list other nodes too."""
        row = locate(table.ids(NODE, unique=True), self.id)
        if (row < 0).all():
            raise InputError(f"{table.source}: none of its nodes is in the network. Check the ids.")
        x, y = (table.numbers(table.need(axis), np.nan, signed=True)[row] for axis in (X, Y))
        return replace(self, x=np.where(row < 0, self.x, x), y=np.where(row < 0, self.y, y))

    def zone_ids(self, nodes: Integers) -> Labels:
        """What trip tables call the zones at some nodes."""
        if self.zone is None:
            return self.id[nodes]
        return labels(np.where(self.zone[nodes] == "", self.id[nodes], self.zone[nodes]))

    def of_zones(self, zones: Labels) -> Integers:
        """The node of each zone, or an error."""
        node = self.centroids(zones)
        if (node < 0).any():
            raise InputError(self.lacking(zones[node < 0]))
        return node

    def lacking(self, zones: Labels) -> str:
        known = self.id if self.zone is None else labels(self.zone[self.zone != ""])
        return unknown("zone", zones, known)

    def centroids(self, zones: Labels) -> Integers:
        """The node of each zone, or -1. A node that is no centroid may stand for itself."""
        itself = locate(self.id, zones)
        if self.zone is None:
            return itself
        nodes = np.flatnonzero(self.zone != "")
        centroid = np.append(nodes, -1)[locate(self.zone[nodes], zones)]
        return np.where((centroid < 0) & (self.zone[itself] == ""), itself, centroid)


@dataclass(frozen=True, eq=False)
class Links(Frozen):
    id: Labels
    tail: Integers  # positions among the nodes
    head: Integers
    free_time: Floats  # infinite on a link that is always closed
    capacity: Floats
    length: Floats
    toll: Floats  # money, which `toll_factor` turns into time
    function: NDArray[np.int8]
    alpha: Floats
    beta: Floats
    background: Floats  # fixed flow that delays others
    attributes: dict[str, NDArray[Any]] = field(default_factory=dict)  # the other columns
    closed: Mask | None = field(default=None, metadata=IF_SET)  # whatever their delay function
    reserved: Mask | None = field(default=None, metadata=IF_SET)  # for the uses that they list
    shape: NDArray[np.object_] | None = field(default=None, metadata=UNHASHED)  # WKT, or ""
    turn_links: int = field(default=0, metadata=UNHASHED)  # how many, at the end; see `turns`

    def __len__(self) -> int:
        return len(self.id)

    @classmethod
    def of(cls, table: Table, nodes: Nodes) -> "Links":
        if not len(table):
            raise InputError(f"{table.source}: there are no links. Add at least one.")
        limits.check(len(table), limits.LINKS, f"links in {table.source}", "Cut the network.")
        function = delay.read_functions(table, delay.BPR)
        alpha, beta = table.numbers("alpha", np.nan), table.numbers("beta", np.nan)
        alpha = np.where(np.isnan(alpha), delay.DEFAULT_ALPHA[function], alpha)
        beta = np.where(np.isnan(beta), delay.DEFAULT_BETA[function], beta)
        delay.check_parameters(function, alpha, beta, table.refuse)
        uncongested = (function == delay.POWER) | (alpha == 0)
        capacity = table.numbers("capacity", np.inf if uncongested.all() else None, infinite=True)
        known = {
            table.find(names) for names in (LINK, TAIL, HEAD, FREE_TIME, "function", *_NUMBERS)
        }
        others = replace(table, used=set())  # to keep a column is not to use it
        return cls(
            id=table.ids(LINK, unique=True) if table.find(LINK) else np.arange(1, len(table) + 1),
            tail=table.positions(TAIL, nodes.id, "node"),
            head=table.positions(HEAD, nodes.id, "node"),
            free_time=table.numbers(FREE_TIME, infinite=True),
            capacity=capacity,
            length=table.numbers("length", 0.0),
            toll=table.numbers("toll", 0.0, signed=True),
            function=function,
            alpha=alpha,
            beta=beta,
            background=table.numbers("background", 0.0),
            attributes={
                name: labels(np.where(others.empty(name), "", column.astype(object)))
                for name, column in table.columns.items()
                if name not in known
            },
        )

    @property
    def is_road(self) -> Mask:
        return np.arange(len(self)) < len(self) - self.turn_links

    @property
    def names(self) -> Labels | None:
        """The road names, if a column has some that are more than numbers."""
        columns = (self.attributes.get(name) for name in _NAME)
        return next((c for c in columns if c is not None and c.dtype == object and any(c)), None)

    @property
    def for_all(self) -> Mask:
        return np.ones(len(self), bool) if self.reserved is None else ~self.reserved

    def closing(self, more: Mask) -> "Links":
        closed = more if self.closed is None else more | self.closed
        return replace(self, closed=closed if closed.any() else None)

    def with_turn_links(self, ids: Labels, node: Integers, time: Floats) -> "Links":
        def padded(column: NDArray[Any]) -> NDArray[Any]:
            blank = "" if column.dtype == object else 0
            return np.append(column, np.full(len(ids), blank, column.dtype))

        changes: dict[str, Any] = {
            name: padded(column)
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        given = {"tail": node, "head": node, "free_time": time, "capacity": np.inf + time}
        changes |= {name: np.append(getattr(self, name), more) for name, more in given.items()}
        changes["attributes"] = {name: padded(column) for name, column in self.attributes.items()}
        changes["id"] = joined(self.id, ids)
        return replace(self, **changes, turn_links=len(ids))

    def select(self, ids: Any = None, where: dict[str, Any] | None = None) -> Mask:
        """The links that are among `ids` and match `where`. Each holds for all if omitted."""
        chosen = np.full(len(self), ids is None)
        if ids is not None:
            chosen[positions(self.id, ids, "link")] = True
        for name, wanted in (where or {}).items():
            chosen &= self._matching(name, wanted) & self.is_road
        if where and not chosen.any():
            raise InputError(f"no link matches {where}. Check the values against the link table.")
        return chosen

    def chosen(self, choice: Any) -> Mask:
        """The links that a list of ids or a table of columns names. All, for None."""
        return self.select(where=choice) if isinstance(choice, dict) else self.select(choice)

    def column(self, name: str) -> NDArray[Any]:
        columns = {key: getattr(self, key) for key in ("free_time", *_NUMBERS)} | self.attributes
        if column_key(name) not in columns:
            raise InputError(f"links have no column '{name}'. {suggest(name, columns)}")
        return np.asarray(columns[column_key(name)])

    def _matching(self, name: str, wanted: Any) -> Mask:
        column = self.column(name)
        if isinstance(wanted, dict):
            bounds = {"min": -np.inf, "max": np.inf} | wanted
            if len(bounds) > 2 or not all(isinstance(end, int | float) for end in bounds.values()):
                raise InputError(
                    f"a range of {name} has the numbers `min` and `max`, or one of them."
                )
            values = np.asarray(pd.to_numeric(column, errors="coerce"), float)
            return np.asarray((values >= bounds["min"]) & (values <= bounds["max"]))
        wanted = wanted if isinstance(wanted, list | tuple) else [wanted]
        if column_key(name) == USES:
            codes, lists = pd.factorize(column)
            asked = [uses_in(str(one).lower()) for one in wanted]
            sets = (uses_in(str(text).lower()) for text in lists)
            admits = [bool(uses & {"", "all"}) or any(a <= uses for a in asked) for uses in sets]
            return np.array(admits, bool)[codes]
        cells, words = (labels([str(cell).lower() for cell in v]) for v in (column, wanted))
        return locate(pd.unique(words), cells) >= 0
