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

_FACTOR_KEYS = ("demand_scale", "distance_factor", "toll_factor")  # of [network]; they only scale
_LINK_CHOICE_KEYS = ("links", "where")  # the keys of a rule that choose its links


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of a study: the values of one `key`, or without a key, named scenarios."""

    name: str
    meaning: str
    labels: NDArray[Any]
    values: Sequence[Any]  # by label: of `key`, or else a table of keys and values
    key: str | None = None

    def changes(self, index: int) -> dict[str, Any]:
        """The keys that the scenarios at an index set, with their values."""
        return {self.key: self.values[index]} if self.key else self.values[index]

    @cached_property
    def _key_paths(self) -> list[list[str]]:
        """The steps of every key that it sets."""
        if self.key:
            return [keys.parts(self.key)]
        all_keys = {key for changes in self.values for key in changes}
        return [keys.parts(key) for key in all_keys]

    @cached_property
    def changes_network(self) -> bool:
        """Whether its scenarios can differ in their nodes and links."""
        return any(
            path[0] == "network" and path[-1] not in _FACTOR_KEYS for path in self._key_paths
        )

    @cached_property
    def changes_files(self) -> bool:
        """Whether its scenarios can read other files, or other parts of them."""
        if self.changes_network:
            return True
        if all(_is_link_choice(path) for path in self._key_paths):
            return False
        return _may_name_file(self.values)

    @cached_property
    def chooses_links(self) -> bool:
        """Whether each scenario changes links of its own, so that the base is its best start."""
        if not all(path[0] in keys.RULES for path in self._key_paths):
            return False
        if not self.key:
            return True  # named scenarios, which have rules of their own
        rule_keys = [step for step in keys.parts(self.key)[1:] if not step.isdecimal()]
        sweeps_whole_rules = not rule_keys
        return sweeps_whole_rules or rule_keys[0] in (*_LINK_CHOICE_KEYS, "file")


def _is_link_choice(key_path: list[str]) -> bool:
    """Whether a key leads into the part of a rule that chooses its links."""
    return key_path[0] in keys.RULES and any(step in _LINK_CHOICE_KEYS for step in key_path[1:])


def _may_name_file(value: Any) -> bool:
    """Whether a value holds a path or any text, other than in a list of links' ids."""
    if isinstance(value, Mapping):
        items = [item for key, item in value.items() if not _is_list_of_link_ids(key, item)]
        return _may_name_file(items)
    if isinstance(value, list | tuple):
        return any(_may_name_file(item) for item in value)
    return isinstance(value, str | os.PathLike)


def _is_list_of_link_ids(key: Any, value: Any) -> bool:
    """Under a key that ends in `links`, a list holds either ids or rules, which are tables."""
    if not isinstance(value, list) or any(isinstance(item, Mapping) for item in value):
        return False
    return keys.parts(str(key))[-1:] == ["links"]


def axes_of(tables: Mapping[str, Any]) -> list[Axis]:
    """A study's axes: its named scenarios, if it has any, and then each key of `[sweep]`."""
    axes = []
    if "scenarios" in tables:
        axes.append(_named_axis(tables["scenarios"]))
    sweep = tables.get("sweep", {})
    if not isinstance(sweep, Mapping):
        raise InputError('[sweep] should be a table, with lines such as "assign.memory" = [0, 1].')
    for key, values in keys.flattened(sweep):
        with within(f"[sweep] {key}"):
            axes.append(_swept_axis(key, values))
    if len({axis.name for axis in axes}) < len(axes):
        raise InputError("[sweep] names a key twice. Keep one list for each.")
    size = math.prod(len(axis.labels) for axis in axes)
    limits.check(size, limits.SCENARIOS, "scenarios", "Sweep fewer values.")
    return axes


def _named_axis(scenarios: Any) -> Axis:
    tables = scenarios.values() if isinstance(scenarios, Mapping) else []
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise InputError("give each scenario a table such as [scenarios.rain], with its changes.")
    return Axis(
        name="scenario",
        meaning="name of the scenario",
        labels=np.array(list(scenarios), object),
        values=[dict(keys.flattened(table)) for table in tables],
    )


def _swept_axis(key: str, values: Any) -> Axis:
    if isinstance(values, Mapping):
        values = _expand_range(values)
    elif isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list | tuple | range) or not values:
        raise InputError(
            "give a list of values, or a range such as { from = 1, to = 9, step = 2 }."
        )
    labels = _labels_for(values)
    if len(set(labels.tolist())) < len(labels):
        raise InputError("a value occurs twice. Keep one.")
    return Axis(
        name="_".join(keys.parts(key)),
        meaning=f"value of {key}",
        labels=labels,
        values=values,
        key=key,
    )


def _labels_for(values: Sequence[Any]) -> NDArray[Any]:
    """The values themselves if all are numbers or all are truth values, and else text."""
    if all(isinstance(value, bool) for value in values) or all(map(_is_number, values)):
        return np.array(values)
    texts = [
        value if isinstance(value, str) else json.dumps(value, default=str) for value in values
    ]
    return np.array(texts, object)


def _is_number(value: Any) -> bool:
    """Whether it is a number within the range of 64-bit integers. A truth value is none."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**63


def _expand_range(table: Mapping[str, Any]) -> list[Any]:
    """The values of a range, with both of its ends."""
    table = {"step": 1, **table}
    if set(table) != {"from", "to", "step"} or not all(map(_is_number, table.values())):
        raise InputError("a range has the numbers `from`, `to` and optionally `step`.")
    # Decimals keep 0.3 from becoming 0.30000000000000004.
    first = Decimal(str(table["from"]))
    last = Decimal(str(table["to"]))
    step = Decimal(str(table["step"]))
    if step == 0 or (last - first) / step < 0:
        raise InputError("this range never reaches its end. Change its `step`.")
    size = int((last - first) / step) + 1
    limits.check(size, limits.SCENARIOS, "values", "Take larger steps.")
    number_type = int if all(isinstance(value, int) for value in table.values()) else float
    return [number_type(first + index * step) for index in range(size)]
