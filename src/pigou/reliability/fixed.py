"""The best route that is chosen before the trip, and kept to whatever is seen."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.parametric import Pairs
from pigou.paths.graph import roads_of
from pigou.paths.sets import cheapest
from pigou.reliability.exact import Moves, outcomes
from pigou.reliability.timed import INSTANT
from pigou.reliability.trip import Grid, Trip, TripTimes

_WORK = 40_000_000  # the search tries about this many routes, over the number of links
_MOST_STEPS = 1_000_000  # of one link


class FixedRoute(NamedTuple):
    links: Indices  # in order
    times: TripTimes
    proven: bool  # whether no route without loops is better


class _Branch(NamedTuple):
    """The beginning of a route."""

    bound: float  # no route that begins so has a lower expected disutility
    links: list[int]
    arrival: Floats  # the chance of each step of time at its end


class _OpenRoads:
    """The links that are never closed, with their times in steps."""

    def __init__(self, trip: Trip, step: float) -> None:
        network = trip.network
        self.destination = trip.destination
        self.start = int(network.nodes.departure_places[trip.origin])
        self.chance = network.states.probability
        self.slot = trip.states.slot
        self.links = np.flatnonzero(((self.slot >= 0) | (self.chance == 0)).all(axis=1))
        self.graph = roads_of(network, self.links)
        self.slot_steps = trip.slot_steps(step)
        # The choice graph has no option for a turn without a penalty, so it takes no step here.
        is_free_turn = ~network.links.is_road & (network.links.free_time == 0)
        self.slot_steps[self.slot[is_free_turn, 0]] = 0.0

    def quickest_route(self) -> list[int]:
        """The links of the route of least mean time. It is empty if there is no route."""
        if len(self.links) == 0:
            return []
        pair = Pairs(
            origin=np.array([self.start]),
            first=np.array([0, 1]),
            destination=np.array([self.destination]),
        )
        mean_steps = (self.chance * self.slot_steps[self.slot]).sum(axis=1)
        paths, _, _ = cheapest(self.graph, pair, mean_steps[self.links])
        return list(self.links[paths.link[::-1]])

    def links_from(self, place: int) -> Indices:
        first_out = self.graph.first_out
        return self.links[self.graph.out[first_out[place] : first_out[place + 1]]]

    def arrival_after(self, arrival: Floats, link: int) -> Floats:
        """The chance of each step of time after one more link, from that before it."""
        steps_by_state = np.minimum(self.slot_steps[self.slot[link]], _MOST_STEPS)
        steps_by_state[steps_by_state <= INSTANT] = 0.0
        size = len(arrival)
        after = np.zeros(size + int(steps_by_state.max()) + 1)
        for chance, steps in zip(self.chance[link], steps_by_state, strict=True):
            # A time between two steps counts towards both, so that its mean is kept.
            whole, fraction = divmod(steps, 1)
            shift = int(whole)
            after[shift : shift + size] += chance * (1 - fraction) * arrival
            after[shift + 1 : shift + 1 + size] += chance * fraction * arrival
        return after

    def arrival_by(self, route: list[int]) -> Floats:
        """The chance of each step of time at the end of a route."""
        arrival = np.ones(1)
        for link in route:
            arrival = self.arrival_after(arrival, link)
        return np.trim_zeros(arrival, "b")


def least_mean(trip: Trip, step: float, *, exact: bool) -> FixedRoute | None:
    """The route of least mean time, or None if each route may close.

    Its times are on the grid of `step`, unless they are to be `exact`.
    """
    roads = _OpenRoads(trip, step)
    route = roads.quickest_route()
    if not route:
        return None
    if exact:
        times = _exact_times(trip, route, step)
    else:
        times = TripTimes.on_grid(roads.arrival_by(route), step)
    return FixedRoute(np.array(route), times, proven=True)


def _exact_times(trip: Trip, route: list[int], step: float) -> TripTimes:
    chance_by_leg = trip.network.states.probability[route]
    leg, state = np.nonzero(chance_by_leg)
    moves = Moves(
        tail=leg,
        head=leg + 1,
        chance=chance_by_leg[leg, state],
        time=trip.time[trip.states.slot[route][leg, state]],
    )
    leg_mean = np.bincount(leg, weights=moves.chance * moves.time)
    time, chance = outcomes(moves, step)
    return TripTimes(
        time=time,
        chance=chance,
        mean=float(leg_mean.sum()),
        variance=float(moves.chance @ (moves.time - leg_mean[leg]) ** 2),
    )


def least_disutility(trip: Trip, grid: Grid) -> FixedRoute | None:
    """The best route without loops, by branch and bound. None if no route is sure to arrive.

    A driver who sees no states but can react to the clock does at least as well as any fixed
    route. So that driver's labels give the bound.
    """
    roads = _OpenRoads(trip, grid.step)
    best_route = roads.quickest_route()
    if not best_route:
        return None
    uninformed = trip.uninformed()
    labels = uninformed.labels(grid)
    head = np.zeros(len(trip.network.links), np.int64)
    head[roads.links] = roads.graph.head
    # The choice graph has no node for an exit from a node with turns, and so no label.
    leads_to_exit = ~trip.network.links.is_road & (head >= len(trip.network.nodes))

    def bound_at(arrival: Floats, place: int) -> float:
        steps = np.flatnonzero(arrival)
        return float(arrival[steps] @ labels.at(steps, uninformed.choices.place[place]))

    def extensions(branch: _Branch, place: int) -> list[_Branch]:
        visited = {trip.origin, *head[branch.links]}
        longer = []
        for link in roads.links_from(place):
            if head[link] not in visited:
                arrival = roads.arrival_after(branch.arrival, link)
                bound = branch.bound if leads_to_exit[link] else bound_at(arrival, head[link])
                longer.append(_Branch(bound, [*branch.links, link], arrival))
        return longer

    least = bound_at(roads.arrival_by(best_route), trip.destination)
    stack = [_Branch(bound=-np.inf, links=[], arrival=np.ones(1))]
    tries_left = int(np.clip(_WORK / len(head), 1000, 20_000))
    while stack and tries_left > 0:
        branch = stack.pop()
        if branch.bound >= least * (1 - 1e-8 * np.sign(least)):
            continue
        place = head[branch.links[-1]] if branch.links else roads.start
        if place == trip.destination:
            least = branch.bound
            best_route = branch.links
            continue
        longer = extensions(branch, place)
        tries_left -= len(longer) * (1 + len(branch.arrival) // 2000)
        promising = [extension for extension in longer if extension.bound < least]
        stack += sorted(promising, key=lambda extension: -extension.bound)  # the best on top
    if least < np.inf:
        times = TripTimes.on_grid(roads.arrival_by(best_route), grid.step)
        return FixedRoute(np.array(best_route), times, proven=not stack)
    return None
