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


def match_segments(
    segment_links: "TableLike | None", ids: Labels, network: NetworkData
) -> tuple[Integers, Integers]:
    """The pairs of a segment and one of its links, as positions among `ids` and among the links.

    Without a table, a segment is the link of its id.
    """
    if segment_links is None:
        same_id = locate(network.links.id, ids)
        segment = np.flatnonzero(same_id >= 0)
        link = same_id[segment]
    else:
        segment, link = _listed_pairs(segment_links, ids, network)
    unmatched = np.delete(ids, segment)
    if len(unmatched):
        warn(
            f"{count(len(unmatched), 'segment')} without a link, such as {unmatched[0]}, give no "
            "states. List them in `segment_links`."
        )
    return segment, link


def _listed_pairs(
    segment_links: TableLike, ids: Labels, network: NetworkData
) -> tuple[Integers, Integers]:
    """The distinct pairs of a table, for the segments that are among `ids`."""
    table = as_table(segment_links, "the table of segments and links", (*SEGMENT, *_LINK))
    table.check_other_columns((table.require(SEGMENT), table.require(_LINK)))
    listed_ids = table.ids(SEGMENT)
    segment = locate(ids, listed_ids)
    link = table.positions(_LINK, network.links.id, "link")
    has_readings = segment >= 0
    if not has_readings.any():
        raise InputError(f"{table.source}: none of its segments has readings. Check their ids.")
    if not has_readings.all():
        warn(f"{table.source}: segment {some(list(listed_ids[~has_readings]))} has no readings.")
    segment, link = np.unique([segment[has_readings], link[has_readings]], axis=1)
    return segment, link


def readings_by_link(table: Table, segment_links: TableLike, network: NetworkData) -> Table:
    """Labelled readings of segments, with each row once for each link of its segment."""
    row_segment, ids = pd.factorize(labels(table.columns[table.require((*SEGMENT, *_LINK))]))
    segment, link = match_segments(segment_links, ids, network)
    readings = pd.DataFrame({"row": np.arange(len(row_segment)), "segment": row_segment})
    pairs = pd.DataFrame({"segment": segment, "link": link})
    matched = readings.merge(pairs, on="segment")
    return table.take(matched["row"].to_numpy()).with_columns(
        link=network.links.id[matched["link"]]
    )
