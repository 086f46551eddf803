"""Drivers with a continuous range of values of time (Dial 1995), on links at their mean times."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.daily.diverse import explain_negative_loop
from pigou.daily.networks import DailyNetworks
from pigou.daily.uninformed import Equilibrium
from pigou.kernels.jit import clock
from pigou.paths.by_value import Loading, Population, ValueSolution, by_frank_wolfe, by_thresholds
from pigou.paths.graph import ByOrigin, roads_of
from pigou.paths.quantiles import Quantiles
from pigou.recourse.response import TollResponse
from pigou.runtime import fan, progress
from pigou.runtime.stopping import Run


class _StartTask(NamedTuple):
    """What all starts share."""

    users: Population
    one_class_optimum: Loading
    method: str
    seed: int
    run: Run


@dataclass(eq=False, kw_only=True)
class ValuedDrivers:
    """Arrays are by link that never closes. Tolls are money, beside the network's own."""

    networks: DailyNetworks
    distributions: list[Quantiles]  # of the value of time
    distribution_of_pair: Indices | int  # as `ByOrigin` sorts the pairs, or one for all
    run: Run
    starts: int
    seed: int
    method: str = "thresholds"

    def __post_init__(self) -> None:
        self.setup, problem = self.networks.on_unknown_day()
        network = self.networks.setup.network
        link = self.setup.states.link
        demand = ByOrigin.of(network, self.setup.classes[0].pairs)
        self.users = Population(
            roads=roads_of(network, link),
            pairs=demand.pairs,
            trips=demand.trips,
            distributions=self.distributions,
            distribution_of_pair=np.full(len(demand.trips), self.distribution_of_pair, np.int64),
            delays=problem.delays,
            own_cost=self.setup.ledger.distance[0],
            given_toll=network.links.toll[link],
            priced=np.zeros(len(link), bool),
        )
        # The drivers as one class with the mean value, whose solutions serve as starts.
        self.one_class = TollResponse(problem, self.setup.ledger, self.run.gap)
        self.last_time = self._loading_at_mean_value(self.one_class.equilibrium_under().flow).time

    def _loading_at_mean_value(self, flow_by_slot: Floats) -> Loading:
        """The times and the marginal tolls of a flow, if all drivers had the mean value."""
        users = self.users
        links = len(users.own_cost)
        flow = flow_by_slot[0, :links]
        means = np.array([distribution.mean for distribution in self.distributions])
        mean_value = np.average(means[users.distribution_of_pair], axis=0, weights=users.trips)
        all_priced = replace(users, given_toll=np.zeros(links), priced=np.ones(links, bool))
        return all_priced.loading_at(flow=flow, worth=mean_value * flow)

    def solve(self, toll: Floats) -> ValueSolution:
        """The equilibrium under fixed tolls, from the times of the last one."""
        users = replace(self.users, given_toll=self.users.given_toll + toll)
        run = replace(self.run, history=[])
        with explain_negative_loop():
            solution = by_thresholds(users, run, time=self.last_time, toll=users.given_toll)
        self.last_time = solution.loading.time
        return solution

    def solve_from_starts(self, priced: Mask, toll: Floats) -> list[ValueSolution]:
        """A solution for each start. `priced` links charge marginal tolls, the others `toll`."""
        given_toll = np.where(priced, 0.0, self.users.given_toll + toll)
        task = _StartTask(
            users=replace(self.users, given_toll=given_toll, priced=priced),
            one_class_optimum=self._loading_at_mean_value(
                self.one_class.equilibrium_under(social=1.0).flow
            ),
            method=self.method,
            seed=self.seed,
            run=replace(self.run, history=[]),
        )
        with explain_negative_loop():
            solutions = [_solve_start(task, 0)]
            seconds_a_start = None
            if self.run.max_seconds is not None:  # the other starts share the time that is left
                seconds_left = self.run.max_seconds - (clock() - self.run.started)
                if seconds_left <= 0:
                    return solutions
                seconds_a_start = seconds_left / max(self.starts - 1, 1)
            task = task._replace(run=replace(self.run, max_seconds=seconds_a_start))
            for solution in fan.each(_solve_start, range(1, self.starts), task):
                solutions.append(solution)
                text = f"start {len(solutions)} of {self.starts}"
                progress.report(len(solutions) / self.starts, text)
        return solutions

    def best_of(self, solutions: list[ValueSolution]) -> ValueSolution:
        """The least objective among those that reached the gap, or else the least gap."""

        def rank(solution: ValueSolution) -> tuple[float, float]:
            return max(solution.gap, self.run.gap), solution.loading.objective

        return min(solutions, key=rank)

    def toll_of(self, solution: ValueSolution) -> Floats:
        """What a solution charges beside the network's own tolls."""
        return solution.loading.toll - self.users.given_toll

    def equilibrium_under(self, toll: Floats) -> Equilibrium:
        solution = self.solve(toll)
        loading = solution.loading
        return Equilibrium(
            class_flow=loading.flow[None],
            load=loading.flow,
            toll=self.toll_of(solution),
            cost=loading.objective,
            gap=solution.gap,
        )

    def marginal_tolls(self) -> Floats:
        links = len(self.users.own_cost)
        solutions = self.solve_from_starts(priced=np.ones(links, bool), toll=np.zeros(links))
        best = self.best_of(solutions)
        self.last_time = best.loading.time
        return self.toll_of(best)


def _solve_start(task: _StartTask, number: int) -> ValueSolution:
    """Start from the costs of the one-class optimum, shaken so that ties break."""
    users = task.users
    is_first = number == 0
    rng = np.random.default_rng([task.seed, number])
    spread = 1e-3 if is_first else 0.2

    def shake(cost: Floats) -> Floats:
        return cost * np.exp(spread * rng.standard_normal(len(cost)))

    time = shake(task.one_class_optimum.time)
    toll = np.where(users.priced, shake(task.one_class_optimum.toll), users.given_toll)
    run = task.run if is_first else replace(task.run, history=[], started=clock())
    solve = by_thresholds if task.method == "thresholds" else by_frank_wolfe
    return solve(users, run, time=time, toll=toll)
