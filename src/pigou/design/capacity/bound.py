"""A lower bound on total time: the system optimum, with capacity in any amounts."""

import numpy as np
from scipy import optimize

from pigou.arrays import Floats
from pigou.design.capacity.candidates import Works
from pigou.kernels import delay
from pigou.kernels.layout import COST
from pigou.recourse.problem import Problem, measure
from pigou.recourse.response import Drivers

_ROUNDS = 60


def lower_bound(works: Works, drivers: Drivers) -> tuple[float, Floats]:
    """The bound, and the design that comes nearest to it. `drivers` mind only time.

    Total time is convex in flows and capacities together, so its tangent plane bounds it.
    That fails with background flow or Akcelik's function, and the bound is then NaN.
    """
    states, links = works.setup.states, works.setup.network.links
    own = states.delays[np.isin(states.link, works.links)]
    holds = not (own[:, delay.BACKGROUND].any() or (own[:, delay.KIND] == delay.AKCELIK).any())
    capacity, power = (
        links.capacity[works.links] / works.increment,
        np.maximum(links.beta[works.links], 3),
    )
    design, best = np.zeros(len(capacity)), 0.0
    for _ in range(_ROUNDS):
        drivers.problem = Problem(works.delays(design), drivers.problem.classes)
        optimum = drivers.under(social=1.0)
        flow = optimum.flow[0]
        time, external, _area = measure(drivers.problem.delays, flow)
        harm = np.bincount(states.link, (flow * external)[:-1] * states.has_capacity, len(links))
        gain = harm[works.links] / (capacity + design)
        margin = optimum.gap * float(flow @ drivers.costs(social=1.0).live(flow)[:, COST])
        margin += works.budget * (gain / works.cost).max() - gain @ design
        best = max(best, float(flow @ time - margin))
        if margin < 1e-5 * (flow @ time) or not gain.any():
            break
        design = _equalized(
            works, capacity, (capacity + design) * (gain / works.cost) ** (1 / (power + 1)), power
        )
    return best if holds else np.nan, design


def _equalized(works: Works, capacity: Floats, size: Floats, power: Floats) -> Floats:
    """The design whose marginal gains are equal, if each falls as a power of capacity."""

    def at(level: float) -> Floats:
        return np.asarray(np.maximum(size * np.exp(-level / (power + 1)) - capacity, 0))

    return at(optimize.brentq(lambda level: works.cost @ at(level) - works.budget, -1500, 1500))
