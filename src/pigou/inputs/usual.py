"""The flows of a day on which nothing happens, which presets of states rest on."""

from dataclasses import replace

import numpy as np

from pigou.base.arrays import Floats
from pigou.base.fingerprint import fingerprint
from pigou.network.network import NetworkData, for_routing
from pigou.recourse import equilibrium, reach
from pigou.recourse.classes import single_class
from pigou.recourse.setup import Setup
from pigou.recourse.solving import no_negative_loop
from pigou.runtime.current import using
from pigou.runtime.stopping import Run, ending_by
from pigou.runtime.workers import ALONE

# The last flows, by the hash of their network. Most scenarios of a sweep share them.
_last_flow: dict[str, Floats] = {}


def usual_flow(network: NetworkData) -> Floats:
    """By link: its equilibrium flow if no link is uncertain."""
    certain = replace(network, states=network.states.without_chance(), joints=())
    key = fingerprint(certain)
    flow = _last_flow.get(key)
    if flow is None:
        flow = _equilibrium_flow(certain)
        _last_flow.clear()
        _last_flow[key] = flow
    return flow


def _equilibrium_flow(network: NetworkData) -> Floats:
    routed = for_routing(network, has_classes=False)
    setup = Setup(routed, (single_class(routed),))
    # Stranded trips are dropped in silence here, as the model that follows tells of them.
    setup = setup.with_pairs(reach.can_arrive(setup))
    # The flows enter a study's hash, so they must not depend on the cores or on a time limit.
    with using(ALONE), ending_by(None):
        problem = setup.problem()
        with no_negative_loop(setup, problem):
            solution = equilibrium.solve(problem, Run(1e-6, max_iterations=30, quiet=True))
    by_state = setup.states.spread(solution.flow[0])
    flow = np.asarray(by_state.sum(axis=1))
    return flow[: len(network.links)]  # without the turn links
