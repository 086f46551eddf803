"""Where to put signs (Boyles 2009, section 5.2)."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou.base.arrays import Floats, Indices, Mask
from pigou.base.options import Amount, Count, Id, Ids, Share, doc
from pigou.design.budget import costs_of, within_budget
from pigou.design.signs.evaluator import SignEvaluator
from pigou.design.signs.heuristics import Heuristics
from pigou.design.signs.methods import check_size, search_sets
from pigou.design.signs.subsets import padded
from pigou.errors import InputError, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, by_time_alone, setup_of
from pigou.recourse.graph.slots import link_states
from pigou.recourse.solving import trip_ends, without_stranded_trips
from pigou.recourse.times import fixed_times, warn_of_idle_states, with_states_of
from pigou.runtime import fan
from pigou.tables.labels import positions

_SCREENING = 30, 1e-4  # congested sets are first solved to this many times the gap, at most that
_MOST_EVALUATIONS = 5_000_000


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
    if scope == "trip" and any(one.demand is not None for one in classes or ()):
        raise InputError("classes: the scope 'trip' has one trip. Remove their `demand`.")
    network = _with_trips(with_states_of(network, times), scope, origin, destination)
    with within("standing"):
        stands = np.zeros(len(network.nodes), bool)
        stands[positions(network.nodes.id, standing or [], "node")] = True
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
    asked = setup_of(network, travellers)
    seeing = tuple(replace(one, informed=one.informed | stands) for one in asked.classes)
    asked = replace(asked, classes=seeing)
    if not congested:
        asked = by_time_alone(
            replace(asked, time=fixed_times(network, link_states(network), times))
        )
        warn_of_idle_states(network, times, "Give `times`, or the scope 'congested'.")
    sites, cost = _sites(network, stands, candidates), costs_of(costs, "node", network.nodes.id)
    sites = sites[within_budget(cost[sites], budget, "sign")]
    if method == "enumerate":
        check_size(cost[sites], budget, congested)
    options.idle("nothing is drawn", seed=seed != 0 and method not in ("local", "anneal"))
    setup = without_stranded_trips(asked, stranded)
    loose = max(gap, min(_SCREENING[0] * gap, _SCREENING[1])) if congested else min(gap, 1e-12)
    evaluator = replace(SignEvaluator.solved(setup, sites, gap if congested else 1e-10), gap=loose)
    gap, before = gap if congested else min(gap, 1e-9), evaluator.totals(evaluator.flow)
    plain = evaluator.as_one_class()
    method = "enumerate" if method == "exact" and not plain else method
    # The classes that signs cannot help add the same to every set.
    others = before.cost - plain.totals(plain.flow).cost if plain else 0.0
    searched, heuristics, unseen = search_sets(
        plain or evaluator, search, cost, budget, not plain, method, seed
    )
    search.shift_history(others)
    evaluator = replace(evaluator, sites=searched.sites, gap=0.01 * gap)
    sets, totals, hidden = _finalists(evaluator, heuristics, others, congested)
    final, problem, solution = evaluator.under(evaluator.informed(sets[0]), evaluator.gap)
    total, proven, floor = evaluator.totals(solution.flow), unseen == np.inf and not hidden, np.nan
    informed = evaluator.total(np.ones(len(network.nodes), bool), evaluator.gap)
    if evaluator.is_monotone:
        everywhere = evaluator(np.arange(len(evaluator.sites))[None])[0]
        floor = min(total.cost, max(unseen + others, everywhere))
        proven = floor >= total.cost * (1 - 1e-10)
    signs = np.array([evaluator.informed(chosen) & ~evaluator.standing for chosen in sets])
    alone = np.full(len(network.nodes), np.nan)
    alone[evaluator.sites] = heuristics.alone
    worth = before.cost - informed.cost
    variables = label.flow_variables(final, problem, solution)
    variables |= label.equilibrium_variables(asked, setup, solution, gap, bool(classes)) | {
        "sign": ("node", signs[0]),
        "standing": ("node", stands),
        "spent": cost[signs[0]].sum(),
        "total_time_before": before.time,
        "total_time_informed": informed.time,
        "benefit": (before.cost - total.cost)
        / (worth if abs(worth) > 1e-12 * before.cost else np.nan),
        "proven": bool(proven),
        "lower_bound": np.nan if elastic else total.time if proven else floor,
        "saving_alone": ("node", alone),
        "runner_up": np.arange(1, len(sets)),
        "runner_up_sign": (("runner_up", "node"), signs[1:]),
        "runner_up_total_time": ("runner_up", totals[1:]),
    }
    variables |= label.surplus_variables(setup, evaluator.delays, evaluator.flow, "_before")
    return label.dataset(
        network, variables | label.search_variables(search), toll_unit=setup.toll_unit
    )


def _finalists(
    tight: SignEvaluator, heuristics: Heuristics, others: float, congested: bool
) -> tuple[list[Indices], Floats, bool]:
    """The best sets in order, their totals, and whether screening may have hidden a better one."""
    seen = heuristics.best_sets.values
    keys = list(dict.fromkeys([*seen, tuple(heuristics.search.best), ()]))
    sets = [np.array(sites, np.int64) for sites in keys]
    screened = np.array([seen.get(sites, np.nan) for sites in keys]) + others
    totals, again = screened.copy(), np.flatnonzero(np.isnan(screened) | congested)
    totals[again] = np.concatenate(
        [[], *fan.each(SignEvaluator.__call__, (padded([sets[i]]) for i in again), tight)]
    )
    order = np.lexsort((list(map(len, sets)), (totals / (totals.max() or 1)).round(12)))
    hidden = congested and len(sets) > 7
    hidden = hidden and totals.min() > np.nanmax(screened) - np.nanmax(np.abs(totals - screened))
    return [sets[i] for i in order], totals[order], hidden


def _with_trips(network: NetworkData, scope: str, origin: Any, destination: Any) -> NetworkData:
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


def _sites(network: NetworkData, standing: Mask, candidates: Any) -> Indices:
    """A sign can matter only where there is a choice, and something to show."""
    uncertain, nodes = network.states.uncertain, len(network.nodes)
    if not uncertain.any():
        raise InputError(
            "no link is uncertain, so a sign would have nothing to show. "
            "Give the links states, as with --incidents 0.1:1:3."
        )
    tail, is_road = network.links.tail, network.links.is_road
    useful = (np.bincount(tail, is_road, nodes) > 1) & (np.bincount(tail, uncertain, nodes) > 0)
    allowed = np.full(nodes, candidates is None)
    with within("candidates"):
        allowed[positions(network.nodes.id, candidates or [], "node")] = True
    allowed &= ~standing
    if not allowed.any():
        raise InputError("candidates: no node is left without a sign. Name some others.")
    return np.flatnonzero(allowed & useful if (allowed & useful).any() else allowed)
