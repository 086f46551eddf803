"""What was read, assumed and left unused. `pigou check` prints it, and results keep it."""

import re

from pigou.errors import some, warn
from pigou.tables.table import Table

WARNING = "Warning"  # the topic of what may change the answer, and so warns in a run
TOPICS = [
    "Format",
    "Files",
    "Credit",
    "Units",
    "Directions",
    "Period",
    "Zones",
    "Turns",
    "Defaults",
    "Reserved",
]
TOPICS += ["Left out", "Unused"]

# Names of what a traffic model may depend on.
_TELLING = re.compile(
    r"speed|(^|_)(spd|ffs|cap|dir|ab|ba|pce|plf|phf|ban|fare|fee|tod|uses?|modes?)(_|\d|$)|capac|"
    r"(?<![a-z])lanes|toll|cost|time|fft|vdf|bpr|alpha|beta|allow|access|one_?way|direction|"
    r"penalt|delay|closed|closure|restrict|period|preload|background|centroid|demand|trip|turn|"
    r"movement|segment|timing|length|scenario|active|status|factor"
)
_HARMLESS = re.compile(
    r"^(ref|obs|observed|shape|osm)_|_(flag|id|name|note)$|^bike|^ped|^vdf_(phf|gamma|mu)\d"
)
_NOTHING = ("", "0", "0.0", "false", "no", "none", "null")


class Account:
    def __init__(self) -> None:
        self.lines: list[tuple[str, str]] = []

    def note(self, topic: str, text: str) -> None:
        if (topic, text) not in self.lines:
            self.lines.append((topic, text))

    def note_unused_columns(self, table: Table, name: str, quiet: bool = False) -> None:
        """Name those that hold something, and warn of those that may matter."""
        unused = [key for key in table.columns if key not in table.used]
        unused = [key for key in unused if not table.empty(key).all()]
        if unused:
            self.note("Unused", f"columns of {name}: {some(unused, most=40)}")
        telling = [
            key for key in unused if may_matter(key) and not set(table.text(key)) <= set(_NOTHING)
        ]
        if telling and not quiet:
            warn(
                f"{table.source}: the columns {some(telling, most=12)} have no effect. If one "
                "should, set its `period`, or map it in `columns`, as in { capacity = 'q_max' }."
            )


def may_matter(name: str) -> bool:
    return bool(_TELLING.search(name.lower())) and not _HARMLESS.search(name.lower())
