"""Results that earlier releases got wrong. A stored one that a correction touches is solved again.

Each result records the `revision` that solved it, and 0.1.0 counts as 0. To correct a result, add
a row to `CORRECTIONS` with a test of the inputs that it can have changed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pigou.network.network import Network
from pigou.recourse.graph.junctions import free_loops
from pigou.recourse.graph.slots import link_states
from pigou.recourse.times import fixed_times, with_states_of


class Correction(NamedTuple):
    fault: str  # completes "An earlier release ..."
    models: tuple[str, ...]
    touches: Callable[[Network, Any], bool]  # of a network and the model's checked options


_WITH_RECOURSE = ("assign", "price", "route", "assign_reliable", "place_signs", "add_capacity")


def _has_free_loop(network: Network, options: Any) -> bool:
    """Whether some class can circle at no cost."""
    states, classes = link_states(network), getattr(options, "classes", None) or ()
    unweighed = any(
        getattr(user_class, "distance_factor", None) == 0 or user_class.demand is not None
        for user_class in classes
    )
    weighed = (
        network.distance_factor > 0 and not unweighed and not getattr(options, "disutility", None)
    )
    costless = states.instant & ~(weighed & (network.links.length[states.link] > 0))
    return bool(free_loops(network, states.link[costless]).any())


def _redraws_at_once(network: Network, options: Any) -> bool:
    """Whether a driver could circle to an uncertain link with no time passing."""
    times = getattr(options, "times", None)
    network = with_states_of(network, times)
    states = link_states(network)
    states = states.at_times(fixed_times(network, states, times))
    looping, tail = free_loops(network, states.link[states.instant]), network.links.tail
    sees = getattr(options, "informed", "all") != "none" or getattr(options, "classes", None)
    return bool(sees and np.isin(tail[network.states.uncertain], tail[looping]).any())


CORRECTIONS = (
    Correction(
        "let flow circle on loops that cost nothing",
        ("assign", "price", "price_daily", "price_by_value", *_WITH_RECOURSE[3:]),
        _has_free_loop,
    ),
    Correction("drew new states while no time passed", _WITH_RECOURSE, _redraws_at_once),
)
REVISION = len(CORRECTIONS)


def faults(model: str, network: Network, options: Any, revision: int) -> list[str]:
    """What may be wrong in a result of some revision."""
    later = (correction for correction in CORRECTIONS[revision:] if model in correction.models)
    return [correction.fault for correction in later if correction.touches(network, options)]
