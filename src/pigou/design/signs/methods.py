"""Which searches each method runs, and on which evaluation of sets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats, Indices
from pigou.design.budget import SLACK, Budget
from pigou.design.options import SearchOptions
from pigou.design.signs.contraction import Contraction
from pigou.design.signs.evaluator import SignEvaluator
from pigou.design.signs.heuristics import Heuristics
from pigou.design.signs.subsets import Bound, SetTree, SiteSet, Values, as_rows, count_sets
from pigou.search.history import NO_BETTER_CANDIDATE

_FEW_SETS = 1000  # so many are enumerated by default, even if each needs an equilibrium
_SHORTLIST = 40  # sites that the default search swaps in, if each set needs an equilibrium
_DEFAULT_OR_EXACT = (None, "exact")


class Screening(NamedTuple):
    """What a search over sets has found. A set holds positions in `sites`."""

    sites: Indices  # the nodes that were searched
    best: SiteSet
    leaders: dict[SiteSet, float]  # the best few sets with their costs, best first
    saving_alone: Floats  # by site; NaN if its sign was not tried by itself
    untried_bound: float  # no set that was left untried costs less; inf if none was left

    @property
    def is_complete(self) -> bool:
        """Whether every set was tried or ruled out."""
        return self.untried_bound == np.inf


class _Evaluation(NamedTuple):
    """How a search finds the cost of sets."""

    evaluator: SignEvaluator  # with the sites to search
    values: Values
    batch: int  # sets in one task
    bound: Bound | None


def check_enumerable(budget: Budget, *, congested: bool) -> None:
    """Refuse to enumerate more sets than the limit."""
    most = limits.CONGESTED_SETS if congested else limits.SETS
    better = "'greedy' or 'local'" if congested else "'exact', which proves the best set too"
    sets = count_sets(budget.candidate_cost, budget.amount, most)
    limits.check(sets, most, "sets to enumerate", f"Use the method {better}.")


def screen_sets(evaluator: SignEvaluator, budget: Budget, options: SearchOptions) -> Screening:
    """Search the sets that the budget buys."""
    one_class = evaluator.as_one_class()
    if one_class is None:
        return _screen_by_equilibria(evaluator, budget, options)
    # The classes that signs cannot help add the same to the cost of every set.
    cost_of_others = evaluator.totals_before().cost - one_class.totals_before().cost
    screening = _screen_one_class(one_class, budget, options)
    options.search.shift_history(cost_of_others)
    return screening._replace(
        leaders={chosen: cost + cost_of_others for chosen, cost in screening.leaders.items()},
        untried_bound=screening.untried_bound + cost_of_others,
    )


def _screen_by_equilibria(
    evaluator: SignEvaluator, budget: Budget, options: SearchOptions
) -> Screening:
    """Each set needs an equilibrium of its own, and no bound can rule one out."""
    method = options.method
    if method is None:
        if count_sets(budget.candidate_cost, budget.amount, _FEW_SETS) <= _FEW_SETS:
            method = "enumerate"
    elif method == "exact":
        method = "enumerate"
    evaluation = _Evaluation(evaluator=evaluator, values=evaluator, batch=1, bound=None)
    heuristics = _run_heuristics(evaluation, budget, replace(options, method=method), _SHORTLIST)
    untried_bound = -np.inf
    if method == "enumerate":
        untried_bound = _walk_tree(heuristics, monotone=False, bound=None)
    return _screening(evaluator.sites, heuristics, untried_bound)


def _screen_one_class(
    evaluator: SignEvaluator, budget: Budget, options: SearchOptions
) -> Screening:
    """For one class at fixed times, which no sign can harm."""
    is_exact = options.method in _DEFAULT_OR_EXACT
    evaluation = _fastest_evaluation(evaluator, budget, with_bound=is_exact)
    heuristics = _run_heuristics(evaluation, budget, options, shortlist_size=None)
    untried_bound = -np.inf
    if is_exact or options.method == "enumerate":
        untried_bound = _walk_tree(heuristics, monotone=True, bound=evaluation.bound)
    return _screening(evaluation.evaluator.sites, heuristics, untried_bound)


def _fastest_evaluation(
    evaluator: SignEvaluator, budget: Budget, *, with_bound: bool
) -> _Evaluation:
    """By contraction where that applies, and else by the equilibrium solver."""
    by_solver = _Evaluation(evaluator=evaluator, values=evaluator, batch=1, bound=None)
    network = evaluator.setup.network
    if network.joints or network.turns:
        return by_solver
    contraction = Contraction(evaluator)
    if not contraction.applies:
        return by_solver
    most_signs = int(budget.amount * (1 + SLACK) / budget.candidate_cost.min())
    sites = contraction.sites_within_reach(most_signs)
    contracted, places = contraction.contract(sites)
    return _Evaluation(
        evaluator=replace(evaluator, sites=sites),
        values=contracted,
        batch=contracted.batch,
        bound=contraction.bound(contracted, places) if with_bound else None,
    )


def _run_heuristics(
    evaluation: _Evaluation, budget: Budget, options: SearchOptions, shortlist_size: int | None
) -> Heuristics:
    """Run the heuristic that the method names. The other methods start from the greedy set.

    The default and the exact method improve that set by swaps, among a shortlist of sites if
    a size is given for one.
    """
    search = options.search
    heuristics = Heuristics(
        search=search,
        values=evaluation.values,
        batch=evaluation.batch,
        cost=budget.cost[evaluation.evaluator.sites],
        budget=budget.amount,
    )
    with search.until_spent():
        if options.method == "local":
            for start in heuristics.starting_sets(evaluation.evaluator, options.seed):
                heuristics.improve(start)
        elif options.method == "anneal":
            heuristics.anneal(options.seed)
        else:
            heuristics.greedy()
            search.reason = "the budget is spent"
        if options.method in _DEFAULT_OR_EXACT:
            shortlist = None if shortlist_size is None else heuristics.best_sites(shortlist_size)
            heuristics.improve(search.best, among=shortlist)
            search.reason = NO_BETTER_CANDIDATE
    return heuristics


def _walk_tree(heuristics: Heuristics, *, monotone: bool, bound: Bound | None) -> float:
    """Try every set that the bound leaves. Returns a bound on any that a limit left untried."""
    search = heuristics.search
    heuristics.best_sets.offer(as_rows([search.best]), np.array([search.value]))
    tree = SetTree(cost=heuristics.cost, budget=heuristics.budget, monotone=monotone, bound=bound)
    # A bound prunes by the best set so far, and smaller tasks report a better one sooner.
    batch = heuristics.batch if bound is None else max(heuristics.batch // 8, 1)
    return tree.search(search, heuristics.values, heuristics.best_sets, batch)


def _screening(sites: Indices, heuristics: Heuristics, untried_bound: float) -> Screening:
    return Screening(
        sites=sites,
        best=tuple(heuristics.search.best),
        leaders=heuristics.best_sets.values,
        saving_alone=heuristics.saving_alone,
        untried_bound=untried_bound,
    )
