"""Where to put signs (Boyles 2009, section 5.2)."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou.arrays import Indices
from pigou.design.budget import costs_of, within_budget
from pigou.design.signs.evaluator import SignEvaluator
from pigou.design.signs.methods import check_size, search_sets
from pigou.design.signs.subsets import padded
from pigou.errors import InputError, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import Network
from pigou.options import Amount, Count, Id, Ids, doc
from pigou.recourse.classes import single_class
from pigou.recourse.graph.slots import link_states
from pigou.recourse.setup import Setup
from pigou.recourse.solving import trip_ends, without_stranded_trips
from pigou.recourse.times import fixed_times, with_states_of
from pigou.reliability.equilibrium import by_time_alone
from pigou.runtime import fan
from pigou.tables.labels import positions

_SCREENING = 30, 1e-4  # congested sets are first solved to this many times the gap, at most that
_MOST_EVALUATIONS = 5_000_000


@model
def place_signs(
    network: Network,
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
    if (count is None) == (budget is None) or (count is not None and costs is not None):
        raise InputError("give either `count`, or `budget` with any `costs`.")
    if count == 0:
        raise InputError(
            "a count of 0 buys nothing. Raise it; `total_time_before` has no new sign."
        )
    congested, budget = scope == "congested", float(count if budget is None else budget)  # type: ignore[arg-type]
    if congested and (method == "exact" or times is not None):
        raise InputError(
            "with congestion, times are not fixed and no bound holds. "
            "Remove `times` and the method 'exact', or set another scope."
        )
    search = options.search(
        max_seconds, max_evaluations, None if method == "enumerate" else _MOST_EVALUATIONS
    )
    network = _with_trips(with_states_of(network, times), scope, origin, destination)
    with within("standing"):
        stands = network.nodes.id[positions(network.nodes.id, standing or [], "node")].tolist()
    time = None if congested else fixed_times(network, link_states(network), times)
    asked = Setup(network, (single_class(network, stands),), time=time)
    asked = asked if congested else by_time_alone(asked)
    sites, cost = _sites(asked, candidates), costs_of(costs, "node", network.nodes.id)
    sites = sites[within_budget(cost[sites], budget, "sign")]
    if method == "enumerate":
        check_size(cost[sites], budget, congested)
    setup = without_stranded_trips(asked, stranded)
    loose = max(gap, min(_SCREENING[0] * gap, _SCREENING[1])) if congested else min(gap, 1e-12)
    evaluator = replace(
        SignEvaluator.solved(setup, sites, time, gap if congested else 1e-10), gap=loose
    )
    gap = gap if congested else min(gap, 1e-9)

    evaluator, heuristics, unseen = search_sets(
        evaluator, search, cost, budget, congested, method, seed
    )
    sets = [
        np.array(sites, np.int64)
        for sites in dict.fromkeys([*heuristics.best_sets.values, tuple(search.best), ()])
    ]
    screened = np.array([heuristics.best_sets.values.get(tuple(set), np.nan) for set in sets])
    totals = screened.copy()
    again = np.flatnonzero(np.isnan(screened) | congested)
    tight = replace(evaluator, gap=0.01 * gap)
    totals[again] = np.concatenate(
        [[], *fan.each(SignEvaluator.__call__, (padded([sets[i]]) for i in again), tight)]
    )
    order = np.lexsort(([len(set) for set in sets], (totals / (totals.max() or 1)).round(12)))
    chosen, proven = sets[order[0]], unseen == np.inf
    if congested and proven and len(sets) > 7:  # could screening have hidden a better set?
        proven = totals.min() <= np.nanmax(screened) - np.nanmax(np.abs(totals - screened))

    final, problem, solution = evaluator.under(evaluator.informed(chosen), 0.01 * gap)
    total, before = evaluator.total(solution), float(evaluator.flow @ evaluator.time)  # type: ignore[operator]
    informed = evaluator.total(evaluator.under(np.ones(len(network.nodes), bool), 0.01 * gap)[2])
    floor = np.nan
    if not congested:
        everywhere = evaluator.total(
            evaluator.under(evaluator.informed(np.arange(len(evaluator.sites))), 0.01 * gap)[2]
        )
        floor = min(total, max(unseen, everywhere))
        proven = floor >= total * (1 - 1e-10)
    signs = np.array([evaluator.informed(sets[i]) & ~setup.classes[0].informed for i in order])
    alone = np.full(len(network.nodes), np.nan)
    alone[evaluator.sites] = heuristics.alone
    worth = before - informed if abs(before - informed) > 1e-12 * before else np.nan
    variables = label.flow_variables(final, problem, solution, np.zeros(len(setup.states)))
    variables |= label.convergence(solution.history, solution.gap, gap) | {
        "sign": ("node", signs[0]),
        "standing": ("node", setup.classes[0].informed),
        "spent": cost[signs[0]].sum(),
        "total_time_before": before,
        "total_time_informed": informed,
        "benefit": (before - total) / worth,
        "proven": bool(proven),
        "lower_bound": total if proven else floor,
        "saving_alone": ("node", alone),
        "runner_up": np.arange(1, len(order)),
        "runner_up_sign": (("runner_up", "node"), signs[1:]),
        "runner_up_total_time": ("runner_up", totals[order[1:]]),
    }
    variables |= label.u_turn_variables(final, solution)
    return label.dataset(
        network, variables | label.dropped_variables(asked, setup) | label.search_variables(search)
    )


def _with_trips(network: Network, scope: str, origin: Any, destination: Any) -> Network:
    if [origin is not None, destination is not None] != [scope == "trip"] * 2:
        raise InputError(
            "`origin` and `destination` go with the scope 'trip'. Give all three, or none."
        )
    if scope != "trip":
        return network
    ends = trip_ends(network, origin, destination)
    pair = replace(
        network.demand, zones=np.sort(ends), origin=ends[:1], destination=ends[1:], trips=np.ones(1)
    )
    return replace(network, demand=pair)


def _sites(setup: Setup, candidates: Any) -> Indices:
    """A sign can matter only where there is a choice, and something to show."""
    network = setup.network
    uncertain, nodes = network.states.uncertain, len(network.nodes)
    if not uncertain.any():
        raise InputError(
            "no link is uncertain, so a sign would have nothing to show. "
            "Give the links states, as with --incidents 0.1:1:3."
        )
    tail = network.links.tail
    useful = (np.bincount(tail, minlength=nodes) > 1) & (np.bincount(tail, uncertain, nodes) > 0)
    allowed = np.full(nodes, candidates is None)
    with within("candidates"):
        allowed[positions(network.nodes.id, candidates or [], "node")] = True
    allowed &= ~setup.classes[0].informed
    if not allowed.any():
        raise InputError("candidates: no node is left without a sign. Name some others.")
    return np.flatnonzero(allowed & useful if (allowed & useful).any() else allowed)
