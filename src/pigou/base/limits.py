"""The largest inputs that pigou accepts. Each is checked before memory is set aside."""

from pigou.errors import InputError

LINKS = 5_000_000
ZONES = 20_000
STATES = 1_000  # of one link
LINK_STATES = 50_000_000  # links times the most states of any link
JOINT_ROWS = 100_000  # of one node's joint table
OPTIONS = 10_000_000  # in the choice graph of one class
JUNCTION_ARCS = 500_000  # free links of junctions times their ways out
POLICY_CELLS = 2_000_000_000  # options times destinations, over all classes; 8 bytes each
MATRIX_CELLS = 500_000_000  # in one result by origin and destination
LABELS = 500_000_000  # nodes times steps, of one trip
TIMED_CELLS = 1_000_000_000  # options times steps times destinations; 8 bytes each
SETS = 200_000_000  # of signs, to enumerate
CONGESTED_SETS = 200_000
STEPS = 20_000  # of departure
COUNTS = 500_000_000  # of a dynamic loading: links of paths times ticks; 8 bytes each
INCREMENTS = 1_000_000_000  # of capacity, within a budget
DAYS = 65_536  # enumerated or sampled
DAY_CELLS = 100_000_000  # days times links
CORRELATED_LINKS = 1_000
SCENARIOS = 1_000_000  # of one study
FILE_BYTES = 4_000_000_000  # of one file, or of all that one zip holds
ZIP_MEMBERS = 10_000
CELLS = 250_000_000  # of one sheet, Parquet table or GIS layer


def check(amount: float, limit: int, what: str, cure: str) -> None:
    """Refuse an amount past its limit."""
    if amount > limit:
        raise InputError(f"{amount:,.0f} {what} are past the limit of {limit:,}. {cure}")
