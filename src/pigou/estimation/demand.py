"""What uncertain demand adds to the variance of time, to first order (Boyles 2009, 2.3.2).

Each pair's trips have the coefficient of variation v, and any two the correlation r. A link with
the flow x, of which x_p is that of pair p, and the time t(x) then has

    Var[t] = (v t'(x))^2 ((1 - r) sum x_p^2 + r x^2).
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from pigou.base.aliases import Result
from pigou.base.arrays import Floats
from pigou.errors import InputError, within
from pigou.network.network import NetworkData
from pigou.network.states import States
from pigou.recourse.graph.slots import link_states
from pigou.recourse.problem import measure
from pigou.tables.labels import labels, positions


def time_variance(
    network: NetworkData, assignment: Result, variation: float, correlation: float
) -> Floats:
    """By link: the variance of its time that demand causes. NaN where it was not selected."""
    if (
        not isinstance(assignment, xr.Dataset)
        or getattr(assignment.get("selected_flow"), "ndim", 0) != 3
    ):
        raise InputError(
            "assignment: give one result of assign that was solved with `select_links`, "
            "which tells each pair's share of those links."
        )
    with within("assignment"):
        selected = positions(network.links.id, labels(assignment["selected_link"].values), "link")
    by_pair = np.nan_to_num(assignment["selected_flow"].values).reshape(len(selected), -1)
    flow, spread = np.zeros(len(network.links)), np.full(len(network.links), np.nan)
    flow[selected] = by_pair.sum(axis=1)
    spread[selected] = (1 - correlation) * (by_pair**2).sum(axis=1) + correlation * flow[
        selected
    ] ** 2
    plain = link_states(replace(network, states=States.certain(len(flow)), joints=()))
    external = plain.spread(measure(plain.delays, flow[plain.link])[1])[:, 0]
    slope = np.divide(external, flow, out=np.zeros(len(flow)), where=flow > 0)
    return np.asarray((slope * variation) ** 2 * spread)
