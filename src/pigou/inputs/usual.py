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

_last: dict[str, Floats] = {}  # the scenarios of a sweep mostly share it


def usual_flow(network: NetworkData) -> Floats:
    """By link. It is solved on one thread, so that a study's hash does not depend on the cores."""
    plain = replace(network, states=network.states.without_chance(), joints=())
    if (flow := _last.get(key := fingerprint(plain))) is None:
        routed = for_routing(plain, has_classes=False)
        setup = Setup(routed, (single_class(routed),))
        setup = setup.keeping(reach.reached(setup))  # the model itself tells of stranded trips
        with using(ALONE), ending_by(None), no_negative_loop(setup, problem := setup.problem()):
            solution = equilibrium.solve(problem, Run(1e-6, max_iterations=30, quiet=True))
        flow = np.asarray(setup.states.spread(solution.flow[0]).sum(axis=1))[: len(network.links)]
        _last.clear()
        _last[key] = flow
    return flow
