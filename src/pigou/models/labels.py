"""An equilibrium as the labelled variables of a result."""

from typing import Any

import numpy as np
import xarray as xr

from pigou.base import limits
from pigou.base.arrays import BY_PAIR, BY_STATE, Floats, Variables
from pigou.errors import warn
from pigou.models.variables import labelled_variable
from pigou.network.demand import Demand
from pigou.network.network import NetworkData
from pigou.recourse.graph.slots import LinkStates
from pigou.recourse.problem import Problem, Solution, slot_measures
from pigou.recourse.setup import Setup
from pigou.recourse.warm import PackedPolicies
from pigou.runtime.stopping import Step
from pigou.search.history import Search

# Below both, forbidding U-turns raised the cost of incidents on public networks by 8% at most.
_MANY_U_TURNS = 0.02  # of a trip
_U_TURNS_AN_INCIDENT = 0.1


def coordinates(network: NetworkData) -> Variables:
    """What a map of the network needs."""
    nodes, links = network.nodes, network.links
    return {
        "link": links.id,
        "node": nodes.id,
        "from_node": ("link", nodes.id[links.tail]),
        "to_node": ("link", nodes.id[links.head]),
        "x": ("node", nodes.x.copy()),
        "y": ("node", nodes.y.copy()),
    }


def convergence(history: list[Step], gap: float, wanted: float) -> Variables:
    """The record of a solve that ended at `gap`, and was to reach the gap `wanted`."""
    seconds, gaps, exact = zip(*history, strict=True)
    return {
        "gap": gap,
        "converged": gap <= wanted,
        "iterations": len(history),
        "iteration": np.arange(1, len(history) + 1),
        "history_gap": ("iteration", np.array(gaps, float)),
        "history_exact": ("iteration", np.array(exact)),
        "history_seconds": ("iteration", np.array(seconds)),
    }


def link_variables(network: NetworkData) -> Variables:
    """The inputs that a reader of flows needs."""
    links, states = network.links, network.states
    with np.errstate(invalid="ignore"):
        capacity = np.where(states.capacity > 0, links.capacity[:, None] * states.capacity, 0.0)
    return {
        "state": np.arange(states.probability.shape[1]),
        "probability": (BY_STATE, states.probability.copy()),
        "capacity": (BY_STATE, np.where(states.probability > 0, capacity, np.nan)),
        "free_time": ("link", links.free_time.copy()),
        "length": ("link", links.length.copy()),
    }


def time_by_state(network: NetworkData, states: LinkStates, time: Floats) -> Floats:
    """From times by slot. A closed state takes for ever, and one that never occurs has NaN."""
    return states.spread(time, other=np.where(network.states.probability > 0, np.inf, np.nan))


def vehicles(setup: Setup, solution: Solution) -> Floats:
    """The flow by class and slot, in vehicles."""
    return np.asarray(solution.flow / setup.ledger.pce)


def revenue_variables(network: NetworkData, flow: Floats, revenue: float) -> Variables:
    """The `revenue` of new tolls, and that of the network's own at a `flow` by link."""
    return {"revenue": revenue, "standing_revenue": flow @ network.links.toll}


def surplus(setup: Setup, cost: float) -> float:
    """The worth of the trips that are made less what they cost, in the unit of tolls.

    `cost` is the ledger's, which counts the worth of the trips that are not made.
    """
    assert setup.elastic
    valued_trips = sum(
        user_class.worth * user_class.pairs.trips.sum() for user_class in setup.classes
    )
    return float(setup.elastic.mean_worth * valued_trips - setup.worth * cost)


def surplus_variables(
    setup: Setup, delays: Floats, flow: Floats | None, end: str = ""
) -> Variables:
    """`surplus`, with `end` after its name, if demand is elastic and there is a flow."""
    if not setup.elastic or flow is None:
        return {}
    cost = setup.ledger.by_value().totals(delays, flow).cost
    return {f"surplus{end}": surplus(setup, cost)}


