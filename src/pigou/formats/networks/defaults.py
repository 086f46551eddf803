"""What a link is taken to have where its table is silent, by its class of road."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Mask
from pigou.base.options import Positive, Spec, doc
from pigou.errors import InputError, count, some, suggest, warn
from pigou.network.parts import CLASS
from pigou.tables.account import Account
from pigou.tables.labels import Labels, as_text, labels
from pigou.tables.table import Table


class _UsualRoad(NamedTuple):
    speed: float  # in km/h
    lanes: int  # each way
    capacity: float  # of one lane, in an hour


_USUAL = {
    "motorway": _UsualRoad(speed=110.0, lanes=2, capacity=2200.0),
    "trunk": _UsualRoad(speed=90.0, lanes=2, capacity=1900.0),
    "ramp": _UsualRoad(speed=55.0, lanes=1, capacity=1500.0),
    "primary": _UsualRoad(speed=60.0, lanes=2, capacity=1000.0),
    "secondary": _UsualRoad(speed=50.0, lanes=1, capacity=900.0),
    "tertiary": _UsualRoad(speed=45.0, lanes=1, capacity=800.0),
    "residential": _UsualRoad(speed=30.0, lanes=1, capacity=600.0),
    "service": _UsualRoad(speed=15.0, lanes=1, capacity=300.0),
    "connector": _UsualRoad(speed=40.0, lanes=1, capacity=np.inf),
    "other": _UsualRoad(speed=40.0, lanes=1, capacity=800.0),
}
# The words in the name of a class that show its kind of road. The first kind that matches decides.
_WORDS_OF_KIND = {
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
# The whole names of classes that are no roads for cars.
_PATHS = "footway|footpath|cycleway|bikeway|sidewalk|crosswalk|pedestrian|steps|path|bridleway"
_TRACKS = (
    "((light|heavy|commuter)[_ ])?rail(way|road)?|tram(way)?|subway|monorail|narrow_gauge|"
    "funicular|busway|bus_guideway|platform|aeroway|runway|taxiway"
)


class RoadDefaults(Spec):
    """What a class of road has where its links do not say."""

    speed: Annotated[Positive | None, doc("Free speed, in the network's unit of speed.")] = None
    lanes: Annotated[Positive | None, doc("Lanes in one direction.")] = None
    capacity: Annotated[Positive | None, doc("Car equivalents an hour, for one lane.")] = None


def class_names(table: Table) -> Labels:
    """The class of each row as text, or "".

    It comes from the first column of classes that has words, or else the first that has numbers.
    """
    names = [name for name in CLASS if name in table.columns and not table.empty(name).all()]
    if not names:
        return np.full(len(table), "", object)
    columns = [labels(table.text(name)) for name in names]
    for column in columns:
        if column.dtype == object:
            return column
    return as_text(columns[0])


def are_paths(table: Table) -> Mask:
    """The rows that no car drives, by their class: paths, tracks and runways."""
    classes = pd.Index(class_names(table), dtype=object)
    return np.asarray(classes.str.fullmatch(f"{_PATHS}|{_TRACKS}"), bool)


def are_connectors(table: Table) -> Mask:
    """The rows that join a zone to the roads, by their class."""
    classes = pd.Index(class_names(table), dtype=object)
    return np.asarray(classes.str.contains(_WORDS_OF_KIND["connector"]), bool)


def _kind_of(class_name: str) -> str:
    for kind, words in _WORDS_OF_KIND.items():
        if re.search(words, class_name):
            return kind
    return "other"


class Defaults:
    """Fills the gaps in a table of links, and remembers them for one warning."""

    def __init__(
        self, table: Table, user_defaults: Mapping[str, RoadDefaults], account: Account
    ) -> None:
        self.table = table
        self.account = account
        self.class_of_row = class_names(table)
        self.codes, self.classes = pd.factorize(self.class_of_row)
        self.user_defaults = {name.lower(): values for name, values in user_defaults.items()}
        self.filled_rows: dict[str, Mask] = {}  # by quantity
        unknown_classes = self.user_defaults.keys() - {*_USUAL, *self.classes}
        if unknown_classes:
            name = unknown_classes.pop()
            hint = suggest(name, [*_USUAL, *filter(None, self.classes)])
            raise InputError(f"defaults: no link has the class '{name}'. {hint}")

    def fill(self, quantity: str, values: Floats, lacking: Mask, scale: float = 1.0) -> Floats:
        """The values of speed, lanes or capacity, with a default in each lacking row.

        `scale` converts pigou's own defaults to the unit of the values. The user's are in it.
        """
        if not lacking.any():
            return values
        by_class = np.array([self._default(quantity, name, scale) for name in self.classes])
        self.filled_rows[quantity] = lacking
        parts = []
        for code, row_count in Counter(self.codes[lacking].tolist()).most_common():
            class_name = self.classes[code] or "unclassed"
            parts.append(f"{by_class[code]:.4g} on {row_count:,} {class_name}")
        self.account.note("Defaults", f"{quantity}: {some(parts, most=12)}")
        return np.where(lacking, by_class[self.codes], values)

    def _default(self, quantity: str, class_name: str, scale: float) -> float:
        """The user's default for a class or for its kind of road, or else pigou's own."""
        kind = _kind_of(class_name)
        for name in (class_name, kind):
            if name in self.user_defaults:
                value = getattr(self.user_defaults[name], quantity)
                if value is not None:
                    return value
        if quantity == "capacity" and not class_name:
            return np.inf  # nothing says that the link is a road at all
        return scale * getattr(_USUAL[kind], quantity)

    def warn_of_filled(self, is_unlimited: Mask) -> None:
        """Warn of all gaps that were filled. `is_unlimited` marks the infinite capacities."""
        if not self.filled_rows:
            return
        table = self.table
        parts = []
        for quantity, rows in self.filled_rows.items():
            lines = some(list(pd.unique(table.lines[rows])), most=2)
            parts.append(f"no {quantity} on {count(rows.sum(), 'link')} ({table.unit} {lines})")
        message = (
            f"{table.source}: {'; '.join(parts)}, so they get the defaults of their road class."
        )
        if "capacity" in self.filled_rows:
            never_congests = is_unlimited & self.filled_rows["capacity"] & (self.class_of_row == "")
            if never_congests.any():
                message += " Without a class or a capacity, a link never congests."
        warn(f"{message} Fill them in, or set `defaults`.")
