"""The links of one period, by columns that are named for it or by rows."""

import re

import pandas as pd

from pigou.errors import some
from pigou.formats.columns import override_column
from pigou.formats.folder import Folder
from pigou.network.parts import LINK
from pigou.tables.account import HOURS, Account
from pigou.tables.periods import without_period
from pigou.tables.table import Table


def select_period(table: Table, period: str | None, folder: Folder) -> Table:
    """The links with the columns and the rows of one period."""
    if period is not None:
        table = _apply_period_columns(table, period, folder)
        table = _drop_general_rows(table, period, folder.account)
    return table.of_period(period)


def _apply_period_columns(table: Table, period: str, folder: Folder) -> Table:
    """Put a column such as `capacity_am`, or DTALite's `VDF_cap2`, in place of the plain one."""
    number = _period_number(period, folder)
    plain_names = {}
    for name in table.columns:
        plain_name = _plain_name(name, period=period, number=number)
        if plain_name:
            plain_names[name] = plain_name
    if plain_names:
        note = f"{period}, in the columns {some(list(plain_names), most=12)}"
        folder.account.note("Period", note)
    if any("cap" in name for name in plain_names.values()):
        folder.account.note(HOURS, f"capacity is for the period {period}, however long it is")
    for name, plain_name in plain_names.items():
        # The columns of other periods count as used, so that no warning names them.
        stem = re.escape(plain_name.rstrip("1"))
        of_any_period = re.compile(rf"{stem}(\d+|_\w+)|\w+_{stem}")
        table.used.update(filter(of_any_period.fullmatch, table.columns))
        table = override_column(table, plain_name, table.columns[name], rows=~table.empty(name))
    # The column of DTALite's first period is its own plain column, and so it stays.
    return table.without(plain_names.keys() - plain_names.values())


def _period_number(period: str, folder: Folder) -> str:
    """The number that DTALite's table of periods gives a period, or else the period itself."""
    periods = folder.read_optional("demand_period", ("demand_period_id", "demand_period"))
    if periods is None:
        return period
    rows = zip(periods.text("demand_period"), periods.text("demand_period_id"), strict=True)
    return dict(rows).get(period.lower(), period)


def _plain_name(name: str, period: str, number: str) -> str | None:
    """The column that a column of this period stands for, or None for any other column."""
    numbered = re.fullmatch(r"(vdf_\D+)(\d+)", name)
    if numbered and numbered[2] == number:
        return f"{numbered[1]}1"
    return without_period(name, period)


def _drop_general_rows(table: Table, period: str, account: Account) -> Table:
    """Where a link has a row for this period, drop its other rows."""
    column = table.find(("period", "demand_period", "time_period"))
    if not column:
        return table
    account.note("Period", f"{period}, in the column {column} of the links")
    if not table.find(LINK):
        return table
    ids = pd.Index(table.ids(LINK))
    is_for_period = table.text(column) == period.lower()
    link_has_such_row = ids.isin(ids[is_for_period])
    return table.take(is_for_period | ~link_has_such_row)
