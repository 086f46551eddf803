"""Where to add capacity, when drivers adapt (Boyles 2009, section 5.4)."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou import limits
from pigou.arrays import BY_STATE, Indices
from pigou.design.budget import costs_of, within_budget
from pigou.design.capacity.bound import lower_bound
from pigou.design.capacity.candidates import CapacityCandidates
from pigou.design.capacity.searches import Designs, by_annealing, by_gradient
from pigou.errors import InputError, some, within
from pigou.kernels import delay
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import Network
from pigou.options import Amount, LinkChoice, Positive, doc
from pigou.recourse import equilibrium
from pigou.recourse.classes import single_class
from pigou.recourse.problem import Solution, measure
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve, without_stranded_trips
from pigou.reliability.disutility import Disutility
from pigou.reliability.equilibrium import by_time_alone, solve_reliable
from pigou.runtime.stopping import Run

_EVALUATIONS = {True: 3000, False: 100}  # by default, for linear disutility and for others


@model
def add_capacity(
    network: Network,
    *,
    budget: Annotated[Amount, doc("The most to spend.")],
    increment: Annotated[Positive, doc("Capacity is added in multiples of this.")] = 500.0,
    costs: Annotated[
        options.Costs, doc("A table with link and the cost of a unit of capacity; 1 if not in it.")
    ] = None,
    candidates: Annotated[
        LinkChoice | None, doc("The only links to widen: ids, or columns to match.")
    ] = None,
    informed: options.Informed = "all",
    disutility: options.DisutilityOption = None,
    step: options.Step = None,
    method: Annotated[
        Literal["gradient", "greedy", "anneal"],
        doc("On the true gradient; or as Boyles (2009) does, greedy at fixed flows and annealing."),
    ] = "gradient",
    stranded: options.StrandedTrips = "error",
    gap: Annotated[
        Amount | None, doc("By default 1e-6, or 1e-4 for a nonlinear disutility.")
    ] = None,
    seed: options.Seed = 0,
    max_seconds: options.SearchSeconds = None,
    max_evaluations: options.MaxEvaluations = None,
    start: options.StartFrom = None,
) -> xr.Dataset:
    """Spend a budget on capacity, so that total time in equilibrium is least.

    Returns
    -------
    xarray.Dataset
        `added` by link; the equilibrium after building; `total_time_before` and a
        `lower_bound`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> pigou.add_capacity(roads, budget=1000).added.values
    array([1000.,    0.])

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 5.4.
    """
    linear = disutility is None or disutility.kind == "linear"
    gap = (1e-6 if linear else 1e-4) if gap is None else gap
    search = options.search(
        max_seconds, max_evaluations, _EVALUATIONS[linear or method != "anneal"]
    )
    asked = Setup(network, (single_class(network, informed),))
    asked = asked if linear else by_time_alone(asked)
    links, cost = (
        _candidates(asked, candidates),
        increment * costs_of(costs, "link", network.links.id),
    )
    links = links[within_budget(cost[links], budget, f"increment of {increment:g}")]
    limits.check(
        budget / cost[links].min(), limits.INCREMENTS, "increments", "Use a larger increment."
    )
    setup = without_stranded_trips(asked, stranded)
    widening, nothing = (
        CapacityCandidates(setup, links, cost[links], increment, budget),
        np.zeros(len(links), np.int64),
    )
    evaluator = _DesignEvaluator(widening, None if linear else disutility, step, gap)

    plain, (traffic,) = setup.problem(), setup.traffic
    first = main_solve(setup, plain, Run(tight := 0.01 * min(gap, 1e-6)), start=start)
    by_time = plain._replace(classes=(traffic.costing(0 * traffic.fixed),))
    response = TollResponse(by_time, len(setup.states), tight, first.start())
    designs = Designs(widening, response, traffic.fixed[:-1])
    bound, ideal = lower_bound(widening, replace(response, gap=1e-6))
    greedy = widening.filled(nothing, first.flow[0], first.flow[0])
    with search.until_spent():
        if method == "gradient":
            search.one(lambda some: map(designs.total_time, some), greedy)
            by_gradient(search, designs, [ideal.astype(np.int64), nothing])
        elif method == "anneal":
            designs.solve(greedy)
            value = designs.total_time if linear else replace(evaluator, gap=10 * gap).total_time
            by_annealing(search, widening, value, greedy, seed)
    finalists = [nothing, greedy] + [search.best] * (method != "greedy")
    solutions = [evaluator.solve(design) for design in finalists]
    totals = [evaluator.total_time(*pair) for pair in zip(finalists, solutions, strict=True)]
    best = int(np.argmin(totals))
    built, solution = widening.built(finalists[best]), solutions[best]
    variables = label.flow_variables(built, built.problem(), solution, np.zeros(len(setup.states)))
    variables |= label.convergence(solution.history, solution.gap, gap) | {
        "added": ("link", widening.added(finalists[best])),
        "spent": float(widening.cost @ finalists[best]),
        "total_time_before": totals[0],
        "flow_before": (BY_STATE, setup.states.spread(solutions[0].flow[0])),
        "lower_bound": bound,
    }
    variables |= label.u_turn_variables(built, solution)
    variables["converged"] &= solutions[0].gap <= gap
    return label.dataset(
        network, variables | label.dropped_variables(asked, setup) | label.search_variables(search)
    )


@dataclass(frozen=True)
class _DesignEvaluator:
    """The equilibrium that a design is reported by."""

    widening: CapacityCandidates
    disutility: Disutility | None
    step: float | None
    gap: float

    def solve(self, design: Indices) -> Solution:
        setup = self.widening.built(design)
        if self.disutility is None:  # total time is less exact than the gap
            return equilibrium.solve(setup.problem(), Run(0.01 * self.gap, quiet=True))
        run = Run(self.gap, max_iterations=20_000, quiet=True)
        solution = solve_reliable(setup, [self.disutility], self.step, run).solution
        return Solution(solution.flow, solution.gap, run.history, u_turns=solution.u_turns)

    def total_time(self, design: Indices, solution: Solution | None = None) -> float:
        flow = (solution or self.solve(design)).flow[0]
        return float(flow @ measure(self.widening.delays(design), flow)[0])


def _candidates(setup: Setup, candidates: Any) -> Indices:
    states, links = setup.states, setup.network.links
    congests = states.has_capacity & (states.delays[:, delay.A] > 0)
    useful = (np.bincount(states.link, congests, len(links)) > 0) & np.isfinite(links.capacity)
    with within("candidates"):
        chosen = links.chosen(candidates)
    if not (chosen & useful).any():
        named = f"link {some(list(links.id[chosen]))}" if chosen.any() else "no link"
        raise InputError(f"more capacity changes no time on {named}. Name candidates that congest.")
    return np.flatnonzero(chosen & useful)
