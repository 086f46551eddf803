"""The best design within a budget, with the equilibria before and after it is built."""

from dataclasses import dataclass, replace

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.design.budget import Budget
from pigou.design.capacity import searches
from pigou.design.capacity.bound import relax
from pigou.design.capacity.candidates import CapacityCandidates
from pigou.design.capacity.designs import (
    BuiltDesigns,
    BuiltEquilibrium,
    Designs,
    LinearDesigns,
    RiskAttitudes,
)
from pigou.design.options import SearchOptions, SolveOptions
from pigou.recourse.problem import Solution
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve
from pigou.runtime import checkpoint
from pigou.runtime.stopping import Run
from pigou.search.history import Levelling, Search

# The limits of a search if the user sets none. A nonlinear disutility makes a design far slower.
LINEAR_EVALUATIONS = 3000
NONLINEAR_EVALUATIONS = 100
# If the budget buys no more designs than this, all are tried.
_FEW_LINEAR_DESIGNS = 300
_FEW_NONLINEAR_DESIGNS = 40

_MANY_CANDIDATES = 1000  # among more, the search on the gradient ends once it levels off
_RECENT = 100  # the last evaluations, which tell whether it has
_BOUND_GAP = 1e-6
_ALL_TRIED = "every design was tried"


@dataclass(frozen=True, eq=False)
class CapacityPlan:
    added: Floats  # capacity, by link
    spent: float
    before: BuiltEquilibrium
    after: BuiltEquilibrium
    lower_bound: float  # on the total time of any design; NaN if none is known
    proven: bool  # whether every design was tried


def plan_capacity(
    setup: Setup,
    budget: Budget,
    solving: SolveOptions,
    options: SearchOptions,
    *,
    increment: float,
    risk: RiskAttitudes | None,
) -> CapacityPlan:
    """Find the design of least total time. The costs in `budget` are those of one `increment`."""
    search = options.search
    candidates = CapacityCandidates(
        before=setup,
        links=budget.candidates,
        cost=budget.candidate_cost,
        increment=increment,
        budget=budget.amount,
    )
    response, first_solution = _linear_response(candidates.setup, solving)
    linear_designs = LinearDesigns(candidates, response)
    built_designs = BuiltDesigns(candidates, risk, solving.gap)
    relaxation = relax(candidates, replace(response, gap=_BOUND_GAP))

    nothing = candidates.empty_design()
    before = built_designs.solve(nothing)
    sensitivity = candidates.sensitivity_at_fixed_flows(before.setup, before.solution.flow)
    greedy = candidates.add_greedily(nothing, sensitivity)

    # The search only has to rank designs, so with a nonlinear disutility it takes a looser gap.
    designs = linear_designs if risk is None else replace(built_designs, gap=10 * solving.gap)
    if options.method == "anneal":
        with search.until_spent():
            linear_designs.solve(greedy)  # so that the solves of its neighbours start from there
            searches.by_annealing(search, designs, greedy, options.seed)
    elif options.method == "gradient":
        if len(candidates.links) > _MANY_CANDIDATES:
            search.levelling = Levelling(recent=_RECENT, baseline=response.cost(first_solution))
        starts = [relaxation.design.astype(np.int64), nothing]
        with search.until_spent():
            _search_on_gradient(search, designs, linear_designs, greedy, starts)

    after = _best_finalist(built_designs, before, [greedy, search.best])
    return CapacityPlan(
        added=candidates.added_capacity(after.design),
        spent=float(candidates.cost @ after.design),
        before=before,
        after=after,
        lower_bound=relaxation.lower_bound,
        proven=search.reason == _ALL_TRIED,
    )


def _linear_response(setup: Setup, solving: SolveOptions) -> tuple[TollResponse, Solution]:
    """A solver for linear drivers, and the equilibrium without new capacity that it starts from."""
    gap = 0.01 * min(solving.gap, 1e-6)
    problem = setup.problem()
    solution = main_solve(setup, problem, Run(gap), start=solving.start)
    return TollResponse(problem, setup.ledger.of_time_alone(), gap, solution.start()), solution


def _search_on_gradient(
    search: Search,
    designs: Designs,
    linear_designs: LinearDesigns,
    greedy: Indices,
    starts: list[Indices],
) -> None:
    """Try all designs if they are few, and else follow the gradient from the `starts`."""
    is_linear = isinstance(designs, LinearDesigns)
    few = _FEW_LINEAR_DESIGNS if is_linear else _FEW_NONLINEAR_DESIGNS
    all_designs = designs.candidates.all_designs(most=few)
    if all_designs is not None:
        searches.try_designs(search, designs, [greedy, *all_designs])
        search.reason = _ALL_TRIED
        return
    searches.try_designs(search, designs, [greedy])
    if is_linear:
        searches.by_gradient(search, designs, starts)
    else:
        # Only linear drivers have a true gradient. The best design for them is a start for swaps.
        best_if_linear = _best_if_linear(linear_designs, starts, search.max_seconds / 4)
        searches.try_designs(search, designs, [best_if_linear])
        searches.by_swaps(search, designs, search.best)


def _best_if_linear(designs: LinearDesigns, starts: list[Indices], max_seconds: float) -> Indices:
    # The values of this search must stay out of the checkpoint of the main one.
    with checkpoint.saving_to(None):
        search = Search(max_seconds=max_seconds, max_evaluations=LINEAR_EVALUATIONS)
        with search.until_spent():
            searches.by_gradient(search, designs, starts)
    return search.best


def _best_finalist(
    built_designs: BuiltDesigns, before: BuiltEquilibrium, finalists: list[Indices]
) -> BuiltEquilibrium:
    """Solve the finalists as they would be built. If none beats building nothing, that wins."""
    distinct = {design.tobytes(): design for design in finalists if design.any()}
    equilibria = [built_designs.solve(design) for design in distinct.values()]
    return min([before, *equilibria], key=lambda built: built.totals().cost)
