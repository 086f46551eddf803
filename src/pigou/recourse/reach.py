"""Which trips can be sure to arrive, and whether the roads can carry them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pigou.base.arrays import Mask
from pigou.errors import InputError, count, some
from pigou.network.checks import overloads
from pigou.recourse import equilibrium
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Traffic
from pigou.recourse.setup import Setup
from pigou.runtime.stopping import Run

_CELLS = 4_000_000  # of policies held at once


class _StrandedPair(NamedTuple):
    trips: float
    origin: Any  # the id of a zone
    destination: Any
    class_name: str


def batches(traffic: Traffic) -> Iterator[Batch]:
    """The destinations of a class, a few at a time."""
    total = len(traffic.demand.target)
    size = max(1, _CELLS // (len(traffic.graph.head) + 1))
    for start in range(0, total, size):
        yield Batch(traffic, np.arange(start, min(start + size, total)))


def can_arrive(setup: Setup) -> list[Mask]:
    """By class and pair: whether some policy arrives with probability 1."""
    if setup.elastic:  # staying at home would count as arriving
        setup = replace(setup, elastic=None)
    problem = setup.problem()
    live = problem.live()
    arrives = []
    for traffic in problem.classes:
        masks = [np.zeros(0, bool)]  # a class may have no trips
        masks += [batch.begin(live, problem.delays, weight=0.0) for batch in batches(traffic)]
        arrives.append(np.concatenate(masks))
    return arrives


def describe_stranded(setup: Setup, arrives: list[Mask]) -> str:
    """A sentence on how many trips are stranded, and why. It names the largest pairs."""
    pairs = _stranded_pairs(setup, arrives)
    examples = []
    for pair in pairs[:5]:
        size = count(pair.trips, "trip")
        if len(setup.classes) > 1:
            size += f", class {pair.class_name}"
        examples.append(f"{pair.origin} -> {pair.destination} ({size})")
    trips = sum(pair.trips for pair in pairs)
    return (
        f"{count(trips, 'trip')} of {count(len(pairs), 'pair')} cannot be sure to arrive, "
        f"as {_possible_causes(setup)}: {some(examples, total=len(pairs))}."
    )


def _stranded_pairs(setup: Setup, arrives: list[Mask]) -> list[_StrandedPair]:
    """The pairs that `arrives` does not mark, the largest first."""
    nodes = setup.network.nodes
    pairs = []
    for user_class, mask in zip(setup.classes, arrives, strict=True):
        lost = user_class.pairs.only(~mask)
        origins = nodes.zone_ids(lost.origin)
        destinations = nodes.zone_ids(lost.destination)
        for trips, origin, destination in zip(lost.trips, origins, destinations, strict=True):
            pairs.append(_StrandedPair(trips, origin, destination, user_class.name))
    return sorted(pairs, key=lambda pair: -pair.trips)


def _possible_causes(setup: Setup) -> str:
    has_no_slot = setup.states.slot < 0
    causes = "there is no path"
    if (has_no_slot & (setup.network.states.probability > 0)).any():
        causes += " or a closure can strand them"
    never_open = int(has_no_slot.all(axis=1).sum())
    if never_open > 0:
        causes += f" ({count(never_open, 'link')} with infinite time or no capacity never open)"
    if setup.network.turns is not None:
        causes += " (some turns are banned)"
    return causes


def stranded_findings(setup: Setup) -> list[str]:
    """What `pigou check` says of trips that cannot be sure to arrive."""
    if not setup.has_trips:
        return []
    arrives = can_arrive(setup)
    if all(mask.all() for mask in arrives):
        return []
    return [describe_stranded(setup, arrives)]


def overload_findings(setup: Setup) -> list[str]:
    """What `pigou check` says of links far past their capacity, once trips have spread a little."""
    if len(setup.classes[0].pairs.trips) == 0 or (setup.own_costs < 0).any():
        return []
    arrives = can_arrive(setup)
    if not arrives[0].any():
        return []
    setup = setup.with_pairs(arrives)
    rough = equilibrium.solve(setup.problem(), Run(gap=0.05, max_iterations=4, quiet=True))
    link_flow = setup.states.spread(rough.flow[0]).sum(axis=1)
    return overloads(setup.network, link_flow)


def without_stranded(setup: Setup, arrives: list[Mask], stranded: str) -> Setup:
    """The setup without its stranded trips, if the option `stranded` allows that."""
    if all(mask.all() for mask in arrives):
        return setup
    message = describe_stranded(setup, arrives)
    if stranded != "drop":
        raise InputError(f"{message} Connect them, or set stranded to 'drop' (--stranded drop).")
    if not any(mask.any() for mask in arrives):
        raise InputError(f"{message} No trip is left. Check the links' directions and the zones.")
    return setup.with_pairs(arrives)
