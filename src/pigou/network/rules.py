"""Changes to the columns of the link table."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from pigou.base.options import (
    Amount,
    Ids,
    Number,
    OptionalTable,
    Spec,
    doc,
    file_of,
)
from pigou.errors import InputError
from pigou.network import delay
from pigou.network.parts import LINK, Links
from pigou.tables.reader import as_table, read_table
from pigou.tables.table import Table

_NUMBERS = ("free_time", "capacity", "alpha", "beta", "toll", "background")
COLUMNS = (*LINK, "function", *_NUMBERS)


class Weights(Spec):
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
        if self.file is not None:
            return as_table(self.file, "the table of link values", COLUMNS)
        values = {name: getattr(self, name) for name in ("function", *_NUMBERS)}
        ids = links.id[links.select(self.links, self.where)]
        changes = {name: value for name, value in values.items() if value is not None}
        return replace(Table.of({"link": ids, **changes}, "the rule"), lines=ids, unit="link")

    def apply(self, links: Links, period: str | None = None) -> Links:
        table = self._table(links).of_period(period)
        table.allow(COLUMNS)
        if not table.find(("function", *_NUMBERS)):
            raise InputError(f"{table.source} sets nothing. Give one of {', '.join(COLUMNS[3:])}.")
        table.ids(LINK, unique=True)
        link = table.positions(LINK, links.id, "link")
        new = {name: getattr(links, name).copy() for name in ("function", *_NUMBERS)}
        function = delay.read_functions(table, delay.INHERITED)
        other = (function != delay.INHERITED) & (function != links.function[link])
        new["function"][link[other]] = function[other]
        new["alpha"][link[other]] = delay.DEFAULT_ALPHA[function[other]]
        new["beta"][link[other]] = delay.DEFAULT_BETA[function[other]]
        for name in _NUMBERS:
            values = table.numbers(name, np.nan, signed=name == "toll")
            new[name][link] = np.where(np.isnan(values), new[name][link], values)
        function, alpha, beta = (new[name][link] for name in ("function", "alpha", "beta"))
        delay.check_parameters(function, alpha, beta, table.refuse)
        # A link that congests is closed by its want of capacity, and `add_capacity` can open it.
        closed = np.zeros(len(links), bool) if links.closed is None else links.closed.copy()
        capacity = table.numbers("capacity", np.nan)
        closed[link] = np.where(np.isnan(capacity), closed[link], capacity == 0)
        closed[link] &= np.isnan(capacity) | ~delay.congests(
            function, alpha, new["free_time"][link]
        )
        return replace(links, **new, closed=None).closing(closed)
