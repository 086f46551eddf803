"""How drivers answer a toll, what that costs society, and the gradient of that cost.

With t(x) a slot's time, the marginal toll is `x t'(x)`. The gradient of the cost by the tolls is
`(y - x) / e`, for a small e: x is the equilibrium under `t + toll`, and y the one under
`t + e x t' + (1 - e) toll`.
"""

from dataclasses import dataclass

import numpy as np

from pigou.arrays import Floats
from pigou.kernels import delay
from pigou.recourse.equilibrium import solve
from pigou.recourse.problem import Problem, Solution, Start, measure
from pigou.runtime.stopping import Run

_NUDGE = 3e-3  # smaller needs a tighter gap; larger steps over more kinks


@dataclass
class TollResponse:
    """Solves one problem under one toll after another, each from the last solution."""

    problem: Problem  # without tolls
    roads: int  # the first slots. The others are trips that stay at home.
    gap: float
    start: Start | None = None

    def costs(self, toll: Floats | None = None, social: float = 0.0) -> Problem:
        delays, classes = self.problem.delays.copy(), self.problem.classes
        delays[: self.roads, delay.SOCIAL] = social
        if toll is not None:
            padded = np.append(toll, np.zeros(self.problem.slots - self.roads))
            classes = tuple(user_class.costing(user_class.fixed + padded) for user_class in classes)
        return Problem(delays, classes)

    def under(
        self, toll: Floats | None = None, social: float = 0.0, gap: float | None = None
    ) -> Solution:
        """The equilibrium under tolls by slot. A `social` weight of 1 gives the optimum."""
        run = Run(self.gap if gap is None else gap, quiet=True)
        solution = solve(self.costs(toll, social), run, start=self.start)
        self.start = solution.start()
        return solution

    def cost(self, solution: Solution) -> float:
        """What the optimum minimizes: time, the network's own costs, and trips forgone."""
        base_cost = sum(
            traffic.fixed @ flow
            for traffic, flow in zip(self.problem.classes, solution.flow, strict=True)
        )
        return float(
            measure(self.costs(social=1.0).delays, solution.flow.sum(axis=0))[2].sum() + base_cost
        )

    def marginal(self, solution: Solution) -> Floats:
        """By road slot: the delay that one more trip causes the others."""
        return measure(self.problem.delays, solution.flow.sum(axis=0))[1][: self.roads]

    def gradient(self, solution: Solution, toll: Floats | None = None) -> Floats:
        """Of `cost` by each slot's toll, at the last solution.

        The response of flows to costs is symmetric. So a nudge of all costs towards the
        marginal ones moves each slot's flow by its part of the gradient.
        """
        problem = self.costs(None if toll is None else (1 - _NUDGE) * toll, _NUDGE)
        nudged = solve(problem, Run(self.gap, quiet=True), start=self.start)
        return np.asarray((nudged.flow - solution.flow).sum(axis=0)[: self.roads] / _NUDGE)
