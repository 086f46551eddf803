"""The user equilibrium or the system optimum of a setup, as `assign` asks for it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from pigou.base.arrays import Floats, Indices
from pigou.recourse import reach
from pigou.recourse.blocks import Blocks
from pigou.recourse.optimum import optimum
from pigou.recourse.problem import Problem, Solution, Stranded
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve
from pigou.recourse.warm import WarmStart
from pigou.runtime.stopping import Run


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment:
    setup: Setup  # without any trips that were dropped
    response: TollResponse
    is_system: bool  # whether it is the system optimum
    problem: Problem  # as it was solved
    watched: Floats  # by selected link and slot: 1 on the slots of that link
    solution: Solution

    @property
    def is_nonconvex_optimum(self) -> bool:
        """Whether it is the optimum of classes that differ in their car equivalents."""
        return self.is_system and not self.setup.ledger.is_convex

    def in_vehicles(self, run: Run) -> "Assignment":
        """Go on from the optimum in car equivalents to the optimum in vehicles."""
        first = self.solution
        if first.start() is None:  # only the exchange method leaves policies to start from
            first = self.response.equilibrium_under(social=1.0)
        best = optimum(self.response, run, first)
        uses = Blocks(self.response.problem, best.start()).accumulate(self.watched)
        return replace(self, solution=replace(best, uses=uses))

    def added_tolls(self) -> Floats:
        """By class and link-state, in the unit of tolls: what the optimum charges on top."""
        if not self.is_system:
            return np.zeros(self.setup.given_toll.shape)
        worth = np.array([user_class.worth for user_class in self.setup.classes])
        return self.response.class_tolls(self.solution) * worth[:, None]

    def problem_of_drivers(self) -> Problem:
        """The problem under whose costs each class's policies are its best."""
        if self.is_nonconvex_optimum:
            return self.response.problem.with_added_costs(self.response.class_tolls(self.solution))
        return self.problem


def solve_assignment(
    setup: Setup,
    run: Run,
    *,
    is_system: bool,
    method: str,
    start: xr.Dataset | WarmStart | None,
    selected_links: Indices,
    stranded: str,
) -> Assignment:
    """The user equilibrium, or the optimum in car equivalents.

    The solution's `uses` count how often each pair's trips take each of the `selected_links`.
    """

    def solve(setup: Setup) -> Assignment:
        response = TollResponse(setup.problem(), setup.ledger, run.gap)
        problem = response.problem_under(social=1.0 if is_system else 0.0)
        watched = np.zeros((len(selected_links), setup.slots))
        watched[:, : len(setup.states)] = setup.states.link == selected_links[:, None]
        return Assignment(
            setup=setup,
            response=response,
            is_system=is_system,
            problem=problem,
            watched=watched,
            solution=main_solve(setup, problem, run, method, start, watched),
        )

    # The solver's first policies show any stranded trips, so they need no search of their own.
    # With elastic demand, though, they would pass for trips that stay at home.
    if setup.elastic:
        setup = reach.without_stranded(setup, reach.can_arrive(setup), stranded)
    try:
        return solve(setup)
    except Stranded as error:
        return solve(reach.without_stranded(setup, error.reached, stranded))
