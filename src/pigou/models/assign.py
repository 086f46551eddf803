"""User equilibrium and system optimum with recourse (Rambha et al. 2018)."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.base.arrays import BY_PAIR, Floats, Indices, Variables
from pigou.base.options import Ids, OptionalTable, doc, file_of
from pigou.errors import InputError, within
from pigou.estimation.counts import COLUMNS, Counts
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse import reach
from pigou.recourse.blocks import Blocks
from pigou.recourse.classes import TravellerOptions, setup_of, split_is_open
from pigou.recourse.optimum import optimum
from pigou.recourse.problem import Problem, Solution, Stranded, measure
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup
from pigou.recourse.skims import skim
from pigou.recourse.solving import main_solve, no_negative_loop, require_trips
from pigou.recourse.trip_means import trip_means
from pigou.recourse.warm import PackedPolicies
from pigou.runtime.stopping import Run
from pigou.tables.labels import positions
from pigou.tables.reader import read_table


@model
def assign(
    network: NetworkData,
    *,
    objective: Annotated[
        Literal["user", "system"], doc("Drivers' own equilibrium, or the least total cost.")
    ] = "user",
    memory: options.Memory = 0,
    informed: options.Informed = "all",
    informed_share: options.InformedShare = None,
    classes: options.Classes = None,
    tolls: options.Tolls = None,
    value_of_time: options.ValueOfTime = None,
    elastic: options.ElasticDemand = None,
    skims: Annotated[bool, doc("Add time, distance, toll and cost between all zones.")] = False,
    select_links: Annotated[Ids | None, doc("Add the flow of each pair on these links.")] = None,
    counts: Annotated[
        OptionalTable,
        file_of(read_table, COLUMNS),
        doc("Compare flows with a table of link and count, and perhaps screenline."),
    ] = None,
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
    toll_unit: Literal["time", "of tolls"] = "time" if system and not value_of_time else "of tolls"
    asked = setup = setup_of(network, travellers, toll_unit).without_idle_memory()
    require_trips(setup)
    if not system and setup.ledger.standing.any():
        split_is_open(setup)
    counted = None if counts is None else Counts.of(counts, network)
    with within("select_links"):
        selected = positions(network.links.id, list(dict.fromkeys(select_links or [])), "link")
    if matrices := len(selected) + 4 * skims * len(setup.classes) + bool(elastic):
        label.zone_coordinates(setup, matrices)

    if keep_policy and method != "exchange":
        raise InputError("only the exchange method has policies to keep. Remove `keep_policy`.")

    def attempt(setup: Setup) -> tuple[TollResponse, Solution]:
        response = TollResponse(setup.problem(), setup.ledger, gap)
        problem, watched = response.costs(social=float(system)), _watched(setup, selected)
        return response, main_solve(setup, problem, run, method, start, watched)

    if elastic:  # or stranded trips would pass for trips that stay at home
        setup = reach.without_stranded(setup, reach.reached(setup), stranded)
    try:
        response, solution = attempt(setup)
    except Stranded as error:
        setup = reach.without_stranded(setup, error.reached, stranded)
        response, solution = attempt(setup)

    problem, added = response.costs(social=float(system)), np.zeros(setup.given_toll.shape)
    if system:
        if not setup.ledger.is_convex:
            options.idle("classes differ in `pce`", method=method != "exchange")
            solution = _of_vehicles(response, run, solution, _watched(setup, selected))
        added = response.class_tolls(solution) * [[one.worth] for one in setup.classes]
    variables = label.flow_variables(setup, problem, solution, added)
    variables |= label.equilibrium_variables(asked, setup, solution, gap, bool(classes))
    if system:
        variables["proven"] = setup.ledger.is_convex
    if system and not setup.ledger.is_convex:
        variables["objective"] = response.cost(solution)
        problem = response.problem.plus(response.class_tolls(solution))
    if counted:
        variables |= counted.variables(variables["flow"][1].sum(axis=1))
    if len(selected):
        variables |= _selected_flows(setup, solution, selected)
    if keep_policy and (policies := solution.start()):
        variables["policy"] = label.policy_variable(PackedPolicies(setup.shape, policies))
    if skims:
        variables |= _skims(setup, problem, solution, added, "user_class" in variables)
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _watched(setup: Setup, selected: Indices) -> Floats:
    measures = [setup.padded(setup.states.link == link) for link in selected]
    return np.reshape(measures, (-1, setup.slots))


def _of_vehicles(response: TollResponse, run: Run, first: Solution, watched: Floats) -> Solution:
    """From the optimum in car equivalents to that in vehicles."""
    best = optimum(response, run, first if first.start() else response.under(social=1.0))
    return replace(best, uses=Blocks(response.problem, best.start()).accumulate(watched))


def _selected_flows(setup: Setup, solution: Solution, selected: Indices) -> Variables:
    uses = [
        (user_class.pairs, user_class.pairs.trips * u)
        for user_class, u in zip(setup.classes, solution.uses, strict=True)
    ]
    return label.zone_coordinates(setup) | {
        "selected_link": setup.network.links.id[selected],
        "selected_flow": (("selected_link", *BY_PAIR), label.matrix(setup, uses)),
    }


def _skims(
    setup: Setup, problem: Problem, solution: Solution, added: Floats, by_class: bool
) -> Variables:
    links, link = setup.network.links, setup.states.link
    flow = solution.flow.sum(axis=0)
    time = measure(problem.delays, flow)[0]
    skims = []
    tolls = setup.given_toll + added
    # Routes of equal cost differ in time only where something else has a cost.
    start = (
        solution.start() if any(one.fixed.any() for one in problem.classes) or added.any() else None
    )
    place = np.zeros(len(setup.network.nodes), np.int64)
    place[setup.zones] = np.arange(len(setup.zones))
    for number, (user_class, traffic) in enumerate(
        zip(setup.classes, problem.classes, strict=True)
    ):
        paid = tolls[number] + links.toll[link] * (
            1.0 if setup.in_money else user_class.toll_factor
        )
        measures = np.array([time, setup.padded(links.length[link]), setup.padded(paid)])
        with no_negative_loop(setup, problem):
            skims.append(skim(setup, user_class, problem, traffic.fixed, flow, measures))
        if start and len((pairs := user_class.pairs).trips):
            every, on_roads = np.arange(len(pairs.trips)), measures[:, : len(link)]
            means = trip_means(traffic, start.policies[number], every, on_roads)
            made = ~np.isnan(means[0])
            origin, end = place[pairs.origin[made]], place[pairs.destination[made]]
            skims[-1][:-1, origin, end] = means[:, made]
    dims = ("user_class", *BY_PAIR) if by_class else BY_PAIR
    values = np.stack(skims, axis=1) if by_class else skims[0]
    names = ("skim_time", "skim_distance", "skim_toll", "skim_cost")
    return label.zone_coordinates(setup) | {
        n: (dims, v) for n, v in zip(names, values, strict=True)
    }
