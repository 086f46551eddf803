"""Which links the segments of a probe data set lie on."""

import numpy as np
import pandas as pd

from pigou.base.aliases import TableLike
from pigou.base.arrays import Integers
from pigou.errors import InputError, count, some, warn
from pigou.estimation.probes import SEGMENT
from pigou.network.network import NetworkData
from pigou.tables.labels import Labels, labels, locate
from pigou.tables.reader import as_table
from pigou.tables.table import Table

_LINK = ("link", "link_id")


def segment_links(
    table: "TableLike | None", ids: Labels, network: NetworkData
) -> tuple[Integers, Integers]:
    """Each segment with each of its links. Without a table, a segment is the link of its id."""
    if table is None:
        link = locate(network.links.id, ids)
        segment, link = np.flatnonzero(link >= 0), link[link >= 0]
    else:
        rows = as_table(table, "the table of segments and links", (*SEGMENT, *_LINK))
        rows.allow((rows.need(SEGMENT), rows.need(_LINK)))
        segment, link = (
            locate(ids, rows.ids(SEGMENT)),
            rows.positions(_LINK, network.links.id, "link"),
        )
        if (segment < 0).all():
            raise InputError(f"{rows.source}: none of its segments has readings. Check their ids.")
        if len(idle := rows.ids(SEGMENT)[segment < 0]):
            warn(f"{rows.source}: segment {some(list(idle))} has no readings.")
        segment, link = np.unique([segment[segment >= 0], link[segment >= 0]], axis=1)
    if len(apart := np.delete(ids, segment)):
        warn(
            f"{count(len(apart), 'segment')} without a link, such as {apart[0]}, give no states. "
            "List them in `segment_links`."
        )
    return segment, link


def by_link(table: Table, links: "TableLike | None", network: NetworkData) -> Table:
    """Labelled readings of segments, once for each link of their segment."""
    if links is None:
        return table
    codes, ids = pd.factorize(labels(table.columns[table.need((*SEGMENT, *_LINK))]))
    segment, link = segment_links(links, ids, network)
    rows = (
        pd.DataFrame({"segment": codes})
        .reset_index()
        .merge(pd.DataFrame({"segment": segment, "link": link}))
    )
    return table.take(rows["index"].to_numpy()).having(link=network.links.id[rows["link"]])
