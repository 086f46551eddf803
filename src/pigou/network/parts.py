"""Nodes and links, from tables with pigou's own column names."""

import re
from collections.abc import Sequence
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
from pigou.tables.labels import (
    Labels,
    concatenate_ids,
    labels,
    locate,
    positions,
    unknown_ids_message,
)
from pigou.tables.table import Table, column_key

# The names that a column may have, the usual one first.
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
# The columns that may give the class of a road.
CLASS = (
    "road_class",
    "highway",
    "fclass",
    "link_type_name",
    "facility_type",
    "facility_t",
    "link_type",
    "functional_class",
    "class",
    "type",
)


def uses_in(text: str) -> set[str]:
    """The uses in a list such as 'auto, bus'. An empty list has the one use ''."""
    uses = set(re.findall(r"[^\s,;|/'\[\]]+", text))
    return uses or {""}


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
    def departure_places(self) -> Integers:
        """By node: the place from which its links leave.

        A node that is closed to through trips is split in two. Links arrive at its own position,
        and leave from a second place, which is numbered after all nodes.
        """
        closed = ~self.through
        second_place = len(self) + np.cumsum(closed) - 1
        return np.where(closed, second_place, np.arange(len(self)))

    @classmethod
    def of(cls, table: Table) -> "Nodes":
        x = table.numbers(X, np.nan, signed=True)
        y = table.numbers(Y, np.nan, signed=True)
        ids = table.ids(NODE, unique=True)
        return cls(id=ids, x=x, y=y, through=table.flags("through", default=True))

    @classmethod
    def at_ends_of(cls, links: Table) -> "Nodes":
        """The nodes that a table of links names. Numbers are sorted, and texts keep their order."""
        ids = pd.unique(concatenate_ids(links.ids(TAIL), links.ids(HEAD)))
        if ids.dtype != object:
            ids = np.sort(ids)
        return cls(
            id=ids,
            x=np.full(len(ids), np.nan),
            y=np.full(len(ids), np.nan),
            through=np.ones(len(ids), bool),
        )

    def with_zones(self, ids: Labels) -> "Nodes":
        """These nodes and more, which have no coordinates and carry no through traffic."""
        no_coordinates = np.full(len(ids), np.nan)
        return replace(
            self,
            id=concatenate_ids(self.id, ids),
            x=np.append(self.x, no_coordinates),
            y=np.append(self.y, no_coordinates),
            through=np.append(self.through, np.zeros(len(ids), bool)),
        )

    def with_coordinates(self, table: Table) -> "Nodes":
        """These nodes with the coordinates of a table, which may list other nodes too."""
        row = locate(table.ids(NODE, unique=True), self.id)
        unlisted = row < 0
        if unlisted.all():
            raise InputError(f"{table.source}: none of its nodes is in the network. Check the ids.")
        x = table.numbers(table.require(X), np.nan, signed=True)[row]
        y = table.numbers(table.require(Y), np.nan, signed=True)[row]
        return replace(self, x=np.where(unlisted, self.x, x), y=np.where(unlisted, self.y, y))

    def zone_ids(self, nodes: Integers) -> Labels:
        """What trip tables call the zones at some nodes."""
        if self.zone is None:
            return self.id[nodes]
        return labels(np.where(self.zone[nodes] == "", self.id[nodes], self.zone[nodes]))

    def zone_nodes(self, zones: Labels) -> Integers:
        """The node of each zone, or an error."""
        node = self.centroids(zones)
        if (node < 0).any():
            raise InputError(self.unknown_zones_message(zones[node < 0]))
        return node

    def unknown_zones_message(self, zones: Labels) -> str:
        known = self.id if self.zone is None else labels(self.zone[self.zone != ""])
        return unknown_ids_message("zone", zones, known)

    def centroids(self, zones: Labels) -> Integers:
        """The node of each zone, or -1. A node that is no centroid may stand for itself."""
        same_id = locate(self.id, zones)
        if self.zone is None:
            return same_id
        centroids = np.flatnonzero(self.zone != "")
        # `locate` gives -1 for an unknown zone, which picks the -1 that is appended here.
        centroid = np.append(centroids, -1)[locate(self.zone[centroids], zones)]
        stands_for_itself = (centroid < 0) & (self.zone[same_id] == "")
        return np.where(stands_for_itself, same_id, centroid)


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
        alpha = table.numbers("alpha", np.nan)
        beta = table.numbers("beta", np.nan)
        alpha = np.where(np.isnan(alpha), delay.DEFAULT_ALPHA[function], alpha)
        beta = np.where(np.isnan(beta), delay.DEFAULT_BETA[function], beta)
        delay.check_parameters(function, alpha, beta, table.refuse)
        # Capacities may be left out only if no link's time depends on them.
        ignores_capacity = (function == delay.POWER) | (alpha == 0)
        default_capacity = np.inf if ignores_capacity.all() else None
        capacity = table.numbers("capacity", default_capacity, infinite=True)
        standard_names = (LINK, TAIL, HEAD, FREE_TIME, "function", *_NUMBERS)
        standard_columns = {table.find(names) for names in standard_names}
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
            attributes=_other_columns(table, standard_columns),
        )

    @property
    def is_road(self) -> Mask:
        """By link: whether it is the user's, and not a turn link."""
        return np.arange(len(self)) < len(self) - self.turn_links

    @property
    def names(self) -> Labels | None:
        """The road names, if a column has some that are more than numbers."""
        for name in _NAME:
            column = self.attributes.get(name)
            if column is not None and column.dtype == object and any(column):
                return column
        return None

    @property
    def open_to_all(self) -> Mask:
        """By link: whether it is not reserved for some uses."""
        return np.ones(len(self), bool) if self.reserved is None else ~self.reserved

    def with_closed(self, more: Mask) -> "Links":
        """These links, with more of them closed."""
        closed = more if self.closed is None else more | self.closed
        # None stands for no closures, so that the field stays out of the hash.
        return replace(self, closed=closed if closed.any() else None)

    def with_turn_links(self, ids: Labels, node: Integers, time: Floats) -> "Links":
        """These links, followed by turn links that each lie at one node and take a fixed time."""
        added = len(ids)
        columns: dict[str, Any] = {
            name: _padded(column, added)
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        columns["id"] = concatenate_ids(self.id, ids)
        columns["tail"] = np.append(self.tail, node)
        columns["head"] = np.append(self.head, node)
        columns["free_time"] = np.append(self.free_time, time)
        columns["capacity"] = np.append(self.capacity, np.full(added, np.inf))
        attributes = {name: _padded(column, added) for name, column in self.attributes.items()}
        return replace(self, **columns, attributes=attributes, turn_links=added)

    def select(self, ids: Any = None, where: dict[str, Any] | None = None) -> Mask:
        """The links that are among `ids` and match `where`. Each holds for all if omitted."""
        if ids is None:
            chosen = np.ones(len(self), bool)
        else:
            chosen = np.zeros(len(self), bool)
            chosen[positions(self.id, ids, "link")] = True
        for name, wanted in (where or {}).items():
            chosen &= self._matching(name, wanted) & self.is_road
        if where and not chosen.any():
            raise InputError(f"no link matches {where}. Check the values against the link table.")
        return chosen

    def select_choice(self, choice: Any) -> Mask:
        """The links that a list of ids or a table of columns names. All, for None."""
        return self.select(where=choice) if isinstance(choice, dict) else self.select(choice)

    def column(self, name: str) -> NDArray[Any]:
        """A standard column of numbers, or one of the user's own."""
        columns = {key: getattr(self, key) for key in ("free_time", *_NUMBERS)} | self.attributes
        if column_key(name) not in columns:
            raise InputError(f"links have no column '{name}'. {suggest(name, columns)}")
        return np.asarray(columns[column_key(name)])

    def _matching(self, name: str, wanted: Any) -> Mask:
        """By link: whether a column has a value, one of a list, or a number in a range."""
        column = self.column(name)
        if isinstance(wanted, dict):
            return _in_range(column, wanted, name)
        if not isinstance(wanted, list | tuple):
            wanted = [wanted]
        if column_key(name) == USES:
            return _admits_any(column, wanted)
        cells = labels([str(cell).lower() for cell in column])
        words = labels([str(value).lower() for value in wanted])
        return locate(pd.unique(words), cells) >= 0


def _other_columns(table: Table, standard_columns: set[str | None]) -> dict[str, NDArray[Any]]:
    """The user's own columns, as labels."""
    # Looking a column up marks it as used. These are only stored, so a copy takes the marks.
    copy = replace(table, used=set())
    return {
        name: labels(np.where(copy.empty(name), "", column.astype(object)))
        for name, column in table.columns.items()
        if name not in standard_columns
    }


def _padded(column: NDArray[Any], added: int) -> NDArray[Any]:
    blank = "" if column.dtype == object else 0
    return np.append(column, np.full(added, blank, column.dtype))


def _in_range(column: NDArray[Any], bounds: dict[str, Any], name: str) -> Mask:
    bounds = {"min": -np.inf, "max": np.inf} | bounds
    has_other_keys = len(bounds) > 2
    if has_other_keys or not all(isinstance(end, int | float) for end in bounds.values()):
        raise InputError(f"a range of {name} has the numbers `min` and `max`, or one of them.")
    values = np.asarray(pd.to_numeric(column, errors="coerce"), float)
    return np.asarray((values >= bounds["min"]) & (values <= bounds["max"]))


def _admits_any(allowed_uses: NDArray[Any], wanted: Sequence[Any]) -> Mask:
    """By link: whether it is open to all, or allows every use in one of the wanted lists."""
    codes, distinct_lists = pd.factorize(allowed_uses)
    wanted_sets = [uses_in(str(text).lower()) for text in wanted]
    admits = []
    for text in distinct_lists:
        allowed = uses_in(str(text).lower())
        open_to_all = "" in allowed or "all" in allowed
        admits.append(open_to_all or any(uses <= allowed for uses in wanted_sets))
    return np.array(admits, bool)[codes]
