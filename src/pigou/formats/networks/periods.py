"""The links of one period, by columns that are named for it or by rows."""

import re
from dataclasses import replace

import pandas as pd

from pigou.errors import some
from pigou.formats.columns import override_column
from pigou.formats.folder import Folder
from pigou.network.parts import LINK
from pigou.tables.periods import without_period
from pigou.tables.table import Table


def select_period(table: Table, period: str | None, folder: Folder) -> Table:
    """A column such as `capacity_am`, or DTALite's `VDF_cap2`, takes the place of the plain one."""
    if period is None:
        return table.of_period(None)
    number = period
    if (known := folder.table("demand_period", ("demand_period_id", "demand_period"))) is not None:
        ids = dict(zip(known.text("demand_period"), known.text("demand_period_id"), strict=True))
        number = ids.get(period.lower(), period)
    chosen = {}
    for name in table.columns:
        numbered = re.fullmatch(r"(vdf_\D+)(\d+)", name)
        plain = f"{numbered[1]}1" if numbered and numbered[2] == number else None
        if plain := plain or without_period(name, period):
            chosen[name] = plain
    if chosen:
        folder.account.note("Period", f"{period}, in the columns {some(list(chosen), most=12)}")
    for name, plain in chosen.items():
        stem = re.escape(plain.rstrip("1"))
        of_any_period = re.compile(rf"{stem}(\d+|_\w+)|\w+_{stem}")
        table.used.update(filter(of_any_period.fullmatch, table.columns))
        table = override_column(table, plain, table.columns[name], ~table.empty(name))
    gone = chosen.keys() - chosen.values()
    table = replace(
        table, columns={k: cells for k, cells in table.columns.items() if k not in gone}
    )
    if rows := table.find(("period", "demand_period", "time_period")):
        folder.account.note("Period", f"{period}, in the column {rows} of the links")
        if table.find(LINK):  # a row of this period takes the place of the link's general one
            ids, own = pd.Index(table.ids(LINK)), table.text(rows) == period.lower()
            table = table.take(own | ~ids.isin(ids[own]))
    return table.of_period(period)
