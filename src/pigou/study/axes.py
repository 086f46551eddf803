"""The dimensions of a study: named scenarios, and a grid over any of its keys."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou.base import limits
from pigou.errors import InputError, within
from pigou.study import keys

_FACTORS = ("demand_scale", "distance_factor", "toll_factor")
_CHOICES = ("links", "where")  # the keys of a rule that choose its links


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    meaning: str
    labels: NDArray[Any]
    values: Sequence[Any]  # by label: of `key`, or else a table of keys and values
    key: str | None = None

    def changes(self, index: int) -> dict[str, Any]:
        return {self.key: self.values[index]} if self.key else self.values[index]

    @cached_property
    def _paths(self) -> list[list[str]]:
        names = [self.key] if self.key else {key for table in self.values for key in table}
        return [keys.parts(key) for key in names]

    @cached_property
    def changes_network(self) -> bool:
        """Whether its scenarios can differ in their nodes and links."""
        return any(path[0] == "network" and path[-1] not in _FACTORS for path in self._paths)

    @cached_property
    def changes_files(self) -> bool:
        """Whether its scenarios can read other files, or other parts of them."""
        plain = all(path[0] in keys.RULES and set(path[1:]) & set(_CHOICES) for path in self._paths)
        return self.changes_network or (not plain and _holds_text(self.values))

    @cached_property
    def chooses_links(self) -> bool:
        """Whether each scenario changes links of its own, so that the base is its best start."""
        ruled = all(path[0] in keys.RULES for path in self._paths)
        steps = [step for path in self._paths for step in path[1:] if not step.isdecimal()]
        return ruled and not (self.key and steps and steps[0] not in (*_CHOICES, "file"))


def _holds_text(value: Any) -> bool:
    if isinstance(value, Mapping):
        return _holds_text([v for k, v in value.items() if not _lists_links(k, v)])
    if isinstance(value, list | tuple):
        return any(map(_holds_text, value))
    return isinstance(value, str | os.PathLike)


def _lists_links(key: Any, value: Any) -> bool:
    ids = isinstance(value, list) and not any(isinstance(item, Mapping) for item in value)
    return ids and keys.parts(str(key))[-1:] == ["links"]


def axes_of(tables: Mapping[str, Any]) -> list[Axis]:
    axes = [_named(tables["scenarios"])] if "scenarios" in tables else []
    sweep = tables.get("sweep", {})
    if not isinstance(sweep, Mapping):
        raise InputError('[sweep] should be a table, with lines such as "assign.memory" = [0, 1].')
    for key, values in keys.flattened(sweep):
        with within(f"[sweep] {key}"):
            axes.append(_swept(key, values))
    if len({axis.name for axis in axes}) < len(axes):
        raise InputError("[sweep] names a key twice. Keep one list for each.")
    size = math.prod(len(axis.labels) for axis in axes)
    limits.check(size, limits.SCENARIOS, "scenarios", "Sweep fewer values.")
    return axes


def _named(scenarios: Any) -> Axis:
    tables = scenarios.values() if isinstance(scenarios, Mapping) else []
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise InputError("give each scenario a table such as [scenarios.rain], with its changes.")
    changes = [dict(keys.flattened(table)) for table in tables]
    return Axis("scenario", "name of the scenario", np.array(list(scenarios), object), changes)


def _swept(key: str, values: Any) -> Axis:
    if isinstance(values, Mapping):
        values = _range(values)
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(values, list | tuple | range) or not values:
        raise InputError(
            "give a list of values, or a range such as { from = 1, to = 9, step = 2 }."
        )
    if all(isinstance(value, bool) for value in values) or all(map(_is_number, values)):
        labels = np.array(values)
    else:
        texts = [v if isinstance(v, str) else json.dumps(v, default=str) for v in values]
        labels = np.array(texts, object)
    if len(set(labels.tolist())) < len(labels):
        raise InputError("a value occurs twice. Keep one.")
    return Axis("_".join(keys.parts(key)), f"value of {key}", labels, values, key)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**63


def _range(ends: Mapping[str, Any]) -> list[Any]:
    """Both ends count. Decimal steps keep 0.3 from becoming 0.30000000000000004."""
    stated = {"step": 1, **ends}
    if set(stated) != {"from", "to", "step"} or not all(map(_is_number, stated.values())):
        raise InputError("a range has the numbers `from`, `to` and optionally `step`.")
    first, last, step = (Decimal(str(stated[name])) for name in ("from", "to", "step"))
    if step == 0 or (last - first) / step < 0:
        raise InputError("this range never reaches its end. Change its `step`.")
    size = int((last - first) / step) + 1
    limits.check(size, limits.SCENARIOS, "values", "Take larger steps.")
    kind = int if all(isinstance(value, int) for value in stated.values()) else float
    return [kind(first + index * step) for index in range(size)]
