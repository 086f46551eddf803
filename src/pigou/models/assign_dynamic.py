"""The equilibrium in route and departure time, under the link delay model (Friesz and Yao 2010)."""

from typing import Annotated, Literal

import xarray as xr

from pigou.base.options import Positive, doc
from pigou.dynamic import departures
from pigou.dynamic import options as dynamic
from pigou.dynamic.options import TimedToll
from pigou.dynamic.problem import DepartureProblem, Schedule
from pigou.dynamic.results import departure_variables
from pigou.errors import InputError
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.runtime.stopping import Run


@model
def assign_dynamic(
    network: NetworkData,
    *,
    window: dynamic.Window,
    target: dynamic.Target,
    penalty: dynamic.Penalties = None,
    tolls: Annotated[list[TimedToll] | None, doc("Tolls that vary in time.")] = None,
    step: options.Step = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-5,
    method: Annotated[
        Literal["extragradient", "projection"],
        doc("A step that adapts, or the plain projection of Friesz and Yao (2010)."),
    ] = "extragradient",
    projection_step: Annotated[Positive, doc("The fixed step of the method 'projection'.")] = 0.05,
    max_seconds: options.MaxSeconds = None,
    max_iterations: options.MaxIterations = None,
) -> xr.Dataset:
    """Find when trips leave and which way they go, when no trip gains by changing either.

    A link takes its free-flow time, and `60 / capacity` minutes more for each vehicle on it.

    Returns
    -------
    xarray.Dataset
        `departures` by pair and time; `volume` and `entry_time` by link and time; `total_cost`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> result = pigou.assign_dynamic(roads.with_demand(scale=0.1), window=[0, 60], target=45)
    >>> round(float(result.departures.sum()))
    150

    References
    ----------
    Friesz and Yao (2010). Dynamic, stochastic models for congestion pricing and congestion
    securities.
    """
    run = Run(gap, max_seconds=max_seconds, max_iterations=max_iterations)
    tolls = tolls or []
    if any(toll.peak is None for toll in tolls):
        raise InputError("tolls: one has no 'peak'. Add it, or let price_dynamic find it.")
    schedule = Schedule(target=target, penalty=penalty, tolls=tolls)
    problem = DepartureProblem.of(network, schedule, window=window, step=step, stranded=stranded)
    options.warn_ignored(
        "the method is another", projection_step=projection_step != 0.05 and method != "projection"
    )

    fixed_step = projection_step if method == "projection" else None
    solution = departures.solve(problem.dynamic_network, run, problem.first_plan(), fixed_step)

    variables = departure_variables(problem, problem.dynamic_network, solution)
    variables |= label.input_variables(problem.full_setup, problem.setup)
    variables |= label.convergence(run.history, solution.gap, gap)
    return label.dataset(network, variables)
