"""Which trips can be sure to arrive, and what each pair's best policy comes to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pigou.base.arrays import Mask
from pigou.errors import InputError, count, some
from pigou.recourse import equilibrium
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Traffic
from pigou.recourse.setup import Setup
from pigou.runtime.stopping import Run

_OVERLOAD = 5  # times the capacity
_CELLS = 4_000_000  # of policies held at once


def batches(traffic: Traffic) -> Iterator[Batch]:
    """The destinations of a class, a few at a time."""
    total, size = len(traffic.demand.target), max(1, _CELLS // (len(traffic.graph.head) + 1))
    for start in range(0, total, size):
        yield Batch(traffic, np.arange(start, min(start + size, total)))


def reached(setup: Setup) -> list[Mask]:
    """By class and pair: whether some policy arrives with probability 1."""
    problem = (replace(setup, elastic=None) if setup.elastic else setup).problem()
    live, arrives = problem.live(), []
    for traffic in problem.classes:
        parts = [batch.begin(live, problem.delays, 0.0) for batch in batches(traffic)]
        arrives.append(np.concatenate([np.zeros(0, bool), *parts]))
    return arrives


def describe_stranded(setup: Setup, arrives: list[Mask]) -> str:
    """How many trips are stranded, and the largest pairs."""
    rows = []
    for user_class, mask in zip(setup.classes, arrives, strict=True):
        lost = user_class.pairs.only(~mask)
        ends = (setup.network.nodes.zone_ids(end) for end in (lost.origin, lost.destination))
        whose = f", class {user_class.name}" if len(setup.classes) > 1 else ""
        rows += [
            (trips, origin, end, whose)
            for trips, origin, end in zip(lost.trips, *ends, strict=True)
        ]
    rows.sort(key=lambda row: -row[0])
    named = [
        f"{origin} -> {end} ({count(trips, 'trip')}{whose})"
        for trips, origin, end, whose in rows[:5]
    ]
    shut = int((setup.states.slot < 0).all(axis=1).sum())
    hint = f" ({count(shut, 'link')} with infinite time or no capacity never open)" * bool(shut)
    closures = ((setup.states.slot < 0) & (setup.network.states.probability > 0)).any()
    if setup.network.turns is not None:
        hint += " (some turns are banned)"
    cause = "there is no path" + " or a closure can strand them" * bool(closures) + hint
    return (
        f"{count(sum(row[0] for row in rows), 'trip')} of {count(len(rows), 'pair')} "
        f"cannot be sure to arrive, as {cause}: "
        f"{some(named, len(rows))}."
    )


def stranded_findings(setup: Setup) -> list[str]:
    """What `pigou check` says of trips that cannot be sure to arrive."""
    arrives = (
        reached(setup) if any(len(user_class.pairs.trips) for user_class in setup.classes) else []
    )
    return [] if all(mask.all() for mask in arrives) else [describe_stranded(setup, arrives)]


def overload_findings(setup: Setup) -> list[str]:
    """What `pigou check` says of links far past their capacity, once trips have spread a little."""
    if not len(setup.classes[0].pairs.trips) or (setup.own_costs < 0).any():
        return []
    arrives = reached(setup)
    if not arrives[0].any():
        return []
    setup, links = setup.keeping(arrives), setup.network.links
    flow = equilibrium.solve(setup.problem(), Run(0.05, max_iterations=4, quiet=True)).flow[0]
    counts = (links.alpha > 0) & (links.capacity > 1) & (links.free_time > 0)
    load = setup.states.spread(flow).sum(axis=1) / np.where(counts, links.capacity, np.inf)
    over = [link for link in np.argsort(-load)[:1000] if load[link] > _OVERLOAD]
    named = [f"{links.id[link]} ({load[link]:.0f} times)" for link in over]
    text = f"Far past capacity: link {some(named)}. Are trips and capacities for the same period?"
    return [text] * bool(over)


def without_stranded(setup: Setup, arrives: list[Mask], stranded: str) -> Setup:
    """The setup without its stranded trips, if the option `stranded` allows that."""
    if all(mask.all() for mask in arrives):
        return setup
    message = describe_stranded(setup, arrives)
    if not any(mask.any() for mask in arrives) and stranded == "drop":
        raise InputError(f"{message} No trip is left. Check the links' directions and the zones.")
    if stranded != "drop":
        raise InputError(f"{message} Connect them, or set stranded to 'drop' (--stranded drop).")
    return setup.keeping(arrives)
