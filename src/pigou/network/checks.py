"""What looks wrong in a network and its demand. Each check yields sentences.

`pigou check` prints all of them. Those that could change an answer also warn in each run, so they
must be quick, stay silent on a sound network, and name their cure. They catch the dialects that
no reader knows.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from pigou.base.arrays import Floats, Mask
from pigou.errors import count, some
from pigou.network import units
from pigou.network.network import NetworkData
from pigou.network.parts import CLASS, USES, Links
from pigou.tables.account import HOURS

_FEW_LINKS = 20  # a network with fewer may be a textbook's example, whose numbers are arbitrary
_OVERLOAD = 5  # times the capacity
# The range in which the capacity of the median lane is expected.
_LEAST_A_LANE = 100
_MOST_A_LANE = 3000
_UNLIMITED = 99_999  # from here on, a capacity stands for none
# The range in which the median link is expected.
_LEAST_MINUTES = 0.03
_MOST_MINUTES = 60
_LEAST_SPEED = 3.0  # km/h
_MOST_SPEED = 200.0
_MOST_SPEED_OF_ANY = 300.0
# Lengths an hour that are too many for miles or kilometres, and too few for feet or metres.
_SPEEDS_OF_HOURS = (900, 9000)


class Check(NamedTuple):
    find: Callable[[NetworkData], Iterator[str]]
    changes_answer: bool  # whether what it finds could, so that a run warns of it
    reads_trips: bool = False


def findings(network: NetworkData) -> list[str]:
    """A sentence for each thing that looks wrong."""
    return [sentence for check in _CHECKS for sentence in check.find(network)]


# A sweep solves many scenarios with the same links. Their doubts are kept by their units.
_doubts_by_links: WeakKeyDictionary[Links, dict[tuple[object, ...], list[str]]] = (
    WeakKeyDictionary()
)
_most_flow_by_links: WeakKeyDictionary[Links, Floats] = WeakKeyDictionary()


def doubts(network: NetworkData) -> list[str]:
    """The findings that could change an answer."""
    checks = [check for check in _CHECKS if check.changes_answer]
    known = _doubts_by_links.setdefault(network.links, {})
    key = (network.time_unit, network.length_unit, network.speed_unit, network.account)
    if key not in known:
        of_links = [check for check in checks if not check.reads_trips]
        known[key] = [sentence for check in of_links for sentence in check.find(network)]
    of_trips = [check for check in checks if check.reads_trips]
    return known[key] + [sentence for check in of_trips for sentence in check.find(network)]


def _is_from_files(network: NetworkData) -> bool:
    return any(topic == "Format" for topic, _ in network.account)


def is_example(network: NetworkData) -> bool:
    """Whether a program made the network of a few links, so that no file can have been misread."""
    return len(network.links) < _FEW_LINKS and not _is_from_files(network)


def _median(values: Floats) -> float:
    """As `np.median`, which takes ten times as long on a small array."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _numbers_in(links: Links, *names: str) -> Floats | None:
    """The first of some columns that the links have, with NaN for a cell that is no number."""
    for name in names:
        column = links.attributes.get(name)
        if column is not None and column.dtype != object:
            return column.astype(float)
        if column is not None:
            codes, cells = pd.factorize(column)
            return np.asarray(pd.to_numeric(cells, errors="coerce"), float)[codes]
    return None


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


def _check_twins(network: NetworkData) -> Iterator[str]:
    """Twins between only one pair of nodes may well be the two routes of an example."""
    links = network.links
    if is_example(network):
        return
    pair = links.tail * len(network.nodes) + links.head
    ordered = np.sort(pair)
    shared_pairs = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(shared_pairs) < 2:
        return
    is_parallel = np.isin(pair, shared_pairs) & (links.tail != links.head) & (links.capacity > 0)
    is_parallel &= np.isfinite(links.capacity) & (links.free_time > 0)
    columns: list[NDArray[Any]] = [pair, links.length, links.free_time, links.capacity, links.toll]
    columns.append(links.alpha)
    columns += [links.attributes[name] for name in (USES, "access") if name in links.attributes]
    if links.shape is not None:
        columns.append(links.shape)
    seen = set()
    twins = []
    for link in np.flatnonzero(is_parallel).tolist():
        road = tuple(column[link] for column in columns)
        if road in seen:
            twins.append(link)
        seen.add(road)
    # A program may repeat a few links on purpose, but a misread table repeats most.
    is_many = 3 * len(twins) >= len(links) and links.length.any()
    if len(set(pair[twins])) > 1 and (is_many or _is_from_files(network)):
        yield (
            f"{count(len(twins), 'road')} occur twice, and so have twice their capacity: link "
            f"{some(list(links.id[twins]))}. Delete the copies, or mark the rows as one-way if "
            "each direction has its own."
        )


