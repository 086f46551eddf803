"""The equilibrium under a design: a quick way for linear drivers, and a way for any drivers."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from pigou.base.arrays import Indices
from pigou.design.capacity.candidates import CapacityCandidates, Sensitivity
from pigou.recourse import equilibrium
from pigou.recourse.ledger import Totals
from pigou.recourse.problem import Problem, Solution
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.reliability.disutility import Disutility
from pigou.reliability.equilibrium import solve_reliable
from pigou.runtime.stopping import Run

_MOST_RELIABLE_ITERATIONS = 20_000


class RiskAttitudes(NamedTuple):
    """Drivers of whom some have a nonlinear disutility."""

    disutilities: list[Disutility]  # by class
    step: float | None  # of the grid of time


class BuiltEquilibrium(NamedTuple):
    design: Indices
    setup: Setup  # with the design built
    solution: Solution

    def totals(self) -> Totals:
        return self.setup.ledger.of_time_alone().totals(self.setup.delays(), self.solution.flow)


class Designs(Protocol):
    """A way to judge designs."""

    candidates: CapacityCandidates

    def total_time(self, design: Indices) -> float:
        """At the design's equilibrium, with the worth of any trips that are not made."""

    def sensitivity(self, design: Indices) -> Sensitivity:
        """At the design's equilibrium."""


@dataclass
class LinearDesigns:
    """Equilibria of risk-neutral drivers. All share one graph, so each can start from another."""

    candidates: CapacityCandidates
    response: TollResponse  # whose ledger counts only time

    def solve(self, design: Indices) -> Solution:
        """The next solves start from this one."""
        delays = self.candidates.delays(design)
        self.response.problem = Problem(delays, self.response.problem.classes)
        return self.response.equilibrium_under()

    def total_time(self, design: Indices) -> float:
        # A copy solves, so that the start of later solves does not depend on where this one ran.
        copy = LinearDesigns(self.candidates, replace(self.response))
        solution = copy.solve(design)
        return copy.response.cost(solution)

    def sensitivity(self, design: Indices) -> Sensitivity:
        """A slot's time counts for the vehicles on it, and for how drivers respond to it."""
        setup = self.candidates.setup
        solution = self.solve(design)
        direct = self.candidates.sensitivity_at_fixed_flows(setup, solution.flow)
        indirect = setup.pad_to_slots(self.response.class_gradients(solution).sum(axis=0))
        return direct._replace(weight=direct.weight + indirect)


@dataclass
class BuiltDesigns:
    """Equilibria on the network as it would be built, each from a cold start."""

    candidates: CapacityCandidates
    risk: RiskAttitudes | None  # None if all drivers are linear
    gap: float

    def solve(self, design: Indices) -> BuiltEquilibrium:
        setup = self.candidates.setup_with(design)
        if self.risk is None:
            run = Run(0.01 * self.gap, quiet=True)  # as total time is less exact than the gap
            solution = equilibrium.solve(setup.problem(), run)
        else:
            run = Run(self.gap, max_iterations=_MOST_RELIABLE_ITERATIONS, quiet=True)
            solution = solve_reliable(setup, self.risk.disutilities, self.risk.step, run).static
        return BuiltEquilibrium(design, setup, solution)

    def total_time(self, design: Indices) -> float:
        return self.solve(design).totals().cost

    def sensitivity(self, design: Indices) -> Sensitivity:
        """As if flows stayed as they are."""
        built = self.solve(design)
        return self.candidates.sensitivity_at_fixed_flows(built.setup, built.solution.flow)
