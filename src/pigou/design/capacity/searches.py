"""Searches over designs: on the true gradient, and the annealing of Boyles (2009, section 5.4).

A design z minimizes total time `sum x t(x, z)` at its equilibrium flows x, with `cost @ z` within
the budget. A change of one slot's time changes that total by x plus the gradient by its toll.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pigou.arrays import Floats, Indices
from pigou.design.capacity.candidates import CapacityCandidates
from pigou.recourse.problem import Problem, Solution, measure
from pigou.recourse.response import TollResponse
from pigou.runtime import fan
from pigou.runtime.workers import current
from pigou.search.anneal import anneal, local_search
from pigou.search.history import Search

_ROUNDS = 50  # in which the greedy search spends its budget, at most
_SWAPS = 150  # that are tried before a design is taken as a local optimum
_BATCH = 8


@dataclass
class Designs:
    """Equilibria of risk-neutral drivers under designs."""

    candidates: CapacityCandidates
    response: TollResponse  # of drivers who mind only time
    own: Floats  # by road slot: their other costs, which are charged like tolls

    def solve(self, design: Indices) -> Solution:
        """The next solves start from this one."""
        self.response.problem = Problem(
            self.candidates.delays(design), self.response.problem.classes
        )
        return self.response.under(self.own)

    def total_time(self, design: Indices) -> float:
        response = replace(self.response)
        flow = replace(self, response=response).solve(design).flow[0]
        return float(flow @ measure(response.problem.delays, flow)[0])

    def sensitivity(self, design: Indices) -> tuple[Floats, Floats]:
        """By slot: the flow, and the change of total time for a change of the slot's time."""
        solution = self.solve(design)
        flow = solution.flow[0]
        return flow, flow + np.append(self.response.gradient(solution, self.own), 0.0)


def _values(value: Callable[[Indices], float]) -> Callable[[list[Indices]], Iterator[float]]:
    return lambda designs: (
        fan.each(_value, designs, value) if len(designs) > 1 else map(value, designs)
    )


def _value(value: Callable[[Indices], float], design: Indices) -> float:
    return value(design)


def by_gradient(search: Search, designs: Designs, starts: list[Indices]) -> None:
    """Spend greedily from nothing and from each start, and improve each outcome by swaps."""
    candidates, values = designs.candidates, _values(designs.total_time)
    bundle = np.ceil(candidates.budget / np.median(candidates.cost) / _ROUNDS)
    for design in starts:
        search.one(values, design)
        while (
            more := candidates.filled(design, *designs.sensitivity(design), bundle)
        ).sum() > design.sum():
            search.one(values, design := more)
        local_search(search, values, design, lambda current: _swaps(designs, current), _BATCH)


def _swaps(designs: Designs, design: Indices) -> Iterator[Indices]:
    """The moves that the gradient likes best, best first."""
    candidates = designs.candidates
    flow, weight = designs.sensitivity(design)
    gain, loss = candidates.gains(design, flow, weight), -candidates.gains(design, flow, weight, -1)
    givers, left = np.flatnonzero(design), candidates.left(design)
    moves = [(-gain[link], link, link, -1) for link in np.flatnonzero(candidates.cost <= left)]
    moves += [(loss[link], link, link, 1) for link in givers if loss[link] <= 0]
    for taker in np.argsort(-gain / candidates.cost, kind="stable")[:_SWAPS]:
        needed = np.maximum(
            np.ceil((candidates.cost[taker] - left) / candidates.cost[givers]), 1
        ).astype(int)
        moves += [
            (increments * loss[giver] - gain[taker], giver, taker, increments)
            for giver, increments in zip(givers, needed, strict=True)
            if giver != taker and increments <= design[giver]
        ]
    for _, giver, taker, increments in sorted(moves)[:_SWAPS]:
        moved = design.copy()
        moved[giver] -= increments
        moved[taker] += taker != giver
        yield (
            candidates.filled(moved, flow, weight)
            if taker != giver and np.ptp(candidates.cost)
            else moved
        )


def by_annealing(
    search: Search,
    candidates: CapacityCandidates,
    value: Callable[[Indices], float],
    start: Indices,
    seed: int,
) -> None:
    def move(design: Indices, rng: np.random.Generator) -> Indices:
        """One more increment on a random link, paid for by others."""
        moved, taker = design.copy(), rng.integers(len(design))
        moved[taker] += 1
        while candidates.left(moved) < 0:
            givers = np.flatnonzero(moved - (np.arange(len(moved)) == taker))
            giver = rng.choice(givers)
            moved[giver] -= min(
                moved[giver], int(np.ceil(-candidates.left(moved) / candidates.cost[giver]))
            )
        return moved

    anneal(
        search,
        _values(value),
        start,
        move,
        stage=max(len(start), 10),
        seed=seed,
        workers=current().size,
    )
