"""Link times that no trip changes: those of the empty network, or of a stored equilibrium."""

from dataclasses import replace

import numpy as np
import xarray as xr

from pigou.base.aliases import Result
from pigou.base.arrays import Floats
from pigou.errors import InputError, some, warn, within
from pigou.network.network import NetworkData
from pigou.recourse.graph.slots import LinkStates, link_states
from pigou.recourse.problem import measure
from pigou.tables.labels import labels, positions
from pigou.tables.table import Table


def _stored(network: NetworkData, times: Result) -> tuple[Floats, Floats, Floats]:
    """By link and state: the result's probabilities, times and factors on capacity."""
    if not isinstance(times, xr.Dataset) or getattr(times.get("time"), "dims", ()) != (
        "link",
        "state",
    ):
        raise InputError(
            "times: give a single result of assign or price, or its store. "
            "Run one scenario of a sweep by itself, or select it in Python with `.sel`."
        )
    links = network.links
    with within("times"):
        rows = positions(labels(times["link"].values), links.id[links.is_road], "link")
    chance, time, capacity = (
        np.pad(times[name].values[rows], ((0, links.turn_links), (0, 0)))
        for name in ("probability", "time", "capacity")
    )
    turn = ~links.is_road
    chance[turn, 0], time[turn, 0], capacity[turn, 0] = 1.0, links.free_time[turn], np.inf
    with np.errstate(all="ignore"):
        return np.nan_to_num(chance), time, capacity / capacity[:, :1]


def with_states_of(network: NetworkData, times: "Result | None") -> NetworkData:
    """A network without states of its own takes those of the result."""
    states = network.states
    if (
        times is None
        or states.uncertain.any()
        or (states.capacity != 1).any()
        or (states.time != 1).any()
    ):
        return network
    chance, time, factor = _stored(network, times)
    link, state = np.nonzero(chance)
    capacity = np.where(np.isinf(time), 0.0, np.where(np.isfinite(factor), factor, 1.0))
    table = {"link": network.links.id[link], "state": state, "probability": chance[link, state]}
    table |= {"capacity": capacity[link, state], "time": np.zeros(len(link))}
    stored = states.with_table(Table.of(table, "the table of states"), network.links)
    return replace(network, joints=(), states=stored)


def fixed_times(network: NetworkData, states: LinkStates, times: "Result | None" = None) -> Floats:
    """By slot, the free one included."""
    empty = measure(states.delays, np.zeros(len(states)))[0]
    if times is None:
        return np.append(empty, 0.0)
    chance, time, factor = _stored(network, times)
    link_states, width = network.states, network.states.probability.shape[1]
    same = chance.shape[1] >= width and np.allclose(chance[:, :width], link_states.probability)
    if same:
        with np.errstate(all="ignore"):
            other = (
                np.abs(factor[:, :width] - link_states.capacity / link_states.capacity[:, :1])
                > 1e-9
            )
        time = states.gather(time)
        same = not states.gather(other).any() and bool(
            (np.isfinite(time) & (time >= empty * (1 - 1e-9))).all()
        )
    if not same:
        raise InputError(
            "times: that result has other link states than this network. "
            "Give the network none, and it takes those of the result."
        )
    return np.append(time, 0.0)


def warn_of_idle_states(network: NetworkData, times: "Result | None", cure: str) -> None:
    """On an empty road, a loss of capacity costs no time."""
    states, chance = link_states(network), network.states.probability
    time = states.spread(fixed_times(network, states, times), np.inf)
    usual = chance.argmax(axis=1)[:, None]
    same = (chance > 0) & (time == np.take_along_axis(time, usual, 1)) & (time > 0)
    narrower = network.states.capacity != np.take_along_axis(network.states.capacity, usual, 1)
    if times is None and (idle := (same & narrower & np.isfinite(time)).any(axis=1)).any():
        warn(
            f"on link {some(list(network.links.id[idle]))}, a state changes only capacity, which "
            f"has no effect on an empty road. {cure}"
        )
