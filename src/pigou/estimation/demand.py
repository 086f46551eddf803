"""What uncertain demand adds to the variance of time, to first order (Boyles 2009, 2.3.2).

Each pair's trips have the coefficient of variation v, and any two the correlation r. A link with
the flow x, of which x_p is that of pair p, and the time t(x) then has

    Var[t] = (v t'(x))^2 ((1 - r) sum x_p^2 + r x^2).
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from pigou.base.aliases import Result
from pigou.base.arrays import Floats, Integers
from pigou.errors import InputError, within
from pigou.network.network import NetworkData
from pigou.network.states import States
from pigou.recourse.graph.slots import link_states
from pigou.recourse.problem import slot_measures
from pigou.tables.labels import labels, positions


@dataclass(frozen=True, eq=False)
class UncertainDemand:
    assignment: Result  # solved with `select_links`
    variation: float  # v in the formula
    correlation: float  # r


def time_variance(network: NetworkData, demand: UncertainDemand) -> Floats:
    """By link: the variance of its time that demand causes. NaN where it was not selected."""
    selected, by_pair = _selected_flows(network, demand.assignment)
    selected_flow = by_pair.sum(axis=1)
    flow = np.zeros(len(network.links))
    flow[selected] = selected_flow
    independent_part = (1 - demand.correlation) * (by_pair**2).sum(axis=1)
    common_part = demand.correlation * selected_flow**2
    squared_flows = np.full(len(network.links), np.nan)
    squared_flows[selected] = independent_part + common_part
    return np.asarray((_time_slope(network, flow) * demand.variation) ** 2 * squared_flows)


def _selected_flows(network: NetworkData, assignment: Result) -> tuple[Integers, Floats]:
    """The selected links, and their flows by selected link and pair."""
    if (
        not isinstance(assignment, xr.Dataset)
        or "selected_flow" not in assignment
        or assignment["selected_flow"].ndim != 3
    ):
        raise InputError(
            "assignment: give one result of assign that was solved with `select_links`, "
            "which tells each pair's share of those links."
        )
    with within("assignment"):
        selected = positions(network.links.id, labels(assignment["selected_link"].values), "link")
    by_pair = np.nan_to_num(assignment["selected_flow"].values).reshape(len(selected), -1)
    return selected, by_pair


def _time_slope(network: NetworkData, flow: Floats) -> Floats:
    """By link: t'(x) of its own delay function, without states. It is 0 where there is no flow."""
    slots = link_states(replace(network, states=States.certain(len(flow)), joints=()))
    _, external_by_slot, _ = slot_measures(slots.delays, flow[slots.link])
    # The delay that one more trip causes others is x t'(x).
    external = slots.spread(external_by_slot)[:, 0]
    return np.divide(external, flow, out=np.zeros(len(flow)), where=flow > 0)
