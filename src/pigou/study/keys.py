"""Dotted keys, such as `assign.gap` or `states.0.capacity`, into the tables of a study."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pigou.errors import InputError, count

RULES = ("links", "states", "joint")  # the tables that a study may repeat


def parts(key: str) -> list[str]:
    return [part for part in re.split(r"[.\[\]]", key.strip()) if part]


def with_value(tables: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """The tables with one value replaced. They are copied only along the key."""
    steps = parts(key)
    if not steps:
        raise InputError("a key is empty. Write one such as assign.gap.")
    if steps[0] in RULES and not isinstance(tables.get(steps[0]), list):
        tables = {**tables, steps[0]: [tables[steps[0]]] if steps[0] in tables else []}
    return dict(_replaced(tables, steps, value, key))


def with_values(
    tables: Mapping[str, Any], changes: Iterable[Mapping[str, Any]]
) -> Mapping[str, Any]:
    for table in changes:
        for key, value in table.items():
            tables = with_value(tables, key, value)
    return tables


def without_rule(tables: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """The tables without the rule that a key leads into, if it does."""
    name, *steps = parts(key)
    if all(step.isdecimal() for step in steps):
        return tables
    rules = with_value(tables, key, None)[name]
    index = int(steps[0]) if steps[0].isdecimal() else 0
    return {**tables, name: rules[:index] + rules[index + 1 :]}


def _replaced(holder: Any, steps: list[str], value: Any, key: str) -> Any:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(holder, list):
        if not step.isdecimal():
            if len(holder) > 1:
                raise InputError(
                    f"'{key}' could mean any of {len(holder)} tables. "
                    f"Put the number of one, from 0, before '{step}'."
                )
            step, rest = "0", steps
        index = int(step)
        if index > len(holder):
            raise InputError(
                f"'{key}' is past the end of a list of {count(len(holder), 'item')}. Count from 0."
            )
        item = _replaced(holder[index] if index < len(holder) else {}, rest, value, key)
        return [*holder[:index], item, *holder[index + 1 :]]
    if not isinstance(holder, Mapping):
        raise InputError(f"'{key}' leads into a plain value. End the key before '{step}'.")
    return {**holder, step: _replaced(holder.get(step, {}), rest, value, key)}


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. TOML nests a dotted key that is not in quotes."""
    for name, value in table.items():
        quoted = "." in name
        if isinstance(value, Mapping) and value and not quoted and "from" not in value:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
