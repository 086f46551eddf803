"""Drivers with a continuous range of values of time (Dial 1995), on links at their mean times."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask, Variables
from pigou.daily.diverse import no_paying_loop
from pigou.daily.networks import DailyNetworks
from pigou.daily.uninformed import Equilibrium
from pigou.kernels.jit import clock
from pigou.paths.by_value import Loading, Population, ValueSolution, by_frank_wolfe, by_thresholds
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.quantiles import Quantiles
from pigou.recourse.response import TollResponse
from pigou.runtime import fan, progress
from pigou.runtime.stopping import Run

_BANDS = 20  # of travellers, by value of time


@dataclass(eq=False)
class ValuedDrivers:
    """Arrays are by link that never closes. Tolls are money, beside the network's own."""

    networks: DailyNetworks
    kinds: list[Quantiles]
    kind: Indices | int  # by pair, as `ByOrigin` sorts them
    run: Run
    starts: int
    seed: int
    method: str = "thresholds"

    def __post_init__(self) -> None:
        self.setup, problem = self.networks.unknown_day()
        network, link = self.networks.setup.network, self.setup.states.link
        demand = ByOrigin.of(network, self.setup.classes[0].pairs)
        self.users = Population(
            roads_of(network, link),
            demand.pairs,
            demand.trips,
            self.kinds,
            np.zeros(len(demand.trips), np.int64) + self.kind,
            problem.delays,
            self.setup.ledger.distance[0],
            network.links.toll[link],
            np.zeros(len(link), bool),
        )
        self.response = TollResponse(problem, self.setup.ledger, self.run.gap)
        self.time = self._at(self.response.under().flow).time

    def _at(self, flow: Floats) -> Loading:
        users, flow = self.users, flow[0, : len(self.users.own)]
        mean = np.average(np.array([kind.mean for kind in self.kinds])[users.kind], 0, users.trips)
        return replace(users, base=0 * flow, priced=~users.priced).at(flow, mean * flow)

    def solve(self, toll: Floats) -> ValueSolution:
        users = replace(self.users, base=self.users.base + toll)
        with no_paying_loop():
            run = replace(self.run, history=[])
            solution = by_thresholds(users, run, self.time, users.base)
        self.time = solution.loaded.time
        return solution

    def from_starts(self, priced: Mask, toll: Floats) -> list[ValueSolution]:
        """`priced` links charge their marginal tolls, and the others `toll`."""
        base = np.where(priced, 0.0, self.users.base + toll)
        near = self._at(self.response.under(social=1.0).flow)
        task = replace(self.users, base=base, priced=priced), near, self.method, self.seed
        with no_paying_loop():
            solutions = [_solve((*task, replace(self.run, history=[])), 0)]
            most = self.run.max_seconds
            left = None if most is None else most - (clock() - self.run.started)
            if left is None or left > 0:  # the other starts share it
                run = replace(self.run, max_seconds=left and left / max(self.starts - 1, 1))
                for solution in fan.each(_solve, range(1, self.starts), (*task, run)):
                    solutions.append(solution)
                    text = f"start {len(solutions)} of {self.starts}"
                    progress.report(len(solutions) / self.starts, text)
        return solutions

    def best_of(self, solutions: list[ValueSolution]) -> ValueSolution:
        return min(solutions, key=lambda one: (max(one.gap, self.run.gap), one.loaded.objective))

    def equilibrium(self, solution: ValueSolution) -> Equilibrium:
        now = solution.loaded
        toll = now.toll - self.users.base
        return Equilibrium(now.flow[None], now.flow, toll, now.objective, solution.gap)

    def under(self, toll: Floats) -> Equilibrium:
        return self.equilibrium(self.solve(toll))

    def marginal(self) -> Floats:
        best = self.best_of(self.from_starts(~self.users.priced, 0 * self.time))
        self.time = best.loaded.time
        return self.equilibrium(best).toll

    def gains(self, before: ValueSolution, after: ValueSolution) -> Variables:
        """By band of each pair's values: the mean of what changes for a trip."""
        if after.sorted is None:
            after = self.solve(self.equilibrium(after).toll)
        edges = np.linspace(0, 1, _BANDS + 1)
        change = self._bands(before, edges) - self._bands(after, edges)
        middles, weight = (edges[1:] + edges[:-1]) / 2, self.users.trips / self.users.trips.sum()
        value = np.bincount(self.users.kind, weight, len(self.kinds)) @ [
            kind.at(middles) for kind in self.kinds
        ]
        columns = {"value_of_time": value, "time_saved": change[0], "toll_paid": -change[1]}
        columns |= {"gain": change[2], "quantile": middles.round(3)}
        return {name: ("quantile", values) for name, values in columns.items()}

    def _bands(self, solution: ValueSolution, edges: Floats) -> Floats:
        """By band: the mean time, toll and cost of a trip. Equal values share their paths."""
        assert solution.sorted
        users, (paths, low, high), now = self.users, solution.sorted, solution.loaded
        time, toll = paths.total(now.time), paths.total(now.toll)
        weight, driven = (
            users.trips[paths.pair] / users.trips.sum(),
            paths.total(now.time - users.own),
        )
        below = []
        for edge in edges:
            # Within one value, every path has its part of those below the edge.
            first, last = np.array([kind.tie(edge) for kind in self.kinds])[
                users.kind[paths.pair]
            ].T
            part = (edge - first) / np.maximum(last - first, 1e-300)
            ends = [np.clip(end, low, high) for end in (low, first, last)]
            sums = [users.by_kind(paths.pair, Quantiles.integral, end) for end in ends]
            share, worth = (b - a + part * (c - b) for a, b, c in (ends, sums))
            below.append(
                [weight @ x for x in (share * driven, share * toll, worth * time + share * toll)]
            )
        return np.asarray(np.diff(below, axis=0).T / np.diff(edges))


def _solve(task: tuple[Any, ...], number: int) -> ValueSolution:
    """Start from the costs of the one-class optimum, shaken so that ties break."""
    users, near, method, seed, run = task
    rng, size = np.random.default_rng([seed, number]), 0.2 if number else 1e-3
    time, toll = (
        cost * np.exp(size * rng.standard_normal(len(cost))) for cost in (near.time, near.toll)
    )
    run = replace(run, history=[], started=clock()) if number else run
    solve = by_thresholds if method == "thresholds" else by_frank_wolfe
    return solve(users, run, time, np.where(users.priced, toll, users.base))
