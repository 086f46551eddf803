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
from pigou.tables.table import column_key


class Correction(NamedTuple):
    fault: str  # completes "An earlier release ..."
    models: tuple[str, ...]
    touches: Callable[[NetworkData, Any], bool]  # of a network and the model's checked options


def _has_free_loop(network: NetworkData, options: Any) -> bool:
    """Whether some class can circle at no cost."""
    states = link_states(network)
    classes = getattr(options, "classes", None) or ()
    # A class's own trips may bring their own factor on distance.
    some_may_ignore_distance = any(
        getattr(user_class, "distance_factor", None) == 0 or user_class.demand is not None
        for user_class in classes
    )
    has_disutility = getattr(options, "disutility", None) is not None
    is_free = states.instant
    if network.distance_factor > 0 and not some_may_ignore_distance and not has_disutility:
        has_length = network.links.length[states.link] > 0
        is_free = is_free & ~has_length
    return bool(free_loops(network, states.link[is_free]).any())


def _redraws_at_once(network: NetworkData, options: Any) -> bool:
    """Whether a driver could circle to an uncertain link with no time passing."""
    times = getattr(options, "times", None)
    network = with_states_of(network, times)
    states = link_states(network)
    states = states.at_times(fixed_times(network, states, times))
    looping = free_loops(network, states.link[states.instant])
    has_classes = bool(getattr(options, "classes", None))
    may_see_states = getattr(options, "informed", "all") != "none" or has_classes
    tail = network.links.tail
    return may_see_states and bool(np.isin(tail[network.states.uncertain], tail[looping]).any())


def _has_standing_tolls(network: NetworkData, options: Any) -> bool:
    """Whether the network has tolls, and the model seeks an optimum."""
    return bool(network.links.toll.any()) and getattr(options, "objective", "system") == "system"


def _optimum_of_unlike_classes(network: NetworkData, options: Any) -> bool:
    kinds = {(user_class.pce, user_class.value_of_time) for user_class in options.classes or ()}
    return options.objective == "system" and len(kinds) > 1


def _takes_tolls_of_a_result(network: NetworkData, options: Any) -> bool:
    return hasattr(options.tolls, "attrs")


def _limits_least_revenue(network: NetworkData, options: Any) -> bool:
    limits = (options.tollable, options.max_toll, options.max_seconds)
    return options.scheme == "least_revenue" and any(limit is not None for limit in limits)


def _limits_tolls_or_lists_values(network: NetworkData, options: Any) -> bool:
    distributions = [options.value_of_time, *(rule.value_of_time for rule in options.pairs or ())]
    lists_values = any(distribution.values for distribution in distributions)
    return options.tollable is not None or lists_values


def _uses_daily_extensions(network: NetworkData, options: Any) -> bool:
    if options.elastic or (options.tolls is not None and options.tollable is not None):
        return True
    if options.informed:
        may_close = (link_states(network).slot < 0) & (network.states.probability > 0)
        return _samples_days(network, options) or bool(may_close.any())
    states_are_tied = bool(options.together or options.correlation or network.joints)
    values_differ = any(
        distribution is not None and distribution.single_value is None
        for distribution in (options.value_of_time, options.value_of_reliability)
    )
    return states_are_tied or options.value_of_system_reliability is not None or values_differ


def _samples_days(network: NetworkData, options: Any) -> bool:
    # Every model loads this module, and few of them need that one.
    from pigou.sampling.days import USUAL_DAYS

    if options.days is not None:
        return isinstance(options.days, int)
    states_by_link = (network.states.probability > 0).sum(axis=1)
    # The number of distinct days is their product, which could overflow.
    return bool(np.log(states_by_link).sum() > np.log(USUAL_DAYS + 0.5))


def _has_joint_table(network: NetworkData, options: Any) -> bool:
    return bool(network.joints)


def _is_nonlinear(network: NetworkData, options: Any) -> bool:
    return options.disutility is not None and options.disutility.kind != "linear"


def _has_link_without_capacity(network: NetworkData, options: Any) -> bool:
    return bool((network.links.capacity == 0).any())


def _has_facility_rules(network: NetworkData, options: Any) -> bool:
    """Whether tolls hold speeds or may do harm, or a facility spans links of unlike states."""
    facilities = options.facilities or ()
    holds_speeds = any(facility.min_speed for facility in facilities)
    may_be_worse_than_none = (
        options.coin is not None
        or options.method != "gradient"
        or 1 in (options.starts, options.max_evaluations)
    )
    if facilities and (holds_speeds or may_be_worse_than_none):
        return True
    for facility in facilities:
        chosen = network.links.select_choice(facility.links)
        open_chance = network.states.probability[chosen] * (network.states.capacity[chosen] > 0)
        if (open_chance != open_chance[:1]).any():
            return True
    return False


def _has_given_tolls(network: NetworkData, options: Any) -> bool:
    return options.tolls is not None


def _rounds_conventional_tolls(network: NetworkData, options: Any) -> bool:
    return options.scheme == "expected_capacity" and options.coin is not None


def _has_unlike_vehicles(network: NetworkData, options: Any) -> bool:
    return len({user_class.pce for user_class in options.classes or ()}) > 1


