"""Searches over designs: on the true gradient, and the annealing of Boyles (2009, section 5.4).

A design z minimizes total time `sum x t(x, z)` at its equilibrium flows x, with `cost @ z` within
the budget. A change of one slot's time changes that total by x plus the gradient by its toll.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.design.capacity.candidates import CapacityCandidates
from pigou.design.capacity.designs import Designs
from pigou.runtime import fan
from pigou.runtime.current import current
from pigou.search.anneal import anneal, local_search
from pigou.search.history import Evaluate, Search

_ROUNDS = 50  # in which the greedy search spends its budget, about
_SWAPS = 150  # that are tried before a design is taken as a local optimum
_SWAPS_AT_ONCE = 8
_CORRIDOR_STARTS = 6


class _Move(NamedTuple):
    """Increments that one candidate gives up and another takes. Moves sort by their estimate.

    A plain addition or removal has one candidate in both roles.
    """

    estimate: float  # of the change in total time
    giver: int
    taker: int
    removed: int
    added: int


def try_designs(search: Search, designs: Designs, to_try: list[Indices]) -> None:
    search.try_all(_total_times(designs), to_try)


def by_swaps(search: Search, designs: Designs, start: Indices) -> None:
    """Local search, by the moves that the gradient favours."""
    neighbours = partial(_neighbours, designs)
    local_search(search, _total_times(designs), start, neighbours, batch=_SWAPS_AT_ONCE)


def by_gradient(search: Search, designs: Designs, starts: list[Indices]) -> None:
    """Spend greedily from each start and from the best corridors, and then swap increments."""
    candidates = designs.candidates
    evaluate = _total_times(designs)
    increments_a_round = np.ceil(candidates.budget / np.median(candidates.cost) / _ROUNDS)
    for design in starts + _best_corridors(search, designs):
        while True:
            search.answer(evaluate, design)
            sensitivity = designs.sensitivity(design)
            larger = candidates.add_greedily(design, sensitivity, most=increments_a_round)
            if larger.sum() <= design.sum():
                break
            design = larger
        by_swaps(search, designs, design)


def by_annealing(search: Search, designs: Designs, start: Indices, seed: int) -> None:
    anneal(
        search,
        _total_times(designs),
        start,
        partial(_random_move, designs.candidates),
        stage=max(len(start), 10),
        seed=seed,
        workers=current().size,
    )


def _total_times(designs: Designs) -> Evaluate:
    """The function that evaluates designs for a search. Several go to the workers."""

    def evaluate(to_try: list[Indices]) -> Iterable[float]:
        if len(to_try) > 1:
            return fan.each(_total_time, to_try, designs)
        return map(designs.total_time, to_try)

    return evaluate


def _total_time(designs: Designs, design: Indices) -> float:
    return designs.total_time(design)


def _best_corridors(search: Search, designs: Designs) -> list[Indices]:
    """The best few new roads, each solved by itself. No gradient shows what one would gain."""
    corridors = designs.candidates.corridors
    total_times = [answer[0] for answer in search.answers(_total_times(designs), corridors)]
    return [corridors[index] for index in np.argsort(total_times)[:_CORRIDOR_STARTS]]


def _neighbours(designs: Designs, design: Indices) -> Iterator[Indices]:
    """The design with each corridor that it lacks, and then after the most promising moves."""
    candidates = designs.candidates
    sensitivity = designs.sensitivity(design)
    gain = candidates.gains(design, sensitivity)
    loss = -candidates.gains(design, sensitivity, change=-1)
    for corridor in candidates.corridors:
        if corridor[design == 0].any():
            yield _with_corridor(candidates, design, corridor=corridor, loss=loss)

    moves = _plain_moves(candidates, design, gain=gain, loss=loss)
    moves += _swaps(candidates, design, gain=gain, loss=loss)
    costs_differ = np.ptp(candidates.cost) > 0
    for move in sorted(moves)[:_SWAPS]:
        neighbour = design.copy()
        neighbour[move.giver] -= move.removed
        neighbour[move.taker] += move.added
        if move.giver != move.taker and costs_differ:  # the swap may have left money over
            neighbour = candidates.add_greedily(neighbour, sensitivity)
        yield neighbour


def _plain_moves(
    candidates: CapacityCandidates, design: Indices, *, gain: Floats, loss: Floats
) -> list[_Move]:
    """Add an increment that the money left pays for, or remove one that does no good."""
    affordable = np.flatnonzero(candidates.cost <= candidates.money_left(design)).tolist()
    useless = np.flatnonzero((design != 0) & (loss <= 0)).tolist()
    additions = [
        _Move(-gain[link], giver=link, taker=link, removed=0, added=1) for link in affordable
    ]
    removals = [_Move(loss[link], giver=link, taker=link, removed=1, added=0) for link in useless]
    return additions + removals


def _swaps(
    candidates: CapacityCandidates, design: Indices, *, gain: Floats, loss: Floats
) -> list[_Move]:
    """Add an increment to a promising candidate, and remove enough from another to pay for it."""
    givers = np.flatnonzero(design)
    money_left = candidates.money_left(design)
    takers = np.argsort(-gain / candidates.cost, kind="stable")[:_SWAPS]
    swaps = []
    for taker in takers.tolist():
        shortfall = candidates.cost[taker] - money_left
        needed = np.maximum(np.ceil(shortfall / candidates.cost[givers]), 1).astype(int)
        can_pay = (givers != taker) & (needed <= design[givers])
        payers = givers[can_pay]
        removals = needed[can_pay]
        estimates = removals * loss[payers] - gain[taker]
        columns = zip(estimates.tolist(), payers.tolist(), removals.tolist(), strict=True)
        for estimate, giver, removed in columns:
            swaps.append(_Move(estimate, giver=giver, taker=taker, removed=removed, added=1))
    return swaps


def _with_corridor(
    candidates: CapacityCandidates, design: Indices, *, corridor: Indices, loss: Floats
) -> Indices:
    """The design with a new road, paid for by the increments that are missed least."""
    neighbour = np.maximum(design, corridor)
    # Kept finite, so that any spare increment comes before those that may not be removed.
    loss_per_cost = np.minimum(loss / candidates.cost, 1e300)
    while candidates.money_left(neighbour) < 0:
        is_spare = neighbour > corridor
        neighbour[np.argmin(np.where(is_spare, loss_per_cost, np.inf))] -= 1
    return neighbour


def _random_move(
    candidates: CapacityCandidates, design: Indices, rng: np.random.Generator
) -> Indices:
    """One more increment on a random candidate, paid for by random increments of the design."""
    neighbour = design.copy()
    taker = rng.integers(len(design))
    neighbour[taker] += 1
    while candidates.money_left(neighbour) < 0:
        removable = neighbour.copy()
        removable[taker] -= 1
        giver = rng.choice(np.flatnonzero(removable))
        needed = int(np.ceil(-candidates.money_left(neighbour) / candidates.cost[giver]))
        neighbour[giver] -= min(neighbour[giver], needed)
    return neighbour
