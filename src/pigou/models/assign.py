"""User equilibrium and system optimum with recourse (Rambha et al. 2018)."""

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
from pigou.recourse.assignment import Assignment, solve_assignment
from pigou.recourse.classes import TravellerOptions, check_open_split, setup_of
from pigou.recourse.problem import Solution
from pigou.recourse.setup import Setup
from pigou.recourse.skims import MEASURES, class_skims
from pigou.recourse.solving import require_trips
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
    run = Run(gap=gap, max_seconds=max_seconds, max_iterations=max_iterations)
    is_system = objective == "system"
    if is_system and tolls is not None:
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
    tolls_in_time = is_system and value_of_time is None
    requested = setup_of(network, travellers, unit="time" if tolls_in_time else "of tolls")
    requested = requested.without_idle_memory()
    require_trips(requested)
    if not is_system and requested.ledger.standing.any():
        check_open_split(requested)
    link_counts = None if counts is None else Counts.of(counts, network)
    with within("select_links"):
        distinct_ids = list(dict.fromkeys(select_links or []))
        selected_links = positions(network.links.id, distinct_ids, "link")
    _check_matrices(requested, selected_links, skims=skims)
    if keep_policy and method != "exchange":
        raise InputError("only the exchange method has policies to keep. Remove `keep_policy`.")

    assignment = solve_assignment(
        requested,
        run,
        is_system=is_system,
        method=method,
        start=start,
        selected_links=selected_links,
        stranded=stranded,
    )
    if assignment.is_nonconvex_optimum:
        options.warn_ignored("classes differ in `pce`", method=method != "exchange")
        assignment = assignment.in_vehicles(run)

    setup = assignment.setup
    solution = assignment.solution
    added_tolls = assignment.added_tolls()
    variables = label.flow_variables(setup, assignment.problem, solution, added_tolls)
    variables |= label.equilibrium_variables(
        requested, setup=setup, solution=solution, gap=gap, by_class=bool(classes)
    )
    if is_system:
        variables["proven"] = setup.ledger.is_convex
    if assignment.is_nonconvex_optimum:
        variables["objective"] = assignment.response.cost(solution)
    if link_counts is not None:
        _, flow = variables["flow"]
        variables |= link_counts.variables(flow.sum(axis=1))
    if len(selected_links):
        variables |= _selected_flow_variables(setup, solution, selected_links)
    if keep_policy:
        policies = solution.start()
        if policies is not None:
            variables["policy"] = label.policy_variable(PackedPolicies(setup.graph_hash, policies))
    if skims:
        variables |= _skim_variables(assignment, added_tolls, by_class="user_class" in variables)
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _check_matrices(setup: Setup, selected_links: Indices, *, skims: bool) -> None:
    """Refuse, before any solving, a result whose matrices would be too large."""
    matrices = len(selected_links)
    if skims:
        matrices += len(MEASURES) * len(setup.classes)
    if setup.elastic:
        matrices += 1
    if matrices > 0:
        label.check_matrix_size(setup, matrices)


def _selected_flow_variables(
    setup: Setup, solution: Solution, selected_links: Indices
) -> Variables:
    pair_flows = [
        (user_class.pairs, user_class.pairs.trips * uses)
        for user_class, uses in zip(setup.classes, solution.uses, strict=True)
    ]
    return label.zone_coordinates(setup) | {
        "selected_link": setup.network.links.id[selected_links],
        "selected_flow": (("selected_link", *BY_PAIR), label.pair_matrix(setup, pair_flows)),
    }


def _skim_variables(assignment: Assignment, added_tolls: Floats, *, by_class: bool) -> Variables:
    setup = assignment.setup
    skims = class_skims(setup, assignment.problem_of_drivers(), assignment.solution, added_tolls)
    dims = ("user_class", *BY_PAIR) if by_class else BY_PAIR
    by_measure = np.stack(skims, axis=1) if by_class else skims[0]
    variables = label.zone_coordinates(setup)
    for name, values in zip(MEASURES, by_measure, strict=True):
        variables[f"skim_{name}"] = (dims, values)
    return variables
