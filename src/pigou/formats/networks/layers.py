"""What a format's files hold, before pigou interprets it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pigou.formats.networks import dialects
from pigou.formats.networks.dialects import Dialect, Recognition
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
    """The tables of a network, and what their dialect and the files beside them say about them.

    In any table, a column `geometry` holds WKT or WKB.
    """

    recognition: Recognition
    links: Table
    nodes: Table | None = None
    crs: str | None = None
    is_gis: bool = False
    # The columns that hold the keys of a GIS file. They serve as ids where no other column does.
    link_key: str | None = None
    node_key: str | None = None
    period_hours: float = 1.0  # the length of the trips' period, which multiplies each capacity
    first_through: str | None = None  # the nodes listed before this one carry no through traffic
    use_groups: dict[str, set[str]] = field(default_factory=dict)  # the members of each group
    use_meanings: dict[str, str] = field(default_factory=dict)  # by defined use; see `uses`
    mode_letters: dict[str, str] = field(default_factory=dict)  # the use for each mode's letter
    movements: Table | None = None
    turns: Table | None = None  # with from_link, to_link and penalty
    node_turns: Table | None = None  # with from_node, via_node, to_node and penalty

    def __post_init__(self) -> None:
        """Start from what the dialect says. A file such as config.csv may overrule it."""
        self.length_unit = self._unit_by_dialect(self.dialect.length_unit)
        self.speed_unit = self._unit_by_dialect(self.dialect.speed_unit)
        self.closes_zones = self.dialect.closes_zones
        self.ban_penalty = self.dialect.ban_penalty

    @property
    def dialect(self) -> Dialect:
        return self.recognition.dialect

    def _unit_by_dialect(self, unit: str | None) -> UnitChoice | None:
        return UnitChoice(unit, basis=self.dialect.name) if unit else None


def with_own_names(table: Table, names: Mapping[str, str]) -> Table:
    """A table with pigou's names for a dialect's, unless it has a column of that name already."""
    new_names = {}
    for name, own_name in names.items():
        if own_name not in table.columns:
            new_names[name if name in table.columns else dialects.shortened(name)] = own_name
    return table.renamed(new_names)
