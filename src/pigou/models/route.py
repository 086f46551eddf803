"""How one traveller should drive: NL-OSP (Boyles 2009, section 3.2)."""

from typing import Annotated, Any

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
from pigou.recourse.graph.slots import LinkStates, link_states
from pigou.recourse.solving import trip_ends
from pigou.recourse.times import fixed_times, warn_of_idle_states, with_states_of
from pigou.reliability import exact, fixed
from pigou.reliability.directions import directions
from pigou.reliability.disutility import Disutility, grid_step
from pigou.reliability.grids import LONGEST_TABLE, MOST_WORK, refined, solved
from pigou.reliability.timed import INSTANT
from pigou.reliability.trip import Trip, TripTimes
from pigou.reliability.u_turns import u_turns_in

Point = Annotated[list[Number], Field(min_length=2, max_length=2)]
Place = Annotated[Id | Point, Takes("Id | Numbers")]

_STEPS, _WORK = (200, 1000), 5_000_000  # up to the mean: the more, the fewer the link-states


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
    states, disutility = link_states(network), disutility or Disutility()
    start, end = trip_ends(network, origin, destination).tolist()
    time, sees = fixed_times(network, states, times), informed_nodes(network, informed)
    trip = Trip(
        network, states.at_times(time), time, start, end, sees, 1.0 if step else INSTANT, memory
    )
    warn_of_idle_states(network, times, "Give `times`, a result of assign.")
    if (mean := trip.least(time)) == np.inf:
        raise InputError(
            f"a trip from {origin} to {destination} cannot be sure to arrive, as there is no path "
            "or a closure can strand it. Connect them, or let a node before the closure show it."
        )
    deadline, bias = disutility.target if deadline is None else deadline, 0.0
    error, may_refine = 0.0, step is None
    if is_exact := disutility.kind == "linear" and step is None and horizon is None:
        trace, drive, step = exact.least_time(trip)
        other = fixed.least_mean(trip, step, exact=True)
        offset, later = np.zeros(len(trip.choices.slot), np.int64), np.zeros(len(trip.choices.slot))
    else:
        steps = np.clip(_WORK / len(time), *_STEPS)
        coarsest = (horizon or 0) * min(0.1 / steps, len(time) / MOST_WORK)
        step = step or grid_step(max(mean / steps, coarsest) or 1.0 / steps, time)
        bias = max(step * trip.least(trip.steps(step)) - mean, 0.0) * (trip.shortest == 1)
        disutility = disutility.for_trip(mean := mean + bias, horizon)
        if deadline is None and disutility.kind != "deviance":
            deadline = disutility.target
        if may_refine:
            grid, trace = refined(trip, disutility, step, mean, horizon, deadline)
        else:
            grid, trace = solved(trip, disutility, step, mean, horizon)
        step, error = grid.step, trip.step_error(grid)
        drive, (offset, later, _) = TripTimes.of(trace.arrival, step), trip.legs(step)
        other = (
            fixed.least_mean(trip, step, exact=False)
            if disutility.kind == "linear" and not horizon
            else fixed.least_disutility(trip, grid)
        )
    if deadline is None:
        deadline = drive.mean if is_exact else step * np.ceil(drive.mean / step - 1e-9)

    legs = other.links if other else np.zeros(0, np.int64)
    driven = network.links.is_road[legs]  # a turn's penalty counts towards the link after it
    elapsed = (network.states.probability * states.spread(time))[legs].sum(axis=1).cumsum()
    variables = _link_variables(network, states, time, trip.flow(trace))
    u_turns = u_turns_in(trip.traffic.graph, trace, offset, later)
    variables |= label.checked_u_turns(network, variables["flow"][1], u_turns, memory)
    variables |= _figures({"": drive, "fixed_": other and other.drive}, disutility, step, deadline)
    variables |= directions(trip, trace, np.nan if is_exact else step) | {
        "fixed_route": ("leg", network.links.id[legs[driven]]),
        "fixed_leg_time": ("leg", np.diff(elapsed[driven], prepend=0.0)),
        "fixed_proven": not other or other.proven,
        "step": step,
        "step_bias": bias,
        "step_error": error,
        "deadline": float(deadline),
        "target": np.nan if disutility.target is None else disutility.target,
        "converged": True,
    }
    return label.dataset(network, variables)


def _link_variables(
    network: NetworkData, states: LinkStates, time: Floats, flow: Floats
) -> Variables:
    closed = np.where(network.states.probability > 0, np.inf, np.nan)
    meaning = {
        "units": "1",
        "long_name": "expected times that the trip takes the link in this state",
    }
    return label.link_variables(network) | {
        "flow": (BY_STATE, states.spread(flow), meaning),
        "time": (BY_STATE, states.spread(time, closed)),
    }


def _figures(
    drives: dict[str, TripTimes | None], disutility: Disutility, step: float, deadline: float
) -> Variables:
    last = max(times.time[times.chance > 1e-15][-1] for times in drives.values() if times)
    size = int(min(last / step, LONGEST_TABLE)) + 3
    variables: dict[str, Any] = {
        "arrival_time": (step * np.arange(size)).round(12),
        "percentile": PERCENTILES,
    }
    for prefix, times in drives.items():
        time, chance, mean, variance = times or TripTimes(
            np.ones(1), np.full(1, np.nan), np.nan, np.nan
        )
        later, whole = np.modf(np.minimum(time / step, size - 2).round(9))
        arrival = np.bincount(
            np.append(whole, whole + 1).astype(np.int64),
            np.append(chance * (1 - later), chance * later),
            size,
        )
        reached = np.minimum(
            np.searchsorted(chance.cumsum(), PERCENTILES / 100 - 1e-12), len(time) - 1
        )
        figures = {
            "expected_disutility": mean
            if disutility.kind == "linear"
            else chance @ disutility.checked(np.maximum(time, 1e-9 * step)),
            "mean": mean,
            "variance": variance,
            "on_time": np.minimum(chance @ (time <= deadline + 1e-9), 1.0),
            "arrival": ("arrival_time", arrival + 0 * mean),
            "percentile_time": ("percentile", time[reached].round(12) + 0 * mean),
        }
        variables |= {prefix + name: value for name, value in figures.items()}
    return variables
