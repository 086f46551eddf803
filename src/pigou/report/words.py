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
    of_links: bool = False  # if so, a report leaves it out, as it has its own table of links


@dataclass
class Summary:
    """What a result says, for the terminal and for the report."""

    answer: str
    figures: list[tuple[str, str]] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    title: str = ""
    evidence: list[tuple[str, str]] = field(default_factory=list)  # on how sure the answer is


_for_laypeople = ContextVar("for_laypeople", default=False)


@contextmanager
def for_laypeople() -> Iterator[None]:
    """Within this block, numbers have three digits and large totals have larger units."""
    token = _for_laypeople.set(True)
    try:
        yield
    finally:
        _for_laypeople.reset(token)


def number(value: Any, digits: int = 4) -> str:
    """Write a float with at least `digits` significant digits, less any zeros after the point.

    Only tiny and vast numbers get an exponent. A truth value is "yes" or "no", and any other
    value is written as it is.
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    if value == 0:
        return "0"
    if not 1e-3 <= abs(value) < 1e15:
        return f"{value:.1e}"
    if _for_laypeople.get():
        value = float(f"{value:.3g}")
        digits = min(digits, 3)
        if abs(value) >= 1e6:
            return f"{number(value / 1e6)} million"
    exponent = math.floor(math.log10(abs(value)))
    decimals = max(digits - 1 - exponent, 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


# By unit: how many of it make a larger unit, and that unit.
_LARGER_UNITS = {
    "vehicle minutes": (60, "vehicle hours"),
    "vehicle feet": (5280, "vehicle miles"),
    "vehicle metres": (1000, "vehicle kilometres"),
}
_LENGTH_PLURALS = PLURALS | {"network length unit": "length units"}
_UNIT_WORDS = {
    "1": "",
    "money": "money units",
    "money / minutes": "money / minute",
    **_LENGTH_PLURALS,
    **{f"vehicle {unit}": f"vehicle {plural}" for unit, plural in _LENGTH_PLURALS.items()},
}


def units(variable: xr.DataArray) -> str:
    """The unit of a variable as it reads after a number. A pure number has none."""
    unit = str(variable.attrs.get("units", "1"))
    return _UNIT_WORDS.get(unit, unit)


def in_hours(result: xr.Dataset) -> xr.Dataset:
    """Turn all vehicle minutes into vehicle hours, if any value reaches ten hours.

    Outside of `for_laypeople`, the result is returned as it is.
    """
    if not _for_laypeople.get():
        return result
    names = [name for name in result if units(result[name]) == "vehicle minutes"]
    if not any((result[name] >= 600).any() for name in names):
        return result
    hours = {name: (result[name] / 60).assign_attrs(units="vehicle hours") for name in names}
    return result.assign(hours)


def amount(result: xr.Dataset, name: str, digits: int = 6) -> str:
    """A single number of a result, with its unit."""
    return quantity(float(result[name]), result[name], digits)


def quantity(value: float, like: xr.DataArray, digits: int = 4) -> str:
    """A number with the unit of the variable `like`."""
    unit = units(like)
    if _for_laypeople.get() and unit in _LARGER_UNITS:
        factor, larger_unit = _LARGER_UNITS[unit]
        if abs(value) >= factor:
            value = value / factor
            unit = larger_unit
    return f"{number(value, digits)} {unit}".strip()


def percent(part: float, whole: float) -> str:
    return f"{number(round(100 * part / whole, 3), 3)}%" if whole else "0%"


def printable(text: str) -> str:
    """Escape the control characters in a user's text, which could steer a terminal."""
    return "".join(
        character if character.isprintable() or character == "\n" else _escape(character)
        for character in text
    )


def _escape(character: str) -> str:
    return ascii(character)[1:-1]  # without the quotes


def as_text(summary: Summary) -> str:
    """A summary as the terminal shows it."""
    lines = [summary.title]
    lines += [f"! {alert}" for alert in summary.alerts]
    lines.append(summary.answer)
    figures = summary.figures + summary.evidence
    if figures:
        width = max(len(label) for label, _ in figures)
        lines.append("")
        lines += [f"  {label:<{width}}  {value}" for label, value in figures]
    for listing in summary.listings:
        lines += ["", listing.caption, *_table_lines(listing)]
    return printable("\n".join(lines).strip("\n"))


def _table_lines(listing: Listing) -> list[str]:
    """The header and the rows of a listing, in columns that are aligned on the right."""
    rows = [listing.header]
    for row in listing.rows:
        rows.append([number(cell) for cell in row])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