def flow_variables(
    setup: Setup, problem: Problem, solution: Solution, added: Floats | float = 0.0
) -> Variables:
    """The variables of `assign`. Tolls `added` to the given ones are by link-state, and class."""
    network = setup.network
    states = setup.states
    class_flow = vehicles(setup, solution)[:, : len(states)]
    flow = class_flow.sum(axis=0)
    flow_by_state = states.spread(flow)
    toll = setup.given_toll + added
    totals = setup.ledger.totals(problem.delays, solution.flow)
    time, external_delay, area = slot_measures(problem.delays, solution.flow.sum(axis=0))
    objective = area.sum() + problem.fixed_cost(solution.flow)
    if setup.elastic:
        # The area counts the worth of the trips not made. The objective takes off that of the rest.
        potential_trips = sum(traffic.demand.trips.sum() for traffic in problem.classes)
        objective -= setup.elastic.mean_worth * potential_trips
    variables = link_variables(network) | {
        "flow": (BY_STATE, flow_by_state),
        "time": (BY_STATE, time_by_state(network, states, time)),
        "toll": (BY_STATE, states.spread(toll.min(axis=0))),
        "marginal_toll": (BY_STATE, states.spread(external_delay)),
        "total_time": totals.time,
        "total_distance": flow @ network.links.length[states.link],
        **revenue_variables(network, flow_by_state.sum(axis=1), (class_flow * toll).sum()),
        "objective": objective,
        **_trip_variables(setup, staying=totals.at_home),
        **surplus_variables(setup, problem.delays, solution.flow),
    }
    if not np.allclose(toll, toll[0], rtol=1e-12, atol=0):
        variables["class_toll"] = (("user_class", *BY_STATE), states.spread(toll))
    return variables


def equilibrium_variables(
    requested: Setup, setup: Setup, solution: Solution, gap: float, by_class: bool = False
) -> Variables:
    """What every equilibrium with recourse reports beside its flows.

    `requested` is the setup before any stranded trips were dropped, and `gap` the one that was
    wanted.
    """
    variables = convergence(solution.history, gap=solution.gap, wanted=gap)
    variables |= dropped_variables(requested, solved=setup)
    variables |= _u_turn_variables(setup, solution)
    if by_class or len(setup.classes) > 1:
        variables |= _class_variables(setup, solution)
    if setup.elastic:
        variables |= _elastic_variables(setup, solution)
    return variables


def _elastic_variables(setup: Setup, solution: Solution) -> Variables:
    """The trips that are made, by pair."""
    class_flow = vehicles(setup, solution)
    trips = []
    for number, user_class in enumerate(setup.classes):
        staying = class_flow[number, setup.home_slots[number]]
        trips.append((user_class.pairs, np.maximum(user_class.pairs.trips - staying, 0)))
    return zone_coordinates(setup) | {"trips": (BY_PAIR, pair_matrix(setup, trips))}


def _u_turn_variables(setup: Setup, solution: Solution) -> Variables:
    class_flow = vehicles(setup, solution)
    staying = class_flow[:, len(setup.states) : -1].sum()
    trips = _total_trips(setup, staying)
    if trips == 0:  # so that the figures of one trip come to 0
        trips = np.inf
    u_turns = np.sum(solution.u_turns() / setup.ledger.pce[:, 0])
    flow = setup.states.spread(class_flow.sum(axis=0))
    return checked_u_turns(setup.network, flow / trips, float(u_turns / trips), setup.memory)


def checked_u_turns(network: NetworkData, flow: Floats, u_turns: float, memory: int) -> Variables:
    """The variable `u_turns`, with a warning if the result rests on them.

    Both they and the `flow` by link and state are those of one trip.
    """
    chance_of_incident = 1 - network.states.probability.max(axis=1)
    incidents = flow.sum(axis=1) @ chance_of_incident
    threshold = min(_MANY_U_TURNS, _U_TURNS_AN_INCIDENT * incidents)
    if memory == 0 and threshold > 0 and u_turns > threshold:
        warn(
            f"this result rests on U-turns: a trip makes {u_turns:.2g} on average, to wait for a "
            "better state. Incidents may cost much more if drivers cannot. Set `memory` to 1 "
            "(--memory 1) to forbid U-turns."
        )
    return {"u_turns": u_turns}


