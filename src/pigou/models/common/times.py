"""Link times that no trip changes: those of the empty network, or of a stored equilibrium."""

from typing import Any

import numpy as np
import xarray as xr

from pigou.errors import InputError, within
from pigou.graph.slots import LinkStates
from pigou.kernels.layout import Floats
from pigou.network.network import Network
from pigou.solvers.problem import measure
from pigou.tables.labels import labels, positions


def fixed_times(network: Network, states: LinkStates, times: Any = None) -> Floats:
    """By slot, the free one included."""
    if times is None:
        return np.append(measure(states.delays, np.zeros(len(states)))[0], 0.0)
    if (
        not isinstance(times, xr.Dataset)
        or "time" not in times
        or times["time"].dims != ("link", "state")
    ):
        raise InputError(
            "times: give one result of assign or price, or its store. Of a sweep, select a "
            "scenario."
        )
    with within("times"):
        rows = positions(labels(times["link"].values), network.links.id, "link")
    chance = np.nan_to_num(times["probability"].values[rows])
    width = network.states.probability.shape[1]
    same = chance.shape[1] >= width and np.allclose(chance[:, :width], network.states.probability)
    if not same or not np.isfinite(time := states.gather(times["time"].values[rows])).all():
        raise InputError(
            "times: that result has other link states than this network. "
            "Give the network the states that it was solved with."
        )
    return np.append(time, 0.0)
