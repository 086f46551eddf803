"""How to drive one trip: the best adaptive policy, and the best fixed route beside it."""

from dataclasses import dataclass

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.kernels.timed import Trace
from pigou.network.network import NetworkData
from pigou.recourse.graph.slots import LinkStates
from pigou.reliability import exact, fixed, grids
from pigou.reliability.disutility import Disutility
from pigou.reliability.fixed import FixedRoute
from pigou.reliability.timed import INSTANT
from pigou.reliability.trip import Trip, TripTimes
from pigou.reliability.u_turns import u_turns_in


@dataclass(frozen=True, eq=False, kw_only=True)
class Routing:
    """The two ways to drive a trip, and the terms on which they were found."""

    trace: Trace  # of the adaptive policy
    times: TripTimes  # under that policy
    u_turns: float  # that it makes, on average
    fixed_route: FixedRoute | None  # None if no route is sure to arrive
    disutility: Disutility  # with the trip's defaults
    deadline: float
    is_exact: bool  # whether the policy needed no grid, so that `step` only serves to show times
    step: float
    step_bias: float = 0.0  # what links shorter than a step add to the least mean
    step_error: float = 0.0

    @property
    def arrival_steps(self) -> int:
        """The steps that it takes to show the arrivals of both."""
        longest = self.times.longest
        if self.fixed_route is not None:
            longest = max(longest, self.fixed_route.times.longest)
        return int(min(longest / self.step, grids.LONGEST_TABLE)) + 3


def new_trip(
    network: NetworkData,
    states: LinkStates,
    time: Floats,
    ends: Indices,
    *,
    informed: Mask,
    memory: int,
    step: float | None,
) -> Trip:
    """A trip between two nodes, at times by slot. With a given `step`, no link takes less."""
    origin, destination = ends.tolist()
    return Trip(
        network=network,
        states=states.at_times(time),
        time=time,
        origin=origin,
        destination=destination,
        informed=informed,
        least_link_steps=INSTANT if step is None else 1.0,
        memory=memory,
    )


def best_routing(
    trip: Trip,
    disutility: Disutility,
    *,
    mean: float,
    step: float | None,
    horizon: float | None,
    deadline: float | None,
) -> Routing:
    """Solve a trip whose least expected time is `mean`. What is None gets its default."""
    if disutility.kind == "linear" and step is None and horizon is None:
        return _exact_routing(trip, disutility, deadline)
    return _routing_on_grid(
        trip, disutility, mean=mean, given_step=step, horizon=horizon, deadline=deadline
    )


def _exact_routing(trip: Trip, disutility: Disutility, deadline: float | None) -> Routing:
    trace, times, step = exact.least_time(trip)
    # The whole trace lies at step 0, so no option may lead to a later one.
    options = len(trip.choices.slot)
    u_turns = u_turns_in(
        trip.traffic.graph, trace, whole=np.zeros(options, np.int64), fraction=np.zeros(options)
    )
    return Routing(
        trace=trace,
        times=times,
        u_turns=u_turns,
        fixed_route=fixed.least_mean(trip, step, exact=True),
        disutility=disutility,
        deadline=times.mean if deadline is None else deadline,
        is_exact=True,
        step=step,
    )


def _routing_on_grid(
    trip: Trip,
    disutility: Disutility,
    *,
    mean: float,
    given_step: float | None,
    horizon: float | None,
    deadline: float | None,
) -> Routing:
    step = grids.first_step(trip, mean, horizon) if given_step is None else given_step
    mean_on_grid = step * trip.least_cost(trip.slot_steps(step))
    bias = 0.0 if given_step is None else max(mean_on_grid - mean, 0.0)
    mean += bias

    if deadline is None:
        deadline = disutility.target
    disutility = disutility.for_trip(mean, horizon)
    # A default target is a deadline too, unless the driver minds being early as much as being late.
    if deadline is None and disutility.kind != "deviance":
        deadline = disutility.target

    if given_step is None:
        grid, trace = grids.solve_and_refine(
            trip, disutility, step=step, mean=mean, horizon=horizon, deadline=deadline
        )
    else:
        grid, trace = grids.solve(trip, disutility, step=step, mean=mean, horizon=horizon)
    step = grid.step
    step_error = trip.step_error(grid)
    times = TripTimes.on_grid(trace.arrival, step)
    if deadline is None:  # the first step that is not before the mean
        deadline = step * np.ceil(times.mean / step - 1e-9)

    legs = trip.legs(step)
    if disutility.kind == "linear" and horizon is None:
        fixed_route = fixed.least_mean(trip, step, exact=False)
    else:
        fixed_route = fixed.least_disutility(trip, grid)
    return Routing(
        trace=trace,
        times=times,
        u_turns=u_turns_in(trip.traffic.graph, trace, whole=legs.whole, fraction=legs.fraction),
        fixed_route=fixed_route,
        disutility=disutility,
        deadline=deadline,
        is_exact=False,
        step=step,
        step_bias=bias,
        step_error=step_error,
    )


def road_legs(trip: Trip, route: FixedRoute | None) -> tuple[Indices, Floats]:
    """The roads of a fixed route, and the mean time of each.

    A turn's penalty counts towards the road after it.
    """
    links = np.zeros(0, np.int64) if route is None else route.links
    weighted_time = trip.network.states.probability * trip.states.spread(trip.time)
    elapsed = weighted_time[links].sum(axis=1).cumsum()
    is_road = trip.network.links.is_road[links]
    return links[is_road], np.diff(elapsed[is_road], prepend=0.0)
