"""Which rows become links, and which of those are closed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Mask
from pigou.errors import InputError, count, some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks import delays, link_tod, measures, uses, zones
from pigou.formats.networks.defaults import are_connectors
from pigou.formats.networks.layers import Layers
from pigou.network.parts import HEAD, LINK, TAIL, USES, Nodes
from pigou.tables.account import Account
from pigou.tables.labels import Labels, locate
from pigou.tables.table import Table


class Selection(NamedTuple):
    links: Table
    is_closed: Mask  # by link: in this period
    is_unbuilt: Mask  # by link: whether it has no capacity at any time
    left_out: Labels  # the ids of the other rows


def select_links(
    table: Table, layers: Layers, nodes: Nodes, folder: Folder, period: str | None
) -> Selection:
    """The links for motor vehicles as they are in the period.

    A link that is closed only in this period stays, so that all periods have the same links. So
    does one without capacity, so that it can be built.
    """
    account = folder.account
    table = uses.expand_uses(table, layers)
    uses.settle_letter_p(table, layers)
    is_road = uses.are_roads(table, layers)
    if not delays.have_capacity(table, layers)[is_road].all():
        table = _without_unknown_zeros(table, is_road)
    table = _with_open_connectors(table, layers, nodes, is_road)
    in_period = link_tod.apply_changes(table, period, folder)
    has_changes = in_period is not table
    if has_changes:
        in_period = uses.expand_uses(in_period, layers)

    access = uses.access(in_period, layers)
    is_open = _are_drivable(in_period, layers)
    if len(table) and not is_open.any():
        raise InputError(
            f"{table.source}: no link is open to cars. Check allowed_uses (which needs 'auto' or "
            "'all', or nothing), lanes and capacity."
        )
    is_closed = np.zeros(len(table), bool)
    if has_changes:
        is_closed |= _are_drivable(table, layers)
    if has_columns_for_period(account):
        is_closed |= access.for_motor_vehicles
    is_closed &= ~is_open
    lacks_capacity = is_road & ~is_open & ~is_closed
    is_unbuilt = lacks_capacity & _are_described(in_period, nodes, lacks_capacity)
    is_included = is_open | is_closed | is_unbuilt

    ids = table.ids(LINK)
    left_out = ids[~is_included]
    if len(left_out):
        note = f"{count(len(left_out), 'link')} closed to cars: {some(list(left_out))}"
        account.note("Left out", note)
    if is_closed.any():
        account.note("Period", f"closed in it: link {some(list(ids[is_closed]))}")
    if lacks_capacity.any():
        warn(
            f"{table.source}: link {some(list(ids[lacks_capacity]))} has 0 lanes or a capacity of "
            "0, so it is closed unless add_capacity builds it. If the value is only unknown, leave "
            "its cell empty."
        )
    is_reserved = is_open & ~access.for_cars
    if is_reserved.any():
        warn(
            f"{table.source}: link {some(list(ids[is_reserved]))} is closed to cars, as its "
            f"allowed_uses are {in_period.text(USES)[is_reserved][0]}. A class may use it if it "
            "has such a name, or lists the link in `allowed`."
        )
    return Selection(
        links=in_period.take(is_included),
        is_closed=is_closed[is_included],
        is_unbuilt=is_unbuilt[is_included],
        left_out=left_out,
    )


def has_columns_for_period(account: Account) -> bool:
    """Whether `periods.select_period` has noted columns such as `capacity_am`."""
    return any(topic == "Period" and "columns" in text for topic, text in account.lines)


def _are_drivable(table: Table, layers: Layers) -> Mask:
    return uses.are_roads(table, layers) & delays.have_capacity(table, layers)


def _are_described(table: Table, nodes: Nodes, rows: Mask) -> Mask:
    """Which of some rows say enough to become a link. A closed road may be a mere stub."""
    if not rows.any():
        return rows
    has_tail = locate(nodes.id, table.ids(TAIL)) >= 0
    has_head = locate(nodes.id, table.ids(HEAD)) >= 0
    return rows & has_tail & has_head & measures.have_length_or_time(table)


def _without_unknown_zeros(table: Table, is_road: Mask) -> Table:
    """Empty a column of capacities or lanes in which 0 stands for a value that is not known.

    That is so if no road has more, and at least half of them have 0. A few zeros close their roads.
    """
    for name in delays.size_columns(table):
        values = table.numbers(name, np.nan, infinite=True)[is_road]
        if len(values) and not (values > 0).any() and (values == 0).mean() >= 0.5:
            warn(
                f"{table.source}: {name} is 0 or empty on every road, so it is taken as unknown. "
                "Fill it in, or set `defaults`."
            )
            table = _with_empty_cells(table, name, np.ones(len(table), bool))
    return table


def _with_open_connectors(table: Table, layers: Layers, nodes: Nodes, is_road: Mask) -> Table:
    """Empty the zeros of connectors. They are no roads, and so are often given no lanes.

    A capacity of 0 still closes a connector that has lanes, if other connectors have a capacity.
    """
    is_shut = is_road & ~delays.have_capacity(table, layers)
    if not is_shut.any():
        return table
    is_connector = is_road & (are_connectors(table) | _serve_zones(table, layers, nodes, is_shut))
    is_opened = is_connector & is_shut
    if not is_shut[is_connector].all():
        is_opened &= table.numbers(delays.LANES, np.nan) == 0
    if not is_opened.any():
        return table
    for name in delays.size_columns(table):
        is_zero = table.numbers(name, np.nan, infinite=True) == 0
        table = _with_empty_cells(table, name, is_opened & is_zero)
    ids = some(list(table.ids(LINK)[is_opened]), most=3)
    warn(
        f"{table.source}: 0 lanes or a capacity of 0 on {count(is_opened.sum(), 'connector')} "
        f"(link {ids}) is taken as unknown, so they stay open. Give each a lane and a capacity, "
        "or delete it."
    )
    return table


def _serve_zones(table: Table, layers: Layers, nodes: Nodes, is_shut: Mask) -> Mask:
    """The rows at a centroid, and those at any node of a zone whose links are all shut."""
    if layers.nodes is None:
        return np.zeros(len(table), bool)
    tail = locate(nodes.id, table.ids(TAIL))
    head = locate(nodes.id, table.ids(HEAD))
    has_open_link = np.isin(np.arange(len(nodes)), [tail[~is_shut], head[~is_shut]])
    is_cut_off = zones.have_zone(layers.nodes) & ~has_open_link
    is_centroid = zones.marked_centroids(layers.nodes)
    if is_centroid.all():  # then its links are roads too
        is_centroid = is_cut_off
    served = np.flatnonzero(is_centroid | is_cut_off)
    return np.asarray(np.isin(tail, served) | np.isin(head, served))


def _with_empty_cells(table: Table, name: str, rows: Mask) -> Table:
    column = table.columns[name]
    blank = "" if pd.api.types.is_object_dtype(column) else np.nan
    return table.with_columns(**{name: np.where(rows, blank, column)})
