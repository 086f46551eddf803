"""Skims: the time, distance, toll and cost of a trip between any two zones."""

import numpy as np

from pigou.base.arrays import Floats
from pigou.kernels.layout import COST
from pigou.recourse.problem import Problem, Traffic
from pigou.recourse.reach import batches
from pigou.recourse.setup import Setup, Travellers


def skim(
    setup: Setup,
    user_class: Travellers,
    problem: Problem,
    fixed: Floats,
    flow: Floats,
    measures: Floats,
) -> Floats:
    """By measure, origin and destination: sums over the best policy at `flow`.

    The least cost follows the given measures. Pairs that cannot be sure to arrive get infinity.
    """
    zones = setup.zones
    order = np.argsort(zones)
    graph = setup.choices(user_class, zones)
    origin, destination = np.tile(order, len(zones)), np.repeat(order, len(zones))
    demand = graph.commodities(zones[origin], zones[destination], np.zeros(len(origin)))
    live = problem.live(flow)
    measures = np.vstack([measures, live[:, COST] + fixed])
    out = np.empty((len(measures), len(zones), len(zones)))
    for batch in batches(Traffic(graph.graph(fixed), demand, fixed)):
        batch.begin(live, problem.delays, 0.0)
        batch.optimize(live)
        out[:, origin[batch.pairs], destination[batch.pairs]] = batch.accumulate(measures)
    out[:, order, order] = 0.0
    return out
