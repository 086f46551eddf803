"""What pigou raises and warns of, and the pieces of its messages."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType
from typing import NamedTuple


class InputError(ValueError):
    """A file, option or network cannot be used. The message says where, and what to change."""


class InputWarning(UserWarning):
    """An input was read, but looks wrong."""


class ConvergenceWarning(UserWarning):
    """A solve stopped short of its gap."""


class _Recorder(NamedTuple):
    messages: list[str]
    silent: bool
    show: Callable[[str], None] | None


# The `recorded` blocks that are open, the outermost first.
_recorders: ContextVar[tuple[_Recorder, ...]] = ContextVar("warnings", default=())


@contextmanager
def recorded(
    silent: bool = False, show: Callable[[str], None] | None = None
) -> Iterator[list[str]]:
    """Collect the distinct messages of `warn`, so that a result can keep them.

    If `silent`, they reach neither the user nor any `recorded` block around this one. `show` is
    called with each, as it comes.
    """
    recorder = _Recorder(messages=[], silent=silent, show=show)
    token = _recorders.set((*_recorders.get(), recorder))
    try:
        yield recorder.messages
    finally:
        _recorders.reset(token)


def warn(message: str) -> None:
    """Warn of an input, at the line of the caller's own code."""
    for recorder in reversed(_recorders.get()):
        if message in recorder.messages:
            return
        recorder.messages.append(message)
        if recorder.show:
            recorder.show(message)
        if recorder.silent:
            return
    frame = sys._getframe()
    level = 1
    while frame.f_back and _is_internal(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, InputWarning, stacklevel=level)


def _is_internal(frame: FrameType) -> bool:
    """Whether a frame is pigou's, or that of pydantic, which calls pigou's validators."""
    module: str = frame.f_globals.get("__name__", "")
    return module.startswith(("pigou.", "pydantic"))


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put a place, such as a file or key, before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def some(items: Sequence[object], total: int | None = None, most: int = 5) -> str:
    """The first few items, and a count of the rest. Give `total` if `items` is only a sample."""
    if total is None:
        total = len(items)
    shown = ", ".join(str(item) for item in items[:most])
    rest = total - min(len(items), most)
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, or else lists some."""
    names = {str(name).lower(): str(name) for name in known}
    near = difflib.get_close_matches(str(word).lower(), names, n=1)
    if near:
        return f"Did you mean '{names[near[0]]}'?"
    if not names:
        return "There are none."
    return f"Choose from {some(list(names.values()), most=16)}."


def count(number: float, noun: str, plural: str | None = None) -> str:
    """A number with its noun, such as '1 link' or '1,200.5 trips'."""
    text = f"{number:,.2f}".rstrip("0").rstrip(".") if abs(number) >= 0.01 else f"{number:g}"
    if text == "1":
        return f"1 {noun}"
    plural = plural or f"{noun}s"
    return f"{text} {plural}"


def duration(seconds: float) -> str:
    """A time in the largest unit of which it has at least two, such as '2.5 hours'."""
    for unit, size in (("days", 86_400), ("hours", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.2g} s" if 0.001 <= seconds < 10 else f"{seconds:.0f} s"


def import_extra(module: str, name: str, purpose: object) -> ModuleType:
    """Import a library of the optional extra `name`, or tell the user how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose}: this needs {module.partition('.')[0]}. Install it with "
            f'pip install "pigou[{name}]", or in a checkout, pip install ".[{name}]".'
        ) from None
