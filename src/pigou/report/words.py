"""The parts of a summary, and numbers as people read them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from pigou.network.units import PLURALS


@dataclass
class Listing:
    caption: str
    header: list[str]
    rows: list[list[Any]]
    of_links: bool = False  # a report has its own table of links


@dataclass
class Summary:
    """What a result says, for the terminal and for the report."""

    answer: str
    figures: list[tuple[str, str]] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    title: str = ""
    evidence: list[tuple[str, str]] = field(default_factory=list)  # of how sure it is


_for_laypeople = ContextVar("for_laypeople", default=False)


@contextmanager
def for_laypeople() -> Iterator[None]:
    """For a board: three digits, and hours in place of many minutes."""
    token = _for_laypeople.set(True)
    try:
        yield
    finally:
        _for_laypeople.reset(token)


def number(value: Any, digits: int = 4) -> str:
    """At least `digits` significant digits, and an exponent only for the tiny and the vast."""
    if not isinstance(value, float) or not math.isfinite(value):
        return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)
    if value == 0:
        return "0"
    if not 1e-3 <= abs(value) < 1e15:
        return f"{value:.1e}"
    if _for_laypeople.get():
        value, digits = float(f"{value:.3g}"), min(digits, 3)
        if abs(value) >= 1e6:
            return f"{number(value / 1e6)} million"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


_LARGER = {
    "vehicle minutes": (60, "vehicle hours"),
    "vehicle feet": (5280, "vehicle miles"),
    "vehicle metres": (1000, "vehicle kilometres"),
}
_PLURALS = {"1": "", "money": "money units", "money / minutes": "money / minute"}
for _one, _many in (PLURALS | {"network length unit": "length units"}).items():
    _PLURALS |= {_one: _many, f"vehicle {_one}": f"vehicle {_many}"}


def units(variable: xr.DataArray) -> str:
    unit = str(variable.attrs.get("units", "1"))
    return _PLURALS.get(unit, unit)


def in_hours(result: xr.Dataset) -> xr.Dataset:
    """For pictures and maps: totals of many vehicle minutes, as hours."""
    names = [name for name in result if units(result[name]) == "vehicle minutes"]
    if not _for_laypeople.get() or not any((result[name] >= 600).any() for name in names):
        return result
    hours = {name: (result[name] / 60).assign_attrs(units="vehicle hours") for name in names}
    return result.assign(hours)


def amount(result: xr.Dataset, name: str, digits: int = 6) -> str:
    """A single number of a result, with its unit."""
    return quantity(float(result[name]), result[name], digits)


def quantity(value: float, like: xr.DataArray, digits: int = 4) -> str:
    """A number with the unit of a variable."""
    unit = units(like)
    size, larger = _LARGER.get(unit, (1, unit))
    if _for_laypeople.get() and abs(value) >= size:
        value, unit = value / size, larger
    return f"{number(value, digits)} {unit}".strip()


def percent(part: float, whole: float) -> str:
    return f"{number(round(100 * part / whole, 3), 3)}%" if whole else "0%"


def printable(text: str) -> str:
    """Users' text without the control characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def as_text(summary: Summary) -> str:
    lines = [summary.title, *(f"! {alert}" for alert in summary.alerts), summary.answer]
    figures = summary.figures + summary.evidence
    width = max((len(label) for label, _ in figures), default=0)
    lines += [""] * bool(figures) + [f"  {label:<{width}}  {value}" for label, value in figures]
    for listing in summary.listings:
        rows = [listing.header, *([number(cell) for cell in row] for row in listing.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", listing.caption]
        for row in rows:
            lines.append("  " + "  ".join(map(str.rjust, row, widths)))
    return printable("\n".join(lines).strip("\n"))
