"""Modelled flows against counts: GEH, the root of the mean square error, and R squared."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Integers, Variables
from pigou.errors import InputError, count, some, warn
from pigou.network.network import NetworkData
from pigou.network.parts import LINK
from pigou.tables.labels import as_text, labels
from pigou.tables.reader import as_table
from pigou.tables.table import Table

_COUNT = ("count", "counts", "observed", "obs_volume", "volume", "flow")
_SCREENLINE = ("screenline", "screen_line", "cordon")
COLUMNS = (*LINK, *_COUNT, *_SCREENLINE)
# The least count of each volume group.
_GROUPS = np.array([0, 250, 500, 1000, 2500, 5000, 10_000, 15_000, 20_000, 30_000, 50_000, 60_000])
GOOD_GEH = 5.0


class Counts(NamedTuple):
    by_link: Floats  # NaN without a count
    screenlines: dict[str, Integers]  # the links of each

    @classmethod
    def of(cls, counts: TableLike, network: NetworkData) -> "Counts":
        table = as_table(counts, "the table of counts", COLUMNS).of_period(network.period)
        name = table.require(_COUNT)
        table.check_other_columns((*LINK, name, table.find(_SCREENLINE) or _SCREENLINE[0]))
        link = table.positions(LINK, network.links.id, "link")
        values = table.numbers(name, np.nan)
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
        table = table.take(known)
        link = link[known]
        values = values[known]
        by_link = np.full(len(network.links), np.nan)
        # Written backwards, each link's first count stays, so an error names the later row.
        by_link[link[::-1]] = values[::-1]
        table.refuse(by_link[link] != values, "this link has another count above. Keep one.")
        return cls(by_link=by_link, screenlines=_screenlines(table, link))

    def variables(self, flow: Floats) -> Variables:
        """The fit overall, by link, by volume group and by screenline. `flow` is in vehicles."""
        counted = np.flatnonzero(~np.isnan(self.by_link))
        variables: Variables = self._fit(flow, counted)
        del variables["count_sum"], variables["flow_sum"]
        variables["counted_flow"] = ("link", self.by_link)
        variables["geh"] = ("link", geh(flow, self.by_link))
        groups = self._volume_groups(counted)
        variables |= self._fits_along("volume_group", flow, groups.values())
        variables["volume_group"] = np.array(list(groups), int)
        if self.screenlines:
            variables |= self._fits_along("screenline", flow, self.screenlines.values())
            variables["screenline"] = np.array(list(self.screenlines), object)
        return variables

    def _volume_groups(self, counted: Integers) -> dict[int, Integers]:
        """The links of each volume group that has any, by the group's least count."""
        group = np.searchsorted(_GROUPS, self.by_link[counted], side="right") - 1
        return {int(_GROUPS[number]): counted[group == number] for number in np.unique(group)}

    def _fits_along(self, dim: str, flow: Floats, link_sets: Iterable[Integers]) -> Variables:
        """The fit of each set of links, as variables along one dimension."""
        fits = pd.DataFrame([self._fit(flow, links) for links in link_sets])
        fits["geh"] = geh(
            modelled=fits["flow_sum"].to_numpy(), counted=fits["count_sum"].to_numpy()
        )
        return {f"{dim}_{name}": (dim, fits[name].to_numpy()) for name in fits}

    def _fit(self, flow: Floats, links: Integers) -> dict[str, float]:
        modelled = flow[links]
        counted = self.by_link[links]
        mean_count = counted.mean()
        both_vary = np.ptp(modelled) > 0 and np.ptp(counted) > 0
        rmse = np.sqrt(np.mean((modelled - counted) ** 2))
        return {
            "counted_links": len(links),
            "count_sum": counted.sum(),
            "flow_sum": modelled.sum(),
            "percent_rmse": 100 * rmse / mean_count if mean_count > 0 else np.nan,
            "r_squared": np.corrcoef(modelled, counted)[0, 1] ** 2 if both_vary else np.nan,
            "good_geh_share": np.mean(geh(modelled, counted) < GOOD_GEH),
        }


def _screenlines(table: Table, link: Integers) -> dict[str, Integers]:
    """The links of each screenline. Names that differ only in case take the first spelling."""
    column = table.find(_SCREENLINE)
    if not column:
        return {}
    has_name = ~table.empty(column)
    names = as_text(labels(table.columns[column][has_name]))
    link = link[has_name]
    keys = np.array([name.casefold() for name in names], object)
    screenlines = {}
    for key in pd.unique(keys):
        rows = keys == key
        screenlines[names[rows][0]] = np.unique(link[rows])
    return screenlines


def geh(modelled: Floats, counted: Floats) -> Floats:
    """The GEH statistic. It is 0 where both flows are 0."""
    return np.sqrt(2 * (modelled - counted) ** 2 / np.maximum(modelled + counted, 1e-300))
