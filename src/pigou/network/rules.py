"""Changes to the columns of the link table."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from pigou.base.arrays import Floats, Integers, Mask
from pigou.base.options import Amount, Ids, Number, OptionalTable, Spec, doc, file_of
from pigou.errors import InputError
from pigou.network import delay
from pigou.network.parts import LINK, Links
from pigou.tables.reader import as_table, read_table
from pigou.tables.table import Table

_NUMBERS = ("free_time", "capacity", "alpha", "beta", "toll", "background")
_SETTABLE = ("function", *_NUMBERS)
COLUMNS = (*LINK, *_SETTABLE)


class Weights(Spec):
    """Checks the factors that `from_tables` and `with_demand` take."""

    distance_factor: Amount = 0.0
    toll_factor: Amount = 0.0
    scale: Amount = 1.0


class LinkRule(Spec):
    """New values for some links."""

    links: Annotated[Ids | None, doc("Link ids; all links if omitted.")] = None
    where: Annotated[
        dict[str, Any] | None,
        doc("Columns of the link table, each with a value, a list or a range."),
    ] = None
    function: Annotated[
        Literal["bpr", "conical", "akcelik", "power"] | None,
        doc("The delay function. A new one starts from its default parameters."),
    ] = None
    free_time: Annotated[Amount | None, doc("The time on an empty link.")] = None
    capacity: Annotated[Amount | None, doc("Car equivalents an hour.")] = None
    alpha: Annotated[Amount | None, doc("The function's first parameter.")] = None
    beta: Annotated[Amount | None, doc("The function's second parameter.")] = None
    toll: Annotated[Number | None, doc("A standing toll, in money.")] = None
    background: Annotated[Amount | None, doc("Fixed flow that delays the assigned trips.")] = None
    file: Annotated[
        OptionalTable,
        file_of(read_table, COLUMNS),
        doc("A table with `link` and any of these columns, in place of the rest."),
    ] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = [name for name, value in self if value is not None]
        if self.file is not None and len(keys) > 1:
            raise ValueError(f"a rule with a file takes no '{keys[0]}'. Use two rules.")
        return self

    def _table(self, links: Links) -> Table:
        """The rule as a table with a row for each link that it changes."""
        if self.file is not None:
            return as_table(self.file, "the table of link values", COLUMNS)
        ids = links.id[links.select(self.links, self.where)]
        values = {name: getattr(self, name) for name in _SETTABLE}
        changes = {name: value for name, value in values.items() if value is not None}
        table = Table.of({"link": ids, **changes}, "the rule")
        # The user wrote no rows, so an error names the link instead.
        return replace(table, lines=ids, unit="link")

    def apply(self, links: Links, period: str | None = None) -> Links:
        """The links with the values of this rule."""
        table = self._table(links).of_period(period)
        table.check_other_columns(COLUMNS)
        if not table.find(_SETTABLE):
            raise InputError(f"{table.source} sets nothing. Give one of {', '.join(_SETTABLE)}.")
        table.ids(LINK, unique=True)  # This refuses a link that is listed twice.
        link = table.positions(LINK, links.id, "link")
        columns = _changed_columns(links, table, link)
        function = columns["function"][link]
        alpha = columns["alpha"][link]
        delay.check_parameters(function, alpha, columns["beta"][link], table.refuse)
        closed = _closed_links(
            links,
            link,
            new_capacity=table.numbers("capacity", np.nan),
            congests=delay.congests(function, alpha, columns["free_time"][link]),
        )
        return replace(links, **columns, closed=None).with_closed(closed)


def _changed_columns(links: Links, table: Table, link: Integers) -> dict[str, Any]:
    """Copies of the links' columns with a table's values. `link` is the link of each row."""
    columns = {name: getattr(links, name).copy() for name in _SETTABLE}
    function = delay.read_functions(table, delay.INHERITED)
    # A link that gets another function starts from that function's default parameters.
    switches = (function != delay.INHERITED) & (function != links.function[link])
    columns["function"][link[switches]] = function[switches]
    columns["alpha"][link[switches]] = delay.DEFAULT_ALPHA[function[switches]]
    columns["beta"][link[switches]] = delay.DEFAULT_BETA[function[switches]]
    for name in _NUMBERS:
        values = table.numbers(name, np.nan, signed=name == "toll")
        columns[name][link] = np.where(np.isnan(values), columns[name][link], values)
    return columns


def _closed_links(links: Links, link: Integers, new_capacity: Floats, congests: Mask) -> Mask:
    """By link: whether it is marked as closed. The arrays are by row, with NaN for no change.

    A capacity of 0 closes a link, and any other opens it. A link that congests needs no mark, as
    its delay function closes it. Left unmarked, it can be opened by `add_capacity`.
    """
    closed = np.zeros(len(links), bool) if links.closed is None else links.closed.copy()
    needs_mark = (new_capacity == 0) & ~congests
    closed[link] = np.where(np.isnan(new_capacity), closed[link], needs_mark)
    return closed
