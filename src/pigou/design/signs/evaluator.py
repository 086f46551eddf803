"""The traffic under any set of signs, by the equilibrium solver."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.kernels import delay
from pigou.kernels.layout import Policies
from pigou.paths.graph import ByOrigin
from pigou.recourse import equilibrium
from pigou.recourse.batch import Batch
from pigou.recourse.cost_to_go import Remaining
from pigou.recourse.graph.choices import Choices
from pigou.recourse.graph.junctions import NONE
from pigou.recourse.ledger import Totals
from pigou.recourse.problem import Problem, Solution, Start, Traffic, measure
from pigou.recourse.setup import Setup
from pigou.runtime.stopping import Run


@dataclass(frozen=True, eq=False)
class SignEvaluator:
    setup: Setup  # with the signs that already stand
    sites: Indices  # nodes
    delays: Floats
    gap: float
    flow: Floats | None = None  # by class: the equilibrium of `setup`, which all others start from
    shares: list[Floats] | None = None

    @classmethod
    def solved(cls, setup: Setup, sites: Indices, gap: float) -> "SignEvaluator":
        delays, roads = setup.delays(), len(setup.states)
        if setup.time is not None:
            delays[:roads] = delays[-1]
            delays[:roads, delay.BASE] = setup.time[:roads]
        evaluator = cls(setup, sites, delays, gap)
        solution = evaluator.under(evaluator.standing, 0.01 * gap)[2]
        start = solution.start()
        assert start
        shares = [policies.share for policies in start.policies]
        return replace(evaluator, flow=solution.flow, shares=shares)

    @cached_property
    def time(self) -> Floats:
        assert self.flow is not None
        return measure(self.delays, self.flow.sum(axis=0))[0]

    @cached_property
    def standing(self) -> Mask:
        """The nodes that all classes see without a new sign."""
        return np.all([user_class.informed for user_class in self.setup.classes], axis=0)

    @cached_property
    def audience(self) -> int:
        """The class that signs can tell most."""
        classes = self.setup.classes
        return int(
            np.argmax([one.pairs.trips.sum() * (1.01 - one.informed.mean()) for one in classes])
        )

    @property
    def is_monotone(self) -> bool:
        """Whether a sign can never add to total time."""
        return self.setup.time is not None and not self.setup.own_costs.any()

    @property
    def places(self) -> Indices:
        return self.setup.network.nodes.leaving[self.sites]

    def informed(self, chosen: Indices) -> Mask:
        mask = self.standing.copy()
        mask[self.sites[chosen[chosen >= 0]]] = True
        return mask

    def with_signs(self, informed: Mask) -> Setup:
        old = self.setup.classes
        classes = tuple(replace(one, informed=one.informed | informed) for one in old)
        setup = replace(self.setup, classes=classes)
        vars(setup).update(states=self.setup.states, ledger=self.setup.ledger)
        for user_class, before in zip(classes, old, strict=True):
            vars(user_class)["pairs"] = before.pairs
        return setup

    def under(self, informed: Mask, gap: float) -> tuple[Setup, Problem, Solution]:
        setup = self.with_signs(informed)
        problem, start = Problem(self.delays, setup.traffic), None
        if self.shares and not (setup.network.joints or setup.elastic):
            policies = [self._start(setup, problem, number) for number in range(len(self.shares))]
            if all(policies):
                chances = [traffic.graph.probability for traffic in problem.classes]
                start = Start(list(filter(None, policies)), chances)
        return setup, problem, equilibrium.solve(problem, Run(gap, quiet=True), start=start)

    def totals(self, flow: Floats | None) -> Totals:
        """Its cost is total time, and the worth of any trips that are not made."""
        assert flow is not None
        return self.setup.ledger.of_time_alone().totals(self.delays, flow)

    def total(self, informed: Mask, gap: float) -> Totals:
        return self.totals(self.under(informed, gap)[2].flow)

    def __call__(self, rows: Indices) -> Floats:
        """The cost under each row of sites."""
        return np.array([self.total(self.informed(row), self.gap).cost for row in rows])

    def as_one_class(self) -> "SignEvaluator | None":
        """At fixed times: the same search, for one class in place of those whom signs can help."""
        setup, first = self.setup, self.setup.classes[self.audience]
        helped = [one for one in setup.classes if not one.informed[self.sites].all()]
        alike = all((one.informed == self.standing).all() and one.allowed.all() for one in helped)
        if setup.memory or setup.elastic or not (self.is_monotone and helped and alike):
            return None
        if len(setup.classes) == 1 and first.pce == 1:
            return self
        pairs = ByOrigin.of_classes(setup.network, [one.pairs for one in helped])[0]
        order = np.argsort(pairs.destination, kind="stable")
        ends = {name: getattr(pairs, name)[order] for name in ("origin", "destination", "trips")}
        one = replace(helped[0], demand=replace(first.pairs, **ends), pce=1.0)
        return (
            self.solved(replace(setup, classes=(one,)), self.sites, self.gap)
            if len(order)
            else None
        )

    def labels(self, informed: Mask, places: Indices) -> Floats:
        """By destination: the least expected time from some places, at the present times."""
        setup = self.with_signs(informed)
        user_class, free = setup.classes[self.audience], np.zeros(setup.slots)
        graph = setup.choices(user_class, np.arange(len(informed)))
        demand = graph.commodities(
            user_class.pairs.origin, user_class.pairs.destination, user_class.pairs.trips
        )
        traffic = Traffic(graph.graph(free), demand, free)
        nodes = np.append(graph.target[:, 0], graph.start[~setup.network.nodes.through])
        return Remaining(traffic, np.arange(len(demand.target))).at(self.time)[:, nodes[places]]

    def _start(self, setup: Setup, problem: Problem, number: int) -> Policies | None:
        """The first equilibrium on another graph: its drivers ignore the new signs."""
        assert self.shares and self.flow is not None
        old, new, before = self.setup.graphs[number], setup.graphs[number], self.shares[number]
        traffic, slots = problem.classes[number], setup.slots

        def keys(graph: Choices) -> Indices:
            return np.where(graph.slot == NONE, slots + graph.link, graph.slot)

        if any(len(np.unique(keys(graph))) < len(graph.slot) for graph in (old, new)):
            return None  # junctions and memory hold copies of links
        batch = Batch(traffic, np.arange(len(before)))
        batch.begin(problem.live(self.flow.sum(axis=0)), self.delays, 0.0)
        place = np.full(slots + len(setup.network.links), -1)
        place[keys(old)] = np.arange(len(old.slot))
        share = np.take(before, place[keys(new)], axis=1)
        share[:, place[keys(new)] < 0] = 0.0
        hidden = np.zeros(len(place), bool)
        hidden[keys(new)] = True
        shown = np.flatnonzero(~hidden[slots + new.link] & (place[slots + new.link] >= 0))
        share[:, shown] *= before[:, place[slots + new.link[shown]]]
        if (
            len(new.slot)
            and ((setup.states.slot < 0) & (setup.network.states.probability > 0)).any()
        ):
            # Behind a link that may close, there are nodes that the first drivers never knew.
            opens, node = np.unique(new.tail, return_index=True, return_inverse=True)[1:]
            known = np.add.reduceat(share, opens, axis=1)[:, node] > 0.5
            share = np.where(known, share, batch.policies.share)
        return batch.policies._replace(share=share)
