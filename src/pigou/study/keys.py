"""Dotted keys, such as `assign.gap` or `states.0.capacity`, into the tables of a study."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pigou.errors import InputError, count

RULES = ("links", "states", "joint")  # the tables that a study may repeat


def parts(key: str) -> list[str]:
    """The steps of a key. `states[0].capacity` has the same ones as `states.0.capacity`."""
    return [part for part in re.split(r"[.\[\]]", key.strip()) if part]


def with_value(tables: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """The tables with one value replaced. They are copied only along the key."""
    steps = parts(key)
    if not steps:
        raise InputError("a key is empty. Write one such as assign.gap.")
    name = steps[0]
    if name in RULES and not isinstance(tables.get(name), list):
        rules = [tables[name]] if name in tables else []  # a lone table counts as a list of one
        tables = {**tables, name: rules}
    return dict(_replaced(tables, steps, value, key))


def with_values(
    tables: Mapping[str, Any], changes: Iterable[Mapping[str, Any]]
) -> Mapping[str, Any]:
    """The tables with several sets of changes, made one after another."""
    for values_by_key in changes:
        for key, value in values_by_key.items():
            tables = with_value(tables, key, value)
    return tables


def without_rule(tables: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """The tables without the rule that a key leads into, if it does."""
    name, *steps = parts(key)
    if all(step.isdecimal() for step in steps):
        return tables
    # Setting the key gives a list of rules that has the one in question, even if the study has not.
    rules = with_value(tables, key, None)[name]
    index = int(steps[0]) if steps[0].isdecimal() else 0
    return {**tables, name: rules[:index] + rules[index + 1 :]}


def _replaced(container: Any, steps: list[str], value: Any, key: str) -> Any:
    """A copy of a table or list with `value` at the end of `steps`. Errors name the whole `key`."""
    if not steps:
        return value
    if isinstance(container, list):
        return _replaced_in_list(container, steps, value, key)
    name, *rest = steps
    if not isinstance(container, Mapping):
        raise InputError(f"'{key}' leads into a plain value. End the key before '{name}'.")
    return {**container, name: _replaced(container.get(name, {}), rest, value, key)}


def _replaced_in_list(items: list[Any], steps: list[str], value: Any, key: str) -> list[Any]:
    """A list of one item needs no index in the key. An index just past the end adds an item."""
    if steps[0].isdecimal():
        index = int(steps[0])
        rest = steps[1:]
    elif len(items) > 1:
        raise InputError(
            f"'{key}' could mean any of {len(items)} tables. "
            f"Put the number of one, from 0, before '{steps[0]}'."
        )
    else:
        index = 0
        rest = steps
    if index > len(items):
        raise InputError(
            f"'{key}' is past the end of a list of {count(len(items), 'item')}. Count from 0."
        )
    old_item = items[index] if index < len(items) else {}
    new_item = _replaced(old_item, rest, value, key)
    return [*items[:index], new_item, *items[index + 1 :]]


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. TOML nests a dotted key that is not in quotes.

    A table is itself a value if it is empty, is a range, or is under a key in quotes.
    """
    for name, value in table.items():
        quoted = "." in name
        if isinstance(value, Mapping) and value and not quoted and "from" not in value:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
