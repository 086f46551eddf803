"""Modelled flows against counts: GEH, the root of the mean square error, and R squared."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Integers
from pigou.errors import InputError, count, some, warn
from pigou.network.network import NetworkData
from pigou.network.parts import LINK
from pigou.tables.labels import as_text, labels
from pigou.tables.reader import as_table

_COUNT = ("count", "counts", "observed", "obs_volume", "volume", "flow")
_SCREENLINE = ("screenline", "screen_line", "cordon")
COLUMNS = (*LINK, *_COUNT, *_SCREENLINE)
_GROUPS = np.array([0, 250, 500, 1000, 2500, 5000, 10_000, 15_000, 20_000, 30_000, 50_000, 60_000])
GOOD_GEH = 5.0


class Counts(NamedTuple):
    by_link: Floats  # NaN without a count
    screenlines: dict[str, Integers]  # the links of each

    @classmethod
    def of(cls, counts: TableLike, network: NetworkData) -> "Counts":
        table = as_table(counts, "the table of counts", COLUMNS).of_period(network.period)
        name = table.need(_COUNT)
        table.allow((*LINK, name, table.find(_SCREENLINE) or _SCREENLINE[0]))
        link, values = table.positions(LINK, network.links.id, "link"), table.numbers(name, np.nan)
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(
                f"{table.source}: it has no counts. Give rows with a link and a count."
            )
        if not known.all():
            rows = f"{table.unit} {some(list(table.lines[~known]))}"
            warn(
                f"{table.source}: {count((~known).sum(), 'row')} without a count left out: {rows}."
            )
        table, link, values = table.take(known), link[known], values[known]
        by_link = np.full(len(network.links), np.nan)
        by_link[link[::-1]] = values[::-1]
        table.refuse(by_link[link] != values, "this link has another count above. Keep one.")
        column = table.find(_SCREENLINE)
        named = ~table.empty(_SCREENLINE)
        names = as_text(labels(table.columns[column][named])) if column else np.zeros(0, object)
        keys = np.array([name.casefold() for name in names], object)
        lines = (keys == key for key in pd.unique(keys))
        return cls(by_link, {names[rows][0]: np.unique(link[named][rows]) for rows in lines})

    def variables(self, flow: Floats) -> dict[str, Any]:
        """`flow` is by link, in vehicles."""
        counted = np.flatnonzero(~np.isnan(self.by_link))
        group = np.searchsorted(_GROUPS, self.by_link[counted], "right") - 1
        groups = {int(_GROUPS[place]): counted[group == place] for place in np.unique(group)}
        variables: dict[str, Any] = self._fit(flow, counted)
        del variables["count_sum"], variables["flow_sum"]
        variables |= {
            "counted_flow": ("link", self.by_link),
            "geh": ("link", geh(flow, self.by_link)),
        }
        for dim, parts in (("volume_group", groups), ("screenline", self.screenlines)):
            if parts:
                fits = pd.DataFrame([self._fit(flow, links) for links in parts.values()])
                fits["geh"] = geh(fits["flow_sum"].to_numpy(), fits["count_sum"].to_numpy())
                variables |= {f"{dim}_{name}": (dim, fits[name].to_numpy()) for name in fits}
                variables[dim] = np.array(list(parts), object if dim == "screenline" else int)
        return variables

    def _fit(self, flow: Floats, links: Integers) -> dict[str, float]:
        modelled, counted = flow[links], self.by_link[links]
        varies = np.ptp(modelled) > 0 and np.ptp(counted) > 0
        error = np.sqrt(np.mean((modelled - counted) ** 2))
        return {
            "counted_links": len(links),
            "count_sum": counted.sum(),
            "flow_sum": modelled.sum(),
            "percent_rmse": 100 * error / (counted.mean() or np.nan),
            "r_squared": np.corrcoef(modelled, counted)[0, 1] ** 2 if varies else np.nan,
            "good_geh_share": np.mean(geh(modelled, counted) < GOOD_GEH),
        }


def geh(modelled: Floats, counted: Floats) -> Floats:
    return np.sqrt(2 * (modelled - counted) ** 2 / np.maximum(modelled + counted, 1e-300))
