"""What looks wrong in a network and its demand. Each check yields sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from pigou.errors import count, some
from pigou.network import units
from pigou.network.network import NetworkData

_MOST_A_LANE = 3000
_USUAL_SPEEDS = (3.0, 200.0)  # km/h, of the median link


def findings(network: NetworkData) -> list[str]:
    checks = (_islands, _dead_ends, _closed, _speeds, _hours, _lanes, _demand)
    return [text for check in checks for text in check(network)]


def _islands(network: NetworkData) -> Iterator[str]:
    nodes, links = network.nodes, network.links
    matrix = csr_array((np.ones(len(links)), (links.tail, links.head)), shape=(len(nodes),) * 2)
    part = csgraph.connected_components(matrix, connection="weak")[1]
    linked = np.isin(np.arange(len(nodes)), [links.tail, links.head])
    if (apart := linked & (part != np.bincount(part).argmax())).any():
        yield (
            f"{count(len(set(part[apart])), 'island')} of {count(apart.sum(), 'node')} in all, "
            f"with no link to the main network: {some(list(nodes.id[apart]))}."
        )
    if not linked.all():
        yield f"{count((~linked).sum(), 'node')} without any link: {some(list(nodes.id[~linked]))}."


def _dead_ends(network: NetworkData) -> Iterator[str]:
    links = network.links
    for there, lacking, word in (
        (links.head, links.tail, "exit"),
        (links.tail, links.head, "entry"),
    ):
        nodes = np.setdiff1d(there, np.union1d(lacking, network.demand.zones))
        if len(nodes):
            named = some(list(network.nodes.id[nodes]))
            yield f"{count(len(nodes), 'node')} with no {word}: {named}."


def _closed(network: NetworkData) -> Iterator[str]:
    links = network.links
    timed = (links.free_time > 0) & (links.alpha > 0)
    shut = np.zeros(len(links), bool) if links.closed is None else links.closed
    for wrong, words in (
        (shut | np.isinf(links.free_time) | (timed & (links.capacity == 0)), "always closed"),
        (~shut & ~timed & (links.capacity == 0), "open without capacity, as no flow slows it"),
        (links.tail == links.head, "from a node to itself"),
        (links.toll < 0, "with a negative toll"),
    ):
        if wrong.any():
            yield f"{count(wrong.sum(), 'link')} {words}: {some(list(links.id[wrong]))}."
    if links.toll.any() and not network.toll_factor:
        yield "Links have tolls, but toll_factor is 0, so only a value of time heeds them."


def _speeds(network: NetworkData) -> Iterator[str]:
    links = network.links
    timed = (links.free_time > 0) & np.isfinite(links.free_time)
    minutes = links.free_time / network.minute
    if timed.any() and not 0.03 <= (median := np.median(minutes[timed])) <= 60:
        yield f"Unlikely units: the median link takes {median:.3g} minutes. Check the units."
    timed &= links.length > 0
    if timed.any() and network.length_unit in units.KILOMETRES:
        speed = (
            np.median(60 * links.length[timed] / minutes[timed])
            * units.KILOMETRES[network.length_unit]
        )
        if not _USUAL_SPEEDS[0] <= speed <= _USUAL_SPEEDS[1]:
            yield f"Unlikely units: the median free speed is {speed:,.3g} km/h. Check length_unit."


def _hours(network: NetworkData) -> Iterator[str]:
    links = network.links
    speed = pd.to_numeric(
        links.attributes.get("speed", links.attributes.get("free_speed", 0)), errors="coerce"
    )
    known = (speed > 0) & (links.length > 0) & (links.free_time > 0)
    if known.any() and network.time_unit == "minutes":
        ratio = np.median((links.free_time * speed)[known] / links.length[known])
        if 0.8 < ratio < 1.25 and np.median(speed[known]) < 200:
            yield "Times equal length over speed, so they look like hours. Set time_unit to hours."


def _lanes(network: NetworkData) -> Iterator[str]:
    links = network.links
    lanes = pd.to_numeric(links.attributes.get("lanes", 0), errors="coerce")
    if (wide := (lanes > 1) & np.isfinite(links.capacity)).any():
        median = np.median(links.capacity[wide] / lanes[wide])
        if median > _MOST_A_LANE:
            yield (
                f"The median lane of a wide road has a capacity of {median:,.0f}. If capacity is "
                "that of the whole link, map it in `columns`: { link_capacity = 'capacity' }."
            )


def _demand(network: NetworkData) -> Iterator[str]:
    demand, links = network.demand, network.links
    between = demand.only(~demand.intrazonal)
    if not len(between.trips):
        yield "There are no trips between zones. Give a table of trips as `demand`."
        return
    size = len(network.nodes)
    leaving = np.bincount(between.origin, between.trips, size)
    # A capacity of 1 is a convention for a function that holds the real one in its alpha.
    room = np.bincount(
        links.tail,
        np.where((links.alpha > 0) & (links.capacity != 1), links.capacity, np.inf),
        size,
    )
    if (over := (room > 0) & (leaving > 5 * room)).any():
        zones = some(list(network.nodes.zone_ids(np.flatnonzero(over))))
        yield (
            f"{count(over.sum(), 'zone')} with over five times more trips than its links have "
            f"capacity: {zones}. Are trips for a day, and capacities for an hour?"
        )
