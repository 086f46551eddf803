"""How one traveller should drive: NL-OSP (Boyles 2009, section 3.2)."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from pigou.base.arrays import BY_STATE, PERCENTILES, Floats, Variables
from pigou.base.options import Amount, Id, Number, Positive, Takes, doc
from pigou.errors import InputError
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import informed_nodes
from pigou.recourse.graph.slots import link_states
from pigou.recourse.solving import trip_ends
from pigou.recourse.times import fixed_times, warn_of_idle_states, with_states_of
from pigou.reliability.directions import directions
from pigou.reliability.disutility import Disutility
from pigou.reliability.routing import Routing, best_routing, new_trip, road_legs
from pigou.reliability.trip import Trip, TripTimes

Point = Annotated[list[Number], Field(min_length=2, max_length=2)]
Place = Annotated[Id | Point, Takes("Id | Numbers")]


@model
def route(
    network: NetworkData,
    *,
    origin: Annotated[Place, doc("The node where the trip starts, or a point near it.")],
    destination: Annotated[Place, doc("The node where the trip ends, or a point near it.")],
    disutility: options.DisutilityOption = None,
    informed: options.Informed = "all",
    memory: options.Memory = 0,
    times: options.Times = None,
    step: options.Step = None,
    horizon: Annotated[
        Positive | None, doc("The trip must be sure to end before this time; by default, no limit.")
    ] = None,
    deadline: Annotated[
        Amount | None, doc("The last time that is on time; by default the target, or the mean.")
    ] = None,
) -> xr.Dataset:
    """Find the adaptive policy of least expected disutility, and the best fixed route beside it.

    With linear disutility, and neither `step` nor `horizon`, it is exact.

    Returns
    -------
    xarray.Dataset
        `mean`, `variance`, `on_time` and `percentile_time`, each with a twin for the fixed
        route; and the policy as `direction_` variables.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> trip = pigou.route(roads, origin=1, destination=2)
    >>> float(trip["mean"]), float(trip.fixed_mean)
    (11.0, 14.0)

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 3.2.
    """
    network = with_states_of(network, times)
    states = link_states(network)
    ends = trip_ends(network, origin=origin, destination=destination)
    time = fixed_times(network, states, times)
    trip = new_trip(
        network,
        states,
        time,
        ends,
        informed=informed_nodes(network, informed),
        memory=memory,
        step=step,
    )
    warn_of_idle_states(network, times, cure="Give `times`, a result of assign.")
    mean = trip.least_cost(time)
    if mean == np.inf:
        raise InputError(
            f"a trip from {origin} to {destination} cannot be sure to arrive, as there is no path "
            "or a closure can strand it. Connect them, or let a node before the closure show it."
        )
    routing = best_routing(
        trip, disutility or Disutility(), mean=mean, step=step, horizon=horizon, deadline=deadline
    )

    flow = states.spread(trip.flow(routing.trace))
    variables = _link_variables(trip, flow)
    variables |= label.checked_u_turns(network, flow, routing.u_turns, memory)
    variables |= _time_variables(routing)
    # An exact policy holds at any time, which its directions show as NaN.
    variables |= directions(trip, routing.trace, step=np.nan if routing.is_exact else routing.step)
    roads, leg_time = road_legs(trip, routing.fixed_route)
    target = routing.disutility.target
    variables |= {
        "fixed_route": ("leg", network.links.id[roads]),
        "fixed_leg_time": ("leg", leg_time),
        "fixed_proven": routing.fixed_route is None or routing.fixed_route.proven,
        "step": routing.step,
        "step_bias": routing.step_bias,
        "step_error": routing.step_error,
        "deadline": float(routing.deadline),
        "target": np.nan if target is None else target,
        "converged": True,
    }
    return label.dataset(network, variables)


def _link_variables(trip: Trip, flow: Floats) -> Variables:
    flow_attributes = {
        "units": "1",
        "long_name": "expected times that the trip takes the link in this state",
    }
    return label.link_variables(trip.network) | {
        "flow": (BY_STATE, flow, flow_attributes),
        "time": (BY_STATE, label.time_by_state(trip.network, trip.states, trip.time)),
    }


def _time_variables(routing: Routing) -> Variables:
    """The figures of the trip's time: those of the policy, and their twins for the fixed route."""
    steps = routing.arrival_steps
    variables: Variables = {
        "arrival_time": (routing.step * np.arange(steps)).round(12),
        "percentile": PERCENTILES,
    }
    variables |= _figures(routing, routing.times, steps)
    if routing.fixed_route is None:
        twins = _missing_figures(steps)
    else:
        twins = _figures(routing, routing.fixed_route.times, steps)
    return variables | {f"fixed_{name}": value for name, value in twins.items()}


def _figures(routing: Routing, times: TripTimes, steps: int) -> Variables:
    return {
        "expected_disutility": times.expected(routing.disutility, routing.step),
        "mean": times.mean,
        "variance": times.variance,
        "on_time": times.on_time(routing.deadline),
        "arrival": ("arrival_time", times.arrival(routing.step, steps)),
        "percentile_time": ("percentile", times.quantiles(PERCENTILES / 100).round(12)),
    }


def _missing_figures(steps: int) -> Variables:
    return {
        "expected_disutility": np.nan,
        "mean": np.nan,
        "variance": np.nan,
        "on_time": np.nan,
        "arrival": ("arrival_time", np.full(steps, np.nan)),
        "percentile_time": ("percentile", np.full(len(PERCENTILES), np.nan)),
    }
