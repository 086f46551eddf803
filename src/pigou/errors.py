"""What pigou raises and warns of, and the pieces of its messages."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class InputError(ValueError):
    """A file, option or network cannot be used. The message says where, and what to change."""


class InputWarning(UserWarning):
    """An input was read, but looks wrong."""


class ConvergenceWarning(UserWarning):
    """A solve stopped short of its gap."""


_records: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("warnings", default=())


@contextmanager
def recorded(silent: bool = False) -> Iterator[list[str]]:
    """Collect the distinct messages of `warn`, so that a result can keep them."""
    messages: list[str] = []
    token = _records.set((*_records.get(), (messages, silent)))
    try:
        yield messages
    finally:
        _records.reset(token)


def warn(message: str) -> None:
    """Warn of an input, at the line of the caller's own code."""
    for messages, silent in reversed(_records.get()):
        if message in messages:
            return
        messages.append(message)
        if silent:
            return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("pigou.", "pydantic")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put a place, such as a file or key, before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def some(items: Sequence[object], total: int | None = None, most: int = 5) -> str:
    """The first few items, and a count of the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    rest = (len(items) if total is None else total) - min(len(items), most)
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, or else lists some."""
    names = {str(name).lower(): str(name) for name in known}
    near = difflib.get_close_matches(str(word).lower(), names, n=1)
    if near:
        return f"Did you mean '{names[near[0]]}'?"
    return f"Choose from {some(list(names.values()), most=16)}." if names else "There are none."


def count(number: float, noun: str, plural: str | None = None) -> str:
    """A number with its noun, such as '1 link' or '1,200.5 trips'."""
    text = f"{number:,.2f}".rstrip("0").rstrip(".") if abs(number) >= 0.01 else f"{number:g}"
    return f"{text} {noun if text == '1' else plural or noun + 's'}"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.2g} s" if 0.001 <= seconds < 10 else f"{seconds:.0f} s"


def extra(module: str, name: str, purpose: object) -> ModuleType:
    """A library of an optional extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose}: this needs {module.partition('.')[0]}. Install it with "
            f'pip install "pigou[{name}]", or in a checkout, pip install ".[{name}]".'
        ) from None
