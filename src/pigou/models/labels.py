"""An equilibrium as the labelled variables of a result."""

from typing import Any

import numpy as np
import xarray as xr

from pigou.base import limits
from pigou.base.arrays import BY_PAIR, BY_STATE, Floats, Variables
from pigou.errors import warn
from pigou.models.variables import described
from pigou.network.demand import Demand
from pigou.network.network import NetworkData
from pigou.recourse.problem import Problem, Solution, measure
from pigou.recourse.setup import Setup
from pigou.recourse.warm import PackedPolicies
from pigou.runtime.stopping import Step
from pigou.search.history import Search

# Below both, forbidding U-turns raised the cost of incidents on public networks by 8% at most.
_MANY_U_TURNS, _U_TURNS_AN_INCIDENT = 0.02, 0.1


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


def vehicles(setup: Setup, solution: Solution) -> Floats:
    """The flow by class and slot, in vehicles."""
    return np.asarray(solution.flow / setup.ledger.pce)


def revenue_variables(network: NetworkData, flow: Floats, revenue: float) -> Variables:
    """`flow` is by link."""
    return {"revenue": revenue, "standing_revenue": flow @ network.links.toll}


def surplus(setup: Setup, cost: float) -> float:
    """In the unit of tolls, from the ledger's cost, which counts the trips that are not made."""
    assert setup.elastic
    potential = sum(one.worth * one.pairs.trips.sum() for one in setup.classes)
    return float(setup.elastic.mean_worth * potential - setup.worth * cost)


def surplus_variables(
    setup: Setup, delays: Floats, flow: Floats | None, end: str = ""
) -> Variables:
    if not setup.elastic or flow is None:
        return {}
    cost = setup.ledger.by_value().totals(delays, flow).cost
    return {f"surplus{end}": surplus(setup, cost)}


def flow_variables(
    setup: Setup, problem: Problem, solution: Solution, added: Floats | float = 0.0
) -> Variables:
    """The variables of `assign`. Tolls `added` to the given ones are by link-state, and class."""
    network, states = setup.network, setup.states
    by_class, toll = vehicles(setup, solution)[:, : len(states)], setup.given_toll + added
    flow, totals = by_class.sum(axis=0), setup.ledger.totals(problem.delays, solution.flow)
    time, external, area = measure(problem.delays, solution.flow.sum(axis=0))
    objective = area.sum() + sum(
        traffic.fixed @ x for traffic, x in zip(problem.classes, solution.flow, strict=True)
    )
    if setup.elastic:
        objective -= setup.elastic.mean_worth * sum(
            traffic.demand.trips.sum() for traffic in problem.classes
        )
    variables = link_variables(network) | {
        "flow": (BY_STATE, states.spread(flow)),
        "time": (
            BY_STATE,
            states.spread(time, np.where(network.states.probability > 0, np.inf, np.nan)),
        ),
        "toll": (BY_STATE, states.spread(toll.min(axis=0))),
        "marginal_toll": (BY_STATE, states.spread(external)),
        "total_time": totals.time,
        "total_distance": flow @ network.links.length[states.link],
        **revenue_variables(network, states.spread(flow).sum(axis=1), (by_class * toll).sum()),
        "objective": objective,
        **trip_variables(setup, totals.at_home),
        **surplus_variables(setup, problem.delays, solution.flow),
    }
    if not np.allclose(toll, toll[0], 1e-12, 0):
        variables["class_toll"] = ("user_class", *BY_STATE), states.spread(toll)
    return variables


def equilibrium_variables(
    asked: Setup, setup: Setup, solution: Solution, gap: float, by_class: bool = False
) -> Variables:
    """What every equilibrium with recourse reports beside its flows."""
    variables = convergence(solution.history, solution.gap, gap)
    variables |= dropped_variables(asked, setup) | u_turn_variables(setup, solution)
    if by_class or len(setup.classes) > 1:
        variables |= class_variables(setup, solution)
    if setup.elastic:
        parts = zip(setup.classes, vehicles(setup, solution), setup.home_slots, strict=True)
        made = [(one.pairs, np.maximum(one.pairs.trips - x[stays], 0)) for one, x, stays in parts]
        variables |= zone_coordinates(setup) | {"trips": (BY_PAIR, matrix(setup, made))}
    return variables