def _class_variables(setup: Setup, solution: Solution) -> Variables:
    return {
        "user_class": np.array([user_class.name for user_class in setup.classes], object),
        "class_flow": (("user_class", *BY_STATE), setup.states.spread(vehicles(setup, solution))),
        "pce_flow": (BY_STATE, setup.states.spread(solution.flow.sum(axis=0))),
    }


def _total_trips(setup: Setup, staying: float) -> float:
    """The trips that use links, if `staying` of them stay at home."""
    return sum(user_class.pairs.trips.sum() for user_class in setup.classes) - staying


def _trip_variables(setup: Setup, staying: float) -> Variables:
    demands = [user_class.demand for user_class in setup.classes]
    return {
        "total_trips": _total_trips(setup, staying),
        "intrazonal_trips": sum(demand.trips[demand.intrazonal].sum() for demand in demands),
    }


def input_variables(requested: Setup, solved: Setup, staying: float = 0.0) -> Variables:
    """The links and trips of a result without states. `solved` lacks the stranded trips."""
    links = requested.network.links
    variables = {
        "capacity": ("link", links.capacity.copy()),
        "free_time": ("link", links.free_time.copy()),
        "length": ("link", links.length.copy()),
    }
    return variables | _trip_variables(solved, staying) | dropped_variables(requested, solved)


def search_variables(search: Search, units: str | None = None) -> Variables:
    """The record of a search, if it has one. `units` are those of its best values."""
    if not search.history:
        return {}
    seconds, values, counts = np.array(search.history).T
    return {
        "evaluations": search.count,
        "search_evaluations": ("evaluation", counts),
        "evaluation": np.arange(1, len(values) + 1),
        "search_best": ("evaluation", values, {"units": units} if units else {}),
        "search_seconds": ("evaluation", seconds),
        "stop_reason": np.array(search.reason, object),
    }


def check_matrix_size(setup: Setup, matrices: int) -> None:
    """Refuse this many matrices by origin and destination, if they are past the limit."""
    cells = matrices * len(setup.zones) ** 2
    limits.check(
        cells, limits.MATRIX_CELLS, "cells of matrices", "Ask for fewer links or classes at once."
    )


def zone_coordinates(setup: Setup) -> Variables:
    """The coordinates of a matrix, once its size is known to be within the limit."""
    check_matrix_size(setup, matrices=1)
    return dict.fromkeys(BY_PAIR, setup.network.nodes.zone_ids(setup.zones))


def pair_matrix(setup: Setup, parts: list[tuple[Demand, Floats]]) -> Floats:
    """The sum of several parts' values by pair (on their last axis), by origin and destination."""
    zone_row = setup.zone_rows()
    zones = len(setup.zones)
    _, first_values = parts[0]
    matrix = np.zeros((*first_values.shape[:-1], zones, zones))
    for pairs, values in parts:
        matrix[..., zone_row[pairs.origin], zone_row[pairs.destination]] += values
    return matrix


def dropped_variables(requested: Setup, solved: Setup) -> Variables:
    """The record of the stranded trips, which `requested` has and `solved` lacks."""
    if solved is requested:
        return {"dropped_trips": 0.0}

    def trip_matrix(setup: Setup) -> Floats:
        trips = [(user_class.pairs, user_class.pairs.trips) for user_class in setup.classes]
        return pair_matrix(requested, trips)

    variables = zone_coordinates(requested)
    dropped = trip_matrix(requested) - trip_matrix(solved)
    return variables | {"dropped": (BY_PAIR, dropped), "dropped_trips": dropped.sum()}


def policy_variable(policies: PackedPolicies) -> xr.Variable:
    """Policies as a variable of bytes, from which a later solve can start."""
    return labelled_variable("policy", "policy_byte", np.frombuffer(policies.packed(), np.uint8))


def dataset(network: NetworkData, variables: Variables, **attributes: Any) -> xr.Dataset:
    """A result. A variable that is named as its dimension becomes a coordinate."""
    return xr.Dataset(
        variables | {"solve_seconds": 0.0}, coords=coordinates(network), attrs=attributes
    )
