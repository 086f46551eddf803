"""A lower bound on total time: the system optimum, with capacity in any amounts."""

import numpy as np
from scipy import optimize

from pigou.base.arrays import Floats
from pigou.design.capacity.candidates import CapacityCandidates
from pigou.kernels import delay
from pigou.kernels.layout import COST
from pigou.recourse.problem import Problem, measure
from pigou.recourse.response import TollResponse

_ROUNDS = 60


def lower_bound(candidates: CapacityCandidates, response: TollResponse) -> tuple[float, Floats]:
    """The bound, and the design nearest to it. The ledger of `response` counts only time.

    Total time is convex in flows and capacities together, so its tangent plane bounds it.
    That fails with background flow or Akcelik's function, and the bound is then NaN. So it is with
    elastic demand, under which total time is not what is minimized.
    """
    states, links = candidates.setup.states, candidates.setup.network.links
    widened = states.delays[np.isin(states.link, candidates.links)]
    holds = not (
        candidates.setup.elastic
        or widened[:, delay.BACKGROUND].any()
        or (widened[:, delay.KIND] == delay.AKCELIK).any()
    )
    capacity, power = (
        links.capacity[candidates.links] / candidates.increment,
        np.maximum(links.beta[candidates.links], 3),
    )
    design, best = np.zeros(len(capacity)), 0.0
    for _ in range(_ROUNDS):
        response.problem = Problem(candidates.delays(design), response.problem.classes)
        optimum = response.under(social=1.0)
        flow = optimum.flow.sum(axis=0)
        time, external, _area = measure(response.problem.delays, flow)
        harm = np.bincount(
            states.link, (flow * external)[: len(states)] * states.has_capacity, len(links)
        )
        gain = harm[candidates.links] / (capacity + design)
        margin = optimum.gap * float(flow @ response.costs(social=1.0).live(flow)[:, COST])
        margin += candidates.budget * (gain / candidates.cost).max() - gain @ design
        best = max(best, float(flow @ time - margin))
        if margin < 1e-5 * (flow @ time) or not gain.any():
            break
        design = _equalized(
            candidates,
            capacity,
            (capacity + design) * (gain / candidates.cost) ** (1 / (power + 1)),
            power,
        )
    return best / response.ledger.pce.max() if holds else np.nan, design


def _equalized(
    candidates: CapacityCandidates, capacity: Floats, size: Floats, power: Floats
) -> Floats:
    """The design whose marginal gains are equal, if each falls as a power of capacity."""

    def at(level: float) -> Floats:
        return np.asarray(np.maximum(size * np.exp(-level / (power + 1)) - capacity, 0))

    return at(
        optimize.brentq(lambda level: candidates.cost @ at(level) - candidates.budget, -1500, 1500)
    )
