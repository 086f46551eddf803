"""The equilibria of many days, in blocks that stay on their workers and start warm."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pigou.arrays import Floats, Integers
from pigou.daily.days import Days
from pigou.daily.networks import DailyNetworks
from pigou.errors import InputError, some
from pigou.recourse import reach
from pigou.recourse.problem import Start, Stranded, measure
from pigou.recourse.response import TollResponse
from pigou.recourse.solving import no_negative_loop
from pigou.runtime import progress
from pigou.runtime.fan import Resident

_BLOCKS = 16  # at least, where there are enough days
_LONGEST_BLOCK = 128
_MOST_KEPT_CELLS = 100_000_000  # of the policies of all days


class ByDay(NamedTuple):
    """Each is by day, and the first three also by link."""

    flow: Floats
    toll: Floats
    gradient: Floats
    total_time: Floats
    cost: Floats
    gap: Floats


class _Block:
    def __init__(self, networks: DailyNetworks, keep: bool, states: Integers) -> None:
        self.networks, self.keep, self.states = replace(networks, _plain={}), keep, states
        self.starts: dict[int, Start | None] = {}  # by day

    @property
    def nbytes(self) -> int:
        return sum(start.policies[0].share.nbytes for start in self.starts.values() if start)

    def solve(self, toll: Floats | None, social: float, gap: float, gradient: bool) -> ByDay:
        days, links = self.states.shape
        out = ByDay(*np.zeros((3, days, links)), *np.zeros((3, days)))
        self.starts, last = dict(self.starts), dict[str, Start | None]()
        for day, states in enumerate(self.states):
            setup, problem = self.networks.day(states)
            link = setup.states.link
            response = TollResponse(
                problem, len(link), gap, self.starts.get(day) or last.get(setup.shape)
            )
            day_toll = None if toll is None else toll[link]
            try:
                with no_negative_loop(
                    setup, response.costs(day_toll) if toll is not None else problem
                ):
                    solution = response.under(day_toll, social)
            except Stranded as stranded:
                closed = some(list(np.delete(setup.network.links.id, link)))
                lost = reach.describe_stranded(setup, stranded.reached)
                raise InputError(
                    f"on a day that closes link {closed}, {lost} Leave a way open."
                ) from None
            last = {setup.shape: response.start}
            if self.keep:
                self.starts[day] = response.start
            flow = solution.flow.sum(axis=0)
            time, external, _ = measure(problem.delays, flow)
            out.flow[day, link] = flow[: len(link)]
            out.toll[day, link] = (
                external[: len(link)] if social else 0.0 if day_toll is None else day_toll
            )
            out.total_time[day] = flow[: len(link)] @ time[: len(link)]
            out.cost[day], out.gap[day] = response.cost(solution), solution.gap
            if gradient:
                out.gradient[day, link] = response.gradient(solution, day_toll)
        return out


class DailyEquilibria:
    def __init__(
        self, networks: DailyNetworks, days: Days, gap: float, repeated: bool = False
    ) -> None:
        """If the days are solved again and again, each keeps its own solution as a start."""
        self.days, self.gap, count = days, gap, len(days.weight)
        cells = len(networks.always_open) * len(networks.setup.zones)
        keep = repeated and cells * count <= _MOST_KEPT_CELLS
        parts = np.array_split(
            days.states, max(min(count // 4, _BLOCKS), count // _LONGEST_BLOCK, 1)
        )
        self.blocks = Resident(_Block, parts, networks, keep, portable=True)

    def solve(
        self, toll: Floats | None = None, social: float = 0.0, gradient: bool = False
    ) -> ByDay:
        """`toll` is by link. A `social` weight of 1 gives each day's optimum and its tolls."""

        def watch(done: int) -> None:
            progress.report(done / len(self.blocks), f"{len(self.days.weight):,} days")

        parts = self.blocks.call(_Block.solve, toll, social, self.gap, gradient, watch=watch)
        return ByDay(*(np.concatenate(column) for column in zip(*parts, strict=True)))
