"""Where to add capacity, when drivers adapt (Boyles 2009, section 5.4)."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.base import limits
from pigou.base.arrays import BY_STATE, Indices, Variables
from pigou.base.options import Amount, LinkChoice, Positive, doc
from pigou.design.budget import Budget, costs_of
from pigou.design.capacity.candidates import gains_from_capacity, with_all_links_built
from pigou.design.capacity.designs import RiskAttitudes
from pigou.design.capacity.plan import (
    LINEAR_EVALUATIONS,
    NONLINEAR_EVALUATIONS,
    CapacityPlan,
    plan_capacity,
)
from pigou.design.options import SearchOptions, SolveOptions
from pigou.errors import InputError, some, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.catalog import MODELS
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, by_time_alone, check_open_split, setup_of
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips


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
    full_setup = setup_of(network, travellers)
    disutilities = options.disutilities(len(full_setup.classes), classes, disutility)
    linear = all(class_disutility.kind == "linear" for class_disutility in disutilities)
    if elastic and not linear:
        reason = MODELS["assign_reliable"].refused["elastic"]
        raise InputError(f"elastic: {reason}. Remove one of them.")
    if linear:
        options.warn_ignored("all drivers are linear", step=step)
    options.warn_ignored("nothing is drawn", seed=seed != 0 and method != "anneal")
    if gap is None:
        gap = 1e-6 if linear else 1e-4
    usual_evaluations = LINEAR_EVALUATIONS if linear else NONLINEAR_EVALUATIONS
    search = options.new_search(max_seconds, max_evaluations, usual_evaluations)
    full_setup = full_setup.without_idle_memory() if linear else by_time_alone(full_setup)

    links = _candidate_links(network, candidates)
    cost = increment * costs_of(costs, "link", network.links.id)
    link_budget = Budget.of(budget, candidates=links, cost=cost, item=f"increment of {increment:g}")
    most_increments = budget / link_budget.candidate_cost.min()
    limits.check(most_increments, limits.INCREMENTS, "increments", "Use a larger increment.")
    setup = without_stranded_trips(full_setup, stranded)

    plan = plan_capacity(
        setup,
        link_budget,
        SolveOptions(gap=gap, start=start),
        SearchOptions(search=search, method=method, seed=seed),
        increment=increment,
        risk=None if linear else RiskAttitudes(disutilities, step),
    )

    built_setup = plan.after.setup
    solution = plan.after.solution
    variables = label.flow_variables(built_setup, built_setup.problem(), solution)
    variables |= label.equilibrium_variables(
        built_setup, built_setup, solution, gap, by_class=bool(classes)
    )
    variables |= _plan_variables(setup, plan)
    variables |= label.dropped_variables(full_setup, setup)
    variables |= label.search_variables(search)
    variables["converged"] &= plan.before.solution.gap <= gap
    # Designs were compared by one equilibrium each, which proves nothing where there are several.
    has_open_split = check_open_split(setup)
    variables["proven"] &= variables["converged"] and not has_open_split
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _candidate_links(network: NetworkData, candidates: LinkChoice | None) -> Indices:
    """The chosen links whose time more capacity could change. It is an error if there are none."""
    is_useful = gains_from_capacity(with_all_links_built(network))
    with within("candidates"):
        chosen = network.links.select_choice(candidates)
    if not (chosen & is_useful).any():
        named = f"link {some(list(network.links.id[chosen]))}" if chosen.any() else "no link"
        raise InputError(f"more capacity changes no time on {named}. Name candidates that congest.")
    return np.flatnonzero(chosen & is_useful)


def _plan_variables(setup: Setup, plan: CapacityPlan) -> Variables:
    before = plan.before
    vehicles_before = label.vehicles(before.setup, before.solution).sum(axis=0)
    variables = {
        "added": ("link", plan.added),
        "spent": plan.spent,
        "total_time_before": before.totals().time,
        "flow_before": (BY_STATE, setup.states.spread(vehicles_before)),
        "lower_bound": plan.lower_bound,
        "proven": plan.proven,
    }
    flow_before = before.solution.flow
    return variables | label.surplus_variables(setup, setup.delays(), flow_before, "_before")