def _check_units(network: NetworkData) -> Iterator[str]:
    links = network.links
    has_time = (links.free_time > 0) & np.isfinite(links.free_time)
    if not has_time.any():
        return
    minutes = links.free_time / network.minute
    median = _median(minutes[has_time])
    if _is_from_files(network) and not _LEAST_MINUTES <= median <= _MOST_MINUTES:
        yield (
            f"Unlikely units: the median link takes {median:.3g} minutes. Check the units, and set "
            "time_unit, length_unit or speed_unit."
        )
    has_speed = has_time & (links.length > 0)
    if has_speed.any() and network.length_unit in units.KILOMETRES:
        kilometres = links.length * units.KILOMETRES[network.length_unit]
        speed = np.full(len(links), np.nan)
        speed[has_speed] = 60 * kilometres[has_speed] / minutes[has_speed]
        yield from _check_speeds(network, speed, kilometres)


def _check_speeds(network: NetworkData, speed: Floats, kilometres: Floats) -> Iterator[str]:
    """`speed` is in km/h, and NaN on a link that has none."""
    links = network.links
    known = speed[~np.isnan(speed)]
    median = _median(known)
    if not _LEAST_SPEED <= median <= _MOST_SPEED:
        yield (
            f"Unlikely units: the median free speed is {median:,.3g} km/h. Check length_unit, "
            "speed_unit and time_unit."
        )
        return
    if network.speed_unit in ("km/h", "mph") and _look_like_metres_a_second(
        known / units.KILOMETRES_AN_HOUR[network.speed_unit]
    ):
        yield (
            f"Unlikely units: speeds are read in {network.speed_unit}, but they are round only as "
            "metres a second. If they are that, set speed_unit to m/s."
        )
    # A short link's time may be rounded, and a connector's is often a token.
    is_through = network.nodes.through[links.tail] & network.nodes.through[links.head]
    is_road = (kilometres > 0.5) & (links.capacity < _UNLIMITED) & is_through
    is_too_fast = is_road & (speed > _MOST_SPEED_OF_ANY)
    if is_too_fast.any() and not is_example(network):
        yield (
            f"Unlikely speed: link {some(list(links.id[is_too_fast]))} is driven at up to "
            f"{speed[is_too_fast].max():,.0f} km/h. Mend its length, its speed or its time."
        )


def _look_like_metres_a_second(speed: Floats) -> bool:
    """Whether speeds such as 13.89 and 8.33 turn into limits such as 50 and 30 km/h."""
    if speed.max() > 45:
        return False
    km_h = 3.6 * speed
    is_limit = np.abs(km_h - 5 * np.round(km_h / 5)) < 0.05
    is_fraction = np.abs(2 * speed - np.round(2 * speed)) > 0.1
    return bool(is_limit.mean() > 0.9 and len(set(np.round(km_h[is_fraction]))) > 1)


def _check_times_in_hours(network: NetworkData) -> Iterator[str]:
    """Speeds are by the hour, so time times speed is near the length only if times are hours.

    Without speeds, the length that is driven in an hour must suit some unit.
    """
    links = network.links
    known = (links.length > 0) & (links.free_time > 0) & np.isfinite(links.free_time)
    if network.time_unit != "minutes" or is_example(network) or not known.any():
        return
    speed = _numbers_in(links, "speed", "free_speed")
    if speed is not None and (speed[known] > 0).any():
        known &= speed > 0
        ratio = _median(links.free_time[known] * speed[known] / links.length[known])
        if 0.8 < ratio < 1.25 and _median(speed[known]) < 200:
            yield "Times equal length over speed, so they look like hours. Set time_unit to hours."
    elif network.length_unit not in units.KILOMETRES and _is_from_files(network):
        an_hour = _median(60 * links.length[known] / links.free_time[known])
        least, most = _SPEEDS_OF_HOURS
        if least < an_hour < most and _median(links.free_time[known]) < 1:
            yield (
                f"Cars cover {an_hour:,.0f} units of length an hour, so the times look like hours. "
                "Set time_unit to hours, or length_unit if they are minutes."
            )


def _check_lane_capacity(network: NetworkData) -> Iterator[str]:
    links = network.links
    lanes = _numbers_in(links, "lanes")
    if lanes is None:
        return
    is_known = (lanes > 0) & (links.capacity > 1) & (links.capacity < _UNLIMITED * lanes)
    is_known &= links.alpha > 0
    if not is_known.any():
        return
    a_lane = links.capacity[is_known] / lanes[is_known]
    is_wide = lanes[is_known] > 1
    is_hourly = all(topic != HOURS for topic, _ in network.account)
    median = _median(a_lane)
    median_of_wide = _median(a_lane[is_wide]) if is_wide.any() else 0
    if is_hourly and median_of_wide > _MOST_A_LANE:
        yield (
            f"The median lane of a wide road has a capacity of {median_of_wide:,.0f}. If capacity "
            "is that of the whole link, map it in `columns`: { link_capacity = 'capacity' }."
        )
    elif is_hourly and median > _MOST_A_LANE and not is_example(network):
        yield (
            f"The median lane has a capacity of {median:,.0f}, where about 2,000 an hour is the "
            "most. Give capacities for the same length of time as the trips."
        )
    elif len(a_lane) >= _FEW_LINKS and median < _LEAST_A_LANE:
        yield (
            f"The median lane has a capacity of only {median:,.3g}. Give capacities for the same "
            "length of time as the trips, and for all of them if they are a sample."
        )
    elif len(a_lane) >= _FEW_LINKS:
        yield from _check_growth_with_lanes(links, is_known, lanes[is_known])


