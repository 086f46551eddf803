"""What a format's files hold, before pigou interprets it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pigou.network.units import PLURALS
from pigou.tables.table import Table

# Names that help to find the header of a table of links.
LINK_COLUMNS = ("link_id", "from_node_id", "to_node_id", "length", "capacity", "a_node", "b_node")


class UnitChoice(NamedTuple):
    """A unit, and on what basis it was chosen."""

    name: str
    basis: str  # completes a message, as in "length in miles, by config"

    @property
    def plural(self) -> str:
        return PLURALS[self.name]


@dataclass
class Layers:
    """The tables of a network, and what their format says about how to read them.

    In any table, a column `geometry` holds WKT or WKB.
    """

    format: str
    links: Table
    nodes: Table | None = None
    crs: str | None = None
    length_unit: UnitChoice | None = None
    speed_unit: UnitChoice | None = None
    capacity_is_per_lane: bool = True
    is_gis: bool = False
    hours: float = 1.0  # the length of the period in which the trips take place
    closes_zones: bool = False  # whether the zones that are listed first carry no through traffic
    first_through: str | None = None  # the nodes listed before this one carry no through traffic
    use_groups: dict[str, set[str]] = field(default_factory=dict)  # the members of each group
    mode_letters: dict[str, str] = field(default_factory=dict)  # the use for each mode's letter
    movements: Table | None = None
    ban_penalty: float | None = None  # the least penalty of a movement that means a ban
    turns: Table | None = None  # in pigou's own form
