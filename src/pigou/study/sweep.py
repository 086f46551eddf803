"""The dimensions of a study: named scenarios, and a grid over any of its keys."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou import limits
from pigou.errors import InputError, within
from pigou.study import keys


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    meaning: str
    labels: NDArray[Any]
    changes: list[dict[str, Any]]  # by label: the keys to set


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
    changes = [{key: value} for value in values]
    return Axis("_".join(keys.parts(key)), f"value of {key}", labels, changes)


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
