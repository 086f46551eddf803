"""Link times that no trip changes: those of the empty network, or of a stored equilibrium."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from pigou.base.aliases import Result
from pigou.base.arrays import BY_STATE, Floats
from pigou.errors import InputError, some, warn, within
from pigou.network import units
from pigou.network.network import NetworkData
from pigou.recourse.graph.slots import LinkStates, link_states
from pigou.recourse.problem import slot_measures
from pigou.tables.labels import labels, positions
from pigou.tables.table import Table


class _StoredStates(NamedTuple):
    """What a result holds by link and state, for the links of a network."""

    probability: Floats
    time: Floats
    capacity_factor: Floats  # over the capacity in the link's first state


def _stored_states(network: NetworkData, times: Result) -> _StoredStates:
    if not isinstance(times, xr.Dataset) or "time" not in times or times["time"].dims != BY_STATE:
        raise InputError(
            "times: give a single result of assign or price, or its store. "
            "Run one scenario of a sweep by itself, or select it in Python with `.sel`."
        )
    links = network.links
    with within("times"):
        rows = positions(labels(times["link"].values), links.id[links.is_road], "link")
    # A result has no turn links. Each gets one state, with the turn's own time.
    padding = ((0, links.turn_links), (0, 0))
    probability = np.pad(times["probability"].values[rows], padding)
    to_own_unit = units.time_factor(times["time"].attrs, network.time_unit)
    time = np.pad(times["time"].values[rows], padding) * to_own_unit
    capacity = np.pad(times["capacity"].values[rows], padding)
    is_turn = ~links.is_road
    probability[is_turn, 0] = 1.0
    time[is_turn, 0] = links.free_time[is_turn]
    capacity[is_turn, 0] = np.inf
    with np.errstate(all="ignore"):
        return _StoredStates(
            probability=np.nan_to_num(probability),
            time=time,
            capacity_factor=capacity / capacity[:, :1],
        )


def with_states_of(network: NetworkData, times: "Result | None") -> NetworkData:
    """The network with the states of the result `times`, unless it has states of its own."""
    if times is None:
        return network
    states = network.states
    if states.uncertain.any() or (states.capacity != 1).any() or (states.time != 1).any():
        return network
    stored = _stored_states(network, times)
    link, state = np.nonzero(stored.probability)
    factor = np.where(np.isfinite(stored.capacity_factor), stored.capacity_factor, 1.0)
    factor = np.where(np.isinf(stored.time), 0.0, factor)
    columns = {
        "link": network.links.id[link],
        "state": state,
        "probability": stored.probability[link, state],
        "capacity": factor[link, state],
        # `fixed_times` refuses times below those of the empty road. With these, none is.
        "time": np.zeros(len(link)),
    }
    table = Table.of(columns, "the table of states")
    return replace(network, joints=(), states=states.with_table(table, network.links))


def fixed_times(network: NetworkData, states: LinkStates, times: "Result | None" = None) -> Floats:
    """The time of each slot, the free one included: as in `times`, or else on empty roads."""
    empty_time, _, _ = slot_measures(states.delays, np.zeros(len(states)))
    if times is None:
        return np.append(empty_time, 0.0)
    stored = _stored_states(network, times)
    if _has_same_states(network, states, stored):
        time = states.gather(stored.time)
        if (np.isfinite(time) & (time >= empty_time * (1 - 1e-9))).all():
            return np.append(time, 0.0)
    raise InputError(
        "times: that result has other link states than this network. "
        "Give the network none, and it takes those of the result."
    )


def _has_same_states(network: NetworkData, states: LinkStates, stored: _StoredStates) -> bool:
    """Whether the result's probabilities and factors on capacity are those of the network."""
    own = network.states
    width = own.probability.shape[1]
    if stored.probability.shape[1] < width:
        return False
    if not np.allclose(stored.probability[:, :width], own.probability):
        return False
    with np.errstate(all="ignore"):
        own_factor = own.capacity / own.capacity[:, :1]
        differs = np.abs(stored.capacity_factor[:, :width] - own_factor) > 1e-9
    return not states.gather(differs).any()


def warn_of_idle_states(network: NetworkData, times: "Result | None", cure: str) -> None:
    """Warn of states that change only capacity, if roads are empty. Such states cost no time."""
    if times is not None:
        return
    states = link_states(network)
    time = states.spread(fixed_times(network, states), other=np.inf)
    probability = network.states.probability
    capacity = network.states.capacity
    usual_state = probability.argmax(axis=1)[:, None]
    same_time = (time == np.take_along_axis(time, usual_state, 1)) & (time > 0) & np.isfinite(time)
    other_capacity = capacity != np.take_along_axis(capacity, usual_state, 1)
    idle = ((probability > 0) & same_time & other_capacity).any(axis=1)
    if idle.any():
        warn(
            f"on link {some(list(network.links.id[idle]))}, a state changes only capacity, which "
            f"has no effect on an empty road. {cure}"
        )
