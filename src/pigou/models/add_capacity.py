"""Where to add capacity, when drivers adapt (Boyles 2009, section 5.4)."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou.base import limits
from pigou.base.arrays import BY_STATE, Indices
from pigou.base.options import Amount, LinkChoice, Positive, doc
from pigou.design.budget import Budget, costs_of
from pigou.design.capacity import searches
from pigou.design.capacity.bound import lower_bound
from pigou.design.capacity.candidates import CapacityCandidates
from pigou.design.capacity.searches import BuiltDesigns, Designs, LinearDesigns
from pigou.errors import InputError, some, within
from pigou.kernels import delay
from pigou.models import labels as label
from pigou.models import options
from pigou.models.catalog import MODELS
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, by_time_alone, setup_of
from pigou.recourse.graph.slots import link_states
from pigou.recourse.response import TollResponse
from pigou.recourse.solving import main_solve, without_stranded_trips
from pigou.runtime import checkpoint
from pigou.runtime.stopping import Run
from pigou.search.history import Levelling, Search

# For linear disutility and for others: the designs to try by default, and so few that all are.
_EVALUATIONS, _FEW = {True: 3000, False: 100}, {True: 300, False: 40}
_ALL_TRIED = "every design was tried"
_MANY, _RECENT = 1000, 100  # among more links, it ends once so many designs add little


@model
def add_capacity(
    network: NetworkData,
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
    informed_share: options.InformedShare = None,
    classes: options.RiskClasses = None,
    memory: options.Memory = 0,
    tolls: options.Tolls = None,
    value_of_time: options.ValueOfTime = None,
    elastic: options.ElasticDemand = None,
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
    travellers = TravellerOptions(
        classes=classes,
        informed=informed,
        informed_share=informed_share,
        memory=memory,
        tolls=tolls,
        value_of_time=value_of_time,
        elastic=elastic,
        stranded=stranded,
    )
    asked = setup_of(network, travellers)
    minds = options.disutilities(len(asked.classes), classes, disutility)
    linear = all(one.kind == "linear" for one in minds)
    if elastic and not linear:
        reason = MODELS["assign_reliable"].refused["elastic"]
        raise InputError(f"elastic: {reason}. Remove one of them.")
    options.idle("all drivers are linear", step=linear and step)
    options.idle("nothing is drawn", seed=seed != 0 and method != "anneal")
    gap = (1e-6 if linear else 1e-4) if gap is None else gap
    search = options.search(max_seconds, max_evaluations, _EVALUATIONS[linear])
    asked = asked.without_idle_memory() if linear else by_time_alone(asked)
    links = _candidates(network, candidates)
    cost = increment * costs_of(costs, "link", network.links.id)
    links = Budget.of(
        budget, candidates=links, cost=cost, item=f"increment of {increment:g}"
    ).candidates
    limits.check(
        budget / cost[links].min(), limits.INCREMENTS, "increments", "Use a larger increment."
    )
    setup = without_stranded_trips(asked, stranded)
    widening = CapacityCandidates(setup, links, cost[links], increment, budget)
    built = BuiltDesigns(widening, None if linear else minds, step, gap)
    nothing, plain = np.zeros(len(links), np.int64), widening.setup.problem()
    first = main_solve(widening.setup, plain, Run(tight := 0.01 * min(gap, 1e-6)), start=start)
    response = TollResponse(plain, widening.setup.ledger.of_time_alone(), tight, first.start())
    quick = LinearDesigns(widening, response)
    bound, ideal = lower_bound(widening, replace(response, gap=1e-6))
    before = built.solve(nothing)
    greedy = widening.filled(nothing, *widening.by_slot(before[0], before[1].flow))
    designs: Designs = quick if linear else replace(built, gap=10 * gap)
    every = widening.all_designs(_FEW[linear]) if method == "gradient" else None
    starts = [ideal.astype(np.int64), nothing]
    if len(widening.links) > _MANY and method == "gradient":
        search.levelling = Levelling(recent=_RECENT, baseline=response.cost(first))
    with search.until_spent():
        if method == "anneal":
            quick.solve(greedy)
            searches.by_annealing(search, widening, designs.total_time, greedy, seed)
        elif method == "gradient":
            searches.among(search, designs, [greedy, *(every or ())])
            if every:
                search.reason = _ALL_TRIED
            elif linear:
                searches.by_gradient(search, quick, starts)
            else:
                searches.among(search, designs, [_if_linear(quick, starts, max_seconds)])
                searches.by_swaps(search, designs, search.best)
    finalists = {design.tobytes(): design for design in [greedy, search.best] if design.any()}
    solved = [
        (nothing, *before),
        *((design, *built.solve(design)) for design in finalists.values()),
    ]
    design, after, solution = min(solved, key=lambda one: searches.totals(*one[1:]).cost)
    variables = label.flow_variables(after, after.problem(), solution)
    variables |= label.equilibrium_variables(after, after, solution, gap, bool(classes)) | {
        "added": ("link", widening.added(design)),
        "spent": float(widening.cost @ design),
        "total_time_before": searches.totals(*before).time,
        "flow_before": (BY_STATE, setup.states.spread(label.vehicles(*before).sum(axis=0))),
        "lower_bound": bound,
        "proven": search.reason == _ALL_TRIED,
    }
    variables |= label.surplus_variables(setup, setup.delays(), before[1].flow, "_before")
    variables |= label.dropped_variables(asked, setup) | label.search_variables(search)
    variables["converged"] &= before[1].gap <= gap
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _if_linear(designs: LinearDesigns, starts: list[Indices], max_seconds: float | None) -> Indices:
    """The best design for linear drivers, as a start for the others."""
    with checkpoint.kept_in(None):
        search = Search(max_seconds and max_seconds / 4, _EVALUATIONS[True])
        with search.until_spent():
            searches.by_gradient(search, designs, starts)
    return search.best


def _candidates(network: NetworkData, candidates: Any) -> Indices:
    """A link without capacity is one that can be built."""
    links = replace(network.links, capacity=network.links.capacity.clip(1e3))
    states = link_states(replace(network, links=links))
    congests = states.has_capacity & (states.delays[:, delay.A] > 0)
    useful = (np.bincount(states.link, congests, len(links)) > 0) & np.isfinite(links.capacity)
    with within("candidates"):
        chosen = links.chosen(candidates)
    if not (chosen & useful).any():
        named = f"link {some(list(links.id[chosen]))}" if chosen.any() else "no link"
        raise InputError(f"more capacity changes no time on {named}. Name candidates that congest.")
    return np.flatnonzero(chosen & useful)
