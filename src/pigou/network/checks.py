"""What looks wrong in a network and its demand. Each check yields sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from pigou.base.arrays import Mask
from pigou.errors import count, some
from pigou.network import units
from pigou.network.network import NetworkData

_MOST_A_LANE = 3000  # capacity
# The range in which the median link is expected.
_LEAST_MINUTES = 0.03
_MOST_MINUTES = 60
_LEAST_SPEED = 3.0  # km/h
_MOST_SPEED = 200.0


def findings(network: NetworkData) -> list[str]:
    """A sentence for each thing that looks wrong."""
    return [
        *_check_islands(network),
        *_check_dead_ends(network),
        *_check_odd_links(network),
        *_check_units(network),
        *_check_times_in_hours(network),
        *_check_lane_capacity(network),
        *_check_demand(network),
    ]


def _check_islands(network: NetworkData) -> Iterator[str]:
    nodes = network.nodes
    links = network.links
    adjacency = csr_array(
        (np.ones(len(links)), (links.tail, links.head)), shape=(len(nodes), len(nodes))
    )
    _, component = csgraph.connected_components(adjacency, connection="weak")
    largest_component = np.bincount(component).argmax()
    linked = np.isin(np.arange(len(nodes)), [links.tail, links.head])
    on_island = linked & (component != largest_component)
    if on_island.any():
        islands = len(set(component[on_island]))
        yield (
            f"{count(islands, 'island')} of {count(on_island.sum(), 'node')} in all, "
            f"with no link to the main network: {some(list(nodes.id[on_island]))}."
        )
    if not linked.all():
        yield f"{count((~linked).sum(), 'node')} without any link: {some(list(nodes.id[~linked]))}."


def _check_dead_ends(network: NetworkData) -> Iterator[str]:
    """Zones are exempt, as trips start and end there."""
    links = network.links
    zones = network.demand.zones
    nodes_without = {
        "exit": np.setdiff1d(links.head, np.union1d(links.tail, zones)),
        "entry": np.setdiff1d(links.tail, np.union1d(links.head, zones)),
    }
    for way, nodes in nodes_without.items():
        if len(nodes):
            ids = some(list(network.nodes.id[nodes]))
            yield f"{count(len(nodes), 'node')} with no {way}: {ids}."


def _check_odd_links(network: NetworkData) -> Iterator[str]:
    links = network.links
    congests = (links.free_time > 0) & (links.alpha > 0)
    no_capacity = links.capacity == 0
    marked_closed = np.zeros(len(links), bool) if links.closed is None else links.closed
    oddities: dict[str, Mask] = {
        "always closed": marked_closed | np.isinf(links.free_time) | (congests & no_capacity),
        "open without capacity, as no flow slows it": ~marked_closed & ~congests & no_capacity,
        "from a node to itself": links.tail == links.head,
        "with a negative toll": links.toll < 0,
    }
    for description, is_odd in oddities.items():
        if is_odd.any():
            yield f"{count(is_odd.sum(), 'link')} {description}: {some(list(links.id[is_odd]))}."
    if links.toll.any() and not network.toll_factor:
        yield "Links have tolls, but toll_factor is 0, so only a value of time heeds them."


def _check_units(network: NetworkData) -> Iterator[str]:
    links = network.links
    has_time = (links.free_time > 0) & np.isfinite(links.free_time)
    minutes = links.free_time / network.minute
    if has_time.any():
        median = np.median(minutes[has_time])
        if not _LEAST_MINUTES <= median <= _MOST_MINUTES:
            yield f"Unlikely units: the median link takes {median:.3g} minutes. Check the units."
    has_speed = has_time & (links.length > 0)
    if has_speed.any() and network.length_unit in units.KILOMETRES:
        lengths_an_hour = np.median(60 * links.length[has_speed] / minutes[has_speed])
        speed = lengths_an_hour * units.KILOMETRES[network.length_unit]
        if not _LEAST_SPEED <= speed <= _MOST_SPEED:
            yield f"Unlikely units: the median free speed is {speed:,.3g} km/h. Check length_unit."


def _check_times_in_hours(network: NetworkData) -> Iterator[str]:
    """Speeds are by the hour, so time times speed is near the length only if times are hours."""
    links = network.links
    column = links.attributes.get("speed", links.attributes.get("free_speed", 0))
    speed = pd.to_numeric(column, errors="coerce")
    known = (speed > 0) & (links.length > 0) & (links.free_time > 0)
    if known.any() and network.time_unit == "minutes":
        ratio = np.median((links.free_time * speed)[known] / links.length[known])
        if 0.8 < ratio < 1.25 and np.median(speed[known]) < 200:
            yield "Times equal length over speed, so they look like hours. Set time_unit to hours."


def _check_lane_capacity(network: NetworkData) -> Iterator[str]:
    links = network.links
    lanes = pd.to_numeric(links.attributes.get("lanes", 0), errors="coerce")
    wide = (lanes > 1) & np.isfinite(links.capacity)
    if wide.any():
        median = np.median(links.capacity[wide] / lanes[wide])
        if median > _MOST_A_LANE:
            yield (
                f"The median lane of a wide road has a capacity of {median:,.0f}. If capacity is "
                "that of the whole link, map it in `columns`: { link_capacity = 'capacity' }."
            )


def _check_demand(network: NetworkData) -> Iterator[str]:
    links = network.links
    interzonal = network.demand.only(~network.demand.intrazonal)
    if not len(interzonal.trips):
        yield "There are no trips between zones. Give a table of trips as `demand`."
        return
    node_count = len(network.nodes)
    trips_out = np.bincount(interzonal.origin, weights=interzonal.trips, minlength=node_count)
    # A capacity of 1 is a convention for a function that holds the real one in its alpha.
    has_real_capacity = (links.alpha > 0) & (links.capacity != 1)
    capacity = np.where(has_real_capacity, links.capacity, np.inf)
    capacity_out = np.bincount(links.tail, weights=capacity, minlength=node_count)
    overloaded = (capacity_out > 0) & (trips_out > 5 * capacity_out)
    if overloaded.any():
        zones = some(list(network.nodes.zone_ids(np.flatnonzero(overloaded))))
        yield (
            f"{count(overloaded.sum(), 'zone')} with over five times more trips than its links "
            f"have capacity: {zones}. Are trips for a day, and capacities for an hour?"
        )
