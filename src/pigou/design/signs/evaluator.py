"""The traffic under any set of signs, by the equilibrium solver.

A *site* is a position in the evaluator's `sites`, which holds the nodes that may get a sign.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.design.signs.accuracy import TIGHTENING
from pigou.design.signs.sites import with_signs
from pigou.design.signs.subsets import sites_in
from pigou.kernels import delay
from pigou.kernels.layout import Policies
from pigou.paths.graph import ByOrigin
from pigou.recourse import equilibrium
from pigou.recourse.batch import Batch
from pigou.recourse.cost_to_go import CostToGo
from pigou.recourse.graph.choices import Choices
from pigou.recourse.graph.junctions import NONE
from pigou.recourse.ledger import Totals
from pigou.recourse.problem import Problem, Solution, Start, Traffic, slot_measures
from pigou.recourse.setup import Setup
from pigou.runtime.stopping import Run


class SignedEquilibrium(NamedTuple):
    setup: Setup  # with the signs
    problem: Problem
    solution: Solution


@dataclass(frozen=True, eq=False)
class SignEvaluator:
    """Solves the equilibrium under sets of signs, each from the one without new signs."""

    setup: Setup  # with the signs that already stand
    sites: Indices  # nodes
    delays: Floats
    gap: float
    flow_before: Floats  # by class and slot, in the equilibrium of `setup`
    shares_before: list[Floats]  # by class: the policies of that equilibrium

    @classmethod
    def of(
        cls, setup: Setup, sites: Indices, *, gap: float, reference_gap: float
    ) -> "SignEvaluator":
        """Solve the equilibrium without new signs. Those with signs will be solved to `gap`."""
        delays = setup.delays()
        if setup.time is not None:
            # The last slot is free at any flow. With a base time, its row gives a fixed time.
            roads = len(setup.states)
            delays[:roads] = delays[-1]
            delays[:roads, delay.BASE] = setup.time[:roads]
        problem = Problem(delays, setup.traffic)
        solution = equilibrium.solve(problem, Run(TIGHTENING * reference_gap, quiet=True))
        start = solution.start()
        assert start
        return cls(
            setup=setup,
            sites=sites,
            delays=delays,
            gap=gap,
            flow_before=solution.flow,
            shares_before=[policies.share for policies in start.policies],
        )

    @cached_property
    def time(self) -> Floats:
        """By slot, without new signs."""
        return slot_measures(self.delays, self.flow_before.sum(axis=0))[0]

    @cached_property
    def standing(self) -> Mask:
        """The nodes that all classes see without a new sign."""
        return np.all([user_class.informed for user_class in self.setup.classes], axis=0)

    @cached_property
    def audience(self) -> int:
        """The number of the class that signs can tell most: it has many trips, and sees little."""
        weights = [
            user_class.pairs.trips.sum() * (1.01 - user_class.informed.mean())
            for user_class in self.setup.classes
        ]
        return int(np.argmax(weights))

    @property
    def is_monotone(self) -> bool:
        """Whether a sign can never add to total time."""
        return self.setup.time is not None and not self.setup.own_costs.any()

    def informed_nodes(self, chosen: Indices) -> Mask:
        """The nodes that all classes see once the chosen sites have signs."""
        informed = self.standing.copy()
        informed[self.sites[sites_in(chosen)]] = True
        return informed

    def new_signs(self, chosen: Indices) -> Mask:
        """By node: whether it is a chosen site that some class did not see before."""
        return self.informed_nodes(chosen) & ~self.standing

    def solve(self, informed: Mask) -> SignedEquilibrium:
        """The equilibrium in which all classes see the `informed` nodes too."""
        setup = self._setup_with(informed)
        problem = Problem(self.delays, setup.traffic)
        start = self._warm_start(setup, problem)
        solution = equilibrium.solve(problem, Run(self.gap, quiet=True), start=start)
        return SignedEquilibrium(setup, problem, solution)

    def totals(self, flow: Floats) -> Totals:
        """The `cost` of these totals is total time, plus the worth of trips that are not made."""
        return self.setup.ledger.of_time_alone().totals(self.delays, flow)

    def totals_before(self) -> Totals:
        return self.totals(self.flow_before)

    def totals_under(self, informed: Mask) -> Totals:
        return self.totals(self.solve(informed).solution.flow)

    def __call__(self, rows: Indices) -> Floats:
        """The cost under each row of sites."""
        return np.array([self.totals_under(self.informed_nodes(row)).cost for row in rows])

    def as_one_class(self) -> "SignEvaluator | None":
        """An evaluator with one class in place of all those that a new sign can tell something.

        It ranks sets as this one does. That takes fixed times and classes that choose alike, and
        the answer is None otherwise.
        """
        setup = self.setup
        helped = [
            user_class for user_class in setup.classes if not user_class.informed[self.sites].all()
        ]
        choose_alike = all(
            (user_class.informed == self.standing).all() and user_class.allowed.all()
            for user_class in helped
        )
        if setup.memory or setup.elastic or not (self.is_monotone and helped and choose_alike):
            return None
        audience = setup.classes[self.audience]
        if len(setup.classes) == 1 and audience.pce == 1:
            return self

        pairs = ByOrigin.of_classes(setup.network, [user_class.pairs for user_class in helped])[0]
        order = np.argsort(pairs.destination, kind="stable")
        if not len(order):
            return None
        demand = replace(
            audience.pairs,
            origin=pairs.origin[order],
            destination=pairs.destination[order],
            trips=pairs.trips[order],
        )
        merged = replace(helped[0], demand=demand, pce=1.0)
        return SignEvaluator.of(
            replace(setup, classes=(merged,)), self.sites, gap=self.gap, reference_gap=self.gap
        )

    def least_times(self, informed: Mask, places: Indices) -> Floats:
        """By destination and place: the least expected time of the audience, at present times.

        Places are the nodes, and then a place to leave each node that is closed to through trips.
        """
        setup = self._setup_with(informed)
        audience = setup.classes[self.audience]
        pairs = audience.pairs
        choices = setup.choices(audience, np.arange(len(informed)))
        demand = choices.commodities(pairs.origin, pairs.destination, pairs.trips)
        no_costs = np.zeros(setup.slots)
        traffic = Traffic(choices.graph(no_costs), demand, no_costs)
        times = CostToGo(traffic, np.arange(len(demand.target))).solve(self.time)
        graph_node = np.append(choices.target[:, 0], choices.start[~setup.network.nodes.through])
        return times[:, graph_node[places]]

    def _setup_with(self, informed: Mask) -> Setup:
        setup = with_signs(self.setup, informed)
        # Signs do not change these cached properties, so they are not computed again for each set.
        vars(setup).update(states=self.setup.states, ledger=self.setup.ledger)
        for user_class, before in zip(setup.classes, self.setup.classes, strict=True):
            vars(user_class)["pairs"] = before.pairs
        return setup

    def _warm_start(self, setup: Setup, problem: Problem) -> Start | None:
        """The equilibrium without new signs on the graphs of `setup`, if it can be carried over."""
        if setup.network.joints or setup.elastic:
            return None
        policies = []
        for number in range(len(setup.classes)):
            class_policies = self._policies_ignoring_signs(setup, problem, number)
            if class_policies is None:
                return None
            policies.append(class_policies)
        probability = [traffic.graph.probability for traffic in problem.classes]
        return Start(policies=policies, probability=probability)

    def _policies_ignoring_signs(
        self, setup: Setup, problem: Problem, number: int
    ) -> Policies | None:
        """The old policies of one class on its new graph. None if the options cannot be matched."""
        old_graph = self.setup.graphs[number]
        new_graph = setup.graphs[number]
        old_share = self.shares_before[number]
        old_keys = _option_keys(old_graph, setup.slots)
        new_keys = _option_keys(new_graph, setup.slots)
        if any(len(np.unique(keys)) < len(keys) for keys in (old_keys, new_keys)):
            return None  # junctions and memory hold copies of links
        batch = Batch(problem.classes[number], np.arange(len(old_share)))
        batch.begin(problem.live(self.flow_before.sum(axis=0)), self.delays, 0.0)

        # An option that both graphs have keeps its share.
        old_option = np.full(setup.slots + len(setup.network.links), -1)  # by key
        old_option[old_keys] = np.arange(len(old_keys))
        share = np.take(old_share, old_option[new_keys], axis=1)
        share[:, old_option[new_keys] < 0] = 0.0

        # Without a sign, a driver commits to a link and then meets one of its states. A new sign
        # makes one option of the two steps, whose share is the product of theirs.
        is_in_new_graph = np.zeros(len(old_option), bool)
        is_in_new_graph[new_keys] = True
        commit_key = setup.slots + new_graph.link
        newly_shown = np.flatnonzero(~is_in_new_graph[commit_key] & (old_option[commit_key] >= 0))
        share[:, newly_shown] *= old_share[:, old_option[commit_key[newly_shown]]]

        is_closed = (setup.states.slot < 0) & (setup.network.states.probability > 0)
        if len(new_keys) and is_closed.any():
            # Behind a link that may close, there are nodes for which the old policies have no
            # shares. Those nodes keep the policies that the batch began with.
            _, first_option, node = np.unique(
                new_graph.tail, return_index=True, return_inverse=True
            )
            has_policy = np.add.reduceat(share, first_option, axis=1)[:, node] > 0.5
            share = np.where(has_policy, share, batch.policies.share)
        return batch.policies._replace(share=share)


def _option_keys(graph: Choices, slots: int) -> Indices:
    """By option: its slot, or if it only commits to a link, `slots` plus that link."""
    return np.where(graph.slot == NONE, slots + graph.link, graph.slot)
