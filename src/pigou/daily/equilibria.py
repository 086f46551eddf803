"""The equilibria of many days, in blocks that stay on their workers and start warm."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from pigou.base.arrays import Floats, Integers
from pigou.daily.networks import DailyNetworks, closing
from pigou.errors import count
from pigou.kernels import delay
from pigou.recourse.equilibrium import gap_of
from pigou.recourse.optimum import charging
from pigou.recourse.problem import Problem, Solution, Start, measure
from pigou.recourse.response import TollResponse
from pigou.recourse.solving import no_negative_loop
from pigou.recourse.trip_means import trip_means
from pigou.runtime import progress
from pigou.runtime.fan import Resident
from pigou.sampling.days import Days

_BLOCKS = 16  # at least, where there are enough days
_LONGEST_BLOCK = 128
_MOST_KEPT_CELLS = 100_000_000  # of the policies of all days
NO_PAIRS = np.zeros((0, 2), np.int64)


class ByDay(NamedTuple):
    """Each is by day. Tolls and costs are in the unit of tolls. All are for the usual demand."""

    class_flow: Floats  # by class and link
    load: Floats  # by link, as are the next two; in car equivalents
    toll: Floats  # beside the network's own
    gradient: Floats
    pair_time: Floats  # by informed class and pair that was asked for
    total_time: Floats
    cost: Floats
    at_home: Floats
    gap: Floats

    @classmethod
    def zeros(cls, days: int, classes: int, links: int, pairs: int = 0) -> "ByDay":
        shapes = [(classes, links), *[(links,)] * 3, (classes, pairs), *[()] * 4]
        return cls(*(np.zeros((days, *shape)) for shape in shapes))

    @classmethod
    def joined(cls, parts: list["ByDay"]) -> "ByDay":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    @property
    def flow(self) -> Floats:
        return np.asarray(self.class_flow.sum(axis=1))


class Equilibria(Protocol):
    def solve(self, toll: Floats | None = None, social: float = 0.0) -> ByDay:
        """`toll` is by link, and perhaps by day. `social` 1 charges each day's marginal tolls."""


class Terms(NamedTuple):
    social: float
    gap: float
    gradient: bool = False
    habit: Floats | None = None  # by link: the car equivalents of drivers who do not know the day
    audit: bool = False  # whether only to measure the last flows
    ends: Integers = NO_PAIRS  # the origins and destinations whose times to measure


class _Block:
    def __init__(self, networks: DailyNetworks, keep: bool, days: tuple[Integers, Floats]) -> None:
        self.networks, self.keep = replace(networks, _plain={}), keep
        self.states, self.demand = days
        self.kept: dict[int, tuple[Start | None, Floats]] = {}  # by day, with the flows

    @property
    def nbytes(self) -> int:
        return sum(start.policies[0].share.nbytes for start, _ in self.kept.values() if start)

    def solve(self, terms: Terms, toll: Floats) -> ByDay:
        (days, links), classes = self.states.shape, self.networks.setup.classes
        out = ByDay.zeros(days, len(classes), links, len(terms.ends))
        asked = [one.pairs.find(*terms.ends.T) for one in classes] if len(terms.ends) else []
        out.toll[:], self.kept, last = toll, dict(self.kept), dict[str, Start | None]()
        for day, states in enumerate(self.states):
            setup, problem = self.networks.day(states, self.demand[day])
            link, worth, ledger = setup.states.link, setup.worth, setup.ledger.by_value()
            start, flow = self.kept.get(day, (last.get(setup.shape), np.zeros((1, problem.slots))))
            habit = None if terms.habit is None else setup.padded(terms.habit[link])
            response = TollResponse(_beside(problem, habit), ledger, terms.gap, start)
            paid = out.toll[day, link] / worth
            if terms.social and habit is not None:
                harm = measure(problem.delays, flow.sum(axis=0) + habit)[1][None, : len(link)]
                costs = charging(response.problem.plus(-ledger.standing), flow.sum(axis=0), harm)
                marginal = ((harm - ledger.standing) / ledger.toll_weight).mean(axis=0)
            else:
                costs = response.costs(paid, terms.social)
            if terms.audit:
                solution = Solution(flow, 0.0, [], start=lambda start=start: start)  # type: ignore[misc]
                solution.gap = gap_of(costs, solution)
            else:
                with no_negative_loop(setup, costs), closing(setup):
                    solution = response.solved(costs)
            last = {setup.shape: response.start}
            if self.keep:
                self.kept[day] = response.start, solution.flow
            if terms.social:
                marginal = response.marginal(solution) if habit is None else marginal
                out.toll[day, link] = worth * marginal
            if terms.gradient:
                out.gradient[day, link] = response.gradient(solution, paid)
            for number, (has, pair) in enumerate(asked):
                if has.any() and response.start:
                    time = measure(costs.delays, solution.flow.sum(axis=0))[0][None, : len(link)]
                    routes = costs.classes[number], response.start.policies[number]
                    out.pair_time[day, number, has] = trip_means(*routes, pair, time)[0]
            on_roads = solution.flow[:, : len(link)]
            totals = ledger.totals(costs.delays, solution.flow)
            out.class_flow[day][:, link] = on_roads / ledger.pce
            out.load[day, link] = on_roads.sum(axis=0)
            out.total_time[day], out.cost[day] = totals.time, worth * totals.cost
            out.at_home[day], out.gap[day] = totals.at_home, solution.gap
        return out


def _beside(problem: Problem, habit: Floats | None) -> Problem:
    if habit is None:
        return problem
    delays = problem.delays.copy()
    delays[:, delay.BACKGROUND] += habit
    return problem._replace(delays=delays)


class DailyEquilibria:
    """Of drivers who know the day."""

    def __init__(
        self, networks: DailyNetworks, days: Days, gap: float, keep: bool | None = False
    ) -> None:
        """With `keep`, each day starts from its own last solution. None: if there is room."""
        self.days, self.gap, size = days, gap, len(days.weight)
        cells = len(networks.always_open) * len(networks.setup.zones)
        keep = cells * size <= _MOST_KEPT_CELLS if keep is None else keep
        self.rows = np.array_split(
            np.arange(size), max(min(size // 4, _BLOCKS), size // _LONGEST_BLOCK, 1)
        )
        parts = [(days.states[rows], days.scale[rows]) for rows in self.rows]
        self.blocks = Resident(_Block, parts, networks, keep, portable=True)

    def solve(
        self, toll: Floats | None = None, social: float = 0.0, ends: Integers = NO_PAIRS
    ) -> ByDay:
        return self.on(Terms(social, self.gap, ends=ends), toll)

    def on(self, terms: Terms, toll: Floats | None) -> ByDay:
        def watch(done: int) -> None:
            progress.report(done / len(self.blocks), count(len(self.days.weight), "day"))

        toll = np.zeros(1) if toll is None else toll
        tolls = [toll[rows] if toll.ndim > 1 else toll for rows in self.rows]
        return ByDay.joined(self.blocks.call(_Block.solve, terms, by_state=tolls, watch=watch))
