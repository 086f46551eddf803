"""How drivers answer a toll, what that costs society, and the gradient of that cost.

A toll is in units of time, as the mean traveller weighs it. With h the harm that one more vehicle
does to others, the marginal toll is h less the standing one. The gradient of the cost by the tolls
is `(y - x) / e`, for a small e: x is the equilibrium under the tolls, and y the one under costs
that are `e (h - all tolls)` higher.
"""

from dataclasses import dataclass

import numpy as np

from pigou.base.arrays import Floats
from pigou.kernels import delay
from pigou.recourse.equilibrium import solve
from pigou.recourse.ledger import Ledger
from pigou.recourse.problem import Problem, Solution, Start
from pigou.runtime.stopping import Run

_NUDGE = 3e-3  # smaller needs a tighter gap; larger steps over more kinks


@dataclass
class TollResponse:
    """Solves one problem under one toll after another, each from the last solution."""

    problem: Problem  # with the standing tolls
    ledger: Ledger
    gap: float
    start: Start | None = None

    def problem_under(self, toll: Floats | None = None, social: float = 0.0) -> Problem:
        """The problem under new tolls by road slot.

        Drivers also pay `social` times the delay that they cause others. That charge replaces the
        same share of the standing tolls.
        """
        delays = self.problem.delays.copy()
        delays[: self.ledger.roads, delay.SOCIAL] = social
        added = -social * self.ledger.standing + self._toll_cost(toll)
        return Problem(delays, self.problem.classes).with_added_costs(added)

    def _toll_cost(self, toll: Floats | None) -> Floats | float:
        """By class and road slot: new tolls, in the class's own time."""
        return 0.0 if toll is None else self.ledger.toll_weight * toll

    def solve(self, problem: Problem, gap: float | None = None) -> Solution:
        """Solve a problem on the same graphs, and keep its policies to start the next solve."""
        run = Run(gap=self.gap if gap is None else gap, quiet=True)
        solution = solve(problem, run, start=self.start)
        self.start = solution.start()
        return solution

    def equilibrium_under(
        self, toll: Floats | None = None, social: float = 0.0, gap: float | None = None
    ) -> Solution:
        """The equilibrium under tolls by slot. With `social` 1, the optimum in car equivalents."""
        return self.solve(self.problem_under(toll, social), gap)

    def cost(self, solution: Solution) -> float:
        """What a solution costs society."""
        return self.ledger.totals(self.problem.delays, solution.flow).cost

    def class_tolls(self, solution: Solution) -> Floats:
        """By class and road slot, in the class's own time: the marginal tolls."""
        return self.ledger.harm(self.problem.delays, solution.flow) - self.ledger.standing

    def marginal_tolls(self, solution: Solution) -> Floats:
        """The marginal toll by road slot. Where classes differ in it, the mean over its users."""
        tolls = self.class_tolls(solution) / self.ledger.toll_weight
        if len(tolls) == 1:
            return np.asarray(tolls[0])
        users = solution.flow[:, : tolls.shape[1]] + 1e-12  # an empty slot gets the plain mean
        return np.asarray(np.average(tolls, axis=0, weights=users))

    @property
    def one_toll_suits_all(self) -> bool:
        """Whether the marginal tolls are the same for every class."""
        ledger = self.ledger
        # A class's marginal toll is its factor times a harm that all share, less its standing toll.
        factor = ledger.pce / ledger.time_weight / ledger.toll_weight
        terms = np.column_stack([factor, ledger.standing / ledger.toll_weight])
        return ledger.is_convex and np.allclose(terms, terms[0], rtol=1e-12, atol=0)

    def gradient(self, solution: Solution, toll: Floats | None = None) -> Floats:
        """The gradient of `cost` by each slot's toll. `solution` must be the last one."""
        return np.asarray(
            (self.ledger.toll_weight * self.class_gradients(solution, toll)).sum(axis=0)
        )

    def class_gradients(self, solution: Solution, toll: Floats | None = None) -> Floats:
        """By class and road slot: the gradient of `cost` by what the slot costs that class.

        The response of flows to costs is symmetric. So a nudge of all costs towards the
        marginal ones moves each slot's flow by its part of the gradient.
        """
        ledger = self.ledger
        per_car = ledger.time_weight / ledger.pce
        uncharged = self.class_tolls(solution) - self._toll_cost(toll)
        size = _NUDGE / per_car.max()
        problem = self.problem_under(toll).with_added_costs(size * per_car * uncharged)
        nudged = solve(problem, Run(gap=self.gap, quiet=True), start=self.start)
        return np.asarray((nudged.flow - solution.flow)[:, : ledger.roads] / size)
