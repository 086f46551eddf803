"""Results that earlier releases got wrong. A stored one that a correction touches is solved again.

Each result records the `revision` that solved it, and 0.1.0 counts as 0. To correct a result, add
a row to `CORRECTIONS` with a test of the inputs that it can have changed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pigou.network.network import NetworkData
from pigou.recourse.graph.junctions import free_loops
from pigou.recourse.graph.slots import link_states
from pigou.recourse.times import fixed_times, with_states_of


class Correction(NamedTuple):
    fault: str  # completes "An earlier release ..."
    models: tuple[str, ...]
    touches: Callable[[NetworkData, Any], bool]  # of a network and the model's checked options


_WITH_RECOURSE = ("assign", "price", "route", "assign_reliable", "place_signs", "add_capacity")


def _has_free_loop(network: NetworkData, options: Any) -> bool:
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


def _redraws_at_once(network: NetworkData, options: Any) -> bool:
    """Whether a driver could circle to an uncertain link with no time passing."""
    times = getattr(options, "times", None)
    network = with_states_of(network, times)
    states = link_states(network)
    states = states.at_times(fixed_times(network, states, times))
    looping, tail = free_loops(network, states.link[states.instant]), network.links.tail
    sees = getattr(options, "informed", "all") != "none" or getattr(options, "classes", None)
    return bool(sees and np.isin(tail[network.states.uncertain], tail[looping]).any())


def _has_standing_tolls(network: NetworkData, options: Any) -> bool:
    return bool(network.links.toll.any()) and getattr(options, "objective", "system") == "system"


def _optimum_of_unlike_classes(network: NetworkData, options: Any) -> bool:
    kinds = {(one.pce, one.value_of_time) for one in options.classes or ()}
    return options.objective == "system" and len(kinds) > 1


def _takes_a_result(network: NetworkData, options: Any) -> bool:
    return hasattr(options.tolls, "attrs")


def _limits_least_revenue(network: NetworkData, options: Any) -> bool:
    limits = (options.tollable, options.max_toll, options.max_seconds)
    return options.scheme == "least_revenue" and any(limit is not None for limit in limits)


def _by_value(network: NetworkData, options: Any) -> bool:
    values = [options.value_of_time, *(rule.value_of_time for rule in options.pairs or ())]
    return options.tollable is not None or any(value.values for value in values)


def _daily_extensions(network: NetworkData, options: Any) -> bool:
    from pigou.sampling.days import USUAL_DAYS

    if options.elastic or (options.tolls is not None and options.tollable is not None):
        return True
    if not options.informed:
        values = options.value_of_time, options.value_of_reliability
        tied = options.together or options.correlation or network.joints
        managed = options.value_of_system_reliability is not None
        return bool(tied or managed or any(value and value.single is None for value in values))
    closes = (link_states(network).slot < 0) & (network.states.probability > 0)
    many = np.log((network.states.probability > 0).sum(axis=1)).sum() > np.log(USUAL_DAYS + 0.5)
    sampled = isinstance(options.days, int) or (options.days is None and many)
    return bool(sampled or closes.any())


def _is_nonlinear(network: NetworkData, options: Any) -> bool:
    return bool(options.disutility and options.disutility.kind != "linear")


def _can_build(network: NetworkData, options: Any) -> bool:
    return bool((network.links.capacity == 0).any())


def _always(network: NetworkData, options: Any) -> bool:
    return True


CORRECTIONS = (
    Correction(
        "let flow circle on loops that cost nothing",
        ("assign", "price", "price_daily", "price_by_value", *_WITH_RECOURSE[3:]),
        _has_free_loop,
    ),
    Correction("drew new states while no time passed", _WITH_RECOURSE, _redraws_at_once),
    Correction(
        "counted standing tolls as a cost to society",
        ("assign", "price", "price_daily", "price_by_value"),
        _has_standing_tolls,
    ),
    Correction("missed the optimum of unlike classes", ("assign",), _optimum_of_unlike_classes),
    Correction(
        "changed the unit or the days of given tolls",
        ("price_daily", "price_by_value"),
        _takes_a_result,
    ),
    Correction("gave least-revenue tolls that do not work", ("price",), _limits_least_revenue),
    Correction("misjudged tolls on some links, and who gains", ("price_by_value",), _by_value),
    Correction("misjudged daily tolls, trips or margins", ("price_daily",), _daily_extensions),
    Correction(
        "gave wrong directions beside a joint table",
        ("route",),
        lambda network, _: bool(network.joints),
    ),
    Correction("misjudged drivers who mind risk", ("route", "add_capacity"), _is_nonlinear),
    Correction("mixed the variances of different trips", ("assign_reliable",), _always),
    Correction("could not build a link of no capacity", ("add_capacity",), _can_build),
    Correction("carried states to other links wrongly", ("fit_states",), _always),
    Correction("missed worse demands and other equilibria", ("price_dynamic",), _always),
)
REVISION = len(CORRECTIONS)


def faults(model: str, network: NetworkData, options: Any, revision: int) -> list[str]:
    """What may be wrong in a result of some revision."""
    later = (correction for correction in CORRECTIONS[revision:] if model in correction.models)
    return [correction.fault for correction in later if correction.touches(network, options)]
