"""Which searches each method runs, and on which evaluation of sets."""

from dataclasses import replace

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats
from pigou.design.budget import SLACK
from pigou.design.signs.contracted import Contraction
from pigou.design.signs.evaluator import SignEvaluator
from pigou.design.signs.heuristics import Heuristics
from pigou.design.signs.subsets import Bound, Tree, how_many, padded
from pigou.search.history import Search

_FEW_SETS = 1000  # with congestion, these are enumerated by default
_SHORTLIST = 40  # sites that the default search with congestion swaps in


def check_size(cost: Floats, budget: float, congested: bool) -> None:
    most = limits.CONGESTED_SETS if congested else limits.SETS
    better = "'greedy' or 'local'" if congested else "'exact', which proves the best set too"
    limits.check(
        how_many(cost, budget, most), most, "sets to enumerate", f"Use the method {better}."
    )


def search_sets(
    evaluator: SignEvaluator,
    search: Search,
    cost: Floats,
    budget: float,
    congested: bool,
    method: str | None,
    seed: int,
) -> tuple[SignEvaluator, Heuristics, float]:
    """The evaluator with the sites that were searched, the search, and a bound on the unseen sets.

    Sets are `congested` if each needs an equilibrium of its own.
    """
    heuristics = Heuristics(search, evaluator, 1, cost[evaluator.sites], budget)
    bound: Bound | None = None
    if (
        not congested
        and not (evaluator.setup.network.joints or evaluator.setup.network.turns)
        and (contraction := Contraction(evaluator)).applies
    ):
        most = int(budget * (1 + SLACK) / cost[evaluator.sites].min())
        evaluator = replace(evaluator, sites=contraction.within_reach(most))
        contraction.evaluator = evaluator
        contracted, places = contraction.of(evaluator.sites)
        heuristics = Heuristics(search, contracted, contracted.batch, cost[evaluator.sites], budget)
        bound = contraction.bound(contracted, places) if method in (None, "exact") else None
    if method is None and congested and how_many(heuristics.cost, budget, _FEW_SETS) <= _FEW_SETS:
        method = "enumerate"
    with search.until_spent():
        if method == "local":
            for start in heuristics.starts(evaluator, seed):
                heuristics.improve(start)
        elif method == "anneal":
            heuristics.anneal(seed)
        else:
            heuristics.greedy()
            search.reason = "the budget is spent"
        if method in (None, "exact"):
            shortlist = np.argsort(-np.nan_to_num(heuristics.alone) / heuristics.cost)[:_SHORTLIST]
            heuristics.improve(search.best, shortlist if congested else None)
            search.reason = "no better candidate was found"
    if method == "enumerate" or (method in (None, "exact") and not congested):
        heuristics.best_sets.offer(padded([search.best]), np.array([search.value]))
        tree = Tree(heuristics.cost, budget, not congested, bound)
        return (
            evaluator,
            heuristics,
            tree.search(
                search,
                heuristics.values,
                heuristics.best_sets,
                max(heuristics.batch // (8 if bound else 1), 1),
            ),
        )
    return evaluator, heuristics, -np.inf