def u_turn_variables(setup: Setup, solution: Solution) -> Variables:
    by_class, roads = vehicles(setup, solution), len(setup.states)
    trips = trip_variables(setup, by_class[:, roads:-1].sum())["total_trips"] or np.inf
    u_turns = np.sum(solution.u_turns() / setup.ledger.pce[:, 0])
    flow = setup.states.spread(by_class.sum(axis=0))
    return checked_u_turns(setup.network, flow / trips, float(u_turns / trips), setup.memory)


def checked_u_turns(network: NetworkData, flow: Floats, u_turns: float, memory: int) -> Variables:
    """Warn if a result rests on U-turns. They, and the flow by link and state, are of one trip."""
    incidents = flow.sum(axis=1) @ (1 - network.states.probability.max(axis=1))
    if not memory and u_turns > min(_MANY_U_TURNS, _U_TURNS_AN_INCIDENT * incidents) > 0:
        warn(
            f"this result rests on U-turns: a trip makes {u_turns:.2g} on average, to wait for a "
            "better state. Incidents may cost much more if drivers cannot. Set `memory` to 1 "
            "(--memory 1) to forbid U-turns."
        )
    return {"u_turns": u_turns}


def class_variables(setup: Setup, solution: Solution) -> Variables:
    return {
        "user_class": np.array([user_class.name for user_class in setup.classes], object),
        "class_flow": (("user_class", *BY_STATE), setup.states.spread(vehicles(setup, solution))),
        "pce_flow": (BY_STATE, setup.states.spread(solution.flow.sum(axis=0))),
    }


def trip_variables(setup: Setup, staying: float = 0.0) -> Variables:
    demands = [user_class.demand for user_class in setup.classes]
    return {
        "total_trips": sum(user_class.pairs.trips.sum() for user_class in setup.classes) - staying,
        "intrazonal_trips": sum(demand.trips[demand.intrazonal].sum() for demand in demands),
    }


def input_variables(asked: Setup, solved: Setup, staying: float = 0.0) -> Variables:
    """The links and trips of a result without states."""
    links, names = asked.network.links, ("capacity", "free_time", "length")
    variables = {name: ("link", getattr(links, name).copy()) for name in names}
    return variables | trip_variables(solved, staying) | dropped_variables(asked, solved)


def search_variables(search: Search, units: str | None = None) -> Variables:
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


def zone_coordinates(setup: Setup, matrices: int = 1) -> Variables:
    """The coordinates of matrices, once their size is known to be within the limit."""
    cells = matrices * len(setup.zones) ** 2
    limits.check(
        cells, limits.MATRIX_CELLS, "cells of matrices", "Ask for fewer links or classes at once."
    )
    return dict.fromkeys(BY_PAIR, setup.network.nodes.zone_ids(setup.zones))


def matrix(setup: Setup, parts: list[tuple[Demand, Floats]]) -> Floats:
    """The sum of values by pair (along their last axis), by origin and destination."""
    place = np.zeros(len(setup.network.nodes), np.int64)
    place[setup.zones] = np.arange(len(setup.zones))
    out = np.zeros((*parts[0][1].shape[:-1], len(setup.zones), len(setup.zones)))
    for pairs, values in parts:
        out[..., place[pairs.origin], place[pairs.destination]] += values
    return out


def dropped_variables(asked: Setup, solved: Setup) -> Variables:
    """The record of stranded trips."""
    if solved is asked:
        return {"dropped_trips": 0.0}
    coordinates = zone_coordinates(asked)
    before, after = (
        matrix(asked, [(user_class.pairs, user_class.pairs.trips) for user_class in s.classes])
        for s in (asked, solved)
    )
    return coordinates | {
        "dropped": (BY_PAIR, before - after),
        "dropped_trips": (before - after).sum(),
    }


def policy_variable(policies: PackedPolicies) -> xr.Variable:
    return described("policy", "policy_byte", np.frombuffer(policies.packed(), np.uint8))


def dataset(network: NetworkData, variables: Variables, **attributes: Any) -> xr.Dataset:
    """A result. A variable that is named as its dimension becomes a coordinate."""
    return xr.Dataset(variables | {"solve_seconds": 0.0}, coordinates(network), attributes)
