"""Where to put signs (Boyles 2009, section 5.2)."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou.base.arrays import Mask, Variables
from pigou.base.options import Amount, Count, Id, Ids, Share, doc
from pigou.design.budget import Budget, costs_of
from pigou.design.options import SearchOptions
from pigou.design.signs.accuracy import Accuracy
from pigou.design.signs.methods import check_enumerable
from pigou.design.signs.placement import Placement, choose_signs
from pigou.design.signs.sites import useful_sites, with_signs
from pigou.errors import InputError, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, by_time_alone, setup_of
from pigou.recourse.graph.slots import link_states
from pigou.recourse.solving import trip_ends, without_stranded_trips
from pigou.recourse.times import fixed_times, warn_of_idle_states, with_states_of
from pigou.tables.labels import positions

_USUAL_EVALUATIONS = 5_000_000  # the limit of a search, if the user sets none


@model
def place_signs(
    network: NetworkData,
    *,
    count: Annotated[Count | None, doc("The most signs to place.")] = None,
    budget: Annotated[Amount | None, doc("The most to spend, in place of a count.")] = None,
    costs: Annotated[
        options.Costs, doc("A table with node and cost; 1 for a site not in it.")
    ] = None,
    candidates: Annotated[Ids | None, doc("The only nodes that may get a sign.")] = None,
    standing: Annotated[Ids | None, doc("Nodes that have a sign already.")] = None,
    scope: Annotated[
        Literal["uncongested", "trip", "congested"],
        doc("All trips at fixed times; one trip; or all trips in equilibrium."),
    ] = "uncongested",
    origin: Annotated[Id | None, doc("Where the one trip starts.")] = None,
    destination: Annotated[Id | None, doc("Where the one trip ends.")] = None,
    times: options.Times = None,
    method: Annotated[
        Literal["exact", "enumerate", "greedy", "local", "anneal"] | None,
        doc("By default exact; with congestion, greedy and then swaps, or all of a few sets."),
    ] = None,
    classes: options.Classes = None,
    informed_share: Annotated[
        Share | None, doc("The part of all drivers who see every node, as with an app.")
    ] = None,
    memory: options.Memory = 0,
    tolls: options.Tolls = None,
    value_of_time: options.ValueOfTime = None,
    elastic: options.ElasticDemand = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-6,
    seed: options.Seed = 0,
    max_seconds: options.SearchSeconds = None,
    max_evaluations: options.MaxEvaluations = None,
) -> xr.Dataset:
    """Choose the nodes that show the states of their links, so that total time is least.

    Returns
    -------
    xarray.Dataset
        `sign` by node; `total_time` beside `total_time_before`; and whether the set is `proven`
        best.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> result = pigou.place_signs(roads, count=1)
    >>> result.node[result.sign].values, float(result.total_time_before - result.total_time)
    (array([1]), 4500.0)

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 5.2.
    """
    amount = _amount_to_spend(count=count, budget=budget, costs=costs)
    congested = scope == "congested"
    if congested and (method == "exact" or times is not None):
        raise InputError(
            "with congestion, times are not fixed and no bound holds. "
            "Remove `times` and the method 'exact', or set another scope."
        )
    usual_evaluations = None if method == "enumerate" else _USUAL_EVALUATIONS
    search = options.new_search(max_seconds, max_evaluations, usual_evaluations)
    if scope == "trip" and any(user_class.demand is not None for user_class in classes or ()):
        raise InputError("classes: the scope 'trip' has one trip. Remove their `demand`.")
    network = with_states_of(network, times)
    network = _with_trips_of_scope(network, scope, origin=origin, destination=destination)
    has_sign = _named_nodes(network, standing, option="standing")

    travellers = TravellerOptions(
        classes=classes,
        informed="none" if informed_share is None else "all",
        informed_share=informed_share,
        memory=memory,
        tolls=tolls,
        value_of_time=value_of_time,
        elastic=elastic,
        stranded=stranded,
    )
    full_setup = with_signs(setup_of(network, travellers), has_sign)
    if not congested:
        time = fixed_times(network, link_states(network), times)
        full_setup = by_time_alone(replace(full_setup, time=time))
        warn_of_idle_states(network, times, "Give `times`, or the scope 'congested'.")

    sites = useful_sites(network, _allowed_nodes(network, candidates, has_sign))
    cost = costs_of(costs, "node", network.nodes.id)
    sign_budget = Budget.of(amount, candidates=sites, cost=cost, item="sign")
    if method == "enumerate":
        check_enumerable(sign_budget, congested=congested)
    options.warn_ignored("nothing is drawn", seed=seed != 0 and method not in ("local", "anneal"))
    setup = without_stranded_trips(full_setup, stranded)

    accuracy = Accuracy.with_congestion(gap) if congested else Accuracy.at_fixed_times(gap)
    search_options = SearchOptions(search=search, method=method, seed=seed)
    placement = choose_signs(setup, sign_budget, search_options, accuracy)

    signed_setup, problem, solution = placement.equilibrium
    variables = label.flow_variables(signed_setup, problem, solution)
    variables |= label.equilibrium_variables(
        full_setup, setup, solution, accuracy.final, by_class=bool(classes)
    )
    variables |= _sign_variables(placement, sign_budget, has_sign)
    variables |= label.surplus_variables(setup, placement.delays, placement.flow_before, "_before")
    variables |= label.search_variables(search)
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _amount_to_spend(*, count: int | None, budget: float | None, costs: Any) -> float:
    """A count is a budget for signs that cost 1 each."""
    if budget is not None and count is None:
        return float(budget)
    if count is None or budget is not None or costs is not None:
        raise InputError("give either `count`, or `budget` with any `costs`.")
    if count == 0:
        raise InputError(
            "a count of 0 buys nothing. Raise it; `total_time_before` has no new sign."
        )
    return float(count)


def _with_trips_of_scope(
    network: NetworkData, scope: str, *, origin: Id | None, destination: Id | None
) -> NetworkData:
    """For the scope 'trip', the network with one trip as its only demand."""
    if scope != "trip" and origin is None and destination is None:
        return network
    if scope != "trip" or origin is None or destination is None:
        raise InputError(
            "`origin` and `destination` go with the scope 'trip'. Give all three, or none."
        )
    ends = trip_ends(network, origin, destination)
    one_trip = replace(
        network.demand, zones=np.sort(ends), origin=ends[:1], destination=ends[1:], trips=np.ones(1)
    )
    return replace(network, demand=one_trip)


def _named_nodes(network: NetworkData, ids: Ids | None, *, option: str) -> Mask:
    """By node: whether an option names it."""
    is_named = np.zeros(len(network.nodes), bool)
    with within(option):
        is_named[positions(network.nodes.id, ids or [], "node")] = True
    return is_named


def _allowed_nodes(network: NetworkData, candidates: Ids | None, has_sign: Mask) -> Mask:
    """By node: whether it may get a sign. It is an error if there is nothing to decide."""
    if not network.states.uncertain.any():
        raise InputError(
            "no link is uncertain, so a sign would have nothing to show. "
            "Give the links states, as with --incidents 0.1:1:3."
        )
    allowed = ~has_sign
    if candidates is not None:
        allowed &= _named_nodes(network, candidates, option="candidates")
    if not allowed.any():
        raise InputError("candidates: no node is left without a sign. Name some others.")
    return allowed


def _sign_variables(placement: Placement, budget: Budget, has_sign: Mask) -> Variables:
    return {
        "sign": ("node", placement.signs),
        "standing": ("node", has_sign),
        "spent": budget.cost[placement.signs].sum(),
        "total_time_before": placement.before.time,
        "total_time_informed": placement.informed.time,
        "benefit": placement.benefit,
        "proven": placement.proven,
        "lower_bound": placement.lower_bound,
        "saving_alone": ("node", placement.saving_alone),
        "runner_up": 1 + np.arange(len(placement.runner_up_cost)),
        "runner_up_sign": (("runner_up", "node"), placement.runner_up_signs),
        "runner_up_total_time": ("runner_up", placement.runner_up_cost),
    }
