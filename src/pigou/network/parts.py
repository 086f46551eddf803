"""Nodes and links, from tables with pigou's own column names."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou import limits
from pigou.arrays import Floats, Integers, Mask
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


@dataclass(frozen=True, eq=False)
class Nodes(Frozen):
    id: Labels
    x: Floats  # NaN where unknown
    y: Floats
    through: Mask  # whether trips may pass through
    zone: Labels | None = None  # where trips name zones, not nodes: each centroid's zone, or ""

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
        return Nodes(
            joined(self.id, ids), np.append(self.x, nowhere), np.append(self.y, nowhere), through
        )

    def placed(self, table: Table) -> "Nodes":
        """These nodes with the coordinates of a table, which may list other nodes too."""
        row = locate(table.ids(NODE, unique=True), self.id)
        if (row < 0).all():
            raise InputError(f"{table.source}: none of its nodes is in the network. Check the ids.")
        x, y = (table.numbers(table.need(axis), np.nan, signed=True)[row] for axis in (X, Y))
        return replace(self, x=np.where(row < 0, self.x, x), y=np.where(row < 0, self.y, y))

    def zone_ids(self, nodes: Integers) -> Labels:
        """What trip tables call the zones at some nodes."""
        return self.id[nodes] if self.zone is None else labels(self.zone[nodes])

    def of_zones(self, zones: Labels) -> Integers:
        """The node of each zone, or an error."""
        node = self.centroids(zones)
        if (node < 0).any():
            known = self.id if self.zone is None else labels(self.zone[self.zone != ""])
            raise InputError(unknown("zone", zones[node < 0], known))
        return node

    def centroids(self, zones: Labels) -> Integers:
        """The node of each zone, or -1."""
        if self.zone is None:
            return locate(self.id, zones)
        nodes = np.flatnonzero(self.zone != "")
        return np.append(nodes, -1)[locate(self.zone[nodes], zones)]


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
                name: labels(np.where(table.empty(name), "", column.astype(object)))
                for name, column in table.columns.items()
                if name not in known
            },
        )

    def select(self, ids: Any = None, where: dict[str, Any] | None = None) -> Mask:
        """The links that are among `ids` and match `where`. Each holds for all if omitted."""
        chosen = np.full(len(self), ids is None)
        if ids is not None:
            chosen[positions(self.id, ids, "link")] = True
        for name, wanted in (where or {}).items():
            chosen &= self._matching(name, wanted)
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
        cells, words = (labels([str(cell).lower() for cell in v]) for v in (column, wanted))
        return locate(pd.unique(words), cells) >= 0