def _may_lack_a_proof(network: NetworkData, options: Any) -> bool:
    """Whether a run may have stopped short or have a loose gap, or drivers mind variance."""
    limits = [getattr(options, name, None) for name in ("max_seconds", "max_iterations")]
    scheme = getattr(options, "scheme", None)
    if scheme == "least_revenue":
        limits.append(options.max_evaluations)
    is_loose = scheme is not None and options.gap > 1e-6
    minds_variance = getattr(options, "value_of_reliability", None) is not None
    return is_loose or minds_variance or any(limit is not None for limit in limits)


def _tries_one_toll(network: NetworkData, options: Any) -> bool:
    return options.tollable is not None and options.max_evaluations == 1


def _has_sampled_margins(network: NetworkData, options: Any) -> bool:
    """Drivers of `price_daily` who all know only the odds have exact figures."""
    if not getattr(options, "informed", True) and not options.classes:
        return False
    draws_demand = getattr(options, "demand_variation", 0) > 0 and options.days != "all"
    return draws_demand or _samples_days(network, options)


def _has_days_of_unlike_trips(network: NetworkData, options: Any) -> bool:
    causes = [options.demand_variation > 0, options.elastic is not None]
    return any(causes) if options.pairs else all(causes)


def _picks_by_capacity(network: NetworkData, options: Any) -> bool:
    columns = options.candidates if isinstance(options.candidates, dict) else {}
    names_capacity = any(column_key(name) == "capacity" for name in columns)
    return names_capacity and bool((network.links.capacity < 1000).any())


def _has_segments_or_regression(network: NetworkData, options: Any) -> bool:
    has_segments = getattr(options.observations, "segments", None) is not None
    return has_segments or options.segments is not None or bool(options.attributes)


def _times_in_other_unit(network: NetworkData, options: Any) -> bool:
    times = options.times
    return times is not None and times.attrs.get("time_unit") != network.time_unit


def _always(network: NetworkData, options: Any) -> bool:
    return True


CORRECTIONS = (
    Correction(
        "let flow circle on loops that cost nothing",
        (
            "assign",
            "price",
            "price_daily",
            "price_by_value",
            "assign_reliable",
            "place_signs",
            "add_capacity",
        ),
        _has_free_loop,
    ),
    Correction(
        "drew new states while no time passed",
        ("assign", "price", "route", "assign_reliable", "place_signs", "add_capacity"),
        _redraws_at_once,
    ),
    Correction(
        "counted standing tolls as a cost to society",
        ("assign", "price", "price_daily", "price_by_value"),
        _has_standing_tolls,
    ),
    Correction("missed the optimum of unlike classes", ("assign",), _optimum_of_unlike_classes),
    Correction(
        "changed the unit or the days of given tolls",
        ("price_daily", "price_by_value"),
        _takes_tolls_of_a_result,
    ),
    Correction("gave least-revenue tolls that do not work", ("price",), _limits_least_revenue),
    Correction(
        "misjudged tolls on some links, and who gains",
        ("price_by_value",),
        _limits_tolls_or_lists_values,
    ),
    Correction("misjudged daily tolls, trips or margins", ("price_daily",), _uses_daily_extensions),
    Correction(
        "gave wrong directions beside a joint table",
        ("route",),
        _has_joint_table,
    ),
    Correction("misjudged drivers who mind risk", ("route", "add_capacity"), _is_nonlinear),
    Correction("mixed the variances of different trips", ("assign_reliable",), _always),
    Correction(
        "could not build a link of no capacity", ("add_capacity",), _has_link_without_capacity
    ),
    Correction("carried states to other links wrongly", ("fit_states",), _always),
    Correction("missed worse demands and other equilibria", ("price_dynamic",), _always),
    Correction("misjudged the tolls or speeds of facilities", ("price",), _has_facility_rules),
    Correction("called the time under given tolls untolled", ("price",), _has_given_tolls),
    Correction("rounded tolls so that they did harm", ("price",), _rounds_conventional_tolls),
    Correction(
        "judged by one of many equilibria of cars and trucks",
        ("price", "price_daily", "add_capacity"),
        _has_unlike_vehicles,
    ),
    Correction(
        "called an answer proven without a proof",
        ("price", "price_daily", "price_by_value", "add_capacity"),
        _may_lack_a_proof,
    ),
    Correction("kept a toll that was worse than none", ("price_by_value",), _tries_one_toll),
    Correction(
        "gave margins that were too narrow", ("assign_daily", "price_daily"), _has_sampled_margins
    ),
    Correction("did not weigh days by their trips", ("assign_daily",), _has_days_of_unlike_trips),
    Correction("matched candidates by the wrong capacity", ("add_capacity",), _picks_by_capacity),
    Correction(
        "counted ramps, or predicted a probability below 0",
        ("fit_states",),
        _has_segments_or_regression,
    ),
    Correction(
        "took the times of a result in another unit", ("route", "place_signs"), _times_in_other_unit
    ),
    Correction("let ties and links in series crowd the ranks", ("rank_links",), _always),
)
REVISION = len(CORRECTIONS)


def faults(model: str, network: NetworkData, options: Any, revision: int) -> list[str]:
    """What may be wrong in a result of some revision."""
    return [
        correction.fault
        for correction in CORRECTIONS[revision:]
        if model in correction.models and correction.touches(network, options)
    ]
