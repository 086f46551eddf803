"""The table of states that `fit_states` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Integers
from pigou.errors import some, warn
from pigou.estimation.signals import Signals
from pigou.network.delay import INHERITED
from pigou.network.network import NetworkData

# What each column holds for a state that never occurs.
_UNUSED_STATE = {"probability": 0.0, "capacity_factor": 1.0, "time_factor": 1.0, "added_time": 0.0}


@dataclass(frozen=True, eq=False)
class StateTable:
    """Columns by link and state. A link for which nothing was estimated has NaN in them."""

    names: NDArray[np.object_]  # of the states
    probability: Floats
    capacity_factor: Floats
    time_factor: Floats
    added_time: Floats

    @classmethod
    def empty(cls, link_count: int) -> "StateTable":
        """A table in which no link has states."""
        columns = {name: np.full((link_count, 1), np.nan) for name in _UNUSED_STATE}
        return cls(names=np.array(["normal"], object), **columns)

    @classmethod
    def of_factors(
        cls, names: NDArray[np.object_], *, probability: Floats, capacity: Floats, time: Floats
    ) -> "StateTable":
        """A table whose states add no fixed time."""
        return cls(
            names=names,
            probability=probability,
            capacity_factor=capacity,
            time_factor=time,
            added_time=_zeros_where_known(probability),
        )

    @property
    def columns(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in _UNUSED_STATE}

    def with_signals(self, signals: Signals, network: NetworkData) -> "StateTable":
        """With the delays of signals. A signal without estimated states keeps the network's."""
        without_states = signals.link[np.isnan(self.probability[signals.link, 0])]
        return self._with_network_states(network, without_states)._split_by_phase(signals)

    def _with_network_states(self, network: NetworkData, link: Integers) -> "StateTable":
        """With the states that the network gives to some links."""
        _warn_of_own_functions(network, link)
        states = network.states
        network_columns = {
            "probability": states.probability,
            "capacity_factor": states.capacity,
            "time_factor": states.time,
            "added_time": states.added_time,
        }
        occurs = states.probability[link].any(axis=0)
        network_width = int(np.flatnonzero(occurs).max(initial=0)) + 1
        old_width = len(self.names)
        width = max(network_width, old_width)
        has_states = ~np.isnan(self.probability[:, 0])
        columns = {}
        for name, old_values in self.columns.items():
            values = np.full((len(has_states), width), np.nan)
            values[has_states] = _UNUSED_STATE[name]
            values[:, :old_width] = old_values
            values[link] = _UNUSED_STATE[name]
            values[link, :network_width] = network_columns[name][link, :network_width]
            columns[name] = values
        new_names = [f"state {state}" for state in range(old_width, width)]
        return StateTable(names=np.array([*self.names, *new_names], object), **columns)

    def _split_by_phase(self, signals: Signals) -> "StateTable":
        """Each state twice: first all on green, and then all on red.

        On a link without a signal, the states on red have the probability 0.
        """
        width = len(self.names)
        link = signals.link
        probability = np.hstack([self.probability, _zeros_where_known(self.probability)])
        phase_probability = np.repeat(signals.probability, width, axis=1)
        probability[link] = np.tile(self.probability[link], 2) * phase_probability
        added_time = np.tile(self.added_time, 2)
        added_time[link] += np.repeat(signals.delay, width, axis=1)
        return StateTable(
            names=np.append(self.names, self.names + ", on red"),
            probability=probability,
            capacity_factor=np.tile(self.capacity_factor, 2),
            time_factor=np.tile(self.time_factor, 2),
            added_time=added_time,
        )


def _zeros_where_known(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, 0.0)


def _warn_of_own_functions(network: NetworkData, link: Integers) -> None:
    states = network.states
    has_own_function = states.function[link] != INHERITED
    for parameter in (states.free_time, states.alpha, states.beta):
        has_own_function |= ~np.isnan(parameter[link])
    if has_own_function.any():
        ids = network.links.id[link[has_own_function.any(axis=1)]]
        warn(
            f"the states of link {some(list(ids))} have "
            "delay functions of their own, which this table lacks. Give them as factors."
        )
