"""The tools that write tables of links: how each is recognized, and what it means by its columns.

No other file tells a tool by its columns. To add one, give it a record, a place in `DIALECTS` and
a row in the manual's page on networks.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from pigou.network.units import PLURALS

_SHAPEFILE_LETTERS = 10  # a shapefile cuts the names of its columns to this length


@dataclass(frozen=True, eq=False)
class Dialect:
    name: str
    # A table is in this dialect if it has all columns of one of these groups, and none of `lacks`.
    marks: tuple[tuple[str, ...], ...] = ()
    lacks: tuple[str, ...] = ()

    # None leaves a unit to config.csv, to the coordinates or to the default.
    length_unit: str | None = None
    speed_unit: str | None = None
    may_be_in_miles: bool = False  # whether users often convert its lengths, and keep its columns
    capacity_is_per_lane: bool = True  # or else a column `capacity` is for the whole link
    lanes_count_both_ways: bool = False  # on a road that is not one-way
    rows_are_one_way: bool = False  # whatever the other columns say

    closes_zones: bool = False  # whether the zones that are listed first carry no through traffic
    ban_penalty: float | None = None  # the least penalty of a movement that means a ban
    has_osm_access: bool = False  # whether a column `access` holds OpenStreetMap's values
    track_types: tuple[str, ...] = ()  # the values of `link_type` on rails and runways
    trackbound_uses: tuple[str, ...] = ()  # its own words for uses that need no road

    # pigou's names of columns, by the tool's.
    link_names: Mapping[str, str] = field(default_factory=dict)
    node_names: Mapping[str, str] = field(default_factory=dict)
    remarks: str = ""  # the pattern of the columns that only describe a link
    results: str = ""  # the pattern of the tool's files that look like inputs, and are none

    def describe(self) -> str:
        """What follows from this dialect, as the account says it."""
        facts = []
        if self.length_unit:
            facts.append(f"lengths are in {PLURALS[self.length_unit]}")
        if self.speed_unit:
            facts.append(f"speeds are in {self.speed_unit}")
        capacity = "one lane" if self.capacity_is_per_lane else "the whole link"
        facts.append(f"a column `capacity` is for {capacity}")
        if self.lanes_count_both_ways:
            facts.append("`lanes` counts both directions")
        if self.closes_zones:
            facts.append("the zones that are listed first carry no through traffic")
        return ", ".join(facts)


TAPLITE = Dialect(
    "TAPLite",
    marks=(("vdf_length_mi",), ("vdf_free_speed_mph",)),
    length_unit="metre",
    speed_unit="km/h",
    closes_zones=True,
    ban_penalty=10.0,
)
# Its plain lengths and speeds are metric only beside the columns in miles.
EARLY_TAPLITE = replace(
    TAPLITE,
    name="early TAPLite",
    marks=(("vdf_plf",), ("vdf_type",)),
    length_unit=None,
    speed_unit=None,
)
OSM2GMNS_0 = Dialect(
    "osm2gmns 0.x",
    marks=(("osm_way_id",),),
    length_unit="metre",
    speed_unit="km/h",
    may_be_in_miles=True,
    track_types=("30", "31"),
)
OSM2GMNS_1 = replace(
    OSM2GMNS_0,
    name="osm2gmns 1.x",
    marks=(
        ("osm_way_id", "facility_type", "dir_flag"),
        ("osm_way_id", "facility_type", "link_type"),
    ),
    lacks=("link_type_name", "from_biway"),
    capacity_is_per_lane=False,
)
MATSIM = Dialect(
    "MATSim",
    marks=(("freespeed", "permlanes"), ("link", "from_node", "to_node", "freespeed")),
    length_unit="metre",
    speed_unit="m/s",
    capacity_is_per_lane=False,
    rows_are_one_way=True,
    trackbound_uses=("pt", "train", "subway", "light_rail", "artificial", "stopfacilitylink"),
    link_names={"freespeed": "free_speed", "permlanes": "lanes", "osm:way:name": "name"},
    remarks=r"allowed_speed|oneway|vol_.*|osm:.*",
    results=r".*output_trips.*",
)
OSMNX = Dialect(
    "OSMnx",
    marks=(("u", "v", "osmid"), ("u", "v", "key", "highway"), ("from", "to", "osmid")),
    length_unit="metre",
    speed_unit="km/h",
    capacity_is_per_lane=False,
    lanes_count_both_ways=True,
    has_osm_access=True,
    node_names={"osmid": "node"},
    remarks=r"access|oneway|maxspeed|travel_time|reversed",
)
WRANGLER = Dialect(
    "network_wrangler",
    marks=(("model_link_id", "a", "b"),),
    length_unit="mile",
    speed_unit="mph",
    capacity_is_per_lane=False,
    rows_are_one_way=True,
    link_names={"model_link_id": "link", "a": "tail", "b": "head", "price": "toll"},
    node_names={"model_node_id": "node"},
    remarks=r"(walk|bike|drive)_access|ml_(access|egress)_point|ml_access|centroidconnect",
)
AEQUILIBRAE = Dialect(
    "AequilibraE",
    marks=(("a_node", "b_node", "direction", "distance", "modes"),),
    length_unit="metre",
    speed_unit="km/h",
    capacity_is_per_lane=False,
)
DTALITE = Dialect("DTALite", marks=(("from_node_id", "vdf_fftt1"), ("from_node_id", "vdf_cap1")))
GMNS = Dialect("GMNS", marks=(("from_node_id",),))

# These are known by something other than the columns of their links.
AEQUILIBRAE_GMNS = Dialect("AequilibraE's GMNS", capacity_is_per_lane=False)
OPENSTREETMAP = Dialect(
    "OpenStreetMap",
    length_unit="kilometre",
    speed_unit="km/h",
    lanes_count_both_ways=True,
    has_osm_access=True,
    remarks="access",
)
GIS_LAYER = Dialect("GIS layer", capacity_is_per_lane=False)
PLAIN_TABLE = Dialect("plain table")

# The first whose marks fit is taken.
DIALECTS = (
    TAPLITE,
    EARLY_TAPLITE,
    OSM2GMNS_1,
    OSM2GMNS_0,
    MATSIM,
    OSMNX,
    WRANGLER,
    AEQUILIBRAE,
    DTALITE,
    GMNS,
    AEQUILIBRAE_GMNS,
    OPENSTREETMAP,
    GIS_LAYER,
    PLAIN_TABLE,
)


@dataclass(frozen=True)
class Recognition:
    """A dialect, and why it is assumed."""

    dialect: Dialect
    reason: str = "by the kind of file"  # completes "GMNS is assumed, ..."

    def describe(self) -> str:
        return f"{self.dialect.name} is assumed, {self.reason}: {self.dialect.describe()}"


def recognize(columns: Collection[str], *, is_gis: bool) -> Recognition:
    """The dialect of a table of links, by the names of its columns."""

    def has(name: str) -> bool:
        return name in columns or (is_gis and shortened(name) in columns)

    for dialect in DIALECTS:
        for group in dialect.marks:
            if all(map(has, group)) and not any(map(has, dialect.lacks)):
                noun = "columns" if len(group) > 1 else "column"
                return Recognition(dialect, f"by the {noun} {', '.join(group)}")
    return Recognition(GIS_LAYER if is_gis else PLAIN_TABLE, "as no tool's columns are known")


def shortened(name: str) -> str:
    """The name of a column as a shapefile has it."""
    return name[:_SHAPEFILE_LETTERS]


def with_uses(known: Recognition, use_columns: Collection[str]) -> Recognition:
    """The dialect in the light of the columns of the table `use_definition`."""
    if "mode_id" in use_columns:
        return _exported_by_aequilibrae(known, "by the column mode_id of use_definition")
    return known


def with_shared_ids(known: Recognition, link_columns: Collection[str]) -> Recognition:
    """The dialect of a table in which the two ways of a road share one id."""
    if "dir_flag" in link_columns:
        return _exported_by_aequilibrae(known, "as both ways of a road share an id")
    return known


def _exported_by_aequilibrae(known: Recognition, reason: str) -> Recognition:
    """AequilibraE keeps the columns that a network came with, and so their units."""
    dialect = replace(
        known.dialect,
        name=AEQUILIBRAE_GMNS.name,
        capacity_is_per_lane=AEQUILIBRAE_GMNS.capacity_is_per_lane,
    )
    return Recognition(dialect, reason)
