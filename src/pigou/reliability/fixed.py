"""The best route that is chosen before the trip, and kept to whatever is seen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.parametric import Pairs
from pigou.paths.graph import roads_of
from pigou.paths.sets import cheapest
from pigou.reliability.exact import outcomes
from pigou.reliability.timed import INSTANT
from pigou.reliability.trip import Grid, Trip, TripTimes

_WORK = 40_000_000  # the search tries about this many routes, over the number of links
_MOST_STEPS = 1_000_000


class Fixed(NamedTuple):
    links: Indices
    drive: TripTimes
    proven: bool


@dataclass
class _Roads:
    """The links that are never closed."""

    trip: Trip
    steps: Floats  # by slot

    def __post_init__(self) -> None:
        self.chance, self.slot = self.trip.network.states.probability, self.trip.states.slot
        self.links = np.flatnonzero(((self.slot >= 0) | (self.chance == 0)).all(axis=1))
        links = self.trip.network.links
        self.steps = self.steps.copy()
        self.steps[self.slot[~links.is_road & (links.free_time == 0), 0]] = 0.0
        self.roads = roads_of(self.trip.network, self.links)
        self.start = int(self.trip.network.nodes.leaving[self.trip.origin])

    def mean(self, by_slot: Floats) -> Floats:
        return np.asarray((self.chance * by_slot[self.slot]).sum(axis=1))

    def shortest(self) -> list[int]:
        pair = Pairs(np.array([self.start]), np.array([0, 1]), np.array([self.trip.destination]))
        paths = cheapest(self.roads, pair, self.mean(self.steps)[self.links])[0]
        return list(self.links[paths.link[::-1]])

    def after(self, arrival: Floats, link: int) -> Floats:
        """The distribution of time after one more link."""
        steps = np.minimum(self.steps[self.slot[link]], _MOST_STEPS)
        steps[steps <= INSTANT] = 0.0
        out = np.zeros(len(arrival) + int(steps.max()) + 1)
        for chance, (whole, later) in zip(
            self.chance[link], (divmod(step, 1) for step in steps), strict=True
        ):
            out[int(whole) :][: len(arrival)] += chance * (1 - later) * arrival
            out[int(whole) + 1 :][: len(arrival)] += chance * later * arrival
        return out

    def along(self, links: list[int]) -> Floats:
        arrival = np.ones(1)
        for link in links:
            arrival = self.after(arrival, link)
        return np.trim_zeros(arrival, "b")


def least_mean(trip: Trip, step: float, exact: bool) -> Fixed | None:
    roads = _Roads(trip, trip.steps(step))
    if not len(roads.links) or not (links := roads.shortest()):
        return None
    if not exact:
        return Fixed(np.array(links), TripTimes.of(roads.along(links), step), True)
    leg, state = np.nonzero(roads.chance[links])
    chance, time = roads.chance[links][leg, state], trip.time[roads.slot[links][leg, state]]
    mean = np.bincount(leg, chance * time)
    moments = float(mean.sum()), float(chance @ (time - mean[leg]) ** 2)
    return Fixed(
        np.array(links), TripTimes(*outcomes(leg, leg + 1, chance, time, step), *moments), True
    )


def least_disutility(trip: Trip, grid: Grid) -> Fixed | None:
    """Branch and bound over routes without loops. A driver with only a clock gives the bound."""
    roads = _Roads(trip, trip.steps(grid.step))
    if not len(roads.links) or not (best := roads.shortest()):
        return None
    blind = trip.uninformed()
    labels, head = blind.labels(grid), np.zeros(len(trip.network.links), np.int64)
    head[roads.links] = roads.roads.head
    is_exit = ~trip.network.links.is_road & (head >= len(trip.network.nodes))

    def bound(arrival: Floats, place: int) -> float:
        steps = np.flatnonzero(arrival)
        return float(arrival[steps] @ labels.at(steps, blind.choices.place[place]))

    least = bound(roads.along(best), trip.destination)
    stack: list[tuple[float, list[int], Floats]] = [(-np.inf, [], np.ones(1))]
    tries = int(np.clip(_WORK / len(head), 1000, 20_000))
    while stack and tries > 0:
        value, links, arrival = stack.pop()
        node = head[links[-1]] if links else roads.start
        if value >= least * (1 - 1e-8 * np.sign(least)):
            continue
        if node == trip.destination:
            least, best = value, links
            continue
        passed, onward = {trip.origin, *head[links]}, []
        for link in roads.links[roads.roads.out[slice(*roads.roads.first_out[node : node + 2])]]:
            if head[link] not in passed:
                after = roads.after(arrival, link)
                at_least = value if is_exit[link] else bound(after, head[link])
                onward.append((at_least, [*links, link], after))
        tries -= len(onward) * (1 + len(arrival) // 2000)
        stack += sorted(
            (branch for branch in onward if branch[0] < least), key=lambda branch: -branch[0]
        )
    drive = TripTimes.of(roads.along(best), grid.step)
    return Fixed(np.array(best), drive, not stack) if least < np.inf else None
