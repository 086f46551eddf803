"""The traffic under any set of signs, by the equilibrium solver."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pigou.arrays import Floats, Indices, Mask
from pigou.kernels import delay
from pigou.recourse import equilibrium
from pigou.recourse.batch import Batch
from pigou.recourse.cost_to_go import Remaining
from pigou.recourse.graph.choices import Choices
from pigou.recourse.graph.junctions import NONE
from pigou.recourse.problem import Problem, Solution, Start, measure
from pigou.recourse.setup import Setup
from pigou.runtime.stopping import Run


@dataclass(frozen=True, eq=False)
class SignEvaluator:
    setup: Setup  # with the signs that already stand
    sites: Indices  # nodes
    delays: Floats
    gap: float
    flow: Floats | None = None  # the equilibrium of `setup`, which all others start from
    share: Floats | None = None

    @classmethod
    def solved(
        cls, setup: Setup, sites: Indices, time: Floats | None, gap: float
    ) -> "SignEvaluator":
        """With `time` by slot, there is no congestion."""
        delays = setup.delays()
        if time is not None:
            delays[:] = delays[-1]
            delays[:, delay.BASE] = time
        evaluator = cls(setup, sites, delays, gap)
        solution = evaluator.under(setup.classes[0].informed, 0.01 * gap)[2]
        start = solution.start()
        assert start
        return replace(evaluator, flow=solution.flow[0], share=start.policies[0].share)

    @cached_property
    def time(self) -> Floats:
        assert self.flow is not None
        return measure(self.delays, self.flow)[0]

    @property
    def places(self) -> Indices:
        return self.setup.network.nodes.leaving[self.sites]

    def informed(self, chosen: Indices) -> Mask:
        mask = self.setup.classes[0].informed.copy()
        mask[self.sites[chosen[chosen >= 0]]] = True
        return mask

    def with_signs(self, informed: Mask) -> Setup:
        setup = replace(self.setup, classes=(replace(self.setup.classes[0], informed=informed),))
        vars(setup)["states"] = self.setup.states
        vars(setup.classes[0])["pairs"] = self.setup.classes[0].pairs
        return setup

    def under(self, informed: Mask, gap: float) -> tuple[Setup, Problem, Solution]:
        setup = self.with_signs(informed)
        problem = Problem(self.delays, setup.traffic)
        known = self.share is not None and not setup.network.joints
        start = self._start(setup, problem) if known else None
        return setup, problem, equilibrium.solve(problem, Run(gap, quiet=True), start=start)

    def total(self, solution: Solution) -> float:
        return float(solution.flow[0] @ measure(self.delays, solution.flow[0])[0])

    def __call__(self, rows: Indices) -> Floats:
        """The total time under each row of sites."""
        return np.array([self.total(self.under(self.informed(row), self.gap)[2]) for row in rows])

    def labels(self, informed: Mask, places: Indices) -> Floats:
        """By destination: the least expected time from some places, at the present times."""
        setup = self.with_signs(informed)
        user_class, free = setup.classes[0], np.zeros(setup.slots)
        graph = setup.choices(user_class, np.arange(len(informed)))
        demand = graph.commodities(
            user_class.pairs.origin, user_class.pairs.destination, user_class.pairs.trips
        )
        traffic = self.setup.traffic[0]._replace(graph=graph.graph(free), demand=demand, fixed=free)
        nodes = np.append(graph.target[:, 0], graph.start[~setup.network.nodes.through])
        return Remaining(traffic, np.arange(len(demand.target))).at(self.time)[:, nodes[places]]

    def _start(self, setup: Setup, problem: Problem) -> Start | None:
        """The first equilibrium on another graph: its drivers ignore the new signs."""
        assert self.share is not None
        old, new = self.setup.graphs[0], setup.graphs[0]
        traffic, slots = problem.classes[0], setup.slots

        def keys(graph: Choices) -> Indices:
            return np.where(graph.slot == NONE, slots + graph.link, graph.slot)

        if any(len(np.unique(keys(graph))) < len(graph.slot) for graph in (old, new)):
            return None  # junctions hold copies of links
        batch = Batch(traffic, np.arange(len(self.share)))
        batch.begin(problem.live(self.flow), self.delays, 0.0)
        place = np.full(slots + len(setup.network.links), -1)
        place[keys(old)] = np.arange(len(old.slot))
        share = np.take(self.share, place[keys(new)], axis=1)
        share[:, place[keys(new)] < 0] = 0.0
        hidden = np.zeros(len(place), bool)
        hidden[keys(new)] = True
        shown = np.flatnonzero(~hidden[slots + new.link] & (place[slots + new.link] >= 0))
        share[:, shown] *= self.share[:, place[slots + new.link[shown]]]
        if (
            len(new.slot)
            and ((setup.states.slot < 0) & (setup.network.states.probability > 0)).any()
        ):
            # Behind a link that may close, there are nodes that the first drivers never knew.
            opens, node = np.unique(new.tail, return_index=True, return_inverse=True)[1:]
            known = np.add.reduceat(share, opens, axis=1)[:, node] > 0.5
            share = np.where(known, share, batch.policies.share)
        return Start([batch.policies._replace(share=share)], [traffic.graph.probability])
