"""Searches over designs: on the true gradient, and the annealing of Boyles (2009, section 5.4).

A design z minimizes total time `sum x t(x, z)` at its equilibrium flows x, with `cost @ z` within
the budget. A change of one slot's time changes that total by x plus the gradient by its toll.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.design.capacity.candidates import CapacityCandidates
from pigou.recourse import equilibrium
from pigou.recourse.ledger import Totals
from pigou.recourse.problem import Problem, Solution
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.reliability.disutility import Disutility
from pigou.reliability.equilibrium import solve_reliable
from pigou.runtime import fan
from pigou.runtime.current import current
from pigou.runtime.stopping import Run
from pigou.search.anneal import anneal, local_search
from pigou.search.history import Search

_ROUNDS = 50  # in which the greedy search spends its budget, at most
_SWAPS = 150  # that are tried before a design is taken as a local optimum
_BATCH, _OPENINGS = 8, 6


class Designs(Protocol):
    candidates: CapacityCandidates

    def total_time(self, design: Indices) -> float:
        """With the worth of any trips that are not made."""

    def sensitivity(self, design: Indices) -> tuple[Floats, Floats]:
        """By slot: the flow, and the change of total time for a change of the slot's time."""


@dataclass
class LinearDesigns:
    """Equilibria of risk-neutral drivers under designs."""

    candidates: CapacityCandidates
    response: TollResponse  # whose ledger counts only time

    def solve(self, design: Indices) -> Solution:
        """The next solves start from this one."""
        self.response.problem = Problem(
            self.candidates.delays(design), self.response.problem.classes
        )
        return self.response.under()

    def total_time(self, design: Indices) -> float:
        response = replace(self.response)
        return response.cost(replace(self, response=response).solve(design))

    def sensitivity(self, design: Indices) -> tuple[Floats, Floats]:
        solution, setup = self.solve(design), self.candidates.setup
        load, vehicles = self.candidates.by_slot(setup, solution.flow)
        return load, vehicles + setup.padded(self.response.shifts(solution).sum(axis=0))


@dataclass
class BuiltDesigns:
    """Equilibria on the network as it would be built, each from a cold start."""

    candidates: CapacityCandidates
    disutilities: list[Disutility] | None  # by class; None if all are linear
    step: float | None
    gap: float

    def solve(self, design: Indices) -> tuple[Setup, Solution]:
        setup = self.candidates.built(design)
        if self.disutilities is None:  # total time is less exact than the gap
            return setup, equilibrium.solve(setup.problem(), Run(0.01 * self.gap, quiet=True))
        run = Run(self.gap, max_iterations=20_000, quiet=True)
        return setup, solve_reliable(setup, self.disutilities, self.step, run).static

    def total_time(self, design: Indices) -> float:
        return totals(*self.solve(design)).cost

    def sensitivity(self, design: Indices) -> tuple[Floats, Floats]:
        """As if flows stayed as they are."""
        setup, solution = self.solve(design)
        return self.candidates.by_slot(setup, solution.flow)


def totals(setup: Setup, solution: Solution) -> Totals:
    return setup.ledger.of_time_alone().totals(setup.delays(), solution.flow)


def _values(value: Callable[[Indices], float]) -> Callable[[list[Indices]], Iterator[float]]:
    return lambda designs: (
        fan.each(_value, designs, value) if len(designs) > 1 else map(value, designs)
    )


def _value(value: Callable[[Indices], float], design: Indices) -> float:
    return value(design)


def among(search: Search, designs: Designs, some: list[Indices]) -> None:
    list(search.answers(_values(designs.total_time), some))


def by_swaps(search: Search, designs: Designs, start: Indices) -> None:
    values = _values(designs.total_time)
    local_search(search, values, start, lambda current: _swaps(designs, current), _BATCH)


def openings(search: Search, designs: Designs) -> list[Indices]:
    """The best few new roads by themselves. No gradient shows what one would gain."""
    corridors = designs.candidates.corridors
    totals = [answer[0] for answer in search.answers(_values(designs.total_time), corridors)]
    return [corridors[place] for place in np.argsort(totals)[:_OPENINGS]]


def by_gradient(search: Search, designs: Designs, starts: list[Indices]) -> None:
    """Spend greedily from nothing and from each start, and improve each outcome by swaps."""
    candidates, values = designs.candidates, _values(designs.total_time)
    bundle = np.ceil(candidates.budget / np.median(candidates.cost) / _ROUNDS)
    for design in starts + openings(search, designs):
        search.answer(values, design)
        while (
            more := candidates.filled(design, *designs.sensitivity(design), bundle)
        ).sum() > design.sum():
            search.answer(values, design := more)
        by_swaps(search, designs, design)


def _swaps(designs: Designs, design: Indices) -> Iterator[Indices]:
    """The moves that the gradient likes best, best first."""
    candidates = designs.candidates
    flow, weight = designs.sensitivity(design)
    gain, loss = candidates.gains(design, flow, weight), -candidates.gains(design, flow, weight, -1)
    for corridor in candidates.corridors:
        if corridor[design == 0].any():
            yield _opened(candidates, design, corridor, loss)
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


def _opened(
    candidates: CapacityCandidates, design: Indices, corridor: Indices, loss: Floats
) -> Indices:
    """With a new road, paid for by the increments that are missed least."""
    moved = np.maximum(design, corridor)
    while candidates.left(moved) < 0:
        moved[
            np.argmin(np.where(moved > corridor, np.minimum(loss / candidates.cost, 1e300), np.inf))
        ] -= 1
    return moved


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
