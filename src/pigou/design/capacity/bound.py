"""A lower bound on total time: the system optimum, with capacity in any amounts.

Total time is convex in flows and capacities together, so its tangent plane at any point bounds
it. Rounds of the optimal flows for a design, and a better design for those flows, tighten that.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from pigou.base.arrays import Floats
from pigou.design.capacity.candidates import CapacityCandidates
from pigou.kernels import delay
from pigou.kernels.layout import COST
from pigou.recourse.problem import Problem, slot_measures
from pigou.recourse.response import TollResponse

_ROUNDS = 60
_CLOSE_ENOUGH = 1e-5  # of total time


class Relaxation(NamedTuple):
    lower_bound: float  # NaN where none holds
    design: Floats  # in fractions of increments: the one that the rounds ended with


def relax(candidates: CapacityCandidates, response: TollResponse) -> Relaxation:
    """The bound and its design. The ledger of `response` counts only time."""
    states = candidates.setup.states
    links = candidates.setup.network.links
    capacity = links.capacity[candidates.links] / candidates.increment  # in increments
    power = np.maximum(links.beta[candidates.links], 3)
    design = np.zeros(len(capacity))
    best_bound = 0.0
    for _ in range(_ROUNDS):
        response.problem = Problem(candidates.delays(design), response.problem.classes)
        optimum = response.equilibrium_under(social=1.0)
        flow = optimum.flow.sum(axis=0)
        time, external, _area = slot_measures(response.problem.delays, flow)
        total_time = flow @ time

        # Time depends on flow over capacity. So one per cent more capacity saves as much as the
        # delay that one per cent more flow would cause.
        harm = np.where(states.has_capacity, (flow * external)[: len(states)], 0.0)
        harm_by_link = np.bincount(states.link, harm, len(links))
        gain = harm_by_link[candidates.links] / (capacity + design)  # of one more increment
        gain_per_cost = gain / candidates.cost

        # On the tangent plane, this is the most that other flows and another design could save.
        marginal_cost = response.problem_under(social=1.0).live(flow)[:, COST]
        saving_by_flows = optimum.gap * float(flow @ marginal_cost)
        saving_by_design = candidates.budget * gain_per_cost.max() - gain @ design
        margin = saving_by_flows + saving_by_design
        best_bound = max(best_bound, float(total_time - margin))
        if margin < _CLOSE_ENOUGH * total_time or not gain.any():
            break
        break_even = (capacity + design) * gain_per_cost ** (1 / (power + 1))
        design = _equalize_gains(candidates, capacity=capacity, break_even=break_even, power=power)

    # The bound is in car equivalents, and no vehicle counts for more than the largest.
    lower_bound = best_bound / response.ledger.pce.max() if _bound_holds(candidates) else np.nan
    return Relaxation(lower_bound, design)


def _bound_holds(candidates: CapacityCandidates) -> bool:
    """Background flow or Akcelik's function on a candidate spoils the tangent plane's bound.

    With elastic demand, total time is not what is minimized.
    """
    states = candidates.setup.states
    delays = states.delays[np.isin(states.link, candidates.links)]
    return not (
        candidates.setup.elastic
        or delays[:, delay.BACKGROUND].any()
        or (delays[:, delay.KIND] == delay.AKCELIK).any()
    )


def _equalize_gains(
    candidates: CapacityCandidates, *, capacity: Floats, break_even: Floats, power: Floats
) -> Floats:
    """The design that spends the budget so that all widened links gain the same for their cost.

    A link's gain is taken to fall with its capacity to the `power` plus one. It equals the link's
    cost at the capacity `break_even`.
    """

    def design_at(log_gain_per_cost: float) -> Floats:
        wanted_capacity = break_even * np.exp(-log_gain_per_cost / (power + 1))
        return np.asarray(np.maximum(wanted_capacity - capacity, 0))

    def overspending(log_gain_per_cost: float) -> float:
        return float(candidates.cost @ design_at(log_gain_per_cost) - candidates.budget)

    return design_at(optimize.brentq(overspending, -1500, 1500))