def _check_growth_with_lanes(links: Links, is_known: Mask, lanes: Floats) -> Iterator[str]:
    """Within a class of road, capacity should grow as the lanes do: no faster, and no slower."""
    name = next((name for name in CLASS if name in links.attributes), None)
    if name is None:
        return
    road_class, _ = pd.factorize(links.attributes[name][is_known])
    capacity = links.capacity[is_known]
    # Compare each link with the first of its class, where the two differ in their lanes.
    _, first_of_class = np.unique(road_class, return_index=True)
    first = first_of_class[road_class]
    differs = lanes != lanes[first]
    if differs.sum() < _FEW_LINKS / 4:
        return
    power = np.log(capacity / capacity[first])[differs] / np.log(lanes / lanes[first])[differs]
    if (np.abs(power - 2) < 0.05).mean() > 0.8:
        yield (
            "Within a class of road, twice the lanes have four times the capacity. If capacity is "
            "that of the whole link, map it in `columns`: { link_capacity = 'capacity' }."
        )
    elif (np.abs(power) < 0.05).mean() > 0.8:
        yield (
            "Within a class of road, more lanes have no more capacity. If capacity is that of "
            "one lane, map it in `columns`: { lane_capacity = 'capacity' }."
        )


def _check_for_trips(network: NetworkData) -> Iterator[str]:
    if network.demand.intrazonal.all():
        yield "There are no trips between zones. Give a table of trips as `demand`."


def _check_zone_loads(network: NetworkData) -> Iterator[str]:
    if not _is_from_files(network):
        return
    demand = network.demand
    node_count = len(network.nodes)
    most_flow = _most_flow(network.links)
    most_out = np.bincount(network.links.tail, weights=most_flow, minlength=node_count)
    trips = demand.trips * (demand.origin != demand.destination)
    trips_out = np.bincount(demand.origin, weights=trips, minlength=node_count)
    overloaded = (trips_out > most_out) & (most_out > 0)
    if overloaded.any():
        zones = some(list(network.nodes.zone_ids(np.flatnonzero(overloaded))))
        yield (
            f"{count(overloaded.sum(), 'zone')} with over five times more trips than its links "
            f"have capacity: {zones}. Are trips for a day, and capacities for an hour? If so, set "
            "demand_scale."
        )


def _most_flow(links: Links) -> Floats:
    """By link: the flow above which it is overloaded. Infinite where capacity slows nobody."""
    if links not in _most_flow_by_links:
        # A capacity of 1 is a convention for a function that holds the real one in its alpha.
        is_real = (links.alpha > 0) & (links.capacity != 1) & (links.free_time > 0)
        _most_flow_by_links[links] = np.where(is_real, _OVERLOAD * links.capacity, np.inf)
    return _most_flow_by_links[links]


def overloads(network: NetworkData, flow: Floats) -> list[str]:
    """A sentence on the links that some flows put far past their capacity, if there are any."""
    links = network.links
    is_overloaded = flow > _most_flow(links)
    if not is_overloaded.any() or not _is_from_files(network):
        return []
    overloaded = np.flatnonzero(is_overloaded & (links.capacity > 1))
    if not len(overloaded):
        return []
    load = flow[overloaded] / links.capacity[overloaded]
    # A sound regional network has a few such links, where its zones are too coarse.
    if 100 * len(overloaded) < len(links) and load.max() <= 2 * _OVERLOAD:
        return []
    worst = np.argsort(-load)[:5]
    names = [f"{links.id[overloaded[rank]]} ({load[rank]:.0f} times)" for rank in worst]
    return [
        f"Far past capacity: link {some(names, total=len(overloaded))}. Give trips and capacities "
        "for the same period, or mend those capacities."
    ]


_CHECKS = (
    Check(_check_islands, changes_answer=False),  # a trip that has no path is an error
    Check(_check_dead_ends, changes_answer=False),
    Check(_check_odd_links, changes_answer=False),  # the reader warns of a capacity of 0
    Check(_check_twins, changes_answer=True),
    Check(_check_units, changes_answer=True),
    Check(_check_times_in_hours, changes_answer=True),
    Check(_check_lane_capacity, changes_answer=True),
    Check(_check_for_trips, changes_answer=False, reads_trips=True),
    Check(_check_zone_loads, changes_answer=True, reads_trips=True),
)
