"""What a format's files hold, before pigou interprets it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pigou.network.units import PLURALS
from pigou.tables.table import Table

LINK_COLUMNS = ("link_id", "from_node_id", "to_node_id", "length", "capacity", "a_node", "b_node")


class UnitChoice(NamedTuple):
    """A unit, and who says so."""

    unit: str
    by: str

    @property
    def plural(self) -> str:
        return PLURALS[self.unit]


@dataclass
class Layers:
    """A column `geometry` holds WKT or WKB."""

    format: str
    links: Table
    nodes: Table | None = None
    crs: str | None = None
    length: UnitChoice | None = None
    speed: UnitChoice | None = None
    by_lane: bool = True  # whether `capacity` is that of one lane
    is_gis: bool = False
    hours: float = 1.0  # that the trips take place in
    closes_zones: bool = False  # to through traffic, if no trip needs them
    first_through: str | None = None  # the nodes listed before this one carry no through traffic
    uses: dict[str, set[str]] = field(default_factory=dict)  # the members of each group
    letters: dict[str, str] = field(default_factory=dict)  # the use of each mode's letter
    movements: Table | None = None
    ban_from: float | None = None  # the least penalty of a movement that means a ban
    turns: Table | None = None  # in pigou's own form
