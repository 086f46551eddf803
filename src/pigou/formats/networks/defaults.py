"""What a link is taken to have where its table is silent, by its class of road."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Mask
from pigou.base.options import Positive, Spec, doc
from pigou.errors import InputError, count, some, suggest, warn
from pigou.tables.account import Account
from pigou.tables.labels import as_text, labels
from pigou.tables.table import Table

CLASS: tuple[str, ...] = (
    "road_class",
    "highway",
    "fclass",
    "link_type_name",
    "facility_type",
    "facility_t",
)
CLASS += ("link_type", "functional_class", "class", "type")

# Speed in km/h, lanes each way, and capacity for a lane an hour.
USUAL = {
    "motorway": (110.0, 2, 2200.0),
    "trunk": (90.0, 2, 1900.0),
    "ramp": (55.0, 1, 1500.0),
    "primary": (60.0, 2, 1000.0),
    "secondary": (50.0, 1, 900.0),
    "tertiary": (45.0, 1, 800.0),
    "residential": (30.0, 1, 600.0),
    "service": (15.0, 1, 300.0),
    "connector": (40.0, 1, np.inf),
    "other": (40.0, 1, 800.0),
}
_WORDS = {  # the first that a class's name holds decides
    "connector": "connect|centroid|dummy",
    "ramp": "ramp|[_ ]link$",
    "motorway": "motorway|freeway|interstate",
    "trunk": "trunk|expressway|highway",
    "secondary": "secondary|minor.arterial",
    "primary": "primary|arterial",
    "tertiary": "tertiary|collector",
    "service": "service|living|alley|track",
    "residential": "residential|local",
}
_NO_ROAD = r"footway|footpath|cycleway|bikeway|sidewalk|crosswalk|pedestrian|steps|path|bridleway"


class RoadDefaults(Spec):
    """What a class of road has where its links do not say."""

    speed: Annotated[Positive | None, doc("Free speed, in the network's unit of speed.")] = None
    lanes: Annotated[Positive | None, doc("Lanes in one direction.")] = None
    capacity: Annotated[Positive | None, doc("Car equivalents an hour, for one lane.")] = None


def class_names(table: Table) -> np.ndarray:
    """By row, from the first column that has words, or else numbers."""
    names = [name for name in CLASS if name in table.columns and not table.empty(name).all()]
    columns = [labels(table.text(name)) for name in names] or [np.full(len(table), "", object)]
    return as_text(next((column for column in columns if column.dtype == object), columns[0]))


def are_paths(table: Table) -> Mask:
    """The rows that no car drives, by their class."""
    return np.asarray(pd.Index(class_names(table), dtype=object).str.fullmatch(_NO_ROAD), bool)


class Defaults:
    def __init__(self, table: Table, changes: Mapping[str, RoadDefaults], account: Account) -> None:
        self.table, self.account, self.name = table, account, class_names(table)
        self.codes, self.classes = pd.factorize(self.name)
        self.changes = {name.lower(): values for name, values in changes.items()}
        self.filled: dict[str, Mask] = {}
        for name in self.changes.keys() - {*USUAL, *self.classes}:
            hint = suggest(name, [*USUAL, *filter(None, self.classes)])
            raise InputError(f"defaults: no link has the class '{name}'. {hint}")

    def fill(self, key: str, values: Floats, lacking: Mask, scale: float = 1.0) -> Floats:
        """`scale` leads from the unit of `USUAL` to that of the values."""
        if not lacking.any():
            return values
        place = list(RoadDefaults.model_fields).index(key)

        def default(name: str) -> float:
            kind = next((kind for kind, words in _WORDS.items() if re.search(words, name)), "other")
            given = (getattr(self.changes.get(one), key, None) for one in (name, kind))
            unknown = not name and key == "capacity"  # nothing says that it is a road at all
            return next(filter(None, given), np.inf if unknown else scale * USUAL[kind][place])

        usual = np.array([default(name) for name in self.classes])
        self.filled[key] = lacking
        counts = Counter(self.codes[lacking].tolist()).most_common()
        parts = [
            f"{usual[code]:.4g} on {n:,} {self.classes[code] or 'unclassed'}" for code, n in counts
        ]
        self.account.note("Defaults", f"{key}: {some(parts, most=12)}")
        return np.where(lacking, usual[self.codes], values)

    def warn_of_filled(self, unlimited: Mask) -> None:
        table = self.table
        parts = []
        for key, rows in self.filled.items():
            where = f"{table.unit} {some(list(pd.unique(table.lines[rows])), most=2)}"
            parts.append(f"no {key} on {count(rows.sum(), 'link')} ({where})")
        endless = (unlimited & self.filled.get("capacity", False) & (self.name == "")).any()
        if parts:
            warn(
                f"{table.source}: {'; '.join(parts)}, so they get the defaults of their road class."
                + " Without a class or a capacity, a link never congests." * bool(endless)
                + " Fill them in, or set `defaults`."
            )
