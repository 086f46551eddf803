"""User equilibrium and system optimum with recourse (Rambha et al. 2018)."""

from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from pigou.arrays import BY_PAIR, Floats, Variables
from pigou.errors import InputError, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.models.variables import MONEY
from pigou.network.network import Network
from pigou.options import Ids, Share, doc
from pigou.recourse import reach
from pigou.recourse.classes import UserClass, single_class, travellers
from pigou.recourse.elastic import Elastic
from pigou.recourse.problem import Problem, Solution, Stranded, measure
from pigou.recourse.setup import Setup
from pigou.recourse.solving import main_solve, no_negative_loop, require_trips
from pigou.recourse.tolls import given_tolls
from pigou.recourse.warm import PackedPolicies
from pigou.runtime.stopping import Run
from pigou.tables.labels import positions


@model
def assign(
    network: Network,
    *,
    objective: Annotated[
        Literal["user", "system"], doc("Drivers' own equilibrium, or the least total cost.")
    ] = "user",
    memory: options.Memory = 0,
    informed: options.Informed = "all",
    informed_share: Annotated[
        Share | None, doc("The part of all drivers who see what the informed nodes show.")
    ] = None,
    classes: Annotated[list[UserClass] | None, doc("Classes of travellers.")] = None,
    tolls: options.Tolls = None,
    value_of_time: options.ValueOfTime = None,
    elastic: Annotated[Elastic | None, doc("A demand curve, if trips depend on cost.")] = None,
    skims: Annotated[bool, doc("Add time, distance, toll and cost between all zones.")] = False,
    select_links: Annotated[Ids | None, doc("Add the flow of each pair on these links.")] = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-6,
    method: Annotated[
        Literal["exchange", "bfw", "cfw", "fw", "msa"],
        doc(
            "The exchange method; biconjugate, conjugate or plain Frank-Wolfe; successive averages."
        ),
    ] = "exchange",
    max_seconds: options.MaxSeconds = None,
    max_iterations: options.MaxIterations = None,
    start: options.StartFrom = None,
    keep_policy: options.KeepPolicy = False,
) -> xr.Dataset:
    """Find where traffic goes when drivers react to the states of the links that they see.

    With one state on every link, this is ordinary traffic assignment.

    Returns
    -------
    xarray.Dataset
        `flow` and `time` by link and state; `total_time`, `u_turns`, `gap` and `converged`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> result = pigou.assign(roads)
    >>> result.flow.sel(link=1).values.round()
    array([1085.,    0.])

    References
    ----------
    Rambha, Boyles, Unnikrishnan and Stone (2018). Marginal cost pricing for system optimal
    traffic assignment with recourse under supply-side uncertainty.
    """
    run = Run(gap, max_seconds, max_iterations)
    system = objective == "system"
    if system and tolls is not None:
        raise InputError(
            "tolls do not change the system optimum. Remove them, or set objective to 'user'."
        )
    base = single_class(network, informed, value_of_time)
    setup = Setup(
        network, tuple(travellers(network, base, classes, informed_share)), memory, elastic
    )
    require_trips(setup)
    link_toll, unit = given_tolls(network, tolls)
    asked = setup = setup.without_idle_memory(link_toll)
    worth, unit = _worth_of_tolls(setup, value_of_time, unit, system)
    toll = setup.states.gather(link_toll)
    with within("select_links"):
        selected = positions(network.links.id, list(dict.fromkeys(select_links or [])), "link")
    if matrices := len(selected) + 4 * skims * len(setup.classes) + bool(elastic):
        label.zone_coordinates(setup, matrices)

    if keep_policy and method != "exchange":
        raise InputError("only the exchange method has policies to keep. Remove `keep_policy`.")

    def attempt(setup: Setup) -> tuple[Problem, Solution]:
        problem = setup.problem(float(system), toll / worth[:, None])
        watched = np.array([setup.padded(setup.states.link == link) for link in selected])
        return problem, main_solve(
            setup, problem, run, method, start, watched.reshape(-1, setup.slots)
        )

    if elastic:  # or stranded trips would pass for trips that stay at home
        setup = reach.without_stranded(setup, reach.reached(setup), stranded)
    try:
        problem, solution = attempt(setup)
    except Stranded as error:
        setup = reach.without_stranded(setup, error.reached, stranded)
        problem, solution = attempt(setup)

    if system:
        toll = worth[0] * measure(problem.delays, solution.flow.sum(axis=0))[1][: len(toll)]
    variables = label.flow_variables(setup, problem, solution, toll)
    variables |= label.convergence(solution.history, solution.gap, gap)
    variables |= label.dropped_variables(asked, setup) | label.u_turn_variables(setup, solution)
    variables |= _breakdowns(setup, solution, selected, bool(classes) or informed_share is not None)
    if keep_policy and (policies := solution.start()):
        variables["policy"] = label.policy_variable(PackedPolicies(setup.shape, policies))
    if skims:
        variables |= _skims(setup, problem, solution, toll, unit, "user_class" in variables)
    return label.dataset(network, variables, toll_unit=unit)


def _worth_of_tolls(
    setup: Setup, value_of_time: float | None, unit: str | None, system: bool
) -> tuple[Floats, str]:
    """By class, the toll that is worth one unit of time; and the unit of tolls."""
    values = [value_of_time if system else user_class.value_of_time for user_class in setup.classes]
    if unit not in (None, MONEY) or (unit is None and not any(values)):
        return np.ones(len(values)), setup.network.time_unit
    if not all(values):
        raise InputError("tolls are in money here, so every class needs a value_of_time. Give one.")
    return np.array(values, float), MONEY


def _breakdowns(setup: Setup, solution: Solution, selected: Any, by_class: bool) -> Variables:
    variables = label.class_variables(setup, solution) if by_class else {}
    vehicles = label.vehicles(setup, solution)
    if setup.elastic:
        parts = zip(setup.classes, vehicles, setup.stays, strict=True)
        made = [
            (user_class.pairs, np.maximum(user_class.pairs.trips - flow[stays], 0))
            for user_class, flow, stays in parts
        ]
        variables |= label.zone_coordinates(setup) | {"trips": (BY_PAIR, label.matrix(setup, made))}
    if len(selected):
        uses = [
            (user_class.pairs, user_class.pairs.trips * u)
            for user_class, u in zip(setup.classes, solution.uses, strict=True)
        ]
        variables |= label.zone_coordinates(setup) | {
            "selected_link": setup.network.links.id[selected],
            "selected_flow": (("selected_link", *BY_PAIR), label.matrix(setup, uses)),
        }
    return variables


def _skims(
    setup: Setup, problem: Problem, solution: Solution, toll: Floats, unit: str, by_class: bool
) -> Variables:
    links, link = setup.network.links, setup.states.link
    flow = solution.flow.sum(axis=0)
    time = measure(problem.delays, flow)[0]
    skims = []
    for user_class, traffic in zip(setup.classes, problem.classes, strict=True):
        paid = toll + links.toll[link] * (1.0 if unit == MONEY else user_class.toll_factor)
        measures = np.array([time, setup.padded(links.length[link]), setup.padded(paid)])
        with no_negative_loop(setup, problem):
            skims.append(reach.skim(setup, user_class, problem, traffic.fixed, flow, measures))
    dims = ("user_class", *BY_PAIR) if by_class else BY_PAIR
    values = np.stack(skims, axis=1) if by_class else skims[0]
    names = ("skim_time", "skim_distance", "skim_toll", "skim_cost")
    return label.zone_coordinates(setup) | {
        n: (dims, v) for n, v in zip(names, values, strict=True)
    }
