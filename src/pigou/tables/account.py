"""What was read, assumed and left unused. `pigou check` prints it, and results keep it."""

import re

from pigou.errors import some, warn
from pigou.tables.table import Table

WARNING = "Warning"  # the topic of what may change the answer, and so warns in a run
HOURS = "Hours"  # the topic of a note that capacities are not for one hour
# In the order in which the account lists them.
TOPICS = [
    "Format",
    "Dialect",
    "Files",
    "Credit",
    "Units",
    "Directions",
    "Period",
    HOURS,
    "Zones",
    "Turns",
    "Defaults",
    "Reserved",
    "Left out",
    "Unused",
]

# Words in the name of a column that a traffic model may depend on.
_MODEL_WORDS = re.compile(
    r"speed|(^|_)(spd|ffs|cap|dir|ab|ba|pce|plf|phf|ban|fare|fee|tod|uses?|modes?)(_|\d|$)|capac|"
    r"(?<![a-z])lanes|toll|cost|time|fft|vdf|bpr|alpha|beta|allow|access|one_?way|direction|"
    r"penalt|delay|closed|closure|restrict|period|preload|background|centroid|demand|trip|turn|"
    r"movement|segment|timing|length|scenario|active|status|factor"
)
# Names of columns that only describe a row, even if they hold one of those words.
_HARMLESS = re.compile(
    r"^(ref|obs|observed|shape|osm)_|_(flag|id|name|note)$|^bike|^ped|^vdf_(phf|gamma|mu)\d"
)
_ZERO_OR_BLANK = frozenset({"", "0", "0.0", "false", "no", "none", "null"})


class Account:
    """Notes on how a network was read, each a topic and a text."""

    def __init__(self) -> None:
        self.lines: list[tuple[str, str]] = []

    def note(self, topic: str, text: str) -> None:
        if (topic, text) not in self.lines:
            self.lines.append((topic, text))

    def note_unused_columns(self, table: Table, table_name: str, *, quiet: bool = False) -> None:
        """Note the columns that hold values and were never looked up.

        Unless `quiet`, also warn of those that look as if they should change the answer.
        """
        unused = [name for name in table.columns if name not in table.used]
        unused = [name for name in unused if not table.empty(name).all()]
        if unused:
            self.note("Unused", f"columns of {table_name}: {some(unused, most=40)}")
        suspects = [name for name in unused if may_matter(name)]
        suspects = [name for name in suspects if not set(table.text(name)) <= _ZERO_OR_BLANK]
        if suspects and not quiet:
            warn(
                f"{table.source}: the columns {some(suspects, most=12)} have no effect. If one "
                "should, set its `period`, or map it in `columns`, as in { capacity = 'q_max' }."
            )


def may_matter(name: str) -> bool:
    """Whether a column's name suggests that a traffic model depends on it."""
    name = name.lower()
    return bool(_MODEL_WORDS.search(name)) and not _HARMLESS.search(name)
